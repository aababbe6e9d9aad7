from collections.abc import Callable
from typing import NamedTuple

import streamlit as st

from cureapp.core.problems import Refusal
from cureapp.dashboard import shell
from cureapp.dashboard.data_page import (
    endpoint_widgets,
    file_settings,
    group_widgets,
    matching,
    outcome_widgets,
    published_table,
    start_widgets,
    status,
    upload,
)
from cureapp.dashboard.data_page.group_tables import TABLE_KEYS, alike, name_of, table_of
from cureapp.dashboard.display import plain, show_table
from cureapp.dashboard.inputs import button, open_tab
from cureapp.dashboard.state import State
from cureapp.data.study import flow_rows
from cureapp.report.sections.who_is_compared import flow_table


def choices(state: State) -> None:
    group_widgets.draw(state)
    outcome_widgets.draw(state)


def preview(state: State) -> None:
    for roles in alike(state, *TABLE_KEYS):
        table = table_of(state, roles[0])
        st.caption(plain(f"{name_of(state, roles)}: the first rows of {table.name}. Empty cells are missing."))
        st.dataframe(table.preview(), height=280)


def flow(state: State) -> None:
    try:
        show_table(flow_table(state.plan, flow_rows(state.study())))
    except Refusal:
        st.caption("The patient flow appears once the groups and the outcome are set.")


def more(state: State) -> None:
    for name, tab in TABS.items():
        if name not in in_view(state):
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                button(name, bring_forward, state, name, width=240)
                st.caption(tab.purpose)


def bring_forward(state: State, name: str) -> None:
    state.view["sections"] = {*state.view.get("sections", ()), name}
    state.view["data tab"] = name


def in_view(state: State) -> list[str]:
    """The names of the tabs to show. One that has been in view stays, so that none vanishes under the user's hand."""
    called_for = {name for name, tab in TABS.items() if tab.is_called_for(state)}
    state.view["sections"] = called_for.union(state.view.get("sections", ()))
    return [name for name in TABS if name in state.view["sections"]]


class Tab(NamedTuple):
    draw: Callable[[State], None]
    is_called_for: Callable[[State], object] = bool
    purpose: str = ""


TABS = {
    "Groups and outcome": Tab(choices),
    "Preview": Tab(preview),
    "Patient flow": Tab(flow),
    endpoint_widgets.TAB: Tab(
        endpoint_widgets.draw, endpoint_widgets.is_called_for, "Compare other outcomes too, such as overall survival."
    ),
    "Restrict": Tab(group_widgets.restriction, lambda state: state.plan.restrict, "Keep only some patients."),
    start_widgets.TAB: Tab(
        start_widgets.draw, start_widgets.is_called_for, "Start a clock at a landmark, or allow for late entry."
    ),
    "Join a table": Tab(matching.join, matching.may_join, "Take covariates from a second table."),
    "Match columns and labels": Tab(
        matching.match, matching.may_match, "Merge or correct values, convert units, make bands."
    ),
    published_table.TAB: Tab(
        published_table.draw,
        published_table.may_be_published,
        "Compare with a group known only from a paper, or plan a trial.",
    ),
    "How the files were read": Tab(
        file_settings.draw, file_settings.was_in_doubt, "Overrule the separator, decimal mark or date order."
    ),
}

with shell.page(__file__) as state:
    shell.heading("cureapp" if state.workspace.example else "Data", state, reminds=False)
    if state.workspace.example:
        st.markdown(
            "Compare a single-arm trial with earlier patients, weighted to resemble the trial's, and see how far the "
            "answer can be believed. **To start,** upload your data, or go on with this example."
        )
        if not state.incoming:
            shell.link("cure_rate", "See this example's answer")
    with st.container():
        upload.draw(state)
    with st.container():
        if not state.incoming:
            status.draw(state)
        assumed = file_settings.assumed(state)
        if assumed:
            st.caption(f"**Assumed:** {plain(' '.join(assumed))} You can change this under “How the files were read”.")
    names = in_view(state)
    if len(names) < len(TABS):
        names.append("More")
    titles = {published_table.tab_name(state) if name == published_table.TAB else name: name for name in names}
    title, holder = open_tab("data tab", list(titles))
    with holder:
        name = titles[title]
        draw = TABS[name].draw if name in TABS else more
        draw(state)
