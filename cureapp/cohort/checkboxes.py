"""REDCap's tick boxes, which it exports as unticked even on rows whose form does not have them."""

import re

import numpy as np

from cureapp.arrays import Flags, Ints
from cureapp.files.column import Column
from cureapp.files.labels import name_key
from cureapp.files.table import Table

# What says which form a row is of, in an export of codes and in one of labels.
FORM_COLUMNS = {"redcapeventname", "redcaprepeatinstrument", "eventname", "repeatinstrument"}
CODED_BOX = re.compile(r".+___\w+")


def meaningless_rows(table: Table, column: Column, patient: Ints) -> Flags:
    """The rows in which this column's "Unchecked" says nothing: those of a form on which nobody has it ticked."""
    if not _is_a_box(column):
        return np.zeros(len(table), dtype=bool)
    ticked = column.is_any_of(["checked", "1"])
    if not ticked.any():
        return ticked
    forms = [each.index for name, each in table.columns.items() if name_key(name) in FORM_COLUMNS]
    if not forms:
        return ~ticked & np.isin(patient, patient[ticked])
    form = np.unique(np.column_stack(forms), axis=0, return_inverse=True)[1].ravel()
    return ~np.isin(form, form[ticked])


def _is_a_box(column: Column) -> bool:
    if len(column.present) > 4:
        return False
    coded = CODED_BOX.fullmatch(column.name_in_file)
    return column.levels().keys() <= ({"checked", "unchecked", "0", "1"} if coded else {"checked", "unchecked"})
