"""Questions about the chosen covariates, and the balance of the columns that could have been chosen and were not."""

from collections.abc import Iterator

import numpy as np

from cureapp.core.estimation.fitted import Fitted
from cureapp.core.formatting import measure
from cureapp.core.group_names import the_group
from cureapp.core.jobs import Work
from cureapp.core.patients import Covariate
from cureapp.core.plan import Plan
from cureapp.core.problems import Refusal, Role
from cureapp.core.rows import UnchosenRow
from cureapp.core.stats.inference import correlation
from cureapp.core.tables.distributions import shares_by_method
from cureapp.core.terms import Shares, terms_of
from cureapp.data.drafting.columns import after_baseline
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.deaths import giving_away_the_time
from cureapp.data.drafting.settled_questions import made_missing
from cureapp.data.files.column import Column
from cureapp.data.questions import Answer, Question, group_answer
from cureapp.data.study import Study, covariate_named

FAR_APART = 100  # times the range of the other values
COPY_OF_OUTCOME = 0.95  # a correlation
LEAST_FOR_CORRELATION = 30
LEAST_IN_A_LEVEL = 20
MOST_LEVELS = 12
BY_CHANCE = 0.05

MOST_COLUMNS = 100


def post_baseline(plan: Plan, study: Study) -> Iterator[Question]:
    """A question for each covariate that is named like an outcome, or whose values give the outcome away."""
    if not study.covariates:
        return
    table = study.selections[plan.source].table
    by_their_values = giving_away_the_time(table, plan.group(plan.source).outcome)
    for covariate in study.covariates:
        column = table.column(covariate.name)
        how = by_their_values.get(column.name)
        if how or after_baseline(column) or copies_outcome(study, covariate, plan.source):
            yield Question(
                "post_baseline",
                f"{covariate.name} looks like an outcome, or like something recorded after the start"
                + (f": it is {how}." if how else "."),
                f"Was {covariate.name} known before treatment?",
                "Balancing something later can hide a real difference or create a false one.",
                [Answer.leading_to(f"Drop {covariate.name}", plan, plan.without_covariate(covariate.name))],
                "It was known before treatment",
                columns=(covariate.name,),
            )


def copies_outcome(study: Study, covariate: Covariate, role: Role) -> bool:
    """Whether it is a near copy of the group's time or event, or has a level that means the event."""
    patients = study.groups[role]
    values = study.analysed(covariate, role)
    closest = max(abs(correlation(values, outcome.astype(float))) for outcome in (patients.time, patients.event))
    if len(values) >= LEAST_FOR_CORRELATION and closest > COPY_OF_OUTCOME:
        return True
    return _equals_the_time(study, covariate) or _has_a_level_of_events(study, covariate)


def _roles_with_both(study: Study, covariate: Covariate) -> list[Role]:
    """The groups that have the covariate and outcomes."""
    return [role for role in covariate.values if role in study.groups]


def _equals_the_time(study: Study, covariate: Covariate) -> bool:
    """Whether it does in over half of the patients, as the file gives the time or as it is analysed."""
    if covariate.levels is not None:
        return False
    equal = []
    for role in _roles_with_both(study, covariate):
        patients = study.groups[role]
        table = study.selections[role].table
        recorded = [table.numbers(name)[patients.kept] for name in patients.event_times.outcome.time_columns]
        equal.append(np.isclose(study.analysed(covariate, role), [patients.time, *recorded]).any(axis=0))
    return bool(np.concatenate(equal).mean() > 0.5)


def _has_a_level_of_events(study: Study, covariate: Covariate) -> bool:
    roles = _roles_with_both(study, covariate)
    values = np.concatenate([study.analysed(covariate, role) for role in roles])
    event = np.concatenate([study.groups[role].event for role in roles])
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


def extreme_values(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    for covariate in study.covariates:
        if covariate.levels is not None or role not in covariate.values:
            continue
        distinct = np.unique(study.observed(covariate).values[role])
        if len(distinct) <= 4:
            continue
        for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            is_far = np.abs(others - value).min() > FAR_APART * np.ptp(others)
            is_code = set(f"{abs(value):g}") <= set("789.")  # which has a question of its own
            if not is_far or is_code:
                continue
            column = study.selections[role].as_recorded(covariate.name)
            yield Question(
                "extreme_value",
                f"In {the_group(plan, role)}, {covariate.name} is {value:g} where the others run from "
                f"{measure(others[0])} to {measure(others[-1])}.",
                f"Is that one value of {covariate.name} a slip?",
                "It decides the average, so matching averages does not make the rest alike.",
                [_making_missing(plan, role, column, int((covariate.values[role] == value).argmax()))],
                "The value was checked against the records",
                role,
                (covariate.name,),
            )


def _making_missing(plan: Plan, role: Role, column: Column, row: int) -> Answer:
    text = column.text(row)
    return group_answer(plan, role, f"Make {text} missing", lambda group: made_missing(group, column.name, [text]))


def unchosen_names(plan: Plan, study: Study) -> list[str]:
    table = study.selections[plan.source].table
    chosen = [table.column(name) for name in plan.balance.covariates]
    suggested, _ = possible_covariates(plan, study.selections)
    return [name for name in suggested if table.find(name) not in (None, *chosen)][:MOST_COLUMNS]


def unchosen_rows(fitted: Fitted, study: Study) -> Work[list[UnchosenRow]]:
    """Each such column's terms under each method's weights, among the patients who have it."""
    plan = fitted.plan
    names = unchosen_names(plan, study)
    by_method = {method: fitted.shares(method) for method in shares_by_method(fitted)}
    rows: list[UnchosenRow] = []
    for number, name in enumerate(names):
        yield number / len(names)
        try:
            rows += list(_rows(plan, study, name, by_method))
        except Refusal:
            rows += [UnchosenRow(method, name, name, name, False, status="not_comparable") for method in by_method]
    return rows


def _rows(plan: Plan, study: Study, name: str, by_method: dict[str, Shares]) -> Iterator[UnchosenRow]:
    covariate = covariate_named(plan, study.selections, name)
    recorded = study.observed(covariate)
    some_group_lacks_it = not all(len(values) for values in recorded.values.values())
    if some_group_lacks_it or copies_outcome(study, covariate, plan.source):
        return
    by_method = {method: each.among(*study.known_in(plan, covariate)) for method, each in by_method.items()}
    before = by_method["unadjusted"]
    missing = sum(len(study.everyone[role]) - len(values) for role, values in recorded.values.items())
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
