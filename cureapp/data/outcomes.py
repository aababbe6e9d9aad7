"""An outcome read from a table: each row's follow-up time and event, or that they are still awaited. NaN is missing.

Follow-up can start later than the file's. A landmark moves the clock, and an entry says from when a patient was seen.
"""

import re
from typing import get_args

import numpy as np

from cureapp.core.estimation.methods import UNPOOLED
from cureapp.core.formatting import DAYS_IN, Unit
from cureapp.core.group_names import the_group
from cureapp.core.patients import TIED, EventTimes
from cureapp.core.plan import Outcome, Plan, Start
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.text import TRUTH, label_key
from cureapp.data import vocabulary
from cureapp.data.covariates import holds_numbers
from cureapp.data.files.cells import name_words
from cureapp.data.files.column import Column
from cureapp.data.files.dates import month_of
from cureapp.data.files.table import Table
from cureapp.data.questions import without_start
from cureapp.data.selection import Selection, refuse_absent
from cureapp.data.units import named_unit

HAPPENED = re.compile(rf"{vocabulary.DEATH}|{vocabulary.RELAPSE}|event|fail")
DID_NOT = re.compile(rf"\b(no|not|without|never)\b|\b(non|un)|free|censor|surviv|{vocabulary.ALIVE}")


class ErrorCells(Refusal):
    """Spreadsheet errors in a column where an empty cell would have a meaning."""


def read_status(plan: Plan, role: Role, outcome: Outcome, selections: dict[Role, Selection]) -> Floats:
    """For each of a group's rows: 1 if it had the outcome's main event, 0 if not, and NaN if that is missing."""
    selection = selections[role]
    if not outcome.event_name:
        cause = f"{plan.label(role)} needs a column that says who had the event."
        raise Refusal(
            cause,
            "Choose its column.",
            key="event",
            in_a_plan=f"In a plan, set event under [{role}], and in each entry of also.",
        )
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
            "Say which.",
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
    raise ErrorCells(
        f'"{column.name}" has the spreadsheet error {first} in {table.place(rows[0])}{others}. {why}',
        "Correct the cells, or take them as empty.",
        in_a_plan=f'In a plan, recode "{first}" as "".',
        key="recode",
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
    late, maybe_late = _lateness(plan, role, outcome, unwatched, unit or _unit_of_columns(table, outcome.time_columns))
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


def _unit_of_columns(table: Table, columns: list[str]) -> Unit | None:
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
            "State their unit.",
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
    late, maybe_late = _lateness(plan, role, part, gaps, unit or _unit_of_columns(table, part.time_columns))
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
            "Use times throughout, or dates throughout.",
            in_a_plan="In a plan, those are time and event_time, or else start_date, end_date and event_date.",
            key="time",
        )
    raise Refusal(
        f"{plan.label(role)} needs follow-up.",
        "Choose the column with its time, or those with its start and its end.",
        key="time",
        in_a_plan=f"Under [{role}] in a plan, set either time, or start_date and end_date.",
    )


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
                "Make it missing.",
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
        return Refusal(
            cause, "Swap them back.", key="swap_dates", in_a_plan="In a plan, set swap_dates = true.", columns=swapped
        )
    return Refusal(cause, "Correct the value, or make it missing.", key="recode", columns=[end])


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
    for start in get_args(Start):
        if getattr(group, start) is not None:
            cause = f"{lack}, so it is not known who lasts until their {start}."
            raise Refusal(
                cause, f"Set its {start} once they are known.", key=start, answers=[without_start(role, start)]
            )
    if plan.estimate.pseudo_values == "pooled":
        cause = f"{lack}, and pooled pseudo-values need both groups'."
        raise Refusal(cause, key="pseudo_values", answers=[UNPOOLED])


def unknown_times(size: int) -> EventTimes:
    """An outcome of no parts, which every row lacks."""
    unknown = np.full(size, np.nan)
    nobody = np.zeros(size, dtype=bool)
    return EventTimes(Outcome(), unknown, unknown, np.full(size, -1), nobody, nobody, nobody)


