"""Excel workbooks, as their authors see them."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from cureapp.files.column import Style, exact_text
from cureapp.files.dates import EPOCH_FROM_1904, SPREADSHEET_EPOCH
from cureapp.files.grid import NumberedLine, table_from_grid
from cureapp.files.sheet_marks import BOOK, Marks, marks_of
from cureapp.files.size_limits import check_shape, open_zip, protected
from cureapp.files.swapped_dates import checked_for_swaps
from cureapp.files.table import Table, choose_sheet
from cureapp.formatting import quoted
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal

# For each column, the line at which the merged cell begins that covers each line.
Merges = dict[int, dict[int, int]]

FEWEST_STORED_ZEROS = 3
RECALCULATING = (
    "Open the workbook in a spreadsheet, recalculate everything (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), "
    "and save it. If every result really is 0, paste the column as values."
)


def is_zipped_workbook(name: str, content: bytes) -> bool:
    """Whether a zip archive is a workbook. One that is damaged or unpacks to too much is refused."""
    with open_zip(name, content) as archive:
        return any(member.lower().startswith(("xl/", "xl\\", "content.xml")) for member in archive.namelist())


def read_workbook(content: bytes, spec: FileSpec) -> Table:
    name = str(spec.file)
    try:
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise PasswordError
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise protected(name) from None
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    has_merges = not _is_open_document(name, content)  # of which calamine cannot tell them
    sheets = {sheet: book.get_sheet_by_name(sheet, load_merged_cells=has_merges) for sheet in names}
    # A sheet of one line or one column is notes, unless there is nothing else.
    tables = [title for title, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
    chosen = choose_sheet(spec, tables or names[:1], "sheet")
    check_shape(name, sheets[chosen].height - 1000, sheets[chosen].width)
    marks = marks_of(name, content, chosen)
    merges = _merges(sheets[chosen]) if has_merges else {}
    date_cells: set[str] = set()
    lines = _lines(sheets[chosen], marks, merges, date_cells)
    table = table_from_grid(lines, Style(spec, epoch=_epoch(name, content)))
    _, left = sheets[chosen].start or (0, 0)
    columns = {
        title: replace(checked_for_swaps(column, date_cells), merged_into=merges.get(left + column.position, {}))
        for title, column in table.columns.items()
    }
    table = replace(table, columns=columns, sheet=chosen, sheets=tuple(tables), dialect=f'Read the sheet "{chosen}".')
    return _with_hidden_rows(_with_uncalculated_marked(table, marks, left), marks, spec)


def _is_open_document(name: str, content: bytes) -> bool:
    if not content.startswith(b"PK"):
        return False
    with open_zip(name, content) as archive:
        return "content.xml" in archive.namelist()


def _epoch(name: str, content: bytes) -> int:
    """The day from which the workbook counts dates.

    calamine allows for it in date cells, but does not tell it for those that lost their format.
    """
    if content.startswith(b"PK"):
        with open_zip(name, content) as archive:
            settings = archive.read(BOOK) if BOOK in archive.namelist() else b""
        if re.search(rb"date1904=.(1|true)", settings):
            return EPOCH_FROM_1904
    return SPREADSHEET_EPOCH


def _merges(sheet: CalamineSheet) -> Merges:
    """The cells that are merged downwards, as far as the sheet has values."""
    bottom, _ = sheet.end or (0, 0)
    merges: Merges = defaultdict(dict)
    for (first, column), (last, _) in sheet.merged_cell_ranges or []:
        if last > first:
            merges[column + 1] |= dict.fromkeys(range(first + 1, min(last, bottom) + 2), first + 1)
    return merges


def _lines(sheet: CalamineSheet, marks: Marks, merges: Merges, date_cells: set[str]) -> Iterator[NumberedLine]:
    """Each row as text. Adds the texts of the cells that are typed as dates to `date_cells`."""
    top, left = sheet.start or (0, 0)
    lines = dict(enumerate(sheet.to_python(skip_empty_area=True), top + 1))

    def value(line: int, column: int) -> object:
        return lines[line][column - left - 1] if line in lines and 0 < column - left <= len(lines[line]) else None

    def show(line: int, column: int, shown: object) -> None:
        if value(line, column) is not None and shown is not None:
            lines[line][column - left - 1] = shown  # type: ignore[call-overload]

    for cell, error in marks.errors.items():
        show(*cell, error)
    # A spreadsheet stores a month that is typed without a day as its first, and shows no day.
    for cell in marks.months:
        day = value(*cell)
        if isinstance(day, date) and day.day == 1:
            show(*cell, f"{day:%Y-%m}")
    # A cell merged downwards, such as a group's name beside its patients, belongs to each of its rows.
    for column, firsts in merges.items():
        for line, first in firsts.items():
            show(line, column, value(first, column))
    for number, cells in lines.items():
        date_cells.update(exact_text(cell) for cell in cells if isinstance(cell, date))
        yield number, [exact_text(cell) for cell in cells]


def _with_hidden_rows(table: Table, marks: Marks, spec: FileSpec) -> Table:
    assert table.lines is not None
    is_hidden = np.isin(table.lines, list(marks.hidden))
    table = replace(table, hidden=frozenset(table.lines[is_hidden].tolist()))
    if spec.hidden_rows != "skip":
        return table
    if is_hidden.all():
        raise Refusal(f"{table.name} hides every row.", "Show them in a spreadsheet, or read the hidden rows too.")
    shown = table.take(np.flatnonzero(~is_hidden))
    # Otherwise a skipped row's values would still have a say in how their column is read.
    return replace(shown, columns={name: column.without_absent() for name, column in shown.columns.items()})


def _with_uncalculated_marked(table: Table, marks: Marks, left: int) -> Table:
    """The table, knowing which columns lack results. `left` is how many of the sheet's columns precede it."""
    assert table.lines is not None
    patients = set(table.lines.tolist())
    marked = {}
    for name, column in table.columns.items():
        results = [result for line, result in marks.results[left + column.position].items() if line in patients]
        # Some programs store 0 for every result, and a spreadsheet may save those again without working them out.
        is_telling = marks.awaits_calculation or len(results) >= FEWEST_STORED_ZEROS
        if None in results or (is_telling and set(results) == {"0"}):
            marked[name] = replace(column, values=replace(column.values, uncalculated=True))
    if not marked:
        return table
    note = f"The formulas in {quoted(marked)} seem never to have been calculated, so they cannot be used."
    return replace(table, columns=table.columns | marked, notes=(*table.notes, note))


def refuse_uncalculated(names: Iterable[str], table: Table) -> None:
    for column in filter(None, map(table.find, names)):
        if column.values.uncalculated:
            cause = f'"{column.name}" holds formulas that seem never to have been calculated: they give nothing, or 0.'
            raise Refusal(cause, RECALCULATING, columns=[column.name])
