"""Guesses at what kind of thing a column holds: IDs, dates or times."""

import re
from contextlib import suppress

import numpy as np

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.published_curve import points_table
from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.notices import Refusal
from cureapp.plan import FileSpec

MOST_ROWS_A_PATIENT = 100


def patient_id(table: Table) -> Column | None:
    """The column whose name says most plainly that it names the patient, whether or not it repeats."""
    for pattern in name_patterns.PATIENT_IDS:
        for column in table.columns.values():
            if pattern.search(words(column)) and len(column.present) > max(2, len(table) / MOST_ROWS_A_PATIENT):
                return column
    return None


def repeats(column: Column) -> bool:
    return len(column.present) < (~column.missing).sum()


def id_column(table: Table) -> str | None:
    if table.find("USUBJID"):
        return table.column("USUBJID").name
    if (patient := patient_id(table)) and repeats(patient):
        return patient.name
    named = [column for column in table.columns.values() if name_patterns.ID.search(words(column))]
    return next((column.name for column in named if 3 * len(column.present) > len(table)), None)


def holds_dates(column: Column) -> bool:
    """Most of its distinct values are dates. The others may be notes such as "no"."""
    values = column.values
    if values.kind != "text" or not len(values.cells):
        return values.kind == "date"
    dated = [
        bool(re.search(r"\d[-/. ]?(\d\d?|[A-Za-z]{3,9})[-/. ,]+\d|\d[A-Za-z]{3}\d", text))
        for text in values.cells[:20].to_pylist()
    ]
    return 2 * sum(dated) > len(dated) and not holds_numbers(column) and np.isfinite(values.dates.values).mean() > 0.5


def holds_times(column: Column) -> bool:
    """By its name and its cells. `relapse_months` is a time, but `relapse_at_12_months` is a yes or no."""
    name = words(column)
    if not name_patterns.TIME.search(name) or name_patterns.NOT_TIME.search(name):
        return False
    if name_patterns.EVENT.search(name):
        is_status = all(key in TRUTH or key == "2" for key in column.values.keys[:9]) or re.search("stat|cens", name)
        return not is_status and holds_numbers(column)
    return len(column.present) > 1 and holds_numbers(column)


def undated(column: Column) -> bool:
    """Whether some patients have no date here."""
    return bool(np.isnan(column.by_row(column.values.dates.values)).any())


def is_ranged(column: Column) -> bool:
    """Whether a condition on this column is better given as a range than as a list."""
    return holds_dates(column) or (holds_numbers(column) and len(column.present) > 12)


def holds_points(spec: FileSpec, sources: Sources) -> bool:
    """Two columns of numbers, of which the second is no status."""
    with suppress(Refusal):
        table = points_table(spec, sources)
        if len(table.columns) == 2:
            time, survival = map(table.numbers, table.columns)
            return len(np.unique(time)) > 1 and not np.isin(survival[~np.isnan(survival)], range(10)).all()
    return False
