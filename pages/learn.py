import streamlit as st

from cureapp.dashboard import shell
from cureapp.dashboard.data_page.intake import choose_example
from cureapp.dashboard.display import plain, show_chart
from cureapp.dashboard.inputs import guarded, open_tab, remembered
from cureapp.dashboard.state import State
from cureapp.report.figures.teaching import PICTURES
from cureapp.teaching.lessons import LESSONS, Lesson


def prediction(state: State, lesson: Lesson, key: str) -> None:
    """The question. Once it is revealed, the answer takes its place, so that the sliders stay in view."""
    guess = state.view.get(f"{key} guess")
    if guess and state.view.get(f"{key} reveal"):
        right = lesson.answers[lesson.correct]
        st.markdown(f"**{'Yes' if guess == right else 'Not quite'}: {right[0].lower()}{right[1:]}.** {lesson.because}")
    else:
        label = f"**Predict first.** {lesson.question}"
        remembered(st.radio, label, None, key=f"{key} guess", options=lesson.answers, index=None)
    if guess:
        remembered(st.toggle, "Reveal the answer", False, key=f"{key} reveal")


def invitation(state: State, lesson: Lesson) -> None:
    if lesson.example is None:
        shell.link(lesson.page, lesson.invitation)
        return
    open_it = guarded(choose_example, state, lesson.example, name="opening the example")
    if st.button(lesson.invitation, on_click=open_it, type="tertiary", icon=":material/arrow_forward:"):
        st.switch_page(f"pages/{lesson.page}.py")


with shell.page(__file__) as state:
    title = st.container()
    by_name = {f"{number}. {lesson.name}": lesson for number, lesson in enumerate(LESSONS, 1)}
    name, tab = open_tab("lesson", list(by_name))
    lesson = by_name[name]
    with title:
        shell.heading(lesson.title)
    with tab:
        left, right = st.container(key="wide-lesson").columns([2, 3], gap="medium")
        with left:
            st.markdown(lesson.idea)
            with st.container(border=True, gap="xsmall"):
                prediction(state, lesson, f"lesson {name}")
            values = [
                remembered(
                    st.slider,
                    dial.label,
                    dial.start,
                    key=f"lesson {name} {dial.label}",
                    min_value=dial.low,
                    max_value=dial.high,
                    step=dial.step,
                )
                for dial in lesson.dials
            ]
            invitation(state, lesson)
        with right:
            chart, finding = PICTURES[lesson.name](*values)
            st.markdown(f"**{plain(finding)}**")
            show_chart(chart)
