"""The Data page's lead: the next thing to choose, or the counts to check."""

import streamlit as st

from cureapp.data.warnings import data_notices
from cureapp.notices import Refusal, amount, counted, listing
from cureapp.plan import Group, Plan
from cureapp.present.words import had_event
from cureapp.ui import refusals
from cureapp.ui.desk import Desk
from cureapp.ui.widgets import plain, strong


def draw(desk: Desk) -> None:
    plan = desk.plan
    if step := _next_step(plan):
        st.info(f"**Next step:** {plain(step)}", icon=":material/arrow_downward:")
        return
    try:
        cohort = desk.cohort()
    except Refusal as refusal:
        refusals.show(desk, refusal)
        return
    lines = []
    for role, patients in cohort.groups.items():
        events, excluded = int(patients.event.sum()), sum(patients.excluded.values())
        lines.append(
            f"{strong(plan.label(role))}: {counted(len(patients), 'patient')}; {events:,} {plain(had_event(plan))}, "
            f"{len(patients) - events:,} censored; followed for up to {amount(patients.time.max())} "
            f"{cohort.unit or '(unit not stated)'}."
            + (f" {excluded:,} more are left out for missing values." if excluded else "")
        )
    st.success("  \n".join(lines), icon=":material/check_circle:")
    outcomes = dict.fromkeys(_outcome(plan.group(role)) for role in cohort.groups)
    st.caption(
        f"**Check these counts.** They take {plain('; and '.join(outcomes))}, as set under “Outcome” below. "
        "Censored means that follow-up ended before any event."
    )
    for notice in data_notices(plan, cohort):
        if notice.code != "many_excluded":
            st.warning(f"**{notice.title}.** {plain(notice.message)}")


def _outcome(group: Group) -> str:
    time = f"from {group.time}" if group.time else f"from {group.start_date} to {group.end_date}"
    return (
        f"the time {time} and the event where {group.event} is "
        f"{listing(group.event_values or ['1 or yes'], joint='or')}"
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
    for role in ("control", "trial"):
        group, label = plan.group(role), plan.label(role)
        if group.file is None:
            continue
        if unfinished := [name for name, condition in group.where.items() if condition == []]:
            return f"choose which values of {unfinished[0]} put a patient in {label}."
        if not (group.time or (group.start_date and group.end_date)):
            return f"under “Outcome”, choose the follow-up time for {label}."
        if group.event is None:
            return f"under “Outcome”, choose the column that says who had the event in {label}."
        if group.event_values == []:
            return (
                f"under “Outcome”, choose which values of {group.event} mean that the event happened. The file does "
                "not say."
            )
    return None
