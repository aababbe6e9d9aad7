"""The patients, divided by one column at a time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Ints
from cureapp.cohort.covariate_values import Covariate, read_covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.endpoint_plan import MAX_SUBGROUPS
from cureapp.files.table import Table
from cureapp.group_names import the_group
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan


class Division(NamedTuple):
    """The subgroups of one column."""

    column: str
    title: str
    rows: dict[str, dict[Role, Ints]]  # for each level, the selected rows of each group's analysed patients
    unknown: int  # analysed patients who lack the column


def divisions_of(plan: Plan, cohort: Cohort) -> list[Division]:
    if plan.subgroups.by and plan.summary:
        raise Refusal(
            f"The {plan.summary_word} figures of {the_group(plan, plan.target)} describe all its patients together, "
            "so there is nothing to weight a subgroup to.",
            "Remove the subgroups.",
            key="subgroups",
        )
    divisions = []
    for name in plan.subgroups.by:
        try:
            divisions.append(_division(_levels(plan, cohort, name), cohort))
        except Refusal as refusal:
            raise Refusal(f"For the subgroups, {refusal.cause}", refusal.way_out, key="subgroups") from None
    count = sum(len(division.rows) for division in divisions)
    if count > MAX_SUBGROUPS:
        cause = f"That makes {count} subgroups, over the limit of {MAX_SUBGROUPS}."
        raise Refusal(cause, "Divide by fewer columns, merge levels, or cut numbers into ranges.", key="subgroups")
    return divisions


def _levels(plan: Plan, cohort: Cohort, name: str) -> Covariate:
    """The column as levels that every group shares."""
    tables = {role: selection.table for role, selection in cohort.selections.items()}
    for role, selection in cohort.selections.items():
        column = selection.table.column(name)
        if column in map(selection.table.find, plan.group(role).outcome.columns):
            raise Refusal(f'"{name}" is the outcome.', "Divide by something that was known at the start.")
        if column.name in selection.clashes:
            raise Refusal(f'"{name}" has more than one value for a patient.', "Divide by another column.")
    cuts = plan.subgroups.cuts.get(name)
    if cuts:
        return _in_ranges(name, tables, cuts)
    most_values = max(len(table.column(name).present) for table in tables.values())
    if most_values > MAX_SUBGROUPS:
        cause = f'"{name}" has {most_values:,} values, over the limit of {MAX_SUBGROUPS} subgroups.'
        raise Refusal(cause, "If they are numbers, give cuts for it.")
    return read_covariate(name, tables, categorical=True)


def _in_ranges(name: str, tables: dict[Role, Table], cuts: list[float]) -> Covariate:
    numbers = read_covariate(name, tables, categorical=False)
    if numbers.levels is not None:
        raise Refusal(f'"{name}" holds labels, which cannot be cut.', "Remove its cuts.")
    ends = [f"{cut:.12g}" for cut in cuts]
    labels = [f"<={ends[0]}", *(f"{low}-{high}" for low, high in pairwise(ends)), f">{ends[-1]}"]
    levels = {
        role: np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values, side="left"))
        for role, values in numbers.values.items()
    }
    return Covariate(name, numbers.title, levels, labels)


def _division(column: Covariate, cohort: Cohort) -> Division:
    rows = {}
    for position, level in enumerate(column.levels or []):
        own = {
            role: np.flatnonzero((values == position) & cohort.everyone[role].kept)
            for role, values in column.values.items()
        }
        if any(len(each) for each in own.values()):
            rows[level] = own
    unknown = sum(int(np.isnan(cohort.analysed(column, role)).sum()) for role in column.values)
    return Division(column.name, column.title, rows, unknown)
