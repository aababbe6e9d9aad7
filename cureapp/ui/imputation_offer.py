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
    groups = {role: patients for role, patients in state.cohort().groups.items() if patients.incomplete.any()}
    who = [
        f"{patients.incomplete.sum():,} of the {len(patients.kept):,} patients in {the_group(plan, role)}"
        for role, patients in groups.items()
    ]
    if not who:
        return
    if plan.balance.missing == "impute":
        fate = "are kept, with missing covariates filled in"
        label = "Leave them out instead"
    else:
        fate = "are left out for lack of a covariate"
        label = "Keep them, and fill in the gaps"
    others = [
        f"{(~patients.usable).sum():,} more in {the_group(plan, role)}, for lack of {patients.unusable_for}"
        for role, patients in groups.items()
        if not patients.usable.all()
    ]
    either_way = f"Left out either way: {'; '.join(others)}." if others else ""
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="imputation"):
        st.markdown(f"**{plain(listing(who))} {fate}.** {plain(either_way)} {IMPUTING_ASSUMES}", width="stretch")
        button(label, state.attempt, plan.with_other_missing())
