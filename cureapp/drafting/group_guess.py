"""Guesses at which rows and files hold the controls."""

from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import words
from cureapp.files.labels import name_words
from cureapp.files.table import Table


def group_split(table: Table) -> tuple[str, str | None, str | None] | None:
    """A column that tells the groups apart, with the controls' label and the trial's if they can be told."""
    named = [
        each
        for each in table.columns.values()
        if name_patterns.GROUP.search(words(each)) and 2 <= len(each.present) <= 8
    ]
    named = [column for column in named if len(column.levels()) > 1]
    if not named:
        return None
    column = max(named, key=lambda each: words(each) == "trtp")
    controls = [text for key, text in column.levels().items() if names_controls(key)]
    controls.sort(
        key=lambda text: (
            not name_patterns.HISTORICAL.search(text.lower()),
            bool(name_patterns.CONCURRENT.search(text.lower())),
        )
    )
    others = [text for text in column.levels().values() if text not in controls]
    return (column.name, controls[0], others[0]) if controls and others else (column.name, None, None)


def names_controls(key: str) -> bool:
    return bool(name_patterns.CONTROL.search(key) or name_patterns.CONCURRENT.search(key))


def looks_like_controls(table: Table) -> bool:
    return any(map(names_controls, _names_of(table)))


def looks_historical(table: Table) -> bool:
    return any(map(name_patterns.HISTORICAL.search, _names_of(table)))


def _names_of(table: Table) -> list[str]:
    """The file's name, and any arm that all of its patients are in."""
    arms = (
        each for each in table.columns.values() if name_patterns.GROUP.search(words(each)) and len(each.present) == 1
    )
    return [" ".join(name_words(table.name)), *(key for arm in arms for key in arm.levels())]
