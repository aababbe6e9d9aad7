"""Rows of counts over a problem's patients, and what several methods need from them, computed once."""

from collections.abc import Callable

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.estimation.problem import Problem
from cureapp.core.problems import Role
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.censoring import CensoringWeights, Leaving, LeavingModel, modelled_until
from cureapp.core.stats.design_matrix import Design, dot, shares
from cureapp.core.stats.newton import Status
from cureapp.core.stats.outcome_models import Prediction, fit_mixture, fit_outcome, fit_promotion
from cureapp.core.stats.pseudo import CorrectedJackknife, Jackknife
from cureapp.core.stats.weights import BALANCE_TOLERANCE, Propensity, Weights, calibrate, checked
from cureapp.core.terms import Shares

LARGEST_START = 5.0  # of a coefficient, for a term in SDs

Horizons = dict[Role, float]
Roles = frozenset[Role]
ONLY_TERMS = True, ()


class Batch:
    """By default, one row with every patient once (the point estimate), read at the last time that all groups reach.

    `near` is that point estimate, for rows that differ little from it. They keep its window for who left.
    The groups in `corrected` have censoring weights.
    """

    def __init__(
        self,
        problem: Problem,
        horizons: Horizons | None = None,
        counts: Floats | None = None,
        target_counts: Floats | None = None,
        keep_pseudo_values: bool = False,
        near: "Batch | None" = None,
        corrected: Roles = frozenset(),
    ) -> None:
        if counts is None:
            counts = np.ones((1, problem.size))
        if target_counts is None:
            target_counts = np.ones((len(counts), problem.target_size))
        self.problem = problem
        self.horizons = horizons or dict.fromkeys(problem.plan.roles, problem.common_time)
        self.horizon = self.horizons[problem.plan.source]
        self.corrected = corrected
        self.counts = counts
        self.target_counts = target_counts
        self._keep_pseudo_values = keep_pseudo_values
        self._point_estimate = near
        self._same_outcomes: Batch | None = None
        # One group's factors say nothing of the other's patients, so a corrected source is never pooled.
        self._pooled = problem.plan.estimate.pseudo_values == "pooled" and problem.plan.source not in corrected
        self._predictions: dict[str, Prediction] = {}
        self._weights: dict[tuple[bool, tuple[str, ...]], Weights] = {}
        self._censoring_weights: dict[Role, CensoringWeights | None] = {}
        self._modelled_until: dict[Role, float] = {}
        self._leaving: dict[Role, Leaving] = {}
        self._stands_for: dict[Role, Floats] = {}

    def under(self, horizons: Horizons, corrected: Roles, same_outcomes: "Batch | None" = None) -> "Batch":
        """The same rows, read at these times and with these groups corrected. What that leaves as it was is kept.

        With `same_outcomes`, another data set of the same patients, the two share all that the outcomes decide.
        """
        batch = Batch(
            self.problem, horizons, self.counts, self.target_counts, self._keep_pseudo_values, corrected=corrected
        )
        batch._same_outcomes = same_outcomes
        batch._stands_for = self._stands_for
        if ONLY_TERMS in self._weights:
            batch._weights[ONLY_TERMS] = self._weights[ONLY_TERMS]
        if horizons == self.horizons:
            batch._leaving = {role: self._leaving[role] for role in corrected & self._leaving.keys()}
        return batch

    def at(self, horizon: float) -> "Batch":
        """The same rows, with every group read at this time."""
        return self.under(dict.fromkeys(self.horizons, horizon), self.corrected)

    def design(self, of: Callable[[Problem], Design]) -> Design:
        """One of the problem's design matrices. A simulation's `Stack` has one for each row."""
        return of(self.problem)

    def counts_of(self, role: Role) -> Floats:
        problem = self.problem
        return self.counts if role == problem.plan.source else self.target_counts[:, problem.spans[role]]

    def stands_for(self, role: Role) -> Floats | None:
        """For how many each of the group's patients stands, themselves included. None if nobody entered late."""
        timeline = self.problem.timelines.get(role)
        if timeline is None or timeline.entry is None:
            return None
        if role not in self._stands_for:
            self._stands_for[role] = self.problem.entry_model(role).stands_for(self.counts_of(role))
        return self._stands_for[role]

    def balancing_shares(self, weights: Floats) -> Shares:
        """What one row of the source's weights comes to, with those for whom each patient stands."""
        problem = self.problem
        own = self.stands_for(problem.plan.source)
        source = problem.in_file_order(weights if own is None else shares(weights * own[0]))
        if self._target_stands_for is None:
            return Shares(source)
        target = self.target_shares[0]
        in_order = [problem.in_file_order(target[span], role) for role, span in problem.spans.items()]
        return Shares(source, np.concatenate(in_order))

    @cached_property
    def _target_stands_for(self) -> Floats | None:
        each = {role: self.stands_for(role) for role in self.problem.spans}
        if all(own is None for own in each.values()):
            return None
        return np.hstack([np.ones_like(self.counts_of(role)) if own is None else own for role, own in each.items()])

    def leaving(self, role: Role) -> Leaving:
        """Who leaves the group before `modelled_until`, among all its patients."""
        if role not in self._leaving:
            self._leaving[role] = self._leaving_model(role).leaving()
        return self._leaving[role]

    def modelled_until(self, role: Role) -> float:
        """The time up to which leaving enters the model behind the group's censoring weights."""
        first = self._point_estimate or self._same_outcomes
        if first:
            return first.modelled_until(role)
        if role not in self._modelled_until:
            timeline = self.problem.timelines[role]
            self._modelled_until[role] = modelled_until(timeline, self.horizons[role], len(self.problem.scale))
        return self._modelled_until[role]

    def _leaving_model(self, role: Role) -> LeavingModel:
        return self.problem.leaving_model(role, self.modelled_until(role))

    def censoring_weights(self, role: Role) -> CensoringWeights | None:
        """The group's censoring weights in these rows. None if it is not corrected, or has no model."""
        if role not in self.corrected:
            return None
        counts = self.counts_of(role)
        if role not in self._censoring_weights:
            if len(counts) == 1 and (counts == 1).all():
                self._censoring_weights[role] = self.leaving(role).weights
            else:
                self._censoring_weights[role] = self._leaving_model(role).refitted(counts)
        return self._censoring_weights[role]

    @cached_property
    def pseudo(self) -> Floats:
        """The source's pseudo-values at the horizon."""
        if self._same_outcomes and self.problem.plan.source not in self.corrected:
            return self._same_outcomes.pseudo
        values = self._jackknife.values(self.horizon)
        if self._pooled:
            values = values[:, self.problem.pooled.source_positions]
        return np.broadcast_to(values, self.counts.shape)

    def pseudo_curve(self, weights: Floats, times: Floats) -> Floats:
        """The weighted mean of the source's pseudo-values at each time."""
        if self._pooled:
            pooled = self.problem.pooled
            among_everyone = np.zeros((len(weights), len(pooled.order)))
            among_everyone[:, pooled.source_positions] = weights
            weights = among_everyone
        return self._jackknife.weighted_curve(weights, times)

    @cached_property
    def propensity(self) -> Propensity:
        return Propensity(self.design(lambda problem: problem.stacked_design), self.counts, self.target_counts)

    @cached_property
    def source_shares(self) -> Floats:
        return self._same_outcomes.source_shares if self._same_outcomes else shares(self.counts)

    @cached_property
    def target_shares(self) -> Floats:
        stands_for = self._target_stands_for
        return shares(self.target_counts if stands_for is None else self.target_counts * stands_for)

    def prediction(self, model: str) -> Prediction:
        """What an outcome model, fitted to these rows, predicts for the source and the target."""
        if model not in self._predictions:
            self._predictions[model] = self._fit_model(model)
        return self._predictions[model]

    def _fit_model(self, model: str) -> Prediction:
        source = self.design(lambda problem: problem.source_design)
        target = self.design(lambda problem: problem.target_design)
        if model == "mixture":
            return fit_mixture(source, target, self.problem.source, self.counts, self._mixture_start())
        if model == "promotion":
            return fit_promotion(source, target, self.problem.source, self.counts)
        return fit_outcome(source, target, self.counts, self.pseudo, self.problem.plan.estimate.outcome_penalty)

    def fit_to_half(self, number: int) -> Prediction:
        """What the logistic model, fitted to one half of the source, predicts for its other half and the target."""
        own = self.design(lambda problem: problem.halves[number].design)
        everyone_else = self.design(lambda problem: problem.halves[number].everyone_else)
        patients = self.problem.halves[number].patients
        penalty = self.problem.plan.estimate.outcome_penalty
        counts, pseudo = (values.compress(patients, axis=1) for values in (self.counts, self.pseudo))
        fit = fit_outcome(own, everyone_else, counts, pseudo, penalty)
        other_half, target = np.hsplit(fit.target, [(~patients).sum()])
        return fit._replace(source=other_half, target=target)

    def weights(self, terms: bool, models: tuple[str, ...] = ()) -> Weights:
        """Weights for these rows that balance the terms, these models' predictions, or both."""
        if (terms, models) not in self._weights:
            predictions = [self.prediction(model) for model in models]
            self._weights[terms, models] = self.balanced(self.counts, terms, predictions)
        return self._weights[terms, models]

    def balanced(self, counts: Floats, terms: bool, predictions: list[Prediction]) -> Weights:
        """The same for these predictions. Without the terms, the counts may be of only some of the patients."""
        problem = self.problem
        balance = problem.plan.balance
        design = self.design(lambda each: each.source_design) if terms else Design(np.empty((counts.shape[1], 0)))
        term_count = design.width - 1
        target = self._target_means[:, :term_count]
        slack = problem.slack[:term_count]
        precision = problem.precision[:term_count]
        if predictions:
            standardised = [self._standardised(prediction, counts) for prediction in predictions]
            design = design.extended(np.stack([column for column, _ in standardised], axis=1))
            target = np.column_stack([target, *(mean for _, mean in standardised)])
            slack = np.append(slack, np.zeros(len(predictions)))
            precision = np.append(precision, np.full(len(predictions), BALANCE_TOLERANCE))
        low, high = balance.bounds or (0, np.inf)
        stands_for = self.stands_for(problem.plan.source)
        base = counts if stands_for is None else counts * stands_for
        weights = calibrate(design, base, target, balance.distance, (low, high), slack, precision)
        if stands_for is not None:  # the risk sets allow for the unseen already
            weights = weights._replace(values=shares(weights.values / stands_for))
        worst_status = np.max([weights.status, *(each.status for each in predictions)], axis=0)
        return checked(weights.values, worst_status)

    def _mixture_start(self) -> Floats | None:
        """Where the point estimate's search ended. None if resamples may lie far from it, or if it was running off."""
        if not (self._point_estimate and self.problem.is_large_and_regular):
            return None
        fit = self._point_estimate.prediction("mixture")
        if fit.point is None or fit.status[0] != Status.OK or np.abs(fit.point).max() > LARGEST_START:
            return None
        return fit.point

    @cached_property
    def _target_means(self) -> Floats:
        problem = self.problem
        if problem.target_terms is None:
            return np.tile(problem.target_means, (len(self.counts), 1))
        return self.target_shares @ problem.target_terms

    @cached_property
    def _jackknife(self) -> Jackknife | CorrectedJackknife:
        source = self.problem.plan.source
        if source in self.corrected:
            censoring = self.leaving(source).weights if self._keep_pseudo_values else self.censoring_weights(source)
            if censoring:
                own_counts = np.ones_like(self.counts[:1]) if self._keep_pseudo_values else self.counts
                return CorrectedJackknife(censoring, own_counts)
        elif self._same_outcomes:
            return self._same_outcomes._jackknife
        counts = np.hstack([self.counts, self.target_counts]) if self._pooled else self.counts
        if self._keep_pseudo_values:
            counts = np.ones_like(counts[:1])
        if self._pooled:
            pooled = self.problem.pooled
            return Jackknife(pooled.timeline, counts[:, pooled.order])
        return Jackknife(self.problem.source, counts)

    def _standardised(self, prediction: Prediction, counts: Floats) -> tuple[Floats, Floats]:
        """A prediction in its own source SDs, and its mean over the target."""
        base = shares(counts)
        centre = dot(base, prediction.source)
        centred = prediction.source - centre[:, None]
        spread = np.sqrt(dot(base, centred**2))
        spread[spread < 1e-7] = 1  # a constant prediction: do not magnify its rounding
        target_mean = dot(self.target_shares, prediction.target)
        return centred / spread[:, None], (target_mean - centre) / spread
