"""A covariate read from both groups as one thing: numbers, or levels that they share."""

from collections.abc import Mapping

import numpy as np

from cureapp.core.formatting import listing
from cureapp.core.patients import Covariate
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Flags
from cureapp.core.text import TRUTH
from cureapp.data.files.cells import QUALIFIED, natural_order
from cureapp.data.files.column import Column
from cureapp.data.files.size_limits import MAX_LEVELS
from cureapp.data.files.table import Table


def read_covariate(name: str, tables: Mapping[Role, Table], categorical: bool) -> Covariate:
    columns = {role: table.column(name) for role, table in tables.items()}
    title = next((column.label for column in columns.values() if column.label), name)
    if any(column.values.kind == "date" for column in columns.values()):
        raise Refusal(f'"{name}" holds dates, which cannot be balanced.', "Use a number, such as the year.")
    if categorical or not holds_numbers(*columns.values()):
        return _with_levels(name, title, columns)
    _refuse_differing_units(name, columns)
    try:
        return Covariate(name, title, {role: table.numbers(name) for role, table in tables.items()})
    except Refusal as refusal:
        if refusal.key == "recode":
            way_out = f"{refusal.way_out} If its values are categories, mark it as categorical."
            raise Refusal(refusal.cause, way_out, key="recode") from None
        raise


def holds_numbers(*columns: Column) -> bool:
    """Whether these are columns of numbers, stray text or not, rather than of labels."""
    if any(column.values.labelled or column.values.kind == "date" for column in columns):
        return False
    if any(column.values.numbers.unsettled for column in columns):
        return True
    numbers = np.concatenate([column.values.numbers.values[column.present] for column in columns])
    numbers = numbers[np.isfinite(numbers)]
    if len(np.unique(numbers)) > 8 or len(np.unique(numbers[numbers % 1 != 0])) > 1:
        return True  # measurements, however many cells are not
    shares = [_numeric_cells(column) for column in columns if len(column.present)]
    if shares and not len(numbers):
        return False  # bands such as <65 and >80 are labels
    numeric_cells = sum(int(share.sum()) for share in shares)
    return all(share.any() for share in shares) and 2 * numeric_cells >= sum(map(len, shares))


def _numeric_cells(column: Column) -> Flags:
    """Which of the filled cells are numbers, plain or qualified."""
    numeric = np.isfinite(column.values.numbers.values)
    for index in np.flatnonzero(~numeric):
        numeric[index] = bool(QUALIFIED.fullmatch(column.values.codes[index]))
    return numeric[column.index[~column.missing]]


def _refuse_differing_units(name: str, columns: Mapping[Role, Column]) -> None:
    units = {role: column.values.numbers.unit for role, column in columns.items()}
    stated = set(units.values()) - {None}
    # Bare numbers may well be in the other file's unit, but 0.5 beside 50% is not.
    if len(stated) > 1 or set(units.values()) == {"%", None}:
        found = listing(f"{unit or 'no unit'} in the {role} group" for role, unit in units.items())
        raise Refusal(
            f'The cells of "{name}" have {found}.', "Multiply one so that both use the same unit.", key="scale"
        )


def _with_levels(name: str, title: str, columns: dict[Role, Column]) -> Covariate:
    counts = [len({column.values.keys[index] for index in column.present}) for column in columns.values()]
    if max(counts) > MAX_LEVELS:
        raise _too_many(name, max(counts))
    columns = _sharing_labels(columns)
    own_levels = {role: column.levels() for role, column in columns.items()}
    spellings = {key: text for levels in own_levels.values() for key, text in levels.items()}
    same = {key: key for key in spellings}
    # Yes, Y and 1 are one level. But F without T may be female.
    if spellings.keys() <= TRUTH.keys() and ("f" not in spellings or "t" in spellings):
        same = {key: str(TRUTH[key]) for key in spellings}
    orders = [list(dict.fromkeys(same[key] for key in levels)) for levels in own_levels.values()]
    if all(orders) and any(set(orders[0]).isdisjoint(other) for other in orders[1:]):
        found = [f"the {role} group has {column.listed()}" for role, column in columns.items()]
        raise Refusal(
            f'"{name}" has no level common to both groups: {"; ".join(found)}.',
            "If these are the same levels under other labels, map one set to the other.",
            key="recode",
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


def _sharing_labels(columns: dict[Role, Column]) -> dict[Role, Column]:
    """The columns, with one file's value labels given to another's bare codes if they cover them all."""
    labels = next((column.values.value_labels for column in columns.values() if column.values.value_labels), {})
    return {
        role: column.with_labels(labels)
        if labels and not column.values.labelled and column.levels().keys() <= labels.keys()
        else column
        for role, column in columns.items()
    }


def _too_many(name: str, count: int) -> Refusal:
    cause = f'"{name}" has {count:,} levels, over the limit of {MAX_LEVELS}.'
    return Refusal(cause, "Merge levels, or leave it out.", key="recode")
