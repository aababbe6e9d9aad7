"""The survival curves: their steps, the grid on which they are tabulated, and their bands."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import tied_time
from cureapp.estimation.interval_kinds import Limits
from cureapp.formatting import exists
from cureapp.result import Curve, CurveTable, Steps
from cureapp.rows import EstimateKey, EstimateRow, MedianRow
from cureapp.stats.kaplan_meier import median_time

GRID_TIMES = 200


def round_times(last: float) -> Floats:
    """About six round times from 0 up to `last`, for axes and tables."""
    if last <= 0:
        return np.zeros(1)
    steps = 10 ** np.floor(np.log10(last / 7)) * np.array([1, 2, 5, 10])
    step = steps[steps * 7.5 >= last][0]
    return np.array([float(f"{step * count:.12g}") for count in range(int(last / step + 1e-9) + 1)])


def curve_grid(fitted: Fitted) -> Floats:
    last = fitted.step_times[-1]
    ends = [time for role, timeline in fitted.timelines.items() for time in (timeline.last_time, fitted.horizons[role])]
    fixed = np.unique([*round_times(last), *ends, *(time for time in tabulated_times(fitted) if time <= last)])
    steps, room = np.setdiff1d(fitted.step_times, fixed), GRID_TIMES - len(fixed)
    if len(steps) > room:
        # Half by rank, where the curve moves most, and half by time, so that the tail has some too.
        by_rank = steps[np.linspace(0, len(steps) - 1, room // 2).astype(int)]
        steps = np.append(by_rank, steps[np.searchsorted(steps, np.linspace(0, steps[-1], room // 2))])
    return np.union1d(fixed, steps)


def tabulated_times(fitted: Fitted) -> list[float]:
    """The plan's times, or else round ones and the horizon. Those within follow-up are on the grid."""
    chosen = [tied_time(time, fitted.problems[0]) for time in fitted.plan.estimate.times]
    return sorted({*map(float, chosen or [*round_times(fitted.step_times[-1])[1:], fitted.horizon])})


def curve_steps(fitted: Fitted) -> dict[EstimateKey, Steps]:
    """Each curve that exists, at every time it moves, up to its group's last time."""
    steps = {}
    for key, curve in fitted.readout.curves.items():
        if not np.isnan(curve[0, 0]):
            last = fitted.timelines[key.group].last_time
            moves = np.append(True, np.diff(curve[0]) != 0) | (fitted.step_times == last)
            shown = moves & (fitted.step_times <= last)
            steps[key] = Steps(fitted.step_times[shown], curve[0, shown])
    return steps


def on_grid(fitted: Fitted, key: EstimateKey, grid: Floats) -> Floats:
    return fitted.readout.curves[key][0, np.searchsorted(fitted.step_times, grid, side="right") - 1]


def tabulated_curves(
    fitted: Fitted, bands: Mapping[EstimateKey, Limits], estimates: Sequence[EstimateRow]
) -> CurveTable:
    grid, found = curve_grid(fitted), {}
    for row in estimates:
        if row.key not in fitted.readout.curves:
            continue
        timeline, nothing = fitted.timelines[row.group], np.full(len(grid), np.nan)
        lower, upper = bands[row.key] if row.key in bands and row.status == "ok" else (nothing, nothing)
        # With more resamples than the bands use, the band at the horizon is still the interval.
        lower, upper = np.where(grid == row.time, row.lower, lower), np.where(grid == row.time, row.upper, upper)
        whole = Curve(grid, on_grid(fitted, row.key, grid), lower, upper, timeline.at_risk(grid))
        found[row.key] = Curve._make(column[grid <= timeline.last_time] for column in whole)
    return CurveTable(found)


def median_rows(fitted: Fitted, curves: CurveTable, estimates: Sequence[EstimateRow]) -> Iterator[MedianRow]:
    """Of each Kaplan–Meier curve. The limits are where its band crosses ½."""
    for row in (row for row in estimates if row.estimator == "km"):
        if not exists(row.estimate):
            yield MedianRow(row.group, row.method, status=row.status)
            continue
        followed = fitted.step_times <= fitted.timelines[row.group].last_time
        times, survival = fitted.step_times[followed], fitted.readout.curves[row.key][0, followed]
        own = curves.by_key[row.key]
        margins = own.lower - own.survival, own.upper - own.survival
        # The band is known on the grid only. Between those times it keeps its distance from the curve.
        lower, upper = (median_time(times, survival + np.interp(times, own.time, margin)) for margin in margins)
        yield MedianRow(row.group, row.method, median_time(times, survival), lower, upper)
