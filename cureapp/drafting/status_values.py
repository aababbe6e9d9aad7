"""Guesses at which values of a status mean the event."""

import re
from typing import Any

import numpy as np

from cureapp import vocabulary
from cureapp.arrays import Flags, Floats
from cureapp.cohort.event_status import DID_NOT, HAPPENED, is_plain_event, means_event
from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import plain_words, words
from cureapp.files.column import Column
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.files.table import Table
from cureapp.stats.ranks import relative_ranks

FOREIGN_NOT = re.compile(r"\b(sans|pas|keine?|ohne|sin|senza|nicht|nao)\b|frei\b")
YES_AND_NO = {"oui": "non", "ja": "nein", "si": "no", "sim": "nao"}
# In standard errors. The first is for a reading that a convention supports too.
SUGGESTIVE = 2.0
CONVINCING = 3.5
# Under such a name 1 may mean no event. ECOG's `failcens` and `survcens` keep to the convention.
MAY_BE_REVERSED = re.compile(rf"\bcens|cnsr|free|{vocabulary.ALIVE}")
# As SEER words the two sides of a cause-specific status.
OR_ANOTHER_CAUSE = re.compile(rf"({vocabulary.ALIVE}).* or .*({vocabulary.DEATH})")
UNKNOWN_CAUSE = re.compile(r"\b(unknown|missing|not known)\b")
FIRST_SHARE = 0.15
LONGEST_SHARE = 0.05
LEAST_LONGEST = 3


def means_death(label: str) -> bool:
    """Whether it says that the patient died, as "Dead, not related" and "Non-relapse death" do, but not "Not dead"."""
    text = plain_words(label)
    death = re.search(vocabulary.DEATH, text)
    if not death:
        return False
    before = re.sub(r"\bnon ?(?!dece)\w+", "", text[: death.start()])
    return not (DID_NOT.search(before) or FOREIGN_NOT.search(before)) and not re.match(r"\w* free", text[death.end() :])


def label_says_event(label: str) -> bool | None:
    """True for a label of an event, False for one of its absence, and None if it does not tell."""
    text = plain_words(label)
    if means_death(label):
        return True
    if DID_NOT.search(text) or FOREIGN_NOT.search(text) or name_patterns.STILL_WELL.search(text):
        return False
    return True if means_event(text) or name_patterns.RELAPSE.search(text) else None


def of_unknown_cause(status: Column) -> list[str]:
    """The labels of deaths without a cause, in a status that counts only some causes."""
    labels = list(status.levels().values())[:MAX_LEVELS]
    if not any(OR_ANOTHER_CAUSE.search(plain_words(label)) for label in labels):
        return []
    return [label for label in labels if means_death(label) and UNKNOWN_CAUSE.search(plain_words(label))]


def yes_label(column: Column) -> str | None:
    """The column's yes, if it holds a yes and a no in another language."""
    levels = {plain_words(key): text for key, text in column.levels().items()}
    return next((levels[yes] for yes, no in YES_AND_NO.items() if levels.keys() == {yes, no}), None)


def guessed_event_values(table: Table, name: str, time: str | None = None) -> list[Any] | None:
    """The values that mean the event. None if the plain convention holds; empty if the user must be asked."""
    column = table.column(name)
    if len(column.present) > MAX_LEVELS:
        return []
    levels = column.levels()
    if words(column) == "cnsr" and "0" in levels:
        return [0]
    undecided = of_unknown_cause(column)
    says = {text: label_says_event(key) for key, text in levels.items() if text not in undecided}
    if None not in says.values() and any(says.values()):
        events = [text for text, is_event in says.items() if is_event]
        # If nobody would be censored, a label is likelier misread, or one kind of event is meant.
        return [] if len(events) == len(says) > 1 else events

    earliness = _earliness_of_levels(column, table.find(time or ""))
    by_times = [text for text, score in earliness.items() if score > CONVINCING]
    if MAY_BE_REVERSED.search(words(column)):
        return by_times
    yes = "1" if is_plain_event(column) else yes_label(column)
    if yes:
        is_contradicted = bool(by_times) and not (column.is_any_of(by_times) & column.is_any_of([yes])).any()
        if is_contradicted and not HAPPENED.search(words(column)):
            return []
        return None if yes == "1" else [yes]
    if levels.keys() == {"1", "2"} and earliness.get(levels["2"], 0) > SUGGESTIVE:  # as R has it
        return [levels["2"]]
    return by_times if all(key.isdigit() for key in levels) else []


def _earliness_of_levels(status: Column, time: Column | None) -> dict[str, float]:
    """How plainly each of two levels ends follow-up early. One must be the commoner among the first to end."""
    if time is None or len(status.levels()) != 2:
        return {}
    times = np.where(status.missing, np.nan, time.provisional_numbers())
    if np.isnan(times).all():
        return {}
    first_to_end = times <= np.nanquantile(times, FIRST_SHARE)
    rows = {text: status.is_any_of([text]) for text in status.levels().values()}
    return {text: ends_earlier(times, own) for text, own in rows.items() if own[first_to_end].mean() > 0.5}


def ends_earlier(times: Floats, marked: Flags) -> float:
    """By how many standard errors the marked rows end before the others, as events do before censorings.

    It is 0 unless most of those followed longest are unmarked, since it is the study's end that stops them.
    """
    known = ~np.isnan(times)
    ranks = relative_ranks(times[known])
    marked = marked[known]
    size = len(ranks)
    count = int(marked.sum())
    if not 0 < count < size or not np.ptp(ranks):
        return 0.0
    longest = ranks >= np.sort(ranks)[-min(max(round(LONGEST_SHARE * size), LEAST_LONGEST), size)]
    if marked[longest].mean() >= 0.5:
        return 0.0
    error = ranks.std() * np.sqrt((size - count) / (count * (size - 1)))
    return float((ranks.mean() - ranks[marked].mean()) / error)
