import streamlit as st

from cureapp.present.figures.lesson_charts import PICTURES
from cureapp.teaching.lessons import LESSONS
from cureapp.ui import shell
from cureapp.ui.containers import open_tab
from cureapp.ui.display import show_chart
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import remembered

with shell.page(__file__):
    shell.heading("Learn")
    by_name = {f"{number}. {lesson.name}": lesson for number, lesson in enumerate(LESSONS, 1)}
    name, tab = open_tab("lesson", list(by_name))
    lesson = by_name[name]
    with tab:
        st.subheader(lesson.title, anchor=False)
        st.markdown(lesson.idea)
        left, right = st.container(key="wide-lesson").columns([2, 3], gap="large")
        with left:
            with st.container(border=True):
                guess = remembered(
                    st.radio,
                    f"**Predict first.** {lesson.question}",
                    None,
                    key=f"{name} guess",
                    options=lesson.answers,
                    index=None,
                )
                if guess and remembered(st.toggle, "Reveal the answer", False, key=f"{name} reveal"):
                    right_answer = lesson.answers[lesson.correct]
                    st.markdown(
                        f"**{'Yes' if guess == right_answer else 'Not quite'}: "
                        f"{right_answer[0].lower()}{right_answer[1:]}.** {lesson.because}"
                    )
            values = [
                remembered(
                    st.slider,
                    dial.label,
                    dial.start,
                    key=f"{name} {dial.label}",
                    min_value=dial.low,
                    max_value=dial.high,
                    step=dial.step,
                )
                for dial in lesson.dials
            ]
            shell.link(lesson.page, lesson.invitation)
        with right:
            chart, finding = PICTURES[lesson.name](*values)
            st.markdown(f"**{plain(finding)}**")
            show_chart(chart)
