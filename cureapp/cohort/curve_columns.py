"""Which columns of a digitiser's export hold a curve's times and its survival."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.files.column import Column
from cureapp.files.labels import name_words
from cureapp.files.table import Table
from cureapp.formatting import counted, listing
from cureapp.group_plan import PublishedCurve
from cureapp.notices import Refusal

TIME_HEADING = re.compile(r"\b(x|t|time|temps|zeit|tiempo|tempo|days?|weeks?|months?|years?)\b")
SURVIVAL_HEADING = re.compile(r"\b(y|s|km|[opedr]f?s|surv\w*|prob\w*|proportion|percent\w*|share|estimate)\b|%")
# What a program's table has beside the curve itself.
BESIDE_THE_CURVE = re.compile(r"cens|mark|tick|risk|\b(n|events?|status|lower|upper|low|high|[lu]c[il]|ci|se|err\w*)\b")
MOST_MARKS = 8
NEAR_THE_START = 0.05


class CurveColumns(NamedTuple):
    time: str
    survival: str


def curve_columns(table: Table, curve: PublishedCurve) -> CurveColumns:
    """Those that the plan names, or else the table's one curve."""
    if curve.time and curve.survival:
        return CurveColumns(curve.time, curve.survival)
    time, survival = (name and table.column(name).name for name in (curve.time, curve.survival))
    found = [each for each in possible_curves(table) if time in (None, each.time) and survival in (None, each.survival)]
    if not found and len(table.columns) == 2:
        first, second = table.columns
        found = [CurveColumns(time or first, survival or second)]
    if not found:
        cause = f"{table.name} has {counted(len(table.columns), 'column')}, but no time and survival among them."
        raise Refusal(cause, "Keep those two only, or name them under curve.", key="curve")
    if len(found) > 1:
        curves = listing(f'"{each.survival}" against "{each.time}"' for each in found)
        way_out = "Name this group's time and survival under curve."
        raise Refusal(f"{table.name} holds {len(found)} curves: {curves}.", way_out, key="curve")
    _refuse_stacked_curves(table, found[0])
    return found[0]


def possible_curves(table: Table) -> list[CurveColumns]:
    """Each curve that the table may hold: by the headings if they tell, and otherwise by position."""
    columns = list(table.columns.values())
    if len(columns) > 2:
        columns = [each for each in columns if _could_be_an_axis(each)]
    if len(columns) > 2 and _is_a_running_number(columns[0]) and not _is_headed(columns[0], TIME_HEADING):
        columns = columns[1:]
    if len(columns) < 2:
        return []
    times = [each for each in columns if _is_headed(each, TIME_HEADING) and not _is_headed(each, re.compile(r"\by$"))]
    others = [each for each in columns if each not in times]
    survivals = [each for each in others if _is_headed(each, SURVIVAL_HEADING)]
    if len(columns) == 2 and len(times) != 1 and len(survivals) == 1:
        times = [each for each in columns if each not in survivals]
    if len(times) == 1:
        return [CurveColumns(times[0].name, each.name) for each in survivals or others]
    if times and len(times) == len(others):
        return [CurveColumns(time.name, other.name) for time, other in zip(times, others, strict=True)]
    if len(columns) % 2:
        return [CurveColumns(columns[0].name, each.name) for each in columns[1:]]
    return [CurveColumns(time.name, other.name) for time, other in list(pairwise(columns))[::2]]


def _is_headed(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(" ".join(name_words(column.name)) + "%" * ("%" in column.name)))


def _could_be_an_axis(column: Column) -> bool:
    """Whether it holds measurements, and not marks of censoring, labels or counts."""
    numbers = column.values.numbers.values
    is_numeric = bool(column.values.numbers.unsettled) or np.isfinite(numbers).sum() > len(numbers) / 2
    is_marks = np.isin(numbers, (0, 1, 2)).all()
    is_beside = _is_headed(column, BESIDE_THE_CURVE) and not re.search(r"free|\b[xy]$", column.name, re.IGNORECASE)
    return is_numeric and not is_marks and not is_beside


def _is_a_running_number(column: Column) -> bool:
    return bool((np.diff(column.provisional_numbers()) == 1).all())


def _refuse_stacked_curves(table: Table, curve: CurveColumns) -> None:
    """Refuses curves that are listed one below another, whose points would be taken for one curve's."""
    time, survival = map(table.numbers, curve)
    at_the_start = (time <= NEAR_THE_START * np.nanmax(time)) & (survival >= (1 - NEAR_THE_START) * np.nanmax(survival))
    for column in table.columns.values():
        could_name_curves = column.name not in curve and 1 < len(column.present) <= MOST_MARKS
        if could_name_curves and not _marks_points(column) and set(column.present) <= set(column.index[at_the_start]):
            cause = f'{table.name} holds a curve for each value of "{column.name}", one below another.'
            raise Refusal(cause, "Keep only this group's rows.")


def _marks_points(column: Column) -> bool:
    """Whether it says what happened at each point: by its words, or as a 0 or 1 that comes and goes."""
    if _is_headed(column, BESIDE_THE_CURVE) or any(map(BESIDE_THE_CURVE.search, column.levels())):
        return True
    return column.levels().keys() == {"0", "1"} and int(np.count_nonzero(np.diff(column.index))) > 1
