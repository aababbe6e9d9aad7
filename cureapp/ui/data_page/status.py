"""The Data page's lead: the next thing to choose, or the counts to check."""

from collections.abc import Iterator

import streamlit as st

from cureapp.cohort.endpoints import endpoints, event_name
from cureapp.cohort.patients import Cohort
from cureapp.cohort.restrictions import described
from cureapp.formatting import amount, counted, listing
from cureapp.notices import Refusal, Role
from cureapp.plan import Endpoint, Group, Plan
from cureapp.present.display_names import had_event
from cureapp.ui.data_page import fixes, own_control_widgets
from cureapp.ui.escaping import plain, strong
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def draw(state: State) -> None:
    plan = state.plan
    if step := _next_step(plan):
        st.info(f"**Next step:** {plain(step)}", icon=":material/arrow_downward:")
        return
    try:
        cohort = state.cohort()
    except Refusal as refusal:
        fixes.show_refusal(state, refusal)
        return
    st.success("  \n".join(_counts(plan, cohort, role) for role in cohort.groups), icon=":material/check_circle:")
    outcomes = dict.fromkeys(_outcome(plan.group(role)) for role in cohort.groups if not plan.group(role).curve)
    st.caption(
        f"**Check these counts.** They take {plain('; and '.join(outcomes))}, as set under “Outcome” below. "
        "Censored means that follow-up ended before any event."
    )
    if arm := own_control_widgets.likely_own_controls(state):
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
    events, excluded = int(patients.event.sum()), sum(patients.excluded.values())
    parts = listing(f"{count:,} from “{name}”" for name, count in patients.events_by_part.items())
    alike = len({len(each.parts) for each in cohort.groups.values()}) == 1
    had = had_event(plan) if alike else "had an event"
    lost = int((patients.first_part[~patients.kept] >= 0).sum())
    return (
        f"{'New' if role == 'trial' else 'Old'} treatment, {strong(plan.label(role))}: "
        f"{counted(len(patients), 'patient')}; {events:,} {plain(had)}, {len(patients) - events:,} "
        f"censored; followed for up to {amount(patients.time.max())} {cohort.unit or '(unit not stated)'}."
        + " These are reconstructed from its published curve." * bool(plan.group(role).curve)
        + (f" First events: {plain(parts)}." if parts else "")
        + (f" {excluded:,} more {'is' if excluded == 1 else 'are'} left out for missing values" if excluded else "")
        + (f" ({lost:,} with the event)." if lost else "." if excluded else "")
    )


def _outcome(group: Group) -> str:
    return ", or, if it comes first, ".join(_part(group, each) for each in endpoints(group))


def _part(group: Group, endpoint: Endpoint) -> str:
    names = (endpoint.event_time, endpoint.time, endpoint.event_date, endpoint.end_date)
    ends = listing((f"“{name}”" for name in names if name), joint="or else")
    time = f"from {ends}" if group.time else f"from “{group.start_date}” to {ends}"
    values = listing(endpoint.event_values or ["1 or yes"], joint="or") if endpoint.event else "filled in"
    return f"the time {time} and the event where “{event_name(endpoint)}” is {values}"


def _doubts(plan: Plan, cohort: Cohort) -> Iterator[str]:
    """Signs that a choice on this page is wrong, though the analysis runs."""
    for role, patients in cohort.groups.items():
        name = plan.the(role)
        if not patients.own_unit and cohort.unit and len({plan.group(each).file for each in plan.roles}) > 1:
            yield (
                f"The times of {name} have no stated unit, and are taken to be in {cohort.unit}. Set “Its unit” "
                + ("under “Published table”." if plan.group(role).curve else "below.")
            )


def _next_step(plan: Plan) -> str | None:
    """What has not been chosen yet, in the page's words rather than the plan's."""
    control, trial = plan.control, plan.trial
    undivided = (control.file, control.sheet, control.where) == (trial.file, trial.sheet, trial.where)
    if undivided and [] not in control.where.values():
        return (
            "say who is in each group, by choosing a column under “Defined by” in both boxes below. "
            "If the other group is in another file, upload it above; if it is only published, see “Published table”."
        )
    if (own := plan.concurrent) and (own.file, own.sheet, own.where) == (trial.file, trial.sheet, trial.where):
        return (
            "say who the trial's own controls are, under “Defined by” in their box below, or upload their file above."
        )
    for role in plan.roles:
        group, label = plan.group(role), plan.label(role)
        if group.file is None or group.curve:
            continue
        if unfinished := [name for name, condition in group.where.items() if condition == []]:
            return f"choose which values of {unfinished[0]} put a patient in {label}."
        if not (group.time or (group.start_date and group.end_date)):
            return f"under “Outcome”, choose the follow-up time for {label}."
        for position, endpoint in enumerate(endpoints(group)):
            if not event_name(endpoint):
                event = "the further event" if position else "the event"
                return f"under “Outcome”, choose the column that says who had {event} in {label}."
            if endpoint.event_values == []:
                return (
                    f"under “Outcome”, choose which values of {endpoint.event} mean that the event happened. The file "
                    "does not make it plain."
                )
    return None
