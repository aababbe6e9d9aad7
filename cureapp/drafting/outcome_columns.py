"""The columns that could be a follow-up time or a status, by their names or by what they hold."""

import re
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_status_codes, holds_times, names_patients
from cureapp.drafting.name_patterns import words
from cureapp.drafting.status_values import label_says_event, means_death, yes_label
from cureapp.files.column import Column
from cureapp.files.table import Table

EventKind = Literal["death", "relapse"]
MOST_STATUS_VALUES = 8
LEAST_TIME_VALUES = 10
MOST_UNNAMED = 60  # of each sort, so that a table of genes is not searched for a chance pair
GENERIC_WORD = re.compile(
    r"t|e|to|of|in|or|last|contact|follow|up|followup|fu|lenfol|stop|tstop|aval|outcome|delta|ind|indicator|flag|yn|de"
    rf"|statut|{name_patterns.FOREIGN_TIME}|{name_patterns.FOREIGN_UNIT}"
)
GENERIC_PART = re.compile(r"(fu)?time|days?|weeks?|months?|years?|(fu)?stat(us)?|cens(or(ed|ing)?)?|cnsr|eve?nt")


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


def possible_times(table: Table) -> list[TimeColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if name_patterns.ENTRY.fullmatch(name) or _is_before_the_start(name):
            continue
        is_named = holds_times(column)
        if is_named or _looks_like_times(column):
            values = column.provisional_numbers()
            found.append(TimeColumn(column, place, is_named, _stem(name), kind_of_event(name), values))
    return _capped(found)


def possible_statuses(table: Table) -> list[StatusColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if not 0 < len(column.present) <= MOST_STATUS_VALUES or _is_no_status(column, name):
            continue
        status = _as_status(column, place)
        if status:
            found.append(status)
    return _capped(found)


def _as_status(column: Column, place: int) -> StatusColumn | None:
    name = words(column)
    levels = column.levels()
    says = {text: label_says_event(key) for key, text in levels.items()}
    events = [text for text, is_event in says.items() if is_event]
    understood = sum(each is not None for each in says.values()) / len(says)
    yes = yes_label(column)
    is_coded = holds_status_codes(column) or bool(yes)

    has_event_name = bool(name_patterns.EVENT.search(name) or name_patterns.ENDPOINT.search(name))
    has_event_labels = bool(events) and False in says.values() and understood > 0.5
    if not (has_event_name or has_event_labels or (is_coded and len(levels) > 1)):
        return None
    # An "outcome" of CR and PD is hardly a status, and nor is the cause of death.
    has_other_labels = not (is_coded or holds_numbers(column) or events) and understood < 0.5
    is_a_detail = bool(name_patterns.ABOUT_DEATH.search(name)) and not is_coded and "specific" not in name
    is_named = (has_event_name or has_event_labels) and not has_other_labels and not is_a_detail

    kind = kind_of_event(name) or ("death" if events and all(map(means_death, events)) else None)
    marked = column.is_any_of(events or [yes or ("2" if levels.keys() == {"1", "2"} else "1")])
    return StatusColumn(column, place, is_named, _stem(name), kind, marked)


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
    lowest, middle, high, highest = np.quantile(numbers, [0, 0.5, 0.9, 1])
    return bool(lowest < middle / 3 and highest < 6 * high and (numbers == 0).mean() < 0.1)


def _is_no_status(column: Column, name: str) -> bool:
    if name_patterns.BEFORE_TREATMENT.search(name) or name.startswith("redcap ") or name == "event name":
        return True
    if name_patterns.BY_A_SET_TIME.search(name):
        return True
    return bool(name_patterns.GROUP.fullmatch(name)) or holds_dates(column) or holds_times(column)


def _stem(name: str) -> str:
    # In `t1` and `d1`, only the number tells them from `t2` and `d2`.
    name = re.sub(r"^\w (?=\d+$)", "", name)
    return "".join(GENERIC_PART.sub("", word) for word in name.split() if not GENERIC_WORD.fullmatch(word))


def kind_of_event(name: str) -> EventKind | None:
    if name_patterns.RELAPSE.search(name) or name_patterns.FREE_OF_DISEASE.search(name):
        return "relapse"
    is_death = name_patterns.DEATH.search(name) or name_patterns.OVERALL_SURVIVAL.search(name)
    return "death" if is_death or re.search(r"\b[dc]ss\b", name) else None
