"""R's .rda and .rds files."""

import codecs
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from cureapp.decoding import LIKELY_ENCODINGS, decoded
from cureapp.files.column import Column, Style
from cureapp.files.encodings import check_encoding, undecodable
from cureapp.files.size_limits import check_shape
from cureapp.files.table import Table, choose_sheet
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal

MARKED_LATIN1 = 1 << 2
MARKED_UTF8 = 1 << 3


def read_r(content: bytes, spec: FileSpec) -> Table:
    # These load rdata, which is slow to import.
    from cureapp.files.r_columns import columns_of
    from cureapp.files.r_parser import parse
    from cureapp.files.r_values import RValue, Unreadable

    name = str(spec.file)
    check_encoding(spec)
    try:
        parsed = parse(content)
    except RecursionError:
        cause = f"{name} holds an object that is nested too deeply to read."
        raise Refusal(cause, "Save the patients' data frame alone, with saveRDS.") from None
    top = RValue.of(parsed.object, partial(_decode, spec=spec, native=parsed.extra.encoding))
    objects = [("data", top)] if "data.frame" in top.strings("class") else top.items()
    frames = {title: each for title, each in objects if title and "data.frame" in each.strings("class")}
    chosen = choose_sheet(spec, list(frames), "data frame")
    members = frames[chosen].items()
    check_shape(name, 0, len(members))
    rows = _row_count(frames[chosen])
    check_shape(name, rows, 0)
    columns = list[Column]()
    notes = []
    for title, cells in members:
        found = []
        with suppress(Unreadable):
            found = columns_of(title, cells, Style(spec))
        if found and all(len(column.index) == rows for column in found):
            columns += found
        else:
            notes.append(f'The column "{title}" is skipped: it does not hold one number, date or label a row.')
    check_shape(name, 0, len(columns))
    return replace(Table.of(name, columns), notes=tuple(notes), sheet=chosen, sheets=tuple(frames))


def _row_count(frame: Any) -> int:
    names = frame.attributes["row.names"]
    numbers = names.floats() if names.kind == "INT" else []
    if len(numbers) == 2 and math.isnan(numbers[0]):
        return abs(int(numbers[1]))  # R stores the names 1 to n as NA, n
    return len(names.value)


def _decode(text: Any, spec: FileSpec, native: str | None) -> str:
    """One string as text.

    R marks some strings with their encoding; the rest are in that of the machine that saved them.
    """
    marks = text.info.gp
    content = text.value or b""
    if content.isascii():
        return content.decode()
    # R reads what it marks as Latin-1 as Windows-1252.
    declared = spec.encoding or ("cp1252" if marks & MARKED_LATIN1 else None)
    try:
        # R keeps a text file's bytes as they are, so a machine's encoding says something only if it is an unusual one.
        if native and codecs.lookup(native).name not in LIKELY_ENCODINGS:
            declared = declared or native
        return decoded(content, "utf-8" if marks & MARKED_UTF8 else declared)[0]
    except (UnicodeError, LookupError):
        raise undecodable(spec) from None
