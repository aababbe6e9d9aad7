"""Telling the kinds of event apart."""

from functools import partial
from typing import Any

import streamlit as st

from cureapp.drafting.event_kinds import has_several_kinds, in_kinds
from cureapp.drafting.event_names import cause_names
from cureapp.group_plan import EventKeys
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.ui.inputs import bound, button, text_box
from cureapp.ui.state import State
from cureapp.ui.switches import exchange

HINT = (
    "Adds the share of patients whose first event was of each kind, such as relapse or death in remission (cumulative "
    "incidence). The main answer stays as it is."
)


def offer(state: State) -> None:
    """Draws the same step as a button, for beside the counts."""
    if _could_be_apart(state.plan):
        label = "Show the kinds of event apart, as curves of their own"
        button(label, _set_apart, state, True, type="tertiary", icon=":material/call_split:", help=HINT)


def _could_be_apart(plan: Plan) -> bool:
    return not plan.causes and has_several_kinds(in_kinds(plan))


def draw(state: State) -> None:
    plan = state.plan
    if not (plan.causes or _could_be_apart(plan)):
        return
    label = "Show each kind of event apart"
    bound(st.checkbox, label, bool(plan.causes), partial(_set_apart, state), key="causes", help=HINT)
    with st.container(horizontal=True):
        for position, name in enumerate(plan.causes or []):
            rename = partial(_rename, state, position)
            text_box(f"Kind {position + 1} is called", name, rename, f"cause {position}", max_chars=60)


def _set_apart(state: State, apart: bool) -> None:
    """Unticking brings back the outcome as it was, and ticking again the names."""
    plan = state.plan
    earlier = exchange(state, ("causes apart", not apart), ("causes apart", apart))
    if apart:
        in_parts = in_kinds(plan)
        names = earlier.causes if earlier and _events(earlier) == _events(in_parts) else cause_names(in_parts)
        state.adopt(in_parts.changed(causes=names))
        return
    state.view.pop("names of causes", None)
    before = _events(earlier) if earlier and _events(in_kinds(earlier)) == _events(plan) else {}
    state.adopt(plan.changed(causes=None, **before))


def _events(plan: Plan) -> dict[str, Any]:
    return {role: plan.group(role).model_dump(include={*EventKeys.model_fields, "also"}) for role in plan.roles}


def _rename(state: State, position: int, name: str | None) -> None:
    names = list(state.plan.causes or [])
    names[position] = name or cause_names(state.plan)[position]
    if len({each.casefold() for each in names}) < len(names):
        raise Refusal("Two kinds of event would have the same name.", "Give each its own.")
    state.adopt(state.plan.changed(causes=names))
