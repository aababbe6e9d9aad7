"""Refusals and warnings on a page, with a button for each of their answers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import joined, listing
from cureapp.core.problems import Answer, Notice, Refusal
from cureapp.core.result import Result
from cureapp.dashboard import question_boxes
from cureapp.dashboard.data_page import outcome_widgets
from cureapp.dashboard.data_page.group_tables import table_of
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import button
from cureapp.dashboard.progress import computed
from cureapp.dashboard.settings import uses_paper_settings
from cureapp.dashboard.state import State
from cureapp.data.questions import Question, Unanswered
from cureapp.review.kinds import cautions, title_of
from cureapp.review.questions.asking import questions_behind
from cureapp.review.remedies import cost_in_words, ways_to_balance
from cureapp.review.warnings.overlap import MATCH_SHAPES

# Where the widget is for each plan key that a refusal may name.
PLACES = {
    "under “Outcome” on the Data page": ("time", "event", "event_values", "id", "causes", "merge_rows", "time_unit"),
    "under “Match columns and labels” on the Data page": ("recode", "scale"),
    "under “How the files were read” on the Data page, once the file is open": ("encoding",),
    "under “Published table” on the Data page": ("curve",),
    "under “Defined by” on the Data page": ("where",),
    "under “Restrict” on the Data page": ("restrict",),
    "under “Advanced” on the Weights page": ("shapes",),
    "“Match the variance too”, under “Advanced” on the Weights page": ("variances",),
    "under “Advanced” on the Cure rate page": ("methods", "primary", "pseudo_values"),
}


def explained(refusal: Refusal) -> str:
    places = [f"The setting is {place}." for place, keys in PLACES.items() if refusal.key in keys]
    return plain(joined([refusal.message, *places]))


def _answer_button(state: State, answer: Answer, key: str, **options: Any) -> None:
    button(plain(answer.label), state.attempt, answer.applied_to(state.plan), key=f"{key} {answer.label}", **options)


def show_refusal(state: State, refusal: Refusal) -> None:
    several_outcomes = outcome_widgets.outcomes_to_choose_from(state) if refusal.key == "event" else {}
    if several_outcomes:
        outcome_widgets.ask_which_outcome(state, several_outcomes)
        return
    questions = as_questions(state, refusal)
    if questions:
        question_boxes.ask(state, questions)
        return
    st.error(explained(refusal), icon=":material/error:")
    for answer in refusal.answers:
        if _mends(state, answer, refusal):
            _answer_button(state, answer, "way out")


def _mends(state: State, answer: Answer, refusal: Refusal) -> bool:
    try:
        answered = answer.applied_to(state.plan)
    except Refusal:  # it does not go with the rest of the plan
        return False
    remaining = state.refusal(answered)
    return remaining is None or remaining.cause != refusal.cause


def as_questions(state: State, refusal: Refusal) -> list[Question]:
    if isinstance(refusal, Unanswered):
        return list(refusal.questions)
    role = refusal.group
    if not (role and refusal.columns and state.plan.group(role).file):
        return []
    return questions_behind(refusal, state.plan, role, table_of(state, role))


def _offered(state: State, notice: Notice) -> list[Answer]:
    """The warning's answers. None that would undo a part of the paper's settings, which have their own switch."""
    plan = state.plan
    if not uses_paper_settings(plan):
        return list(notice.answers)
    return [answer for answer in notice.answers if uses_paper_settings(answer.applied_to(plan))]


def offer_answers(state: State, notices: Sequence[Notice], place: str) -> None:
    """Draws a button for each answer of these warnings. Two of them can have the same one."""
    by_label = {answer.label: answer for notice in notices for answer in _offered(state, notice)}
    for answer in by_label.values():
        if answer != MATCH_SHAPES:  # which has a box of its own
            _answer_button(state, answer, place)


def offer_shapes(state: State, result: Result) -> None:
    """Draws the button that matches shapes, if they differ and the plan does not look for that."""
    notices = [notice for notice in result.warnings if MATCH_SHAPES in _offered(state, notice)]
    if not notices:
        return
    with st.container(border=True, horizontal=True, vertical_alignment="center", key="shapes-offer"):
        st.markdown(
            f"**In {plain(listing(notices[0].columns or ()))}, only the average is matched.** The weights can also "
            "match the shape: how many patients have low, middle and high values.",
            width="stretch",
        )
        _answer_button(state, MATCH_SHAPES, "shapes", type="primary")


def offer_ways_to_balance(state: State, result: Result) -> bool:
    """Draws the ways out if matched averages or the main method has no weights, and returns whether it did."""
    notices = [each for each in cautions(result) if each.code == "infeasible"]
    if not notices:
        return False
    plan = state.plan
    study = state.study()
    st.error(f"**{title_of(notices[0])}.** {plain(notices[0].message)}", icon=":material/error:")
    # Each of these answers takes a refit to try, so the warning comes without them.
    ways = partial(ways_to_balance, plan, study, state.sources, notices[0].columns or ())
    answers = computed("Looking for a way out", state.key(plan), ways) or []
    for answer in answers:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            _answer_button(state, answer, "remedy")
            st.caption(plain(cost_in_words(plan, study, answer)))
    if not answers:
        st.caption("No single step balances every covariate. Check the units and labels on the Data page.")
    return True
