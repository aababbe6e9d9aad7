"""An outcome read from a table: each row's follow-up time and event, or that they are still awaited. NaN is missing."""

import re

import numpy as np

from cureapp.core.formatting import DAYS_IN, Unit
from cureapp.core.group_names import the_group
from cureapp.core.labels import TRUTH, label_key, name_words
from cureapp.core.patients import TIED, EventTimes
from cureapp.core.plan import Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.data import vocabulary
from cureapp.data.files.column import Column
from cureapp.data.files.dates import month_of
from cureapp.data.files.table import Table
from cureapp.data.selection import Selection, refuse_absent
from cureapp.data.units import named_unit

HAPPENED = re.compile(rf"{vocabulary.DEATH}|{vocabulary.RELAPSE}|event|fail")
DID_NOT = re.compile(rf"\b(no|not|without|never)\b|\b(non|un)|free|censor|surviv|{vocabulary.ALIVE}")


def read_status(plan: Plan, role: Role, outcome: Outcome, selections: dict[Role, Selection]) -> Floats:
    """For each of a group's rows: 1 if it had the outcome's main event, 0 if not, and NaN if that is missing."""
    selection = selections[role]
    if not outcome.event_name:
        cause = f"{plan.label(role)} needs a column that says who had the event."
        raise Refusal(cause, f"Set event under [{role}], and in each entry of also.", key="event")
    column = selection.table.column(outcome.event_name)
    if outcome.event is None:
        refuse_errors(selection.table, column, "A value there is the event, so it is not known whether they had it.")
        return (~column.missing).astype(float)
    wanted: list[object] = list(outcome.event_values or [])
    if wanted:
        refuse_absent(wanted, outcome.event, selection.whole, [each.whole for each in selections.values()])
    elif outcome.event_values is None and is_plain_event(column):
        wanted = ["1"]
    else:
        raise Refusal(
            f'It is not plain which values of "{column.name}" mean that the event happened. '
            f"The values present are {column.listed()}.",
            f"Say which with event_values under [{role}].",
            key="event_values",
            columns=[column.name],
        )
    return np.where(column.missing, np.nan, column.is_any_of(wanted))


def refuse_errors(table: Table, column: Column, why: str, among: Flags | bool = True) -> None:
    """Refuses spreadsheet errors where an empty cell has a meaning that they need not have."""
    rows = np.flatnonzero(column.missing & ~column.empty & among)
    if column.errors is None or not len(rows):
        return
    first = column.errors.text(rows[0])
    others = f", and {len(rows) - 1:,} more patients have one" if len(rows) > 1 else ""
    raise Refusal(
        f'"{column.name}" has the spreadsheet error {first} in {table.place(rows[0])}{others}. {why}',
        f'Correct the cells. If they are meant to be empty, recode "{first}" as "".',
        key="errors",
        columns=[column.name],
    )


def is_plain_event(column: Column) -> bool:
    """Whether 1, true or yes can be taken to mean the event."""
    for name in column.name, column.name_in_file:
        if name.lower().startswith(("cens", "cnsr")) or {"censored", "alive"} & set(name_words(name)):
            return False
    values = column.values
    codes = [label_key(code) for code in values.codes]
    # Where 1 is labelled "No", a bare 0 is not a second no.
    if values.value_labels and len({TRUTH.get(key) for key in values.keys} - {None}) == len(set(values.keys)):
        return True
    if not all(code in TRUTH for code in codes):
        return False
    # A value label outranks the convention: 1 = "Alive" is no event, and 0 = "Dead" is one.
    labelled = [(TRUTH[code], key) for code, key in zip(codes, values.keys, strict=True) if code != key]
    return not any(DID_NOT.search(label) if is_one else means_event(label) for is_one, label in labelled)


def means_event(label: str) -> bool:
    return bool(HAPPENED.search(label) and not DID_NOT.search(label))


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


def awaits_outcomes(plan: Plan, role: Role, table: Table) -> bool:
    """Whether the group is the target, and the plan gives it no outcome or its rows have no time and no event."""
    group = plan.group(role)
    if role != plan.target or group.summary:
        return False
    outcome = group.outcome
    ends = [table.find(name) for name in outcome.end_columns]
    if not ends:
        return not outcome.columns
    if not all(column and column.missing.all() for column in ends):
        return False
    statuses = [(table.find(part.event or ""), part.values_meaning_event) for part in outcome.parts]
    return not any(column and column.is_any_of(values).any() for column, values in statuses)


def refuse_what_needs_outcomes(plan: Plan, role: Role) -> None:
    group = plan.group(role)
    lack = f"There are no outcomes for {the_group(plan, role)}"
    if plan.concurrent:
        raise Refusal(
            f"{lack}, and a rate to beat is for a trial without its own controls.",
            "Give its time and its event, or remove the randomised controls.",
        )
    for start, setting in ("landmark", group.landmark), ("entry", group.entry):
        if setting is not None:
            cause = f"{lack}, so it is not known who lasts until their {start}."
            raise Refusal(cause, f"Set its {start} once they are known.", key=start)
    if plan.estimate.pseudo_values == "pooled":
        cause = f"{lack}, and pooled pseudo-values need both groups'."
        raise Refusal(cause, 'Set pseudo_values = "source".', key="pseudo_values")


def unknown_times(size: int) -> EventTimes:
    """An outcome of no parts, which every row lacks."""
    unknown = np.full(size, np.nan)
    nobody = np.zeros(size, dtype=bool)
    return EventTimes(Outcome(), unknown, unknown, np.full(size, -1), nobody, nobody, nobody)
