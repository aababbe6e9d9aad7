"""Text: decoded from bytes, and when two spellings are the same label or the same column name."""

import re
import threading
import unicodedata

# What a file may be in without saying so, and what people call each.
LIKELY_ENCODINGS = {
    "ascii": "UTF-8",
    "utf-8": "UTF-8",
    "utf-8-sig": "UTF-8",
    "utf-16": "UTF-16",
    "utf-16-le": "UTF-16",
    "utf-16-be": "UTF-16",
    "utf-32": "UTF-32",
    "cp1252": "Windows-1252",
}
DOS_END_OF_FILE = "\x1a"
# chardet loads 25 MB of models on first use, and would do so once for each user who arrives in that moment.
_detecting = threading.Lock()

PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# 1,234 and 1.234: a thousands separator to some, a decimal mark to others.
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
EITHER_FORM = re.compile(EITHER)
TRUTH = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false", "f"], False)
PLAIN_PUNCTUATION = str.maketrans("‘’“”–—−", "''\"\"---")


def decoded(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and the name of its encoding, which is detected unless given. Raises UnicodeError if it is not text."""
    import chardet

    if encoding is None:
        # It misreads short Windows files unless it is told the candidates and shown everything.
        body = content.rstrip(DOS_END_OF_FILE.encode())
        with _detecting:
            found = chardet.detect(
                body, include_encodings=LIKELY_ENCODINGS, max_bytes=len(body) or 1, compat_names=False
            )
        encoding = found["encoding"]
    if encoding is None:
        raise UnicodeError
    text = content.decode(encoding).removeprefix("\ufeff").rstrip(DOS_END_OF_FILE)
    if "\0" in text[:4]:  # no text starts so, but UTF-16 does under a wrong name
        raise UnicodeError
    return text, LIKELY_ENCODINGS.get(encoding, encoding)


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.15g}"


def label_key(value: object) -> str:
    """A key that is equal for labels that differ only in case, spacing, typography or how a number is written."""
    if isinstance(value, float):
        return number_text(value)
    text = unicodedata.normalize("NFKC", str(value)).translate(PLAIN_PUNCTUATION).casefold()
    text = " ".join(text.split())
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    pointed = text.removeprefix("+").replace(",", ".")
    if re.match(PLAIN, pointed, re.ASCII) and not ("," in text and EITHER_FORM.match(text)):
        return number_text(float(pointed))
    return text.rstrip(".") or text


def name_key(name: str) -> str:
    """A key that is equal for column names such as `t.dmfs`, `T_DMFS` and `t dmfs`."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold())
