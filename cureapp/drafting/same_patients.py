"""Whether two tables are of the same patients, and so can be joined."""

import numpy as np

from cureapp.cohort.cleaning import patient_codes
from cureapp.drafting.column_kinds import id_column
from cureapp.files.table import Table

MOST_COMPARED = 20  # columns
LEAST_COMPARED = 10  # patients
MOST_SLIPS = 0.25


def join_column(main: Table, extra: Table) -> str | None:
    """The main table's ID column, if the other has it too, with some of the same patients."""
    name = id_column(main)
    return name if name and patients_in_common(main, extra) and not _contradicts(main, extra, name) else None


def patients_in_common(main: Table, extra: Table) -> int:
    """Going by their IDs alone."""
    name = id_column(main)
    other = extra.find(name) if name else None
    return len(set(main.column(name).values.keys) & set(other.values.keys)) if name and other else 0


def _contradicts(main: Table, extra: Table, on: str) -> bool:
    """Whether most columns that both tables have differ for the same IDs, as when each numbers its patients from 1."""
    own_ids, other_ids = patient_codes(main.column(on), extra.column(on))
    _, own_rows, other_rows = np.intersect1d(own_ids, other_ids, return_indices=True)
    shared = [name for name in main.columns if name != on and extra.find(name)][:MOST_COMPARED]
    differing = []
    for name in shared:
        own, other = patient_codes(main.column(name).take(own_rows), extra.column(name).take(other_rows))
        known = (own >= 0) & (other >= 0)
        if known.sum() >= LEAST_COMPARED:
            differing.append((own != other)[known].mean() > MOST_SLIPS)
    # One column may mean two things, so alone it counts only where the patients are not the very same.
    is_one_to_one = len(own_rows) == len(main) == len(extra)
    return sum(differing) > max(len(differing) / 2, is_one_to_one)
