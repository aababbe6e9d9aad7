"""Times and events from points on a Kaplan–Meier curve and its numbers at risk (Guyot and others, 2012)."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.kaplan_meier import Timeline

# How far off in time a point may be and still belong to a step, as a share of the curve's length.
BLUR = 0.005
CLOSE = 0.01  # in survival


class Reconstruction(NamedTuple):
    """The points of a published curve and the outcomes rebuilt from them, in the figure's own unit."""

    time: Floats
    survival: Floats
    gap: float  # the largest distance between the points and the rebuilt curve
    gap_time: float
    rebuilt_time: Floats
    rebuilt_event: Flags


class Stretch(NamedTuple):
    """What happened between two numbers at risk."""

    events: list[float]
    censorings: Floats
    survival: float  # at its end


def untangled(time: Floats, survival: Floats) -> Ints:
    """The points' order along the curve. A hand may put the top of a step a hair later than its foot."""
    order = np.lexsort((-survival, time))
    blur = 2 * BLUR * time.max()  # either of two points may be off
    for turn in range(40):
        first = np.arange(turn % 2, len(order) - 1, 2)
        earlier = order[first]
        later = order[first + 1]
        crossed = (survival[later] > survival[earlier] + CLOSE) & (time[later] - time[earlier] <= blur)
        order[first[crossed]] = later[crossed]
        order[first[crossed] + 1] = earlier[crossed]
    return order


def aligned(time: Floats, survival: Floats, at_risk: Sequence[tuple[float, int]]) -> Floats:
    """The points' times, lined up with the numbers at risk.

    A step traced just before a time of the table is moved onto it, if its patients were still at risk then.
    """
    for (start, before), (end, after) in pairwise(at_risk):
        first, last = np.append(1, survival)[np.searchsorted(time, [start, end])]
        if (after - 0.5) * first > before * last:
            time = np.where((time < end) & (time >= end - BLUR * time[-1]), end, time)
    return time


def flattened(survival: Floats) -> Floats:
    """The nearest curve that never rises. A running minimum would follow the noise downwards."""
    from scipy.optimize import isotonic_regression

    return np.clip(isotonic_regression(survival, increasing=False).x, 0, 1)


def rebuild(
    time: Floats, survival: Floats, at_risk: Sequence[tuple[float, int]], total_events: int | None = None
) -> tuple[Floats, Flags]:
    """Times and events whose curve follows the points.

    `time` is sorted, `survival` never rises, and `at_risk` starts at time 0.
    """
    last = max(time[-1], *(when for when, patients in at_risk if patients))
    falls = np.diff(survival, prepend=1) < 0
    time = time[falls]
    survival = survival[falls]
    stretches = list[Stretch]()
    level = 1.0
    for (start, before), (end, after) in pairwise(row for row in at_risk if row[1]):
        inside = (time >= start) & (time < end)
        stretches.append(_between(time[inside], survival[inside], level, (start, end), before, before - after))
        level = stretches[-1].survival

    start, left = next(row for row in reversed(at_risk) if row[1])
    last = min([last, *(np.nextafter(when, 0) for when, patients in at_risk if not patients)])
    inside = (time >= start) & (time <= last)

    def ending(censored: int) -> Stretch:
        return _walk(time[inside], survival[inside], level, left, _spread(start, last, censored), left - censored)

    # No later number at risk tells how many were censored: the total of events does, or else the earlier rate.
    rate = sum(len(each.censorings) for each in stretches) / start if start else 0
    censored = min(round(rate * (last - start)), left - 1)
    if total_events is not None:
        wanted = total_events - sum(len(each.events) for each in stretches)
        if len(ending(censored).events) != wanted:
            censored = bisect_left(range(left - 1), True, key=lambda count: len(ending(count).events) <= wanted)
    # But the points come first: enough patients must stay for the curve to fall as far as they do.
    lowest = np.append(level, survival[inside])[-1]
    allowed = abs(ending(0).survival - lowest) + CLOSE
    while abs(ending(censored).survival - lowest) > allowed:
        censored -= 1 + censored // 20
    stretches.append(ending(censored))
    events = [when for each in stretches for when in each.events]
    times = np.concatenate([events, *(each.censorings for each in stretches)])
    times = np.append(times, np.full(at_risk[0][1] - len(times), last))
    order = np.argsort(times, kind="stable")
    return times[order], order < len(events)


def largest_gap(time: Floats, survival: Floats, rebuilt_time: Floats, rebuilt_event: Flags) -> tuple[float, float]:
    """How far the points stray from the rebuilt curve, and when. A point on a step's upright is on the curve."""
    timeline = Timeline.of(rebuilt_time, rebuilt_event)
    curve = timeline.plain_curve
    top, bottom = (curve[timeline.events_by(time + shift * BLUR * time[-1])] for shift in (-1, 1))
    gaps = np.maximum(np.maximum(survival - top, bottom - survival), 0)
    return float(gaps.max()), float(time[gaps.argmax()])


def _between(
    time: Floats, survival: Floats, level: float, span: tuple[float, float], at_risk: int, leaving: int
) -> Stretch:
    """With as many censorings as make up, with the events, the number who leave."""

    def walk(censored: int, most: int) -> Stretch:
        return _walk(time, survival, level, at_risk, _spread(*span, censored), most)

    censored = bisect_left(range(leaving), leaving, key=lambda count: count + len(walk(count, leaving).events))
    return walk(censored, leaving - censored)


def _spread(start: float, end: float, count: int) -> Floats:
    return np.linspace(start, end, count + 2)[1:-1]


def _walk(time: Floats, survival: Floats, level: float, at_risk: int, censorings: Floats, most: int) -> Stretch:
    """At each point, as many events as bring the rebuilt curve nearest to it, up to `most` in all."""
    events: list[float] = []
    for when, wanted, gone in zip(
        time.tolist(), survival.tolist(), np.searchsorted(censorings, time).tolist(), strict=True
    ):
        left = at_risk - gone - len(events)
        if left <= 0:
            continue
        count = min(round(left * (1 - wanted / level)), most - len(events))
        if count > 0:
            events += [when] * count
            level *= 1 - count / left
    return Stretch(events, censorings, level)