def refuse_published_starts(plan: Plan) -> None:
    if not plan.summary:
        return
    figures = f"The {plan.summary_word} figures of {the_group(plan, plan.target)}"
    if plan.group(plan.target).landmark is not None:
        raise Refusal(
            f"{figures} describe everyone at its own start, and not those who reached a landmark.",
            "Remove its landmark, and give the other group one that matches that start.",
            key="landmark",
            group=plan.target,
            answers=[without_start(plan.target, "landmark")],
        )
    for role in plan.target_roles:
        if plan.group(role).entry:
            raise Refusal(
                f"{figures} are fixed, so they cannot be corrected for patients who never got as far as entering.",
                f"Remove the entry of {the_group(plan, role)}.",
                answers=[without_start(role, "entry")],
                key="entry",
                group=role,
            )


def from_the_start(
    plan: Plan, role: Role, selection: Selection, event_times: EventTimes
) -> tuple[Selection, EventTimes, dict[Start, Floats]]:
    """The rows that were followed past their landmark and their entry, and their times and starts.

    Times and entries count from the landmark. A row that lacks any of them stays, and is excluded later as missing.
    """
    group = plan.group(role)
    settings: dict[Start, float | str | None] = {"landmark": group.landmark, "entry": group.entry}
    starts: dict[Start, Floats] = {}
    longest = np.nan_to_num(event_times.time).max()
    for kind, setting in settings.items():
        if setting is None:
            continue
        starts[kind] = _read_starts(selection.table, role, kind, setting, event_times.outcome.start_date)
        ended = event_times.time - starts[kind] <= TIED * longest
        if ended.all():
            raise _nobody_left(plan, role, kind, longest)
        rows = np.flatnonzero(~ended)
        selection = selection.followed_past(kind, rows)
        event_times = event_times.take(rows)
        starts = {name: each[rows] for name, each in starts.items()}
    if "landmark" in starts:
        event_times = event_times.counted_from(starts["landmark"])
    if "entry" in starts:
        starts["entry"] = np.maximum(starts["entry"] - starts.get("landmark", 0), 0)
    return selection, event_times, starts


def _nobody_left(plan: Plan, role: Role, kind: Start, longest: float) -> Refusal:
    when = "the landmark" if kind == "landmark" else "their entry"
    return Refusal(
        f"In {the_group(plan, role)}, everyone's follow-up had ended by {when}. The longest is {longest:g}.",
        f"Use an earlier {kind}, in the unit of that group's times.",
        key=kind,
        answers=[without_start(role, kind)],
    )


def _read_starts(table: Table, role: Role, kind: Start, setting: float | str, start_date: str | None) -> Floats:
    """Each row's start as a time. Where follow-up comes from dates, the column may hold dates too."""
    if not isinstance(setting, str):
        return np.full(len(table), setting)
    column = table.column(setting)
    if not (start_date or holds_numbers(column)) and np.isfinite(column.provisional_dates()).any():
        cause = f'The {kind} "{setting}" holds dates, but these times have no start date to count them from.'
        way_out = "Use a column of times, or work out follow-up from two dates."
        raise Refusal(cause, way_out, key=kind, answers=[without_start(role, kind)])
    if start_date and not holds_numbers(column):
        starts = days_between(table.dates(start_date), table.dates(setting))
        if kind == "entry":  # one who joined before the clock started was seen all along
            return np.maximum(starts, 0)
    else:
        starts = read_times(table, setting)
    negative = np.flatnonzero(starts < 0)
    if len(negative):
        row = negative[0]
        rule = (
            "The clock cannot start before follow-up does."
            if kind == "landmark"
            else "For one who was seen all along, it is 0."
        )
        raise Refusal(
            f'The {kind} in column "{setting}" is negative ({starts[row]:g}) in {table.place(row)}. {rule}',
            "Correct the value, or make it missing.",
            key="recode",
            columns=[setting],
        )
    return starts
