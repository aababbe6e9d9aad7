"""An outcome that cureapp chose is shown as a guess, until the user confirms it or changes it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import streamlit as st

from cureapp.drafting.outcome_words import outcome_in_full
from cureapp.drafting.parameters import chosen_parameter
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Group
from cureapp.notices import Refusal, Role
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State


def outcome_mark(group: Group) -> str:
    """What stays the same for as long as the user leaves the group's outcome alone."""
    return repr((group.outcome.model_dump(exclude={"time_unit"}), chosen_parameter(group)))


def mark_as_guessed(state: State, groups: Iterable[Group]) -> None:
    state.workspace = replace(state.workspace, guesses=state.workspace.guesses | set(map(outcome_mark, groups)))


def guessed_roles(state: State) -> list[Role]:
    plan = state.plan
    drafted = [role for role in plan.roles if outcome_mark(plan.group(role)) in state.workspace.guesses]
    return [role for role in drafted if plan.group(role).outcome.event_name]


def outcomes_in_words(state: State, roles: Iterable[Role]) -> str:
    groups = [group for group in map(state.plan.group, roles) if not group.curve]
    described = []
    for group in groups:
        code = chosen_parameter(group)
        described.append(outcome_in_full(group.outcome) + (f", in the rows of {code}" if code else ""))
    return "; and ".join(dict.fromkeys(described))


def confirm_button(state: State) -> None:
    button("Yes, that is the outcome", _confirm, state, key="confirm outcome", type="primary")


def _confirm(state: State) -> None:
    state.workspace = replace(state.workspace, guesses=frozenset())


def reminder(state: State) -> None:
    """Draws the guess and its counts, for a page that shows what follows from it."""
    roles = guessed_roles(state)
    if not roles:
        return
    with suppress(Refusal):  # the page itself says what is wrong
        plan = state.plan
        groups = state.cohort().groups
        counts = listing(
            f"{groups[role].event.sum():,} among {counted(len(groups[role]), 'patient')} in {the_group(plan, role)}"
            for role in roles
        )
        guess = f"It takes {outcomes_in_words(state, roles)}. The events then number {counts}."
        left, right = st.container(border=True, key="wide-guess").columns([9, 5], vertical_alignment="center")
        left.markdown(f":material/help: **The outcome is a guess.** {plain(guess)}")
        with right:
            confirm_button(state)
