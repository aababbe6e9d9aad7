"""The third group: the trial's own randomised controls."""

from contextlib import suppress
from functools import partial

import streamlit as st

from cureapp.drafting.first_plan import draft_group
from cureapp.drafting.group_guess import looks_historical, looks_like_controls
from cureapp.drafting.outcome_guess import has_outcomes
from cureapp.drafting.own_control_guess import own_control_arm, with_own_controls
from cureapp.group_plan import GROUP_WORDS, Group
from cureapp.notices import Refusal, Role
from cureapp.plan import Borrowing, Plan
from cureapp.ui.data_page.group_tables import spec_of, table_of
from cureapp.ui.inputs import bound
from cureapp.ui.state import State
from cureapp.ui.switches import exchange, with_keys_of

WITH = ("own controls", True)
WITHOUT = ("own controls", False)


def checkbox(state: State) -> None:
    """Draws nothing while history is published, as only patients can be weighted, or while a single arm is planned."""
    if not (state.plan.control.summary or state.is_planning()):
        hint = "History is then weighted to all randomised patients, and borrowed to strengthen that arm."
        label = "The trial has its own control arm"
        tick = partial(set_own_controls, state)
        bound(st.checkbox, label, bool(state.plan.concurrent), tick, key="own controls", help=hint)


def likely_own_controls(state: State) -> Group | None:
    """Rows to offer as the trial's own controls, unless the user has had that arm and taken it away."""
    plan = state.plan
    if plan.concurrent or plan.control.summary or state.is_planning() or WITH in state.workspace.set_aside:
        return None
    key = state.key(plan, control=True, trial=True, restrict=True), *state.sources.files
    return state.memo.get(
        "own controls", key, lambda: _in_a_groups_file(state) or _from_a_spare_file(state, plainly=True)
    )


def set_own_controls(state: State, wanted: bool) -> None:
    plan = state.plan
    likely = likely_own_controls(state)
    earlier = exchange(state, WITHOUT, WITH) if wanted else exchange(state, WITH, WITHOUT)
    if earlier:
        state.adopt(with_keys_of(earlier, plan, concurrent=None, borrowing=None, balance=["target"]))
    elif wanted:
        beside = plan.group(_beside(plan))
        group = likely or _from_a_spare_file(state) or beside.model_copy(update=dict.fromkeys(GROUP_WORDS))
        state.adopt(with_own_controls(plan, group))
    else:
        state.adopt(plan.changed(concurrent=None, borrowing=Borrowing()))


def _beside(plan: Plan) -> Role:
    """The group in whose table the trial's own controls would be. A published arm has no such table."""
    return "control" if plan.trial.summary else "trial"


def _in_a_groups_file(state: State) -> Group | None:
    role = _beside(state.plan)
    return own_control_arm(state.plan, role, table_of(state, role), state.sources)


def _from_a_spare_file(state: State, plainly: bool = False) -> Group | None:
    """A group from an unused file of outcomes.

    Never one that is named as history, and with `plainly` only one that is named as controls.
    """
    for spec in (spec_of(state, file) for file in state.sources.files if file not in state.plan.files):
        with suppress(Refusal):
            table = state.sources.table(spec)
            if has_outcomes(table) and not looks_historical(table) and (looks_like_controls(table) or not plainly):
                return draft_group(spec, [], state.sources, beside=[table_of(state, _beside(state.plan))])
    return None
