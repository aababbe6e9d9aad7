"""Weighted Kaplan–Meier curves from cumulative sums and products."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.stats.arrays import Flags, Floats, Ints

LONG_ROW = 2500
ROUNDING = 1e-12  # what is left of a sum below this share of it is nothing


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
    size = values.shape[-1]
    if 10 * len(places) > size:
        return tail_sums(values).take(places, axis=-1)
    starts = np.unique(places[places < size])
    stretches = np.add.reduceat(values, starts, axis=-1) if len(starts) else values[..., :0]
    return tail_sums(stretches)[..., np.searchsorted(starts, places)]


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
    """Outcomes in `time_order`. Tied events need no grouping, as their one-by-one factors telescope.

    A patient is at risk after their `entry`, up to and including their time. So a risk set is all whose follow-up has
    not ended, less those who are `waiting` to enter.
    """

    time: Floats
    event: Flags
    entry: Floats | None = None  # each is before its time; 0 is from the start

    @classmethod
    def of(cls, time: Floats, event: Flags, entry: Floats | None = None, order: Ints | None = None) -> Self:
        """From outcomes in any order. `order` is their `time_order`, if that is at hand."""
        order = time_order(time, event) if order is None else order
        return cls(time[order], event[order], entry[order] if entry is not None and entry.any() else None)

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

    @cached_property
    def _late_entries(self) -> tuple[Ints, Floats]:
        """The places of those who enter after the start, in the order in which they do, and when that is."""
        assert self.entry is not None
        order = np.argsort(self.entry, kind="stable")
        late = order[self.entry[order] > 0]
        return late, self.entry[late]

    def waiting(self, values: Floats, times: Floats) -> Floats:
        """At each time, the sum of the values of those who have yet to enter."""
        if self.entry is None:
            return np.zeros(len(times))
        late, entries = self._late_entries
        return tail_sums_at(values.take(late, axis=-1), np.searchsorted(entries, times))

    def entered(self, weights: Floats, times: Floats, *totals: Floats) -> list[Floats]:
        """Each of these totals of weight at these times, without those who have yet to enter."""
        if self.entry is None:
            return list(totals)
        waiting = self.waiting(weights, times)
        return [(total - waiting) * (total - waiting > ROUNDING * total) for total in totals]

    def weight_at_risk(self, weights: Floats, times: Floats) -> Floats:
        (at_risk,) = self.entered(weights, times, tail_sums(weights)[np.searchsorted(self.time, times)])
        return at_risk

    def at_risk(self, times: Floats) -> Ints:
        return self.weight_at_risk(np.ones(len(self.time)), times).astype(int)

    def effective_at_risk(self, times: Floats, weights: Floats | None) -> Floats:
        weights = np.ones(len(self.time)) if weights is None else weights
        squares = self.weight_at_risk(weights**2, times)
        return self.weight_at_risk(weights, times) ** 2 * (squares > 0) / np.maximum(squares, 1e-300)

    def effective_known(self, times: Floats, weights: Floats | None) -> Floats:
        """The effective number who had the event by each time, or were still followed."""
        weights = np.ones(len(self.time)) if weights is None else weights
        first = np.searchsorted(self.time, times)

        def known(values: Floats) -> Floats:
            return self.entered(values, times, values @ self.event + tail_sums(values * ~self.event)[first])[0]

        return known(weights) ** 2 / np.maximum(known(weights**2), 1e-300)

    def curve(self, weights: Floats) -> Floats:
        """Kaplan–Meier survival of each row, before any event and after each."""
        followed = tail_sums(weights)
        before = followed.take(self.event_places, axis=1)
        after = followed.take(self.event_places + 1, axis=1)
        return running_product(ratio_or_one(*self.entered(weights, self.event_times, after, before)))

    @cached_property
    def plain_curve(self) -> Floats:
        """That curve with every patient once."""
        return self.curve(np.ones((1, len(self.time))))[0]

    def plain_steps(self) -> tuple[Floats, Floats]:
        """The plain curve as it is drawn: the times and heights of its steps, from 0 to the last time."""
        times = np.concatenate([[0], self.event_times, [self.last_time]])
        return times, np.append(self.plain_curve, self.plain_curve[-1])

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Nelson and Aalen's, with every patient once."""
        distinct, events = np.unique(self.event_times, return_counts=True)
        hazards = np.append(0, np.cumsum(events / self.at_risk(distinct)))
        return hazards[np.searchsorted(distinct, times, side="right")]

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


def median_time(times: Floats, survival: Floats) -> float:
    """The first time at or below ½, or the midpoint of a stretch at exactly ½; NaN if it is not reached."""
    reached = times[survival <= 0.5 + 1e-9]
    passed = times[survival < 0.5 - 1e-9]
    return float(reached[0] + (passed[0] if len(passed) else reached[-1])) / 2 if len(reached) else np.nan
