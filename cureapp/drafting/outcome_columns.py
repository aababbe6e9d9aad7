"""The columns that could be a follow-up time or a status, by their names or by what they hold."""

import re
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cureapp import vocabulary
from cureapp.arrays import Flags, Floats
from cureapp.caching import once_each
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_status_codes, holds_times, names_patients
from cureapp.drafting.column_meanings import MOST_STATUS_VALUES, meaning_of
from cureapp.drafting.name_patterns import stem, words
from cureapp.drafting.status_values import label_says_event, yes_label
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.vocabulary import EventKind

LEAST_TIME_VALUES = 10
OLDEST = 110
ADULT = 25
MOST_UNNAMED = 60  # of each sort, so that a table of genes is not searched for a chance pair


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Column
    place: int
    is_named: bool  # its name, or its labels, say what it is
    stem: str  # what its name says beyond that, as "rfs" of `t.rfs`
    kind: EventKind | None

    @property
    def name(self) -> str:
        return self.column.name


@dataclass(frozen=True, eq=False)
class TimeColumn(Candidate):
    values: Floats


@dataclass(frozen=True, eq=False)
class StatusColumn(Candidate):
    marked: Flags  # the rows that most conventions would take for events


SomeCandidate = TypeVar("SomeCandidate", bound=Candidate)


@once_each
def possible_times(table: Table) -> list[TimeColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if name_patterns.ENTRY.fullmatch(name) or _is_before_the_start(name):
            continue
        is_named = holds_times(column)
        if is_named or _looks_like_times(column):
            values = column.provisional_numbers()
            found.append(TimeColumn(column, place, is_named, stem(name), meaning_of(column).event, values))
    return _capped(found)


@once_each
def possible_statuses(table: Table) -> list[StatusColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if not 0 < len(column.present) <= MOST_STATUS_VALUES or _is_no_status(column, name):
            continue
        status = _as_status(column, place)
        if status:
            found.append(status)
    # Being in remission may as well be known at the start. It is an outcome if it has a time, or there is no other.
    has_a_bad_one = any(status.is_named and status.kind != "welcome" for status in found)
    if has_a_bad_one and not any(time.kind == "welcome" for time in possible_times(table)):
        found = [replace(status, is_named=False) if status.kind == "welcome" else status for status in found]
    return _capped(found)


def named_statuses(table: Table) -> list[StatusColumn]:
    """Those that are named as one, with death from any cause before death from one."""
    named = [status for status in possible_statuses(table) if status.is_named]
    return sorted(named, key=lambda status: bool(name_patterns.ONE_CAUSE.search(words(status.column))))


def _as_status(column: Column, place: int) -> StatusColumn | None:
    name = words(column)
    levels = column.levels()
    says = {text: label_says_event(key) for key, text in levels.items()}
    events = [text for text, is_event in says.items() if is_event]
    understood = sum(each is not None for each in says.values()) / len(says)
    yes = yes_label(column)
    is_coded = holds_status_codes(column) or bool(yes)

    is_good_news = meaning_of(column).event == "welcome" or vocabulary.means(vocabulary.ALIVE, name)
    has_event_name = bool(name_patterns.EVENT.search(name) or name_patterns.ENDPOINT.search(name))
    has_event_name = has_event_name or (is_coded and is_good_news)
    has_event_labels = bool(events) and False in says.values() and understood > 0.5
    if not (has_event_name or has_event_labels or (is_coded and len(levels) > 1)):
        return None
    # An "outcome" of CR and PD is hardly a status, and nor is the cause of death.
    has_other_labels = not (is_coded or holds_numbers(column) or events) and understood < 0.5
    is_a_detail = bool(name_patterns.ABOUT_DEATH.search(name)) and not is_coded and "specific" not in name
    is_named = (has_event_name or has_event_labels) and not has_other_labels and not is_a_detail

    kind = meaning_of(column).event
    marked = column.is_any_of(events or [yes or ("2" if levels.keys() == {"1", "2"} else "1")])
    return StatusColumn(column, place, is_named, stem(name), kind, marked)


def _capped(found: list[SomeCandidate]) -> list[SomeCandidate]:
    named = [each for each in found if each.is_named]
    return found if len(found) - len(named) <= MOST_UNNAMED else named


def _is_before_the_start(name: str) -> bool:
    """Whether it is as `months_from_diagnosis`, and not as `months_from_diagnosis_to_death`."""
    ends_later = (name_patterns.SURVIVAL, name_patterns.EVENT, name_patterns.LAST_CONTACT)
    is_earlier = name_patterns.EARLIER_TIME.search(name) or re.search(r"\bto (\w+ )?(consent|start|collection)\b", name)
    return bool(is_earlier) and not any(each.search(name) for each in ends_later)


def _looks_like_times(column: Column) -> bool:
    """Whether its numbers start near zero and spread widely, unlike ages, without the long tail of a blood test."""
    if len(column.present) < LEAST_TIME_VALUES or not holds_numbers(column) or names_patients(column):
        return False
    name = words(column)
    if name_patterns.NOT_TIME.search(name.replace("duration", "")) or re.search(r"\bage|age\b", name):
        return False
    numbers = column.provisional_numbers()
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) < len(column.index) / 2 or numbers.min() < 0:
        return False
    lowest, low, middle, high, highest = np.quantile(numbers, [0, 0.1, 0.5, 0.9, 1])
    if highest <= OLDEST and middle >= ADULT and low > middle / 2:  # ages, with a few children among them
        return False
    return bool(lowest < middle / 3 and highest < 6 * high and (numbers == 0).mean() < 0.1)


def _is_no_status(column: Column, name: str) -> bool:
    if name_patterns.BEFORE_TREATMENT.search(name) or name.startswith("redcap ") or name == "event name":
        return True
    if name_patterns.BY_A_SET_TIME.search(name) or name_patterns.SEX.search(name):
        return True
    return bool(name_patterns.GROUP.fullmatch(name)) or holds_dates(column) or holds_times(column)
