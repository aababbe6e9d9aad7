"""The end of the curves: how many patients hold it up, and whether it is a plateau."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import rounded_down
from cureapp.notices import Notice, Role
from cureapp.rows import FollowUpRow
from cureapp.stats.kaplan_meier import Timeline
from cureapp.stats.parametric_cure import CureCurve

THIN = 10 - 1e-6
LEAST_CURE = 0.025
MOST_UNCURED = 0.05
MOST_LATE_FALL = 0.05
LEAST_EVENTS = 5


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


def plateau_doubt(row: FollowUpRow) -> str | None:
    """Why a group's `follow_up` row does not show a plateau; None if it does."""
    if not row.best_family:
        return "has no events to judge by"
    if row.best_cure <= LEAST_CURE:
        return "shows no sign of a cured fraction"
    if not row.best_beats_no_cure:
        return "is described just as well by a curve with no cure"
    if row.late_fall > MOST_LATE_FALL:
        return "is still falling late in follow-up"
    if row.best_uncured_ratio >= MOST_UNCURED:
        return "has not levelled off by the horizon"
    return None


def censoring_doubt(notices: Sequence[Notice]) -> str | None:
    """Why a level curve would be no cure, given who counts as censored; None if it would be one."""
    if any(notice.code == "deaths_censored" for notice in notices):
        return "patients who died count as censored"
    if any(notice.code == "censored_values" and not notice.accepted for notice in notices):
        return "some who count as censored may not have been well"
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
