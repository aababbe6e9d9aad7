"""Formulas whose results a workbook lacks, as when a program wrote it and no spreadsheet has saved it since."""

import re
from collections.abc import Iterable
from dataclasses import replace
from xml.etree import ElementTree
from zipfile import ZipFile

from cureapp.files.table import Table
from cureapp.formatting import quoted
from cureapp.notices import Refusal

WAY_OUT = "Open the workbook in a spreadsheet, let it recalculate, and save it."
FORMULA_CELL = re.compile(rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>)?')
EMPTY_TEXT = b' t="str"'  # what a formula such as =IF(A1, B1, "") really gave


def with_uncalculated_marked(table: Table, archive: ZipFile, left: int) -> Table:
    """The sheet's table, knowing which columns lack results. `left` is how many of the sheet's columns precede it."""
    if "xl/workbook.xml" not in archive.namelist() or table.lines is None:
        return table
    book = archive.read("xl/workbook.xml")
    sheet = archive.read(_sheet_path(book, archive, str(table.sheet)))
    formulas = list(FORMULA_CELL.finditer(sheet)) if b"</f>" in sheet else []
    # Some programs put 0 for every result, and ask the spreadsheet to work them all out on opening.
    all_zero = b"fullCalcOnLoad" in book and all(found[3] == b"0" for found in formulas)
    patients = set(table.lines.tolist())
    positions = {
        _column_number(found[1]) - left
        for found in formulas
        if int(found[2]) in patients and (all_zero or not (found[3] or EMPTY_TEXT in found[0]))
    }
    marked = {
        name: replace(column, values=replace(column.values, uncalculated=True))
        for name, column in table.columns.items()
        if column.position in positions
    }
    if not marked:
        return table
    note = f"The formulas in {quoted(marked)} were never calculated, so they cannot be used. {WAY_OUT}"
    return replace(table, columns=table.columns | marked, notes=(*table.notes, note))


def refuse_uncalculated(names: Iterable[str], table: Table) -> None:
    for column in filter(None, map(table.find, names)):
        if column.values.uncalculated:
            cause = f'"{column.name}" holds formulas that were never calculated, so the workbook has no values there.'
            raise Refusal(cause, WAY_OUT, columns=[column.name])


def _sheet_path(book: bytes, archive: ZipFile, title: str) -> str:
    sheet = next(each for each in ElementTree.fromstring(book).iterfind(".//{*}sheet") if each.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
