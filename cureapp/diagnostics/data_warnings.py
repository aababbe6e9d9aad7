"""The warnings that need only the data."""

from collections.abc import Callable, Iterator

from cureapp.cohort.patients import Patients
from cureapp.cohort.selection import Selection
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.between_groups import shared_patients, unequal_bands
from cureapp.diagnostics.cell_warnings import censored_values, late_events, odd_covariates, odd_times, swapped_dates
from cureapp.diagnostics.doubts import Doubt, answered
from cureapp.diagnostics.endpoint_warnings import deaths_censored, unequal_endpoints, unequal_parameters
from cureapp.diagnostics.published_warnings import published_notices
from cureapp.diagnostics.row_warnings import counted_rows, events_excluded, outside_analysis_set, repeated_rows
from cureapp.diagnostics.time_warnings import conflicting_status, delayed_entry, zero_times
from cureapp.diagnostics.unit_warnings import landmark_unit, mixed_units
from cureapp.files.saved import base_name
from cureapp.formatting import amount, counted, listing
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

MOST_EXCLUDED = 0.1
MOST_TIME_RATIO = 5

# Each looks at one group, and offers fixes.
GROUP_DOUBTS: tuple[Callable[[Plan, Role, Cohort], Iterator[Doubt]], ...] = (
    repeated_rows,
    counted_rows,
    delayed_entry,
    mixed_units,
    zero_times,
    conflicting_status,
    events_excluded,
    swapped_dates,
    odd_times,
    odd_covariates,
    censored_values,
    deaths_censored,
    late_events,
    outside_analysis_set,
    landmark_unit,
)


def data_notices(plan: Plan, cohort: Cohort) -> list[Notice]:
    return answered(plan, (doubt.for_a_plan() for doubt in data_doubts(plan, cohort)))


def data_doubts(plan: Plan, cohort: Cohort) -> Iterator[Doubt]:
    """Each warning, with what would mend it."""
    for notice in _without_a_fix(plan, cohort):
        yield Doubt(notice)
    for between_groups in unequal_parameters, shared_patients, unequal_bands:
        yield from between_groups(plan, cohort)
    for role in cohort.groups:
        for doubts in GROUP_DOUBTS:
            yield from doubts(plan, role, cohort)


def covariate_doubts(plan: Plan, cohort: Cohort) -> Iterator[Doubt]:
    """Those among them that choosing a covariate can raise."""
    yield from unequal_bands(plan, cohort)
    for role in cohort.groups:
        yield from odd_covariates(plan, role, cohort)


def _without_a_fix(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    for role, patients in cohort.groups.items():
        yield from _many_excluded(plan, role, patients)
        yield from _censored_excluded(plan, role, patients)
        yield from _unmatched(plan, role, cohort.selections[role])
    yield from unequal_endpoints(plan)
    yield from _time_scale(plan, cohort)
    yield from published_notices(plan, cohort)


def _many_excluded(plan: Plan, role: Role, patients: Patients) -> Iterator[Notice]:
    excluded = sum(patients.excluded.values())
    total = len(patients.kept)
    if excluded <= MOST_EXCLUDED * total:
        return
    commonest = max(patients.excluded, key=lambda reason: patients.excluded[reason])
    advice = "Complete their records if you can."
    if (patients.incomplete & ~patients.kept).any():
        advice = "Have the missing covariates filled in (imputed), and compare the answers."
    message = (
        f"{excluded:,} of {total:,} patients in {the_group(plan, role)} ({excluded / total:.0%}) are left out for "
        f"missing values, most often {commonest}. If they differ from the rest, the answer is biased. {advice}"
    )
    yield Notice("many_excluded", message, role)


def _censored_excluded(plan: Plan, role: Role, patients: Patients) -> Iterator[Notice]:
    if patients.event.all() and (patients.event_times.event == 0).any():
        seen = f"Every censored patient in {the_group(plan, role)} is left out, so its curve falls to zero."
        yield Notice("censored_excluded", f"{seen} Is the time or end date filled in only for events?", role)


def _unmatched(plan: Plan, role: Role, selection: Selection) -> Iterator[Notice]:
    join = plan.group(role).join
    if join and selection.unmatched:
        message = (
            f"{counted(selection.unmatched, 'row')} of {base_name(selection.whole.name)} found no match in "
            f"{base_name(join.file)}, so their baseline values are missing. Check how {join.on} is written in both "
            "files."
        )
        yield Notice("unmatched", message, role, columns=(join.on,))


def _time_scale(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    last_times = {role: patients.time.max() for role, patients in cohort.groups.items()}
    far_apart = max(last_times.values()) > MOST_TIME_RATIO * min(last_times.values())
    if far_apart and not all(patients.own_unit for patients in cohort.groups.values()):
        ends = listing(f"{amount(time)} in {the_group(plan, role)}" for role, time in last_times.items())
        message = (
            f"Follow-up ends at {ends}, over five times apart. If one is in days and the other in months or years, "
            "the comparison is meaningless. State each group's time unit."
        )
        yield Notice("time_scale", message)
