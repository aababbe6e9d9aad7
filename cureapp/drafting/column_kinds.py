"""Guesses at what kind of thing a column holds: IDs, dates or times."""

import re

import numpy as np

from cureapp.arrays import Ints
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.curve_columns import CurveColumns, possible_curves
from cureapp.cohort.published_curve import points_table
from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal
from cureapp.stats.confidence_limits import correlation

STATUS_CODES = {*TRUTH, "2", "9", "99", "-9"}
MOST_COLUMNS_OF_POINTS = 16
LEAST_CORRELATION = 0.6
MOST_ROWS_A_PATIENT = 100
LEAST_ROWS_TO_TELL = 20  # among fewer, a measurement may well rise from row to row
LEAST_DATES = 5
MOST_ENDPOINTS = 10
LEAST_LONG_NUMBER = 1_000_000  # more than any count of days or cells
LIKE_A_DATE = re.compile(r"\d[-/. ]?\d\d?[-/. ,]+\d|\d\D{0,6}[^\W\d_]{3}\D{0,18}\d\d")


def named_like(table: Table, pattern: re.Pattern[str]) -> list[Column]:
    """The columns whose name's words match."""
    return [column for column in table.columns.values() if pattern.search(words(column))]


def patient_id(table: Table) -> Column | None:
    """The column whose name says most plainly that it names the patient, whether or not it repeats."""
    least_values = max(2, len(table) / MOST_ROWS_A_PATIENT)
    for pattern in name_patterns.PATIENT_IDS:
        for column in named_like(table, pattern):
            if len(column.present) > least_values:
                return column
    return None


def repeats(column: Column) -> bool:
    return len(column.present) < (~column.missing).sum()


def names_patients(column: Column) -> bool:
    """Whether it is an ID: by its name, or as it gives each row a text or a running number of its own."""
    name = words(column)
    if any(pattern.search(name) for pattern in (name_patterns.ID, *name_patterns.PATIENT_IDS)):
        return True
    if len(column.present) < max(len(column.index), LEAST_ROWS_TO_TELL):
        return False
    if not holds_numbers(column):
        return True
    numbers = column.numbers()
    is_running = (np.diff(numbers) > 0).all() or np.ptp(numbers) == len(numbers) - 1
    return bool(is_running and (numbers % 1 == 0).all())


def holds_names(column: Column) -> bool:
    """Whether its values are picked one by one, as IDs and surnames are, and are no measurements or dates."""
    if not column.singles_out or holds_dates(column):
        return False
    if not holds_numbers(column) or names_patients(column):
        return True
    numbers = column.provisional_numbers()[~column.missing]
    return bool((numbers % 1 == 0).all() and np.median(numbers) >= LEAST_LONG_NUMBER)


def id_column(table: Table) -> str | None:
    """The column to propose as the plan's `id`."""
    if table.find("USUBJID"):
        return table.column("USUBJID").name
    patient = patient_id(table)
    if patient and repeats(patient):
        return patient.name
    varied = [column for column in named_like(table, name_patterns.ID) if 3 * len(column.present) > len(table)]
    return varied[0].name if varied else None


def holds_dates(column: Column) -> bool:
    """Whether most of its distinct values are dates. The others may be notes such as "no"."""
    values = column.values
    if may_be_serial_dates(column):
        patterns = name_patterns.DATE, name_patterns.TIME, name_patterns.EVENT, name_patterns.LAST_CONTACT
        return any(pattern.search(words(column)) for pattern in patterns)
    if values.kind != "text" or not len(values.cells):
        return values.kind == "date"
    like_dates = [bool(LIKE_A_DATE.search(text)) for text in values.cells[:20].to_pylist()]
    if 2 * sum(like_dates) <= len(like_dates) or holds_numbers(column):
        return False
    return np.isfinite(values.dates.values).mean() > 0.5


