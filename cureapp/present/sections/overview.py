"""The groups side by side, and what the data cannot show about them."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cureapp.diagnostics.comparability import QUESTIONS
from cureapp.formatting import NONE, decimal, duration_text, exists, listing, percent, time_text
from cureapp.present.display_names import estimate_label, level, rate_heading, with_estimator, with_unit
from cureapp.present.figures.survival_charts import main_curves
from cureapp.present.section import Block, Paragraph, Section, note
from cureapp.present.sections.every_estimate import other_measures_note, time_gained
from cureapp.present.table_cells import Columns, Show, is_cut_off, same_digits, text_table, with_interval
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
    if any(_contrasts(result, shown).values()):
        yield note(other_measures_note(result))


def _contrasts(result: Result, shown: Sequence[EstimateKey]) -> dict[str, dict[EstimateKey, str]]:
    """The further measures of the difference, each under the curve of the source that it is for."""
    if "hazard_ratio" not in result.stages:  # they are explained together, so they come together
        return {}
    found = {}
    for measure_name, title in ("hazard_ratio", "Hazard ratio"), ("rmst_difference", time_gained(result.plan)):
        rows = {row.method: row for row in result.records.contrasts if row.measure == measure_name}
        own = {key: rows[key.method] for key in shown if key.group == result.plan.source and key.method in rows}
        own = {key: row for key, row in own.items() if exists(row.estimate)}
        figures = [figure for row in own.values() for figure in (row.estimate, row.lower, row.upper)]
        show = decimal if measure_name == "hazard_ratio" else same_digits(*figures)
        found[f"{title}, {result.plan.label('trial')} against these"] = {
            key: with_interval(row, show) for key, row in own.items()
        }
    return found


def _median_name(result: Result) -> str:
    return "Median time to the event" if result.plan.event_is_good else "Median survival"


def overview_table(result: Result, shown: Sequence[EstimateKey]) -> pd.DataFrame:
    """A column for each curve: its patients, events, medians, and survival at the tabulated times."""
    plan = result.plan
    follow_up = {row.group: row.median for row in result.records.follow_up}
    rows = {EstimateKey(row.group, row.method): row for row in result.records.medians}
    figures = [each for key, row in rows.items() if key in shown for each in (row.median, row.lower, row.upper)]
    show = same_digits(*follow_up.values(), *figures)
    medians = {key: _median(row, show) for key, row in rows.items()}

    def patients(key: EstimateKey) -> str:
        size = f"{result.group(key.group).n:,}"
        weights = result.weights_of(key.method) if key.method != "unadjusted" else None
        return f"{size} (effective size {weights.ess:,.0f})" if weights else size

    def median_follow_up(key: EstimateKey) -> str:
        median = follow_up[key.group]
        return show(median) if exists(median) else NOT_REACHED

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
        for place, key in enumerate(shown):
            own = next((row for row in result.records.estimates if row.key == key and row.time == time), None)
            if own and is_cut_off(own):
                rates[place] = with_interval(own, percent)
        lines.append([f"{rate_heading(plan)} at {_when(result, time)}", *rates])
    lines += [[name, *(own.get(key, "") for key in shown)] for name, own in _contrasts(result, shown).items() if own]
    return text_table(["", *(with_estimator(estimate_label(plan, key), key) for key in shown)], lines)


def _when(result: Result, time: float) -> str:
    plan = result.plan
    if time == result.estimate(result.primary).time:
        return f"{duration_text(time, plan.time_unit)}, the horizon"
    return time_text(time, plan.time_unit, exact=time in plan.estimate.times)


def _median(row: MedianRow, show: Show) -> str:
    median, lower, upper = (show(each) if exists(each) else NOT_REACHED for each in (row.median, row.lower, row.upper))
    return f"{median} ({lower} to {upper.lower()})" if exists(row.lower) else median


def _sources(result: Result) -> Iterator[Block]:
    plan = result.plan
    groups = {plan.label(role): plan.group(role) for role in plan.roles}
    lines = [[label, group.source or NOT_STATED, group.entered or NOT_STATED] for label, group in groups.items()]
    yield text_table(["Group", "Source", "Dates of entry"], lines) if _has_sources(result) else Paragraph("Not stated.")


def _has_sources(result: Result) -> bool:
    return any(group.source or group.entered for group in map(result.plan.group, result.plan.roles))


def _has_statements(result: Result) -> bool:
    return any(given.answer is not None or given.note for _, given in result.plan.comparability)


def _unknowable(result: Result) -> Iterator[Block]:
    if not _has_statements(result):
        yield Paragraph(f"Nothing is stated about {listing(each.topic for each in QUESTIONS.values())}.")
        return
    said = {True: "Yes", False: "No", None: NOT_STATED}
    lines = [[QUESTIONS[name].text, said[given.answer], given.note] for name, given in result.plan.comparability]
    yield text_table(["Question", "Answer", "Note"], lines)


SIDE_BY_SIDE = Section(
    "The groups side by side",
    lambda result: overview_blocks(result, main_curves(result)),
    in_terminal=True,
    tables=("medians",),
)
SOURCES = Section("Where the groups come from", _sources, found_something=_has_sources)
UNKNOWABLE = Section("What the data cannot show", _unknowable, found_something=_has_statements)
