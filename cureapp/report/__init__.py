"""From a result to words, tables and figures, and from those to documents. Nothing here knows about Streamlit."""
