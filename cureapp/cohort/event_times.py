"""An outcome read from a table: each row's follow-up time and event."""

from dataclasses import dataclass, replace

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.cohort.event_status import read_status, refuse_errors
from cureapp.cohort.group_units import named_unit
from cureapp.cohort.selection import Selection
from cureapp.cohort.ties import TIED
from cureapp.files.dates import month_of
from cureapp.files.table import Table
from cureapp.group_names import the_group
from cureapp.group_plan import Outcome
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.time_units import DAYS_IN, Unit


@dataclass(frozen=True, eq=False)
class EventTimes:
    """A time and an event for each row, as `Surv` is in R. A whole endpoint is one, and so is each of its parts."""

    outcome: Outcome
    time: Floats  # NaN is missing
    event: Floats  # 1, 0 or NaN
    cause: Ints  # which part gave the event; −1 if none did
    apart: Flags  # the time comes from the event's own column
    late: Flags  # the event came over a year after follow-up had ended, whether it counts or is censored
    maybe_late: Flags  # it came after follow-up had ended, and without a unit it is not known how long
    parts: tuple["EventTimes", ...] = ()

    def converted(self, unit: Unit, new_unit: Unit) -> "EventTimes":
        parts = tuple(part.converted(unit, new_unit) for part in self.parts)
        return replace(self, time=in_unit(self.time, unit, new_unit), parts=parts)

    def counted_from(self, starts: Floats) -> "EventTimes":
        return replace(self, time=self.time - starts, parts=tuple(part.counted_from(starts) for part in self.parts))

    def take(self, rows: Ints) -> "EventTimes":
        return EventTimes(
            self.outcome,
            self.time[rows],
            self.event[rows],
            self.cause[rows],
            self.apart[rows],
            self.late[rows],
            self.maybe_late[rows],
            tuple(part.take(rows) for part in self.parts),
        )


def in_unit(times: Floats, unit: Unit, new_unit: Unit) -> Floats:
    # Rounded as the dashboard rounds a converted horizon, so that the two still tie.
    return np.round(times * DAYS_IN[unit] / DAYS_IN[new_unit], 10)


def read_event_times(
    plan: Plan, role: Role, outcome: Outcome, selections: dict[Role, Selection], unit: Unit | None
) -> EventTimes:
    """The first of the outcome's events to happen, for each of a group's rows. `unit` is that of its time columns."""
    censors = outcome.censors_late_events
    parts = tuple(_read_part(plan, role, part, selections, unit, censors) for part in outcome.parts)
    times = np.array([part.time for part in parts])
    events = np.array([part.event for part in parts])
    times_of_events = np.where(events == 1, times, np.inf)
    first = times_of_events.min(axis=0)
    had_event = (events == 1).any(axis=0)
    end = times.min(axis=0)
    tie = TIED * np.nan_to_num(times).max()

    # Where the first event follows the end of another part's follow-up, nobody was watching for that part.
    table = selections[role].table
    unwatched = np.where(had_event & (first > end + tie), first - end, 0)
    late, maybe_late = _lateness(plan, role, outcome, unwatched, unit or _named_unit(table, outcome.time_columns))
    event = events.max(axis=0)
    if censors:
        event[late & (event == 1)] = 0
        had_event &= ~late
    # At a tie, the part that is listed first counts.
    cause = np.where(had_event, (times_of_events <= first + tie).argmax(axis=0), -1)
    for position, part in enumerate(parts):  # a part's own late event matters only if no other came first
        decides = (cause == position) | (~had_event & censors)
        late |= part.late & decides
        maybe_late |= part.maybe_late & decides
    time = np.where(had_event & ~np.isnan(end), first, end)
    apart = np.logical_or.reduce([part.apart for part in parts])
    return EventTimes(outcome, time, event, cause, apart, late, maybe_late, parts)


def _named_unit(table: Table, columns: list[str]) -> Unit | None:
    """The one unit that these columns' names state, as `days_to_death` does."""
    units = {named_unit(table.column(name)) for name in columns} - {None}
    return units.pop() if len(units) == 1 else None


