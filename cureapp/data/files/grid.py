"""From rows of typed cells to a table: find the header, which may take two rows, and set aside what is not patients."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cureapp.core.formatting import counted
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.data.files.cells import SPREADSHEET_ERRORS, UNITS, decimal_marks, looks_numeric
from cureapp.data.files.column import Column, Style
from cureapp.data.files.size_limits import check_shape, empty
from cureapp.data.files.table import Table

NumberedLine = tuple[int, list[str]]

HEAD_LINES = 300
# Small blocks are freed before Python's garbage collector looks at them.
BLOCK_LINES = 200
UNIT_CELL = re.compile(rf"\(.*\)|\[.*\]|units?|-|{UNITS}", re.IGNORECASE)
TOTAL_CELL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median)\s*:?\s*(\(.*\))?", re.IGNORECASE)
HEADER_IN_A_PLAN = "If the header was misjudged, a plan can give its line with header_row."


class Name(NamedTuple):
    shown: str
    aliases: tuple[str, ...] = ()


def needs_a_second_row(upper: list[str], lower: list[str]) -> bool:
    """Whether some heading spans columns that only the row below tells apart."""
    spans = zip(upper, upper[1:], lower, lower[1:], strict=False)
    return any(
        heading and after in ("", heading) and "" != own != beside != "" for heading, after, own, beside in spans
    )


def could_be_headings(upper: list[str], lower: list[str]) -> bool:
    """Whether the row above the names is more than a title, which would fill only the table's first cell."""
    first = next(position for position, cell in enumerate(lower) if cell)
    filled = [position for position, cell in enumerate(upper) if cell]
    return filled != [first] and max(filled) < len(lower)


