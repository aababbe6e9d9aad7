"""Robins and Finkelstein's censoring weights: those who stay also stand for similar patients who left follow-up."""

from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats, Ints
from cureapp.caching import cached_property
from cureapp.stats.cox import Cox
from cureapp.stats.design_matrix import Design, dot
from cureapp.stats.kaplan_meier import Timeline, ratio_or_one, running_product, tail_sums
from cureapp.stats.newton import Solution, Status

LEAST_CENSORED = 10
LARGEST_FACTOR = 20
# Every patient's factor is worked out at about this many events, and is interpolated at those between.
KNOTS = 50
# A refit stops at this gradient, and then takes its last step. That is as good, in two thirds of the time.
REFIT_TOLERANCE = 1e-3


class Knot(NamedTuple):
    """The factors at one event, and the part that they play at the events around it."""

    events: slice
    parts: Floats  # for each row and each of those events, from 0 to 1
    factors: Floats  # for each row and each patient who is at risk at the first of those events


class CensoringWeights(NamedTuple):
    """A group's censoring weights, for each row of counts."""

    timeline: Timeline
    knots: list[Knot]

    def curve(self, weights: Floats) -> Floats:
        """The curve of `Timeline.curve`, with each patient at risk also weighing 1/P(still followed)."""
        event_places = np.flatnonzero(self.timeline.event)
        at_risk = np.zeros((len(weights), len(event_places)))
        surviving = np.zeros_like(at_risk)
        for knot in self.knots:
            first = event_places[knot.events.start]
            places = event_places[knot.events] - first
            end = places[-1] + 1
            followed = weights[:, first:]
            beyond = dot(followed[:, end:], knot.factors[:, end:])
            sums = tail_sums(followed[:, :end] * knot.factors[:, :end]) + beyond[:, None]
            at_risk[:, knot.events] += knot.parts * sums[:, places]
            surviving[:, knot.events] += knot.parts * sums[:, places + 1]
        return running_product(ratio_or_one(surviving, at_risk))


def standardised_design(predictors: Floats) -> Design:
    """The design of those columns that vary, each in its own SDs."""
    varying = predictors[:, np.ptp(predictors, axis=0) > 0]
    return Design((varying - varying.mean(axis=0)) / varying.std(axis=0))


class LeavingModel:
    """An unweighted Cox model of who is censored before the horizon. The design is in the timeline's order."""

    def __init__(self, timeline: Timeline, design: Design, horizon: float) -> None:
        self._timeline = timeline
        self._design = design
        self._leavings = Timeline(timeline.time, ~timeline.event & (timeline.time < horizon))
        self._cox = Cox(design, self._leavings)
        self._everyone = np.ones((1, len(timeline.time)))
        self.censored = int(self._leavings.event.sum())

    @cached_property
    def freedom(self) -> int:
        """How many of the predictors are not redundant, among those at risk when the first patient leaves."""
        if not self.censored or self._design.width == 1:
            return 0
        at_risk = self._timeline.time >= self._leavings.event_times[0]
        covariance = np.cov(self._design.shared[1:, at_risk], bias=True)
        return int(np.linalg.matrix_rank(np.atleast_2d(covariance), tol=1e-9))

    @cached_property
    def _fit(self) -> Solution:
        return self._cox.fit(self._everyone, self._everyone)

    @property
    def is_usable(self) -> bool:
        """Whether enough patients left, there is something to predict that from, and the fit converged."""
        return self.censored >= LEAST_CENSORED and self.freedom > 0 and self._fit.status[0] == Status.OK

    def p_value(self) -> float:
        """The likelihood-ratio test against leaving that depends on nothing."""
        from scipy.special import chdtrc

        beta = self._fit.point
        with_predictors = self._cox.log_likelihood(beta, self._everyone)[0]
        without = self._cox.log_likelihood(np.zeros_like(beta), self._everyone)[0]
        return float(chdtrc(self.freedom, max(2 * (with_predictors - without), 0)))

    def weights(self, counts: Floats) -> CensoringWeights:
        """The weights from the model refitted to each row. A row in which it is not usable keeps plain weights."""
        fit = self._cox.fit(counts, counts, np.repeat(self._fit.point, len(counts), axis=0), REFIT_TOLERANCE)
        usable = (fit.status == Status.OK) & (counts @ self._leavings.event >= LEAST_CENSORED)
        beta = np.where(usable[:, None], fit.point + fit.next_step, 0)  # one factor for everyone changes no curve
        hazards = self._cox.baseline_before(self._timeline.event_times, beta, counts)
        return CensoringWeights(self._timeline, self._knots(hazards, self._cox.relative_risk(beta)))

    def first_capped(self, weights: Floats, share: float) -> int:
        """The number of the first event at which the largest factor holds back over this share of the weight."""
        beta = self._fit.point
        hazards = self._cox.baseline_before(self._timeline.event_times, beta, self._everyone)[0]
        risk = np.quantile(self._cox.relative_risk(beta)[0], 1 - share, weights=weights, method="inverted_cdf")
        return int(np.searchsorted(hazards * risk, np.log(LARGEST_FACTOR)))

    def _knots(self, hazards: Floats, risks: Floats) -> list[Knot]:
        """The knots, from each row's cumulative baseline hazard before each event and its patients' relative risks."""
        event_places = np.flatnonzero(self._timeline.event)
        starts = self._knot_events
        ends = [*starts[1:], len(event_places)]
        knots = []
        # An event that is some way from one knot to the next takes that part from the next, and the rest from the one.
        earlier_progress = hazards[:, :0]
        for start, end in zip(starts, ends, strict=False):
            hazard = hazards[:, [start]]
            next_hazard = hazards[:, [min(end, len(event_places) - 1)]]
            progress = (hazards[:, start:end] - hazard) / np.maximum(next_hazard - hazard, 1e-300)
            events = slice(start - earlier_progress.shape[1], end)
            log_factors = hazard * risks[:, event_places[events.start] :]
            factors = np.exp(np.minimum(log_factors, np.log(LARGEST_FACTOR)))
            knots.append(Knot(events, np.hstack([earlier_progress, 1 - progress]), factors))
            earlier_progress = progress
        return knots

    @cached_property
    def _knot_events(self) -> Ints:
        """Which events are knots. From one to the next the hazard of leaving grows by a set step, or by one jump."""
        nothing = np.zeros((1, self._design.width))
        hazards = self._cox.baseline_before(self._timeline.event_times, nothing, self._everyone)[0]
        levels, first_events = np.unique(hazards, return_index=True)
        if len(levels) <= 2 * KNOTS:  # so few that nothing need be interpolated
            return first_events
        chosen = [0]
        while chosen[-1] < len(levels) - 1:
            within_a_step = np.searchsorted(levels, levels[chosen[-1]] + levels[-1] / KNOTS, side="right") - 1
            chosen.append(max(int(within_a_step), chosen[-1] + 1))
        return first_events[chosen]
