from functools import partial

import streamlit as st

from cureapp.core.plan import Statement
from cureapp.dashboard import shell, ways_out
from cureapp.dashboard.data_page import start_widgets
from cureapp.dashboard.display import show_table, show_verdict
from cureapp.dashboard.inputs import bound, open_tab, text_box
from cureapp.dashboard.progress import CHECKED, result_of, show_sections
from cureapp.dashboard.state import State
from cureapp.dashboard.trial_planning import say_if_provisional
from cureapp.report import answer
from cureapp.report.outline import tabs_of
from cureapp.report.sections.appendix_record import checklist_table
from cureapp.review.checklist import QUESTIONS

QUESTIONS_TAB = "What the data cannot show"
ANSWERS = {"Yes": True, "No": False, "Not stated": None}


def set_answer(state: State, name: str, **given: object) -> None:
    earlier = getattr(state.plan.comparability, name)
    state.change(comparability={name: earlier.model_dump() | given})


def offer_landmark(state: State) -> None:
    label = "Change the landmark" if state.plan.has_landmark else "Start the clocks at the same point (a landmark)"
    if st.button(label, icon=":material/arrow_forward:"):
        state.view["data tab"] = start_widgets.TAB
        st.switch_page("pages/data.py")


def question(state: State, name: str, given: Statement) -> None:
    asked = QUESTIONS[name]
    left, right = st.container(key=f"wide-{name}").columns([3, 2], vertical_alignment="center")
    with left:
        bound(
            partial(st.radio, options=list(ANSWERS), horizontal=True),
            f"**{asked.text}**",
            next(word for word, meaning in ANSWERS.items() if meaning is given.answer),
            lambda word: set_answer(state, name, answer=ANSWERS[word]),
            key=f"comparable {name}",
        )
        st.caption(f"How it goes wrong: {asked.pitfall}")
        if name == "time_zero" and given.answer is False:
            offer_landmark(state)
    with right:
        label = f"Note on {asked.topic}, for the report"
        text_box(
            label, given.note, lambda text: set_answer(state, name, note=text or ""), f"note {name}", max_chars=2000
        )


with shell.page(__file__) as state:
    shell.heading("Can I trust it?", state)
    say_if_provisional(state)
    result = result_of(state.analysis(), CHECKED)
    show_verdict(result)
    with st.container(key="checklist"):
        show_table(checklist_table(result))
    st.caption(answer.checks_not_run(result))
    with st.container():
        ways_out.offer_shapes(state, result)
        ways_out.offer_answers(state, result.warnings, "trust")
    st.markdown(answer.UNMEASURED)
    tabs = tabs_of(result, "trust")
    opened, tab = open_tab("trust tab", [QUESTIONS_TAB, *tabs])
    with tab:
        if opened == QUESTIONS_TAB:
            st.markdown("A reviewer asks these first, and only you can answer them. A “no” counts as a caution.")
            for name, given in result.plan.comparability:
                question(state, name, given)
        else:
            show_sections(state.analysis(), result, tabs[opened])
