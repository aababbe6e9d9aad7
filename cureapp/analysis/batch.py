"""Rows of counts over a study's patients, and what several methods need from them, computed once."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from cureapp.analysis.study import Study
from cureapp.arrays import Floats
from cureapp.stats.calibration import Weights, calibrate, checked
from cureapp.stats.cure_models import fit_mixture, fit_promotion
from cureapp.stats.design import Design, dot, shares
from cureapp.stats.outcome import Prediction, fit_outcome
from cureapp.stats.propensity import Propensity
from cureapp.stats.pseudo import Jackknife

CURE_MODELS = {"mixture": fit_mixture, "promotion": fit_promotion}


class Batch:
    def __init__(
        self,
        study: Study,
        counts: Floats | None = None,
        target_counts: Floats | None = None,
        *,
        horizon: float | None = None,
        keep_pseudo_values: bool = False,
    ) -> None:
        """Without counts, one row with every patient once: the point estimate."""
        self.study = study
        self.counts = np.ones((1, study.size)) if counts is None else counts
        self.target_counts = np.ones((len(self.counts), study.target_size)) if target_counts is None else target_counts
        self.horizon = study.horizon if horizon is None else horizon
        self._keep_pseudo_values = keep_pseudo_values
        self._pooled = study.plan.estimate.pseudo_values == "pooled"
        self._predictions: dict[str, Prediction] = {}

    @classmethod
    def of_each(cls, batches: Sequence["Batch"]) -> "Batch":
        """The point estimates of simulated studies of one size, a row each, so that they are fitted together."""
        studies = [batch.study for batch in batches]
        study = copy(studies[0])
        for design in "source_design", "target_design", "stacked_design":
            setattr(study, design, Design.of_each([getattr(each, design) for each in studies]))
        together = cls(study, np.ones((len(batches), study.size)))
        together.pseudo = np.vstack([batch.pseudo for batch in batches])
        together._target_means = np.array([each.target_means for each in studies])
        return together

    def at(self, horizon: float) -> "Batch":
        return Batch(
            self.study, self.counts, self.target_counts, horizon=horizon, keep_pseudo_values=self._keep_pseudo_values
        )

    @cached_property
    def pseudo(self) -> Floats:
        """The source's pseudo-values at the horizon."""
        values = self._jackknife.values(self.horizon)
        return np.broadcast_to(values[:, self.study.pooled[2]] if self._pooled else values, self.counts.shape)

    def pseudo_curve(self, weights: Floats, times: Floats) -> Floats:
        if self._pooled:
            _, order, positions = self.study.pooled
            spread_out = np.zeros((len(weights), len(order)))
            spread_out[:, positions] = weights
            weights = spread_out
        return self._jackknife.weighted_curve(weights, times)

    @cached_property
    def propensity(self) -> Propensity:
        return Propensity(self.study.stacked_design, self.counts, self.target_counts)

    @cached_property
    def target_shares(self) -> Floats:
        return shares(self.target_counts)

    def prediction(self, model: str) -> Prediction:
        if model not in self._predictions:
            self._predictions[model] = self.fit_model(model, self.counts)
        return self._predictions[model]

    def fit_model(self, model: str, counts: Floats) -> Prediction:
        study = self.study
        if model in CURE_MODELS:
            return CURE_MODELS[model](study.source_design, study.target_design, study.source, counts)
        penalty = study.plan.estimate.outcome_penalty
        return fit_outcome(study.source_design, study.target_design, counts, self.pseudo, penalty)

    def balanced(self, counts: Floats, terms: bool, predictions: list[Prediction]) -> Weights:
        """Weights that balance the terms, these predictions, or both."""
        study, balance = self.study, self.study.plan.balance
        design = study.source_design if terms else Design(np.empty((study.size, 0)))
        target, slack = self._target_means[:, : design.width - 1], study.slack[: design.width - 1]
        if predictions:
            columns = [self._standard(prediction, counts) for prediction in predictions]
            design = design.extended(np.stack([column for column, _ in columns], axis=1))
            target = np.column_stack([target, *(mean for _, mean in columns)])
            slack = np.append(slack, np.zeros(len(predictions)))
        low, high = balance.bounds or (0, np.inf)
        weights = calibrate(design, counts, target, balance.distance, (low, high), slack)
        if not predictions:
            return weights
        return checked(weights.values, np.max([weights.status, *(each.status for each in predictions)], axis=0))

    @cached_property
    def _target_means(self) -> Floats:
        study = self.study
        if study.target_terms is None:
            return np.tile(study.target_means, (len(self.counts), 1))
        return self.target_shares @ study.target_terms

    @cached_property
    def _jackknife(self) -> Jackknife:
        counts = np.hstack([self.counts, self.target_counts]) if self._pooled else self.counts
        if self._keep_pseudo_values:
            counts = np.ones_like(counts[:1])
        if self._pooled:
            timeline, order, _ = self.study.pooled
            return Jackknife(timeline, counts[:, order])
        return Jackknife(self.study.source, counts)

    def _standard(self, prediction: Prediction, counts: Floats) -> tuple[Floats, Floats]:
        """A prediction in its own source SDs, and its mean over the target."""
        base = shares(counts)
        centre = dot(base, prediction.source)
        centred = prediction.source - centre[:, None]
        spread = np.sqrt(dot(base, centred**2))
        spread[spread < 1e-7] = 1  # a constant prediction: do not magnify its rounding
        return centred / spread[:, None], (dot(self.target_shares, prediction.target) - centre) / spread
