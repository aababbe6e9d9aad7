"""Whom the weights rest on: each covariate's distribution, and the patients unlike any in the target."""

from collections.abc import Iterator

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.formatting import listing
from cureapp.core.jobs import Work
from cureapp.core.patients import Covariate
from cureapp.core.plan import Plan
from cureapp.core.result import Distribution
from cureapp.core.rows import OutsideRow
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.design_matrix import averaged, shares
from cureapp.core.terms import Shares

MOST_LISTED_VALUES = 8
BINS = 24
TAIL = 0.025


def target_values(plan: Plan, covariate: Covariate) -> Floats:
    """The covariate in all the groups of the target. Empty for a published one."""
    return np.empty(0) if plan.summary else np.concatenate([covariate.values[role] for role in plan.target_roles])


def distributions(fitted: Fitted, cohort: Cohort) -> Work[dict[str, Distribution]]:
    """Each covariate's distribution, averaged over the data sets."""
    by_method = shares_by_method(fitted)
    found = {}
    for position, covariate in enumerate(cohort.covariates):
        versions = [data_set.observed(data_set.covariates[position]) for data_set in cohort.data_sets]
        found[covariate.name] = _distribution(fitted.plan, versions, by_method)
        yield len(found) / len(cohort.covariates)
    return found


def shares_by_method(fitted: Fitted) -> dict[str, list[Shares]]:
    """Each data set's shares, unadjusted and under each method that has weights."""
    methods = dict.fromkeys(["unadjusted", *fitted.weighting_methods])
    return {method: fitted.each_shares(method) for method in methods if fitted.status(method) == "ok"}


def _distribution(plan: Plan, versions: list[Covariate], by_method: dict[str, list[Shares]]) -> Distribution:
    covariate = versions[0]
    distinct = np.unique(np.concatenate(list(covariate.values.values())))
    if covariate.levels is None and len(distinct) > MOST_LISTED_VALUES:
        labels = []
        edges = _edges(list(covariate.values.values()), distinct)
        cuts = edges[1:-1]
    else:
        labels = [covariate.label_of(value) for value in distinct]
        edges = None
        cuts = distinct[1:]

    def shares_of(bins: Ints, own_weights: Floats | None) -> Floats:
        return shares(np.bincount(bins, own_weights, len(cuts) + 1).astype(float))

    source_bins = [np.digitize(each.values[plan.source], cuts) for each in versions]
    source = {}
    for method, each_shares in by_method.items():
        source[method] = averaged(map(shares_of, source_bins, (own.source for own in each_shares)))
    target_bins = (np.digitize(target_values(plan, each), cuts) for each in versions)
    in_target = (own.target for own in by_method["unadjusted"])
    target = None if plan.summary else averaged(map(shares_of, target_bins, in_target))
    has_open_ends = edges is not None and not edges[0] <= distinct[0] <= distinct[-1] <= edges[-1]
    return Distribution(covariate.title, labels, edges, has_open_ends, target, source)


def _edges(groups: list[Floats], distinct: Floats) -> Floats:
    """Bins over every group's values. A long tail is cut short, as it would squeeze all else into one bin."""
    low = min(np.quantile(values, TAIL, method="lower") for values in groups)
    high = max(np.quantile(values, 1 - TAIL, method="higher") for values in groups)
    long_tail = (high - low) / 2 or np.inf
    if low - distinct[0] <= long_tail:
        low = distinct[0]
    if distinct[-1] - high <= long_tail:
        high = distinct[-1]
    if (distinct % 1).any():
        return np.linspace(low, high, BINS + 1)
    width = np.ceil((high - low) / BINS)  # whole numbers need whole bins, or some bins catch more of them
    return low - 0.5 + width * np.arange((high - low) // width + 2)


def is_outside(plan: Plan, covariate: Covariate) -> Flags:
    """Which of the source's values lie beyond the target's range, or are a level that the target lacks."""
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    if covariate.levels is not None:
        return ~np.isin(source, target)
    return (source < target.min()) | (source > target.max())


def outside_values(plan: Plan, covariate: Covariate) -> str:
    """Those values in words, as in `0` or `below 4 or above 9`."""
    values = np.unique(covariate.values[plan.source][is_outside(plan, covariate)])
    if covariate.levels is not None or len(values) == 1:
        return listing(map(covariate.label_of, values), 5, "or")
    target = target_values(plan, covariate)
    if target.min() == target.max():
        return f"other than {target[0]:g}"
    ends = []
    if values[0] < target.min():
        ends.append(f"below {target.min():g}")
    if values[-1] > target.max():
        ends.append(f"above {target.max():g}")
    return listing(ends, joint="or")


def outside_rows(fitted: Fitted, cohort: Cohort) -> Iterator[OutsideRow]:
    """For each covariate, the source's patients with a value that nobody in the target has, and their weight."""
    plan = fitted.plan
    if plan.summary:
        return
    by_method = shares_by_method(fitted)
    for position, covariate in enumerate(cohort.covariates):
        recorded = cohort.observed(covariate)
        patients = int(is_outside(plan, recorded).sum())
        if not patients:
            continue
        each_outside = [is_outside(plan, each.observed(each.covariates[position])) for each in cohort.data_sets]
        for method, each_shares in by_method.items():
            held = [own.source @ outside for own, outside in zip(each_shares, each_outside, strict=True)]
            yield OutsideRow(method, covariate.name, outside_values(plan, recorded), patients, float(averaged(held)))
