"""R's kinds of column, each as one or more plain columns."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from cureapp.arrays import Floats
from cureapp.files.column import Column, Style
from cureapp.files.labels import label_key
from cureapp.files.r_values import RValue, Unreadable
from cureapp.files.table import column_from_series

SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}
# lubridate's, whose numbers are only a part of the value.
PARTIAL_CLASSES = {"Period", "Interval"}
# In other kinds of Surv, the status does not mean event or censored.
RIGHT_CENSORED = {"right", "mright", "counting", "mcounting"}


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
