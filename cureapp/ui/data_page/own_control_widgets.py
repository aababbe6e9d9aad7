"""The third group: the trial's own randomised controls."""

from contextlib import suppress
from functools import partial

import streamlit as st

from cureapp.drafting.first_plan import draft_group
from cureapp.drafting.group_guess import looks_historical, looks_like_controls
from cureapp.drafting.outcome_guess import has_outcomes
from cureapp.drafting.own_control_guess import own_control_arm, with_own_controls
from cureapp.group_plan import Group
from cureapp.notices import Refusal
from cureapp.plan import Borrowing
from cureapp.ui.data_page.group_tables import spec_of, table_of
from cureapp.ui.guessed_outcome import mark_as_guessed
from cureapp.ui.inputs import bound
from cureapp.ui.state import State


def checkbox(state: State) -> None:
    if state.plan.concurrent or not state.plan.summary:
        hint = "History is then weighted to all randomised patients, and borrowed to strengthen that arm."
        label = "The trial has its own control arm"
        tick = partial(set_own_controls, state)
        bound(st.checkbox, label, bool(state.plan.concurrent), tick, key="own controls", help=hint)


def likely_own_controls(state: State) -> Group | None:
    plan = state.plan
    if plan.concurrent or plan.summary:
        return None

    def guess() -> Group | None:
        return own_control_arm(plan, table_of(state, "trial"), state.sources) or _from_a_spare_file(state, plainly=True)

    return state.memo.get(
        "own controls", (state.key(plan, control=True, trial=True, restrict=True), *state.sources.files), guess
    )


def set_own_controls(state: State, wanted: bool) -> None:
    """What goes with the third group is put aside and brought back."""
    plan = state.plan
    if not wanted:
        state.view["earlier own controls"] = plan.concurrent, plan.borrowing, plan.trial
        target = state.view.get("target without own controls", "trial")
        state.adopt(plan.changed(concurrent=None, borrowing=Borrowing(), balance={"target": target}))
        return
    state.view["target without own controls"] = plan.target
    group, borrowing, beside = state.view.get("earlier own controls", (None, Borrowing(), None))
    if group is None or group.file not in state.sources.files or (group.file == beside.file and beside != plan.trial):
        group = likely_own_controls(state) or _from_a_spare_file(state) or plan.trial.model_copy(update={"label": None})
        if group.file != plan.trial.file:
            mark_as_guessed(state, [group])
    state.adopt(with_own_controls(plan, group).changed(borrowing=borrowing))


def _from_a_spare_file(state: State, plainly: bool = False) -> Group | None:
    """A group from an unused file of outcomes.

    Never one that is named as history, and with `plainly` only one that is named as controls.
    """
    for spec in (spec_of(state, file) for file in state.sources.files if file not in state.plan.files):
        with suppress(Refusal):
            table = state.sources.table(spec)
            if has_outcomes(table) and not looks_historical(table) and (looks_like_controls(table) or not plainly):
                return draft_group(spec, [], state.sources, beside=[table_of(state, "trial")])
    return None
