"""A published baseline table, pasted as text."""

import re
from typing import Any, NamedTuple

from cureapp.data.column import Column
from cureapp.data.covariates import holds_numbers
from cureapp.data.labels import label_key, name_words
from cureapp.data.table import Table

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3}(?!\d))*(?:[.,·]\d+)?")
SIZE = re.compile(
    r"\bn\s*[=:]\s*(\d[\d,]*)|^\s*(?:n|patients|total|number of patients)\W+(\d[\d,]*)\s*$", re.IGNORECASE
)


class Pasted(NamedTuple):
    figures: dict[str, Any]  # keys of a Summary
    unread: list[str]


def parse_baseline(text: str, table: Table) -> Pasted:
    """Read lines such as `Age, mean (SD) 51 (3.25)`, `Male, n (%) 147 (49)` or `Smoker 19%`.

    A line names a column of `table`, a level, or both; a level alone belongs to the column named above it.
    Only the first group's figures on a line are read.
    """
    figures: dict[str, Any] = {"means": {}, "sds": {}, "medians": {}, "shares": {}}
    unread, heading = [], None
    for line in filter(None, map(str.strip, text.splitlines()[:500])):
        if size := SIZE.search(line):
            figures["n"] = int((size[1] or size[2]).replace(",", ""))
            continue
        column, rest = _column_in(line, table)
        heading = column or heading
        if column and not NUMBER.search(rest):
            continue
        if not _add_level(figures, rest, [column] if column else [*filter(None, [heading]), *table.columns.values()]):
            continues = heading and re.match(r"(?i)mean|median", line)
            if not (heading and (column or continues) and _add_number(figures, heading, rest)):
                unread.append(line)
    return Pasted(figures, unread)


def _after(name: str, line: str) -> str | None:
    """The rest of the line, if it starts with these words."""
    words = [re.escape(word) for word in name_words(name)]
    symbols = re.escape(re.match(r"[<>≤≥=]*", name)[0])  # type: ignore[index]
    found = re.match(rf"[\s,:;–-]*{symbols}\s*" + r"[\W_]*".join(words) + r"(?![^\W_]|\.\d)\)?", line, re.IGNORECASE)
    return line[found.end() :] if found and words else None


def _column_in(line: str, table: Table) -> tuple[Column | None, str]:
    named = [(column, _after(name, line)) for column in table.columns.values() for name in (column.name, column.title)]
    found = [(column, rest) for column, rest in named if rest is not None]
    return min(found, key=lambda each: len(each[1])) if found else (None, line)


def _numbers(text: str) -> list[float]:
    tidy = (re.sub(r",(?=\d{3}(?!\d))", "", number) for number in NUMBER.findall(text.replace("−", "-")))
    return [float(re.sub("[,·]", ".", number)) for number in tidy]


def _share(text: str) -> float | None:
    """From `147 (49)`, `147 (49%)` or `49%`. A bare number could be a count, so it is not read."""
    found = re.search(r"\d\s*\(\s*([\d.,·]+)\s*%?\s*\)|([\d.,·]+)\s*%", text)
    numbers = _numbers(found[1] or found[2]) if found else []
    return numbers[0] / 100 if numbers and numbers[0] <= 100 else None


def _add_level(figures: dict[str, Any], line: str, columns: list[Column]) -> bool:
    for column in columns:
        levels = column.levels().values() if len(column.present) <= 12 else []
        for level in sorted(levels, key=len, reverse=True):
            rest = _after(level, line)
            # A number is a level only of the column in hand, and only if a count or a share follows.
            if label_key(level).isdigit() and (
                column is not columns[0] or not re.match(r"[\s,:]+(\d|n\b)", rest or "")
            ):
                continue
            if rest is not None and (share := _share(rest)) is not None:
                figures["shares"].setdefault(column.name, {})[level] = share
                return True
    return False


def _add_number(figures: dict[str, Any], column: Column, rest: str) -> bool:
    numbers, words = _numbers(rest), set(name_words(NUMBER.sub(" ", rest)))
    # "Age > 65" or "Age 18-40" is a band, which no column of the file holds.
    if not numbers or not holds_numbers(column) or re.search("[<>≤≥]", rest):
        return False
    if set(column.levels()) <= {"0", "1"}:
        share = _share(rest)
        if share is not None:
            figures["means"][column.name] = share
        return share is not None
    if "%" in rest or {"mean", "median"} <= words:
        return False
    if "median" in words:
        figures["medians"][column.name] = numbers[0]
    elif "mean" in words or "±" in rest:
        figures["means"][column.name] = numbers[0]
        if len(numbers) > 1 and ("sd" in words or "±" in rest) and not words & {"se", "sem"}:
            figures["sds"][column.name] = abs(numbers[1])
    else:
        return False
    return True
