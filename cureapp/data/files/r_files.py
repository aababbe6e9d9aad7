"""R's .rda and .rds files. Only the table that is asked for is decoded, and all else in a workspace is stepped over."""

import codecs
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from cureapp.core.caching import cached_property
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Floats
from cureapp.core.text import LIKELY_ENCODINGS, decoded, label_key
from cureapp.data.files.column import Column, Style
from cureapp.data.files.delimited import check_encoding, undecodable
from cureapp.data.files.size_limits import MAX_ROWS, check_shape
from cureapp.data.files.table import Table, choose_sheet, column_from_series

# Type codes in R's serialize.c that rdata does not know.
PERSISTENT = 247
PACKAGE = 248
BASE_NAMESPACE = 250
UNBOUND = 252
IN_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10

SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}
# lubridate's, whose numbers are only a part of the value.
PARTIAL_CLASSES = {"Period", "Interval"}
# In other kinds of Surv, the status does not mean event or censored.
RIGHT_CENSORED = {"right", "mright", "counting", "mcounting"}

MARKED_LATIN1 = 1 << 2
MARKED_UTF8 = 1 << 3


class _Complete(Parser):
    _peeked: int | None = None

    def parse_int(self) -> int:
        peeked = self._peeked
        self._peeked = None
        return super().parse_int() if peeked is None else peeked

    def parse_R_object(
        self, reference_list: list[RObject] | None = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        seen = [] if reference_list is None else reference_list
        if info_int in IN_BYTECODE:
            kind = RObjectType.ATTRLANG.value if info_int == RObjectType.ATTRLIST.value else info_int
            return super().parse_R_object(seen, bytecode_rep_list, kind)
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind == RObjectType.LIST.value:
            return self._pairs(flags, seen)
        skipped = RObject(RObjectInfo(RObjectType.ANY, False, False, False, 0, 0), None, None)
        if kind in (PERSISTENT, PACKAGE):
            self.parse_int()
            self._parse_vector_value(seen)
            seen.append(skipped)
        elif kind == RObjectType.WEAKREF.value:
            seen.append(skipped)
        elif kind == RObjectType.RAW.value:
            self._skip_bytes(self.parse_int())
        elif kind not in (BASE_NAMESPACE, UNBOUND):
            self._peeked = flags
            return super().parse_R_object(seen)
        if flags & HAS_ATTRIBUTES:
            self.parse_R_object(seen)
        return skipped

    def _pairs(self, flags: int, seen: list[RObject]) -> RObject:
        """A pair list, as a list of (tag, item). By a loop, as a large workspace would exhaust recursion."""
        info = parse_r_object_info(flags)
        pairs = []
        while flags & 0xFF == RObjectType.LIST.value:
            if flags & HAS_ATTRIBUTES:
                self.parse_R_object(seen)
            pairs.append((self.parse_R_object(seen) if flags & HAS_TAG else None, self.parse_R_object(seen)))
            flags = self.parse_int()
        self._peeked = flags
        return RObject(info, [*pairs, (None, self.parse_R_object(seen))], None)

    def _skip_bytes(self, count: int) -> None:
        self.parse_string(count)


class _Xdr(_Complete, ParserXDR):
    pass


class _Binary(_Complete, ParserBinary):
    pass


class _Ascii(_Complete, ParserASCII):
    def _skip_bytes(self, count: int) -> None:
        for _ in range(count):
            if not self._readline():
                raise EOFError


READERS: dict[bytes, type[_Xdr | _Binary | _Ascii]] = {b"X": _Xdr, b"B": _Binary, b"A": _Ascii}


def parse(content: bytes) -> RData:
    """The file's R objects.

    Compact vectors are left folded, so that only those of the chosen table are ever unfolded.
    """
    start = content.index(b"\n") + 1 if content.startswith(b"RD") else 0
    reader = READERS[content[start : start + 1]]
    body = memoryview(content)[content.index(b"\n", start) + 1 :]
    parser = reader(body, expand_altrep=False, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    try:
        parsed = parser.parse_all()
    except NotImplementedError as error:  # every type that R writes is known here
        raise ValueError from error
    parser.check_complete()
    return parsed


class Unreadable(Exception):
    """An object that is whole, but is not one plain value a patient."""


@dataclass(frozen=True, eq=False)
class RValue:
    kind: str  # R's name for the type: LGL, INT, REAL, STR, VEC, LIST...
    value: Any
    about: RObject | None
    decode: Callable[[RObject], str]

    @classmethod
    def of(cls, parsed: RObject, decode: Callable[[RObject], str]) -> "RValue":
        found = cls(parsed.info.type.name, parsed.value, parsed.attributes, decode)
        return found._unfolded() if found.kind == "ALTREP" else found

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(RValue.of(self.about, self.decode).items()) if self.about else {}

    def strings(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.texts() if found and found.kind == "STR" else []

    def items(self) -> list[tuple[str, "RValue"]]:
        """The members of a list, under their names."""
        if self.kind == "LIST":
            return [(self._symbol(tag), RValue.of(item, self.decode)) for tag, item in self.value if tag]
        if self.kind != "VEC":
            return []
        names = self.strings("names") or [""] * len(self.value)
        return [(name, RValue.of(item, self.decode)) for name, item in zip(names, self.value, strict=True)]

    def texts(self) -> list[str]:
        """The strings, with a missing one empty."""
        return [cell if isinstance(cell, str) else self.decode(cell) for cell in self.value]

    def floats(self) -> Floats:
        if self.kind not in ("LGL", "INT", "REAL"):
            raise Unreadable
        numbers = np.ma.filled(np.ma.asarray(self.value).astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that makes arithmetic warn

    def cells(self) -> list[Any]:
        return self.texts() if self.kind == "STR" else self.floats().tolist()

    def _symbol(self, tag: RObject) -> str:
        return self.decode((tag.referenced_object or tag).value)

    def _unfolded(self) -> "RValue":
        """One of R's compact forms, such as 1:n."""
        info, state, about = self.value
        form = self._symbol(info.value[0][1])
        found = replace(self, about=about)
        if form in ("compact_intseq", "compact_realseq") and state.value[0] <= MAX_ROWS:
            count, first, step = state.value
            return replace(found, kind="REAL", value=first + step * np.arange(count))
        if form.startswith("wrap_") or form == "deferred_string":
            inner = RValue.of(state.value[0][1] if state.info.type.name == "LIST" else state.value[0], self.decode)
            if form == "deferred_string":
                return replace(found, kind="STR", value=[f"{number:.15g}" for number in inner.floats()])
            return replace(found, kind=inner.kind, value=inner.value)
        return found


def columns_of(name: str, cells: RValue, style: Style) -> list[Column]:
    """The parts of a matrix or an inner table are named as R's write.csv names them."""
    classes = cells.strings("class")
    if "data.frame" in classes:
        return [column for part, inner in cells.items() for column in columns_of(f"{name}.{part}", inner, style)]
    if "Surv" in classes and not RIGHT_CENSORED.intersection(cells.strings("type")):
        raise Unreadable
    whole = _labelled(_column(name, cells, style), cells)
    shape = cells.attributes["dim"].floats().astype(int).tolist() if "dim" in cells.attributes else []
    if len(shape) > 2:
        raise Unreadable
    if len(shape) < 2 or shape[1] == 1:
        return [whole]
    titles = [each for _, each in cells.attributes["dimnames"].items()][1:] if "dimnames" in cells.attributes else []
    parts = titles[0].texts() if titles and titles[0].kind == "STR" else range(1, shape[1] + 1)
    columns = [
        _column(f"{name}.{part}", replace(cells, value=cells.value[place * shape[0] :][: shape[0]]), style)
        for place, part in enumerate(parts)
    ]
    states = cells.strings("states")
    if states:
        columns[-1] = columns[-1].with_labels(dict(enumerate(["censored", *states])))
    return columns


def _column(name: str, cells: RValue, style: Style) -> Column:
    classes = cells.strings("class")
    if PARTIAL_CLASSES.intersection(classes):
        raise Unreadable
    if "factor" in classes:
        levels = Column.of_text(name, pa.array(cells.strings("levels"), pa.string()), style, factor=True)
        return levels.take(np.nan_to_num(cells.floats()).astype(np.intp) - 1)
    if cells.kind == "STR":
        return Column.of_text(name, pa.array(cells.texts(), pa.string()), style)
    if "Date" in classes:
        return Column.of_numbers(name, cells.floats(), "date")
    if "POSIXlt" in classes:
        return Column.of_numbers(name, _days_from_parts(cells), "date")
    if "POSIXct" in classes:
        return column_from_series(name, _clock_times(cells), style)
    if "difftime" in classes or "Duration" in classes:
        unit = next(iter(cells.strings("units")), "secs")
        return Column.of_numbers(name, cells.floats() * SECONDS_IN[unit] / 86400, unit="days")
    if "integer64" in classes and cells.kind == "REAL":  # whole numbers, kept in the bits of doubles
        whole = np.asarray(cells.value).view(np.int64)
        return column_from_series(name, pd.Series(pd.arrays.IntegerArray(whole, whole == -(2**63))), style)
    if cells.kind == "LGL" and not np.ma.is_masked(cells.value):
        return column_from_series(name, pd.Series(np.asarray(cells.value)), style)
    return Column.of_numbers(name, cells.floats())


def _labelled(column: Column, cells: RValue) -> Column:
    """The column with what haven or foreign kept from SAS, Stata or SPSS: missing codes, value labels and a title."""
    about = cells.attributes
    if "na_values" in about:
        declared = set(map(label_key, about["na_values"].cells()))
        column = column.without([label_key(code) in declared for code in column.values.codes])
    if "na_range" in about and column.values.kind == "number":
        low, high = about["na_range"].floats()
        numbers = column.values.cells.to_numpy()
        column = column.without((numbers >= low) & (numbers <= high))
    labels = about.get("labels") or about.get("value.labels")
    if labels and labels.kind != "VEC" and labels.strings("names"):
        column = column.with_labels(dict(zip(labels.cells(), labels.strings("names"), strict=True)))
    return replace(column, label=next(iter(cells.strings("label")), None) or None)


def _clock_times(cells: RValue) -> pd.Series:
    """The times as the clock showed them, so that midnight stays on its own date."""
    stamps = pd.to_datetime(cells.floats(), unit="s", utc=True, errors="coerce")
    with suppress(KeyError):
        stamps = stamps.tz_convert(next(iter(cells.strings("tzone")), "") or "UTC")
    return pd.Series(stamps.tz_localize(None))


def _days_from_parts(cells: RValue) -> Floats:
    second, minute, hour, day, month, year = np.broadcast_arrays(*(part.floats() for _, part in cells.items()[:6]))
    months = 12 * (year - 70) + month
    firsts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return np.where(np.isnan(months), np.nan, firsts + day - 1 + (3600 * hour + 60 * minute + second) / 86400)


def read_r(content: bytes, spec: FileSpec) -> Table:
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
