"""The outcome: which of a file's is meant, its follow-up time, its event, and what they are called."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import streamlit as st

from cureapp.core.formatting import DAYS_IN, Unit, listing
from cureapp.core.plan import Group, Horizon, Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard.data_page import further_events, group_widgets
from cureapp.dashboard.data_page.group_tables import (
    OUTCOME_KEYS,
    Roles,
    adopt,
    alike,
    choose_column,
    kept_table,
    likely_columns,
    name_of,
    table_of,
)
from cureapp.dashboard.data_page.group_widgets import set_own_condition
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import bound, button, pick, text_box
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import earlier_plans, exchange, revise, whose
from cureapp.data import vocabulary
from cureapp.data.drafting.columns import holds_times
from cureapp.data.drafting.event_names import is_named_as_welcome
from cureapp.data.drafting.layouts import PARAMETER, guessed_merging, parameter_title
from cureapp.data.drafting.name_patterns import guessed_unit
from cureapp.data.drafting.offers import times_of_events
from cureapp.data.drafting.outcomes import (
    guessed_outcome,
    has_outcomes,
    outcome_in_short,
    own_status,
    possible_outcomes,
)
from cureapp.data.files.table import Table
from cureapp.data.selection import as_list
from cureapp.data.units import adam_unit, adam_units

MOST_SHOWN = 8


def outcomes_to_choose_from(state: State) -> dict[Roles, list[Outcome]]:
    """For the groups whose outcome is still unset, their file's outcomes if it has several."""
    plan = state.plan
    unset = [roles for roles in alike(state, *OUTCOME_KEYS) if not plan.group(roles[0]).outcome.columns]
    if not plan.group(plan.target).guessed:  # it is known to have none
        unset = [roles for roles in unset if roles != (plan.target,)]
    found = {roles: _outcomes(state, table_of(state, roles[0])) for roles in unset}
    return {roles: outcomes for roles, outcomes in found.items() if len(outcomes) > 1}


def _outcomes(state: State, table: Table) -> list[Outcome]:
    return state.memo.get("possible outcomes", table, lambda: possible_outcomes(table))


def ask_which_outcome(state: State, questions: dict[Roles, list[Outcome]]) -> None:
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


def draw(state: State) -> None:
    sets = alike(state, *OUTCOME_KEYS)
    for holder, roles in zip(st.container(key="wide-outcome").columns(len(sets)), sets, strict=True):
        with holder.container(border=True, key=f"outcome-{roles[0]}"):
            st.markdown(f"**Outcome{'' if len(sets) == 1 else ' in ' + plain(name_of(state, roles))}**")
            if roles == ("trial",) and _is_awaited(state):
                group_widgets.draw_rows(state, roles, table_of(state, "trial"))
            else:
                _columns(state, roles, is_wide=len(sets) == 1)
    further_events.draw_causes(state)
    with st.container(horizontal=True):
        _wording(state, "The event is called", "endpoint", placeholder="such as relapse or death", max_chars=60)
        in_unit = partial(_set_result_unit, state)
        own = "The file's own unit"
        pick("Show results in", state.plan.time_unit, list(DAYS_IN), in_unit, "result unit", placeholder=own)
        _wording(state, "Title of the analysis", "title", placeholder="Optional", max_chars=140)
    if not any(state.plan.group(role).guessed for role in state.plan.roles):  # until then, the first question asks
        goodness_box(state.plan, lambda is_good: state.adopt(state.plan.changed(event_is_good=is_good)), "good event")


def _is_awaited(state: State) -> bool:
    """Draws the box for a trial without outcomes, where its file or a choice calls for it. Returns its tick."""
    plan = state.plan
    if plan.target != "trial" or plan.summary or plan.concurrent:
        return False
    has_none = "trial" not in plan.outcome_roles
    is_choosing = state.view.get("choosing outcome")
    if has_none or plan.trial.guessed or is_choosing or not has_outcomes(table_of(state, "trial")):
        is_awaited = has_none and not (is_choosing or "trial" in chain(*outcomes_to_choose_from(state)))
        hint = "Then the controls are weighted as usual, and the answer is the rate that the trial must beat."
        bound(
            st.checkbox,
            "Its outcomes are not known yet",
            is_awaited,
            partial(_set_awaited, state),
            key="awaited",
            help=hint,
        )
        return is_awaited
    return False


