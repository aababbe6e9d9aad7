"""Several rows of a patient made into one."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cureapp.arrays import Ints
from cureapp.cohort.checkboxes import meaningless_rows
from cureapp.files.column import Column
from cureapp.files.labels import label_key
from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.notices import Refusal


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
