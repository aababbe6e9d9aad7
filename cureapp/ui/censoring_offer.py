"""The offer to correct for who left follow-up, and the way back."""

import streamlit as st

from cureapp.diagnostics.censoring_warnings import CORRECTION_ASSUMES
from cureapp.estimation.adjustment_methods import METHODS, with_methods
from cureapp.formatting import listing, percent
from cureapp.group_names import the_group
from cureapp.plan import Plan
from cureapp.present.display_names import correction, method_label
from cureapp.result import Result
from cureapp.ui.escaping import plain, strong
from cureapp.ui.inputs import button
from cureapp.ui.paper_settings import uses_paper_settings
from cureapp.ui.state import State
from cureapp.ui.switches import exchange, with_keys_of


def offer(state: State, result: Result) -> None:
    plan = state.plan
    rows = [result.censoring_row(notice.group) for notice in result.notices("dependent_censoring") if notice.group]
    if plan.weights_censoring:
        text = strong(correction(result))
        label = "Go back to the uncorrected rates"
    elif rows and not uses_paper_settings(plan):
        moves = [f"{the_group(plan, row.group)} from {percent(row.plain)} to {percent(row.weighted)}" for row in rows]
        text = f"**Allowing for who left follow-up would move {plain(listing(moves))}.** {CORRECTION_ASSUMES}"
        label = "Correct for who left"
        primary = _corrected(plan).estimate.primary
        if primary and primary != plan.estimate.primary:
            text += f" The main estimate becomes Kaplan–Meier, under {method_label(primary.method)}."
    else:
        return
    wanted = not plan.weights_censoring
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="censoring-offer"):
        st.markdown(text, width="stretch")
        button(label, set_censoring, state, wanted, type="primary" if wanted else "secondary")


def set_censoring(state: State, wanted: bool) -> None:
    """Switches censoring weights on or off. A main estimate that made way for them comes back, unless changed since."""
    plan = state.plan
    earlier = exchange(state, ("censoring weights", not wanted), ("censoring weights", wanted))
    if wanted:
        state.attempt(_corrected(plan))
    elif earlier and _main_estimate(_corrected(earlier)) == _main_estimate(plan):
        state.attempt(with_keys_of(earlier, plan, estimate=["censoring", "methods", "primary"]))
    else:
        state.change(estimate={"censoring": "plain"})


def _main_estimate(plan: Plan) -> dict[str, object]:
    return plan.estimate.model_dump(include={"methods", "primary"})


def _corrected(plan: Plan) -> Plan:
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
