"""Tables and charts on a page."""

from html import escape

import pandas as pd
import streamlit as st

from cureapp.present.chart import Chart, left_to_right
from cureapp.present.display_names import unbroken
from cureapp.present.plotly_chart import to_plotly
from cureapp.ui.escaping import plain

PLOT_CONFIG = {"displayModeBar": False, "showSendToCloud": False}


def show_table(frame: pd.DataFrame, tall: bool = False) -> None:
    """A table of finished text. Unlike `st.table` it reads no Markdown, and unlike `st.dataframe` it wraps."""
    head = "".join(f"<th>{escape(name)}</th>" for name in frame.columns)
    cells = [(row[0][:1], "".join(f"<td>{escape(unbroken(cell))}</td>" for cell in row)) for row in frame.to_numpy()]
    body = "".join(f"<tr data-first='{escape(first)}'>{row}</tr>" for first, row in cells)
    kind = "cure-table tall" if tall else "cure-table"
    st.html(
        f"<div class='{kind}' tabindex='0'><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def show_chart(chart: Chart, key: str | None = None) -> None:
    # Plotly cannot wrap a title to the width that it gets, so the page writes this one.
    figure = to_plotly(chart).update_layout(xaxis_title=None)
    with st.container(gap=None):
        st.plotly_chart(figure, key=key, config=PLOT_CONFIG, alt=chart.description)
        st.html(f"<p class='cure-axis'>{escape(left_to_right(chart.x.title))}</p>")
    st.caption(plain(chart.description))
