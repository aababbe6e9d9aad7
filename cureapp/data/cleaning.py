"""Rename, join, merge, recode, scale and band: the steps that make a group's table agree with the other's.

Stray text passes through them, to be refused if its row is kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cureapp.core.formatting import quoted
from cureapp.core.plan import Bands, Cleaning, FileSpec, Outcome
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.text import label_key
from cureapp.data.files.cells import MISSING
from cureapp.data.files.column import Column, Values, exact_text
from cureapp.data.files.formats import Sources
from cureapp.data.files.saved import base_name
from cureapp.data.files.size_limits import check_shape
from cureapp.data.files.table import Table
from cureapp.data.merging import merged, merged_by_cells, merged_visits

MERGING = "If each row holds a part of the patient's record, a visit or a stretch of follow-up, merge them."
MERGING_IN_A_PLAN = 'In a plan, set id, and merge_rows = true for parts or merge_rows = "visits" for the others.'


def scaled(column: Column, factor: float) -> Column:
    numbers = _numbers(column, "multiplied")
    with np.errstate(over="ignore", under="ignore"):
        product = as_typed(numbers * factor)
    if ((np.abs(product) >= 1e100) | ((product == 0) & (numbers != 0))).any():
        cause = f'Multiplied by {factor:g}, the numbers in "{column.name}" are too large or too small to work with.'
        raise Refusal(cause, "Use a factor nearer to 1.", columns=[column.name])
    if np.isnan(product).any():
        pairs = zip(product.tolist(), column.values.texts, strict=True)
        cells = [text if np.isnan(number) else exact_text(number) for number, text in pairs]
        distinct = Column.of_text(column.name, pa.array(cells, pa.string()), column.values.style)
    else:
        distinct = Column.of_numbers(column.name, product)
    return replace(column, values=distinct.values, index=distinct.take(column.index).index)


def banded(column: Column, bands: Bands) -> Column:
    numbers = _numbers(column, "put in bands")
    band = band_of(numbers, bands.cuts)
    strays = np.flatnonzero(np.isnan(numbers))
    band[strays] = len(bands.labels) + np.arange(len(strays))
    cells = [*(label.strip() for label in bands.labels), *(column.values.texts[index] for index in strays)]
    values = Values("text", pa.array(cells, pa.string()), column.values.style, factor=True)
    return replace(column, values=values, index=np.append(band, -1)[column.index])


def band_of(numbers: Floats, cuts: list[float]) -> Ints:
    return np.searchsorted(as_typed(np.array(cuts)), as_typed(numbers), side="left")


def as_typed(numbers: Floats) -> Floats:
    """The numbers without their rounding error, so that 0.07 × 100 is 7 and not just past a cut at 7."""
    return np.array([float(f"{number:.14g}") for number in numbers.tolist()])


def refuse_outside_bands(table: Table, name: str, bands: Bands) -> None:
    column = table.column(name)
    strays = np.flatnonzero(~column.missing & ~column.is_any_of(bands.labels))
    if len(strays):
        raise Refusal(
            f'In column "{column.name}", "{column.text(strays[0])[:60]}" in {table.place(strays[0])} is not a number, '
            "so it has no band.",
            "Correct or empty the cell, or replace the value.",
            key="recode",
            columns=[column.name],
        )


def _numbers(column: Column, verb: str) -> Floats:
    """One for each distinct value."""
    if len(column.present) and np.isnan(column.numbers()).all():
        cause = f'"{column.name}" holds no numbers, so it cannot be {verb}.'
        raise Refusal(cause, "Choose a column of numbers.", columns=[column.name])
    return column.values.numbers.values


class Cleaned(NamedTuple):
    table: Table
    unmatched: Flags  # rows for which the join found nothing
    clashes: dict[str, str]  # columns in which a patient's merged rows differ, each with an example
    unconverted: Table  # before any column was scaled or put in bands
    unbanded: Table
    reconstruction: Reconstruction | None = None
    curve_times: Column | None = None  # of a published curve's points
    last_visits: Table | None = None
    joined: Table | None = None
    unrecoded: Table | None = None


def clean(spec: FileSpec, steps: Cleaning, sources: Sources, outcome: Outcome | None = None) -> Cleaned:
    """A file's table after each of the steps, in the order that docs/reference.md gives.

    Visits are merged only if there is an `outcome` to say where follow-up ends.
    """
    files = [sources.table(each) for each in (spec, steps.join) if each]
    for old in steps.rename:
        if not any(table.find(old) for table in files):
            raise files[0].lacks(old)
    renamed = [_with_ids_marked(_renamed(table, steps.rename), steps) for table in files]

    clashes: dict[str, str] = {}
    for place, each in enumerate(renamed):
        renamed[place], _, own_clashes = merged_by_cells(each, outcome or Outcome())
        clashes |= own_clashes

    table = renamed[0]
    unmatched = np.zeros(len(table), dtype=bool)
    if steps.join:
        table, unmatched = _joined(table, renamed[1], steps.join.on)
    if steps.merge_rows is True:
        ids = _ids(table, steps)
        table, first_rows, own_clashes = merged(table, ids, patient_codes(ids)[0])
        clashes |= own_clashes
        unmatched = unmatched[first_rows]

    file_notes = tuple(f"{base_name(each.name)}: {note}" for each in renamed for note in each.notes)
    unrecoded = table
    table = _recoded(replace(table, notes=file_notes), steps)
    # These read the values of cells, and so come after they are recoded.
    last_visits = None
    if steps.merge_rows == "visits" and outcome:
        table, first_rows, last_visits = merged_visits(table, patient_codes(_ids(table, steps))[0], outcome)
        unmatched = unmatched[first_rows]
    if steps.count:
        rows = _row_of_each_patient(table, steps.count)
        table = table.take(rows)
        unmatched = unmatched[rows]
    unbanded = _with_scaled_columns(table, steps)
    joined = files[1] if steps.join else None
    return Cleaned(
        _with_banded_columns(unbanded, steps),
        unmatched,
        clashes,
        table,
        unbanded,
        last_visits=last_visits,
        joined=joined,
        unrecoded=unrecoded,
    )


def _ids(table: Table, steps: Cleaning) -> Column:
    if not steps.id:
        raise Refusal(
            "Rows can be merged only if a column names the patient.",
            "Choose the patient ID.",
            key="id",
            in_a_plan="In a plan, set id beside merge_rows.",
        )
    return table.column(steps.id)


def _row_of_each_patient(table: Table, name: str) -> Ints:
    """Each row's number, as often as this column says."""
    counts = table.numbers(name)
    faulty = np.flatnonzero(~((counts >= 0) & (counts % 1 == 0)))
    if len(faulty):
        cause = f'"{name}" is to count patients, but is not a whole number in {table.place(faulty[0])}.'
        raise Refusal(cause, "Correct the cell.", columns=[name])
    check_shape(f'With a row for each patient that "{name}" counts, {table.name}', int(counts.sum()), 0)
    return np.repeat(np.arange(len(table)), counts.astype(int))


