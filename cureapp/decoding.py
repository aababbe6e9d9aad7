"""Bytes as text."""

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


def decoded(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and the name of its encoding, which is detected unless given. Raises UnicodeError if it is not text."""
    import chardet

    if encoding is None:
        # It misreads short Windows files unless it is told the candidates and shown everything.
        found = chardet.detect(
            content, include_encodings=LIKELY_ENCODINGS, max_bytes=len(content) or 1, compat_names=False
        )
        encoding = found["encoding"]
    if encoding is None:
        raise UnicodeError
    return content.decode(encoding).removeprefix("\ufeff"), LIKELY_ENCODINGS.get(encoding, encoding)
