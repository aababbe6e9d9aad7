"""Points read off a published Kaplan–Meier figure, checked and turned into a table of outcomes."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.curve_columns import CurveColumns, curve_columns
from cureapp.files.column import Column
from cureapp.files.size_limits import MAX_POINTS, MAX_ROWS
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import REBUILT_EVENT, REBUILT_TIME, FileSpec, Group
from cureapp.notices import Refusal
from cureapp.stats.reconstruction import aligned, flattened, largest_gap, rebuild, untangled

# A steady hand is within these shares of each axis. Beyond them, something other than noise is wrong.
NOISE = 0.05
IMPOSSIBLE = 0.1


class Reconstruction(NamedTuple):
    """The points of a published curve and the outcomes rebuilt from them, in the figure's own unit."""

    time: Floats
    survival: Floats
    gap: float  # the largest distance between the points and the rebuilt curve
    gap_time: float
    rebuilt_time: Floats
    rebuilt_event: Flags
    time_column: Column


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


def reconstruct(group: Group, sources: Sources) -> tuple[Table, Reconstruction]:
    """A table of times and events that give the group's published curve, and how closely they do."""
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
    return rebuilt, Reconstruction(time, points, gap, gap_time, times, events, table.column(axes.time))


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
