"""The methods. Each is one function and one row of the table that menus, checks and tests read."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.estimators import ESTIMATORS
from cureapp.core.formatting import listing, nearest
from cureapp.core.plan import Plan, Primary
from cureapp.core.problems import Answer, Refusal
from cureapp.core.rows import EstimatorName
from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.stats.design_matrix import dot
from cureapp.core.stats.newton import Status
from cureapp.core.stats.weights import Weights, checked


class Modelled(NamedTuple):
    """A model's mean prediction over the target; NaN where its status is not OK."""

    values: Floats
    status: Ints


MethodFit = Weights | Modelled


def unadjusted(batch: Batch) -> Weights:
    return Weights(batch.source_shares, np.full(len(batch.counts), Status.OK.value))


def maic(batch: Batch) -> Weights:
    return batch.weights(terms=True)


def model_assisted(batch: Batch, terms: bool) -> Weights:
    models = dict.fromkeys(batch.problem.plan.estimate.outcome_models)
    return batch.weights(terms, tuple(models))


def sample_split(batch: Batch) -> Weights:
    """Weights for each half of the patients that balance the predictions of a model fitted to the other half."""
    weights = np.empty_like(batch.counts)
    if batch.problem.size < 2:
        return checked(weights, np.full(len(weights), Status.INFEASIBLE.value))
    statuses = []
    for number, half in enumerate(batch.problem.halves):
        others = ~half.patients
        balanced = batch.balanced(
            batch.counts.compress(others, axis=1), terms=False, predictions=[batch.fit_to_half(number)]
        )
        weights[:, others] = balanced.values / 2
        statuses.append(balanced.status)
    return checked(weights, np.maximum(*statuses))


def mean_prediction(batch: Batch, model: str) -> Modelled:
    prediction = batch.prediction(model)
    mean = dot(batch.target_shares, prediction.target)
    return Modelled(np.where(prediction.status == Status.OK, mean, np.nan), prediction.status)


@dataclass(frozen=True)
class Method:
    label: str
    fit: Callable[[Batch], MethodFit]
    weights: bool = True
    needs_target_patients: bool = True
    uses_pseudo_values: bool = False  # and so its fit depends on the horizon
    at_horizon: bool = True
    allows_late_entry: bool = False

    def estimators(self, plan: Plan) -> tuple[EstimatorName, ...]:
        if plan.has_entry:
            return ("km",)
        kind = "weights" if self.weights else "model"
        return tuple(name for name, estimator in ESTIMATORS.items() if estimator.reads == kind)

    def why_not(self, plan: Plan) -> str:
        """Why it cannot run on this plan's groups, after its name. Empty if it can."""
        if plan.has_entry and not self.allows_late_entry:
            return "needs every patient to be seen from the start, which late entry rules out"
        if plan.summary and self.needs_target_patients:
            return f"needs the target's patients, and a {plan.summary_word} summary has none"
        return ""


METHODS = {
    "unadjusted": Method("Unadjusted", unadjusted, needs_target_patients=False, allows_late_entry=True),
    "maic": Method("Matched averages (MAIC)", maic, needs_target_patients=False, allows_late_entry=True),
    "ma": Method("Matched prognosis", partial(model_assisted, terms=False), uses_pseudo_values=True),
    "maic_ma": Method("Matched averages and prognosis", partial(model_assisted, terms=True), uses_pseudo_values=True),
    "direct": Method(
        "Model prediction", partial(mean_prediction, model="logistic"), weights=False, uses_pseudo_values=True
    ),
    "ipw": Method("Propensity weights (IPW)", lambda batch: batch.propensity.odds_weights()),
    "psm": Method("Propensity matching", lambda batch: batch.propensity.matched_weights()),
    "ma_split": Method("Matched prognosis, split sample", sample_split, uses_pseudo_values=True),
    "mixture": Method("Mixture cure model", partial(mean_prediction, model="mixture"), weights=False, at_horizon=False),
    "promotion": Method(
        "Promotion-time cure model", partial(mean_prediction, model="promotion"), weights=False, at_horizon=False
    ),
}
DEFAULT_METHODS = ("unadjusted", "maic", "ma", "maic_ma", "direct")
USUAL_METHODS = Answer("Use the default methods", {"estimate": {"methods": None, "primary": None}})
USUAL_PRIMARY = Answer("Use the default main method", {"estimate": {"primary": None}})
UNPOOLED = Answer("Take pseudo-values from the weighted group alone", {"estimate": {"pseudo_values": "source"}})


