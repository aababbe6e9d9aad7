"""Widgets for who had an event, for further events of which the first counts, and for telling their kinds apart."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from cureapp.core.formatting import quoted
from cureapp.core.plan import MOST_FURTHER_EVENTS, EventKeys, Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard.data_page import conditions
from cureapp.dashboard.data_page.group_tables import Roles, adopt, choose_column, likely_columns
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import bound, button, text_box
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import earlier_plans, exchange
from cureapp.data.drafting.columns import guessed_event_values
from cureapp.data.drafting.event_names import cause_names, has_several_kinds, in_kinds
from cureapp.data.drafting.offers import further_event
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.outcomes import is_plain_event

HINT = (
    "Adds the share of patients whose first event was of each kind, such as relapse or death in remission (cumulative "
    "incidence). The main answer stays as it is."
)


def event_keys(table: Table, event: str | None, time: str | None, earlier: Iterable[Outcome] = ()) -> dict[str, Any]:
    """The keys for an event column, with the values that it last had in use, or else with a guess."""
    for outcome in earlier:
        if event and outcome.event == event and outcome.event_values != []:
            return {"event": event, "event_values": outcome.event_values}
    return {"event": event, "event_values": guessed_event_values(table, event, time) if event else None}


def event_boxes(
    table: Table,
    outcome: Outcome,
    position: int,
    change: Callable[[dict[str, Any]], None],
    key: str,
    likeliest: Iterable[str],
    earlier: Iterable[Outcome],
) -> None:
    """Draws the boxes for who had the event of one of the outcome's parts. `earlier` is its past, latest first."""
    part = outcome.parts[position]
    column = table.find(part.event or "")
    wanted: list[object] = list(part.event_values or [])
    own = part.event_date or part.event_time
    earlier_parts = (each.parts[position] for each in earlier if position < len(each.parts))
    with st.container(horizontal=True):
        choose_column(
            "Event column",
            table,
            part.event,
            lambda name: change(event_keys(table, name, part.time, earlier_parts)),
            f"{key} event",
            likeliest,
            required=not own,
            placeholder="None" if own else "Choose a column",
        )
        if column:
            if part.event_values is None and is_plain_event(column):
                wanted = ["1"] if column.is_any_of(["1"]).any() else []
            label = "Values that mean the event"
            conditions.choose_values(label, [column], wanted, partial(_set_values, change, column), f"{key} values")
    if column and wanted:
        shared = [value for each in outcome.parts if each.event == part.event for value in each.event_values or []]
        censored = column.take(np.flatnonzero(~column.is_any_of([*wanted, *shared]))).levels().values()
        st.caption(plain(f"Values that count as censored: {quoted(censored) or 'none'}."))
    elif own and not column:
        st.caption(plain(f'Everyone with a value in "{own}" had the event.'))


def _set_values(change: Callable[[dict[str, Any]], None], column: Column, values: list[Any]) -> None:
    """Sets the event's values. Those that go without saying stay unsaid, so a newer cut's new code is asked about."""
    ones = column.is_any_of(["1"])
    are_plain = values and is_plain_event(column) and np.array_equal(column.is_any_of(values), ones)
    change({"event_values": None if are_plain else values})


def earlier_outcomes(state: State, role: Role) -> Iterator[Outcome]:
    return (plan.group(role).outcome for plan in earlier_plans(state, role))


def draw(state: State, roles: Roles, table: Table, dated: bool) -> None:
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    for position in range(len(group.also)):
        with st.container(border=True, key=f"further-{roles[0]}-{position}"):
            _further(state, roles, table, dated, position)
    offer = further_event(group.outcome, table)
    if offer:
        label = f"Count “{plain(offer.event_name)}” too, whichever comes first"
        button(label, _set, state, roles, [offer], key=f"{key} offered event", icon=":material/add:")
    if len(group.also) < MOST_FURTHER_EVENTS:
        hint = "For an endpoint such as relapse or death. The first to happen counts."
        button(
            "Add another event",
            _set,
            state,
            roles,
            [*group.also, EventKeys()],
            key=f"{key} add event",
            type="tertiary",
            icon=":material/add:",
            help=hint,
        )


def _further(state: State, roles: Roles, table: Table, dated: bool, position: int) -> None:
    group = state.plan.group(roles[0])
    also = group.also
    key = f"{' '.join(roles)} further {position}"
    times, statuses = likely_columns(state, table, group.time)

    def change(keys: dict[str, Any]) -> None:
        changed = list(state.plan.group(roles[0]).also)
        changed[position] = changed[position].model_copy(update=keys)
        _set(state, roles, changed)

    def column_box(label: str, field: str, placeholder: str) -> None:
        chosen = getattr(also[position], field)
        options = {"placeholder": placeholder, "required": False}
        choose_column(label, table, chosen, lambda name: change({field: name}), f"{key} {field}", times, **options)

    st.markdown("**Or this event, if it comes first**")
    event_boxes(table, group.outcome, position + 1, change, key, statuses, earlier_outcomes(state, roles[0]))
    with st.container(horizontal=True):
        if dated:
            column_box("Date of event or last contact", "end_date", "As above")
            column_box("Event date, if apart", "event_date", "None")
        else:
            column_box("Time to event or last contact", "time", "As above")
            column_box("Time to the event, if apart", "event_time", "None")
    others = also[:position] + also[position + 1 :]
    button(
        "Remove this event", _set, state, roles, others, key=f"{key} remove", type="tertiary", icon=":material/close:"
    )


def _set(state: State, roles: Roles, also: list[EventKeys]) -> None:
    adopt(state, roles, also=[each.model_dump() for each in also])


def offer(state: State) -> None:
    """Draws the same step as a button, for beside the counts."""
    if _could_be_apart(state.plan):
        label = "Show the kinds of event apart, as curves of their own"
        button(label, _set_apart, state, True, type="tertiary", icon=":material/call_split:", help=HINT)


def _could_be_apart(plan: Plan) -> bool:
    return not plan.causes and has_several_kinds(in_kinds(plan))


def draw_causes(state: State) -> None:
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
