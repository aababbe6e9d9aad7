"""The warnings about covariates that balanced averages hide."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting.covariate_guess import after_baseline
from cureapp.estimation.distributions import target_values
from cureapp.estimation.fitted import Fitted
from cureapp.formatting import amount, listing
from cureapp.group_names import in_the_population, the_group, the_population
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.stats.confidence_limits import correlation

MOST_UNMATCHED = 0.1
FAR_APART = 100  # times the range of the other values
COPY_OF_OUTCOME = 0.95  # a correlation
LEAST_FOR_CORRELATION = 30
LEAST_IN_A_LEVEL = 20
MOST_LEVELS = 12
BY_CHANCE = 0.05


def covariate_notices(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    yield from range_notices(plan, cohort)
    for covariate in _numbers(cohort):
        yield from _extreme_values(plan, covariate)
    yield from _zero_weights(plan, fitted, cohort)
    yield from post_baseline(plan, cohort)


def range_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    for covariate in _numbers(cohort):
        yield from _outside_range(plan, covariate)


def _numbers(cohort: Cohort) -> list[Covariate]:
    return [cohort.observed(covariate) for covariate in cohort.covariates if covariate.levels is None]


def post_baseline(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    """A warning for each covariate that is named like an outcome, or whose values give the outcome away."""
    table = cohort.selections[plan.source].table
    for covariate in cohort.covariates:
        if copies_outcome(cohort, covariate, plan.source) or after_baseline(table.column(covariate.name)):
            message = (
                f"{covariate.name} looks like an outcome, or like something recorded after the start. Balancing that "
                "can hide a real difference or create a false one. Keep it only if it was known before treatment."
            )
            yield Notice("post_baseline", message, columns=(covariate.name,))


def copies_outcome(cohort: Cohort, covariate: Covariate, role: Role) -> bool:
    """Whether it is a near copy of the group's time or event, or has a level that means the event."""
    patients = cohort.groups[role]
    values = cohort.analysed(covariate, role)
    closest = max(abs(correlation(values, outcome.astype(float))) for outcome in (patients.time, patients.event))
    if len(values) >= LEAST_FOR_CORRELATION and closest > COPY_OF_OUTCOME:
        return True
    return _equals_the_time(cohort, covariate) or _has_a_level_of_events(cohort, covariate)


def _equals_the_time(cohort: Cohort, covariate: Covariate) -> bool:
    """Whether it does in over half of the patients, as the file gives the time or as it is analysed."""
    if covariate.levels is not None:
        return False
    equal = []
    for role in covariate.values:
        patients = cohort.groups[role]
        table = cohort.selections[role].table
        recorded = [table.numbers(name)[patients.kept] for name in patients.event_times.outcome.time_columns]
        equal.append(np.isclose(cohort.analysed(covariate, role), [patients.time, *recorded]).any(axis=0))
    return bool(np.concatenate(equal).mean() > 0.5)


def _has_a_level_of_events(cohort: Cohort, covariate: Covariate) -> bool:
    values = np.concatenate([cohort.analysed(covariate, role) for role in covariate.values])
    event = np.concatenate([cohort.groups[role].event for role in covariate.values])
    levels = np.unique(values[~np.isnan(values)])
    if covariate.levels is None and len(levels) > MOST_LEVELS:
        return False
    for level in levels:
        within = values == level
        if within.sum() < LEAST_IN_A_LEVEL or within.all() or not event[within].all():
            continue
        # Where nearly everyone has the event, any level may.
        if event[~within].mean() ** within.sum() < BY_CHANCE:
            return True
    return False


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
        f"{the_group(plan, plan.source)} ({amount(source.min())} to {amount(source.max())}). The averages may match, "
        "but nobody shows how those patients would have fared. Restrict both groups to the range that they share."
    )
    yield Notice("outside_range", message, plan.target, columns=(covariate.name,))


def _extreme_values(plan: Plan, covariate: Covariate) -> Iterator[Notice]:
    for role, values in covariate.values.items():
        distinct = np.unique(values)
        if len(distinct) <= 4:
            continue
        for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            is_far = np.abs(others - value).min() > FAR_APART * np.ptp(others)
            is_code = set(f"{abs(value):g}") <= set("789.")  # which has a warning of its own
            if is_far and not is_code:
                message = (
                    f"In {the_group(plan, role)}, {covariate.name} is {value:g} where the others run from "
                    f"{amount(others[0])} to {amount(others[-1])}. That one value decides the average, so matching "
                    "averages does not make the rest alike. Correct it, or make it missing."
                )
                yield Notice("extreme_value", message, role, columns=(covariate.name,))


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
