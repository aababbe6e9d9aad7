"""Questions on a page: those that are open, with a button for each answer, and those that have been answered."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby

import streamlit as st

from cureapp.core.formatting import counted, lower_first
from cureapp.core.problems import Answer, Refusal
from cureapp.dashboard.data_page import outcome_confirmation
from cureapp.dashboard.display import plain, strong
from cureapp.dashboard.inputs import button, remembered, text_box
from cureapp.dashboard.state import State
from cureapp.data.questions import AS_THEY_ARE, Question, still_open, together
from cureapp.review.kinds import KINDS

# The box that confirms the outcome asks these too.
PART_OF_THE_OUTCOME = ("good_event", "time_scale")


def to_ask(questions: Sequence[Question]) -> list[Question]:
    """The boxes that these open questions make."""
    is_guessed = any(question.code == "guessed_outcome" for question in questions)
    return together(each for each in questions if not (is_guessed and each.code in PART_OF_THE_OUTCOME))


def open_now(state: State) -> list[Question]:
    return to_ask(still_open(state.plan, state.questions()))


def ask(state: State, questions: Sequence[Question], place: str = "") -> None:
    """Draws the questions. `place` tells several lists on one page apart."""
    for code, grouped in groupby(to_ask(questions), lambda question: question.code):
        alike = list(grouped)
        with st.container(border=True, key=f"question-{place}-{code}", gap="xsmall"):
            if code == "guessed_outcome":
                outcome_confirmation.draw(state)
                continue
            for number, question in enumerate(alike):
                _box(state, question, f"{place} {code} {number} {question.columns}")
            _as_they_are(state, alike, f"{place} {code}")


def _box(state: State, question: Question, key: str) -> None:
    st.markdown(f":material/help: {plain(question.finding)} {strong(question.asks)}")
    if question.why:
        st.caption(plain(question.why))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        values = list(dict.fromkeys(answer.value for answer in question.answers if answer.value is not None))
        chosen = None
        if values:
            chosen = remembered(st.selectbox, "For the value", values[0], key=f"value {key}", options=values, width=240)
        for answer in question.answers:
            if answer.value == chosen:
                button(plain(answer.label), _answer, state, question, answer, key=f"reply {key} {answer.label}")


def _as_they_are(state: State, questions: Sequence[Question], key: str) -> None:
    """Draws the answer that changes nothing. A reason covers every question of its kind, so they share one."""
    if not all(question.usual_reason for question in questions):
        return
    if len(questions) > 1:
        st.caption(
            f"First mend any of these {len(questions)} that is wrong. The next button answers all that are left."
        )
    usual_reason = "; ".join(dict.fromkeys(question.usual_reason for question in questions))
    reason_key = f"reason {key} {usual_reason}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        button(AS_THEY_ARE, _accept, state, questions[0], reason_key, key=f"accept {key}")
        remembered(st.text_input, "Because (for the report)", usual_reason, key=reason_key, max_chars=2000)


def _answer(state: State, question: Question, answer: Answer) -> None:
    state.adopt(question.answered_by(answer, state.plan))


def _accept(state: State, question: Question, reason_key: str) -> None:
    reason = st.session_state[reason_key].strip()
    if not reason:
        raise Refusal("The report needs a reason why the data are right as they are.", "Type one beside the button.")
    state.adopt(state.plan.with_accepted(question.code, reason))


def answers_given(state: State) -> None:
    for question, answer in dict.fromkeys((each.question, each.answer) for each in state.plan.answers_in_force):
        st.caption(f":material/check: {plain(question)} {strong(answer + '.')}")


def accepted(state: State, questions: Iterable[Question]) -> None:
    """Draws those of these questions for which the data are taken as they are. Each can be opened again."""
    taken = [question for question in questions if question.code in state.plan.accepted]
    if not taken:
        return
    codes = dict.fromkeys(question.code for question in taken)
    which = lower_first(KINDS[taken[0].code].title) if len(codes) == 1 else counted(len(codes), "question")
    with st.expander(f":material/check: Accepted: {which}"):
        for code in codes:
            findings = " ".join(question.finding for question in taken if question.code == code)
            st.markdown(f"**{KINDS[code].title}.** {plain(findings)}")
            with st.container(horizontal=True, vertical_alignment="bottom"):
                reason = state.plan.accepted[code]
                text_box("Your reason", reason, partial(_set_reason, state, code), f"accepted {code}", max_chars=2000)
                button("Ask me again", _set_reason, state, code, None, key=f"reopen {code}")


def _set_reason(state: State, code: str, reason: str | None) -> None:
    state.adopt(state.plan.with_accepted(code, reason))