def _set_awaited(state: State, is_awaited: bool) -> None:
    switch = "awaited", "trial", state.plan.trial.file
    earlier = exchange(state, (*switch, not is_awaited), (*switch, is_awaited))
    state.view["choosing outcome"] = not is_awaited
    if is_awaited:
        adopt(state, ("trial",), **Outcome().model_dump(), guessed=False)
    elif earlier:
        adopt(state, ("trial",), **earlier.trial.outcome.model_dump(), guessed=earlier.trial.guessed)


def goodness_box(plan: Plan, apply: Callable[[bool | None], object], key: str) -> None:
    """Draws the box for whether the plan's event is good. Unticked, it is left open unless that would be asked."""
    if vocabulary.means(vocabulary.DEATH, plan.endpoint or "") and not plan.event_is_good:
        return
    unticked = False if is_named_as_welcome(plan) else None
    label = "The event is a good one, such as recovery or response"
    bound(st.checkbox, label, bool(plan.event_is_good), lambda is_good: apply(is_good or unticked), key=key)


def _wording(state: State, label: str, key: str, **options: Any) -> None:
    text_box(label, getattr(state.plan, key), lambda new: state.adopt(state.plan.changed(**{key: new})), key, **options)


def _columns(state: State, roles: Roles, is_wide: bool) -> None:
    sole = is_wide or roles == state.plan.outcome_roles
    group = state.plan.group(roles[0])
    table = table_of(state, roles[0])
    key = " ".join(roles)
    times, statuses = likely_columns(state, table, group.time)

    def change(field: str, value: object) -> None:
        adopt(state, roles, **{field: value})

    def column_box(label: str, field: str, apply: Callable[[Any], object] | None = None, **options: Any) -> None:
        choose_column(label, table, getattr(group, field), apply or partial(change, field), f"{key} {field}", **options)

    def tick_box(label: str, value: bool, apply: Callable[[bool], object], name: str, **options: Any) -> None:
        bound(st.checkbox, label, value, apply, key=f"{key} {name}", **options)

    parameter = table.find(PARAMETER)
    if parameter:
        _endpoint(state, roles, table, as_list(group.where.get(parameter.name, [])))
    dated = bool(group.start_date or group.end_date) or state.view.get(f"{key} dated", False)
    rows = st.columns(2, gap="medium") if is_wide else [st.container(), st.container()]
    with rows[0]:
        with st.container(horizontal=True):
            if dated:
                column_box("Start date", "start_date")
                column_box("Date of event or last contact", "end_date")
                hint = "For a column such as “Date of relapse”, which is empty for patients without the event."
                column_box("Event date, if apart", "event_date", placeholder="None", required=False, help=hint)
            else:
                column_box(
                    "Time to event or last contact", "time", partial(_set_time, state, roles, table), likeliest=times
                )
                _unit(state, roles, sole)
        apart = bool(group.event_time or state.view.get(f"{key} apart"))
        if not dated and (apart or f"{key} apart" in state.view or _may_be_apart(table, group.time)):
            hint = "As in TCGA, where the dead have days to death and the living have days to the last contact."
            label = "Events have their time in another column"
            tick_box(label, apart, partial(_set_apart, state, roles, table), "apart box", help=hint)
            if apart:
                column_box("Time to the event", "event_time", likeliest=times)
        tick_box("Work it out from two dates instead", dated, partial(_set_dated, state, roles), "dates")
        _late_events(state, roles, f"{key} late")
    with rows[1]:
        earlier = further_events.earlier_outcomes(state, roles[0])
        further_events.event_boxes(
            table, group.outcome, 0, lambda keys: adopt(state, roles, **keys), key, statuses, earlier
        )
        group_widgets.draw_rows(state, roles, table)
    further_events.draw(state, roles, table, dated)