def _recoded(table: Table, steps: Cleaning) -> Table:
    columns = dict(table.columns)
    notes = list(table.notes)
    for name, mapping in steps.recode.items():
        column = table.column(name)
        columns[column.name] = column.recoded(mapping)
        unused = [old for old in mapping if old.lower() not in MISSING and not column.is_any_of([old]).any()]
        if unused:
            values = f"{len(unused):,} of the values listed" if column.singles_out else quoted(unused)
            notes.append(f"No cell of {name} is {values}, so that recode changes nothing.")
    return replace(table, columns=columns, notes=tuple(notes))


def _with_scaled_columns(table: Table, steps: Cleaning) -> Table:
    """The table with its numbers scaled, and with a note on how any that are to be converted were read."""
    columns = dict(table.columns)
    notes = list(table.notes)
    for name in dict.fromkeys([*steps.scale, *steps.bands]):
        assumed = table.column(name).values.numbers.assumed
        if assumed:
            notes.append(f"In {name}, {assumed}.")
    for name, factor in steps.scale.items():
        spelt = table.column(name).name
        columns[spelt] = scaled(columns[spelt], factor)
    return replace(table, columns=columns, notes=tuple(notes))


def _with_banded_columns(table: Table, steps: Cleaning) -> Table:
    columns = dict(table.columns)
    for name, bands in steps.bands.items():
        spelt = table.column(name).name
        columns[spelt] = banded(columns[spelt], bands)
    return replace(table, columns=columns)


