"""The balance of the columns that could have been covariates and are not, where a forgotten confounder shows."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort, covariate_named
from cureapp.cohort.terms import terms_of
from cureapp.diagnostics.covariate_questions import copies_outcome
from cureapp.drafting.covariate_guess import possible_covariates
from cureapp.estimation.distributions import weights_by_method
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Work
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.rows import UnchosenRow
from cureapp.stats.design_matrix import averaged

MOST_COLUMNS = 100


def unchosen_names(plan: Plan, cohort: Cohort) -> list[str]:
    table = cohort.selections[plan.source].table
    chosen = [table.column(name) for name in plan.balance.covariates]
    suggested, _ = possible_covariates(plan, cohort.selections)
    return [name for name in suggested if table.find(name) not in (None, *chosen)][:MOST_COLUMNS]


def unchosen_rows(fitted: Fitted, cohort: Cohort) -> Work[list[UnchosenRow]]:
    """Each such column's terms under each method's weights, among the patients who have it."""
    plan = fitted.plan
    names = unchosen_names(plan, cohort)
    weights = {method: averaged(each) for method, each in weights_by_method(fitted).items()}
    rows: list[UnchosenRow] = []
    for number, name in enumerate(names):
        yield number / len(names)
        try:
            rows += list(_rows(plan, cohort, name, weights))
        except Refusal:
            rows += [UnchosenRow(method, name, name, name, False, status="not_comparable") for method in weights]
    return rows


def _rows(plan: Plan, cohort: Cohort, name: str, weights: dict[str, Floats]) -> Iterator[UnchosenRow]:
    covariate = covariate_named(plan, cohort.selections, name)
    recorded = cohort.observed(covariate)
    some_group_lacks_it = not all(len(values) for values in recorded.values.values())
    if some_group_lacks_it or copies_outcome(cohort, covariate, plan.source):
        return
    known = ~np.isnan(cohort.analysed(covariate, plan.source))
    missing = sum(len(cohort.groups[role]) - len(values) for role, values in recorded.values.items())
    for term in terms_of(recorded, plan):
        before = float(term.source.mean())
        for method, own in weights.items():
            after = float(own[known] @ term.source / (own[known].sum() or np.nan))
            yield UnchosenRow(
                method,
                term.name,
                name,
                term.title,
                term.is_share,
                target=term.target_mean,
                before=before,
                after=after,
                smd_before=term.smd(before),
                smd_after=term.smd(after),
                missing=missing,
            )
