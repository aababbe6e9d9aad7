"""Numbers as people type them: either decimal mark, thousands separators, a unit beside each."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cureapp.arrays import Floats

PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# 1,234 and 1.234: a thousands separator to some, a decimal mark to others.
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
EITHER_FORM = re.compile(EITHER)
UNITS = r"%|days?|d|weeks?|wks?|months?|mos?|years?|yrs?|y|[mc]m|kg|lbs?|kg/m2|mmhg|[mnµμ]?(?:g|mol)/[dm]?l|i?u/l"
WITH_UNIT = re.compile(rf"(.*\d) ?({UNITS})", re.IGNORECASE)
OTHER_MARK = {".": ",", ",": "."}
FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in OTHER_MARK.items()
}


class Numbers(NamedTuple):
    values: Floats  # NaN where the text is no number
    unsettled: str | None = None  # a cell that could be read in two ways
    assumed: str | None = None


def in_range(values: Floats) -> Floats:
    """A number whose square would overflow is no number."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def read_number(text: str, mark: str) -> float:
    if not FORMS[mark].fullmatch(text):
        return np.nan
    return float(re.sub(rf"[{OTHER_MARK[mark]} ']", "", text).replace(",", "."))


def looks_numeric(text: str) -> bool:
    return any(form.fullmatch(text) for form in FORMS.values())


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells can only be read with."""
    readings = ([mark for mark, form in FORMS.items() if form.fullmatch(text)] for text in texts)
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_numbers(texts: pa.Array, stated: str | None, elsewhere: str | None, doubt_points: bool) -> Numbers:
    """Read a column's distinct cells.

    A cell like 1,234 follows the `stated` decimal mark, else the one that the column's other cells show,
    else the one seen `elsewhere` in the file.
    """
    with suppress(pa.ArrowInvalid):  # the usual column: as a program wrote it, with points that must be decimal
        if stated != "," and decimal_marks(texts[:100].to_pylist()) == {"."}:
            return Numbers(in_range(texts.cast(pa.float64()).to_numpy()))
    is_plain = pc.match_substring_regex(texts, PLAIN)
    values = pc.if_else(is_plain, texts, None).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    sure = pc.and_not(is_plain, pc.match_substring_regex(texts, EITHER))
    others = np.flatnonzero(~sure.to_numpy(zero_copy_only=False))
    cells, unit = [_tidy(text) for text in texts.take(others).to_pylist()], None
    if not np.nansum(np.abs(values)):  # "3 weeks" among bare numbers is stray text, not their unit
        cells, unit = _without_unit(cells)
    shown = decimal_marks(cells)
    if pc.any(pc.and_(sure, pc.match_substring(texts, "."))).as_py():
        shown.add(".")
    mark = stated or (next(iter(shown)) if len(shown) == 1 else None if shown else elsewhere)
    either = [cell for cell in cells if EITHER_FORM.match(cell)]
    if either and mark is None:
        # 1.234 beside 987 may well be thousands; on its own it is what programs write.
        suspect = doubt_points or shown or pc.any(pc.match_substring_regex(texts, r"^[1-9]\d\d$")).as_py()
        if doubtful := [cell for cell in either if suspect or "," in cell]:
            return Numbers(values, unsettled=doubtful[0])
    mark = mark or "."
    for index, cell in zip(others, cells, strict=True):
        value = read_number(cell, mark)
        values[index] = read_number(cell, OTHER_MARK[mark]) if np.isnan(value) else value
    assumed = None
    if example := next((cell for cell in either if "," in cell or mark == ","), None):
        assumed = f"{example} is read as {read_number(example, mark):g}"
    elif "," in shown:
        assumed = "the comma is the decimal mark"
    elif unit:
        assumed = f'the unit "{unit}" beside each number is set aside'
    return Numbers(in_range(values), assumed=assumed)


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    # NFKC is for full-width digits and no-break spaces, but would turn a footnoted 12² into 122.
    text = "".join(c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in text)
    return text.replace("−", "-").replace("–", "-").replace("’", "'")


def _without_unit(cells: list[str]) -> tuple[list[str], str | None]:
    """Drop a unit, if it is the same throughout."""
    matches = [WITH_UNIT.fullmatch(cell) for cell in cells]
    units = {match[2].lower().rstrip("s") for match in matches if match}
    if len(units) != 1:
        return cells, None
    return [match[1] if match else cell for match, cell in zip(matches, cells, strict=True)], units.pop()
