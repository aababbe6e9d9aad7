"""A patient's visits, or stretches of follow-up, made into one row."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.cohort.merging import first_rows_and_patients, one_row_each
from cureapp.files.table import Table
from cureapp.group_plan import Outcome


class Visits(NamedTuple):
    table: Table
    first_rows: Ints
    last_visits: Table  # every column as it was then


def merged_visits(table: Table, codes: Ints, outcome: Outcome) -> Visits:
    """The table with one row a patient: the first visit, but for the outcome, which is from where follow-up ends."""
    first_in_file, patient = first_rows_and_patients(codes)
    parts_by_clock = defaultdict(list)
    for part in outcome.parts:
        parts_by_clock[part.time or part.end_date].append(part)

    main_order = _in_order(patient, first_in_file, _times(table, outcome))
    first = _first_of_each(patient, main_order)
    merged = one_row_each(table, first)
    columns = dict(merged.columns)
    for parts in parts_by_clock.values():
        for name, rows in _outcome_rows(table, parts, patient, first_in_file).items():
            column = table.column(name)
            columns[column.name] = column.take(rows)
    last = _first_of_each(patient, main_order[::-1])
    return Visits(replace(merged, columns=columns), first, table.take(last))


def _outcome_rows(table: Table, parts: list[Outcome], patient: Ints, first_in_file: Ints) -> dict[str, Ints]:
    """For each column of these parts, which share a time, the row to take for each patient."""
    times = _times(table, parts[0])
    order = _in_order(patient, first_in_file, times)
    known = ~np.isnan(times)
    ends_here = np.zeros(len(table), dtype=bool)
    for part in parts:
        ends_here |= _has_event(table, part) & ~_has_own_time(table, part)
        if part.event:
            known &= ~table.column(part.event).missing
    backwards = order[::-1]
    endings = np.concatenate([order[ends_here[order]], backwards[known[backwards]], backwards])

    rows = {}
    for part in parts:
        rows[part.time or part.end_date] = _first_of_each(patient, endings)
        # An event with a time of its own may be written on any visit, or on all of them.
        timed = _has_event(table, part) & _has_own_time(table, part)
        own_rows = _first_of_each(patient, np.concatenate([order[timed[order]], endings]))
        rows |= dict.fromkeys([part.event, part.event_time or part.event_date], own_rows)
    return {name: each for name, each in rows.items() if name}


def _times(table: Table, outcome: Outcome) -> Floats:
    if outcome.time:
        return table.numbers(outcome.time)
    return table.dates(outcome.end_date) if outcome.end_date else np.zeros(len(table))


def _in_order(patient: Ints, first_in_file: Ints, times: Floats) -> Ints:
    """The rows by patient and time. One without a time comes last, unless it opens the patient's record."""
    places = np.nan_to_num(times, nan=np.inf)
    places[first_in_file[np.isnan(times[first_in_file])]] = -np.inf
    return np.lexsort((places, patient))


def _first_of_each(patient: Ints, rows: Ints) -> Ints:
    """The first of these rows that each patient has."""
    return rows[np.unique(patient[rows], return_index=True)[1]]


def _has_event(table: Table, part: Outcome) -> Flags:
    if part.event:
        return table.column(part.event).is_any_of(part.values_meaning_event)
    return _has_own_time(table, part)


def _has_own_time(table: Table, part: Outcome) -> Flags:
    name = part.event_time or part.event_date
    return ~table.column(name).missing if name else np.zeros(len(table), dtype=bool)