def _late_events(state: State, roles: Roles, key: str) -> None:
    """The choice about late events, where it was made or there are some. For a lone event, a warning asks first."""
    group = state.plan.group(roles[0])
    late = "events that come over a year after follow-up ended"
    if group.also and (group.late_events or _has_late_events(state, roles)):
        hint = "A register may report deaths long after the clinic lost sight of a patient, but not who stayed well."
        censors = group.outcome.censors_late_events

        def switch(wanted: bool) -> None:
            adopt(state, roles, late_events=None if wanted else "count")

        bound(st.checkbox, f"Censor {late}", censors, switch, key=key, help=hint)
    elif group.late_events:
        label = f"{group.late_events.capitalize()} {late}"
        bound(st.checkbox, label, True, lambda _: adopt(state, roles, late_events=None), key=key)


def _has_late_events(state: State, roles: Roles) -> bool:
    try:
        groups = state.study().groups
    except Refusal:
        return False
    return any(groups[role].censored_late for role in roles if role in groups)


def _may_be_apart(table: Table, time: str | None) -> bool:
    own = table.find(time or "")
    others = (column for column in table.columns.values() if column is not own)
    return own is not None and (bool(own.missing.any()) or any(map(holds_times, others)))


def _adam_unit(state: State, role: Role) -> Unit | None:
    group = state.plan.group(role)
    has_one = group.file is not None and adam_units(group, table_of(state, role))
    return adam_unit(group, kept_table(state, role)) if has_one else None


def _unit(state: State, roles: Roles, sole: bool) -> None:
    group = state.plan.group(roles[0])
    key = f"{' '.join(roles)} unit"
    stated = [_adam_unit(state, role) for role in roles]
    if all(stated) and not group.time_unit:
        units = listing(dict.fromkeys(stated))
        hint = "The file states this, in AVALU or PARAM."
        pick("Its unit", units, [units], lambda _: None, f"{key} stated", disabled=True, help=hint)
    else:
        unit = shown_unit(state.plan, roles, sole)
        pick("Its unit", unit, list(DAYS_IN), partial(set_unit, state, roles, sole), key, placeholder="Not stated")


def shown_unit(plan: Plan, roles: Roles, sole: bool) -> Unit | None:
    return plan.group(roles[0]).time_unit or (plan.time_unit if sole else None)


def _endpoint(state: State, roles: Roles, table: Table, chosen: list[object]) -> None:
    codes = table.column(PARAMETER)
    first_rows = np.unique(codes.index, return_index=True)[1]
    titles = {code: parameter_title(table, code) for code in map(codes.text, first_rows) if code}

    def choose(code: str) -> None:
        set_own_condition(state, roles, codes.name, code)

    current = next((code for code in titles if chosen and code.lower() == str(chosen[0]).lower()), None)
    pick(
        "Endpoint (CDISC PARAMCD)",
        current,
        list(titles),
        choose,
        f"{' '.join(roles)} parameter",
        required=True,
        placeholder="Choose an endpoint",
        format_func=lambda code: f"{code}: {titles[code]}".rstrip(": "),
    )
    if table.find("CNSR"):
        st.caption("This is a CDISC time-to-event file, in which CNSR 0 means the event.")


def _set_time(state: State, roles: Roles, table: Table, time: str | None) -> None:
    """Sets the time column. An event column that was only guessed follows the time, as `e.dmfs` does `t.dmfs`."""
    group = state.plan.group(roles[0])
    adopt(state, roles, time=time)
    stated = _adam_unit(state, roles[0])
    unit = guessed_unit(table.column(time)) if time else None
    sole = roles == state.plan.roles
    last_with_it = next((plan for plan in earlier_plans(state, roles[0]) if plan.group(roles[0]).time == time), None)
    if stated:
        adopt(state, roles, time_unit=None)
        state.adopt(state.plan.changed(time_unit=state.plan.time_unit or stated))
    elif last_with_it:
        set_unit(state, roles, sole, shown_unit(last_with_it, roles, sole))
    elif unit:
        set_unit(state, roles, sole, unit)
    partner = own_status(table, time)
    was_paired = group.event in (None, own_status(table, group.time))
    if partner and partner != group.event and was_paired and not group.event_time:
        earlier = further_events.earlier_outcomes(state, roles[0])
        adopt(state, roles, **further_events.event_keys(table, partner, time, earlier))