def available(plan: Plan) -> list[str]:
    """The methods that can run on this plan's groups."""
    return [name for name, method in METHODS.items() if not method.why_not(plan)]


def with_methods(plan: Plan) -> Plan:
    """The plan with its methods and primary estimate checked and filled in."""
    estimate = plan.estimate
    possible = available(plan)
    defaults = [name for name in DEFAULT_METHODS if name in possible]
    methods = list(dict.fromkeys(estimate.methods or defaults))
    named = [*methods, estimate.primary.method] if estimate.primary else methods
    for name in named:
        if name not in METHODS:
            cause = f'The plan names an unknown method "{name}".'
            raise Refusal(cause, nearest(name, METHODS), key="methods", answers=[USUAL_METHODS])
        if name not in possible:
            cause = f"“{METHODS[name].label}” {METHODS[name].why_not(plan)}."
            in_a_plan = f"In place of {name}, use {listing(possible, joint='or')}."
            raise Refusal(cause, "Remove it.", key="methods", answers=[USUAL_METHODS], in_a_plan=in_a_plan)
    if estimate.pseudo_values == "pooled" and plan.target not in plan.outcome_roles:
        cause = "Pooled pseudo-values need both groups' outcomes."
        raise Refusal(cause, key="pseudo_values", answers=[UNPOOLED])
    primary = _checked_primary(estimate.primary, methods) if estimate.primary else _default_primary(methods)
    estimator = _primary_estimator(plan, primary)
    if primary.method not in methods:
        methods.insert(0, primary.method)
    return plan.changed(estimate={"methods": methods, "primary": {"method": primary.method, "estimator": estimator}})


def _default_primary(methods: list[str]) -> Primary:
    """Matched averages, else the first adjusted method that is read at the horizon, else no adjustment."""
    if "maic" in methods:
        return Primary(method="maic")
    adjusted = [name for name in methods if name != "unadjusted" and METHODS[name].at_horizon]
    return Primary(method=adjusted[0] if adjusted else "unadjusted")


def _checked_primary(primary: Primary, methods: list[str]) -> Primary:
    method = primary.method
    if not METHODS[method].at_horizon:
        cause = f'"{method}" is not read at the horizon, so it cannot be primary.'
        raise Refusal(cause, "Choose another method.", key="primary", answers=[USUAL_PRIMARY])
    if method not in methods:
        cause = f'The primary method "{method}" is not among the plan\'s methods.'
        raise Refusal(cause, "Add it to them.", key="primary", answers=[USUAL_PRIMARY])
    return primary


def _primary_estimator(plan: Plan, primary: Primary) -> EstimatorName:
    estimators = METHODS[primary.method].estimators(plan)
    estimator = primary.estimator or estimators[0]
    if estimator == "pseudo" and plan.has_entry:
        cause = "Pseudo-values do not hold where patients entered late."
        raise Refusal(cause, "Use Kaplan–Meier.", key="primary", answers=[USUAL_PRIMARY])
    if estimator not in estimators:
        cause = f'The primary method "{primary.method}" has no estimator "{estimator}".'
        raise Refusal(cause, f"Use {listing(estimators, joint='or')}.", key="primary", answers=[USUAL_PRIMARY])
    return estimator


def with_methods_that_run(plan: Plan) -> Plan:
    """The plan with as few of its choices of method taken back as its groups need."""
    for keys in [], ["primary"], ["pseudo_values"], ["methods"], ["primary", "pseudo_values"]:
        fewer = plan.reset("estimate", *keys) if keys else plan
        with suppress(Refusal):
            with_methods(fewer)
            return fewer
    return plan.reset("estimate", "primary", "pseudo_values", "methods")
