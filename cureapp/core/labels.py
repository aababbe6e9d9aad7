"""When two spellings are the same label or the same column name."""

import re
import unicodedata

PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# 1,234 and 1.234: a thousands separator to some, a decimal mark to others.
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
EITHER_FORM = re.compile(EITHER)
TRUTH = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false", "f"], False)
PLAIN_PUNCTUATION = str.maketrans("‘’“”–—−", "''\"\"---")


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


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def natural_order(label: str) -> list[tuple[int, float, str]]:
    """A sort key under which `stage 2` comes before `stage 10`."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold())
    return [(0, float(part), "") if index % 2 else (1, 0, part) for index, part in enumerate(parts) if part]
