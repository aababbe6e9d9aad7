"""What a group's model of who leaves follow-up is fitted to."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Term
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.stats.ranks import relative_ranks


def leaving_predictors(plan: Plan, cohort: Cohort, role: Role) -> Floats:
    """A row for each patient: the terms without shapes, and each number's rank within the group.

    A published group has no columns.
    """
    size = len(cohort.groups[role])
    if plan.group(role).summary:
        return np.empty((size, 0))
    terms = [_values_in(plan, cohort, role, term) for term in cohort.terms]
    numbers = [cohort.analysed(covariate, role) for covariate in cohort.covariates if covariate.levels is None]
    ranks = [relative_ranks(values) for values in numbers if len(np.unique(values)) > 2]
    return np.array([*terms, *ranks]).reshape(-1, size).T


def _values_in(plan: Plan, cohort: Cohort, role: Role, term: Term) -> Floats:
    if role == plan.source:
        return term.source
    if term.published_and_controls:
        return term.published_and_controls[1]
    assert term.target is not None
    sizes = [len(cohort.groups[each]) for each in plan.target_roles]
    return np.split(term.target, np.cumsum(sizes)[:-1])[plan.target_roles.index(role)]
