"""Guesses at numbers that the other group has in bands, or in a unit ten times as small."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.terms import figures_of
from cureapp.drafting.band_labels import bands_of
from cureapp.drafting.covariate_guess import not_a_covariate
from cureapp.files.column import Column
from cureapp.files.labels import name_key
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.files.table import Table
from cureapp.formatting import amount, quoted
from cureapp.group_names import the_group
from cureapp.group_plan import Bands, Group
from cureapp.notices import Role
from cureapp.plan import Plan


class Conversion(NamedTuple):
    column: str
    reason: str
    factor: float
    bands: Bands | None


def finite_numbers(column: Column) -> Floats:
    numbers = column.provisional_numbers()
    return numbers[np.isfinite(numbers)]


def is_converted(group: Group, name: str) -> bool:
    return name_key(name) in map(name_key, [*group.scale, *group.bands])


def conversion_offers(plan: Plan, role: Role, table_of: Callable[[Role], Table]) -> Iterator[Conversion]:
    """What would make a group's numbers agree with another's. It is set against one only, so no offer comes twice."""
    other: Role = "trial" if role == "control" else "control"
    group = plan.group(role)
    other_group = plan.group(other)
    summary = other_group.summary
    if group.file is None or group.summary:
        return
    share_a_table = (group.file, group.sheet) == (other_group.file, other_group.sheet)
    if not summary and (share_a_table or not other_group.file):
        return
    for name, column in table_of(role).columns.items():
        twin = None if summary else table_of(other).find(name)
        if not (twin or summary) or not _could_be_converted(column, group):
            continue
        numbers = finite_numbers(column)
        seen = f"In {the_group(plan, role)}, {name} runs from {_span(numbers)}; in {the_group(plan, other)}"
        labels = []
        if summary:
            labels = list(figures_of(summary, name).shares.get(name, {}))
        elif twin and len(twin.present) <= MAX_LEVELS:
            labels = list(twin.levels().values())
        factor_and_bands = bands_of(labels, numbers) if len(labels) < len(column.present) else None
        if factor_and_bands:
            factor, bands = factor_and_bands
            yield Conversion(name, f"{seen} it is {quoted(bands.labels)}.", factor, bands)
        elif twin and _about_ten_times(finite_numbers(twin), numbers):
            reason = f"{seen}, from {_span(finite_numbers(twin))}. Is one in cm and one in mm?"
            yield Conversion(name, reason, 10.0, None)


def _could_be_converted(column: Column, group: Group) -> bool:
    if len(column.present) < 3 or is_converted(group, column.name):
        return False
    return holds_numbers(column) and not not_a_covariate(column, group) and len(finite_numbers(column)) > 0


def _about_ten_times(larger: Floats, smaller: Floats) -> bool:
    return len(larger) > 0 and bool(0 < 7 * np.median(smaller) < np.median(larger) < 14 * np.median(smaller))


def _span(numbers: Floats) -> str:
    return f"{amount(numbers.min())} to {amount(numbers.max())}"
