"""The warning that matched averages hide different patients."""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Shares
from cureapp.estimation.distributions import is_outside, outside_values, target_values
from cureapp.estimation.fitted import Fitted
from cureapp.formatting import percent
from cureapp.group_names import in_the_population, the_group
from cureapp.notices import SHARED_RANGE, Notice
from cureapp.plan import Plan
from cureapp.rows import ShapeRow

WARNING_GAP = 1.5  # times the limit
# Weight on values that the target lacks is the plainest thing to say, once it is this part of the widest difference.
TELLING_OUTSIDE = 0.5


def shape_notices(plan: Plan, fitted: Fitted, cohort: Cohort, shapes: Sequence[ShapeRow]) -> Iterator[Notice]:
    """One warning for the covariates that have the same way out, with the widest gap first."""
    wide = [row for row in shapes if row.gap > WARNING_GAP * row.limit]
    names_by_advice: dict[tuple[str, str], list[str]] = {}
    for row in sorted(wide, key=lambda row: row.gap, reverse=True):
        names_by_advice.setdefault(_advice(plan, row), []).append(row.covariate)
    for (advice, in_a_plan), names in names_by_advice.items():
        pairs = zip(cohort.data_sets, fitted.each_shares("maic"), strict=True)
        data_set, shares = next(pair for pair in pairs if not np.isnan(pair[1].source).any())
        covariates = {each.name: data_set.observed(each) for each in data_set.covariates}
        facts = "; ".join(_difference(plan, covariates[name], shares) for name in names)
        why = "That alone can make a difference in outcome appear, or hide one."
        message = f"With the averages matched, {facts}. {why} {advice} {in_a_plan}".rstrip()
        yield Notice("shape_differs", message, columns=tuple(names), in_a_plan=in_a_plan)


def _advice(plan: Plan, row: ShapeRow) -> tuple[str, str]:
    """What to try, and the plan's key for it if there is one."""
    if row.matched:
        return "The shape is matched only as far as the tolerance asks, so lower that.", ""
    if plan.balance.shapes != "auto":
        return "Match the shapes too.", 'In a plan, set shapes = "auto" under [balance].'
    if plan.balance.bounds:
        return "The shape cannot be matched within the bounds on the weights, so try wider ones.", ""
    source = the_group(plan, plan.source)
    way_out = f"Restrict the groups {SHARED_RANGE}, or add patients to {source}."
    return f"Too few patients are alike to match the shape as well. {way_out}", ""


def _difference(plan: Plan, covariate: Covariate, shares: Shares) -> str:
    """The stretch of values in which the weighted source and the target differ most, in words."""
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    values = np.union1d(source, target)
    weight_at = np.bincount(np.searchsorted(values, source), shares.source, len(values))
    target_at = np.bincount(np.searchsorted(values, target), shares.target, len(values))
    target_at = target_at / target_at.sum()
    excess = np.append(0, np.cumsum(weight_at - target_at))
    whom = f"of the weight is on patients whose {covariate.name} is"

    outside = float(shares.source @ is_outside(plan, covariate))
    if outside >= TELLING_OUTSIDE * np.ptp(excess):
        lacked = outside_values(plan, covariate)
        return f"{percent(outside)} {whom} {lacked}, against none {in_the_population(plan)}"
    first, end = sorted([int(excess.argmin()), int(excess.argmax())])
    stretch = f"{values[first]:g}" if end == first + 1 else f"{values[first]:g} to {values[end - 1]:g}"
    theirs = percent(target_at[first:end].sum())
    return f"{percent(weight_at[first:end].sum())} {whom} {stretch}, against {theirs} {in_the_population(plan)}"