def _set_apart(state: State, roles: Roles, table: Table, apart: bool) -> None:
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    state.view[f"{key} apart"] = apart
    switch = "time apart", whose(roles), group.file
    earlier = exchange(state, (*switch, not apart), (*switch, apart))
    time = table.find(group.time or "")
    if not apart:
        adopt(state, roles, event_time=None)
    elif earlier:
        adopt(state, roles, event_time=earlier.group(roles[0]).event_time)
    elif time and time.missing.any():
        adopt(state, roles, event_time=times_of_events(group.outcome, table, time.missing, ~time.missing))


def set_unit(state: State, roles: Roles, sole: bool, unit: str | None) -> None:
    """Sets the times' unit. The results follow it, unless they have been in a unit of their own."""
    plan = state.plan
    in_this_unit = [each for each in (plan, *earlier_plans(state, roles[0])) if each.time_unit == plan.time_unit]
    was_chosen = any(each.group(roles[0]).time_unit not in (None, plan.time_unit) for each in in_this_unit)
    follows = plan.time_unit is None or (sole and not was_chosen)
    adopt(state, roles, time_unit=unit)
    if follows:
        state.adopt(state.plan.changed(time_unit=unit))


def _set_dated(state: State, roles: Roles, dated: bool) -> None:
    """Switches between times and dates.

    Times and dates each keep their own choices, so that going back restores them.
    """
    plan = state.plan
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    state.view[f"{key} dated"] = dated
    own = {"time", "event_time", "start_date", "end_date", "event_date", "time_unit", "also"}
    switch = "dates", whose(roles), group.file
    earlier = exchange(state, (*switch, not dated), (*switch, dated))
    first = Group(time=None if dated else guessed_outcome(table_of(state, roles[0])).time)
    adopt(state, roles, **(earlier.group(roles[0]) if earlier else first).model_dump(include=own))
    if dated and plan.time_unit is None:
        state.adopt(state.plan.changed(time_unit="days"))
    elif not dated and earlier and earlier.time_unit is None and plan.time_unit == "days":
        state.adopt(state.plan.changed(time_unit=None))


def _set_result_unit(state: State, unit: Unit | None) -> None:
    """Sets the results' unit.

    Times are converted, never relabelled: each group keeps the unit it had, and the horizon its moment.
    """
    plan = state.plan
    stated = {role: _adam_unit(state, role) for role in plan.roles}
    current = plan.time_unit or next(filter(None, stated.values()), None)
    if current and unit:
        in_new_unit = partial(_with_times_multiplied, factor=DAYS_IN[current] / DAYS_IN[unit])
        revise(state, in_new_unit)
        own = {role: {"time_unit": plan.group(role).time_unit or current} for role in plan.roles if not stated[role]}
        plan = in_new_unit(plan).changed(**own)
    state.adopt(plan.changed(time_unit=unit))


def _with_times_multiplied(plan: Plan, factor: float) -> Plan:
    horizon = _converted(plan.estimate.horizon, factor)
    times = [round(time * factor, 10) for time in plan.estimate.times]
    endpoints = [each.model_copy(update={"horizon": _converted(each.horizon, factor)}) for each in plan.endpoints]
    return plan.changed(estimate={"horizon": horizon, "times": times}, endpoints=endpoints)


def _converted(horizon: Horizon | None, factor: float) -> Horizon | None:
    return round(horizon * factor, 10) if isinstance(horizon, float | int) else horizon
