"""The Cure rate page's parts for a trial with its own controls."""

import streamlit as st

from cureapp.present import borrowing
from cureapp.present.figures import borrowing_charts as figures
from cureapp.result import Result
from cureapp.rows import STATUSES
from cureapp.ui.display import show_chart, show_table
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, number_box
from cureapp.ui.state import State


def agreement(result: Result) -> None:
    box, icon = (st.warning, "warning") if result.notices("conflict") else (st.info, "compare_arrows")
    box(f"**Do the two control groups agree?** {plain(borrowing.agreement(result))}", icon=f":material/{icon}:")


def _with_and_without(result: Result) -> None:
    show_table(borrowing.side_by_side(result))
    st.caption(borrowing.CREDIBLE)
    if result.records.prior:
        show_chart(figures.combination(result))


def _prior(result: Result) -> None:
    if _borrows(result):
        st.markdown(plain(borrowing.prior_dependence(result)))
        show_chart(figures.difference_by_prior(result))


def _risk(result: Result) -> None:
    if _borrows(result):
        st.markdown(plain(borrowing.risk(result)))
    if result.records.borrowing_risk:
        for column, draw in zip(
            st.container(key="wide-risk").columns(2), (figures.false_benefit, figures.power), strict=True
        ):
            with column:
                show_chart(draw(result))
        show_table(borrowing.risk_table(result))
        st.caption(plain(borrowing.risk_basis(result)))


def _borrows(result: Result) -> bool:
    if not result.records.prior:
        st.markdown(f"Nothing can be borrowed: {STATUSES[result.borrowed('full').status]}.")
    return bool(result.records.prior)


TABS = {
    "With and without history": _with_and_without,
    "Does the prior matter?": _prior,
    "What does borrowing risk?": _risk,
}


def settings(state: State) -> None:
    chosen = state.plan.borrowing
    left, right = st.columns(2)
    with left:
        bound(
            st.number_input,
            "Prior weight: the chance that history applies (%)",
            round(100 * chosen.weight, 10),
            lambda new: state.change(borrowing={"weight": new / 100}),
            key="prior weight",
            min_value=0.0,
            max_value=100.0,
            step=10.0,
            format="%g",
        )
    with right:
        number_box(
            "The most that history may be worth (patients)",
            chosen.max_patients,
            lambda new: state.change(borrowing={"max_patients": new}),
            "most borrowed",
            min_value=0.0,
            step=10.0,
            format="%g",
            placeholder="The size of the trial's arm",
        )
