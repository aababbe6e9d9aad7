"""The warnings about covariates that balanced averages hide."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.estimation.distributions import target_values
from cureapp.estimation.fitted import Fitted
from cureapp.formatting import listing, measure
from cureapp.group_names import in_the_population, the_group, the_population
from cureapp.notices import SHARED_RANGE, Notice
from cureapp.plan import Plan

MOST_UNMATCHED = 0.1


def covariate_notices(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    yield from range_notices(plan, cohort)
    yield from _zero_weights(plan, fitted, cohort)


def range_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    for covariate in cohort.covariates:
        if covariate.levels is None:
            yield from _outside_range(plan, cohort.observed(covariate))


def _outside_range(plan: Plan, covariate: Covariate) -> Iterator[Notice]:
    if plan.summary:
        return
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    outside = int(((target < source.min()) | (target > source.max())).sum())
    if outside <= MOST_UNMATCHED * len(target):
        return
    whom = "the randomised groups" if len(plan.target_roles) > 1 else the_population(plan)
    message = (
        f"{outside:,} of the {len(target):,} patients in {whom} have a value of {covariate.name} outside that of "
        f"{the_group(plan, plan.source)} ({measure(source.min())} to {measure(source.max())}). The averages may match, "
        f"but nobody shows how those patients would have fared. Restrict both groups {SHARED_RANGE}."
    )
    yield Notice("outside_range", message, plan.target, columns=(covariate.name,))


def _zero_weights(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    method = fitted.primary.method
    weights = fitted.weights(method)
    if weights is None or (weights == 0).mean() <= MOST_UNMATCHED:
        return
    zero = fitted.problems[0].in_file_order(weights) == 0
    causes = _values_without_weight(plan, cohort, zero)
    if causes:
        why = f"nobody {in_the_population(plan)} is like those whose {listing(causes.values(), joint='or')}"
        advice = "If such patients are only labelled differently there, match the labels."
    else:
        why = f"in {listing(plan.balance.covariates)}, others are nearer to {the_population(plan)}"
        advice = "Compare with another method, or restrict both groups to the patients they share."
    seen = f"{zero.sum():,} of the {len(zero):,} patients in {the_group(plan, plan.source)} get a weight of 0"
    message = f"{seen} and play no part in the answer: {why}. {advice}"
    yield Notice("zero_weights", message, plan.source, method, tuple(causes or plan.balance.covariates))


def _values_without_weight(plan: Plan, cohort: Cohort, zero: Flags) -> dict[str, str]:
    """For each covariate whose target lies on the edge of the source, the values that get no weight, in words."""
    on_edge = {
        term.covariate
        for term in cohort.terms
        if np.isclose(term.target_mean, [term.source.min(), term.source.max()]).any()
    }
    found = {}
    for covariate in cohort.covariates:
        if covariate.name not in on_edge:
            continue
        values = cohort.analysed(covariate, plan.source)
        unweighted = np.setdiff1d(values[zero & ~np.isnan(values)], values[~zero])
        if len(unweighted):
            labels = [covariate.label_of(value) for value in unweighted]
            found[covariate.name] = f"{covariate.name} is {listing(labels, 5, 'or')}"
    return found
