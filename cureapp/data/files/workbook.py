"""Excel workbooks, as their authors see them.

calamine does not tell of hidden rows, errors, months and formulas without results, so those marks are read here.
openpyxl tells of hidden rows only when it holds every cell, which at our size limits would take several gigabytes.
"""

import io
import re
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from cureapp.core.formatting import quoted
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.data.files.column import Style, exact_text
from cureapp.data.files.dates import EPOCH_FROM_1904, SPREADSHEET_EPOCH
from cureapp.data.files.grid import NumberedLine, table_from_grid
from cureapp.data.files.size_limits import check_shape, open_zip, protected
from cureapp.data.files.table import Table, checked_for_swaps, choose_sheet

Cell = tuple[int, int]  # its line and its column, each from 1

BOOK = "xl/workbook.xml"
STYLES = "xl/styles.xml"
YES = ("1", "true")
MAY_HAVE_MARKS = re.compile(rb"""[<:]f[ >]| t=["']e["']| hidden=["'][1t]| ht=["']0["'.]""")
OPEN_DOCUMENT_MARKS = re.compile(
    rb'<table:table-row [^>]*visibility="(collapse|filter)"|number-rows-spanned="(?!1")|value-type="error"|:formula='
)
XLS_FORMULA, XLS_END, XLS_SHEET = 0x06, 0x0A, 0x85  # kinds of record
MONTH_FORMATS = {"17": "mmm-yy"}  # the one that is built in

# For each column, the line at which the merged cell begins that covers each line.
Merges = dict[int, dict[int, int]]

FEWEST_STORED_ZEROS = 3
RECALCULATING = (
    "Open the workbook in a spreadsheet, recalculate everything (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), "
    "and save it. If every result really is 0, paste the column as values."
)


@dataclass
class Marks:
    hidden: set[int] = field(default_factory=set)
    errors: dict[Cell, str] = field(default_factory=dict)
    months: set[Cell] = field(default_factory=set)  # whose format shows a month and a year, and no day
    # For each column, the result that each line's formula has stored, if any.
    results: dict[int, dict[int, str | None]] = field(default_factory=lambda: defaultdict(dict))
    awaits_calculation: bool = False  # the workbook asks to have every formula worked out on opening


def marks_of(name: str, content: bytes, title: str) -> Marks:
    if not content.startswith(b"PK"):
        return _of_xls(content, title)
    with open_zip(name, content) as archive:
        if BOOK in archive.namelist():
            return _of_xlsx(archive, title)
        if "content.xml" in archive.namelist() and not OPEN_DOCUMENT_MARKS.search(archive.read("content.xml")):
            return Marks()
    cause = f"{name} is in a format whose hidden rows, merged cells and formulas cannot be read here."
    raise Refusal(cause, "Save it as an Excel workbook (.xlsx).")


def _shows_only_months(number_format: str) -> bool:
    letters = set(re.sub(r'\[.*?\]|".*?"|\\.', "", number_format.lower()))
    return letters >= set("my") and letters.isdisjoint("dhs")


def _of_xls(content: bytes, title: str) -> Marks:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(title)
    month_formats = {key for key, each in book.format_map.items() if _shows_only_months(each.format_str or "")}
    marks = Marks(hidden={row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden})
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                marks.errors[row + 1, column + 1] = xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_DATE and book.xf_list[cell.xf_index].format_key in month_formats:
                marks.months.add((row + 1, column + 1))
    for (line, column), result in _xls_results(content, sheet.number):
        marks.results[column][line] = result
    return marks


def _xls_results(content: bytes, number: int) -> Iterator[tuple[Cell, str]]:
    """What each formula of a sheet has stored. xlrd gives those as plain values."""
    from xlrd.compdoc import CompDoc

    stream = CompDoc(content, logfile=io.StringIO()).get_named_stream("Workbook") or b""

    def records(place: int) -> Iterator[tuple[int, bytes]]:
        while place < len(stream):
            kind, size = struct.unpack_from("<HH", stream, place)
            if kind == XLS_END:
                return
            yield kind, stream[place + 4 : place + 4 + size]
            place += 4 + size

    sheets = [struct.unpack_from("<IxB", data) for kind, data in records(0) if kind == XLS_SHEET]
    starts = [start for start, is_other_than_cells in sheets if not is_other_than_cells]
    for kind, data in records(starts[number]) if starts else ():
        if kind == XLS_FORMULA:
            row, column, result = struct.unpack_from("<HHxxd", data)
            yield (row + 1, column + 1), f"{result:g}"


def _of_xlsx(archive: ZipFile, title: str) -> Marks:
    book = archive.read(BOOK)
    sheet = archive.read(_sheet_path(book, archive, title))
    month_styles = _month_styles(archive)
    marks = Marks(awaits_calculation=b"fullCalcOnLoad" in book)
    if not (month_styles or MAY_HAVE_MARKS.search(sheet)):
        return marks
    for line, row in _rows(sheet):
        if row.get("hidden") in YES or float(row.get("ht", 1)) == 0:
            marks.hidden.add(line)
        column = 0
        for cell in row:
            column = _column_number(cell.get("r", "")) or column + 1
            parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
            if cell.get("t") == "e":
                marks.errors[line, column] = parts.get("v") or "#N/A"
            if cell.get("s") in month_styles:
                marks.months.add((line, column))
            if "f" in parts:
                # Empty text is what a formula such as =IF(A1, B1, "") really gave.
                marks.results[column][line] = parts.get("v") or ("" if cell.get("t") == "str" else None)
    return marks


def _rows(sheet: bytes) -> Iterator[tuple[int, ElementTree.Element]]:
    line = 0
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("main}row"):
            line = int(element.get("r", line + 1))
            yield line, element
            element.clear()


def _month_styles(archive: ZipFile) -> set[str]:
    if STYLES not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read(STYLES))
    own = {each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    formats = ((MONTH_FORMATS | own).get(each.get("numFmtId", ""), "") for each in styles.iterfind("{*}cellXfs/*"))
    return {str(number) for number, each in enumerate(formats) if _shows_only_months(each)}


def _sheet_path(book: bytes, archive: ZipFile, title: str) -> str:
    sheet = next(each for each in ElementTree.fromstring(book).iterfind(".//{*}sheet") if each.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column_number(reference: str) -> int:
    """1 for A7, and 27 for AA7."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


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
