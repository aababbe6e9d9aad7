"""Weighted Kaplan–Meier curves from cumulative sums and products."""

from dataclasses import dataclass

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.caching import cached_property

LONG_ROW = 2500


def time_order(time: Floats, event: Flags, *tie_breaks: Floats) -> Ints:
    """The order that a Timeline needs: by time, with events before censorings."""
    return np.lexsort((*tie_breaks[::-1], ~event, time))


def _accumulate(step: np.ufunc, values: Floats, out: Floats) -> None:
    """Along the last axis. NumPy lets other threads run meanwhile only if it is given one row at a time."""
    if values.ndim != 2 or values.shape[1] < LONG_ROW:
        step.accumulate(values, axis=-1, out=out)
        return
    for row, into in zip(values, out, strict=True):
        step.accumulate(row, out=into)


def tail_sums(values: Floats) -> Floats:
    """Entry i sums the last axis from i on. One more entry, zero, ends it."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    _accumulate(np.add, values[..., ::-1], sums[..., -2::-1])
    return sums


def tail_sums_at(values: Floats, places: Ints) -> Floats:
    """Those columns of `tail_sums`. Summing the stretches between a few places is several times as fast."""
    size = values.shape[1]
    if 10 * len(places) > size:
        return tail_sums(values).take(places, axis=1)
    starts = np.unique(places[places < size])
    stretches = np.add.reduceat(values, starts, axis=1) if len(starts) else values[:, :0]
    return tail_sums(stretches)[:, np.searchsorted(starts, places)]


def running_product(factors: Floats) -> Floats:
    """Entry k is the product of the first k factors of each row."""
    product = np.ones((len(factors), factors.shape[1] + 1))
    _accumulate(np.multiply, factors, product[:, 1:])
    return product


def ratio_or_one(top: Floats, bottom: Floats) -> Floats:
    """A survival factor, which is 1 where no one is at risk so that the curve is carried forward."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # dividing only `where` takes twice as long
        ratio = top / bottom
    ratio[~(bottom > 0)] = 1
    return ratio


@dataclass(frozen=True)
class Timeline:
    """Outcomes in `time_order`. Tied events need no grouping, as their one-by-one factors telescope."""

    time: Floats
    event: Flags

    @property
    def last_time(self) -> float:
        return float(self.time[-1])

    @cached_property
    def event_times(self) -> Floats:
        return self.time[self.event]

    @cached_property
    def event_places(self) -> Ints:
        return np.flatnonzero(self.event)

    def events_by(self, times: Floats | float) -> Ints:
        """How many events have happened by each time: the column of a curve that holds then."""
        return np.searchsorted(self.event_times, np.atleast_1d(times), side="right")

    def at_risk(self, times: Floats) -> Ints:
        return len(self.time) - np.searchsorted(self.time, times, side="left")

    def effective_at_risk(self, times: Floats, weights: Floats | None) -> Floats:
        weights = np.ones(len(self.time)) if weights is None else weights
        first = np.searchsorted(self.time, times)
        return tail_sums(weights)[first] ** 2 / np.maximum(tail_sums(weights**2)[first], 1e-300)

    def effective_known(self, times: Floats, weights: Floats | None) -> Floats:
        """The effective number who had the event by each time, or were still followed."""
        weights = np.ones(len(self.time)) if weights is None else weights
        first = np.searchsorted(self.time, times)
        total, squares = (each @ self.event + tail_sums(each * ~self.event)[first] for each in (weights, weights**2))
        return total**2 / np.maximum(squares, 1e-300)

    def curve(self, weights: Floats) -> Floats:
        """Kaplan–Meier survival of each row, before any event and after each."""
        at_risk = tail_sums(weights)
        events = self.event_places
        return running_product(ratio_or_one(at_risk.take(events + 1, axis=1), at_risk.take(events, axis=1)))

    def restricted_mean(self, curve: Floats, horizon: float) -> Floats:
        """The area under each row's curve up to the horizon."""
        edges = np.minimum(np.concatenate([[0], self.event_times, [horizon]]), horizon)
        return curve @ np.diff(edges)


def falls_by_cause(curve: Floats, causes: Ints, count: int) -> Floats:
    """By row, cause and event: how far each curve falls there from that cause.

    Their running sums are the Aalen–Johansen incidences, since a fall is the survival before it times the hazard.
    """
    is_cause = causes == np.arange(count)[:, None]
    return -np.diff(curve)[:, None, :] * is_cause


def unweighted_curve(time: Floats, event: Flags) -> tuple[Timeline, Floats]:
    """The plain Kaplan–Meier curve of outcomes in any order."""
    order = time_order(time, event)
    timeline = Timeline(time[order], event[order])
    return timeline, timeline.curve(np.ones((1, len(time))))[0]


def plain_steps(time: Floats, event: Flags) -> tuple[Floats, Floats]:
    """That curve as it is drawn: the times and heights of its steps, from 0 to the last time."""
    timeline, curve = unweighted_curve(time, event)
    return np.concatenate([[0], timeline.event_times, [timeline.last_time]]), np.append(curve, curve[-1])


def median_time(times: Floats, survival: Floats) -> float:
    """The first time at or below ½, or the midpoint of a stretch at exactly ½; NaN if it is not reached."""
    reached = times[survival <= 0.5 + 1e-9]
    passed = times[survival < 0.5 - 1e-9]
    return float(reached[0] + (passed[0] if len(passed) else reached[-1])) / 2 if len(reached) else np.nan