def _lateness(plan: Plan, role: Role, outcome: Outcome, gaps: Floats, unit: Unit | None) -> tuple[Flags, Flags]:
    """Which of these gaps between the end of follow-up and an event are over a year, and which may be."""
    nobody = np.zeros(len(gaps), dtype=bool)
    if unit:
        return gaps * DAYS_IN[unit] > DAYS_IN["years"] * (1 + TIED), nobody
    if outcome.late_events == "censor" and (gaps > 0).any():
        raise Refusal(
            f"The times of {the_group(plan, role)} have no unit, so it is not known which events are over a year late.",
            f"Set time_unit under [{role}].",
            key="time_unit",
        )
    return nobody, gaps > 1  # no unit is longer than a year


def _read_part(
    plan: Plan, role: Role, part: Outcome, selections: dict[Role, Selection], unit: Unit | None, censors_late: bool
) -> EventTimes:
    table = selections[role].table
    event = read_status(plan, role, part, selections)
    contact_column, event_column = _end_columns(plan, role, part)
    read = Table.dates if part.start_date else _read_follow_up
    last_contact = read(table, contact_column)
    happened = read(table, event_column) if event_column else np.full(len(table), np.nan)
    apart = (event == 1) & ~np.isnan(happened)
    if event_column:
        refuse_errors(table, table.column(event_column), "So it is not known when they had the event.", event == 1)

    gaps = np.where(apart, happened - last_contact, 0)
    late, maybe_late = _lateness(plan, role, part, gaps, unit or _named_unit(table, part.time_columns))
    if censors_late:
        event = np.where(late, 0.0, event)
        apart = apart & ~late

    time = np.where(apart, happened, last_contact)
    if part.start_date:
        start = table.dates(part.start_date)
        to_the_month = table.column(contact_column).known_to_the_month()
        if event_column:
            to_the_month = np.where(apart, table.column(event_column).known_to_the_month(), to_the_month)
        to_the_month |= table.column(part.start_date).known_to_the_month()
        # The 15th stands for any day of its month, and so is never the wrong side of another in it.
        may_be_the_same_day = to_the_month & (month_of(start) == month_of(time))
        time = days_between(start, time)
        time[may_be_the_same_day & (time < 0)] = 0
    negative = np.flatnonzero(time < 0)
    if len(negative):
        row = negative[0]
        end_column = event_column if event_column and apart[row] else contact_column
        raise _before_the_start(table, part.start_date, end_column, row, time[row])
    return EventTimes(part, time, event, np.where(event == 1, 0, -1), apart, late, maybe_late)


def days_between(start: Floats, end: Floats) -> Floats:
    """The days from start to end. A time of day counts only if both have one."""
    if np.nansum(start % 1) and np.nansum(end % 1):
        return end - start
    return np.floor(end) - np.floor(start)


def _end_columns(plan: Plan, role: Role, part: Outcome) -> tuple[str, str | None]:
    """The columns of the last contact and of the event: both times or both dates."""
    if part.time and not (part.start_date or part.end_date or part.event_date):
        return part.time, part.event_time
    if part.start_date and part.end_date and not (part.time or part.event_time):
        return part.end_date, part.event_date
    main = plan.group(role).outcome
    if bool(main.time) != bool(main.start_date and main.end_date):
        raise Refusal(
            f'For "{part.event_name}", {the_group(plan, role)} mixes times and dates.',
            "Use time and event_time throughout, or else start_date, end_date and event_date.",
            key="time",
        )
    way_out = f"Under [{role}], set either time, or start_date and end_date."
    raise Refusal(f"{plan.label(role)} needs follow-up.", way_out, key="time")


def _read_follow_up(table: Table, name: str) -> Floats:
    times = read_times(table, name)
    in_the_file = table.column(name).values.numbers.values
    if set(in_the_file[~np.isnan(in_the_file)].tolist()) == {0, 1}:
        raise Refusal(
            f'"{name}" holds only 0 and 1, so it says whether something happened, and not when.',
            "As the time, use the column that says how long each patient was followed.",
            key="time",
            columns=[name],
        )
    return times


def read_times(table: Table, name: str) -> Floats:
    """A column's numbers. One with a value label is a code, and is refused."""
    times = table.numbers(name)
    column = table.column(name)
    values = column.values
    if not values.value_labels:
        return times
    for index in column.present:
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
    date_columns = [start, end] if start else []
    swapped = [name for name in date_columns if table.column(name).values.half_swapped]
    if swapped:
        cause += f' A spreadsheet seems to have swapped the day and month of some dates in "{swapped[0]}".'
        return Refusal(cause, "Set swap_dates = true to swap them back.", key="swap_dates", columns=swapped)
    return Refusal(cause, "Correct the value, or make it missing with recode.", key="recode", columns=[end])
