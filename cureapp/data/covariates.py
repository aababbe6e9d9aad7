"""A covariate read from both groups as one thing: numbers, or levels that they share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cureapp.arrays import Floats
from cureapp.data.column import Column
from cureapp.data.labels import TRUTH, natural_order
from cureapp.data.limits import MAX_LEVELS
from cureapp.data.table import Table
from cureapp.notices import Refusal, quoted
from cureapp.plan import Role

# "<5" or "~12": a number that someone qualified.
QUALIFIED_NUMBER = re.compile(r"[<>≤≥~]=? ?[-+]?[\d.,]+")


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    title: str
    values: dict[Role, Floats]  # numbers, or positions among the levels; NaN is missing
    levels: list[str] | None = None


def read_covariate(name: str, tables: Mapping[Role, Table], categorical: bool) -> Covariate:
    columns = {role: table.column(name) for role, table in tables.items()}
    title = next((column.label for column in columns.values() if column.label), name)
    if any(column.values.kind == "date" for column in columns.values()):
        raise Refusal(f'"{name}" holds dates, which cannot be balanced. Use a number, such as the year.')
    if categorical or not holds_numbers(*columns.values()):
        return _with_levels(name, title, columns)
    try:
        return Covariate(name, title, {role: table.numbers(name) for role, table in tables.items()})
    except Refusal as refusal:
        if type(refusal) is Refusal:
            raise Refusal(f"{refusal} If its values are categories, mark it as categorical.") from None
        raise


def holds_numbers(*columns: Column) -> bool:
    """Whether these are columns of numbers, stray text or not, rather than of labels."""
    numeric_cells = cells = distinct_numbers = 0
    for column in columns:
        values = column.values
        if values.labelled or values.kind == "date":
            return False
        if values.numbers.unsettled:
            return True
        numeric = np.isfinite(values.numbers.values)
        if len(numeric) and not numeric.any():
            return False  # bands such as <65 and >80 are labels
        distinct_numbers += int(numeric[column.present].sum())
        for index in np.flatnonzero(~numeric):
            numeric[index] = bool(QUALIFIED_NUMBER.fullmatch(values.codes[index]))
        if len(column.present) and not numeric[column.present].any():
            return False
        numeric_cells += int(numeric[column.index[~column.missing]].sum())
        cells += int((~column.missing).sum())
    return 2 * numeric_cells >= cells or distinct_numbers > 8


def _with_levels(name: str, title: str, columns: dict[Role, Column]) -> Covariate:
    counts = [len({column.values.keys[index] for index in column.present}) for column in columns.values()]
    if max(counts) > MAX_LEVELS:
        raise _too_many(name, max(counts))
    own_levels = {role: column.levels() for role, column in columns.items()}
    spellings = {key: text for levels in own_levels.values() for key, text in levels.items()}
    same = {key: key for key in spellings}
    if len(spellings) > 1 and all(key in TRUTH and len(key) + key.isdigit() + (key in "yn") > 1 for key in spellings):
        same = {key: str(TRUTH[key]) for key in spellings}  # yes, Y and 1 are one level; F may be female
    orders = [list(dict.fromkeys(same[key] for key in levels)) for levels in own_levels.values()]
    if all(orders) and not set.intersection(*map(set, orders)):
        found = [f"the {role} group has {quoted(levels.values())}" for role, levels in own_levels.items()]
        raise Refusal(
            f'"{name}" has no level common to both groups: {"; ".join(found)}. '
            "If these are the same levels under other labels, map them with recode."
        )
    shown = {same[key]: text for key, text in sorted(spellings.items(), key=lambda item: len(item[0]))}
    fullest = max(orders, key=len)
    order = fullest if len(fullest) == len(shown) else sorted(shown, key=lambda key: natural_order(shown[key]))
    if len(order) > MAX_LEVELS:
        raise _too_many(name, len(order))
    position = {key: float(order.index(level)) for key, level in same.items()}
    values = {
        role: column.by_row(position.get(key, np.nan) for key in column.values.keys) for role, column in columns.items()
    }
    return Covariate(name, title, values, [shown[key] for key in order])


def _too_many(name: str, count: int) -> Refusal:
    return Refusal(
        f'"{name}" has {count:,} levels, over the limit of {MAX_LEVELS}. Merge levels with recode, or leave it out.'
    )
