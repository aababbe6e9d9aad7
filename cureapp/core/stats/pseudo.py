"""Jackknife pseudo-values of the Kaplan–Meier curve, with no refits."""

import numpy as np

from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.censoring import CensoringWeights
from cureapp.core.stats.kaplan_meier import Timeline, ratio_or_one, running_product, tail_sums, tail_sums_at


class Jackknife:
    """The exact jackknife.

    Leaving out patient i takes one from every risk set before i and changes nothing after. So with S the curve and A
    the curve whose risk sets are all one smaller, S₋ᵢ(t) is A(t) while i is still followed, and afterwards a constant
    multiple of S(t).
    """

    def __init__(self, timeline: Timeline, counts: Floats) -> None:
        self._timeline = timeline
        at_risk = tail_sums(counts)
        events = np.flatnonzero(timeline.event)
        before = at_risk[:, events]
        after = at_risk[:, events + 1]
        self._size = at_risk[:, :1]
        self._curve = running_product(ratio_or_one(after, before))
        self._smaller = running_product(ratio_or_one(np.maximum(after - 1, 0), before - 1))
        earlier_events = np.searchsorted(events, np.arange(counts.shape[1]))
        self._multiple = ratio_or_one(self._smaller, self._curve)[:, earlier_events]
        # A patient's own event goes too: after/(before − 1) replaces after/before.
        self._multiple[:, events] *= ratio_or_one(before, before - 1)

    def values(self, time: float) -> Floats:
        """Each patient's n·S(t) − (n − 1)·S₋ᵢ(t). All are 0 where S(t) is."""
        column = self._timeline.events_by(time)
        survival = self._curve[:, column]
        left_out = np.where(self._timeline.time <= time, survival * self._multiple, self._smaller[:, column])
        return self._pseudo(survival, left_out)

    def weighted_curve(self, weights: Floats, times: Floats) -> Floats:
        """Σ wᵢ·yᵢ(t) at each time, for weights that sum to 1, without forming each yᵢ(t)."""
        columns = self._timeline.events_by(times)
        gone = np.searchsorted(self._timeline.time, times, side="right")
        multiples = tail_sums_at(weights * self._multiple, np.append(0, gone))
        survival = self._curve[:, columns]
        left_out = survival * (multiples[:, :1] - multiples[:, 1:])
        left_out += self._smaller[:, columns] * tail_sums_at(weights, gone)
        return self._pseudo(survival, left_out)

    def _pseudo(self, survival: Floats, left_out: Floats) -> Floats:
        pseudo = self._size * survival - (self._size - 1) * left_out
        return pseudo if survival.all() else np.where(survival > 0, pseudo, 0)


class CorrectedJackknife:
    """The first-order jackknife of the censoring-weighted curve, with the factors held still.

    A patient's value is S(t)·(1 + n·∂log S(t)/∂count), and log S(t) sums log(surviving/at risk) over the events.
    """

    def __init__(self, censoring: CensoringWeights, counts: Floats) -> None:
        self._censoring = censoring
        self._timeline = censoring.timeline
        self._size = counts.sum(axis=1, keepdims=True)
        sets = censoring.risk_sets(counts)
        self._curve = sets.curve
        # A risk set holds at least one patient or none, and then it plays no part.
        self._per_at_risk, self._per_surviving = ((each > 0.5) / np.maximum(each, 0.5) for each in sets)

    def values(self, time: float) -> Floats:
        count = self._timeline.events_by(time)[0]
        events = self._timeline.event_places[:count]
        per_at_risk = self._per_at_risk[:, :count]
        for_surviving = np.zeros((len(self._size), len(self._timeline.time)))
        for_surviving[:, events] = self._per_surviving[:, :count] - per_at_risk
        slopes = self._censoring.accumulated(for_surviving)
        slopes[:, events] -= self._censoring.own[:, events] * per_at_risk
        return self._curve[:, [count]] * (1 + self._size * slopes)

    def weighted_curve(self, weights: Floats, times: Floats) -> Floats:
        """Σ wᵢ·yᵢ(t) at each time, for weights that sum to 1, without forming each yᵢ(t)."""
        columns = self._timeline.events_by(times)
        sets = self._censoring.risk_sets(weights)
        slopes = tail_sums_at(
            sets.surviving * self._per_surviving - sets.at_risk * self._per_at_risk, np.append(0, columns)
        )
        return self._curve[:, columns] * (1 + self._size * (slopes[:, :1] - slopes[:, 1:]))