def two_row_names(upper: list[str], lower: list[str]) -> list[Name]:
    """Each column's name. If the lower row names every column by itself, the longer names are only aliases."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    whole_names = []
    spanning = ""
    for heading, own in pairs:
        stands_alone = not own or own == heading
        spanning = "" if stands_alone else heading or spanning
        whole_names.append(f"{spanning} {own or heading}".strip())
    uses = Counter(own for _, own in pairs)
    if all(own and uses[own] == 1 for heading, own in pairs if heading or own):
        return [Name(own, (whole,)) for (_, own), whole in zip(pairs, whole_names, strict=True)]
    return [
        Name(whole, (own, f"{own} (column {position})") if own else ())
        for position, ((_, own), whole) in enumerate(zip(pairs, whole_names, strict=True), 1)
    ]


def table_from_grid(lines: Iterable[NumberedLine], style: Style) -> Table:
    spec = style.spec
    name = str(spec.file)
    notes = list[str]()
    filled = (line for line in lines if "".join(line[1]).strip())
    head = list(islice(filled, HEAD_LINES + (spec.header_row or 0)))
    if not head:
        raise empty(name)
    if spec.header_row == 0:
        head.insert(0, (0, [""] * len(head[0][1])))
    header, body = _header_and_body(head, _header_position(head, spec), notes)
    if body and _is_units_row(body):
        notes.append(f"Line {body.pop(0)[0]} holds units and is skipped.")
    if _has_row_names(body, len(header)):
        header.insert(0, Name(""))
        notes.append("The first column has no name, as in a table that R wrote with row names.")
    names = [each.shown for each in header]
    check_shape(name, 0, len(names))

    numbers: list[int] = []
    blocks = [pa.array([], pa.large_string())]
    patients = _patient_lines(chain(body, filled), names, name, notes)
    while block := list(islice(patients, BLOCK_LINES)):
        numbers.extend(number for number, _ in block)
        check_shape(name, len(numbers), 0)
        blocks.append(pa.array([cells for _, cells in block], pa.list_(pa.large_string())).flatten())
    cells = pa.concat_arrays(blocks)
    firsts = np.arange(len(numbers)) * len(names)
    style = replace(style, decimal_elsewhere=_decimal_mark(body))

    def first_rows(count: int) -> Table:
        columns = [
            replace(Column.of_text(each.shown, cells.take(firsts[:count] + place), style), aliases=each.aliases)
            for place, each in enumerate(header)
        ]
        return replace(Table.of(name, columns), lines=np.array(numbers[:count]), notes=tuple(notes))

    table = first_rows(len(numbers))
    if not _ends_in_sums(table):
        return table
    notes.append(f"Line {numbers[-1]} holds the sums of the columns and is skipped.")
    return first_rows(len(numbers) - 1)


def _header_and_body(head: list[NumberedLine], start: int, notes: list[str]) -> tuple[list[Name], list[NumberedLine]]:
    """The names, from the line at `start` and any line of headings above it or of own cells below it, and the rest."""
    last = start + 1 if _continues_below(head, start) else start
    number, cells = head[last]
    lower = _as_names(cells)
    header = [Name(each) for each in lower]
    if last and head[last - 1][0] == number - 1 and not is_comment(head[last - 1][1]) and any(lower):
        upper = _as_names(head[last - 1][1])
        if last > start or (could_be_headings(upper, lower) and not any(map(is_value, filter(None, upper)))):
            header = two_row_names(upper, lower)
    if [each.shown for each in header] != lower:
        skipped = "; those above are skipped" if last > 1 else ""
        notes.append(f"Column names are on lines {number - 1} and {number}{skipped}.")
    elif last:
        notes.append(f"Column names are on line {number}; those above are skipped.")
    return header, head[last + 1 :]


def _as_names(cells: list[str]) -> list[str]:
    names = [" ".join(cell.split()) for cell in cells]
    names[0] = names[0].removeprefix("#").strip() or names[0]
    return names


def _continues_below(head: list[NumberedLine], start: int) -> bool:
    """Whether the next line holds names too: no values, and a word above some column of values."""
    if start + 2 >= len(head) or head[start + 1][0] != head[start][0] + 1:
        return False
    upper, lower, below = (_as_names(cells) for _, cells in head[start : start + 3])
    if any(map(is_value, filter(None, lower))):
        return False
    heads_values = any(own and is_value(cell) for own, cell in zip(lower, below, strict=False))
    return heads_values and needs_a_second_row(upper + [""] * (len(lower) - len(upper)), lower)


def _ends_in_sums(table: Table) -> bool:
    """Whether the last row holds totals without a label: some cells are empty, and each other adds up its column."""
    filled = [column for column in table.columns.values() if column.index[-1] >= 0]
    if not 1 < len(filled) < len(table.columns):
        return False
    columns = (column.provisional_numbers() for column in filled)
    with np.errstate(over="ignore", invalid="ignore"):
        return all(np.isclose(each[-1], np.nansum(each[:-1])) and (each[:-1] > 0).sum() > 1 for each in columns)


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a program's missing value: nothing that names a column."""
    absent = cell in ("NA", "--", "'--") or cell.lower() in SPREADSHEET_ERRORS
    return absent or looks_numeric(cell) or bool(re.fullmatch(r"\d+\W?\w{1,9}\W?\d{2,4}", cell))


def is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(("#", "```")) and first.lower() not in SPREADSHEET_ERRORS


def _header_position(head: list[NumberedLine], spec: FileSpec) -> int:
    """The line with most distinct names above the first that looks like a patient."""
    if spec.header_row is not None:
        for position, (number, _) in enumerate(head):
            if number == spec.header_row:
                return position
        raise Refusal(f"header_row is {spec.header_row}, but that line of {spec.file} is empty. Correct it.")
    rows = {position: _filled(cells) for position, (_, cells) in enumerate(head[:200]) if not is_comment(cells)}
    widest = max(map(len, rows.values()), default=0)
    best = None
    most_names = 0
    for position, cells in rows.items():
        numeric = sum(map(is_value, cells))
        words = {cell for cell in cells if not is_value(cell) and re.search(r"[^\W\d_]", cell)}
        # Some headers have years for names, but a line of data has numbers in most of the same places.
        if numeric and 2 * len(cells) > widest and (2 * most_names > widest or 4 * numeric > len(cells)):
            if best is not None and 2 * most_names > len(cells):
                return best
            if position > 1 and _continues_below(head, position - 2):
                return position - 2
            above = head[position - 1][1]
            if position and is_comment(above) and len(_filled(above)) >= len(cells):
                return position - 1
            if len(cells) > 2:
                raise Refusal(
                    f"{spec.file} has no line of column names above the data on line {head[position][0]}.",
                    "Add one, and delete any titles above it.",
                    key="header_row",
                    in_a_plan=HEADER_IN_A_PLAN,
                )
        elif len(words) > most_names or _is_wider_than_the_table(head, best, position):
            best = position
            most_names = len(words)
    return best or 0


