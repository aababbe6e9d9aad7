"""The survival curves: their steps, the grid on which they are tabulated, and their bands."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.horizons import tied_time
from cureapp.core.estimation.intervals import Limits
from cureapp.core.formatting import exists
from cureapp.core.result import BandedCurve, CurveTable, Steps
from cureapp.core.rows import EstimateKey, EstimateRow, MedianRow
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.kaplan_meier import median_time

GRID_TIMES = 200


def round_times(last: float) -> Floats:
    """About six round times from 0 up to `last`, for axes and tables."""
    if last <= 0:
        return np.zeros(1)
    steps = 10 ** np.floor(np.log10(last / 7)) * np.array([1, 2, 5, 10])
    step = steps[steps * 7.5 >= last][0]
    count = int(last / step + 1e-9) + 1
    return np.array([float(f"{step * number:.12g}") for number in range(count)])


def curve_grid(fitted: Fitted) -> Floats:
    """The times at which curves are tabulated: round times, horizons, ends, and as many steps as there is room for."""
    last = fitted.step_times[-1]
    ends = [timeline.last_time for timeline in fitted.timelines.values()]
    horizons = [fitted.horizons[role] for role in fitted.timelines]
    tabulated = [time for time in tabulated_times(fitted) if time <= last]
    fixed = np.unique([*round_times(last), *ends, *horizons, *tabulated])
    steps = np.setdiff1d(fitted.step_times, fixed)
    room = GRID_TIMES - len(fixed)
    if len(steps) > room:
        # Half by rank, where the curve moves most, and half by time, so that the tail has some too.
        by_rank = steps[np.linspace(0, len(steps) - 1, room // 2).astype(int)]
        by_time = steps[np.searchsorted(steps, np.linspace(0, steps[-1], room // 2))]
        steps = np.append(by_rank, by_time)
    return np.union1d(fixed, steps)


def tabulated_times(fitted: Fitted) -> list[float]:
    """The plan's times, or else round ones and the horizon. Those within follow-up are on the grid."""
    times = [tied_time(time, fitted.problems[0]) for time in fitted.plan.estimate.times]
    if not times:
        times = [*round_times(fitted.step_times[-1])[1:], fitted.horizon]
    return sorted({float(time) for time in times})


def curve_steps(fitted: Fitted) -> dict[EstimateKey, Steps]:
    """Each curve that exists, at every time it moves, up to its group's last time."""
    times = fitted.step_times
    steps = {}
    for key, (survival,) in fitted.readout.curves.items():
        if np.isnan(survival[0]):
            continue
        last = fitted.timelines[key.group].last_time
        moves = np.append(True, np.diff(survival) != 0)
        shown = (moves | (times == last)) & (times <= last)
        steps[key] = Steps(times[shown], survival[shown])
    return steps


def on_grid(fitted: Fitted, key: EstimateKey, grid: Floats) -> Floats:
    """An estimate's curve at each of these times."""
    latest_step = np.searchsorted(fitted.step_times, grid, side="right") - 1
    return fitted.readout.curves[key][0, latest_step]


def tabulated_curves(
    fitted: Fitted, bands: Mapping[EstimateKey, Limits], estimates: Sequence[EstimateRow]
) -> CurveTable:
    """Each estimate's curve and band on the grid, up to its group's last time."""
    grid = curve_grid(fitted)
    unknown = np.full(len(grid), np.nan)
    curves = {}
    for row in estimates:
        if row.key not in fitted.readout.curves:
            continue
        timeline = fitted.timelines[row.group]
        lower, upper = bands[row.key] if row.key in bands and row.status == "ok" else (unknown, unknown)
        # With more resamples than the bands use, the band at the horizon is still the interval.
        lower = np.where(grid == row.time, row.lower, lower)
        upper = np.where(grid == row.time, row.upper, upper)
        whole = BandedCurve(grid, on_grid(fitted, row.key, grid), lower, upper, timeline.at_risk(grid))
        followed = grid <= timeline.last_time
        curves[row.key] = BandedCurve._make(column[followed] for column in whole)
    return CurveTable(curves)


def median_rows(fitted: Fitted, curves: CurveTable, estimates: Sequence[EstimateRow]) -> Iterator[MedianRow]:
    """The median of each Kaplan–Meier curve. Its limits are where the band crosses ½, within the group's reach."""
    for row in estimates:
        if row.estimator != "km":
            continue
        if not exists(row.estimate):
            yield MedianRow(row.group, row.method, status=row.status)
            continue
        followed = fitted.step_times <= fitted.timelines[row.group].last_time
        times = fitted.step_times[followed]
        survival = fitted.readout.curves[row.key][0, followed]
        # The band is known on the grid only. Between those times it keeps its distance from the curve.
        banded = curves.by_key[row.key]
        lower = survival + np.interp(times, banded.time, banded.lower - banded.survival)
        upper = survival + np.interp(times, banded.time, banded.upper - banded.survival)
        earliest = median_time(times, lower)
        latest = median_time(times, upper)
        reach = fitted.reaches[row.group].time
        yield MedianRow(
            row.group,
            row.method,
            median=median_time(times, survival),
            lower=reach if earliest > reach else earliest,
            upper=np.nan if latest > reach else latest,
        )
