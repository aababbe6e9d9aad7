"""Words, tables, figures and reports. Nothing here knows about Streamlit or computes an estimate."""
