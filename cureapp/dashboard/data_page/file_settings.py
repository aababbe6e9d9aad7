"""What was assumed in reading each file, and the widgets that overrule it."""

from contextlib import suppress
from functools import partial

import streamlit as st

from cureapp.core.formatting import counted
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.dashboard.data_page.group_tables import roles_with_files, table_of
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import bound, number_box, pick
from cureapp.dashboard.state import State
from cureapp.data.files.dates import ORDERS
from cureapp.data.files.delimited import SEPARATORS
from cureapp.data.published_curve import points_table
from cureapp.data.study import assumptions
from cureapp.review.questions.rows import HIDDEN_ROWS

ENCODINGS = ("UTF-8", "UTF-16", "Windows-1252", "Windows-1250", "Windows-1251", "Shift_JIS", "GBK")
CHOICES = {
    "decimal": ("Decimal mark", {".": "Point: 1,234.5", ",": "Comma: 1.234,5"}),
    "date_order": ("Dates", {order: words.capitalize() for order, words in ORDERS.items()}),
    "separator": ("Cells separated by", {mark: words.capitalize() for mark, words in SEPARATORS.items()}),
    "encoding": ("Encoding", {name: name for name in ENCODINGS}),
}


def draw(state: State) -> None:
    for file, spec in {str(spec.file): spec for spec in state.plan.file_specs}.items():
        is_curve = state.plan.curve and file == state.plan.group(state.plan.target).file
        table = points_table(spec, state.sources) if is_curve else state.sources.table(spec)
        st.markdown(
            f"**{plain(file)}**: {len(table):,} rows and {len(table.columns):,} columns. "
            f"{plain(' '.join([table.dialect, *table.notes]))}"
        )
        with st.container(horizontal=True):
            for key, (label, choices) in list(CHOICES.items())[
                : 4 if table.lines is not None and table.sheet is None else 2
            ]:
                chosen = getattr(spec, key)
                names = ({chosen: chosen} if chosen else {}) | choices
                pick(
                    label,
                    chosen,
                    names,
                    partial(_set, state, spec, key),
                    f"{file} {key}",
                    placeholder="Automatic",
                    width=170,
                )
            if table.lines is not None:
                number_box(
                    "Column names on line",
                    spec.header_row,
                    partial(_set, state, spec, "header_row"),
                    f"{file} header",
                    min_value=0,
                    max_value=1000,
                    placeholder="Automatic",
                    width=170,
                )
        if spec.swap_dates or any(column.values.half_swapped for column in table.columns.values()):
            label = "Swap day and month back where a spreadsheet swapped them"
            bound(st.checkbox, label, spec.swap_dates, partial(_set_swap, state, file), key=f"{file} swap")
        if table.hidden:
            label = f"Its {counted(len(table.hidden), 'hidden row')}"
            choose = partial(_set_hidden_rows, state, file)
            pick(label, spec.hidden_rows, HIDDEN_ROWS, choose, f"{file} hidden", placeholder="Ask me", width=280)
    st.caption(
        plain(
            "Empty cells, NA, N/A, NaN, NULL, a lone full stop, --, Blank(s), spreadsheet errors such as #N/A, codes "
            "that the file declares missing and notes in square brackets count as missing."
        )
    )


def _set_swap(state: State, file: str, swap: bool) -> None:
    state.adopt(state.plan.with_file_settings(file, swap_dates=swap))


def _set_hidden_rows(state: State, file: str, choice: str | None) -> None:
    state.adopt(state.plan.with_file_settings(file, hidden_rows=choice))


def _set(state: State, spec: FileSpec, key: str, value: object) -> None:
    state.sources.table(spec.model_copy(update={key: value}))
    state.attempt(state.plan.with_file_settings(str(spec.file), **{key: value}))


def assumed(state: State) -> list[str]:
    tables = {role: table_of(state, role) for role in roles_with_files(state)}
    with suppress(Refusal):  # only once the outcome is known are merged cells one patient
        tables = {role: state.selections()[role].whole for role in tables}
    in_doubt = dict.fromkeys(table.name for table in tables.values() if table.may_be_garbled)
    encodings = [f"{name} is in Windows-1252; if its letters look wrong, name its encoding." for name in in_doubt]
    return [*encodings, *assumptions(state.plan, tables)]


def was_in_doubt(state: State) -> bool:
    overruled = (
        spec.model_dump(include={*CHOICES, "header_row", "swap_dates", "hidden_rows"}, exclude_defaults=True)
        for spec in state.plan.file_specs
    )
    return bool(assumed(state)) or any(overruled)
