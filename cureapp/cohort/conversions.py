"""Numbers multiplied, or put in bands. Stray text passes through, to be refused if its row is kept."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from cureapp.arrays import Floats, Ints
from cureapp.files.column import Column, Values, exact_text
from cureapp.files.table import Table
from cureapp.group_plan import Bands
from cureapp.notices import Refusal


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
            "Correct or empty the cell, or replace the value with recode.",
            key="recode",
            columns=[column.name],
        )


def _numbers(column: Column, verb: str) -> Floats:
    """One for each distinct value."""
    if len(column.present) and np.isnan(column.numbers()).all():
        cause = f'"{column.name}" holds no numbers, so it cannot be {verb}.'
        raise Refusal(cause, "Choose a column of numbers.", columns=[column.name])
    return column.values.numbers.values
