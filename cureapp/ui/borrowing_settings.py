"""The prior for borrowing from history, under "Advanced"."""

import streamlit as st

from cureapp.ui.inputs import bound, number_box
from cureapp.ui.state import State


def prior_settings(state: State) -> None:
    """Draws nothing unless the trial has its own controls."""
    if not state.plan.concurrent:
        return
    chosen = state.plan.borrowing
    left, right = st.columns(2)
    with left:
        bound(
            st.number_input,
            "Prior weight: the chance that history applies (%)",
            round(100 * chosen.weight, 10),
            lambda new: state.change(borrowing={"weight": new / 100}),
            key="prior weight",
            min_value=0.0,
            max_value=100.0,
            step=10.0,
            format="%g",
        )
    with right:
        number_box(
            "The most that history may be worth (patients)",
            chosen.max_patients,
            lambda new: state.change(borrowing={"max_patients": new}),
            "most borrowed",
            min_value=0.0,
            step=10.0,
            format="%g",
            placeholder="The size of the trial's arm",
        )
