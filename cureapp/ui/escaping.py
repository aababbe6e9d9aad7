"""Users' text, made safe for wherever Streamlit reads Markdown."""

import re

# Streamlit turns these into icons, arrows and links even after escaping, unless a word joiner splits them.
LIVE_TEXT = re.compile(r"(:(?=[\w+/-]+[:\[]|//)|<(?=[-=])|[->~](?=[>=])|-(?=-)|www(?=\.)|@)", re.IGNORECASE)


def plain(text: object) -> str:
    """Text for anywhere that Streamlit reads Markdown."""
    split = LIVE_TEXT.sub("\\1\u2060", " ".join(str(text).split()))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", split)


def strong(text: object) -> str:
    return f"**{plain(text)}**"
