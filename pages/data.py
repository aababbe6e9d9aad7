import streamlit as st

from cureapp.analysis.populations import flow_rows
from cureapp.data.assumptions import assumptions
from cureapp.notices import Refusal
from cureapp.present import tables
from cureapp.ui import shell
from cureapp.ui.data_page import groups, matching, outcome, published, reading, status, upload
from cureapp.ui.data_page.tables import alike, name_of, roles_with_files, table_of
from cureapp.ui.desk import Desk
from cureapp.ui.widgets import open_tab, plain, show_table


def choices(desk: Desk) -> None:
    groups.draw(desk)
    outcome.draw(desk)


def preview(desk: Desk) -> None:
    for roles in alike(desk, "rename", "join", "recode"):
        table = table_of(desk, roles[0])
        st.caption(plain(f"{name_of(desk, roles)}: the first rows of {table.name}. Empty cells are missing."))
        st.dataframe(table.preview(), height=280)


def flow(desk: Desk) -> None:
    try:
        show_table(tables.flow(desk.plan, flow_rows(desk.cohort())))
    except Refusal:
        st.caption("The patient flow appears once the groups and the outcome are set.")


SECTIONS = {
    "Groups and outcome": choices,
    "Preview": preview,
    "Patient flow": flow,
    "Restrict": groups.restriction,
    "Join a table": matching.join,
    "Match columns and labels": matching.match,
    "Published table": published.draw,
    "How the files were read": reading.draw,
}

with shell.page(__file__) as desk:
    shell.heading("Data", desk)
    with st.container():
        upload.draw(desk)
    with st.container():
        if not desk.incoming:
            status.draw(desk)
        if assumed := assumptions(desk.plan, {role: table_of(desk, role) for role in roles_with_files(desk)}):
            st.caption(f"**Assumed:** {plain(' '.join(assumed))} You can change this under “How the files were read”.")
    name, tab = open_tab("data tab", list(SECTIONS))
    with tab:
        SECTIONS[name](desk)
