"""Widgets for what a row is: a patient, a part of one's record, a visit, or several patients."""

from functools import partial

import streamlit as st

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.merging import first_rows_and_patients
from cureapp.cohort.selection import as_list
from cureapp.drafting.column_kinds import repeats
from cureapp.drafting.covariate_guess import endpoint_column
from cureapp.drafting.parameters import PARAMETER
from cureapp.files.column import Column
from cureapp.files.labels import label_key
from cureapp.files.table import Table
from cureapp.formatting import counted
from cureapp.ui.data_page.group_tables import Roles, adopt, choose_column
from cureapp.ui.data_page.group_widgets import set_own_condition
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, pick
from cureapp.ui.state import State

BY_ENDPOINT = "endpoints"
MERGING = {
    False: ("Leave them", "For IDs that start again in each group."),
    BY_ENDPOINT: ("One for each endpoint", "Such as one for relapse and one for death. You choose which."),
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
    endpoints = endpoint_column(state.sources.table(group), group)
    choices = [choice for choice in MERGING if endpoints or choice != BY_ENDPOINT]
    radio = partial(
        st.radio,
        options=choices,
        format_func=lambda choice: MERGING[choice][0],
        captions=[MERGING[choice][1] for choice in choices],
    )
    chosen = BY_ENDPOINT if endpoints and endpoints.name in group.where else group.merge_rows
    label = "A patient has several rows. What are they?"
    bound(radio, label, chosen, partial(_set_rows, state, roles, endpoints), key=f"{key} merge")
    if endpoints and chosen == BY_ENDPOINT:
        values = endpoints.levels()
        (kept, *_) = as_list(group.where[endpoints.name]) or [""]
        choose = partial(set_own_condition, state, roles, endpoints.name)
        label = f"Use the rows whose {plain(endpoints.name)} is"
        value = values.get(label_key(kept))
        pick(label, value, values.values(), choose, f"{key} endpoint rows", placeholder="Choose one", required=True)
    if group.merge_rows:
        first_rows, _ = first_rows_and_patients(patient_codes(ids)[0])
        st.caption(f"{rows} became {counted(len(first_rows), 'patient')}.")


def _set_rows(state: State, roles: Roles, endpoints: Column | None, choice: bool | str) -> None:
    is_by_endpoint = choice == BY_ENDPOINT
    endpoint_by = endpoints.name if endpoints and is_by_endpoint else None
    adopt(state, roles, merge_rows=False if is_by_endpoint else choice, endpoint_by=endpoint_by)
    if endpoints:
        set_own_condition(state, roles, endpoints.name, [] if is_by_endpoint else None)


def _set_id(state: State, roles: Roles, name: str | None) -> None:
    adopt(state, roles, id=name, merge_rows=bool(name) and state.plan.group(roles[0]).merge_rows)
