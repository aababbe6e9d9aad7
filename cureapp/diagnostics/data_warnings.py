"""The warnings that need only the data."""

from collections.abc import Iterator

from cureapp.cohort.patients import Cohort
from cureapp.diagnostics import cell_warnings, row_warnings
from cureapp.diagnostics.doubts import Doubt
from cureapp.diagnostics.published_warnings import published_notices
from cureapp.files.saved import base_name
from cureapp.formatting import amount, counted, listing
from cureapp.notices import Notice
from cureapp.plan import Plan


def data_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    return (doubt.for_a_plan() for doubt in data_doubts(plan, cohort))


def data_doubts(plan: Plan, cohort: Cohort) -> Iterator[Doubt]:
    """Each warning, with what would mend it."""
    yield from map(Doubt, [*_without_a_fix(plan, cohort), *published_notices(plan, cohort)])
    for role, patients in cohort.groups.items():
        yield from row_warnings.repeated_rows(plan, role, patients)
        yield from row_warnings.events_excluded(plan, role, cohort)
        yield from cell_warnings.swapped_dates(plan, role, patients)
        yield from cell_warnings.odd_values(plan, role, cohort)
        yield from cell_warnings.censored_values(plan, role, patients)
        yield from cell_warnings.late_events(plan, role, patients)
        yield from row_warnings.outside_analysis_set(plan, role, patients)


def _without_a_fix(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    for role, patients in cohort.groups.items():
        excluded, total = sum(patients.excluded.values()), len(patients.kept)
        if excluded > 0.1 * total:
            reason = max(patients.excluded, key=patients.excluded.__getitem__)
            yield Notice(
                "many_excluded",
                f"{excluded:,} of {total:,} patients in {plan.the(role)} ({excluded / total:.0%}) are left out for "
                f"missing values, most often {reason}. If they differ from the rest, the answer is biased. "
                + (
                    "Have the missing covariates filled in (imputed), and compare the answers."
                    if (patients.incomplete & ~patients.kept).any()
                    else "Complete their records if you can."
                ),
                role,
            )
        if patients.event.all() and (patients.all_events == 0).any():
            cause = f"Every censored patient in {plan.the(role)} is left out, so its curve falls to zero."
            yield Notice("censored_excluded", f"{cause} Is the time or end date filled in only for events?", role)
        join = plan.group(role).join
        if join and patients.selection.unmatched:
            yield Notice(
                "unmatched",
                f"{counted(patients.selection.unmatched, 'row')} of {base_name(patients.selection.whole.name)} found "
                f"no match in {base_name(join.file)}, so their baseline values are missing. "
                f"Check how {join.on} is written in both files.",
                role,
                columns=(join.on,),
            )
    kinds = {role: len(patients.parts) for role, patients in cohort.groups.items() if not plan.group(role).summary}
    if len(set(kinds.values())) > 1:
        found = listing(f"{counted(count, 'kind')} of event in {plan.the(role)}" for role, count in kinds.items())
        advice = "Unless one column already combines them, give each group the same events."
        yield Notice("unequal_endpoints", f"The outcome counts {found}, which favours those with fewer. {advice}")
    last = {role: patients.time.max() for role, patients in cohort.groups.items()}
    if max(last.values()) > 5 * min(last.values()) and not all(each.own_unit for each in cohort.groups.values()):
        ends = listing(f"{amount(time)} in {plan.the(role)}" for role, time in last.items())
        yield Notice(
            "time_scale",
            f"Follow-up ends at {ends}, over five times apart. If one is in days and the other in months or years, "
            "the comparison is meaningless. State each group's time unit.",
        )
