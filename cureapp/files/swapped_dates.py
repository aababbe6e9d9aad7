"""Dates that a spreadsheet set to another country has half converted.

It turns 04/03/2021 into 3 April, and leaves 25/03/2021 as text because there is no 25th month.
"""

from collections.abc import Set
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cureapp.files.column import Column
from cureapp.files.dates import moment_text, parse_dates
from cureapp.files.numbers import looks_numeric


def checked_for_swaps(column: Column, date_cells: Set[str]) -> Column:
    """The column, marked if it looks half swapped, or mended if the plan says so. `date_cells` were typed as dates."""
    values = column.values
    spec = column.values.style.spec
    if not date_cells or date_cells.isdisjoint(values.codes) or date_cells >= set(values.codes):
        return column
    days = parse_dates(values.codes, spec.date_order, values.style.epoch).values
    moments = {index: moment_text(days[index]) for index in np.flatnonzero(np.isfinite(days)).tolist()}
    early = {index for index, moment in moments.items() if int(moment[8:10]) <= 12}
    typed = {index for index in moments if values.codes[index] in date_cells}
    # A serial number is a date cell that lost its format, so it is no evidence but is swapped with the rest.
    written = {index for index in moments.keys() - typed if not looks_numeric(values.codes[index])}
    if not (typed and written and typed <= early and written.isdisjoint(early)):
        return column
    if not spec.swap_dates:
        return replace(column, values=replace(values, half_swapped=True))
    cells = [_swapped(moments[index]) if index in early else cell for index, cell in enumerate(values.codes)]
    distinct = Column.of_text(column.name, pa.array(cells, pa.string()), values.style)
    mended = replace(distinct.values, note="day and month are swapped back in the date cells")
    return replace(column, values=mended, index=distinct.take(column.index).index)


def _swapped(moment: str) -> str:
    return f"{moment[:4]}-{moment[8:10]}-{moment[5:7]}{moment[10:]}"
