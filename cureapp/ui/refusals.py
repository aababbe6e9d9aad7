"""A refusal on a page: its cause, and the way out as a button where there is one."""

import streamlit as st

from cureapp.notices import Ambiguity, Refusal
from cureapp.plan import Plan
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State

# For each plan key that a refusal may ask for, the same way out on the screen.
WAYS_OUT = {
    "recode": "Replace or map the values under “Match columns and labels” on the Data page, or correct the file.",
    "header_row": "Correct the line, and delete any titles above the column names.",
    "encoding": "Save it as CSV UTF-8 or, once it is open, choose its encoding under “How the files were read”.",
    "curve": "Choose this group's under “Published table” on the Data page.",
    "time_unit": "On the Data page, set “Its unit” for each group, and “Show results in”.",
    "merge_rows": "If each row holds a part of the patient's record, merge them on the Data page.",
    "swap_dates": "Swap them back on the Data page.",
    "shapes": "Let cureapp choose the shapes, under “Advanced” on the Weights page.",
    "missing": "Leave that covariate out, or leave those patients out.",
    "variances": "Remove it from “Match the variance too”, under “Advanced” on the Weights page.",
    "methods": "Remove it from “Methods”, under “Advanced” on the Cure rate page.",
    "pseudo_values": "Give the published group its outcomes, or take pseudo-values from “The weighted group alone”.",
    "causes": "Under “Outcome” on the Data page, give every group the same events, or stop showing them apart.",
    "range": "On the Data page, remove the column from “Defined by” or “Restrict”, and choose it again.",
    "id": "Choose the patient ID under “Outcome” on the Data page.",
    "scale": "Correct the file, or multiply the column under “Match columns and labels” on the Data page.",
    "time": "Choose the column with the follow-up time under “Outcome” on the Data page.",
    "event": "Choose it under “Outcome” on the Data page.",
    "event_values": "Choose them under “Outcome” on the Data page.",
}


def explained(refusal: Refusal) -> str:
    return plain(f"{refusal.cause} {WAYS_OUT.get(refusal.key, refusal.way_out)}")


def with_file_settings(plan: Plan, file: str, **settings: object) -> Plan:
    """The plan with these settings wherever it reads this file."""
    for role in plan.roles:
        group = plan.group(role)
        if group.file == file:
            plan = plan.changed(**{role: settings})
        if group.join and group.join.file == file:
            plan = plan.changed(**{role: {"join": group.join.model_dump() | settings}})
    return plan


def show(state: State, refusal: Refusal) -> None:
    if isinstance(refusal, Ambiguity):
        st.warning(f"{plain(refusal.cause)} Which is it?", icon=":material/help:")
        with st.container(horizontal=True):
            for value, meaning in refusal.answers.items():
                button(plain(meaning[0].upper() + meaning[1:]), _answer, state, refusal, value, key=f"answer {value}")
        return
    st.error(explained(refusal), icon=":material/error:")
    plan = state.plan
    remedies = {"Use the default horizon": plan.reset("estimate", "horizon")} if refusal.key == "horizon" else {}
    remedies = remedies or {"Reset the horizon and the methods": plan.reset("estimate")}
    if refusal.key == "imputations":
        remedies["Use as many imputations as fit"] = plan.reset("balance", "imputations")
    if refusal.key in ("missing", "imputations"):
        remedies["Leave out patients who lack a covariate"] = plan.with_other_missing()
    if refusal.key == "shapes":
        remedies["Let cureapp choose the shapes"] = plan.changed(balance={"shapes": "auto"})
    if refusal.key == "variances":
        remedies["Stop matching variances"] = plan.reset("balance", "variances")
    if refusal.key == "landmark" and refusal.group:
        remedies["Remove that landmark"] = plan.changed(**{refusal.group: {"landmark": None}})
    if refusal.key == "causes":
        remedies["Stop showing the kinds of event apart"] = plan.changed(causes=None)
    if refusal.key == "endpoints":
        remedies["Remove the further endpoints"] = plan.changed(endpoints=[])
    if refusal.key == "subgroups":
        remedies["Remove the subgroups"] = plan.reset("subgroups")
    for name in set(refusal.columns) & set(plan.balance.covariates):
        remedies[f"Drop the covariate {plain(name)}"] = plan.without_covariate(name)
    for label, other in remedies.items():
        if str(state.refusal(other)) != str(refusal):
            button(label, state.adopt, other, key=f"way out {label}")


def _answer(state: State, question: Ambiguity, value: str) -> None:
    state.adopt(with_file_settings(state.plan, question.file, **{question.key: value}))
