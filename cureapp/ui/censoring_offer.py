"""The offer to correct for who left follow-up, and the way back."""

import streamlit as st

from cureapp.diagnostics.censoring_warnings import CORRECTION_ASSUMES
from cureapp.estimation.adjustment_methods import METHODS, with_methods
from cureapp.formatting import listing, percent
from cureapp.group_names import the_group
from cureapp.plan import Plan
from cureapp.present.display_names import method_label
from cureapp.result import Result
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def offer(state: State, result: Result) -> None:
    plan = state.plan
    rows = [result.censoring_of(notice.group) for notice in result.notices("dependent_censoring") if notice.group]
    if plan.weights_censoring:
        text = "**The rates are corrected for who left follow-up early.**"
        label = "Go back to the uncorrected rates"
        other = plan.changed(estimate={"censoring": "plain"})
    elif rows:
        moves = [f"{the_group(plan, row.group)} from {percent(row.plain)} to {percent(row.weighted)}" for row in rows]
        text = f"**Allowing for who left follow-up would move {plain(listing(moves))}.** {CORRECTION_ASSUMES}"
        label = "Correct for who left"
        other = corrected(plan)
        if other.estimate.primary and other.estimate.primary != plan.estimate.primary:
            text += f" The main estimate becomes Kaplan–Meier, under {method_label(other.estimate.primary.method)}."
    else:
        return
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="censoring-offer"):
        st.markdown(text, width="stretch")
        button(label, state.attempt, other, type="secondary" if plan.weights_censoring else "primary")


def corrected(plan: Plan) -> Plan:
    """The plan with censoring weights, and with a primary estimate that can have them."""
    filled = with_methods(plan).estimate
    assert filled.primary and filled.methods
    changes: dict[str, object] = {"censoring": "weighted"}
    if filled.primary.estimator != "km":
        method = filled.primary.method if METHODS[filled.primary.method].weights else "maic"
        changes["primary"] = {"method": method, "estimator": "km"}
        if method not in filled.methods:
            changes["methods"] = [*filled.methods, method]
    return plan.changed(estimate=changes)
