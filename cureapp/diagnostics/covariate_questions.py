"""Questions about the chosen covariates."""

from collections.abc import Iterator

import numpy as np

from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting.column_meanings import after_baseline
from cureapp.drafting.settled_questions import made_missing
from cureapp.drafting.time_relations import giving_away_the_time
from cureapp.files.column import Column
from cureapp.formatting import measure
from cureapp.group_names import the_group
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Answer, Question, group_answer
from cureapp.stats.confidence_limits import correlation

FAR_APART = 100  # times the range of the other values
COPY_OF_OUTCOME = 0.95  # a correlation
LEAST_FOR_CORRELATION = 30
LEAST_IN_A_LEVEL = 20
MOST_LEVELS = 12
BY_CHANCE = 0.05


def post_baseline(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    """A question for each covariate that is named like an outcome, or whose values give the outcome away."""
    if not cohort.covariates:
        return
    table = cohort.selections[plan.source].table
    by_their_values = giving_away_the_time(table, plan.group(plan.source).outcome)
    for covariate in cohort.covariates:
        column = table.column(covariate.name)
        how = by_their_values.get(column.name)
        if how or after_baseline(column) or copies_outcome(cohort, covariate, plan.source):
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


def copies_outcome(cohort: Cohort, covariate: Covariate, role: Role) -> bool:
    """Whether it is a near copy of the group's time or event, or has a level that means the event."""
    patients = cohort.groups[role]
    values = cohort.analysed(covariate, role)
    closest = max(abs(correlation(values, outcome.astype(float))) for outcome in (patients.time, patients.event))
    if len(values) >= LEAST_FOR_CORRELATION and closest > COPY_OF_OUTCOME:
        return True
    return _equals_the_time(cohort, covariate) or _has_a_level_of_events(cohort, covariate)


def _roles_with_both(cohort: Cohort, covariate: Covariate) -> list[Role]:
    """The groups that have the covariate and outcomes."""
    return [role for role in covariate.values if role in cohort.groups]


def _equals_the_time(cohort: Cohort, covariate: Covariate) -> bool:
    """Whether it does in over half of the patients, as the file gives the time or as it is analysed."""
    if covariate.levels is not None:
        return False
    equal = []
    for role in _roles_with_both(cohort, covariate):
        patients = cohort.groups[role]
        table = cohort.selections[role].table
        recorded = [table.numbers(name)[patients.kept] for name in patients.event_times.outcome.time_columns]
        equal.append(np.isclose(cohort.analysed(covariate, role), [patients.time, *recorded]).any(axis=0))
    return bool(np.concatenate(equal).mean() > 0.5)


def _has_a_level_of_events(cohort: Cohort, covariate: Covariate) -> bool:
    roles = _roles_with_both(cohort, covariate)
    values = np.concatenate([cohort.analysed(covariate, role) for role in roles])
    event = np.concatenate([cohort.groups[role].event for role in roles])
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


def extreme_values(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    for covariate in cohort.covariates:
        if covariate.levels is not None or role not in covariate.values:
            continue
        distinct = np.unique(cohort.observed(covariate).values[role])
        if len(distinct) <= 4:
            continue
        for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            is_far = np.abs(others - value).min() > FAR_APART * np.ptp(others)
            is_code = set(f"{abs(value):g}") <= set("789.")  # which has a question of its own
            if not is_far or is_code:
                continue
            column = cohort.selections[role].as_recorded(covariate.name)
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
