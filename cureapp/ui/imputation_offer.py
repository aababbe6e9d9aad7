"""The offer to fill in missing covariates, and the way back. It shows no outcomes."""

import streamlit as st

from cureapp.formatting import listing
from cureapp.present.missing import ASSUMPTION
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def offer(state: State) -> None:
    plan, groups = state.plan, state.cohort().groups
    who = [
        f"{each.incomplete.sum():,} of the {each.usable.sum():,} patients in {plan.the(role)}"
        for role, each in groups.items()
        if each.incomplete.any()
    ]
    if not who:
        return
    fate, label = "are left out for lack of a covariate", "Keep them, and fill in the gaps"
    if plan.balance.missing == "impute":
        fate, label = "are kept, with missing covariates filled in", "Leave them out instead"
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="imputation"):
        st.markdown(f"**{plain(listing(who))} {fate}.** {ASSUMPTION}", width="stretch")
        button(label, state.attempt, plan.with_other_missing())
