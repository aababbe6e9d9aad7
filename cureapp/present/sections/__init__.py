"""The sections of a result, by topic, each with its sentences and tables. `outline.py` puts them in order."""
