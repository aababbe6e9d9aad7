"""Where each group's clock starts, once a landmark has moved one, and who came under observation late."""

from collections.abc import Sequence

from cureapp.cohort.study_cohort import Cohort
from cureapp.formatting import joined, listing, time_text
from cureapp.group_names import all_groups, the_group
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.rows import FlowRow

ENTRY_ASSUMES = "This assumes that when a patient entered tells nothing about their outcome beyond the covariates."


def landmark_text(plan: Plan, cohort: Cohort, role: Role) -> str:
    """When the group's clock starts, as in `6 months` or `each patient's “wait”`."""
    landmark = plan.group(role).landmark
    if landmark is None:
        return "its own time zero"
    if isinstance(landmark, str):
        return f"each patient's “{landmark}”"
    return time_text(landmark, cohort.groups[role].own_unit or cohort.unit, exact=True)


def starts(plan: Plan, cohort: Cohort) -> str:
    """When every group's clock starts, as in `6 months in both groups`."""
    groups_by_start: dict[str, list[Role]] = {}
    for role in cohort.groups:
        groups_by_start.setdefault(landmark_text(plan, cohort, role), []).append(role)
    said = []
    for start, roles in groups_by_start.items():
        whom = all_groups(plan) if len(roles) == len(plan.roles) else listing(the_group(plan, role) for role in roles)
        said.append(f"{start} in {whom}")
    return listing(said)


def clock_sentences(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    return joined([_landmarks(plan, cohort, flow), _entries(plan, cohort, flow)])


def _landmarks(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    """Where the clock starts, and who did not get that far. Empty without a landmark."""
    if not plan.has_landmark:
        return ""
    text = f"The clock starts at a landmark: {starts(plan, cohort)}."
    ended = [f"{row.patients:,} in {the_group(plan, row.group)}" for row in flow if row.step == "landmark"]
    if not ended:
        return text
    return f"{text} Those whose follow-up had ended by then are left out: {listing(ended)}."


def _entries(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    """Who entered late, and what allowing for that assumes. Empty if nobody did."""
    late = [
        f"{patients.entered_late:,} of the {len(patients):,} patients in {the_group(plan, role)}"
        for role, patients in cohort.groups.items()
        if patients.entered_late
    ]
    ended = [f"{row.patients:,} in {the_group(plan, row.group)}" for row in flow if row.step == "entry"]
    said = [f"Late entry is allowed for in {listing(late)}.", ENTRY_ASSUMES] if late else []
    if ended:
        said.append(f"Those whose follow-up had ended by their entry are left out: {listing(ended)}.")
    return joined(said)


def rising_numbers(plan: Plan, cohort: Cohort) -> str:
    """Why the numbers at risk under a curve can rise. Empty if they cannot."""
    late = listing(the_group(plan, role) for role, patients in cohort.groups.items() if patients.entered_late)
    if not late:
        return ""
    return (
        f"The numbers at risk in {late} can rise, since a patient counts only once they have entered. {ENTRY_ASSUMES}"
    )
