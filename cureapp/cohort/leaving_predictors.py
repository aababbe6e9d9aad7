"""What a group's model of who leaves follow-up is fitted to."""

import numpy as np

from cureapp.arrays import Floats, Ints
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Term
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.stats.leaving_model import Predictors
from cureapp.stats.ranks import relative_ranks


def leaving_predictors(plan: Plan, cohort: Cohort, role: Role, order: Ints) -> Predictors:
    """The terms without shapes, and each number's rank within the group. A published group has neither."""
    if plan.group(role).summary:
        return Predictors.of([], [], order)
    terms = [(term.covariate, _values_in(plan, cohort, role, term)) for term in cohort.terms]
    numbers = {each.name: cohort.analysed(each, role) for each in cohort.covariates if each.levels is None}
    ranks = [(name, relative_ranks(values)) for name, values in numbers.items() if _has_three_values(values)]
    return Predictors.of(terms, ranks, order)


def _has_three_values(values: Floats) -> bool:
    return bool(((values > values.min()) & (values < values.max())).any())


def _values_in(plan: Plan, cohort: Cohort, role: Role, term: Term) -> Floats:
    if role == plan.source:
        return term.source
    if term.published_and_controls:
        return term.published_and_controls[1]
    assert term.target is not None
    sizes = [len(cohort.everyone[each]) for each in plan.target_roles]
    return np.split(term.target, np.cumsum(sizes)[:-1])[plan.target_roles.index(role)]
