"""The offer to fill in missing covariates, and the way back. It shows no outcomes."""

import streamlit as st

from cureapp.formatting import listing
from cureapp.group_names import the_group
from cureapp.present.sections.missing_values import IMPUTING_ASSUMES
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def offer(state: State) -> None:
    plan = state.plan
    who = [
        f"{patients.incomplete.sum():,} of the {patients.usable.sum():,} patients in {the_group(plan, role)}"
        for role, patients in state.cohort().groups.items()
        if patients.incomplete.any()
    ]
    if not who:
        return
    if plan.balance.missing == "impute":
        fate = "are kept, with missing covariates filled in"
        label = "Leave them out instead"
    else:
        fate = "are left out for lack of a covariate"
        label = "Keep them, and fill in the gaps"
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="imputation"):
        st.markdown(f"**{plain(listing(who))} {fate}.** {IMPUTING_ASSUMES}", width="stretch")
        button(label, state.attempt, plan.with_other_missing())
