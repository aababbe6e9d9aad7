"""Users' text, made safe for wherever Streamlit reads Markdown."""

import re

# Streamlit turns these into icons, arrows and links even after escaping, unless a word joiner splits them.
LIVE_TEXT = re.compile(r"(:(?=[\w+/-]+[:\[]|//)|<(?=[-=])|[->~](?=[>=])|-(?=-)|www(?=\.)|@)", re.IGNORECASE)
# No more than Markdown would act on, as a screen reader speaks the backslashes in a widget's label.
MARKUP = re.compile(
    r"""[\\`*\[\]$~|&{}]
    | (?<![^\W_])_ | _(?![^\W_])  # within a word, an underscore is only that
    | <(?![\d\s]) | :(?=\S)
    | ^[-+#>=] | \#$""",
    re.VERBOSE,
)
NUMBERED_ITEM = re.compile(r"^(\d+)([.)])(?=\s|$)")


def plain(text: object) -> str:
    """Text for anywhere that Streamlit reads Markdown."""
    split = LIVE_TEXT.sub("\\1\u2060", " ".join(str(text).split()))
    return NUMBERED_ITEM.sub(r"\1\\\2", MARKUP.sub(r"\\\g<0>", split))


def as_shown(markdown: str) -> str:
    """The text that `plain` was given."""
    return re.sub(r"\\(\W|_)", r"\1", markdown).replace("\u2060", "")


def strong(text: object) -> str:
    return f"**{plain(text)}**"
