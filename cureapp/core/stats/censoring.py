"""Robins and Finkelstein's censoring weights, and the Cox model of who leaves follow-up from which they come.

Those who stay also stand for similar patients who left. A patient's *factor* at a time is 1/P(still followed just
before it). Every factor at every time would be too many. So they are worked out at some *knots*, and are interpolated
over each *stretch* of patients from one knot to the next.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.cox import Cox, WeightingCox
from cureapp.core.stats.design_matrix import Design, dot
from cureapp.core.stats.kaplan_meier import Timeline, ratio_or_one, running_product, tail_sums
from cureapp.core.stats.plateau import reach

LARGEST_FACTOR = 20

LEAST_CENSORED = 10
LEFT_FOR_EACH_PREDICTOR = 5
SETTLED_FALL = 0.95  # a curve has settled after this share of its fall to the group's reach
KNOTS = 50

Named = tuple[str, Floats]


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


class Predictors(NamedTuple):
    """The terms and then the ranks, which need more patients to have left. Each varies, and is in its own SDs."""

    design: Design
    terms: int
    covariates: list[str]  # of each predictor

    @classmethod
    def of(cls, terms: Sequence[Named], ranks: Sequence[Named], order: Ints) -> Self:
        """From each one's covariate and values. `order` puts the patients in the timeline's."""
        varying = [(name, values) for name, values in (*terms, *ranks) if np.ptp(values) > 0]
        columns = np.empty((len(varying), len(order)))
        for column, (_, values) in zip(columns, varying, strict=True):
            column[:] = (values[order] - values.mean()) / values.std()
        term_count = len([name for name, values in terms if np.ptp(values) > 0])
        return cls(Design(columns.T), term_count, [name for name, _ in varying])

    def without_ranks(self) -> "Predictors":
        return Predictors(Design(self.design.shared[1 : 1 + self.terms].T), self.terms, self.covariates[: self.terms])


class Leaving(NamedTuple):
    """What the model finds in every patient. It takes far less memory than the model."""

    censored: int
    predictors: int
    p: float = np.nan
    weights: CensoringWeights | None = None

    @property
    def is_well_founded(self) -> bool:
        """Whether so many left that the model does not merely fit chance."""
        return self.censored >= LEFT_FOR_EACH_PREDICTOR * self.predictors


def modelled_until(timeline: Timeline, horizon: float, terms: int) -> float:
    """The horizon, or else the earlier time at which the curve has settled, if most of the rest leave after that.

    Leaving so late can hardly bias a rate. But a study that closes censors every kind of patient alike, and a model
    that took them in would understate how much those who left earlier differed.
    """
    falls = 1 - timeline.plain_curve[1 : timeline.events_by(reach(timeline))[0] + 1]
    if not len(falls):
        return horizon
    settled = float(timeline.event_times[np.argmax(falls >= SETTLED_FALL * falls[-1])])
    left = timeline.time[~timeline.event]
    early, in_all = np.searchsorted(left, [settled, horizon])
    has_enough = early >= max(LEAST_CENSORED, LEFT_FOR_EACH_PREDICTOR * terms)
    is_closing = 2 * (in_all - early) > (timeline.time > settled).sum()
    return settled if has_enough and is_closing else horizon


class LeavingModel:
    """An unweighted Cox model of who is censored before the horizon."""

    def __init__(self, timeline: Timeline, predictors: Predictors, horizon: float) -> None:
        self._timeline = timeline
        self._leavings = Timeline(timeline.time, ~timeline.event & (timeline.time < horizon), timeline.entry)
        self._everyone = np.ones((1, len(timeline.time)))
        self.censored = len(self._leavings.event_times)

        self.freedom = self._independent(predictors.design)
        if self.censored < LEFT_FOR_EACH_PREDICTOR * self.freedom:
            predictors = predictors.without_ranks()
            self.freedom = self._independent(predictors.design)
        self._design = predictors.design.borrowed()
        self._covariates = np.array(predictors.covariates, dtype=object)
        self._cox = WeightingCox(self._design, self._leavings, self.freedom)

    def _independent(self, design: Design) -> int:
        """How many of the predictors are not redundant, among those at risk when the first patient leaves."""
        if not self.censored or design.width == 1:
            return 0
        first = np.searchsorted(self._timeline.time, self._leavings.event_times[0])
        covariance = np.cov(design.shared[1:, first:], bias=True)
        return int(np.linalg.matrix_rank(np.atleast_2d(covariance), tol=1e-9))

    @property
    def is_usable(self) -> bool:
        """Whether enough patients left, and there is something to predict that from."""
        return self.censored >= LEAST_CENSORED and self.freedom > 0

    def leaving(self) -> Leaving:
        if not self.is_usable:
            return Leaving(self.censored, self.freedom)
        beta = self._cox.coefficients
        p = self._cox.p_value(beta, self.freedom)
        return Leaving(self.censored, self.freedom, p, self._weights(beta))

    def refitted(self, counts: Floats) -> CensoringWeights | None:
        """The weights from the model refitted to each row. A row in which too few left keeps plain weights."""
        if not self.is_usable:
            return None
        beta = self._cox.refitted(counts)
        return self._weights(beta, counts, counts @ self._leavings.event >= LEAST_CENSORED)

    def _weights(self, beta: Floats, counts: Floats | None = None, wanted: Flags | None = None) -> CensoringWeights:
        risks = self._cox.relative_risk(beta)
        hazards, at_entry = self._hazards(risks, self._everyone if counts is None else counts)
        if wanted is not None:
            risks[~wanted] = 0  # so that every factor is 1
        return CensoringWeights(self._timeline, self._knots, hazards, risks, at_entry, keep=counts is not None)

    def _hazards(self, risks: Floats, counts: Floats) -> tuple[Floats, Floats | None]:
        """The cumulative baseline hazard just before each patient's time, and at their entry if any is late."""
        baseline = self._cox.baseline(risks, self._cox.deaths(counts), counts)
        return baseline.take(self._earlier_leavings, axis=1), self._cox.at_entry(baseline)

    @cached_property
    def _earlier_leavings(self) -> Ints:
        return np.searchsorted(np.unique(self._leavings.event_times), self._timeline.time)

    @cached_property
    def _knots(self) -> Ints:
        """Their places on the timeline. From one to the next the hazard of leaving grows by a set step or a jump."""
        hazards, _ = self._hazards(self._everyone, self._everyone)
        levels, places = np.unique(hazards[0], return_index=True)
        if len(levels) <= 2 * KNOTS:  # so few that nothing need be interpolated
            return places
        chosen = [0]
        while chosen[-1] < len(levels) - 1:
            within_a_step = np.searchsorted(levels, levels[chosen[-1]] + levels[-1] / KNOTS, side="right") - 1
            chosen.append(max(int(within_a_step), chosen[-1] + 1))
        return places[chosen]

    def capped_from(self, weights: Floats, share: float) -> float:
        """The first time at which the largest factor holds back this share of the weight. NaN if it never does."""
        risks = self._cox.relative_risk(self._cox.coefficients)
        hazards, at_entry = self._hazards(risks, self._everyone)
        if at_entry is not None:  # the risk at which one who was there from the start would reach the cap as soon
            risks = risks / (1 + at_entry * risks / np.log(LARGEST_FACTOR))
        risk = np.quantile(risks[0], 1 - share, weights=weights, method="inverted_cdf")
        capped = self._timeline.time[hazards[0] * risk >= np.log(LARGEST_FACTOR)]
        return float(capped[0]) if len(capped) else np.nan

    def p_of_events(self) -> float:
        """The likelihood-ratio test of whether those who are likelier to leave differ in their events too."""
        score = self._design.combine(self._cox.coefficients)[0]
        cox = Cox(Design(score[:, None] / score.std()), self._timeline)
        return cox.p_value(cox.fit(self._everyone, self._everyone).point, 1)

    def strongest_covariate(self) -> str:
        """The one that does most to tell who leaves."""
        beta = self._cox.coefficients[0, 1:]
        columns = self._design.shared[1:]

        def spread(name: str) -> float:
            own = self._covariates == name
            return float((beta[own] @ columns[own]).std())

        return max(dict.fromkeys(self._covariates), key=spread)
