"""The restrictions in force, each with a button that lifts it."""

import streamlit as st

from cureapp.cohort.restrictions import lifted, shared_restrictions
from cureapp.cohort.selection import describe
from cureapp.ui.callbacks import guarded
from cureapp.ui.escaping import plain
from cureapp.ui.state import State


def draw(state: State, place: str) -> None:
    plan = state.plan
    for name, condition in shared_restrictions(plan).items():
        text = plain(describe(name, condition))
        with st.container(
            horizontal=True, vertical_alignment="center", key=f"restriction {place} {name}", gap="xsmall"
        ):
            st.markdown(f"**Only patients whose** {text}", width="stretch" if place == "sidebar" else "content")
            lift = guarded(state.adopt, lifted(plan, name), name=f"lifting “{text}”")
            st.button(
                "Lift",
                f"lift {place} {name}",
                f"Lift the restriction on {plain(name)}",
                lift,
                type="tertiary",
                icon=":material/close:",
            )
            if place != "sidebar" and name not in plan.balance.covariates:
                st.caption(
                    f"{plain(name)} is not among the covariates, but this still narrows whom the answer is about."
                )
