from functools import partial
from typing import Any

import streamlit as st

from cureapp.drafting.typed_numbers import typed_numbers
from cureapp.present import sentences, tables
from cureapp.present.display_names import method_label
from cureapp.present.figures.survival_charts import main_curves, survival_curves
from cureapp.result import Result
from cureapp.rows import EstimateKey
from cureapp.ui import remedy_buttons, shell
from cureapp.ui.display import show_chart, show_table
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import remembered, text_box
from cureapp.ui.page_progress import result_of, with_intervals
from cureapp.ui.state import State

PSEUDO_VALUES = (
    "A second way to estimate the same curve: each patient gets a score for how much they raise or lower it, and the "
    "scores are averaged with the weights. Where the two disagree, the data are thin."
)


def choose_curves(result: Result) -> tuple[list[EstimateKey], bool]:
    """The main method is always among them, if it has a curve."""
    source, main = result.plan.source, result.primary
    others = list(
        dict.fromkeys(key.method for key in result.steps if key.group == source and key.method != main.method)
    )
    default = [key.method for key in main_curves(result) if key.group == source and key.method in others]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label, chosen = f"Beside the main method, {method_label(main.method)}, show", [main.method]
        if main.estimator == "model":
            label = f"The main method, {method_label(main.method)}, gives a rate but no curve. Show"
        if others:
            pills: dict[str, Any] = {
                "options": others,
                "format_func": method_label,
                "selection_mode": "multi",
                "wrap": True,
            }
            chosen += remembered(st.pills, label, default, key=f"curves {' '.join(others)}", **pills)
        bands = remembered(st.toggle, "Intervals", True, key="bands")
        pseudo = remembered(st.toggle, "Pseudo-value curves", False, key="pseudo", help=PSEUDO_VALUES)

    def wanted(key: EstimateKey) -> bool:
        is_extra = key.estimator == "pseudo" and key != main and key._replace(estimator="km") in result.steps
        return key.group != source or (key.method in chosen and (pseudo or not is_extra))

    return list(filter(wanted, result.steps)), bands


def set_times(state: State, text: str | None) -> None:
    state.change(estimate={"times": typed_numbers(text or "")})


with shell.page(__file__) as state:
    shell.heading("Survival curves", state)
    early = result_of(state.analysis())
    st.markdown(plain(sentences.curves_lead(early)))
    with st.container():
        remedy_buttons.offer(state, early)
    shown, bands = choose_curves(early)
    result = with_intervals(
        state.analysis(), ["intervals"], lambda early: show_chart(survival_curves(early, shown, bands), "early")
    )
    show_chart(survival_curves(result, shown, bands))
    st.subheader("Medians, and survival at chosen times", anchor=False)
    label = f"Times ({result.plan.time_unit})" if result.plan.time_unit else "Times"
    times, hint = " ".join(f"{time:,.12g}" for time in state.plan.estimate.times), "Type your own, with spaces between"
    text_box(label, times, partial(set_times, state), "times", placeholder=hint, width=360)
    show_table(tables.overview(result, shown))
    st.caption(sentences.overview_note(result))
