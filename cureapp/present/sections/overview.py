"""The groups side by side, and what the data cannot show about them."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cureapp.diagnostics.comparability import QUESTIONS
from cureapp.formatting import NONE, decimal, duration_text, exists, measure, percent, time_text
from cureapp.present.display_names import estimate_label, level, rate_heading, with_estimator, with_unit
from cureapp.present.figures.survival_charts import main_curves
from cureapp.present.section import Block, Section, note
from cureapp.present.table_cells import Columns, same_digits, text_table, with_interval
from cureapp.result import Result
from cureapp.rows import EstimateKey, MedianRow

NOT_REACHED = "Not reached"
NOT_STATED = "Not stated"


def overview_blocks(result: Result, shown: Sequence[EstimateKey]) -> Iterator[Block]:
    """The table of these curves, and what its figures mean."""
    if not shown:
        return
    yield overview_table(result, shown)
    brackets = f"Brackets hold {level(result.plan)} intervals. " if result.plan.bootstrap.runs else ""
    yield note(
        f"{brackets}{_median_name(result)} is the time by which half have had the event. Its limits go only as far as "
        "enough patients were followed. Patients, events and follow-up are counted without weights."
    )


def _median_name(result: Result) -> str:
    return "Median time to the event" if result.plan.event_is_good else "Median survival"


def overview_table(result: Result, shown: Sequence[EstimateKey]) -> pd.DataFrame:
    """A column for each curve: its patients, events, medians, and survival at the tabulated times."""
    plan = result.plan
    follow_up = {row.group: row.median for row in result.records.follow_up}
    medians = {EstimateKey(row.group, row.method): _median(row) for row in result.records.medians}

    def patients(key: EstimateKey) -> str:
        size = f"{result.group(key.group).n:,}"
        weights = result.weights_of(key.method) if key.method != "unadjusted" else None
        return f"{size} (effective size {weights.ess:,.0f})" if weights else size

    def median_follow_up(key: EstimateKey) -> str:
        median = follow_up[key.group]
        return measure(median) if exists(median) else NOT_REACHED

    cells: Columns[EstimateKey] = {
        "Patients": patients,
        "Events": lambda key: decimal(result.group(key.group).events, 0),
        with_unit(plan, "Median follow-up"): median_follow_up,
        with_unit(plan, _median_name(result)): lambda key: medians.get(key, NONE),
    }
    lines = [[name, *map(cell, shown)] for name, cell in cells.items()]
    curves = [{row.time: row for row in result.curve(key)} for key in shown]
    for time in result.times:
        rates = [with_interval(curve[time], percent) if time in curve else "Past follow-up" for curve in curves]
        lines.append([f"{rate_heading(plan)} at {_when(result, time)}", *rates])
    return text_table(["", *(with_estimator(estimate_label(plan, key), key) for key in shown)], lines)


def _when(result: Result, time: float) -> str:
    plan = result.plan
    if time == result.estimate(result.primary).time:
        return f"{duration_text(time, plan.time_unit)}, the horizon"
    return time_text(time, plan.time_unit, exact=time in plan.estimate.times)


def _median(row: MedianRow) -> str:
    show = same_digits(row.median, row.lower, row.upper)
    median, lower, upper = (show(each) if exists(each) else NOT_REACHED for each in (row.median, row.lower, row.upper))
    return f"{median} ({lower} to {upper.lower()})" if exists(row.lower) else median


def _sources(result: Result) -> Iterator[Block]:
    plan = result.plan
    groups = {plan.label(role): plan.group(role) for role in plan.roles}
    lines = [[label, group.source or NOT_STATED, group.entered or NOT_STATED] for label, group in groups.items()]
    yield text_table(["Group", "Source", "Dates of entry"], lines)


def _unknowable(result: Result) -> Iterator[Block]:
    said = {True: "Yes", False: "No", None: NOT_STATED}
    lines = [[QUESTIONS[name].text, said[given.answer], given.note] for name, given in result.plan.comparability]
    yield text_table(["Question", "Answer", "Note"], lines)


SIDE_BY_SIDE = Section(
    "The groups side by side",
    lambda result: overview_blocks(result, main_curves(result)),
    in_terminal=True,
    tables=("medians",),
)
SOURCES = Section("Where the groups come from", _sources)
UNKNOWABLE = Section("What the data cannot show", _unknowable)
