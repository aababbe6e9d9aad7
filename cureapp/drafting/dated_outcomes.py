"""The outcomes of a table whose follow-up is given by dates."""

import re
from typing import NamedTuple

import numpy as np

from cureapp.cohort.event_status import HAPPENED
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, may_be_serial_dates, undated
from cureapp.drafting.column_meanings import meaning_of
from cureapp.drafting.name_patterns import words
from cureapp.drafting.outcome_columns import StatusColumn, named_statuses, possible_statuses
from cureapp.drafting.status_values import CONVINCING, ends_earlier, guessed_event_values
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.time_units import DAYS_IN

NOT_FOLLOW_UP = re.compile(r"birth|dob|bdate|cut|naissance|geburt|nacimiento|nascita|出生")
THE_START = re.compile(r"\b(start|index|rand\w*|debut|beginn|inicio|inizio)\b")
MOST_UNDATED = 0.5
A_LIFETIME = 20 * DAYS_IN["years"]  # a date this long before the next is a birth


class FollowUpDates(NamedTuple):
    starts: list[Column]
    end: Column  # the last contact, which those with an event's own date may lack
    of_events: list[Column]


def follow_up_dates(table: Table) -> FollowUpDates | None:
    dates = [each for each in table.columns.values() if holds_dates(each) or may_be_serial_dates(each)]
    dates = sorted((each for each in dates if not NOT_FOLLOW_UP.search(words(each))), key=_middle)
    if len(dates) > 2 and _middle(dates[1]) - _middle(dates[0]) > A_LIFETIME:
        del dates[0]
    of_events = [column for column in dates if _names_an_event(column) and undated(column)] or _only_of_some(dates)
    has_an_event = np.logical_or.reduce([np.zeros(len(table), dtype=bool), *(~each.missing for each in of_events)])
    others = [column for column in dates if column not in of_events]
    if others and (others[-1].missing & ~has_an_event).mean() < MOST_UNDATED * (~has_an_event).mean():
        others = [*(column for column in others[:-1] if column.missing.mean() < MOST_UNDATED), others[-1]]
    else:
        others = [column for column in others if column.missing.mean() < MOST_UNDATED]
    if len(others) < 2:
        return None
    *starts, end = others
    return FollowUpDates([start for start in starts if THE_START.search(words(start))] or starts, end, of_events)


def _middle(column: Column) -> float:
    return float(np.nanmedian(column.values.dates.values))


def _names_an_event(column: Column) -> bool:
    return bool(HAPPENED.search(words(column)) or name_patterns.EVENT.search(words(column)))


def _only_of_some(dates: list[Column]) -> list[Column]:
    """The earlier of the last two dates, if each patient has just one of them. It is then that of the event."""
    if len(dates) < 3:
        return []
    earlier, last = dates[-2:]
    return [earlier] if (earlier.missing != last.missing).mean() > 0.95 else []


def dated_outcomes(table: Table) -> list[Outcome]:
    """The outcomes that run from a start date to the last contact: one for each event's date, and each other status."""
    dates = follow_up_dates(table)
    if dates is None:
        return []
    statuses = named_statuses(table)
    events = []
    for date in sorted(dates.of_events, key=lambda column: meaning_of(column).event == "death"):
        fitting = [each for each in statuses if each.kind == meaning_of(date).event]
        fitting = fitting or [each for each in statuses if not each.kind and len(dates.of_events) == 1]
        events.append({"event_date": date.name, "event": fitting[0].name if fitting else None})
    if dates.of_events and name_patterns.DEATH.fullmatch(words(dates.end)):  # everyone died
        events.append({"event_date": dates.end.name, "event": None})
    taken = [keys["event"] for keys in events]
    events += [{"event": status.name} for status in statuses if status.name not in taken]
    events = events or [{"event": status.name} for status in _ending_early(table, dates)]

    outcomes = []
    for keys in events:
        values = guessed_event_values(table, keys["event"]) if keys["event"] else None
        ends = Outcome.model_validate(keys | {"end_date": dates.end.name, "event_values": values})
        outcomes += [ends.model_copy(update={"start_date": start.name}) for start in dates.starts]
    return outcomes


def _ending_early(table: Table, dates: FollowUpDates) -> list[StatusColumn]:
    """The columns whose marked patients were last seen plainly before the others, as those with an event are."""
    ends = dates.end.provisional_dates()
    return [status for status in possible_statuses(table) if ends_earlier(ends, status.marked) > CONVINCING]
