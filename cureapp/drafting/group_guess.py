"""Guesses at which rows and files hold the controls."""

from typing import NamedTuple

from cureapp.cohort.selection import as_list
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import named_like
from cureapp.drafting.name_patterns import words
from cureapp.files.labels import name_words
from cureapp.files.table import Table
from cureapp.group_plan import Condition
from cureapp.notices import Role

MOST_ARMS = 8


class Split(NamedTuple):
    """A column that tells the groups apart, with each group's value if those can be told."""

    column: str
    values: dict[Role, str]


def group_split(table: Table) -> Split | None:
    candidates = [
        column
        for column in named_like(table, name_patterns.GROUP)
        if len(column.present) <= MOST_ARMS and len(column.levels()) > 1
    ]
    if not candidates:
        return None
    column = max(candidates, key=lambda each: words(each) == "trtp")

    def unlike_history(text: str) -> tuple[bool, bool]:
        return not name_patterns.HISTORICAL.search(text.lower()), bool(name_patterns.CONCURRENT.search(text.lower()))

    controls = [text for key, text in column.levels().items() if names_controls(key)]
    others = [text for text in column.levels().values() if text not in controls]
    if not (controls and others):
        return Split(column.name, {})
    return Split(column.name, {"control": min(controls, key=unlike_history), "trial": others[0]})


def label_from(condition: Condition | None) -> str | None:
    """A name for the group that these values define, unless they say too little to be one."""
    text = " or ".join(each for each in as_list(condition or []) if isinstance(each, str))
    if not 1 < len(text) <= 60 or text.lower() in ("none", "no", "yes"):
        return None
    return text[0].upper() + text[1:]


def names_controls(key: str) -> bool:
    return bool(name_patterns.CONTROL.search(key) or name_patterns.CONCURRENT.search(key))


def looks_like_controls(table: Table) -> bool:
    return any(map(names_controls, _names_of(table)))


def looks_historical(table: Table) -> bool:
    return any(map(name_patterns.HISTORICAL.search, _names_of(table)))


def _names_of(table: Table) -> list[str]:
    """The file's name, and any arm that all of its patients are in."""
    names = [" ".join(name_words(table.name))]
    for column in named_like(table, name_patterns.GROUP):
        if len(column.present) == 1:
            names += column.levels()
    return names
