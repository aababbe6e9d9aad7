"""What a sheet's author sees and calamine does not tell: hidden rows, errors, months and formulas without results.

openpyxl tells of hidden rows only when it holds every cell, which at our size limits would take several gigabytes.
"""

import io
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

from cureapp.files.size_limits import open_zip
from cureapp.notices import Refusal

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
