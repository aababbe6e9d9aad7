"""Every question that needs only the data."""

from collections.abc import Callable, Iterator

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.between_groups import shared_patients, unequal_bands
from cureapp.diagnostics.cell_questions import censored_values, late_events, odd_covariates, odd_times, swapped_dates
from cureapp.diagnostics.covariate_questions import extreme_values, post_baseline
from cureapp.diagnostics.endpoint_questions import deaths_censored, unequal_endpoints, unequal_parameters
from cureapp.diagnostics.exclusion_questions import censored_excluded, events_excluded
from cureapp.diagnostics.outcome_questions import good_event, guessed_outcome, mismatched_outcome, reversed_status
from cureapp.diagnostics.published_warnings import summary_size, unrestricted_summary
from cureapp.diagnostics.row_questions import counted_rows, hidden_rows, outside_analysis_set, repeated_rows
from cureapp.diagnostics.time_questions import conflicting_status, delayed_entry, zero_times
from cureapp.diagnostics.unit_questions import mixed_units, start_units, time_scale
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Question

OF_THE_STUDY: tuple[Callable[[Plan, Cohort], Iterator[Question]], ...] = (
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
AboutAGroup = Callable[[Plan, Role, Cohort], Iterator[Question]]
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


def data_questions(plan: Plan, cohort: Cohort) -> list[Question]:
    """Those that the data raise, whether or not the plan accepts them."""
    questions = [question for ask in OF_THE_STUDY for question in ask(plan, cohort)]
    for role, patients in cohort.everyone.items():
        asks = OF_EACH_OUTCOME + OF_EACH_GROUP if patients.has_outcomes else OF_EACH_GROUP
        questions += [question for ask in asks for question in ask(plan, role, cohort)]
    return questions
