"""A guess at what a patient's several rows are."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from cureapp.arrays import Ints
from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.merging import merged
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import patient_id, repeats
from cureapp.drafting.group_guess import group_split
from cureapp.drafting.name_patterns import words
from cureapp.files.table import Table
from cureapp.group_plan import Group


def guessed_merging(group: Group, table: Table) -> bool | Literal["visits"]:
    """The value for `merge_rows`. False unless IDs repeat and the rows plainly are parts of a record, or visits."""
    ids = patient_id(table)
    if not (ids and ids.name == group.id and repeats(ids) and group.outcome.event_name):
        return False
    split = group_split(table)
    # GDC's treatment columns tell a patient's rows apart, not the groups.
    arm = [split.column] if split and split.values else []
    few = replace(table, columns={name: table.column(name) for name in (*group.outcome.columns, *arm)})
    codes = patient_codes(ids)[0]
    clashes = merged(few, ids, codes).clashes
    if not clashes:
        return True
    is_one_patient = not any(name in clashes for name in arm)
    return "visits" if is_one_patient and _are_visits(group, table, codes) else False


def _are_visits(group: Group, table: Table, codes: Ints) -> bool:
    """Whether each row starts where the one before it stops, or else only a patient's latest row has the event."""
    end = table.find(group.time or group.end_date or "")
    if not (end and group.event) or group.event_values == []:
        return False
    rows = pd.DataFrame(
        {
            "patient": codes,
            "end": end.provisional_numbers() if group.time else end.provisional_dates(),
            "event": table.column(group.event).is_any_of(group.values_meaning_event),
        }
    )
    rows = rows.dropna().sort_values(["patient", "end"])
    if rows.duplicated(["patient", "end"]).any():
        return False
    previous_end = rows.groupby("patient")["end"].shift().dropna()
    for column in table.columns.values():
        if name_patterns.ENTRY.fullmatch(words(column)):
            starts = column.provisional_numbers()[previous_end.index]
            if np.allclose(starts, previous_end):
                return True
    return not rows["event"][rows.duplicated("patient", keep="last")].any()
