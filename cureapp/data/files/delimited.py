"""Text files: their encoding, their separator and their lines."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.core.text import decoded
from cureapp.data.files.column import Style
from cureapp.data.files.grid import NumberedLine, is_comment, is_value, table_from_grid
from cureapp.data.files.size_limits import check_shape
from cureapp.data.files.table import Table

ICONV_NAMES = {
    "utf-8-sig": "UTF-8",
    "mac-roman": "MACINTOSH",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "shift_jis": "SHIFT_JIS",
}

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "vertical bars", " ": "spaces"}
SAMPLE_CHARACTERS = 500_000
# Empty lines and cells with line breaks make more lines than rows.
MOST_LINES_A_ROW = 10
LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
QUOTED_CELL = re.compile(r'(?<![^\t;,| \r\n])"(?:[^"]|"")*+"(?![^\t;,| \r\n])')


def check_encoding(spec: FileSpec) -> None:
    try:
        "a".encode(spec.encoding or "utf-8")
    except (LookupError, ValueError):
        raise unknown_encoding(spec) from None


def iconv_name(encoding: str) -> str:
    """iconv's name for an encoding that Python knows. Any other may be iconv's own."""
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        return encoding
    return ICONV_NAMES.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-").upper()


def unknown_encoding(spec: FileSpec) -> Refusal:
    which = f'The encoding "{spec.encoding}" given for' if spec.encoding else "The encoding declared in"
    way_out = "Name an encoding such as UTF-8, Windows-1252 or Latin-1."
    return Refusal(f"{which} {spec.file} is not one that can be read.", way_out, key="encoding")


def undecodable(spec: FileSpec) -> Refusal:
    cause = f"The text in {spec.file} is not in {spec.encoding or 'the encoding that it declares, or in a usual one'}."
    return Refusal(cause, "Name its encoding, or save it again as UTF-8.", key="encoding")


def read_delimited(content: bytes, spec: FileSpec) -> Table:
    name = str(spec.file)
    check_shape(name, max(content.count(b"\n"), content.count(b"\r")) // MOST_LINES_A_ROW, 0)
    text, encoding = _decode(content, spec)
    hint = re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text, re.IGNORECASE)
    text = text[hint.end() :] if hint else text
    separator = spec.separator or (hint[1] if hint else _separator(text[:SAMPLE_CHARACTERS]))
    table = table_from_grid(_lines(text, separator, name), Style(spec, semicolons=separator == ";"))
    note = f"Read as {encoding} text with cells separated by {SEPARATORS.get(separator, separator)}."
    return replace(table, dialect=note, may_be_garbled=encoding == "Windows-1252" and not spec.encoding)


def _decode(content: bytes, spec: FileSpec) -> tuple[str, str]:
    """The file's text and the name of its encoding."""
    check_encoding(spec)
    try:
        return decoded(content, spec.encoding or None)
    except UnicodeError:
        raise Refusal(
            f"{spec.file} is not text in {spec.encoding or 'UTF-8, UTF-16 or Windows-1252'}.",
            "Save it as CSV UTF-8, or name its encoding.",
            key="encoding",
        ) from None


class SeparatorScore(NamedTuple):
    """How well a separator splits a file, the weightiest evidence first."""

    headed: bool = False  # a line of names is split too
    values: int = 0  # cells that are numbers or dates
    lines: int = 0  # that have the commonest number of cells


def _separator(sample: str) -> str:
    """The likeliest separator. Labels and decimal commas can split lines as evenly as it does, but into scraps."""
    # Under a wrong separator, the lines within a quoted cell would pass for rows.
    sample = QUOTED_CELL.sub(lambda cell: '"note"' if len(cell[0].splitlines()) > 1 else cell[0], sample)
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    spaces = scores.pop(" ")
    most = max(score.lines for score in scores.values())
    if spaces.lines > most and spaces.values > max(score.values for score in scores.values()):
        return " "
    # On a tie, the rarer separator comes first.
    return max((each for each in scores if scores[each].lines >= 0.8 * most), key=scores.__getitem__) if most else ","


def _score(sample: str, separator: str) -> SeparatorScore:
    rows: list[list[str]] = []
    with suppress(Refusal):
        rows.extend(cells for _, cells in islice(_lines(sample, separator, ""), 200) if len(cells) > 1)
    widths = Counter(len(cells) for cells in rows if not is_comment(cells))
    if not widths:
        return SeparatorScore()
    width, lines = widths.most_common(1)[0]
    values = [sum(is_value(cell.strip()) for cell in cells) for cells in rows]
    patients = [place for place, cells in enumerate(rows) if len(cells) == width and values[place]]
    if not patients:
        return SeparatorScore(lines=lines)
    # A header may have years among its names, and may lack a name for R's row names.
    needed = sum(map(bool, rows[patients[0]])) - 1
    above = range(patients[0] + 1)
    headed = any(len(rows[place]) >= needed and 4 * values[place] <= len(rows[place]) for place in above)
    return SeparatorScore(headed, sum(values[place] for place in patients), lines)


def _lines(text: str, separator: str, name: str) -> Iterator[NumberedLine]:
    source: Iterator[str] = (line[0] for line in LINE.finditer(text))
    if separator == " ":
        source = (line.strip() + "\n" for line in source)
    # A lone quote in a comment must not open a cell that swallows the lines below.
    source = (line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    number = 1
    width = 0
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallows_rows(cell, separator, len(cells), width) for cell in cells):
                raise csv.Error
            yield number, cells
            width = len(cells) or width
            number = reader.line_num + 1
    except csv.Error:
        raise Refusal(f"Line {number} of {name} opens a quotation mark that is not closed. Correct it.") from None


def _swallows_rows(cell: str, separator: str, width: int, width_above: int) -> bool:
    """Whether a cell that spans lines has taken in rows of the table, and is not a note of several lines."""
    lines = [line.split(separator) for line in re.split(r"[\r\n]+", cell)]
    if width != width_above:
        return any(len(line) >= max(width, 2) for line in lines[1:])
    whole_rows = [line for line in lines[1:] if len(line) == width]
    # From a stray quotation mark to one just below it, as with ditto marks, two halves make a row.
    if not whole_rows and len(lines) == 2 and len(lines[0]) + len(lines[1]) == width + 1:
        whole_rows.append(lines[0] + lines[1])
    # Prose has a space after each comma, and so have a few tables, but one line of it is taken as prose.
    pieces = [each for row in whole_rows for each in row if len(whole_rows) > 1 or not each.startswith(" ")]
    return any(is_value(each.strip()) for each in pieces)
