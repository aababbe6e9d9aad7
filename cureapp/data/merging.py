"""Several rows of a patient made into one: parts of a record, visits, or stretches of follow-up."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cureapp.core.plan import Outcome
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.text import label_key, name_key
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table

# What says which form a row is of, in an export of codes and in one of labels.
FORM_COLUMNS = {"redcapeventname", "redcaprepeatinstrument", "eventname", "repeatinstrument"}
CODED_BOX = re.compile(r".+___\w+")


def meaningless_rows(table: Table, column: Column, patient: Ints) -> Flags:
    """The rows in which this column's "Unchecked" says nothing: those of a form on which nobody has it ticked."""
    if not _is_a_box(column):
        return np.zeros(len(table), dtype=bool)
    ticked = column.is_any_of(["checked", "1"])
    if not ticked.any():
        return ticked
    forms = [each.index for name, each in table.columns.items() if name_key(name) in FORM_COLUMNS]
    if not forms:
        return ~ticked & np.isin(patient, patient[ticked])
    form = np.unique(np.column_stack(forms), axis=0, return_inverse=True)[1].ravel()
    return ~np.isin(form, form[ticked])


def _is_a_box(column: Column) -> bool:
    if len(column.present) > 4:
        return False
    coded = CODED_BOX.fullmatch(column.name_in_file)
    return column.levels().keys() <= ({"checked", "unchecked", "0", "1"} if coded else {"checked", "unchecked"})


@dataclass(frozen=True, eq=False)
class MergedTable(Table):
    unmerged_rows: int = 0

    def place(self, row: int) -> str:
        return f"the patient whose rows start at {super().place(row)}"


class Merged(NamedTuple):
    table: Table
    first_rows: Ints
    clashes: dict[str, str]  # for each column in which a patient has two values, an example


def merged(table: Table, ids: Column | None, codes: Ints) -> Merged:
    """The table with one row a patient.

    Where a patient has two values, neither is kept.
    """
    first, patient = first_rows_and_patients(codes)
    columns = {}
    clashes = {}
    for name, column in table.columns.items():
        filled = np.flatnonzero(~column.missing & ~meaningless_rows(table, column, patient))
        source = np.full(len(first), -1)
        errors = np.flatnonzero(column.missing & ~column.empty)
        source[patient[errors]] = errors
        source[patient[filled[::-1]]] = filled[::-1]
        others = filled[column.index[filled] != column.index[source[patient[filled]]]]
        pair = _first_clash(column, source[patient[others]], others) if column is not ids else None
        if pair:
            one, two = (f'"{column.text(row)[:60]}" in row {table.rows[row]}' for row in pair)
            clashes[name] = f"one has {one} and {two} of {table.name}"
            source[patient[others]] = -1
        columns[name] = column.take(source)
    whole = one_row_each(replace(table, columns={}), first)
    return Merged(replace(whole, columns=columns), first, clashes)


def merged_by_cells(table: Table, outcome: Outcome) -> Merged:
    """The table in which rows that share a merged cell of the time are one patient."""
    merges = [column.merged_into for column in filter(None, map(table.find, outcome.end_columns)) if column.merged_into]
    lines = table.lines.tolist() if merges and table.lines is not None else []
    firsts = [min(each.get(line, line) for each in merges) for line in lines]
    ids = next((column for column in table.columns.values() if column.is_id), None)
    if ids and firsts:
        firsts = _apart_by_id(firsts, ids)
    if len(set(firsts)) == len(firsts):
        return Merged(table, np.arange(len(table)), {})
    found = merged(table, None, np.array(firsts))
    note = f"Rows that share a merged cell of the time are one patient: {len(table):,} rows are {len(found.table):,}."
    return found._replace(table=replace(found.table, notes=(*table.notes, note)))


def _apart_by_id(cells: list[int], ids: Column) -> list[int]:
    """A number for each ID under each merged cell: patients may merely have the same time.

    A row without an ID goes with the one above it, or else the one below.
    """
    known = pd.Series(ids.index).mask(ids.missing)
    filled = known.groupby(cells).ffill().groupby(cells).bfill()
    return pd.DataFrame({"cell": cells, "id": filled}).groupby(["cell", "id"], dropna=False).ngroup().tolist()


def first_rows_and_patients(codes: Ints) -> tuple[Ints, Ints]:
    """Each patient's first row, in the file's order, and each row's patient. A row without an ID stays on its own."""
    codes = np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    _, first, patient = np.unique(codes, return_index=True, return_inverse=True)
    first, patient = np.unique(first[patient], return_inverse=True)
    return first, patient


def one_row_each(table: Table, rows: Ints) -> MergedTable:
    kept = table.take(rows)
    return MergedTable(**{each.name: getattr(kept, each.name) for each in fields(Table)}, unmerged_rows=len(table))


def refuse_clashes(names: Iterable[str], table: Table, clashes: dict[str, str]) -> None:
    for name in names:
        column = table.find(name)
        if column and column.name in clashes:
            fault = f'A patient\'s rows cannot be merged, as they have two values of "{column.name}"'
            raise Refusal(
                f"{fault}: {clashes[column.name]}.",
                "Use another column, or keep only the right row of each patient instead of merging.",
                columns=[name],
            )


def _first_clash(column: Column, rows: Ints, others: Ints) -> tuple[int, int] | None:
    """The first pair of rows whose values differ in more than spelling."""
    cells = column.values.cells
    pairs = column.index[rows] * len(cells) + column.index[others]
    for at in np.sort(np.unique(pairs, return_index=True)[1]):
        if len({label_key(cells[column.index[row]].as_py()) for row in (rows[at], others[at])}) > 1:
            return rows[at], others[at]
    return None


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