def _renamed(table: Table, names: dict[str, str]) -> Table:
    new_names = {table.column(old).name: new for old, new in names.items() if table.find(old)}
    columns = {}
    for old, column in table.columns.items():
        new = new_names.get(old, old)
        if new in columns:
            raise Refusal(f'After rename, {table.name} has two columns called "{new}". Rename the other one too.')
        columns[new] = column if new == old else replace(column, name=new, aliases=())
    return replace(table, columns=columns)


def _with_ids_marked(table: Table, steps: Cleaning) -> Table:
    ids = [table.find(name) for name in (steps.id, steps.join and steps.join.on) if name]
    return replace(table, columns=table.columns | {each.name: replace(each, is_id=True) for each in ids if each})


def _joined(main: Table, extra: Table, on: str) -> tuple[Table, Flags]:
    """The main table with the columns that it lacks, and which of its rows found no match."""
    own, other = patient_codes(main.column(on), extra.column(on))
    refuse_repeats(extra, on, other, extra.name)
    row_of = np.full(max(own.max(), other.max()) + 2, -1)
    row_of[other[other >= 0]] = np.flatnonzero(other >= 0)
    rows = row_of[own]
    if (rows < 0).all():
        forms = [_form_of(table.column(on)) for table in (main, extra)]
        raise Refusal(
            f'No value of "{on}" is in both {main.name} ({forms[0]}) and {extra.name} ({forms[1]}). '
            "Join on the column that names the patient in both."
        )
    added = {name: column.take(rows) for name, column in extra.columns.items() if not main.find(name)}
    return replace(main, columns=main.columns | added), rows < 0


def _form_of(ids: Column) -> str:
    """How its first ID is written, without giving it away: AB-001 is like AA-999."""
    first = next(iter(ids.values.codes), "")
    form = "".join("9" if each.isdigit() else "A" if each.isalpha() else each for each in first)
    return f'written like "{form}"' if form else "empty"


def patient_codes(*columns: Column) -> list[Ints]:
    """A shared number for each ID, −1 if missing. 001 and 1 agree only if every ID is a whole number."""
    texts = [column.values.codes for column in columns]
    keys = [label_key(text) for each in texts for text in each]
    if not all(key.isdigit() for key in keys):
        keys = [" ".join(text.casefold().split()) for each in texts for text in each]
    shared = np.split(pd.factorize(np.array(keys, dtype=object))[0], np.cumsum([len(each) for each in texts]))
    return [np.append(codes, -1)[column.index] for codes, column in zip(shared, columns, strict=False)]


def refuse_repeats(table: Table, name: str, codes: Ints, place: str, key: str = "") -> None:
    repeated = np.flatnonzero(np.bincount(codes[codes >= 0]) > 1)
    if not len(repeated):
        return
    rows = np.flatnonzero(codes == repeated[0])
    twins = table.take(np.flatnonzero(np.isin(codes, repeated)))
    twin_codes = codes[np.isin(codes, repeated)]

    def separated(column: Column) -> int:
        return len(np.unique(twin_codes * (len(column.values.cells) + 1) + column.index))

    telling = [column for column in twins.columns.values() if separated(column) > len(repeated)]
    telling.sort(key=lambda column: (-separated(column), len(column.present)))
    advice = "The rows are identical: remove the copies."
    if telling:
        advice = f"The rows differ in {quoted((column.name for column in telling), 6)}: keep one row a patient."
    others = f" So do {len(repeated) - 1:,} others." if len(repeated) > 1 else ""
    first, second = table.rows[rows[:2]]
    fault = f'appears more than once in {place}: rows {first} and {second} have the same "{name}".'
    raise Refusal(
        f"A patient {fault}{others} {advice}",
        MERGING if key else "",
        key=key,
        columns=[name],
        in_a_plan=MERGING_IN_A_PLAN if key else "",
    )
