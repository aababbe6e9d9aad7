"""Further endpoints: adding those that the files offer, defining others, and making one the main one."""

from functools import partial
from itertools import count
from typing import Any

import streamlit as st

from cureapp.core.formatting import DAYS_IN, listing
from cureapp.core.group_names import the_group
from cureapp.core.plan import MAX_ENDPOINTS, Endpoint, Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard import question_boxes
from cureapp.dashboard.data_page import further_events
from cureapp.dashboard.data_page.group_tables import (
    Roles,
    alike_in_outcome,
    choose_column,
    likely_columns,
    name_of,
    roles_with_files,
    table_of,
)
from cureapp.dashboard.data_page.outcome_widgets import goodness_box
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import button, number_box, pick, text_box
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import earlier_plans
from cureapp.data.drafting.name_patterns import guessed_unit
from cureapp.data.drafting.offers import offered_endpoints
from cureapp.data.further import as_endpoint, endpoint_plan, endpoint_study, with_main_endpoint
from cureapp.data.restrictions import described
from cureapp.data.vocabulary import STILL_ALIVE, state_of
from cureapp.report.names import had_event, with_unit

TAB = "Further endpoints"


def is_called_for(state: State) -> bool:
    return bool(state.plan.endpoints or _offers(state))


def _roles(state: State) -> list[Role]:
    return [role for role in roles_with_files(state) if role in state.plan.outcome_roles]


def _offers(state: State) -> list[Endpoint]:
    def find() -> list[Endpoint]:
        try:
            return offered_endpoints(state.plan, {role: table_of(state, role) for role in _roles(state)})
        except Refusal:  # the page's lead says what is wrong
            return []

    return state.memo.get("endpoint offers", state.key(state.plan), find)


def draw(state: State) -> None:
    plan = state.plan
    st.markdown(
        f"The answer and the checks are about the main endpoint{plain(f', {plan.endpoint}' if plan.endpoint else '')}. "
        "Further ones are each weighted afresh, and stand beside it on the Cure rate page and in the report."
    )
    if plan.curve:
        st.info("A published curve shows one endpoint only. Give each other one an analysis with its own curve.")
        return
    for position, endpoint in enumerate(plan.endpoints):
        with st.container(border=True, key=f"endpoint-{position}"):
            _endpoint(state, position, endpoint)
    if len(plan.endpoints) == MAX_ENDPOINTS:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        for offer in _offers(state):
            name = "overall survival" if state_of(offer.name) == STILL_ALIVE else offer.name
            button(f"Add {plain(name)}", _add, state, offer, key=f"add endpoint {offer.name}", icon=":material/add:")
        button("Add an endpoint from other columns", _add_blank, state, type="tertiary", icon=":material/add:")


def _endpoint(state: State, position: int, endpoint: Endpoint) -> None:
    plan = state.plan
    own = endpoint_plan(plan, endpoint)
    key = f"endpoint {position}"
    with st.container(horizontal=True):
        text_box("Its event is called", endpoint.name, partial(_rename, state, position), f"{key} name", max_chars=60)
        number_box(
            with_unit(plan, "Read it at"),
            None if isinstance(endpoint.horizon, str) else endpoint.horizon,
            lambda horizon: _change(state, position, horizon=horizon),
            f"{key} horizon",
            placeholder="Chosen as for the main one",
            format="%g",
            step=1.0,
        )
    sets = alike_in_outcome(state)
    for roles in sets:
        if len(sets) > 1:
            st.markdown(f"**{plain(name_of(state, roles))}**")
        conditions = endpoint.conditions(roles[0])
        if conditions:
            st.caption(plain(f"From the rows {described(conditions)}."))
        if own.group(roles[0]).outcome != plan.group(roles[0]).outcome or not conditions:
            _columns(state, position, own, roles)
    goodness_box(own, lambda is_good: _change(state, position, event_is_good=is_good), f"{key} good")
    works = _counts(state, position, endpoint)
    if works and not state.refusal() and not question_boxes.open_now(state):
        question_boxes.ask(state, state.analysis().endpoint_questions(position), key)
    with st.container(horizontal=True):
        if works:
            button("Make it the main endpoint", _make_main, state, position, key=f"{key} main")
        button("Remove it", _remove, state, position, key=f"{key} remove", type="tertiary", icon=":material/close:")


