"""Cells as people type them: either decimal mark, thousands separators, a unit beside each, and words for no answer."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cureapp.core.formatting import UNIT_SPELT
from cureapp.core.stats.arrays import Floats
from cureapp.core.text import EITHER, EITHER_FORM, PLAIN, label_key
from cureapp.data import vocabulary

QUALIFIED = re.compile(r"[<>≤≥~]=? ?[-+]?[\d.,]+")  # "<5" or "~12"
UNITS = rf"%|{'|'.join(UNIT_SPELT)}|[mc]m|kg|lbs?|kg/m2|mmhg|[mnµμ]?(?:g|mol)/[dm]?l|i?u/l"
WITH_UNIT = re.compile(rf"(.*\d) ?({UNITS})", re.IGNORECASE)
OTHER_MARK = {".": ",", ",": "."}
FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in OTHER_MARK.items()
}

SPREADSHEET_ERRORS = (  # noqa: SIM905
    "#n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #field! #blocked! #connect! #busy! #unknown! "
    "#getting_data #error! "
    # As German, French, Spanish, Italian, Portuguese and Dutch spreadsheets export them.
    "#nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num! #¡nulo! "
    "#valore! #rif! #nome? #valor! #núm! #n/b #deel/0! #waarde! #verw! #naam? #getal!"
).split()
MISSING = ["", "na", "n/a", "nan", "null", ".", "--", "'--", "blank(s)", *SPREADSHEET_ERRORS]
# A value label that says that there is no measurement.
NO_ANSWER = re.compile(
    r"\b(unk(nown)?|missing|refus(ed|al)|declined|(do ?n[o']?t|does ?n[o']?t|did ?n[o']?t) (know|answer|remember|apply)"
    r"|dk|n/?[adk]|no (answer|data|information|response|record|result|value)|non-?response|blanks?|skipped|unsure"
    r"|un(available|recorded|specified|determined|reported|documented)|inapplicable|invalid|prefer not"
    r"|(not|cannot be) (known|stated|recorded|reported|available|applicable|assessed|measured|done|asked|answered"
    r"|specified|documented|collected|evaluated|evaluable|tested|determined|ascertained|performed|examined|given"
    r"|provided|obtained|sure))\b"
)
# "Died, cause unknown" and "Over 90, exact age unknown" do say something.
AN_ANSWER = re.compile(rf"\d|{vocabulary.DEATH}|{vocabulary.ALIVE}|{vocabulary.RELAPSE}|\b(yes|but|cause|primary)\b")
BRACKETED_NOTE = r"^\[\pL[^\[\]]*\]$"
SHORT_WORDS = {"y": "yes", "n": "no"}


class Numbers(NamedTuple):
    values: Floats  # NaN where the text is no number
    unsettled: str | None = None  # a cell that could be read in two ways
    assumed: str | None = None
    unit: str | None = None


def finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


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
            return Numbers(finite(texts.cast(pa.float64()).to_numpy()))
    is_plain = pc.match_substring_regex(texts, PLAIN)
    values = pc.if_else(is_plain, texts, None).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    sure = pc.and_not(is_plain, pc.match_substring_regex(texts, EITHER))
    others = np.flatnonzero(~sure.to_numpy(zero_copy_only=False))
    cells = [_tidy(text) for text in texts.take(others).to_pylist()]
    unit = None
    if not (np.abs(values) > 0).any():  # "3 weeks" among bare numbers is stray text, not their unit
        cells, unit = _without_unit(cells)
    shown = decimal_marks(cells)
    if pc.any(pc.and_(sure, pc.match_substring(texts, "."))).as_py():
        shown.add(".")
    mark = stated or (next(iter(shown)) if len(shown) == 1 else None)
    either = [cell for cell in cells if EITHER_FORM.match(cell)]
    if either and mark is None:
        mark = None if shown else _likely_mark(either, texts, elsewhere, doubt_points)
        if mark is None:
            return Numbers(values, unsettled=either[0])
    mark = mark or "."
    for index, cell in zip(others, cells, strict=True):
        value = read_number(cell, mark)
        values[index] = read_number(cell, OTHER_MARK[mark]) if np.isnan(value) else value
    assumed = None
    if any(OTHER_MARK[mark] in cell for cell in either):
        assumed = f"the {'comma' if mark == '.' else 'point'} separates thousands"
    elif "," in shown or (either and mark == ","):
        assumed = "the comma is the decimal mark"
    return Numbers(finite(values), assumed=assumed, unit=unit)


def _likely_mark(either: list[str], texts: pa.Array, elsewhere: str | None, doubt_points: bool) -> str | None:
    """The decimal mark of a column that does not show it, if that is beyond reasonable doubt."""

    def has(pattern: str) -> bool:
        return pc.any(pc.match_substring_regex(texts, pattern)).as_py()

    used = {cell[-4] for cell in either}
    if elsewhere and elsewhere not in used:
        return elsewhere
    # Beside 987 it may well be thousands; and no program writes both 2.100 and a bare 87.
    if has(r"^[1-9]\d\d$") or (has(r"^[1-9]\d*$") and any(cell.endswith("0") for cell in either)):
        return None
    return elsewhere or ("." if used == {"."} and not doubt_points else None)


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    # NFKC is for full-width digits and no-break spaces, but would turn a footnoted 12² into 122.
    text = "".join(c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in text)
    return text.replace("−", "-").replace("–", "-").replace("’", "'")


def _without_unit(cells: list[str]) -> tuple[list[str], str | None]:
    """The cells without their unit, and that unit, if it is the same throughout."""
    matches = [WITH_UNIT.fullmatch(cell) for cell in cells]
    spellings = {match[2].lower() for match in matches if match}
    units: set[str] = {UNIT_SPELT.get(spelling) or spelling.rstrip("s") for spelling in spellings}
    if len(units) != 1:
        return cells, None
    return [match[1] if match else cell for match, cell in zip(matches, cells, strict=True)], units.pop()


def means_no_answer(label: str, code: str) -> bool:
    """Whether a value label says that there is no measurement. It may begin with its code, as in "-9. Refused"."""
    words = label_key(label).replace(code, "", 1)
    return bool(NO_ANSWER.search(words)) and not AN_ANSWER.search(words)


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def natural_order(label: str) -> list[tuple[int, float, str]]:
    """A sort key under which `stage 2` comes before `stage 10`."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold())
    return [(0, float(part), "") if index % 2 else (1, 0, part) for index, part in enumerate(parts) if part]
