"""Whether follow-up is long enough to call a plateau a cure."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.kaplan_meier import Timeline


def median_follow_up(timeline: Timeline) -> float:
    """The median follow-up by reverse Kaplan–Meier; NaN if that curve stays above a half."""
    censorings = Timeline.of(timeline.time, ~timeline.event, timeline.entry)
    reached = np.flatnonzero(censorings.plain_curve[1:] <= 0.5 + 1e-12)
    return float(censorings.event_times[reached[0]]) if len(reached) else np.nan


def reach(timeline: Timeline, weights: Floats | None = None) -> float:
    """The latest time with 10 effective patients at risk, or a quarter of them if that is fewer."""
    sizes = timeline.effective_at_risk(timeline.time, weights)
    everyone = len(timeline.time) if weights is None else weights.sum() ** 2 / (weights @ weights)
    enough = min(10, everyone / 4, sizes.max())  # with late entry, so many may never be at risk together
    return float(timeline.time[sizes >= enough - 1e-9][-1])


def late_fall(timeline: Timeline) -> float:
    """The share of the curve's fall up to its reach that comes in the last third of that time."""
    before, after = timeline.plain_curve[timeline.events_by(reach(timeline) * np.array([2 / 3, 1]))]
    return float((before - after) / (1 - after)) if after < 1 else np.nan


def sufficiency_tests(timeline: Timeline) -> tuple[float, float]:
    """Maller and Zhou's statistic and Shen's. Small values suggest enough follow-up."""
    events = timeline.event_times
    last_time = timeline.last_time
    size = len(timeline.time)
    if not len(events) or last_time == 0:
        return np.nan, np.nan
    last_event = events[-1]
    rounding = 1e-12 * last_time
    gap = (last_time - last_event) / last_time
    shen_start = (gap * last_event + (1 - gap) * last_time) * last_event / last_time
    late = (events > 2 * last_event - last_time + rounding).sum(), (events >= shen_start - rounding).sum()
    return float((1 - late[0] / size) ** size), float((1 - late[1] / size) ** size)
