"""A table of columns that remembers where each row came from and what was assumed in reading it.

A spreadsheet set to another country half converts dates: it turns 04/03/2021 into 3 April, and leaves 25/03/2021 as
text because there is no 25th month. Such a column can be swapped back.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from cureapp.core.caching import cached_property
from cureapp.core.formatting import nearest
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.text import label_key, name_key
from cureapp.data.files.cells import looks_numeric
from cureapp.data.files.column import Column, Style, exact_text
from cureapp.data.files.dates import moment_text, parse_dates
from cureapp.data.files.size_limits import MAX_NUMBER, check_shape
from cureapp.data.questions import about_reading

# A spreadsheet counts days from 1900, so those of fifty years' follow-up show as dates before 1950.
NUMBER_AS_A_DATE = re.compile(r"^(1899|19[0-4]\d)([-/.]\d\d?){2}\b|^\w{1,3}[-/. ]\w{1,3}[-/. ](1899|19[0-4]\d)\b")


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


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: dict[str, Column]
    rows: Ints  # the first patient row of the file is 1
    lines: Ints | None = None  # as an editor or a spreadsheet numbers them
    dialect: str = ""  # how the file was read
    notes: tuple[str, ...] = ()  # lines that were set aside
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    hidden: frozenset[int] = frozenset()  # the lines that a workbook hides, whether or not they are read
    may_be_garbled: bool = False  # it was taken for Windows-1252, as text in almost any other encoding can be

    @classmethod
    def of(cls, name: str, columns: Sequence[Column]) -> "Table":
        """A table of these columns.

        Blank and repeated names are told apart by position, so that neither is used by accident.
        """
        if not columns or not len(columns[0].index):
            raise Refusal(f"{name} has no rows of data. It needs column names and then one row a patient.")
        uses = Counter(column.name for column in columns)
        named = {}
        for position, column in enumerate(columns, 1):
            unique = column.name if uses[column.name] == 1 else f"{column.name} (column {position})"
            unique = unique if column.name else f"Column {position}"
            if column.name or not column.missing.all():
                named[unique] = replace(column, name=unique, name_in_file=unique, position=position)
        return cls(name, named, np.arange(1, len(columns[0].index) + 1))

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> Column | None:
        """The column of this name, in any letter case or spacing, or with this variable label or alias."""
        if name in self.columns:
            return self.columns[name]
        found = self._by_key[0].get(name_key(name)) or self._by_key[1].get(name_key(name), [])
        return found[0] if len(found) == 1 else None

    @cached_property
    def _by_key(self) -> tuple[dict[str, list[Column]], dict[str, list[Column]]]:
        """The columns by name, and by variable label or alias."""
        by_name = defaultdict(list)
        by_title = defaultdict(list)
        for column in self.columns.values():
            by_name[name_key(column.name)].append(column)
            for key in {name_key(each) for each in (column.title, *column.aliases)}:
                by_title[key].append(column)
        return by_name, by_title

    def column(self, name: str) -> Column:
        column = self.find(name)
        if column is None:
            raise self.lacks(name)
        return column

    def lacks(self, name: str) -> Refusal:
        cause = f'{self.name} has no column "{name}".'
        return self.garbled(name, cause) or Refusal(cause, nearest(name, self.columns), columns=[name])

    def garbled(self, wanted: object, cause: str) -> Refusal | None:
        """The refusal for a name or a label that the file may well hold, in another encoding than it was read in."""
        if not self.may_be_garbled or str(wanted).isascii():
            return None
        return Refusal(
            f"{cause} The file was read as Windows-1252, which garbles Chinese, Russian and many other letters.",
            "Name its encoding, or save it as CSV UTF-8.",
            in_a_plan='In a plan, set it beside the file\'s name, as in encoding = "GBK".',
            key="encoding",
        )

    def take(self, rows: Ints) -> "Table":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=columns, rows=self.rows[rows], lines=lines)

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"row {self.rows[row]} of {self.name}"
        hidden = ", which is hidden" if self.lines[row] in self.hidden else ""
        return f"row {self.rows[row]} (line {self.lines[row]}{hidden}) of {self.name}"

    def numbers(self, name: str) -> Floats:
        column = self.column(name)
        self._refuse_numbers_as_dates(column)
        numbers = self._without_strays(column, column.numbers(), "a number")
        huge = np.flatnonzero(np.abs(numbers) >= MAX_NUMBER)
        if len(huge):
            raise Refusal(
                f'In column "{column.name}", {numbers[huge[0]]:g} in {self.place(huge[0])} is too large to analyse.',
                f"Correct the cell, or rescale the column so that its numbers are under {MAX_NUMBER:g}.",
                key="scale",
                columns=[column.name],
            )
        return numbers

    def dates(self, name: str) -> Floats:
        column = self.column(name)
        return self._without_strays(column, column.dates(), "a date")

    def preview(self, rows: int = 50) -> pd.DataFrame:
        head = self.take(np.arange(min(rows, len(self))))
        return pd.DataFrame({name: column.texts() for name, column in head.columns.items()}, index=head.rows)

    def _refuse_numbers_as_dates(self, column: Column) -> None:
        strays = np.flatnonzero(np.isnan(column.provisional_numbers()) & ~column.missing)
        formatted = [row for row in strays[:20] if NUMBER_AS_A_DATE.search(column.text(row))]
        if formatted:
            raise Refusal(
                f'In column "{column.name}", {column.text(formatted[0])[:60]} in {self.place(formatted[0])} looks like '
                "a number in a cell with a date format.",
                "In a spreadsheet, set the column's cell format to Number or General, and save it again.",
                columns=[column.name],
            )

    def _without_strays(self, column: Column, read: Floats, what: str) -> Floats:
        strays = np.flatnonzero(np.isnan(read) & ~column.missing)
        if len(strays):
            more = f" ({len(strays):,} cells are like this)" if len(strays) > 1 else ""
            raise Refusal(
                f'In column "{column.name}", "{column.text(strays[0])[:60]}" in {self.place(strays[0])} is not '
                f"{what}{more}.",
                "Correct or empty the cell, or replace the value.",
                key="recode",
                columns=[column.name],
            )
        return read


def choose_sheet(spec: FileSpec, sheets: list[str], noun: str) -> str:
    """The sheet or R object that the plan names, or the only one."""
    if not sheets:
        raise Refusal(f"{spec.file} holds no table of data. Choose another file.")
    if spec.sheet is None and len(sheets) > 1:
        finding = f"{spec.file} has {len(sheets)} {noun}s with data."
        asks = "Which one holds the patients?"
        raise about_reading(str(spec.file), "sheet", finding, asks, {sheet: sheet for sheet in sheets})
    for sheet in sheets:
        if spec.sheet is None or label_key(sheet) == label_key(spec.sheet):
            return sheet
    raise Refusal(f'{spec.file} has no {noun} "{spec.sheet}". {nearest(str(spec.sheet), sheets)}')


def table_from_frame(frame: pd.DataFrame, spec: FileSpec) -> Table:
    name = str(spec.file)
    check_shape(name, *frame.shape)
    style = Style(spec)
    return Table.of(name, [column_from_series(str(header).strip(), cells, style) for header, cells in frame.items()])


def column_from_series(name: str, cells: pd.Series, style: Style) -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        labels = pa.array([exact_text(label) for label in cells.cat.categories], pa.string())
        return Column.of_text(name, labels, style, factor=True).take(cells.cat.codes.to_numpy(dtype=np.intp))
    kind = pd.api.types.infer_dtype(cells, skipna=True)
    if kind in ("datetime64", "datetime", "date"):
        stamps = pd.to_datetime(cells, utc=True, errors="coerce")
        if stamps.count() == cells.count():  # else a placeholder such as 9999-12-31 is out of pandas' range
            return Column.of_numbers(name, _days(stamps - pd.Timestamp(0, tz="UTC")), "date")
    if kind in ("timedelta64", "timedelta"):
        return Column.of_numbers(name, _days(pd.to_timedelta(cells)), unit="days")
    if str(cells.dtype).lower() == "float32":  # by way of text, so that 1.1 is not 1.10000002
        return Column.of_numbers(name, cells.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    # Longer whole numbers are IDs, whose last digits a float would lose.
    if kind in ("floating", "mixed-integer-float", "decimal") or (
        kind == "integer" and not (cells.dropna().abs() > 2**53).any()
    ):
        return Column.of_numbers(name, cells.to_numpy(dtype=float, na_value=np.nan))
    texts = ["" if absent else exact_text(cell) for cell, absent in zip(cells, cells.isna(), strict=True)]
    date_cells = {text for text, cell in zip(texts, cells, strict=True) if isinstance(cell, date)}
    return checked_for_swaps(Column.of_text(name, pa.array(texts, pa.string()), style), date_cells)


def _days(spans: pd.Series) -> Floats:
    return (spans / np.timedelta64(1, "D")).to_numpy(dtype=float, na_value=np.nan)
