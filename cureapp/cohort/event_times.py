"""Each patient's follow-up time and event. NaN is missing."""

from dataclasses import dataclass

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.cohort.endpoints import endpoints, event_name
from cureapp.cohort.event_status import events
from cureapp.cohort.group_units import named_unit
from cureapp.cohort.selection import Selection
from cureapp.cohort.ties import TIED
from cureapp.files.table import Table
from cureapp.notices import Refusal, Role
from cureapp.plan import DAYS_IN, Endpoint, Plan, Unit


@dataclass(frozen=True, eq=False)
class Part:
    """One kind of event, in the group's own unit."""

    endpoint: Endpoint
    time: Floats
    event: Floats
    apart: Flags  # the time comes from the event's own column
    late: Flags  # and is over a year after the last contact


def read_parts(plan: Plan, role: Role, selections: dict[Role, Selection], unit: Unit | None) -> list[Part]:
    return [_part(plan, role, each, selections, unit) for each in endpoints(plan.group(role))]


def first_event(parts: list[Part]) -> tuple[Floats, Floats, Ints]:
    """The time, the status and which part gave the event, −1 if none did. At a tie it is the first listed."""
    times, status = np.array([part.time for part in parts]), np.array([part.event for part in parts])
    happened = np.where(status == 1, times, np.inf)
    had, first = (status == 1).any(axis=0), happened.min(axis=0)
    time = np.where(had & ~np.isnan(times).any(axis=0), first, times.min(axis=0))
    which = (happened <= first + TIED * np.nan_to_num(time).max()).argmax(axis=0)
    return time, status.max(axis=0), np.where(had, which, -1)


def _part(plan: Plan, role: Role, endpoint: Endpoint, selections: dict[Role, Selection], unit: Unit | None) -> Part:
    group, table = plan.group(role), selections[role].table
    event = events(plan, role, endpoint, selections)
    last, own = _ends(plan, role, endpoint)
    read = Table.dates if group.start_date else _times
    end = read(table, last)
    happened = read(table, own) if own else np.full(len(end), np.nan)
    apart = (event == 1) & ~np.isnan(happened)
    late = np.zeros(len(end), dtype=bool)
    if own and (unit := unit or named_unit(table.column(own))):
        late = apart & ((happened - end) * DAYS_IN[unit] > DAYS_IN["years"] * (1 + TIED))
    elif own and group.late_events == "censor":
        cause = f"The times of {plan.the(role)} have no unit, so it is not known which events are over a year late."
        raise Refusal(cause, f"Set time_unit under [{role}].", key="time_unit")
    if group.late_events == "censor":
        event, apart, late = np.where(late, 0.0, event), apart & ~late, np.zeros_like(late)
    time = np.where(apart, happened, end)
    if group.start_date:
        start = table.dates(group.start_date)
        # A time of day counts only if both ends have one.
        time = time - start if np.nansum(start % 1) and np.nansum(time % 1) else np.floor(time) - np.floor(start)
    if len(negative := np.flatnonzero(time < 0)):
        row = negative[0]
        raise _before_the_start(table, group.start_date, own if own and apart[row] else last, row, time[row])
    return Part(endpoint, time, event, apart, late)


def _ends(plan: Plan, role: Role, endpoint: Endpoint) -> tuple[str, str | None]:
    """The columns of the last contact and of the event: both times or both dates."""
    group = plan.group(role)
    if endpoint.time and not (group.start_date or endpoint.end_date or endpoint.event_date):
        return endpoint.time, endpoint.event_time
    if group.start_date and endpoint.end_date and not (endpoint.time or endpoint.event_time):
        return endpoint.end_date, endpoint.event_date
    if bool(group.time) != bool(group.start_date and group.end_date):
        raise Refusal(
            f'For "{event_name(endpoint)}", {plan.the(role)} mixes times and dates.',
            "Use time and event_time throughout, or else start_date, end_date and event_date.",
            key="time",
        )
    way_out = f"Under [{role}], set either time, or start_date and end_date."
    raise Refusal(f"{plan.label(role)} needs follow-up.", way_out, key="time")


def _times(table: Table, name: str) -> Floats:
    times, values = table.numbers(name), table.column(name).values
    for index in table.column(name).present if values.value_labels else []:
        if values.texts[index] != values.codes[index]:
            raise Refusal(
                f'In "{name}", {values.codes[index]} is a code for "{values.texts[index]}", not a time.',
                "Make it missing with recode.",
                key="recode",
                columns=[name],
            )
    return times


def _before_the_start(table: Table, start: str | None, end: str, row: int, time: float) -> Refusal:
    what = f'The time in days from "{start}" to "{end}"' if start else f'The time in column "{end}"'
    cause = f"{what} is negative ({time:g}) in {table.place(row)}. Follow-up cannot end before it starts."
    if swapped := [name for name in (start, end) if start and name and table.column(name).values.half_swapped]:
        cause += f' A spreadsheet seems to have swapped the day and month of some dates in "{swapped[0]}".'
        return Refusal(cause, "Set swap_dates = true to swap them back.", key="swap_dates", columns=swapped)
    return Refusal(cause, "Correct the value, or make it missing with recode.", key="recode", columns=[end])
