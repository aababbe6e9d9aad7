"""Bytes as text."""

import threading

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
