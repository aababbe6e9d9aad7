"""A Cox model of who leaves follow-up, from which the censoring weights come."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.caching import cached_property
from cureapp.stats.censoring_weights import LARGEST_FACTOR, CensoringWeights
from cureapp.stats.cox import Cox, WeightingCox
from cureapp.stats.design_matrix import Design
from cureapp.stats.kaplan_meier import Timeline
from cureapp.stats.plateau_statistics import reach

LEAST_CENSORED = 10
LEFT_FOR_EACH_PREDICTOR = 5
SETTLED_FALL = 0.95  # a curve has settled after this share of its fall to the group's reach
KNOTS = 50

Named = tuple[str, Floats]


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
    coefficients: Floats | None = None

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
    """An unweighted Cox model of who is censored before the horizon.

    Its search can `start` at the coefficients of a like model.
    """

    def __init__(self, timeline: Timeline, predictors: Predictors, horizon: float, start: Floats | None = None) -> None:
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
        self._cox = WeightingCox(self._design, self._leavings, self.freedom, start)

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
        return Leaving(self.censored, self.freedom, p, self._weights(beta), beta)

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
