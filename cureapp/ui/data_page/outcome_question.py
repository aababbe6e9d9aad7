"""Which of a file's outcomes is meant, asked with a button for each."""

import streamlit as st

from cureapp.drafting.outcome_guess import possible_outcomes
from cureapp.drafting.outcome_words import outcome_in_short
from cureapp.drafting.row_layout import guessed_merging
from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.ui.data_page.group_tables import OUTCOME_KEYS, Roles, adopt, alike, name_of, table_of
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import State

MOST_SHOWN = 8


def open_questions(state: State) -> dict[Roles, list[Outcome]]:
    """For the groups whose outcome is still unset, their file's outcomes if it has several."""
    plan = state.plan
    unset = [roles for roles in alike(state, *OUTCOME_KEYS) if not plan.group(roles[0]).outcome.columns]
    if not plan.group(plan.target).guessed:  # it is known to have none
        unset = [roles for roles in unset if roles != (plan.target,)]
    found = {roles: _outcomes(state, table_of(state, roles[0])) for roles in unset}
    return {roles: outcomes for roles, outcomes in found.items() if len(outcomes) > 1}


def _outcomes(state: State, table: Table) -> list[Outcome]:
    return state.memo.get("possible outcomes", table, lambda: possible_outcomes(table))


def draw(state: State, questions: dict[Roles, list[Outcome]]) -> None:
    for roles, outcomes in questions.items():
        table = table_of(state, roles[0])
        whose = "" if roles == state.plan.roles else f" for {plain(name_of(state, roles))}"
        with st.container(border=True):
            st.markdown(
                f":material/help: **Which outcome is meant{whose}?** {plain(table.name)} seems to hold several. "
                "Choose the event, or set the columns yourself under “Outcome” on the Data page."
            )
            with st.container(horizontal=True):
                for position, outcome in enumerate(outcomes[:MOST_SHOWN]):
                    label = plain(outcome_in_short(outcome, table))
                    button(label, _choose, state, roles, outcome, key=f"outcome {position} of {' '.join(roles)}")


def _choose(state: State, roles: Roles, outcome: Outcome) -> None:
    adopt(state, roles, **outcome.model_dump())
    group = state.plan.group(roles[0])
    if not group.merge_rows:
        adopt(state, roles, merge_rows=guessed_merging(group, table_of(state, roles[0])))
    unit = "days" if outcome.start_date else outcome.time_unit
    if unit and not state.plan.time_unit:
        state.adopt(state.plan.changed(time_unit=unit))
