"""Every question that needs only the data, those of a further endpoint, and those behind a refusal."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from cureapp.core.plan import Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.data.drafting.settled_questions import asking_of_swaps, made_missing, swapping_back
from cureapp.data.files.table import Table
from cureapp.data.further import endpoint_plan, with_endpoint_as
from cureapp.data.outcomes import ErrorCells
from cureapp.data.questions import Question, group_answer, still_open, together
from cureapp.data.study import Study
from cureapp.review.questions.cells import censored_values, late_events, odd_covariates, odd_times, swapped_dates
from cureapp.review.questions.covariates import Confounder, extreme_values, post_baseline, unchosen_confounder
from cureapp.review.questions.endpoints import deaths_censored, unequal_endpoints, unequal_parameters
from cureapp.review.questions.outcomes import (
    good_event,
    guessed_outcome,
    mismatched_outcome,
    reversed_status,
    which_value_is_the_event,
)
from cureapp.review.questions.rows import (
    WHAT_THE_ROWS_ARE,
    counted_rows,
    hidden_rows,
    outside_analysis_set,
    repeated_rows,
    row_answers,
    shared_patients,
    summary_size,
    unequal_bands,
    unrestricted_summary,
)
from cureapp.review.questions.times import (
    censored_excluded,
    conflicting_status,
    delayed_entry,
    events_excluded,
    zero_times,
)
from cureapp.review.questions.units import mixed_units, start_units, time_scale

OF_THE_STUDY: tuple[Callable[[Plan, Study], Iterator[Question]], ...] = (
    guessed_outcome,
    hidden_rows,
    good_event,
    time_scale,
    unequal_endpoints,
    unequal_parameters,
    shared_patients,
    unequal_bands,
    post_baseline,
    summary_size,
    unrestricted_summary,
)
AboutAGroup = Callable[[Plan, Role, Study], Iterator[Question]]
OF_EACH_GROUP: tuple[AboutAGroup, ...] = (
    repeated_rows,
    counted_rows,
    odd_covariates,
    extreme_values,
    outside_analysis_set,
)
OF_EACH_OUTCOME: tuple[AboutAGroup, ...] = (
    reversed_status,
    mismatched_outcome,
    censored_excluded,
    events_excluded,
    delayed_entry,
    mixed_units,
    start_units,
    zero_times,
    conflicting_status,
    swapped_dates,
    odd_times,
    censored_values,
    deaths_censored,
    late_events,
)


def data_questions(plan: Plan, study: Study) -> list[Question]:
    """Those that the data raise, whether or not the plan accepts them."""
    questions = [question for ask in OF_THE_STUDY for question in ask(plan, study)]
    for role, patients in study.everyone.items():
        asks = OF_EACH_OUTCOME + OF_EACH_GROUP if patients.has_outcomes else OF_EACH_GROUP
        questions += [question for ask in asks for question in ask(plan, role, study)]
    return questions


def endpoint_questions(plan: Plan, position: int, study: Study, found: Sequence[Confounder]) -> list[Question]:
    """The open questions of a further endpoint, whose patients these are. Their answers change the main plan."""
    own = endpoint_plan(plan, plan.endpoints[position])
    questions = [*data_questions(own, study), *unchosen_confounder(own, found, plan)]

    def for_the_plan(answer: Answer) -> Answer:
        answered = with_endpoint_as(plan, position, answer.applied_to(own))
        return Answer.leading_to(answer.label, plan, answered, answer.value)

    asked = [question for question in together(still_open(plan, questions)) if question.code != "guessed_outcome"]
    return [replace(question, answers=list(map(for_the_plan, question.answers))) for question in asked]


def questions_behind(refusal: Refusal, plan: Plan, role: Role, table: Table) -> list[Question]:
    """A refusal of this group's table as a question, where the table itself offers the answers."""
    column = table.find(refusal.columns[0]) if refusal.columns else None
    if column is None:
        return []
    if isinstance(refusal, ErrorCells):
        errors = column.errors.values.codes if column.errors else []
        answer = group_answer(
            plan, role, "Yes, take them as empty", lambda group: made_missing(group, column.name, errors)
        )
        asks = f'Are those cells of "{column.name}" meant to be empty?'
        return [
            Question("errors", refusal.cause, asks, "If not, correct the cells and upload the file again.", [answer])
        ]
    if refusal.key == "event_values":
        values = list(column.levels().values())
        is_simple = len(values) == 2 and column is table.find(plan.group(role).event or "")
        return [which_value_is_the_event(plan, role, 0, values, refusal.cause)] if is_simple else []
    if refusal.key == "swap_dates":
        answers = [swapping_back(plan, column)]
        return [Question("swapped_dates", refusal.cause, asking_of_swaps([column]), answers=answers)]
    if refusal.key == "merge_rows":
        answers = row_answers(plan, role, table, column.name)
        return [Question("repeated_rows", refusal.cause, WHAT_THE_ROWS_ARE, answers=answers)]
    return []
