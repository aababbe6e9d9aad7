"""A published baseline table, pasted as text. A line that is not plainly understood is handed back unread."""

import re
from math import isnan
from typing import Any, NamedTuple

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting.typed_numbers import typed_number
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH, name_words
from cureapp.files.numbers import IN_TEXT, UNITS
from cureapp.files.table import Table

SIZE = re.compile(
    r"^[^%]*?\bn\s*[=:]\s*(\d+(?:[, ]\d{3})*)(?![^%]*%)"
    r"|^(?:n|patients|total|number of patients)\W+(\d+(?:[, ]\d{3})*)$",
    re.I,
)
# Brackets with letters describe a row, as in (SD) or (g/100 mL); brackets without them hold figures.
DESCRIPTION = re.compile(r"[(\[][^)\]]*[^\W\d_][^)\]]*[)\]]|kg/m\^?[2²]")
DESCRIBING_WORD = re.compile(rf"n|mean|median|sd|se|sem|range|iqr|min|max|and|in|of|patients|to|{UNITS}")


class Pasted(NamedTuple):
    figures: dict[str, Any]  # keys of a Summary
    unread: list[str]


def parse_baseline(text: str, table: Table) -> Pasted:
    """Read lines such as `Age, mean (SD) 51 (3.25)`, `Male, n (%) 147 (49)` or `Smoker 19%`.

    A line names a column of `table`, a level, or both. Under a heading without figures, it belongs to that
    heading's column. Only the first group's figures on a line are read.
    """
    figures: dict[str, Any] = {"means": {}, "sds": {}, "medians": {}, "shares": {}}
    unread: list[str] = []
    heading: Column | None = None
    under_unknown_heading = False
    for original in filter(None, map(str.strip, text.splitlines()[:500])):
        line = original.replace("−", "-").replace("·", ".")
        size = SIZE.search(line)
        if size and "n" not in figures:
            figures["n"] = int(re.sub(r"\D", "", size[1] or size[2]))
            continue
        column, rest = _column_in(line, table)
        if not IN_TEXT.search(DESCRIPTION.sub("", rest)):
            heading = column if _only_describes(rest) else None
            under_unknown_heading = heading is None
            continue
        if column:
            heading = column
            under_unknown_heading = False
        understood = heading is not None and _add(figures, heading, rest)
        if not (understood or column or under_unknown_heading):
            owners = [each for each in table.columns.values() if _level_in(line, each, words_only=True)]
            understood = len(owners) == 1 and _add(figures, owners[0], line)
        if not understood:
            unread.append(original)
    return Pasted(figures, unread)


def _after(name: str, line: str) -> str | None:
    """The rest of the line, if it starts with this name as a whole: `Stage I-II` does not start with `Stage I`."""
    words = r"[\W_]*".join(map(re.escape, name_words(name)))
    symbols = re.escape(name[: len(name) - len(name.lstrip("<>≤≥="))])
    found = re.match(rf"[\s,:;–-]*{symbols}\s*{words}(?![^\W_]|[.,]\d|[-–/+]\w)\)?", line, re.IGNORECASE)
    return line[found.end() :] if found and words else None


def _column_in(line: str, table: Table) -> tuple[Column | None, str]:
    """The column with the longest name that starts the line, and the rest of the line."""
    named = [(column, _after(name, line)) for column in table.columns.values() for name in (column.name, column.title)]
    found = [(column, rest) for column, rest in named if rest is not None]
    return min(found, key=lambda each: len(each[1])) if found else (None, line)


def _only_describes(text: str) -> bool:
    return all(map(DESCRIBING_WORD.fullmatch, name_words(IN_TEXT.sub(" ", DESCRIPTION.sub(" ", text)))))


def _numbers(text: str) -> list[float]:
    return [typed_number(word, "thousands or decimal") for word in IN_TEXT.findall(text)]


def _share(text: str) -> float | None:
    """The share in `147 (49)`, `147 (49%)` or `49%`. A bare number could be a count, so it is not read."""
    found = re.match(
        r"[\s,:]*(?:(?:n|no\.)?\W*?\d[\d,/]*\s*\(\s*([\d.,]+)\s*%?\s*\)|\W*?([\d.,]+)\s*%)",
        DESCRIPTION.sub("", text),
        re.I,
    )
    numbers = _numbers(found[1] or found[2]) if found else []
    return numbers[0] / 100 if numbers and 0 <= numbers[0] <= 100 else None


def _level_in(line: str, column: Column, words_only: bool = False) -> tuple[str, float] | None:
    """The level that the line starts with, and its share."""
    levels = column.levels() if len(column.present) <= 12 else {}
    spellings = {text: text for key, text in levels.items() if not (words_only and (key.isdigit() or key in TRUTH))}
    spellings |= {word: levels[word[0]] for word in ("male", "female") if levels.keys() == {"m", "f"}}
    if levels.keys() == {"0", "1"} and not words_only:
        spellings |= {"no": levels["0"], "yes": levels["1"]}
    for spelling in sorted(spellings, key=len, reverse=True):
        rest = _after(spelling, line)
        # In `1 (2%)` the 1 is a count, not a level.
        is_count = spelling.isdigit() and not re.match(r"[\s,:]+[\dn]", rest or "")
        share = None if rest is None or is_count else _share(rest)
        if share is not None:
            return spellings[spelling], share
    return None


def _add(figures: dict[str, Any], column: Column, rest: str) -> bool:
    """Adds the line's figures for the column, and returns whether it had any. None that is there is replaced."""
    level_and_share = _level_in(rest, column)
    if level_and_share:
        level, share = level_and_share
        shares = figures["shares"].setdefault(column.name, {})
        return shares.setdefault(level, share) == share
    new = _figures_of_a_number(column, rest)
    if not new or any(column.name in figures[kind] for kind in new):
        return False
    for kind, value in new.items():
        figures[kind][column.name] = value
    return True


def _figures_of_a_number(column: Column, rest: str) -> dict[str, float]:
    """The mean and SD, or the median, that the rest of a line gives, under the keys of a Summary."""
    numbers = _numbers(DESCRIPTION.sub(" ", rest))
    words = set(name_words(rest))
    # "Age > 65" is a band, which no column of the file holds, and "Weight loss" is not weight.
    if not holds_numbers(column) or not _only_describes(rest) or re.search("[<>≤≥]", rest):
        return {}
    if set(column.levels()) <= {"0", "1"}:
        share = _share(rest)
        return {} if share is None else {"means": share}
    if not numbers or any(map(isnan, numbers)) or "%" in DESCRIPTION.sub("", rest) or {"mean", "median"} <= words:
        return {}
    if "median" in words:
        return {"medians": numbers[0]}
    if "mean" not in words and "±" not in rest:
        return {}
    has_sd = len(numbers) > 1 and ("sd" in words or "±" in rest) and not words & {"se", "sem"}
    return {"means": numbers[0]} | ({"sds": abs(numbers[1])} if has_sd else {})
