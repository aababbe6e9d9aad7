import streamlit as st

from cureapp.core.result import Result
from cureapp.core.rows import EstimateKey, FollowUpRow
from cureapp.dashboard import inputs, shell, ways_out
from cureapp.dashboard.display import plain, show_blocks, show_chart
from cureapp.dashboard.inputs import bound, open_tab, remembered
from cureapp.dashboard.progress import result_of, with_intervals
from cureapp.dashboard.state import State
from cureapp.report.answer import curves_lead
from cureapp.report.figures.curves import cut_short, main_curves, survival_curves
from cureapp.report.names import method_label, with_unit
from cureapp.report.sections.first_page import overview_blocks
from cureapp.report.sections.further_results import CAUSES

PSEUDO_VALUES = (
    "A second way to estimate the same curve: each patient gets a score for how much they raise or lower it, and the "
    "scores are averaged with the weights. Where the two disagree, the data are thin."
)


def choose_curves(state: State, result: Result) -> tuple[list[EstimateKey], bool]:
    """Draws the switches, and returns the curves to show and whether with bands. The main method's is always one."""
    source = result.plan.source
    main = result.primary
    with_curves = dict.fromkeys(key.method for key in result.steps if key.group == source)
    others = [method for method in with_curves if method != main.method]
    default = [key.method for key in main_curves(result) if key.group == source and key.method in others]
    chosen = [main.method]
    label = f"Beside the main method, {method_label(main.method)}, show"
    if main.estimator == "model":
        label = f"The main method, {method_label(main.method)}, gives a rate but no curve. Show"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if others:
            chosen += remembered(
                st.pills,
                label,
                default,
                key=f"curves {' '.join(others)}",
                options=others,
                format_func=method_label,
                selection_mode="multi",
                wrap=True,
            )
        bands = remembered(st.toggle, "Intervals", True, key="bands")
        pseudo = False
        if not result.plan.has_entry:
            pseudo = remembered(st.toggle, "Pseudo-value curves", False, key="pseudo", help=PSEUDO_VALUES)
        offer_all_follow_up(state, result)

    def wanted(key: EstimateKey) -> bool:
        if key.group != source or key == main:
            return True
        if key.method not in chosen:
            return False
        if key.estimator == "pseudo":
            return pseudo or key._replace(estimator="km") not in result.steps
        return key.estimator == "km"

    return [key for key in result.steps if wanted(key)], bands


def offer_all_follow_up(state: State, result: Result) -> None:
    shows_all = state.plan.figures.follow_up == "all"
    if shows_all or cut_short(result):
        bound(
            st.toggle,
            "Draw all follow-up, in the report too",
            shows_all,
            lambda wanted: state.change(figures={"follow_up": "all" if wanted else "shared"}),
            key="all follow-up",
        )


def by_cause(state: State, early: Result) -> None:
    offer_all_follow_up(state, early)
    show_blocks(CAUSES.blocks(result_of(state.analysis(), ["intervals"])))


def survival(state: State, early: Result) -> None:
    st.markdown(plain(curves_lead(early)))
    with st.container():
        ways_out.offer_ways_to_balance(state, early)
    shown, bands = choose_curves(state, early)
    result = with_intervals(
        state.analysis(), ["intervals"], lambda early: show_chart(survival_curves(early, shown, bands), "early")
    )
    show_chart(survival_curves(result, shown, bands))
    st.subheader("Medians, and survival at chosen times", anchor=False)
    last_time = max(row.last_time for row in result.rows(FollowUpRow))
    inputs.box(
        state,
        with_unit(result.plan, "Times"),
        state.plan.estimate.times,
        lambda times: state.change(estimate={"times": times}),
        "times",
        inputs.Limit(last_time, "the end of follow-up"),
        placeholder="Type your own, with spaces between",
        width=360,
    )
    show_blocks(overview_blocks(result, shown))


with shell.page(__file__) as state:
    shell.heading("Survival curves", state)
    early = result_of(state.analysis())
    if CAUSES.applies(early):
        name, tab = open_tab("curves tab", [CAUSES.title, "All events together"])
        draw = by_cause if name == CAUSES.title else survival
        with tab:
            draw(state, early)
    else:
        survival(state, early)