def may_be_serial_dates(column: Column) -> bool:
    """Whether its numbers are those that a spreadsheet gives the days from 1954 to 2064."""
    if column.values.kind == "date" or len(column.present) < LEAST_DATES or name_patterns.ANY_AGE.search(words(column)):
        return False
    first = column.values.cells[:1].to_pylist()[0]
    if isinstance(first, str) and not first[:5].isdigit():  # which saves reading a column of text
        return False
    numbers = column.values.numbers.values
    return bool(((numbers > 20_000) & (numbers < 60_000) & (numbers % 1 == 0)).all())


def holds_times(column: Column) -> bool:
    """Whether its name and cells are a time's. `relapse_months` is one, but `relapse_at_12_months` is a yes or no."""
    name = words(column)
    if not name_patterns.TIME.search(name) or name_patterns.NOT_TIME.search(name):
        return False
    if name_patterns.EVENT.search(name) and re.search("stat|cens", name):
        return False
    is_varied = len(column.present) > 1 or name_patterns.EVENT.search(name)
    if not is_varied or holds_status_codes(column) or not holds_numbers(column):
        return False
    return not (may_be_serial_dates(column) or is_a_measured_time(column))


def is_a_measured_time(column: Column) -> bool:
    """Whether it is as a clotting time, which is never near zero as some follow-up always is."""
    name = words(column)
    of_follow_up = name_patterns.SURVIVAL, name_patterns.EVENT, name_patterns.LAST_CONTACT
    if len(name_patterns.stem(name)) < 2 or any(pattern.search(name) for pattern in of_follow_up):
        return False
    numbers = column.provisional_numbers()
    if " to " in name or len(column.present) < LEAST_DATES or np.isnan(numbers).all():
        return False
    return bool(np.nanmin(numbers) > np.nanmedian(numbers) / 2)


def is_a_flag(column: Column) -> bool:
    """Whether it holds a yes or nothing, as CDISC's flags do."""
    holds_only_yes = len(column.present) <= 2 and [TRUTH.get(key) for key in column.levels()] == [True]
    return holds_only_yes and bool(column.missing.any())


def numbers_the_rows(column: Column, patients: Ints) -> bool:
    """Whether nearly every patient has one row with each of its few values, as with a row for each endpoint."""
    count = len(column.present)
    if not 1 < count <= MOST_ENDPOINTS or column.missing.any() or (patients < 0).any():
        return False
    is_unique = len(np.unique(patients * len(column.values.cells) + column.index)) == len(patients)
    return is_unique and len(patients) > 0.9 * count * len(np.unique(patients))


def holds_status_codes(column: Column) -> bool:
    """Whether it has nothing but a status's usual codes, and a registry's for unknown."""
    if len(column.values.cells) > len(STATUS_CODES):
        return False
    keys = set(column.values.keys)
    return keys <= STATUS_CODES and bool(keys & TRUTH.keys())


def undated(column: Column) -> bool:
    """Whether some patients have no date here."""
    return bool(np.isnan(column.provisional_dates()).any())


def is_ranged(column: Column) -> bool:
    """Whether a condition on this column is better given as a range than as a list."""
    return holds_dates(column) or (holds_numbers(column) and len(column.present) > 12)


def holds_points(spec: FileSpec, sources: Sources) -> bool:
    """Whether a file looks like a curve's points, and not like patients."""
    try:
        table = points_table(spec, sources)
        curves = possible_curves(table) if len(table.columns) <= MOST_COLUMNS_OF_POINTS else []
        return bool(curves) and all(_is_a_curve(table, curve) for curve in curves)
    except Refusal:
        return False


def _is_a_curve(table: Table, curve: CurveColumns) -> bool:
    """Whether the survival is no status and, if the table has other columns too, follows the time closely."""
    time, survival = map(table.numbers, curve)
    known = ~np.isnan(time + survival)
    if len(np.unique(time[known])) < 2 or np.isin(survival[known], range(10)).all():
        return False
    return len(table.columns) == 2 or abs(correlation(time[known], survival[known])) > LEAST_CORRELATION
