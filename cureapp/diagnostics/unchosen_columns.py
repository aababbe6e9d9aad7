"""The balance of the columns that could have been covariates and are not, where a forgotten confounder shows."""

from collections.abc import Iterator

from cureapp.cohort.study_cohort import Cohort, covariate_named
from cureapp.cohort.terms import Shares, terms_of
from cureapp.diagnostics.covariate_questions import copies_outcome
from cureapp.drafting.covariate_guess import possible_covariates
from cureapp.estimation.distributions import shares_by_method
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Work
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.rows import UnchosenRow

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
    by_method = {method: fitted.shares(method) for method in shares_by_method(fitted)}
    rows: list[UnchosenRow] = []
    for number, name in enumerate(names):
        yield number / len(names)
        try:
            rows += list(_rows(plan, cohort, name, by_method))
        except Refusal:
            rows += [UnchosenRow(method, name, name, name, False, status="not_comparable") for method in by_method]
    return rows


def _rows(plan: Plan, cohort: Cohort, name: str, by_method: dict[str, Shares]) -> Iterator[UnchosenRow]:
    covariate = covariate_named(plan, cohort.selections, name)
    recorded = cohort.observed(covariate)
    some_group_lacks_it = not all(len(values) for values in recorded.values.values())
    if some_group_lacks_it or copies_outcome(cohort, covariate, plan.source):
        return
    by_method = {method: each.among(*cohort.known_in(plan, covariate)) for method, each in by_method.items()}
    before = by_method["unadjusted"]
    missing = sum(len(cohort.everyone[role]) - len(values) for role, values in recorded.values.items())
    for term in terms_of(recorded, plan):
        for method, after in by_method.items():
            yield UnchosenRow(
                method,
                term.name,
                name,
                term.title,
                term.is_share,
                target=before.aimed(term).target_mean,
                before=float(before.source @ term.source),
                after=float(after.source @ term.source),
                smd_before=before.smd(term),
                smd_after=after.smd(term),
                missing=missing,
            )
