"""The restrictions in force, each with a button that lifts it."""

from collections.abc import Iterator
from typing import NamedTuple

import streamlit as st

from cureapp.cohort.restrictions import lifted, own_restrictions, shared_restrictions, without_own_condition
from cureapp.cohort.selection import describe
from cureapp.group_plan import Condition, Without
from cureapp.plan import Plan
from cureapp.ui.callbacks import guarded
from cureapp.ui.escaping import plain
from cureapp.ui.state import State


class InForce(NamedTuple):
    whom: str
    column: str
    condition: Condition
    without: Plan


def _in_force(plan: Plan) -> Iterator[InForce]:
    everyone = f"Except in {plan.label(plan.target)}, only those whose" if plan.summary else "Only patients whose"
    for name, condition in shared_restrictions(plan).items():
        yield InForce(everyone, name, condition, lifted(plan, name))
    for role in plan.roles:
        for name, condition in own_restrictions(plan, role).items():
            whom = f"In {plan.label(role)}, only those whose"
            yield InForce(whom, name, condition, without_own_condition(plan, name, [role]))


def draw(state: State, place: str) -> None:
    for number, (whom, name, condition, without) in enumerate(_in_force(state.plan)):
        text = plain(describe(name, condition))
        if isinstance(condition, Without):
            whom = "Left out:"
            text = plain(f"{len(condition.without) or 'none'} by {name}")
        key = f"{place} {number} {name}"
        with st.container(horizontal=True, vertical_alignment="center", key=f"restriction {key}", gap="xsmall"):
            st.markdown(f"**{plain(whom)}** {text}", width="stretch" if place == "sidebar" else "content")
            st.button(
                "Lift",
                f"lift {key}",
                f"Lift the restriction on {plain(name)}",
                guarded(state.adopt, without, name=f"lifting “{text}”"),
                type="tertiary",
                icon=":material/close:",
            )
            if place != "sidebar" and name not in state.plan.balance.covariates and not isinstance(condition, Without):
                st.caption(
                    f"{plain(name)} is not among the covariates, but this still narrows whom the answer is about."
                )
