"""Files of statistics programs: SAS, Stata, SPSS and Parquet.

The first three keep dates as numbers, and only a column's display format says what they count.
"""

import io
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.core.text import decoded
from cureapp.data.files import readstat_child
from cureapp.data.files.column import Column, Style
from cureapp.data.files.delimited import iconv_name, undecodable, unknown_encoding
from cureapp.data.files.size_limits import MAX_COLUMNS, MAX_ROWS, check_shape, check_unpacked, damaged, unsupported
from cureapp.data.files.table import Table, table_from_frame

DAY = 86400
# As days since 1970.
FROM_1960 = -3653
FROM_1582 = -141428
WIDTH = r"\d*(\.\d*)?"
SAS_DAYS = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH|QTRR?|YEAR|JULDAY"
    r"|JULIAN|PDJUL[GI]|WEEK(DAT[EX]|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]|([BE]|IS)8601DA|NLDATE[A-Z]*|NENGO|MINGUO"
    r"|H(EB)?DATE|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
    r"|[A-Z]{3}DFDT"
)
# A format, how many of its units make a day, and the day that it counts from: none for a length of time.
SAS = [
    (f"({SAS_DAYS}){WIDTH}", 1, FROM_1960),
    (f"({SAS_SECONDS}){WIDTH}", DAY, FROM_1960),
    (f"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|([BE]|IS)8601(T[MXZ]|LZ)){WIDTH}", DAY, None),
]
CLOCKS: dict[str, list[tuple[str, int, int | None]]] = {
    "read_sas7bdat": SAS,
    "read_xport": SAS,
    "read_dta": [("%-?T?D.*", 1, FROM_1960), ("%-?TC.*", 1000 * DAY, FROM_1960)],
    "read_sav": [
        (f"([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS){WIDTH}", DAY, FROM_1582),
        (f"[DM]?TIME{WIDTH}", DAY, None),
    ],
}
STATA_PERIODS = {"w": ("week", 52), "m": ("month", 12), "q": ("quarter", 4), "h": ("half-year", 2)}

XPT_RECORD = 80
READSTAT_SECONDS = 120


def dated(column: Column, display: str, function: str) -> Column:
    """The column as dates or days, if the `display` format says so. `function` names pyreadstat's reader."""
    if column.values.kind != "number":
        return column
    period = re.match("%-?t([wmqh])", display)
    if period:
        return _of_periods(column, *STATA_PERIODS[period[1]])
    for pattern, a_day, origin in CLOCKS[function]:
        if re.fullmatch(pattern, display.strip().upper()):
            days = column.numbers() / a_day
            if origin is None:
                return Column.of_numbers(column.name, days, unit="days")
            return Column.of_numbers(column.name, days + origin, "date")
    return column


def _of_periods(column: Column, period: str, a_year: int) -> Column:
    counts = column.numbers()
    years, within = np.divmod(np.floor(np.nan_to_num(counts).clip(-1e6, 1e6)), a_year)
    months, days = (0, 7 * within) if period == "week" else (within * 12 // a_year, 0)
    whole_months = (12 * (years - 10) + months).astype("datetime64[M]")
    if period == "month":
        return Column.of_text(column.name, pa.array(whole_months.astype(str), mask=np.isnan(counts)), Style())
    firsts = whole_months.astype("datetime64[D]").astype(float)
    found = Column.of_numbers(column.name, np.where(np.isnan(counts), np.nan, firsts + days), "date")
    return replace(found, values=replace(found.values, note=f"each {period} is read as its first day"))


def read_with_readstat(content: bytes, spec: FileSpec, function: str) -> Table:
    """The table in a SAS, Stata or SPSS file.

    `function` names pyreadstat's reader. pandas' own reads an XPT zero as 5.4e-79.
    """
    is_old_stata = function == "read_dta" and not re.match(rb"<stata_dta><header><release>(118|119|12)", content)
    if (function == "read_xport" or is_old_stata) and not spec.encoding:
        values, about = _read_undeclared(content, spec, function)
    else:
        values, about = _read(content, spec, function, spec.encoding)
    check_shape(str(spec.file), about.number_rows or 0, about.number_columns)
    frame = pd.DataFrame(values)
    if len(frame) < (about.number_rows or 0):
        raise damaged(str(spec.file))
    table = table_from_frame(frame, spec)
    if function == "read_xport":
        _check_whole_xpt(content, len(frame), sum(about.variable_storage_width.values()), table.name)
    if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-100:]:
        raise damaged(table.name)  # the value labels come last, and would be lost silently
    columns = {}
    for name, column in table.columns.items():
        labelled = column.with_labels(about.variable_value_labels.get(name, {}))
        read = dated(labelled, about.original_variable_types.get(name) or "", function)
        columns[name] = replace(read, label=about.column_names_to_labels.get(name), name_in_file=name)
    return replace(table, columns=columns)


def _read(content: bytes, spec: FileSpec, function: str, encoding: str | None) -> tuple[Any, Any]:
    """The columns and what the file says about them. Without an `encoding`, the one that it declares is used."""
    arguments = [function, iconv_name(encoding) if encoding else "", str(MAX_ROWS), str(MAX_COLUMNS)]
    command = [sys.executable, "-P", readstat_child.__file__, *arguments]
    try:
        child = subprocess.run(command, input=content, capture_output=True, check=True, timeout=READSTAT_SECONDS)
    except subprocess.TimeoutExpired:
        cause = f"Reading {spec.file} took over {READSTAT_SECONDS} seconds."
        raise Refusal(cause, "Keep only the rows and columns you need, or export it as CSV.") from None
    values, about = pickle.loads(child.stdout)
    if isinstance(about, str):
        raise _refusal(about, spec)
    return values, about


def _read_undeclared(content: bytes, spec: FileSpec, function: str) -> tuple[Any, Any]:
    """The same for a format that declares no encoding. Latin-1 keeps each byte, to be judged as a text file's are."""
    values, about = _read(content, spec, function, "latin-1")
    cells = (cell for column in (values or {}).values() if column.dtype == object for cell in column)
    labels = (label for each in about.value_labels.values() for label in each.values())
    texts = {
        text for text in chain(about.column_names, about.column_labels, labels, cells) if text and not text.isascii()
    }
    if not texts:
        return values, about
    try:
        _, encoding = decoded("\n".join(sorted(texts)).encode("latin-1"))
    except UnicodeError:
        raise undecodable(spec) from None
    return _read(content, spec, function, encoding)


def _refusal(reason: str, spec: FileSpec) -> Refusal:
    if "character set" in reason:
        return unknown_encoding(spec)
    if "requested encoding" in reason or "codec can't decode" in reason:
        return undecodable(spec)
    if "compression scheme" in reason or "version of the file format" in reason:
        return unsupported(str(spec.file), "in a version or a compression of its format")
    return damaged(str(spec.file))


def _check_whole_xpt(content: bytes, rows: int, row_bytes: int, name: str) -> None:
    """Refuses an XPT file that was cut off or holds several data sets.

    An XPT file does not say how many rows it has, but a whole one ends in blanks at a record's end.
    """
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise Refusal(f"{name} holds several data sets. Export the one with the patients to a file of its own.")
    start = content.find(b"HEADER RECORD*******OBS") + XPT_RECORD
    if len(content) % XPT_RECORD or content[start + rows * row_bytes :].strip(b" \0"):
        raise damaged(name)


def read_parquet(content: bytes, spec: FileSpec) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_shape(str(spec.file), about.num_rows, about.num_columns)
    check_unpacked(str(spec.file), sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    return table_from_frame(file.read().to_pandas(ignore_metadata=True, integer_object_nulls=True), spec)
