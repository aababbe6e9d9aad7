"""Guesses at which columns hold the outcome. The Data page shows each for checking."""

import re
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from cureapp.cohort.event_status import DID_NOT, HAPPENED, is_plain_event, means_event
from cureapp.cohort.group_units import named_unit
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_times, named_like, undated
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import name_words
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.files.table import Table
from cureapp.group_plan import Outcome

MOST_STATUS_VALUES = 8
NOT_FOLLOW_UP = re.compile("birth|dob|bdate|cut")


def guessed_outcome(table: Table) -> Outcome:
    """The table's likeliest outcome. What cannot be told is left unset."""
    time = time_column(table)
    outcome = _death_apart(table, time) or Outcome(time=time, event=event_column(table, time))
    keys: dict[str, object] = {}
    if outcome.event:
        keys["event_values"] = guessed_event_values(table, outcome.event)
    if outcome.time:
        keys["time_unit"] = named_unit(table.column(outcome.time))
    else:
        keys |= _dates(table)
    return outcome.model_copy(update=keys)


def has_outcomes(table: Table) -> bool:
    outcome = guessed_outcome(table)
    has_follow_up = outcome.time or outcome.start_date
    return bool(outcome.event_name and has_follow_up)


def time_column(table: Table) -> str | None:
    """The column most likely to be the follow-up time."""

    def doubts(column: Column) -> tuple[bool, ...]:
        name = words(column)
        return (
            column.missing.mean() > 0.5,
            bool(name_patterns.EVENT.search(name)),
            not name_patterns.PLAIN_TIME.search(name),
            " to " in name,
        )

    times = [column for column in table.columns.values() if holds_times(column)]
    return min(times, key=doubts).name if times else None


def event_column(table: Table, time: str | None) -> str | None:
    """Of the columns that look like events, the one named most like the time."""
    time_name = (time or "").lower()
    time_words = " ".join(name_words(time or ""))
    until_death = bool(name_patterns.OVERALL_SURVIVAL.search(time_words) or name_patterns.DEATH.search(time_name))

    other_times = [each for each in table.columns.values() if each is not table.find(time or "") and holds_times(each)]

    def has_another_time(column: Column) -> bool:
        """Whether another time is named after it and this one is not, as `death_days` or `os_days` is after `death`."""
        own = set(name_words(column.name))
        if own <= set(name_words(time or "")):
            return False
        if name_patterns.DEATH.search(words(column)) and not until_death:
            own_times = [each for each in other_times if name_patterns.ANY_DEATH.search(words(each))]
        else:
            own_times = [each for each in other_times if own <= set(name_words(each.name))]
        return any(not each.missing.any() for each in own_times)

    def likeness(column: Column) -> tuple[bool, bool, bool, bool, float]:
        name = column.name.lower()
        is_death = bool(name_patterns.DEATH.search(name) or name_patterns.OVERALL_SURVIVAL.search(words(column)))
        same_kind = is_death == until_death
        return (
            name == "cnsr",
            not has_another_time(column),
            same_kind and name[:1] == time_name[:1],
            same_kind and until_death,
            SequenceMatcher(None, name, time_name).ratio(),
        )

    statuses = [column for column in named_like(table, name_patterns.EVENT) if _could_be_a_status(column)]
    return max(statuses, key=likeness).name if statuses else None


def _could_be_a_status(column: Column) -> bool:
    name = words(column)
    if name_patterns.BEFORE_TREATMENT.search(name) or name.startswith("redcap "):
        return False
    return 0 < len(column.present) <= MOST_STATUS_VALUES and not holds_dates(column) and not holds_times(column)


def guessed_event_values(table: Table, name: str) -> list[Any] | None:
    """The values that mean the event. None if the plain convention holds; empty if the user must be asked."""
    column = table.column(name)
    if is_plain_event(column):
        # The convention allows os_cens and event_free, but they may well run the other way.
        return [] if re.search(r"\bcens|free", words(column)) else None
    levels = column.levels()
    if words(column) == "cnsr" and "0" in levels:
        return [0]
    if not all(means_event(key) or DID_NOT.search(key) or name_patterns.STILL_WELL.search(key) for key in levels):
        return []  # such as 1 and 2, DOD or RIP
    return [text for key, text in levels.items() if means_event(key)][:MAX_LEVELS]


def _death_apart(table: Table, time: str | None) -> Outcome | None:
    """The outcome of a table that gives the dead a time to death and the living one to the last contact, as TCGA's."""
    if not time or name_patterns.SURVIVAL.search(words(table.column(time)).replace("follow", "")):
        return None
    contacts = [column for column in named_like(table, name_patterns.LAST_CONTACT) if holds_times(column)]
    about_death = named_like(table, name_patterns.DEATH)
    deaths = [
        column for column in about_death if holds_times(column) and column.missing.any() and column not in contacts
    ]
    if not (contacts and deaths):
        return None
    statuses = [
        column
        for column in about_death
        if 0 < len(column.present) <= MOST_STATUS_VALUES
        and not holds_times(column)
        and not name_patterns.ABOUT_DEATH.search(words(column))
    ]
    event = statuses[0].name if statuses else event_column(table, deaths[0].name)
    if event and name_patterns.RELAPSE.search(event.lower()):
        event = None
    fullest = min(contacts, key=lambda column: column.missing.sum())
    return Outcome(time=fullest.name, event_time=deaths[0].name, event=event)


def _dates(table: Table) -> dict[str, str]:
    """The keys for the start, the last contact and, if a date is filled for some patients only, the event."""
    dates = [
        each for each in table.columns.values() if holds_dates(each) and not NOT_FOLLOW_UP.search(each.name.lower())
    ]
    dates.sort(key=lambda column: float(np.nanmedian(column.values.dates.values)))
    of_events = [column for column in dates if HAPPENED.search(column.name.lower()) and undated(column)]
    of_events.sort(key=lambda column: bool(name_patterns.DEATH.search(column.name.lower())))
    others = [column for column in dates if column not in of_events]
    if len(others) < 2:
        return {}
    keys = {"start_date": others[0].name, "end_date": others[-1].name}
    if of_events:
        keys["event_date"] = of_events[0].name
    return keys
