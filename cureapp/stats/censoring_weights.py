"""Robins and Finkelstein's censoring weights: those who stay also stand for similar patients who left follow-up.

A patient's *factor* at a time is 1/P(still followed just before it). Every factor at every time would be too many. So
they are worked out at some *knots*, and are interpolated over each *stretch* of patients from one knot to the next.
"""

from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats, Ints
from cureapp.stats.design_matrix import dot
from cureapp.stats.kaplan_meier import Timeline, ratio_or_one, running_product, tail_sums

LARGEST_FACTOR = 20


class Factors(NamedTuple):
    """For each row of counts, and each patient."""

    progress: Floats  # how far their time is through their stretch, from 0 to 1
    at_start: Floats  # their factor at the start of that stretch
    at_end: Floats
    own: Floats  # at their own time
    of_later: list[Floats]  # at each knot, the factors of the patients in the stretches after its own


class RiskSets(NamedTuple):
    """The weight, with its factors, that is at risk at each event and that survives it."""

    at_risk: Floats
    surviving: Floats

    @property
    def curve(self) -> Floats:
        return running_product(ratio_or_one(self.surviving, self.at_risk))


class CensoringWeights:
    """A group's factors, for each row of counts.

    `hazards` is the cumulative baseline hazard of leaving just before each patient's time, and `knots` are places on
    the timeline. With late entry a factor counts from the hazard `at_entry`, and is 1 until then, so that those who are
    waiting come off a risk set by their weights alone. The factors take much memory, and are made afresh for each use
    unless `keep` is set.
    """

    def __init__(
        self,
        timeline: Timeline,
        knots: Ints,
        hazards: Floats,
        risks: Floats,
        at_entry: Floats | None = None,
        keep: bool = False,
    ) -> None:
        self.timeline = timeline
        self._starts = knots
        self._ends = np.append(knots[1:], len(timeline.time))
        self._hazards = hazards
        self._risks = risks
        self._at_entry = at_entry
        self._kept = self._worked_out() if keep else None
        self._latest: tuple[Floats, RiskSets] | None = None

    @property
    def own(self) -> Floats:
        """Each patient's factor at their own time."""
        return self._factors.own

    def curve(self, weights: Floats) -> Floats:
        """The curve of `Timeline.curve`, with each patient at risk also weighing their factor."""
        return self.risk_sets(weights).curve

    def risk_sets(self, weights: Floats) -> RiskSets:
        if self._latest and self._latest[0] is weights:  # each estimator asks in turn
            return self._latest[1]
        factors = self._factors
        events = self.timeline.event_places
        surviving = self._after(weights, events, factors)
        sets = RiskSets(surviving + weights.take(events, axis=1) * factors.own.take(events, axis=1), surviving)
        if self._kept:
            self._latest = weights, sets
        return sets

    def at_risk(self, weights: Floats) -> Floats:
        """For each patient, the weight of them and of all after them, with the factors at that patient's time."""
        factors = self._factors
        return weights * factors.own + self._after(weights, np.arange(weights.shape[1]), factors)

    def accumulated(self, values: Floats) -> Floats:
        """For each patient, the sum of the values of all before them, each times this patient's factor at that time.

        That includes any before their entry.
        """
        factors = self._factors
        to_end = values * factors.progress
        to_start = values - to_end
        sums = factors.at_start * self._earlier_in_stretch(to_start)
        sums += factors.at_end * self._earlier_in_stretch(to_end)

        # A stretch ends at the next one's knot.
        from_last_stretch = np.zeros((len(sums), len(self._starts)))
        from_last_stretch[:, 1:] = np.add.reduceat(to_end, self._starts, axis=1)[:, :-1]
        sums += factors.at_start * self._by_patient(from_last_stretch)
        by_knot = np.add.reduceat(to_start, self._starts, axis=1) + from_last_stretch
        for knot, (end, later) in enumerate(zip(self._ends, factors.of_later, strict=True)):
            sums[:, end:] += by_knot[:, knot, None] * later
        return sums

    def _after(self, weights: Floats, places: Ints, factors: Factors) -> Floats:
        """For the patients at these places, the weight of all after them, with the factors at that patient's time."""
        at_start = tail_sums(weights * factors.at_start)
        at_end = tail_sums(weights * factors.at_end)
        pairs = zip(self._ends, factors.of_later, strict=True)
        later_at_start = np.column_stack([dot(weights[:, end:], later) for end, later in pairs])
        whole_at_start = later_at_start + (at_start[:, self._starts] - at_start[:, self._ends])
        later_at_end = np.zeros_like(later_at_start)
        later_at_end[:, :-1] = whole_at_start[:, 1:]

        # The tail sums are right within a stretch. Beyond it they have other knots' factors, which are exchanged here.
        stretch = np.repeat(np.arange(len(self._starts)), self._ends - self._starts)[places]
        first = at_start.take(places + 1, axis=1) + (later_at_start - at_start[:, self._ends]).take(stretch, axis=1)
        last = at_end.take(places + 1, axis=1) + (later_at_end - at_end[:, self._ends]).take(stretch, axis=1)
        followed = first + factors.progress.take(places, axis=1) * (last - first)
        return self.timeline.entered(weights, self.timeline.time[places], followed)[0]

    def _earlier_in_stretch(self, values: Floats) -> Floats:
        before = np.cumsum(values, axis=1) - values
        return before - self._by_patient(before[:, self._starts])

    def _by_patient(self, by_stretch: Floats) -> Floats:
        return np.repeat(by_stretch, self._ends - self._starts, axis=1)

    @property
    def _factors(self) -> Factors:
        return self._kept or self._worked_out()

    def _worked_out(self) -> Factors:
        levels = self._hazards[:, self._starts]
        start = self._by_patient(levels)
        end = self._by_patient(np.column_stack([levels[:, 1:], levels[:, -1]]))
        progress = (self._hazards - start) / np.maximum(end - start, 1e-300)
        at_start = self._factor(start)
        at_end = self._factor(end)
        of_later = [self._factor(levels[:, knot, None], end) for knot, end in enumerate(self._ends)]
        return Factors(progress, at_start, at_end, at_start + progress * (at_end - at_start), of_later)

    def _factor(self, hazards: Floats, first: int = 0) -> Floats:
        """At these hazards, those of the patients from this place on."""
        if self._at_entry is not None:
            hazards = np.maximum(hazards - self._at_entry[:, first:], 0)
        logarithm = hazards * self._risks[:, first:]
        np.minimum(logarithm, np.log(LARGEST_FACTOR), out=logarithm)
        return np.exp(logarithm, out=logarithm)
