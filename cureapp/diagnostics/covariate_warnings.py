"""The warnings about covariates that balanced averages hide."""

from collections.abc import Iterator

import numpy as np

from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.patients import Cohort
from cureapp.drafting.covariate_guess import after_baseline
from cureapp.estimation.fitted import Fitted
from cureapp.formatting import amount, listing
from cureapp.notices import Notice
from cureapp.plan import Plan
from cureapp.stats.confidence_limits import correlation

MOST_UNMATCHED = 0.1
FAR_APART = 100  # times the range of the other values
COPY_OF_OUTCOME = 0.95  # a correlation


def covariate_notices(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    covariates = [cohort.observed(covariate) for covariate in cohort.covariates]
    for covariate in covariates:
        yield from _outside_range(plan, covariate)
        yield from _extreme_value(plan, covariate)
    yield from _zero_weights(plan, fitted, cohort)
    yield from post_baseline(plan, cohort)


def post_baseline(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    """By its name, or as a near copy of the time or the event."""
    patients = cohort.groups[plan.source]
    for covariate in cohort.covariates:
        values = cohort.analysed(covariate, plan.source)
        closest = max(abs(correlation(values, outcome.astype(float))) for outcome in (patients.time, patients.event))
        if after_baseline(patients.selection.table.column(covariate.name)) or (
            len(values) >= 30 and closest > COPY_OF_OUTCOME
        ):
            seen = f"{covariate.name} looks like an outcome, or like something recorded after the start."
            why = "Balancing that can hide a real difference or create a false one."
            advice = "Keep it only if it was known before treatment."
            yield Notice("post_baseline", f"{seen} {why} {advice}", columns=(covariate.name,))


def _outside_range(plan: Plan, covariate: Covariate) -> Iterator[Notice]:
    if covariate.levels is not None or plan.summary:
        return
    source = covariate.values[plan.source]
    target = np.concatenate([values for role, values in covariate.values.items() if role != plan.source])
    outside = int(((target < source.min()) | (target > source.max())).sum())
    if outside > MOST_UNMATCHED * len(target):
        whom = "the randomised groups" if plan.concurrent else plan.population
        span = f"{amount(source.min())} to {amount(source.max())}"
        seen = f"{outside:,} of the {len(target):,} patients in {whom} have a value of {covariate.name}"
        why = "The averages may match, but nobody shows how those patients would have fared."
        advice = "Restrict both groups to the range that they share."
        message = f"{seen} outside that of {plan.the(plan.source)} ({span}). {why} {advice}"
        yield Notice("outside_range", message, plan.target, columns=(covariate.name,))


def _extreme_value(plan: Plan, covariate: Covariate) -> Iterator[Notice]:
    for role, values in covariate.values.items() if covariate.levels is None else ():
        distinct = np.unique(values)
        for value, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])) if len(distinct) > 4 else ():
            is_code = set(f"{abs(value):g}") <= set("789.")  # which has a warning of its own
            if np.abs(others - value).min() > FAR_APART * np.ptp(others) and not is_code:
                span = f"{amount(others[0])} to {amount(others[-1])}"
                seen = f"In {plan.the(role)}, {covariate.name} is {value:g} where the others run from {span}."
                why = "That one value decides the average, so matching averages does not make the rest alike."
                yield Notice(
                    "extreme_value", f"{seen} {why} Correct it, or make it missing.", role, columns=(covariate.name,)
                )


def _zero_weights(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    method, weights = fitted.primary.method, fitted.weights(fitted.primary.method)
    if weights is None or (weights == 0).mean() <= MOST_UNMATCHED:
        return
    zero, causes = fitted.problems[0].in_file_order(weights) == 0, {}
    on_edge = {
        term.covariate
        for term in cohort.terms
        if np.isclose(term.target_mean, [term.source.min(), term.source.max()]).any()
    }
    for covariate in (covariate for covariate in cohort.covariates if covariate.name in on_edge):
        values = cohort.analysed(covariate, plan.source)
        if len(unweighted := np.setdiff1d(values[zero & ~np.isnan(values)], values[~zero])):
            labels = (covariate.levels[int(value)] if covariate.levels else f"{value:g}" for value in unweighted)
            causes[covariate.name] = f"{covariate.name} is {listing(labels, 5, 'or')}"
    nobody = f"nobody {'among' if plan.concurrent else 'in'} {plan.population}"
    why = f"{nobody} is like those whose {listing(causes.values(), joint='or')}"
    advice = "If such patients are only labelled differently there, match the labels."
    if not causes:
        why = f"in {listing(plan.balance.covariates)}, others are nearer to {plan.population}"
        advice = "Compare with another method, or restrict both groups to the patients they share."
    seen = f"{zero.sum():,} of the {len(zero):,} patients in {plan.the(plan.source)} get a weight of 0"
    message = f"{seen} and play no part in the answer: {why}. {advice}"
    yield Notice("zero_weights", message, plan.source, method, tuple(causes or plan.balance.covariates))
