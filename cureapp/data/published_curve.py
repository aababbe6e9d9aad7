"""Points read off a published Kaplan–Meier figure, checked and turned into a table of outcomes."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.core.formatting import counted, listing
from cureapp.core.plan import REBUILT_EVENT, REBUILT_TIME, FileSpec, Group, PublishedCurve
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.reconstruction import Reconstruction, aligned, flattened, largest_gap, rebuild, untangled
from cureapp.data.files.cells import name_words
from cureapp.data.files.column import Column
from cureapp.data.files.formats import Sources
from cureapp.data.files.size_limits import MAX_POINTS, MAX_ROWS
from cureapp.data.files.table import Table

TIME_HEADING = re.compile(r"\b(x|t|time|temps|zeit|tiempo|tempo|days?|weeks?|months?|years?)\b")
SURVIVAL_HEADING = re.compile(r"\b(y|s|km|[opedr]f?s|surv\w*|prob\w*|proportion|percent\w*|share|estimate)\b|%")
# What a program's table has beside the curve itself.
BESIDE_THE_CURVE = re.compile(r"cens|mark|tick|risk|\b(n|events?|status|lower|upper|low|high|[lu]c[il]|ci|se|err\w*)\b")
MOST_MARKS = 8
NEAR_THE_START = 0.05

# A steady hand is within these shares of each axis. Beyond them, something other than noise is wrong.
NOISE = 0.05
IMPOSSIBLE = 0.1
NAMING_COLUMNS = "In a plan, name the time and the survival under curve."


class CurveColumns(NamedTuple):
    time: str
    survival: str


def curve_columns(table: Table, curve: PublishedCurve) -> CurveColumns:
    """Those that the plan names, or else the table's one curve."""
    if curve.time and curve.survival:
        return CurveColumns(curve.time, curve.survival)
    time, survival = (name and table.column(name).name for name in (curve.time, curve.survival))
    found = [each for each in possible_curves(table) if time in (None, each.time) and survival in (None, each.survival)]
    if not found and len(table.columns) == 2:
        first, second = table.columns
        found = [CurveColumns(time or first, survival or second)]
    if not found:
        cause = f"{table.name} has {counted(len(table.columns), 'column')}, but no time and survival among them."
        raise Refusal(cause, "Keep those two only, or say which they are.", key="curve", in_a_plan=NAMING_COLUMNS)
    if len(found) > 1:
        curves = listing(f'"{each.survival}" against "{each.time}"' for each in found)
        way_out = "Say which time and survival are this group's."
        raise Refusal(
            f"{table.name} holds {len(found)} curves: {curves}.", way_out, key="curve", in_a_plan=NAMING_COLUMNS
        )
    _refuse_stacked_curves(table, found[0])
    return found[0]


def possible_curves(table: Table) -> list[CurveColumns]:
    """Each curve that the table may hold: by the headings if they tell, and otherwise by position."""
    columns = list(table.columns.values())
    if len(columns) > 2:
        columns = [each for each in columns if _could_be_an_axis(each)]
    if len(columns) > 2 and _is_a_running_number(columns[0]) and not _is_headed(columns[0], TIME_HEADING):
        columns = columns[1:]
    if len(columns) < 2:
        return []
    times = [each for each in columns if _is_headed(each, TIME_HEADING) and not _is_headed(each, re.compile(r"\by$"))]
    others = [each for each in columns if each not in times]
    survivals = [each for each in others if _is_headed(each, SURVIVAL_HEADING)]
    if len(columns) == 2 and len(times) != 1 and len(survivals) == 1:
        times = [each for each in columns if each not in survivals]
    if len(times) == 1:
        return [CurveColumns(times[0].name, each.name) for each in survivals or others]
    if times and len(times) == len(others):
        return [CurveColumns(time.name, other.name) for time, other in zip(times, others, strict=True)]
    if len(columns) % 2:
        return [CurveColumns(columns[0].name, each.name) for each in columns[1:]]
    return [CurveColumns(time.name, other.name) for time, other in list(pairwise(columns))[::2]]