def _columns(state: State, position: int, own: Plan, roles: Roles) -> None:
    outcome = own.group(roles[0]).outcome
    table = table_of(state, roles[0])
    key = f"endpoint {position} {' '.join(roles)}"
    times, statuses = likely_columns(state, table, state.plan.group(roles[0]).time)

    def change(keys: dict[str, Any]) -> None:
        current = endpoint_plan(state.plan, state.plan.endpoints[position])
        _put(state, position, as_endpoint(current.changed(**dict.fromkeys(roles, keys)), state.plan))

    def column_box(label: str, field: str, **options: Any) -> None:
        choose_column(
            label, table, getattr(outcome, field), lambda name: change({field: name}), f"{key} {field}", **options
        )

    def set_time(name: str) -> None:
        change({"time": name, "time_unit": guessed_unit(table.column(name)) or outcome.time_unit})

    with st.container(horizontal=True):
        if outcome.start_date:
            column_box("Date of its event or last contact", "end_date")
            column_box("Its event's date, if apart", "event_date", placeholder="None", required=False)
        else:
            choose_column("Time to its event or last contact", table, outcome.time, set_time, f"{key} time", times)
            unit = outcome.time_unit or own.time_unit
            pick(
                "In",
                unit,
                list(DAYS_IN),
                lambda new: change({"time_unit": new}),
                f"{key} unit",
                placeholder="Not stated",
                required=True,
            )
            if outcome.event_time:
                column_box("Time to its event, if apart", "event_time", placeholder="None", required=False)
    earlier = (
        endpoint_plan(plan, plan.endpoints[position]).group(roles[0]).outcome
        for plan in earlier_plans(state, roles[0])
        if position < len(plan.endpoints)
    )
    further_events.event_boxes(table, outcome, 0, change, key, statuses, earlier)
    if outcome.also:
        names = listing(f"“{part.event_name}”" for part in outcome.parts[1:])
        st.caption(plain(f"It counts {names} too, whichever comes first. To change that, make it the main endpoint."))


def _counts(state: State, position: int, endpoint: Endpoint) -> bool:
    """Draws the endpoint's counts to check, or what it still needs. Returns whether it can be read."""
    plan = state.plan
    own = endpoint_plan(plan, endpoint)
    outcomes = [own.group(role).outcome for role in _roles(state)]
    if not all(each.event_name and each.event_values != [] and (each.time or each.end_date) for each in outcomes):
        st.info("Choose its time, its event column, and the values that mean the event.")
        return False

    def count_events() -> str:
        cohort = endpoint_study(plan, endpoint, state.sources, state.study())
        groups = cohort.groups.items()
        found = listing(f"{each.event.sum():,} of {len(each):,} in {the_group(plan, role)}" for role, each in groups)
        return f"{found} {had_event(own)}."

    try:
        st.success(plain(state.memo.get(f"counts of endpoint {position}", state.key(plan), count_events)))
    except Refusal as refusal:
        st.error(plain(refusal.cause), icon=":material/error:")
        return False
    return True


def _set(state: State, endpoints: list[Endpoint]) -> None:
    state.adopt(state.plan.changed(endpoints=[each.model_dump() for each in endpoints]))


def _put(state: State, position: int, endpoint: Endpoint) -> None:
    endpoints = list(state.plan.endpoints)
    endpoints[position] = endpoint
    _set(state, endpoints)


def _change(state: State, position: int, **keys: Any) -> None:
    _put(state, position, state.plan.endpoints[position].model_copy(update=keys))


def _names(plan: Plan) -> list[str]:
    return [name.casefold() for name in (plan.endpoint_name, *(endpoint.name for endpoint in plan.endpoints))]


def _rename(state: State, position: int, name: str | None) -> None:
    others = _names(state.plan)
    del others[position + 1]
    if not name or name.casefold() in others:
        raise Refusal("Each endpoint needs a name of its own.")
    _change(state, position, name=name)


def _add(state: State, endpoint: Endpoint) -> None:
    _set(state, [*state.plan.endpoints, endpoint])


def _add_blank(state: State) -> None:
    plan = state.plan
    name = next(name for number in count(2) if (name := f"endpoint {number}") not in _names(plan))
    blanks = {}
    for role in _roles(state):
        group = plan.group(role)
        blanks[role] = Outcome(start_date=group.start_date, time_unit=group.time_unit, event_values=[]).model_dump()
    _add(state, as_endpoint(plan.changed(endpoint=name, event_is_good=None, causes=None, **blanks), plan))


def _remove(state: State, position: int) -> None:
    endpoints = state.plan.endpoints
    _set(state, endpoints[:position] + endpoints[position + 1 :])


def _make_main(state: State, position: int) -> None:
    state.attempt(with_main_endpoint(state.plan, position))
