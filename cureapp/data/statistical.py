"""Files of statistics programs: SAS, Stata, SPSS, R and Parquet."""

import io
import pickle
import subprocess
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cureapp.data import readstat_child
from cureapp.data.labels import label_key
from cureapp.data.limits import MAX_COLUMNS, MAX_ROWS, check_shape, check_unpacked, damaged
from cureapp.data.table import Table, table_from_frame
from cureapp.data.workbook import choose_sheet
from cureapp.notices import Refusal
from cureapp.plan import Reading

XPT_RECORD = 80
READSTAT_SECONDS = 120


def read_with_readstat(content: bytes, reading: Reading, function: str) -> Table:
    """`function` names pyreadstat's reader. pandas' own reads an XPT zero as 5.4e-79."""
    arguments = [function, reading.encoding or "", str(MAX_ROWS), str(MAX_COLUMNS)]
    command = [sys.executable, "-P", readstat_child.__file__, *arguments]
    child = subprocess.run(command, input=content, capture_output=True, check=True, timeout=READSTAT_SECONDS)
    frame, about = pickle.loads(child.stdout)
    check_shape(str(reading.file), about.number_rows or 0, about.number_columns)
    if len(frame) < (about.number_rows or 0):
        raise damaged(str(reading.file))
    table = table_from_frame(frame, reading)
    if function == "read_xport":
        _check_whole_xpt(content, len(frame), sum(about.variable_storage_width.values()), table.name)
    if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-100:]:
        raise damaged(table.name)  # the value labels come last, and would be lost silently
    columns = {}
    for name, column in table.columns.items():
        coded = about.variable_value_labels.get(name, {})
        labels = {label_key(code): str(label).strip() for code, label in coded.items()}
        values = replace(column.values, value_labels=labels, labelled=bool(labels))
        columns[name] = replace(column, values=values, label=about.column_names_to_labels.get(name))
    return replace(table, columns=columns)


def _check_whole_xpt(content: bytes, rows: int, row_bytes: int, name: str) -> None:
    """An XPT file does not say how many rows it has, but a whole one ends in blanks at a record's end."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise Refusal(f"{name} holds several data sets. Export the one with the patients to a file of its own.")
    start = content.find(b"HEADER RECORD*******OBS") + XPT_RECORD
    if len(content) % XPT_RECORD or content[start + rows * row_bytes :].strip(b" \0"):
        raise damaged(name)


def read_r(content: bytes, reading: Reading) -> Table:
    import rdata

    def dates(days: Any, _: Mapping[str, Any]) -> Any:
        return pd.to_datetime(_floats(days), unit="D")

    def stamps(seconds: Any, _: Mapping[str, Any]) -> Any:
        return pd.to_datetime(_floats(seconds), unit="s")

    def frame(columns: Mapping[str, Any], _: Mapping[str, Any]) -> pd.DataFrame:
        plain = {str(name): cells for name, cells in columns.items() if np.ndim(cells) == 1}
        return pd.DataFrame({name: _unmasked(cells) for name, cells in plain.items()})

    known = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates, "POSIXct": stamps, "data.frame": frame}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes, such as tibble, whose parent class serves
        parsed = rdata.parser.parse_data(content)
        found = rdata.conversion.convert(parsed, known, default_encoding=reading.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    chosen = choose_sheet(reading, list(frames), "data frame")
    return replace(table_from_frame(frames[chosen], reading), sheet=chosen, sheets=tuple(frames))


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _unmasked(cells: Any) -> Any:
    """R's missing integers and logicals arrive masked."""
    return _floats(cells) if isinstance(cells, np.ma.MaskedArray) else cells


def read_parquet(content: bytes, reading: Reading) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_shape(str(reading.file), about.num_rows, about.num_columns)
    check_unpacked(str(reading.file), sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    return table_from_frame(file.read().to_pandas(ignore_metadata=True), reading)
