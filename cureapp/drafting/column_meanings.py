"""What each column is, told once from its values and its name. Drafts, offers and questions all read this."""

import re
from typing import Literal, NamedTuple

from cureapp import vocabulary
from cureapp.caching import once_each
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, is_a_measured_time, names_patients
from cureapp.drafting.name_patterns import words
from cureapp.drafting.status_values import label_says_event, means_death
from cureapp.files.column import Column
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.vocabulary import EventKind

Sort = Literal["id", "date", "time", "outcome", "bookkeeping", "arm", "text", "baseline"]
MOST_STATUS_VALUES = 8
WEB_ADDRESS = re.compile(r"https?://|www\.", re.IGNORECASE)


class Meaning(NamedTuple):
    sort: Sort
    event: EventKind | None  # that its name or its labels speak of


@once_each
def meaning_of(column: Column) -> Meaning:
    return Meaning(_sort(column), _event(column))


def after_baseline(column: Column) -> bool:
    """Whether it seems to be an outcome, or something else that was recorded after the start."""
    return meaning_of(column).sort in ("time", "outcome")


def kind_of_event(name: str) -> EventKind | None:
    """The event that these words speak of."""
    if name_patterns.RELAPSE.search(name) or name_patterns.FREE_OF_DISEASE.search(name):
        return "relapse"
    is_death = name_patterns.DEATH.search(name) or name_patterns.OVERALL_SURVIVAL.search(name)
    if is_death or re.search(r"\b[dc]ss\b", name):
        return "death"
    return "welcome" if vocabulary.welcome_event(name) else None


def _event(column: Column) -> EventKind | None:
    events = _labels_of_events(column)
    return kind_of_event(words(column)) or ("death" if events and all(map(means_death, events)) else None)


def _labels_of_events(column: Column) -> list[str]:
    if len(column.present) > MOST_STATUS_VALUES:
        return []
    return [key for key in column.levels() if label_says_event(key)]


def _sort(column: Column) -> Sort:
    name = words(column)
    is_earlier = name_patterns.BEFORE_TREATMENT.search(name)
    if holds_dates(column):
        return "outcome" if not is_earlier and _is_named_as_later(column) else "date"
    is_no_follow_up = is_earlier or name_patterns.NOT_TIME.search(name) or name_patterns.EARLIER_TIME.search(name)
    if name_patterns.TIME.search(name) and not is_no_follow_up and not is_a_measured_time(column):
        return "time"
    if not is_earlier and (_is_named_as_later(column) or _tells_the_dead_from_the_living(column)):
        return "outcome"
    if names_patients(column):
        return "id"
    if name.startswith("redcap ") or name_patterns.CDISC_BOOKKEEPING.fullmatch(column.name):
        return "bookkeeping"
    if name_patterns.SAMPLING_WEIGHT.search(name) or holds_web_addresses(column):
        return "bookkeeping"
    if name_patterns.ARM.fullmatch(name):
        return "arm"
    return "text" if len(column.present) > MAX_LEVELS and not holds_numbers(column) else "baseline"


def _is_named_as_later(column: Column) -> bool:
    if name_patterns.CDISC_AFTER.fullmatch(column.name.lower()):
        return True
    if name_patterns.CDISC_AFTER_CAPITALS.fullmatch(column.name):
        return True
    later = (
        name_patterns.SURVIVAL,
        name_patterns.LAST_CONTACT,
        name_patterns.EVENT,
        name_patterns.ENDPOINT,
        name_patterns.AFTER_TREATMENT,
    )
    return any(pattern.search(words(column)) for pattern in later)


def _tells_the_dead_from_the_living(column: Column) -> bool:
    if not any(map(means_death, _labels_of_events(column))):
        return False
    is_of_another = name_patterns.SOMEONE_ELSE.search(words(column))
    return not is_of_another and any(label_says_event(key) is False for key in column.levels())


def holds_web_addresses(column: Column) -> bool:
    values = column.values
    return values.kind == "text" and any(map(WEB_ADDRESS.match, values.cells[:5].to_pylist()))