def _is_headed(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(" ".join(name_words(column.name)) + "%" * ("%" in column.name)))


def _could_be_an_axis(column: Column) -> bool:
    """Whether it holds measurements, and not marks of censoring, labels or counts."""
    numbers = column.values.numbers.values
    is_numeric = bool(column.values.numbers.unsettled) or np.isfinite(numbers).sum() > len(numbers) / 2
    is_marks = np.isin(numbers, (0, 1, 2)).all()
    is_beside = _is_headed(column, BESIDE_THE_CURVE) and not re.search(r"free|\b[xy]$", column.name, re.IGNORECASE)
    return is_numeric and not is_marks and not is_beside


def _is_a_running_number(column: Column) -> bool:
    return bool((np.diff(column.provisional_numbers()) == 1).all())


def _refuse_stacked_curves(table: Table, curve: CurveColumns) -> None:
    """Refuses curves that are listed one below another, whose points would be taken for one curve's."""
    time, survival = map(table.numbers, curve)
    at_the_start = (time <= NEAR_THE_START * np.nanmax(time)) & (survival >= (1 - NEAR_THE_START) * np.nanmax(survival))
    for column in table.columns.values():
        could_name_curves = column.name not in curve and 1 < len(column.present) <= MOST_MARKS
        if could_name_curves and not _marks_points(column) and set(column.present) <= set(column.index[at_the_start]):
            cause = f'{table.name} holds a curve for each value of "{column.name}", one below another.'
            raise Refusal(cause, "Keep only this group's rows.")


def _marks_points(column: Column) -> bool:
    """Whether it says what happened at each point: by its words, or as a 0 or 1 that comes and goes."""
    if _is_headed(column, BESIDE_THE_CURVE) or any(map(BESIDE_THE_CURVE.search, column.levels())):
        return True
    return column.levels().keys() == {"0", "1"} and int(np.count_nonzero(np.diff(column.index))) > 1


def points_table(spec: FileSpec, sources: Sources) -> Table:
    """The file's points. Without column names, decimal commas can pass for the separator, so each one is tried."""
    for separator in [] if spec.separator else [None, ";", "\t", " "]:
        with suppress(Refusal):
            table = _with_or_without_names(spec.model_copy(update={"separator": separator}), sources)
            if len([table.numbers(name) for name in table.columns]) >= 2:
                return table
    return _with_or_without_names(spec, sources)


def _with_or_without_names(spec: FileSpec, sources: Sources) -> Table:
    """The table, with its first line as a point if that holds numbers. Digitisers write no names unless asked to."""
    try:
        table = sources.table(spec)
        is_headless = all(re.match(r"[-+−.,]*\d\S*( %| \(column|$)", name) for name in table.columns)
        if spec.header_row is not None or not is_headless:
            return table
    except Refusal as refusal:
        if spec.header_row is not None or refusal.key != "header_row":
            raise
    return sources.table(spec.model_copy(update={"header_row": 0}))


def reconstruct(group: Group, sources: Sources) -> tuple[Table, Reconstruction, Column]:
    """A table of outcomes that give the group's published curve, how closely they do, and the points' times."""
    assert group.curve and group.summary
    table = points_table(group.file_spec, sources)
    curve = group.curve
    size = group.summary.n
    if size > MAX_ROWS or len(table) > MAX_POINTS:
        cause = f"A curve can be rebuilt for at most {MAX_ROWS:,} patients, from at most {MAX_POINTS:,} points."
        raise Refusal(cause, "Check the number of patients, and take fewer points.")
    axes = curve_columns(table, curve)
    time, points = _points(table, axes)
    survival = flattened(points)
    at_risk = [(when, int(patients)) for when, patients in curve.at_risk] or [(0.0, size)]
    _refuse_impossible_counts(at_risk, size, curve.events)
    time = aligned(time, survival, at_risk)
    _refuse_counts_against_the_curve(at_risk, time, survival)
    times, events = rebuild(time, survival, at_risk, curve.events)
    columns = [Column.of_numbers(REBUILT_TIME, times), Column.of_numbers(REBUILT_EVENT, events.astype(float))]
    rebuilt = replace(Table.of(table.name, columns), sheet=table.sheet, notes=table.notes)
    gap, gap_time = largest_gap(time, survival, times, events)
    return rebuilt, Reconstruction(time, points, gap, gap_time, times, events), table.column(axes.time)


