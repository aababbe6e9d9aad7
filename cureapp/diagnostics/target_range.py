"""The step that holds the source to the range of patients that the target has."""

from collections.abc import Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.remedies import Remedy
from cureapp.estimation.distributions import target_values
from cureapp.formatting import listing
from cureapp.group_names import in_the_population
from cureapp.group_plan import Condition, Range
from cureapp.plan import Plan


def within_the_target(plan: Plan, cohort: Cohort, names: Sequence[str]) -> Remedy:
    """The remedy that keeps only source patients within the target's range, or levels, of these covariates."""
    table = cohort.selections[plan.source].table
    where = dict(plan.group(plan.source).where)
    stays = np.ones(len(cohort.groups[plan.source]), dtype=bool)
    for covariate in cohort.covariates:
        if covariate.name not in names:
            continue
        column = table.column(covariate.name)
        key = next((name for name in where if table.find(name) is column), covariate.name)
        values = covariate.values[plan.source]
        target = target_values(plan, cohort.observed(covariate))
        if covariate.levels is None:
            inside = (values >= target.min()) & (values <= target.max())
            where[key] = _narrowed(where.get(key), values, target)
        else:
            inside = np.isin(values, target)
            where[key] = list(column.take(np.flatnonzero(inside)).levels().values())  # as this file spells them
        stays &= inside[cohort.groups[plan.source].kept]
    label = f"Apply the range of {listing(names)} {in_the_population(plan)}"
    return Remedy(label, plan.changed(**{plan.source: {"where": where}}), {plan.source: int((~stays).sum())})


def _narrowed(earlier: Condition | None, values: Floats, target: Floats) -> Condition:
    """The condition, with a new limit at each end where these values pass the target's."""
    if isinstance(earlier, list):
        return [float(value) for value in np.unique(values) if target.min() <= value <= target.max()]
    limits = earlier if isinstance(earlier, Range) else Range()
    low = float(target.min()) if np.nanmin(values) < target.min() else limits.min
    high = float(target.max()) if np.nanmax(values) > target.max() else limits.max
    return Range(min=low, max=high)
