"""Who had the event. NaN is missing."""

import re

import numpy as np

from cureapp import vocabulary
from cureapp.arrays import Flags, Floats
from cureapp.cohort.selection import Selection, refuse_absent
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH, label_key, name_words
from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan

HAPPENED = re.compile(rf"{vocabulary.DEATH}|{vocabulary.RELAPSE}|event|fail")
DID_NOT = re.compile(rf"\b(no|not|without|never)\b|\b(non|un)|free|censor|surviv|{vocabulary.ALIVE}")


def read_status(plan: Plan, role: Role, outcome: Outcome, selections: dict[Role, Selection]) -> Floats:
    """For each of a group's rows: 1 if it had the outcome's main event, 0 if not, and NaN if that is missing."""
    selection = selections[role]
    if not outcome.event_name:
        cause = f"{plan.label(role)} needs a column that says who had the event."
        raise Refusal(cause, f"Set event under [{role}], and in each entry of also.", key="event")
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
            f"Say which with event_values under [{role}].",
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
    raise Refusal(
        f'"{column.name}" has the spreadsheet error {first} in {table.place(rows[0])}{others}. {why}',
        f'Correct the cells. If they are meant to be empty, recode "{first}" as "".',
        key="errors",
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
