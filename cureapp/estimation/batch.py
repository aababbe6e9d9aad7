"""Rows of counts over a problem's patients, and what several methods need from them, computed once."""

from collections.abc import Callable, Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.caching import cached_property
from cureapp.estimation.problem import Problem
from cureapp.notices import Role
from cureapp.stats.calibration import BALANCE_TOLERANCE, Weights, calibrate, checked
from cureapp.stats.cure_models import fit_mixture, fit_promotion
from cureapp.stats.design_matrix import Design, dot, shares
from cureapp.stats.outcome_model import Prediction, fit_outcome
from cureapp.stats.propensity import Propensity
from cureapp.stats.pseudo import Jackknife

CURE_MODELS = {"mixture": fit_mixture, "promotion": fit_promotion}


Horizons = dict[Role, float]


class Batch:
    def __init__(
        self,
        problem: Problem,
        horizons: Horizons | None = None,
        counts: Floats | None = None,
        target_counts: Floats | None = None,
        keep_pseudo_values: bool = False,
    ) -> None:
        """Without counts, one row with every patient once: the point estimate. By default at the common time."""
        self.problem, self.horizons = problem, horizons or dict.fromkeys(problem.plan.roles, problem.common_time)
        self.horizon = self.horizons[problem.plan.source]
        self.counts = np.ones((1, problem.size)) if counts is None else counts
        self.target_counts = (
            np.ones((len(self.counts), problem.target_size)) if target_counts is None else target_counts
        )
        self._keep_pseudo_values = keep_pseudo_values
        self._pooled = problem.plan.estimate.pseudo_values == "pooled"
        self._predictions: dict[str, Prediction] = {}

    def at(self, horizon: float) -> "Batch":
        horizons = dict.fromkeys(self.horizons, horizon)
        return Batch(self.problem, horizons, self.counts, self.target_counts, self._keep_pseudo_values)

    def design(self, of: Callable[[Problem], Design]) -> Design:
        return of(self.problem)

    @cached_property
    def pseudo(self) -> Floats:
        """The source's pseudo-values at the horizon."""
        values = self._jackknife.values(self.horizon)
        return np.broadcast_to(values[:, self.problem.pooled[2]] if self._pooled else values, self.counts.shape)

    def pseudo_curve(self, weights: Floats, times: Floats) -> Floats:
        if self._pooled:
            _, order, positions = self.problem.pooled
            spread_out = np.zeros((len(weights), len(order)))
            spread_out[:, positions] = weights
            weights = spread_out
        return self._jackknife.weighted_curve(weights, times)

    @cached_property
    def propensity(self) -> Propensity:
        return Propensity(self.design(lambda problem: problem.stacked_design), self.counts, self.target_counts)

    @cached_property
    def target_shares(self) -> Floats:
        return shares(self.target_counts)

    def prediction(self, model: str) -> Prediction:
        if model not in self._predictions:
            self._predictions[model] = self.fit_model(model, self.counts)
        return self._predictions[model]

    def fit_model(self, model: str, counts: Floats) -> Prediction:
        source, target = self.design(lambda each: each.source_design), self.design(lambda each: each.target_design)
        if model in CURE_MODELS:
            return CURE_MODELS[model](source, target, self.problem.source, counts)
        return fit_outcome(source, target, counts, self.pseudo, self.problem.plan.estimate.outcome_penalty)

    def balanced(self, counts: Floats, terms: bool, predictions: list[Prediction]) -> Weights:
        """Weights that balance the terms, these predictions, or both."""
        problem, balance = self.problem, self.problem.plan.balance
        design = self.design(lambda each: each.source_design) if terms else Design(np.empty((problem.size, 0)))
        target, slack = self._target_means[:, : design.width - 1], problem.slack[: design.width - 1]
        if predictions:
            columns = [self._standard(prediction, counts) for prediction in predictions]
            design = design.extended(np.stack([column for column, _ in columns], axis=1))
            target = np.column_stack([target, *(mean for _, mean in columns)])
            slack = np.append(slack, np.zeros(len(predictions)))
        precision = np.append(
            problem.precision[: len(slack) - len(predictions)], [BALANCE_TOLERANCE] * len(predictions)
        )
        low, high = balance.bounds or (0, np.inf)
        weights = calibrate(design, counts, target, balance.distance, (low, high), slack, precision)
        if not predictions:
            return weights
        return checked(weights.values, np.max([weights.status, *(each.status for each in predictions)], axis=0))

    @cached_property
    def _target_means(self) -> Floats:
        problem = self.problem
        if problem.target_terms is None:
            return np.tile(problem.target_means, (len(self.counts), 1))
        return self.target_shares @ problem.target_terms

    @cached_property
    def _jackknife(self) -> Jackknife:
        counts = np.hstack([self.counts, self.target_counts]) if self._pooled else self.counts
        if self._keep_pseudo_values:
            counts = np.ones_like(counts[:1])
        if self._pooled:
            timeline, order, _ = self.problem.pooled
            return Jackknife(timeline, counts[:, order])
        return Jackknife(self.problem.source, counts)

    def _standard(self, prediction: Prediction, counts: Floats) -> tuple[Floats, Floats]:
        """A prediction in its own source SDs, and its mean over the target."""
        base = shares(counts)
        centre = dot(base, prediction.source)
        centred = prediction.source - centre[:, None]
        spread = np.sqrt(dot(base, centred**2))
        spread[spread < 1e-7] = 1  # a constant prediction: do not magnify its rounding
        return centred / spread[:, None], (dot(self.target_shares, prediction.target) - centre) / spread


class Stack(Batch):
    """The point estimates of simulated problems of one size, a row each, so that they are fitted together."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._problems = [batch.problem for batch in batches]
        super().__init__(batches[0].problem, counts=np.ones((len(batches), batches[0].problem.size)))
        self.pseudo = np.vstack([batch.pseudo for batch in batches])
        self._target_means = np.array([problem.target_means for problem in self._problems])

    def design(self, of: Callable[[Problem], Design]) -> Design:
        return Design.of_each([of(problem) for problem in self._problems])
