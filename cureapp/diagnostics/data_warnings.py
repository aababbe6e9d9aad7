"""The warnings that need only the data."""

from collections.abc import Iterator

from cureapp.cohort.patients import Patients
from cureapp.cohort.selection import Selection
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.published_warnings import published_notices
from cureapp.drafting.outcome_guess import possible_outcomes
from cureapp.files.saved import base_name
from cureapp.formatting import counted, quoted
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

MOST_EXCLUDED = 0.1


def data_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    for role, patients in cohort.everyone.items():
        yield from _many_excluded(plan, role, patients)
        yield from _unmatched(plan, role, cohort.selections[role])
        if not patients.has_outcomes:
            yield from _unused_outcomes(plan, role, cohort.selections[role])
    yield from published_notices(plan, cohort)


def _many_excluded(plan: Plan, role: Role, patients: Patients) -> Iterator[Notice]:
    excluded = sum(patients.excluded.values())
    total = len(patients.kept)
    if excluded <= MOST_EXCLUDED * total:
        return
    commonest = max(patients.excluded, key=lambda reason: patients.excluded[reason])
    advice = "Complete their records if you can."
    if patients.mostly_lack_a_covariate:
        advice = "Have the missing covariates filled in (imputed), and compare the answers."
    message = (
        f"{excluded:,} of {total:,} patients in {the_group(plan, role)} ({excluded / total:.0%}) are left out for "
        f"missing values, most often {commonest}. If they differ from the rest, the answer is biased. {advice}"
    )
    yield Notice("many_excluded", message, role)


def _unmatched(plan: Plan, role: Role, selection: Selection) -> Iterator[Notice]:
    join = plan.group(role).join
    if join and selection.unmatched:
        message = (
            f"{counted(selection.unmatched, 'row')} of {base_name(selection.whole.name)} found no match in "
            f"{base_name(join.file)}, so their baseline values are missing. Check how {join.on} is written in both "
            "files."
        )
        yield Notice("unmatched", message, role, columns=(join.on,))


def _unused_outcomes(plan: Plan, role: Role, selection: Selection) -> Iterator[Notice]:
    """A warning if a group that is said to have no outcomes seems to hold one, beside its covariates."""
    covariates = [selection.table.find(name) for name in plan.balance.covariates]
    for outcome in possible_outcomes(selection.table):
        if not any(selection.table.find(name) in covariates for name in outcome.columns):
            message = (
                f"No outcome is read for {the_group(plan, role)}, but {quoted(outcome.columns)} look like one. "
                "Choose it to compare the groups. A plan made now is blind only if nobody has looked at them."
            )
            yield Notice("unused_outcomes", message, role, columns=tuple(outcome.columns))
            return
