"""A pasted baseline table: each line beside what was read from it, and nothing used until the user says so."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from cureapp.drafting.covariate_guess import not_a_covariate
from cureapp.drafting.pasted_table import PastedLine, parse_baseline
from cureapp.drafting.published_figures import (
    SIZE,
    FigureKey,
    Figures,
    figures_in_words,
    flattened_figures,
    possible_meanings,
    with_paste,
)
from cureapp.files.table import Table
from cureapp.formatting import counted, listing
from cureapp.notices import Role
from cureapp.ui.data_page.group_tables import table_of
from cureapp.ui.escaping import plain, strong
from cureapp.ui.inputs import bound, button, pick
from cureapp.ui.state import State

EXAMPLE = "No. of patients   300\nAge, mean (SD)   51 (3.25)\nMale sex — no. (%)   147 (49)"
MOST_SHOWN = 120


def draw(state: State, role: Role, source: Role, use: Callable[[Figures], None]) -> None:
    """Draws the box for the published group's table, whose lines are about the columns of the `source`."""
    text = state.view.get(f"pasted {role}", "")
    label = "Paste its baseline table, one line a row. If it has several groups, only the first is read"
    bound(st.text_area, label, text, partial(_remember, state, f"pasted {role}"), key="pasted", placeholder=EXAMPLE)
    if not text.strip():
        return
    table = table_of(state, source)
    offered = [column for column in table.columns.values() if not not_a_covariate(column, state.plan.group(source))]
    meanings = possible_meanings(offered)
    assigned = {line: key for line, key in state.view.get(f"assigned {role}", {}).items() if key in meanings}
    lines = parse_baseline(text, table, assigned)

    def assign(line: str, meaning: FigureKey | None) -> None:
        _remember(state, f"assigned {role}", assigned | {line: meaning})

    with st.container(border=True, key="pasted-lines"):
        st.markdown("**What was read.** Check each line, and say what any other one gives.")
        for position, line in enumerate(lines[:MOST_SHOWN]):
            if line.is_heading:
                st.markdown(strong(" ".join(line.text.split())))
                continue
            printed, read = st.columns(2, vertical_alignment="center")
            printed.text(" ".join(line.text.split()))
            with read:
                _reading(line, table, assigned.get(line.text), meanings, partial(assign, line.text), position)
        if len(lines) > MOST_SHOWN:
            st.caption(f"Only the first {MOST_SHOWN} lines are used.")
        pasted = {key: value for line in lines[:MOST_SHOWN] for key, value in line.figures.items()}
        _buttons(state, role, pasted, use)


def _remember(state: State, key: str, value: object) -> None:
    state.view[key] = value


def _reading(
    line: PastedLine,
    table: Table,
    meaning: FigureKey | None,
    meanings: dict[FigureKey, str],
    assign: Callable[[FigureKey | None], None],
    position: int,
) -> None:
    if meaning or not line.figures:
        label = f"What “{plain(line.text[:60])}” gives"
        hint = "Not read. Choose what it gives"
        options = {"placeholder": hint, "nothing": "Do not use it", "label_visibility": "collapsed"}
        pick(label, meaning, meanings, assign, f"meaning {position}", **options)
    if line.figures:
        st.markdown(f":material/check: {plain(figures_in_words(line.figures, table))}")
    elif meaning:
        st.caption("Its numbers cannot be that, or another line gives it. Correct the line, or type it in a box.")


def _buttons(state: State, role: Role, pasted: Figures, use: Callable[[Figures], None]) -> None:
    summary = state.plan.group(role).summary
    current = flattened_figures(summary) if summary else {}
    earlier = state.view.get(f"used paste {role}", {}) if summary else {}
    if not pasted:
        st.info("No line gives a figure yet. A line needs a name, and a mean, a median or a percentage.")
        return
    if pasted == earlier:
        is_corrected = any(current.get(key) != value for key, value in pasted.items())
        st.caption(
            "These figures are in use" + (", with your corrections in the boxes below." if is_corrected else ".")
        )
        return
    if SIZE not in current | pasted:
        st.info("To use these figures, enter the number of patients in the box below, or add a line such as N = 300.")
        return
    if SIZE not in pasted:
        st.caption(f"No line gives the group's size, so it stays {counted(current[SIZE], 'patient')}.")

    def take(figures: Figures) -> None:
        state.view[f"used paste {role}"] = pasted
        use(figures)

    together = with_paste(current, earlier, pasted)
    others = sorted({key.column for key in together} - {key.column for key in (*pasted, SIZE)})
    alone = {key: value for key, value in together.items() if key.column not in others}
    with st.container(horizontal=True):
        button("Use only these figures" if others else "Use these figures", take, alone, type="primary")
        if others:
            button(f"Use them, and keep those for {plain(listing(others, 4))}", take, together)
