"""Guesses at which columns hold the outcome. The Data page shows each for checking."""

import re
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from cureapp.cohort.event_status import DID_NOT, HAPPENED, is_plain_event, means_event
from cureapp.cohort.group_units import named_unit
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_times, id_column, undated
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import name_words
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.files.table import Table


def time_column(table: Table) -> str | None:
    usable = [column for column in table.columns.values() if holds_times(column)]
    usable.sort(
        key=lambda column: (
            column.missing.mean() > 0.5,
            bool(name_patterns.EVENT.search(words(column))),
            not name_patterns.PLAIN_TIME.search(words(column)),
            " to " in words(column),
        )
    )
    return usable[0].name if usable else None


def event_column(table: Table, time: str | None) -> str | None:
    """Of the columns that look like events, the one named most like the time."""
    named = [
        each
        for each in table.columns.values()
        if name_patterns.EVENT.search(words(each)) and 0 < len(each.present) <= 8
    ]
    named = [each for each in named if not name_patterns.BEFORE_TREATMENT.search(words(each)) and not holds_dates(each)]
    named = [each for each in named if not holds_times(each) and not words(each).startswith("redcap ")]

    name = (time or "").lower()
    until_death = bool(
        name_patterns.OVERALL_SURVIVAL.search(" ".join(name_words(time or ""))) or name_patterns.DEATH.search(name)
    )

    def likeness(column: Column) -> tuple[bool, bool, bool, float]:
        own = column.name.lower()
        fits = until_death == bool(
            name_patterns.DEATH.search(own) or name_patterns.OVERALL_SURVIVAL.search(words(column))
        )
        return (
            own == "cnsr",
            own[:1] == name[:1] and fits,
            fits and until_death,
            SequenceMatcher(None, own, name).ratio(),
        )

    return max(named, key=likeness).name if named else None


def guessed_event_values(table: Table, name: str) -> list[Any] | None:
    """None if the plain convention holds; empty if the user must be asked, as with 1/2."""
    column = table.column(name)
    if is_plain_event(column):
        # The convention allows os_cens and event_free, but they may well run the other way.
        return [] if re.search(r"\bcens|free", words(column)) else None
    levels = column.levels()
    if words(column) == "cnsr" and "0" in levels:
        return [0]
    if not all(means_event(key) or DID_NOT.search(key) or name_patterns.STILL_WELL.search(key) for key in levels):
        return []  # such as DOD or RIP
    return [text for key, text in levels.items() if means_event(key)][:MAX_LEVELS]


def guessed_outcome(table: Table) -> dict[str, Any]:
    """The outcome keys of a plan's group."""
    time = time_column(table)
    keys: dict[str, Any] = {"time": time, "event": event_column(table, time), "id": id_column(table)}
    keys |= _death_apart(table, time)
    time, event = keys["time"], keys["event"]
    keys["event_values"] = guessed_event_values(table, event) if event else None
    keys["time_unit"] = named_unit(table.column(time)) if time else None
    return keys if time else keys | _dates(table)


def _death_apart(table: Table, time: str | None) -> dict[str, Any]:
    """TCGA and GDC give the dead a time to death, and the living a time to the last contact."""
    times = [each for each in table.columns.values() if holds_times(each)]
    contact = [each for each in times if name_patterns.LAST_CONTACT.search(words(each))]
    death = [
        each for each in times if name_patterns.DEATH.search(words(each)) and each.missing.any() and each not in contact
    ]
    if not (time and contact and death) or name_patterns.SURVIVAL.search(
        words(table.column(time)).replace("follow", "")
    ):
        return {}
    vital = [
        each
        for each in table.columns.values()
        if name_patterns.DEATH.search(words(each)) and 0 < len(each.present) <= 8
    ]
    vital = [each for each in vital if each not in times and not name_patterns.ABOUT_DEATH.search(words(each))]
    event = vital[0].name if vital else event_column(table, death[0].name)
    if event and name_patterns.RELAPSE.search(event.lower()):
        event = None
    fullest = min(contact, key=lambda each: each.missing.sum())
    return {"time": fullest.name, "event_time": death[0].name, "event": event}


def _dates(table: Table) -> dict[str, str]:
    """The start, the last contact and, if a date is filled for some patients only, the event."""
    dates = [each for each in table.columns.values() if holds_dates(each)]
    dates = [each for each in dates if not re.search("birth|dob|bdate|cut", each.name.lower())]
    dates.sort(key=lambda column: float(np.nanmedian(column.values.dates.values)))
    of_events = [each for each in dates if HAPPENED.search(each.name.lower()) and undated(each)]
    of_events.sort(key=lambda each: bool(name_patterns.DEATH.search(each.name.lower())))
    others = [each for each in dates if each not in of_events]
    if len(others) < 2:
        return {}
    keys = {"start_date": others[0].name, "end_date": others[-1].name}
    return keys | ({"event_date": of_events[0].name} if of_events else {})
