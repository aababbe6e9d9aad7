"""Each patient's follow-up time and event. NaN is missing."""

import re

import numpy as np

from cureapp.arrays import Floats
from cureapp.data.column import Column
from cureapp.data.labels import TRUTH, label_key
from cureapp.data.selection import Selection, refuse_absent
from cureapp.data.table import Table
from cureapp.notices import Refusal, quoted
from cureapp.plan import DAYS_IN, ROLES, Group, Plan, Role, Unit

CENSORED_LABEL = re.compile(r"censor|alive|living|^no\b|free")


def own_unit(group: Group) -> Unit | None:
    return "days" if group.start_date and not group.time else group.time_unit


def result_unit(plan: Plan) -> Unit | None:
    """The plan's unit, or else the one that the groups state."""
    units = {own_unit(plan.group(role)) for role in ROLES if plan.group(role).file is not None}
    if plan.time_unit or len(units) == 1:
        return plan.time_unit or units.pop()
    raise Refusal(
        "The groups' times are not stated in the same unit. Set time_unit at the top of the plan to the unit "
        "of the results, and in each group whose time column has another."
    )


def follow_up(plan: Plan, role: Role, table: Table) -> Floats:
    group = plan.group(role)
    if group.time and not (group.start_date or group.end_date):
        time, what = table.numbers(group.time), f'The time in column "{group.time}"'
    elif group.start_date and group.end_date and not group.time:
        time = table.dates(group.end_date) - table.dates(group.start_date)
        what = f'The time in days from "{group.start_date}" to "{group.end_date}"'
    else:
        raise Refusal(f"{plan.label(role)} needs follow-up: under [{role}], either time, or start_date and end_date.")
    negative = np.flatnonzero(time < 0)
    if len(negative):
        raise Refusal(
            f"{what} is negative ({time[negative[0]]:g}) in {table.place(negative[0])}. "
            "Follow-up cannot end before it starts: correct the value or leave it empty."
        )
    own, wanted = own_unit(group), result_unit(plan)
    if own and wanted and own != wanted:
        # Rounded so that times which tie with the other group's, or with the horizon, still do.
        return np.round(time * DAYS_IN[own] / DAYS_IN[wanted], 10)
    return time


def events(plan: Plan, role: Role, selections: dict[Role, Selection]) -> Floats:
    group, selection = plan.group(role), selections[role]
    if group.event is None:
        raise Refusal(f"{plan.label(role)} needs a column that says who had the event: set event under [{role}].")
    column = selection.table.column(group.event)
    wanted: list[object] = list(group.event_values or [])
    if wanted:
        refuse_absent(wanted, group.event, selection.whole, [each.whole for each in selections.values()])
    elif group.event_values is None and is_plain_event(column):
        wanted = ["1"]
    else:
        raise Refusal(
            f'Say which values of "{column.name}" mean that the event happened, with event_values under '
            f"[{role}]. The values present are {quoted(column.levels().values()) or 'none'}."
        )
    return np.where(column.missing, np.nan, column.is_any_of(wanted))


def is_plain_event(column: Column) -> bool:
    """Whether 1, true or yes can be taken to mean the event."""
    if column.name.lower().startswith(("cens", "cnsr")):
        return False
    values = column.values
    codes = [label_key(code) for code in values.codes]
    if values.value_labels and all(key in TRUTH for key in values.keys):
        return True
    # A value label outranks the convention: 1 = "Alive" is no event.
    denied = any(TRUTH.get(code) and CENSORED_LABEL.search(key) for code, key in zip(codes, values.keys, strict=True))
    return all(code in TRUTH for code in codes) and not denied
