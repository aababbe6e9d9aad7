from functools import partial

import streamlit as st

from cureapp.core.estimation.methods import METHODS, available, with_methods
from cureapp.core.formatting import listing
from cureapp.core.result import Result
from cureapp.core.rows import CoefficientRow
from cureapp.dashboard import settings, shell
from cureapp.dashboard.display import plain, show_blocks, show_chart, show_table
from cureapp.dashboard.inputs import bound, button, open_tab
from cureapp.dashboard.progress import result_of, with_intervals
from cureapp.dashboard.settings import drop_what_remains, some_remain, use_paper_settings, uses_paper_settings
from cureapp.dashboard.trial_planning import say_if_provisional
from cureapp.report.figures.estimates import side_by_side
from cureapp.report.names import method_label
from cureapp.report.sections.every_estimate import (
    assumptions_table,
    coefficient_blocks,
    instability,
    method_facts,
    spread_of_methods,
)

PAPER = (
    "Each group read at its own last time, pseudo-values from both groups together, no penalty on the outcome "
    "model, averages matched without shapes, no gaps filled in, no correction for who left, and 300 resamples of the "
    "weighted group alone. This applies to every page."
)


def compare(result: Result, key: str | None = None) -> None:
    show_chart(side_by_side(result), key)
    show_blocks(instability(result))
    show_table(method_facts(result))
    st.caption("The worst gap is the largest standardised difference left after weighting. Under 0.1 is small.")


with shell.page(__file__) as state:
    shell.heading("Compare methods", state)
    say_if_provisional(state)
    plan = with_methods(state.plan)
    # A cure model has nothing to say of an event that patients hope for.
    fitting = [name for name in METHODS if METHODS[name].at_horizon or not plan.event_is_good]
    possible = [name for name in available(plan) if name in fitting]
    analysis = state.analysis(plan.changed(estimate={"methods": possible}))
    st.markdown(plain(spread_of_methods(result_of(analysis))))
    with st.container(horizontal=True, vertical_alignment="center"):
        is_on = uses_paper_settings(state.plan)
        if is_on or not plan.has_entry:  # the paper's method rests on pseudo-values
            label = "Use the paper's own settings"
            bound(st.toggle, label, is_on, partial(use_paper_settings, state), key="paper", help=PAPER)
        if set(plan.estimate.methods or []) != set(possible):
            button(
                "Add all of these to the other pages and the report",
                settings.set_methods,
                state,
                possible,
                type="tertiary",
                icon=":material/add:",
            )
    if some_remain(state):
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown("You changed some of the paper's settings. **The others are still in force.**", width="stretch")
            button("Go back to my own for the others", drop_what_remains, state)
    unavailable: dict[str, list[str]] = {}
    for name in fitting:
        unavailable.setdefault(METHODS[name].why_not(plan), []).append(method_label(name))
    for reason, labels in unavailable.items():
        if reason:
            st.info(f"**Unavailable:** {listing(labels)}. Each {reason}.")
    name, tab = open_tab(
        "methods tab", ["Side by side", *([] if plan.event_is_good or plan.has_entry else ["Cure models"])]
    )
    with tab:
        if name == "Side by side":
            figure = st.container()
            with st.expander("What each method does and assumes"):
                show_table(assumptions_table(result_of(analysis)))
            with figure:
                compare(with_intervals(analysis, ["intervals", "cure_models"], partial(compare, key="early")))
        elif result_of(analysis).rows(CoefficientRow):
            st.markdown(
                "Each ratio is for one more unit of a number, or for a level against the first. **Above 1 always "
                "means a worse outcome:** the mixture model's odds are those of *not* being cured."
            )
            show_blocks(instability(result_of(analysis)))
            show_blocks(coefficient_blocks(result_of(analysis)))
        else:
            st.caption(
                "There are no coefficients to show: the cure models need covariates and both groups' patients, and "
                "must converge."
            )
