"""The pieces from which tables are built. Every cell is finished text."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from cureapp.core.estimation.estimators import CUT_OFF
from cureapp.core.formatting import NONE, decimal, exists, percent, points
from cureapp.core.rows import ContrastRow, CurveRow, EstimateRow, SensitivityRow, WeightsRow
from cureapp.review.kinds import STATUSES

Show = Callable[[float], str]
R = TypeVar("R")
Columns = dict[str, Callable[[R], str]]  # each header, and how a row gives its cell
RATE = partial(percent, digits=1)
DIFFERENCE = partial(points, digits=1)


def text_table(headers: list[str], rows: list[list[str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=headers, dtype=object)


def tabulate(rows: Iterable[R], columns: Columns[R]) -> pd.DataFrame:
    return text_table(list(columns), [[cell(row) for cell in columns.values()] for row in rows])


def with_interval(row: EstimateRow | ContrastRow | CurveRow, show: Show) -> str:
    """The row's figure with its interval, or why it has no figure."""
    if exists(row.value):
        text = with_limits(row.value, row.lower, row.upper, show)
        return (
            f"{text}, cut off from {show(row.estimate)}" if isinstance(row, EstimateRow) and is_cut_off(row) else text
        )
    if isinstance(row, CurveRow):
        return NONE
    return why_none(row) or NONE


def is_cut_off(row: EstimateRow) -> bool:
    return abs(row.estimate - row.bounded) > CUT_OFF


def with_limits(value: float, lower: float, upper: float, show: Show) -> str:
    if not exists(lower):
        return show(value)
    return f"{show(value)} ({show(lower)} to {show(upper) if exists(upper) else 'no limit'})"


def why_none(row: WeightsRow | SensitivityRow | EstimateRow | ContrastRow) -> str:
    """What is wrong with the row, as a cell. Empty if nothing is."""
    return STATUSES[row.status].capitalize()


def same_digits(*figures: float) -> Show:
    """A way to show figures, with the decimals that give the largest of these three digits."""
    largest = max((abs(figure) for figure in figures if exists(figure) and figure), default=1)
    return partial(decimal, digits=int(np.clip(2 - np.floor(np.log10(largest)), 0, 8)))
