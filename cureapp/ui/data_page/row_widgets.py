"""Widgets for what a row is: a patient, a part of one's record, a visit, or several patients."""

from functools import partial

import streamlit as st

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.merging import first_rows_and_patients
from cureapp.cohort.selection import as_list
from cureapp.drafting.column_kinds import repeats
from cureapp.drafting.covariate_guess import endpoint_column
from cureapp.drafting.parameters import PARAMETER
from cureapp.files.table import Table
from cureapp.formatting import counted
from cureapp.ui.data_page.group_tables import Roles, adopt, choose_column
from cureapp.ui.data_page.group_widgets import set_own_condition
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, pick
from cureapp.ui.state import State

MERGING = {
    False: ("Leave them", "For IDs that start again in each group."),
    True: ("Parts of one record", "Each column takes the one value that they have, as in REDCap and GDC files."),
    "visits": ("Visits or stretches of follow-up", "Covariates from the first; ends at the event, else at the last."),
}


def draw(state: State, roles: Roles, table: Table) -> None:
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    rows = counted(len(state.sources.table(group)), "row")
    if group.count:
        label = f"Each row stands for as many patients as “{plain(group.count)}” says"
        bound(st.checkbox, label, True, lambda _: adopt(state, roles, count=None), key=f"{key} count")
        st.caption(f"{rows} became {counted(len(table), 'patient')}.")
        return
    set_id = partial(_set_id, state, roles)
    choose_column(
        "Patient ID (optional)", table, group.id, set_id, f"{key} id", placeholder="Row numbers", required=False
    )
    ids = table.find(group.id or "")
    if not ids or not (group.merge_rows or (repeats(ids) and not table.find(PARAMETER))):
        return
    endpoints = None if group.merge_rows else endpoint_column(table, group)
    if endpoints and endpoints.name in group.where:
        label = f"Each patient has a row for each endpoint. Use those whose {plain(endpoints.name)} is"
        choose = partial(set_own_condition, state, roles, endpoints.name)
        values = list(endpoints.levels().values())
        chosen = next(
            (value for value in values if [value] == list(map(str, as_list(group.where[endpoints.name])))), None
        )
        pick(label, chosen, values, choose, f"{key} endpoint rows", placeholder="Choose one", required=True)
        return
    radio = partial(
        st.radio,
        options=list(MERGING),
        format_func=lambda choice: MERGING[choice][0],
        captions=[caption for _, caption in MERGING.values()],
    )
    label = "A patient has several rows. What are they?"
    bound(radio, label, group.merge_rows, lambda new: adopt(state, roles, merge_rows=new), key=f"{key} merge")
    if group.merge_rows:
        first_rows, _ = first_rows_and_patients(patient_codes(ids)[0])
        st.caption(f"{rows} became {counted(len(first_rows), 'patient')}.")


def _set_id(state: State, roles: Roles, name: str | None) -> None:
    adopt(state, roles, id=name, merge_rows=bool(name) and state.plan.group(roles[0]).merge_rows)
