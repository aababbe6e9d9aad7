"""The Data page's lead: the next thing to choose, or the counts to check."""

from collections.abc import Iterator

import streamlit as st

from cureapp.core.cohort import Cohort
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard import question_boxes, ways_out
from cureapp.dashboard.data_page import (
    further_events,
    group_widgets,
    outcome_confirmation,
    outcome_widgets,
    published_table,
)
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import button
from cureapp.dashboard.state import State
from cureapp.data.drafting.layouts import PARAMETER
from cureapp.data.questions import still_open
from cureapp.data.restrictions import described
from cureapp.review.kinds import title_of
from cureapp.review.warnings.data import data_notices

WHO_IS_IN_EACH = (
    "say who is in each group, by choosing a column under “Defined by” in both boxes below. "
    "If the other group is in another file, upload it above; if it is only published, see “Published table”."
)


def draw(state: State) -> None:
    plan = state.plan
    try:
        state.selections()
    except Refusal as refusal:
        if refusal.key == "restrict":  # which no step below would mend
            ways_out.show_refusal(state, refusal)
            return
    questions = outcome_widgets.outcomes_to_choose_from(state)
    outcome_widgets.ask_which_outcome(state, questions)
    step = _next_step(plan, asked=[role for roles in questions for role in roles])
    if step and published_table.is_planned(state) and not plan.summary:
        step = f"under “{published_table.PLANNED_TAB}”, say how many the trial will enrol, and then what they are like."
    if step:
        st.info(f"**Next step:** {plain(step)}", icon=":material/arrow_downward:")
        if step == WHO_IS_IN_EACH and not state.view.get("published"):
            label = "These are all controls: plan a trial against them"
            button(label, published_table.start_planning, state, type="tertiary", icon=":material/edit_note:")
    if step or questions:
        return
    try:
        cohort = state.study()
    except Refusal as refusal:
        ways_out.show_refusal(state, refusal)
        return
    state.reopen_what_has_grown()
    raised = state.questions()
    to_ask = [question for question in still_open(state.plan, raised) if question.code != "unchosen_confounder"]
    question_boxes.ask(state, to_ask)
    if not any(plan.group(role).guessed for role in cohort.everyone):  # or the first question has the counts
        counts = outcome_confirmation.counts(plan, cohort)
        if to_ask:
            st.markdown(counts)
        else:
            st.success(counts, icon=":material/check_circle:")
        st.caption(f"**Check these counts.** {outcome_confirmation.what_is_counted(plan, cohort)}")
    question_boxes.answers_given(state)
    question_boxes.accepted(state, raised)
    further_events.offer(state)
    arm = group_widgets.likely_own_controls(state)
    if arm:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            rows = described(arm.where) if arm.file in plan.files else f"of {arm.file}"
            seen = f"The rows {rows} are in no group, and look like the trial's own control arm."
            st.markdown(plain(seen), width="stretch")
            button("Add them as randomised controls", group_widgets.set_own_controls, state, True)
    for notice in data_notices(plan, cohort):
        if notice.code != "many_excluded":  # which the counts show
            st.warning(f"**{title_of(notice)}.** {plain(notice.message)}")
    for doubt in _doubts(plan, cohort):
        st.warning(plain(doubt))


def _doubts(plan: Plan, cohort: Cohort) -> Iterator[str]:
    """Signs that a choice on this page is wrong, though the analysis runs."""
    for role, patients in cohort.groups.items():
        name = the_group(plan, role)
        is_to_be_asked = plan.group(role).guessed or not plan.time_unit
        if not (patients.own_unit or is_to_be_asked) and len({plan.group(each).file for each in plan.roles}) > 1:
            yield (
                f"The times of {name} have no stated unit, and are taken to be in {cohort.unit}. Set “Its unit” "
                + ("under “Published table”." if plan.group(role).curve else "below.")
            )


def _next_step(plan: Plan, asked: list[Role]) -> str | None:
    """What has not been chosen yet, in the page's words, but for the outcome of the groups that are `asked` theirs."""
    if plan.control.has_the_rows_of(plan.trial) and [] not in plan.control.where.values():
        return WHO_IS_IN_EACH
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
        if role in asked or role not in plan.outcome_roles:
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