def _is_wider_than_the_table(head: list[NumberedLine], title: int | None, header: int) -> bool:
    """Whether the line above the header is only a title, whose commas gave it more cells than the table has."""
    if title is None or header != title + 1 or header + 1 == len(head):
        return False
    return len(head[title][1]) > len(head[header][1]) == len(head[header + 1][1]) and not any(
        map(is_value, _filled(head[header][1]))
    )


def _is_units_row(body: list[NumberedLine]) -> bool:
    cells = _filled(body[0][1])
    is_unit = [bool(UNIT_CELL.fullmatch(cell)) for cell in cells]
    later = {cell.strip() for _, row in body[1:] for cell in row}
    return all(is_unit) and not later.issuperset(cells)


def _has_row_names(body: list[NumberedLine], width: int) -> bool:
    one_wider = all(len(cells) == width + 1 and cells[-1] for _, cells in body)
    return one_wider and len({cells[0] for _, cells in body}) == len(body) > 1


def _patient_lines(
    lines: Iterator[NumberedLine], names: list[str], name: str, notes: list[str]
) -> Iterator[NumberedLine]:
    """Each line at the header's width. One that is out of step is refused: its cells may have shifted."""
    width = len(names)
    named = max((position + 1 for position, header in enumerate(names) if header), default=width)
    held: list[NumberedLine] = []  # totals and footnotes, unless patients follow them
    patient_words: set[str] = set()  # "Total" can be a kind of surgery
    comments = 0

    def fitted(line: NumberedLine) -> NumberedLine:
        number, cells = line
        if len(cells) < named or "".join(cells[width:]).strip():
            raise Refusal(
                f"Line {number} of {name} has {counted(len(cells), 'cell')}, but the header has {named}. The file may "
                "be cut off (truncated), or a cell may hold the separator.",
                "Correct the line, and delete any titles above the column names.",
                key="header_row",
                in_a_plan=HEADER_IN_A_PLAN,
            )
        return number, cells[:width] + [""] * (width - len(cells))

    for line in lines:
        cells = line[1]
        first = cells[0].strip() or _filled(cells)[0]
        if (
            first[0] in "#`"
            and is_comment(cells)
            and not first[1:].isdigit()
            and (len(cells) < named or len(_filled(cells)) == 1)
        ):
            comments += 1
        elif first not in patient_words and (TOTAL_CELL.fullmatch(first) or _is_footnote(cells, named)):
            held.append(line)
        else:
            if held:
                patient_words.update(_filled(cells)[0] for _, cells in held)
                yield from map(fitted, held)
                held.clear()
            yield line if len(cells) == width else fitted(line)
    if comments:
        notes.append(f"Among the patients, {counted(comments, 'comment line')} skipped.")
    if len(held) > 10:
        yield from map(fitted, held)
    else:
        notes.extend(f"Line {number} is a total or a footnote and is skipped." for number, _ in held)


def _is_footnote(cells: list[str], named: int) -> bool:
    return named > 2 and cells[0].count(" ") > 1 and len(_filled(cells)) == 1


def _decimal_mark(sample: list[NumberedLine]) -> str | None:
    """The decimal mark, if the file's columns of numbers agree on one."""
    marks: set[str] = set()
    for cells in zip(*(cells for _, cells in sample[:200] if len(cells) > 1), strict=False):
        texts = set(_filled(list(cells)))
        if 2 * sum(map(looks_numeric, texts)) > len(texts):
            marks |= decimal_marks(texts)
    return marks.pop() if len(marks) == 1 else None
