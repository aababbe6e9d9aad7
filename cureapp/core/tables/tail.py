"""The ends of the curves: how many patients hold them up, and whether the last stretch is a plateau."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.horizons import rounded_down, supported_horizon
from cureapp.core.problems import Role
from cureapp.core.result import Checks
from cureapp.core.rows import FollowUpRow
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.plateau import CureCurve

THIN = 10 - 1e-6
LEAST_CURE = 0.025
MOST_UNCURED = 0.05
MOST_LATE_FALL = 0.05
LEAST_EVENTS = 5
LARGEST_FALL = 0.02  # of a curve at its start, where few have entered

PlateauDoubt = Literal["no_events", "no_cured", "no_better_fit", "still_falling", "not_yet_level"]


def checks_of(fitted: Fitted, cohort: Cohort) -> Checks:
    """The figures on the overlap and on both ends of the curves. The plateau is judged later."""
    sizes = _sizes_at_the_horizon(fitted)
    return Checks(
        tail_size=sizes,
        thin_start=_thin_starts(fitted),
        suggested_horizon=suggested_horizon(fitted) if any(size < THIN for size in sizes.values()) else None,
        out_of_range=list(dict.fromkeys(term.covariate for term in cohort.terms if term.out_of_range)),
        supported_horizon=supported_horizon(fitted.plan, fitted.problems[0], fitted.reaches),
    )


def _thin_starts(fitted: Fitted) -> dict[Role, float]:
    """For each group in which few were at risk at an early event that moves its curve far, the fewest."""
    found = {}
    for role, timeline in fitted.timelines.items():
        if timeline.entry is None:
            continue
        weights = fitted.weights(fitted.primary.method) if role == fitted.plan.source else None
        curve = timeline.plain_curve if weights is None else timeline.curve(weights[None])[0]
        times = np.unique(timeline.event_times)
        falls = -np.diff(curve[timeline.events_by(times)], prepend=1)
        fullest = timeline.time[timeline.at_risk(timeline.time).argmax()]
        is_early = (times < fullest) & (times <= fitted.horizons[role])
        sizes = timeline.effective_at_risk(times[is_early & (falls > LARGEST_FALL)], weights)
        if (sizes < THIN).any():
            found[role] = float(sizes.min())
    return found


def _sizes_at_the_horizon(fitted: Fitted) -> dict[Role, float]:
    weights = fitted.weights(fitted.primary.method)
    sizes = {}
    for role in fitted.timelines:
        horizon = np.array([fitted.horizons[role]])
        sizes[role] = float(tail_sizes(fitted, horizon, weights)[role][0])
    return sizes


def tail_sizes(fitted: Fitted, horizons: Floats, weights: Floats | None) -> dict[Role, Floats]:
    """Patients at risk at the last event up to each horizon; for the source, their ESS. NaN before any."""
    return {
        role: _size_at_last_event(timeline, horizons, weights if role == fitted.plan.source else None)
        for role, timeline in fitted.timelines.items()
    }


def is_thin(fitted: Fitted) -> bool:
    """Whether too few patients hold up some curve at the horizon."""
    sizes = tail_sizes(fitted, np.array([fitted.horizon]), fitted.weights(fitted.primary.method))
    return any(size[0] < THIN for size in sizes.values())


def suggested_horizon(fitted: Fitted) -> float | None:
    """The latest earlier horizon that is not thin and has an event before it, as a round number."""
    latest = min(*fitted.horizons.values(), _last_sound_time(fitted))
    events = np.unique(np.concatenate([timeline.event_times for timeline in fitted.timelines.values()]))
    starts = events[events <= latest]
    ends = np.append(starts[1:], np.nextafter(latest, np.inf))
    sizes = tail_sizes(fitted, starts, fitted.weights(fitted.primary.method))
    thin = (np.array(list(sizes.values())) < THIN).any(axis=0)
    latest_first = np.flatnonzero(~thin)[::-1]
    # Weights that depend on the horizon may turn it thin again, so go back in growing strides.
    for back in [0, 1, 2, 3, *(2 ** np.arange(2, 20))]:
        if back >= len(latest_first):
            break
        stretch = latest_first[back]
        horizon = _roundest(starts[stretch], ends[stretch])
        if horizon > 0 and not is_thin(fitted.at(horizon)):
            return horizon
    return None


def plateau_doubt(row: FollowUpRow) -> PlateauDoubt | None:
    """Why a group's `follow_up` row does not show a plateau; None if it does."""
    if not row.best_family:
        return "no_events"
    if row.best_cure <= LEAST_CURE:
        return "no_cured"
    if not row.best_beats_no_cure:
        return "no_better_fit"
    if row.late_fall > MOST_LATE_FALL:
        return "still_falling"
    if row.best_uncured_ratio >= MOST_UNCURED:
        return "not_yet_level"
    return None


def plateau_horizon(fitted: Fitted, follow_up: Sequence[FollowUpRow]) -> float | None:
    """The first round time beyond the horizon at which the plateau would be confirmed."""
    if len(follow_up) < len(fitted.plan.roles):
        return None
    if any(plateau_doubt(replace(row, best_uncured_ratio=0)) for row in follow_up):
        return None  # a doubt that no horizon removes
    models = [best_mixture(row) for row in follow_up]
    horizon = max(fitted.horizons.values())
    later = np.linspace(horizon, fitted.common_time, 100)
    for time in sorted({rounded_down(time, fitted.plan.time_unit) for time in later}):
        events = min(timeline.events_by(time)[0] for timeline in fitted.timelines.values())
        levelled = all(model.uncured_ratio(time) < MOST_UNCURED for model in models)
        if horizon < time <= _last_sound_time(fitted) and levelled and events >= LEAST_EVENTS:
            return None if is_thin(fitted.at(time)) else time
    return None


def _last_sound_time(fitted: Fitted) -> float:
    """The last time that all groups reach, with somebody left to stand for those who went."""
    return float(np.nanmin([fitted.common_time, *(reach.capped_from for reach in fitted.reaches.values())]))


def best_mixture(row: FollowUpRow) -> CureCurve:
    assert row.best_family
    return CureCurve(row.best_family, row.best_cure, row.best_scale, row.best_shape)


def _size_at_last_event(timeline: Timeline, horizons: Floats, weights: Floats | None) -> Floats:
    times = timeline.event_times if weights is None else timeline.time[timeline.event & (weights != 0)]
    sizes = timeline.effective_at_risk(times, weights)
    events_so_far = np.searchsorted(times, horizons, side="right")
    return np.append(np.nan, sizes)[events_so_far]


def _roundest(start: float, end: float) -> float:
    """The latest number with fewest digits in [start, end)."""
    if end <= 1e-100:
        return float(start)
    for digits in range(12):
        step = 10 ** (np.floor(np.log10(end)) - digits)
        whole_steps = np.floor(end / step)
        for steps in whole_steps, whole_steps - 1:
            candidate = float(f"{steps * step:.14g}")
            if start <= candidate < end and candidate > 0:
                return candidate
    return float(start)
