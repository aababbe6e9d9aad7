"""The Data page's lead: the next thing to choose, or the counts to check."""

from collections.abc import Iterator

import streamlit as st

from cureapp.cohort.restrictions import described
from cureapp.cohort.study_cohort import Cohort
from cureapp.formatting import amount, counted, joined, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Outcome
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.present.clock import landmark_text
from cureapp.present.display_names import had_event
from cureapp.ui.data_page import cause_widgets, fixes, own_control_widgets
from cureapp.ui.escaping import plain, strong
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def draw(state: State) -> None:
    plan = state.plan
    step = _next_step(plan)
    if step:
        st.info(f"**Next step:** {plain(step)}", icon=":material/arrow_downward:")
        return
    try:
        cohort = state.cohort()
    except Refusal as refusal:
        fixes.show_refusal(state, refusal)
        return
    st.success("  \n".join(_counts(plan, cohort, role) for role in cohort.groups), icon=":material/check_circle:")
    outcomes = dict.fromkeys(_outcome(plan.group(role).outcome) for role in cohort.groups if not plan.group(role).curve)
    st.caption(
        f"**Check these counts.** They take {plain('; and '.join(outcomes))}, as set under “Outcome” below. "
        "Censored means that follow-up ended before any event."
    )
    cause_widgets.offer(state)
    arm = own_control_widgets.likely_own_controls(state)
    if arm:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            rows = described(arm.where) if arm.file == plan.trial.file else f"of {arm.file}"
            seen = f"The rows {rows} are in no group, and look like the trial's own control arm."
            st.markdown(plain(seen), width="stretch")
            button("Add them as randomised controls", own_control_widgets.set_own_controls, state, True)
    fixes.show_doubts(state, cohort)
    for doubt in _doubts(plan, cohort):
        st.warning(plain(doubt))


def _counts(plan: Plan, cohort: Cohort, role: Role) -> str:
    patients = cohort.groups[role]
    events = int(patients.event.sum())
    same_kinds = len({len(each.event_times.parts) for each in cohort.groups.values()}) == 1
    had = had_event(plan) if same_kinds else "had an event"
    said = [
        f"{'New' if role == 'trial' else 'Old'} treatment, {strong(plan.label(role))}: "
        f"{counted(len(patients), 'patient')}; {events:,} {plain(had)}, {len(patients) - events:,} "
        f"censored; followed for up to {amount(patients.time.max())} {cohort.unit or '(unit not stated)'}."
    ]
    if plan.group(role).landmark is not None:
        ended = cohort.selections[role].ended_by_landmark
        start = plain(landmark_text(plan, cohort, role))
        cost = f", which leaves out {ended:,} whose follow-up had ended by then" if ended else ""
        said.append(f"The clock starts at {start}{cost}.")
    if plan.group(role).curve:
        said.append("These are reconstructed from its published curve.")
    if patients.events_by_part:
        parts = listing(f"{count:,} from “{name}”" for name, count in patients.events_by_part.items())
        said.append(f"First events: {plain(parts)}.")
    excluded = sum(patients.excluded.values())
    if excluded:
        lost = int((patients.event_times.cause[~patients.kept] >= 0).sum())
        with_event = f" ({lost:,} with the event)" if lost else ""
        said.append(f"{excluded:,} more {'is' if excluded == 1 else 'are'} left out for missing values{with_event}.")
    return joined(said)


def _outcome(outcome: Outcome) -> str:
    return ", or, if it comes first, ".join(_part(part) for part in outcome.parts)


def _part(part: Outcome) -> str:
    names = (part.event_time, part.time, part.event_date, part.end_date)
    ends = listing((f"“{name}”" for name in names if name), joint="or else")
    time = f"from {ends}" if part.time else f"from “{part.start_date}” to {ends}"
    values = listing(part.event_values or ["1 or yes"], joint="or") if part.event else "filled in"
    return f"the time {time} and the event where “{part.event_name}” is {values}"


def _doubts(plan: Plan, cohort: Cohort) -> Iterator[str]:
    """Signs that a choice on this page is wrong, though the analysis runs."""
    for role, patients in cohort.groups.items():
        name = the_group(plan, role)
        if not patients.own_unit and cohort.unit and len({plan.group(each).file for each in plan.roles}) > 1:
            yield (
                f"The times of {name} have no stated unit, and are taken to be in {cohort.unit}. Set “Its unit” "
                + ("under “Published table”." if plan.group(role).curve else "below.")
            )


def _next_step(plan: Plan) -> str | None:
    """What has not been chosen yet, in the page's words rather than the plan's."""
    if plan.control.has_the_rows_of(plan.trial) and [] not in plan.control.where.values():
        return (
            "say who is in each group, by choosing a column under “Defined by” in both boxes below. "
            "If the other group is in another file, upload it above; if it is only published, see “Published table”."
        )
    if plan.concurrent and plan.concurrent.has_the_rows_of(plan.trial):
        return (
            "say who the trial's own controls are, under “Defined by” in their box below, or upload their file above."
        )
    for role in plan.roles:
        group = plan.group(role)
        label = plan.label(role)
        if group.file is None or group.curve:
            continue
        unfinished = [name for name, condition in group.where.items() if condition == []]
        if unfinished:
            return f"choose which values of {unfinished[0]} put a patient in {label}."
        if not (group.time or (group.start_date and group.end_date)):
            return f"under “Outcome”, choose the follow-up time for {label}."
        for position, part in enumerate(group.outcome.parts):
            if not part.event_name:
                event = "the further event" if position else "the event"
                return f"under “Outcome”, choose the column that says who had {event} in {label}."
            if part.event_values == []:
                return (
                    f"under “Outcome”, choose which values of {part.event} mean that the event happened. The file "
                    "does not make it plain."
                )
    return None
