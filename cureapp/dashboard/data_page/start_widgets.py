"""Where each group's clock starts, and from when its patients were seen."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from cureapp.core.estimation.methods import with_methods_that_run
from cureapp.core.formatting import Unit, amount
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard.data_page.group_tables import adopt, column_titles, kept_table
from cureapp.dashboard.display import strong
from cureapp.dashboard.inputs import bound, number_box, pick
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import exchange, with_keys_of
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.columns import holds_dates
from cureapp.data.files.column import Column
from cureapp.report.names import ENTRY_ASSUMES

TAB = "Start of follow-up"
KINDS = {"none": "Where its times start", "fixed": "A fixed time later", "column": "At a time in a column"}


def is_called_for(state: State) -> bool:
    plan = state.plan
    return plan.has_landmark or plan.has_entry or plan.comparability.time_zero.answer is False


def draw(state: State) -> None:
    plan = state.plan
    st.markdown(
        "A **landmark** starts the clocks at the same point, as when a registry counts from diagnosis and a trial from "
        "treatment. It is taken off each patient's time, and those whose follow-up had ended by then are left out. "
        "**Late entry** keeps the clock, for a file that holds only those who lasted until a test or a referral."
    )
    for holder, role in zip(st.container(key="wide-landmarks").columns(len(plan.roles)), plan.roles, strict=True):
        with holder.container(border=True, key=f"landmark-{role}"):
            st.markdown(strong(plan.label(role)))
            group = plan.group(role)
            if role == "trial" and state.is_planning() and group.landmark is None and not group.entry:
                st.caption("Who lasts until a later start is not known before the outcomes are.")
                continue
            if group.summary:
                st.caption(f"Its {plan.summary_word} figures describe everyone at the start, so its clock cannot move.")
            else:
                _landmark(state, role)
            if role == plan.source or not plan.summary:
                _entry(state, role)


def _landmark(state: State, role: Role) -> None:
    landmark = state.plan.group(role).landmark
    kind = _kind_of(state, role)
    radio = partial(st.radio, options=list(KINDS))
    bound(radio, "Its clock starts", kind, partial(_set_kind, state, role), key=f"{role} clock", format_func=KINDS.get)
    unit = _unit_of_times(state, role)
    if kind == "fixed":
        label = f"Landmark ({unit or 'in the unit of its times'})"
        apply = partial(_set_landmark, state, role)
        value = landmark if isinstance(landmark, float) else None
        number_box(label, value, apply, f"{role} landmark", min_value=0.0, step=1.0, format="%g")
    elif kind == "column":
        _column(state, role, unit)


def _column(state: State, role: Role, unit: Unit | None) -> None:
    landmark = state.plan.group(role).landmark
    label = "Column with each patient's landmark"
    options = {"key": f"{role} landmark column", "placeholder": "Choose a column", "required": True}
    name = landmark if isinstance(landmark, str) else None
    chosen = _column_of_starts(state, role, label, name, partial(_set_landmark, state, role), **options)
    waits = chosen.provisional_numbers() if chosen and holds_numbers(chosen) else np.empty(0)
    if np.isfinite(waits).any():
        median = f"{amount(np.nanmedian(waits))} {unit or ''}".rstrip()
        st.caption(f"Its median is {median}, a usual landmark for a group that has no such column.")


def _entry(state: State, role: Role) -> None:
    label = "Late entry: column with when each patient was first seen"
    options = {"key": f"{role} entry", "placeholder": "None: all were seen from the start", "help": ENTRY_ASSUMES}
    _column_of_starts(state, role, label, state.plan.group(role).entry, partial(_set_entry, state, role), **options)


def _column_of_starts(
    state: State, role: Role, label: str, name: str | None, apply: Callable[[Any], object], **options: Any
) -> Column | None:
    """Draws a choice among the columns that could hold times, and returns the one that is chosen."""
    group = state.plan.group(role)
    table = kept_table(state, role)
    outcome = [table.find(name) for name in group.outcome.columns]
    chosen = table.find(name) if name else None

    def could_be(column: Column) -> bool:
        return column not in outcome and (holds_numbers(column) or bool(group.start_date and holds_dates(column)))

    names = [name for name, column in table.columns.items() if column is chosen or could_be(column)]
    form = "days, or a date" if group.start_date else _unit_of_times(state, role) or "in the unit of its times"
    pick(f"{label} ({form})", chosen and chosen.name, column_titles(table, names), apply, **options)
    return chosen


def _set_entry(state: State, role: Role, name: str | None) -> None:
    """Late entry rules some methods out. Those that it displaced come back when it goes."""
    plan = state.plan.changed(**{role: {"entry": name}})
    if plan.has_entry != state.plan.has_entry:
        earlier = exchange(state, ("entry", state.plan.has_entry), ("entry", plan.has_entry))
        plan = with_keys_of(earlier, plan, estimate=("methods", "primary")) if earlier else plan
    state.adopt(with_methods_that_run(plan))


def _unit_of_times(state: State, role: Role) -> Unit | None:
    with suppress(Refusal):
        cohort = state.study()
        return cohort.groups[role].own_unit or cohort.unit
    group = state.plan.group(role)
    return "days" if group.start_date else group.time_unit or state.plan.time_unit


def _kind_of(state: State, role: Role) -> str:
    """The kind of the plan's landmark, or else the kind whose box is still empty."""
    landmark = state.plan.group(role).landmark
    if landmark is None:
        return state.view.get(f"{role} empty landmark", "none")
    return "column" if isinstance(landmark, str) else "fixed"


def _set_kind(state: State, role: Role, kind: str) -> None:
    """Each kind keeps its value, so that going back to it restores that."""
    switch = "landmark", role, state.plan.group(role).file
    earlier = exchange(state, (*switch, _kind_of(state, role)), (*switch, kind))
    landmark = earlier.group(role).landmark if earlier else None
    state.view[f"{role} empty landmark"] = kind if landmark is None else "none"
    adopt(state, (role,), landmark=landmark)


def _set_landmark(state: State, role: Role, landmark: float | str | None) -> None:
    state.view[f"{role} empty landmark"] = _kind_of(state, role) if landmark is None else "none"
    adopt(state, (role,), landmark=landmark)
