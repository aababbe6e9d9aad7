"""Guesses at which columns say who died."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.event_status import is_plain_event
from cureapp.cohort.selection import Selection
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_times
from cureapp.drafting.name_patterns import words
from cureapp.drafting.parameters import PARAMETER, chosen_parameter, parameter_name
from cureapp.drafting.status_values import means_death, yes_label
from cureapp.endpoint_words import names_no_death
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH
from cureapp.files.table import Table
from cureapp.group_plan import Group, Outcome, Value

MOST_VALUES = 12
# Columns in which 1 or yes means dead, and those in which it means alive.
NAMED_DEAD = re.compile(
    r"dead|death|died|deceased|^dth|\b(os|overall survival)( status| event|$)|^e os$|\b(nrm|trm)\b"
    rf"|{name_patterns.FOREIGN_DEATH}"
)
NAMED_ALIVE = re.compile(r"^(is |patient )?(alive|survived)\b")
SOMETHING_ELSE = re.compile(r"\b(cens\w*|cnsr|free|risk|score|mother|father|parent|donor|spouse|cell|tissue)\b")


@dataclass(frozen=True, eq=False)
class Deaths:
    column: Column
    rows: Flags
    values: list[Value] | None  # those that mean dead; None if the column holds when they died


def deaths_in(table: Table, outcome: Outcome) -> Iterator[Deaths]:
    """What each column that the outcome does not use says of who died. Statuses come before times."""
    used = [table.find(name) for name in outcome.columns]
    columns = [column for column in table.columns.values() if column not in used and _is_about_the_patient(column)]
    for column in columns:
        values = _values_meaning_dead(column)
        if values:
            yield Deaths(column, column.is_any_of(values), values)
    for column in columns:
        if _dates_only_the_dead(column):
            yield Deaths(column, ~column.missing, None)


def dead_by_overall_survival(group: Group, selection: Selection) -> Flags:
    """For an ADaM endpoint that leaves out death, the selected patients whose row of overall survival is a death."""
    whole = selection.whole
    code = chosen_parameter(group)
    ids = whole.find(group.id or "USUBJID")
    censoring = whole.find("CNSR")
    if not (code and ids and censoring and names_no_death(parameter_name(whole, code))):
        return np.zeros(len(selection.table), dtype=bool)
    died = whole.column(PARAMETER).is_any_of(["OS"]) & censoring.is_any_of([0]) & ~ids.missing
    everyone, selected = patient_codes(ids, selection.table.column(ids.name))
    return np.isin(selected, everyone[died])


def _is_about_the_patient(column: Column) -> bool:
    name = words(column)
    return not (SOMETHING_ELSE.search(name) or name_patterns.BEFORE_TREATMENT.search(name))


def _values_meaning_dead(column: Column) -> list[Value]:
    if not 0 < len(column.present) <= MOST_VALUES:
        return []
    levels = column.levels()
    labels: list[Value] = [text for key, text in levels.items() if means_death(key)]
    if labels:
        return labels
    name = words(column)
    if NAMED_ALIVE.search(name):
        return [text for key, text in levels.items() if key in TRUTH and not TRUTH[key]]
    if NAMED_DEAD.search(name) and is_plain_event(column):
        return [text for key, text in levels.items() if TRUTH.get(key)]
    yes = yes_label(column)
    return [yes] if yes and NAMED_DEAD.search(name) else []


def _dates_only_the_dead(column: Column) -> bool:
    """Whether it is a time or a date of death that the living lack."""
    name = words(column)
    is_named_so = re.search(r"death|died|^dth|^dod$", name) and not re.search(r"\b(or|last|follow\w*|contact)\b", name)
    if not is_named_so or column.missing.mean() < 0.1:
        return False
    return holds_dates(column) or holds_times(column)
