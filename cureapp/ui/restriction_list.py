"""The restrictions in force, each with a button that lifts it."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cureapp.cohort.restrictions import lifted, own_restrictions, shared_restrictions
from cureapp.cohort.selection import describe
from cureapp.plan import Plan
from cureapp.ui.callbacks import guarded
from cureapp.ui.escaping import plain
from cureapp.ui.state import State


def draw(state: State, place: str) -> None:
    plan = state.plan
    for name, condition in shared_restrictions(plan).items():
        with _row(name, place):
            _with_lift(state, "Only patients whose", name, describe(name, condition), lifted(plan, name), place)
            if place != "sidebar" and name not in plan.balance.covariates:
                st.caption(
                    f"{plain(name)} is not among the covariates, but this still narrows whom the answer is about."
                )
    for name, condition in own_restrictions(plan, plan.source).items():
        whom = f"In {plain(plan.label(plan.source))}, only those whose"
        with _row(name, place):
            _with_lift(state, whom, name, describe(name, condition), lifted(plan, name, [plan.source]), place)


def _row(name: str, place: str) -> DeltaGenerator:
    return st.container(horizontal=True, vertical_alignment="center", key=f"restriction {place} {name}", gap="xsmall")


def _with_lift(state: State, whom: str, name: str, condition: str, without: Plan, place: str) -> None:
    text = plain(condition)
    st.markdown(f"**{whom}** {text}", width="stretch" if place == "sidebar" else "content")
    st.button(
        "Lift",
        f"lift {place} {name}",
        f"Lift the restriction on {plain(name)}",
        guarded(state.adopt, without, name=f"lifting “{text}”"),
        type="tertiary",
        icon=":material/close:",
    )
