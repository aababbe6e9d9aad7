"""Guesses at what kind of thing a column holds: IDs, dates or times."""

import re

import numpy as np

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.published_curve import points_table
from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal

MOST_ROWS_A_PATIENT = 100
LEAST_ROWS_TO_TELL = 20  # among fewer, a measurement may well rise from row to row
LIKE_A_DATE = re.compile(r"\d[-/. ]?(\d\d?|[A-Za-z]{3,9})[-/. ,]+\d|\d[A-Za-z]{3}\d")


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
    if values.kind != "text" or not len(values.cells):
        return values.kind == "date"
    like_dates = [bool(LIKE_A_DATE.search(text)) for text in values.cells[:20].to_pylist()]
    if 2 * sum(like_dates) <= len(like_dates) or holds_numbers(column):
        return False
    return np.isfinite(values.dates.values).mean() > 0.5


def holds_times(column: Column) -> bool:
    """Whether its name and cells are a time's. `relapse_months` is one, but `relapse_at_12_months` is a yes or no."""
    name = words(column)
    if not name_patterns.TIME.search(name) or name_patterns.NOT_TIME.search(name):
        return False
    if name_patterns.EVENT.search(name):
        has_status_codes = all(key in TRUTH or key == "2" for key in column.values.keys[:9])
        is_status = has_status_codes or re.search("stat|cens", name)
        return not is_status and holds_numbers(column)
    return len(column.present) > 1 and holds_numbers(column)


def undated(column: Column) -> bool:
    """Whether some patients have no date here."""
    return bool(np.isnan(column.by_row(column.values.dates.values)).any())


def is_ranged(column: Column) -> bool:
    """Whether a condition on this column is better given as a range than as a list."""
    return holds_dates(column) or (holds_numbers(column) and len(column.present) > 12)


def holds_points(spec: FileSpec, sources: Sources) -> bool:
    """Whether a file looks like a curve's points: two columns of numbers, of which the second is no status."""
    try:
        table = points_table(spec, sources)
        if len(table.columns) != 2:
            return False
        time, survival = map(table.numbers, table.columns)
    except Refusal:
        return False
    is_status = np.isin(survival[~np.isnan(survival)], range(10)).all()
    return len(np.unique(time)) > 1 and not is_status
