"""The Data page's lead: the next thing to choose, or the counts to check."""

from collections.abc import Iterator

import streamlit as st

from cureapp.cohort.restrictions import described
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.data_warnings import data_doubts
from cureapp.drafting.parameters import PARAMETER
from cureapp.formatting import amount, counted, joined, listing
from cureapp.group_names import the_group
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.present.clock import landmark_text
from cureapp.present.display_names import had_event
from cureapp.ui import guessed_outcome
from cureapp.ui.data_page import cause_widgets, fixes, outcome_question, own_control_widgets
from cureapp.ui.escaping import plain, strong
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def draw(state: State) -> None:
    plan = state.plan
    questions = outcome_question.open_questions(state)
    outcome_question.draw(state, questions)
    step = _next_step(plan, asked=[role for roles in questions for role in roles])
    if step:
        st.info(f"**Next step:** {plain(step)}", icon=":material/arrow_downward:")
    if step or questions:
        return
    try:
        cohort = state.cohort()
    except Refusal as refusal:
        fixes.show_refusal(state, refusal)
        return
    _counts_to_check(state, cohort)
    cause_widgets.offer(state)
    arm = own_control_widgets.likely_own_controls(state)
    if arm:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            rows = described(arm.where) if arm.file in plan.files else f"of {arm.file}"
            seen = f"The rows {rows} are in no group, and look like the trial's own control arm."
            st.markdown(plain(seen), width="stretch")
            button("Add them as randomised controls", own_control_widgets.set_own_controls, state, True)
    fixes.show_doubts(state, data_doubts(plan, cohort))
    for doubt in _doubts(plan, cohort):
        st.warning(plain(doubt))


def _counts_to_check(state: State, cohort: Cohort) -> None:
    counts = "  \n".join(_counts(state.plan, cohort, role) for role in cohort.groups)
    outcomes = plain(guessed_outcome.outcomes_in_words(state, cohort.groups))
    censored = "Censored means that follow-up ended before any event."
    if not guessed_outcome.guessed_roles(state):
        st.success(counts, icon=":material/check_circle:")
        st.caption(f"**Check these counts.** They take {outcomes}, as set under “Outcome” below. {censored}")
        return
    st.info(f"**The outcome is a guess. Are these counts right?**  \n{counts}", icon=":material/help:")
    with st.container(horizontal=True, vertical_alignment="center"):
        guessed_outcome.confirm_button(state)
        st.caption(f"They take {outcomes}. If that is wrong, change it under “Outcome” below. {censored}")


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
    if patients.censored_late:
        said.append(f"Of the censored, {patients.censored_late:,} had an event over a year after follow-up ended.")
    excluded = sum(patients.excluded.values())
    if excluded:
        lost = int((patients.event_times.cause[~patients.kept] >= 0).sum())
        with_event = f" ({lost:,} with the event)" if lost else ""
        said.append(f"{excluded:,} more {'is' if excluded == 1 else 'are'} left out for missing values{with_event}.")
    return joined(said)


def _doubts(plan: Plan, cohort: Cohort) -> Iterator[str]:
    """Signs that a choice on this page is wrong, though the analysis runs."""
    for role, patients in cohort.groups.items():
        name = the_group(plan, role)
        if not patients.own_unit and cohort.unit and len({plan.group(each).file for each in plan.roles}) > 1:
            yield (
                f"The times of {name} have no stated unit, and are taken to be in {cohort.unit}. Set “Its unit” "
                + ("under “Published table”." if plan.group(role).curve else "below.")
            )


def _next_step(plan: Plan, asked: list[Role]) -> str | None:
    """What has not been chosen yet, in the page's words, but for the outcome of the groups that are `asked` theirs."""
    if plan.control.has_the_rows_of(plan.trial) and [] not in plan.control.where.values():
        return (
            "say who is in each group, by choosing a column under “Defined by” in both boxes below. "
            "If the other group is in another file, upload it above; if it is only published, see “Published table”."
        )
    if plan.concurrent and any(map(plan.concurrent.has_the_rows_of, (plan.trial, plan.control))):
        return (
            "say who the trial's own controls are, under “Defined by” in their box below, or upload their file above."
        )
    for role in plan.roles:
        group = plan.group(role)
        label = plan.label(role)
        if group.file is None or group.curve:
            continue
        unfinished = [name for name, condition in group.where.items() if condition == []]
        if unfinished and unfinished[0].upper() == PARAMETER:
            return f"the files have no endpoint in common. Under “Outcome”, choose the one for {label}."
        if unfinished:
            return f"choose which values of {unfinished[0]} put a patient in {label}."
        if role in asked:
            continue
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
