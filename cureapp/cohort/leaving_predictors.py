"""What a group's model of who leaves follow-up is fitted to."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Term
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.stats.leaving_model import Predictors
from cureapp.stats.ranks import relative_ranks


def leaving_predictors(plan: Plan, cohort: Cohort, role: Role) -> Predictors:
    """The terms without shapes, and each number's rank within the group. A published group has neither."""
    size = len(cohort.groups[role])
    if plan.group(role).summary:
        return Predictors(np.empty((size, 0)), 0, [])
    columns = [_values_in(plan, cohort, role, term) for term in cohort.terms]
    covariates = [term.covariate for term in cohort.terms]
    for covariate in cohort.covariates:
        values = cohort.analysed(covariate, role)
        if covariate.levels is None and ((values > values.min()) & (values < values.max())).any():
            columns.append(relative_ranks(values))
            covariates.append(covariate.name)
    return Predictors(np.array(columns).reshape(-1, size).T, len(cohort.terms), covariates)


def _values_in(plan: Plan, cohort: Cohort, role: Role, term: Term) -> Floats:
    if role == plan.source:
        return term.source
    if term.published_and_controls:
        return term.published_and_controls[1]
    assert term.target is not None
    sizes = [len(cohort.groups[each]) for each in plan.target_roles]
    return np.split(term.target, np.cumsum(sizes)[:-1])[plan.target_roles.index(role)]