def _points(table: Table, axes: CurveColumns) -> tuple[Floats, Floats]:
    """Times in order, and survival as shares."""
    time, survival = map(table.numbers, axes)
    rows = np.flatnonzero(~np.isnan(time) | ~np.isnan(survival))
    if len(rows) < 2 or not np.nanmax(np.append(time, 0)) > 0:
        raise Refusal(
            f"{table.name} has too few points to make a curve.", "Take one at every step, and one at its end."
        )
    whole = 100 if np.nanmax(np.append(survival, 0)) > 1.5 else 1

    def point(row: int) -> str:
        return f"the point ({time[row]:g}, {survival[row]:g}) in {table.place(row)}"

    on_axes = (time >= -NOISE * np.nanmax(time)) & (np.abs(survival / whole - 0.5) <= 0.5 + NOISE)
    outside = rows[~on_axes[rows]]
    if len(outside):
        cause = (
            f"A survival curve cannot hold {point(outside[0])}: time starts at 0, and survival runs from 0 to {whole}."
        )
        raise Refusal(cause, "Remove the point, or check the axes and the order of the columns.")
    rows = rows[untangled(time[rows], survival[rows] / whole)]
    shares = survival[rows] / whole
    # One stray click at the origin is a rise like any other.
    if shares[0] < IMPOSSIBLE and shares[1] < 1 - IMPOSSIBLE:
        earliest = rows[time[rows].argmin()]
        raise Refusal(
            f"Survival starts at 100% and cannot rise, but this curve starts with {point(earliest)}. "
            "It may be a cumulative incidence: the share who have had the event.",
            "If so, and no other event competes with it, subtract each value from 100%.",
        )
    rises = np.flatnonzero(shares - np.minimum.accumulate(shares) > NOISE + 1e-9)
    if len(rises):
        lowest = rows[shares[: rises[0]].argmin()]
        raise Refusal(
            f"Survival cannot rise, but {point(rows[rises[0]])} is over 5 points above {point(lowest)}.",
            "Remove the stray point. If the figure shows the share who had the event, subtract it from 100%.",
        )
    return np.sort(np.maximum(time[rows], 0)), shares


def _refuse_impossible_counts(at_risk: list[tuple[float, int]], size: int, events: int | None) -> None:
    if at_risk[0] != (0, size):
        when, patients = at_risk[0]
        cause = f"The numbers at risk start with {patients:,} at time {when:g}, but the group has {size:,} at time 0."
        raise Refusal(cause, "Start the row at time 0, and check that the table and the figure are of the same group.")
    for (earlier, before), (when, patients) in pairwise(at_risk):
        if when <= earlier:
            raise Refusal(f"The times under the figure must increase, but {when:g} follows {earlier:g}.", "Correct it.")
        if patients > before:
            cause = f"The numbers at risk cannot rise, but go from {before:,} to {patients:,} at time {when:g}."
            raise Refusal(cause, "Check them against the figure.")
    if events is not None and events > size:
        raise Refusal(f"The group's {size:,} patients cannot have had {events:,} first events.", "Correct either.")


def _refuse_counts_against_the_curve(at_risk: list[tuple[float, int]], time: Floats, survival: Floats) -> None:
    check = "Check that the points cover the whole curve, and that the row is this group's, in the same unit of time."
    for when, patients in at_risk:
        level = np.append(1, survival)[np.searchsorted(time, when)]
        if patients and when > (1 + NOISE) * time[-1]:
            raise Refusal(f"At time {when:g}, {patients:,} are at risk, but the points end at {time[-1]:g}.", check)
        if patients / at_risk[0][1] > level + IMPOSSIBLE:
            seen = f"At time {when:g}, {patients:,} of the {at_risk[0][1]:,} cannot be at risk"
            raise Refusal(f"{seen}, as the curve has fallen to {level:.0%}.", check)
