from functools import partial

import streamlit as st

from cureapp.core.result import Result
from cureapp.core.rows import BalanceRow, WeightsRow
from cureapp.dashboard import covariate_widgets, settings, shell, ways_out
from cureapp.dashboard.display import plain, show_blocks, show_chart, show_table, strong
from cureapp.dashboard.inputs import expander, open_tab, remembered
from cureapp.dashboard.progress import first_jobs, weighting_of
from cureapp.dashboard.scheduler import start_early
from cureapp.dashboard.state import State
from cureapp.report.figures.population import weight_distribution
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import marked_label, method_label
from cureapp.report.sections.beyond_averages import shape_blocks, shapes_lead, unchosen_blocks
from cureapp.report.sections.who_is_compared import (
    balance_blocks,
    most_weighted,
    unmatched_sds,
    weights_lead,
    weights_table,
)
from cureapp.review.kinds import cautions, title_of

WEIGHT_WARNINGS = (
    "low_ess",
    "negative_weights",
    "residual_imbalance",
    "zero_weights",
    "outside_range",
    "shape_differs",
)
TABS = ["Balance", "Distributions", "Columns not chosen", "Every method", "Spread of the weights", "Who counts most"]


def details(state: State, result: Result, method: str) -> None:
    name, tab = open_tab("weights tab", TABS)
    with tab:
        if name == "Every method":
            for each in (row.method for row in result.rows(WeightsRow)):
                if each != "unadjusted":
                    st.markdown(f"**{method_label(each)}.** {weights_lead(result, each, strong, plain)}")
            show_table(weights_table(result))
        elif not result.weights_of(method):
            st.caption("This method has no weights to show. Choose another above.")
        elif name == "Spread of the weights":
            show_chart(weight_distribution(result, method))
        elif name == "Who counts most":
            show_table(most_weighted(result, method))
            st.caption("The answer leans most on these patients, so their records deserve a second look.")
        elif name == "Columns not chosen":
            show_blocks(unchosen_blocks(weighting_of(state.analysis(), ["unchosen"]), method))
        elif not result.rows(BalanceRow):
            st.info("No covariates are chosen, so every patient has the same weight.")
            shell.link("covariates", "Choose covariates")
        elif name == "Distributions":
            covariate_widgets.distribution(result, method)
            show_blocks(shape_blocks(result))
        else:
            show_blocks(balance_blocks(result, method))
            unmatched = unmatched_sds(result.plan)
            if unmatched:
                st.markdown(strong(unmatched))


with shell.page(__file__) as state:
    shell.heading("Weights", state)
    result = weighting_of(state.analysis())
    methods = [row.method for row in result.rows(WeightsRow)]
    lead = st.container()
    if methods:
        default = next(name for name in (result.primary.method, "maic", methods[0]) if name in methods)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            method = remembered(
                st.selectbox,
                "Show the weights of",
                default,
                key="weights method",
                options=methods,
                format_func=partial(marked_label, result),
                width=320,
            )
            view = "" if method == result.primary.method else " This only changes the view, not the main method."
            st.caption(METHOD_TEXTS[method].idea + view)
        with lead:
            st.container(key="answer").markdown(weights_lead(result, method, strong, plain))
            st.markdown(plain(shapes_lead(result, method)))
            if not ways_out.offer_ways_to_balance(state, result):
                for notice in cautions(result):
                    if notice.method in (method, None) and notice.code in WEIGHT_WARNINGS:
                        st.warning(f"**{title_of(notice)}.** {plain(notice.without_keys)}")
            ways_out.offer_shapes(state, result)
        details(state, result, method)
        with st.container():
            covariate_widgets.offer_range(state, result, method)
    else:
        st.info("None of the chosen methods uses weights. Add one under “Advanced” on the Cure rate page.")
    with expander("Advanced", "weights advanced") as is_open:
        if is_open:
            settings.weighting(state)
    start_early(*first_jobs(state.analysis()))
