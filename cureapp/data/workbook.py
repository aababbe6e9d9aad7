"""Excel workbooks."""

import io
from collections.abc import Iterator
from dataclasses import replace

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from cureapp.data.column import exact_text
from cureapp.data.grid import Line, table_from_grid
from cureapp.data.labels import label_key
from cureapp.data.limits import check_shape, open_zip
from cureapp.data.table import Table
from cureapp.notices import Ambiguity, Refusal, nearest
from cureapp.plan import Reading


def choose_sheet(reading: Reading, sheets: list[str], noun: str) -> str:
    """The sheet or R object that the plan names, or the only one."""
    if not sheets:
        raise Refusal(f"{reading.file} holds no table of data. Choose another file.")
    if reading.sheet is None and len(sheets) > 1:
        question = f"{reading.file} has {len(sheets)} {noun}s with data. Which one holds the patients?"
        raise Ambiguity(question, str(reading.file), "sheet", {sheet: sheet for sheet in sheets})
    for sheet in sheets:
        if reading.sheet is None or label_key(sheet) == label_key(reading.sheet):
            return sheet
    raise Refusal(f'{reading.file} has no {noun} "{reading.sheet}". {nearest(str(reading.sheet), sheets)}')


def read_workbook(content: bytes, reading: Reading) -> Table:
    name = str(reading.file)
    if content.startswith(b"PK"):
        open_zip(name, content).close()
    try:
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise PasswordError
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise Refusal(f"{name} is password-protected. Save a copy without the password and use that.") from None
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets = {sheet: book.get_sheet_by_name(sheet) for sheet in names}
    # A sheet of one line or one column is notes, unless there is nothing else.
    tables = [title for title, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
    chosen = choose_sheet(reading, tables or names[:1], "sheet")
    check_shape(name, sheets[chosen].height - 1000, sheets[chosen].width)
    table = table_from_grid(_lines(sheets[chosen]), reading)
    return replace(table, sheet=chosen, sheets=tuple(tables), notes=(f'Read the sheet "{chosen}".', *table.notes))


def _lines(sheet: CalamineSheet) -> Iterator[Line]:
    first = (sheet.start or (0, 0))[0] + 1
    for number, cells in enumerate(sheet.to_python(skip_empty_area=True), first):
        yield number, [exact_text(cell) for cell in cells]
