"""Excel workbooks."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from cureapp.files.column import Style, exact_text
from cureapp.files.dates import EPOCH_FROM_1904, SPREADSHEET_EPOCH
from cureapp.files.formulas import with_uncalculated_marked
from cureapp.files.grid import NumberedLine, table_from_grid
from cureapp.files.size_limits import check_shape, open_zip, protected
from cureapp.files.swapped_dates import checked_for_swaps
from cureapp.files.table import Table, choose_sheet
from cureapp.group_plan import FileSpec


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
    date_cells: set[str] = set()
    lines = _lines(sheets[chosen], has_merges, date_cells)
    table = table_from_grid(lines, Style(spec, epoch=_epoch(name, content)))
    columns = {title: checked_for_swaps(column, date_cells) for title, column in table.columns.items()}
    table = replace(table, columns=columns, sheet=chosen, sheets=tuple(tables), dialect=f'Read the sheet "{chosen}".')
    if not content.startswith(b"PK"):
        return table
    _, left = sheets[chosen].start or (0, 0)
    with open_zip(name, content) as archive:
        return with_uncalculated_marked(table, archive, left)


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
            settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        if re.search(rb"date1904=.(1|true)", settings):
            return EPOCH_FROM_1904
    return SPREADSHEET_EPOCH


def _lines(sheet: CalamineSheet, has_merges: bool, date_cells: set[str]) -> Iterator[NumberedLine]:
    """Each row as text. Adds the texts of the cells that are typed as dates to `date_cells`."""
    top, left = sheet.start or (0, 0)
    rows = sheet.to_python(skip_empty_area=True)
    # A cell merged downwards, such as a group's name beside its patients, belongs to each of its rows.
    for (first, column), (last, last_column) in sheet.merged_cell_ranges if has_merges else []:
        if column == last_column and first >= top and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    for number, cells in enumerate(rows, top + 1):
        date_cells.update(exact_text(cell) for cell in cells if isinstance(cell, date))
        yield number, [exact_text(cell) for cell in cells]
