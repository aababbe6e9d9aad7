from functools import partial

import streamlit as st

from cureapp.analysis import CHECKED
from cureapp.diagnostics.comparability import QUESTIONS
from cureapp.formatting import exists
from cureapp.plan import Answer
from cureapp.present import missing, sentences, tables
from cureapp.present.borrowing import history_alone
from cureapp.present.figures import sensitivity_charts
from cureapp.present.figures.survival_charts import plateau
from cureapp.result import Result
from cureapp.ui import imputation_offer, shell
from cureapp.ui.answer_boxes import show_verdict
from cureapp.ui.containers import open_tab
from cureapp.ui.display import show_chart, show_table
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, text_box
from cureapp.ui.page_progress import result_of
from cureapp.ui.session import current_state

NO_DIFFERENCE = "There is no difference between the groups to test: one of them has no estimate."


def cure(result: Result) -> None:
    doubts = result.notices("plateau_unconfirmed")
    st.markdown(
        plain(doubts[0].message)
        if doubts
        else "**As far as the data can show, yes.** The curves level off while many patients are still followed."
    )
    show_chart(plateau(result))
    show_table(tables.follow_up(result))
    st.caption(sentences.UNCURED_RATIO)


def horizon(result: Result) -> None:
    if not exists(result.contrast(result.primary).estimate):
        st.markdown(NO_DIFFERENCE)
        return
    result = result_of(current_state().analysis(), ["intervals", "horizon"])
    st.markdown(plain(sentences.horizon_dependence(result)))
    show_chart(sensitivity_charts.difference_by_horizon(result))


def patients(result: Result) -> None:
    st.markdown(plain(sentences.patient_influence(result, named=True)))
    if exists(result.estimate(result.primary).bounded):
        show_chart(sensitivity_charts.without_each_patient(result, named=True))
        show_table(tables.refits(result, "patient", most=5))
        st.caption("The five most influential patients, by ID, or by row number if no ID column is chosen.")


def covariates(result: Result) -> None:
    if not result.plan.balance.covariates:
        st.markdown("No covariates are chosen.")
        return
    result = result_of(current_state().analysis(), ["covariate"])
    show_chart(sensitivity_charts.without_each_covariate(result))
    show_table(tables.refits(result, "covariate", most=200))


def hidden_bias(result: Result) -> None:
    for sentence in sentences.hidden_bias(result) or [NO_DIFFERENCE]:
        st.markdown(plain(sentence))
    st.caption(
        "Ask whether something unrecorded, such as supportive care, staging methods or selection for the trial, "
        "could be that strong."
    )


def censoring(result: Result) -> None:
    st.markdown(plain(sentences.censoring(result)))


def missing_values(result: Result) -> None:
    if result.records.missing:
        show_table(missing.both_answers(result_of(current_state().analysis(), ["intervals", "missing"])))
        show_table(missing.gaps(result))
        if result.is_imputed:
            st.caption(missing.SHIFT_NOTE)
    if result.records.left_out:
        st.markdown("Patients left out, against those kept. If they differ, the answer may not hold for them.")
        show_table(tables.left_out(result))
    elif not result.records.missing:
        st.markdown("No patient lacks a value that is needed.")


def set_answer(name: str, **given: object) -> None:
    state = current_state()
    state.change(comparability={name: getattr(state.plan.comparability, name).model_dump() | given})


def question(name: str, given: Answer) -> None:
    left, right = st.container(key=f"wide-{name}").columns([3, 2], vertical_alignment="center")
    with left:
        label, said = f"**{QUESTIONS[name].text}**", {"Yes": True, "No": False, "Not stated": None}
        chosen = next(word for word, answer in said.items() if answer is given.answer)
        radio = partial(st.radio, options=list(said), horizontal=True)
        bound(radio, label, chosen, lambda word: set_answer(name, answer=said[word]), key=f"comparable {name}")
        st.caption(f"How it goes wrong: {QUESTIONS[name].pitfall}")
    with right:
        label = f"Note on {QUESTIONS[name].topic}, for the report"
        text_box(label, given.note, lambda note: set_answer(name, note=note or ""), f"note {name}", max_chars=2000)


def unknowable(result: Result) -> None:
    st.markdown("A reviewer asks these first, and only you can answer them. A “no” counts as a caution.")
    for name, given in result.plan.comparability:
        question(name, given)


TABS = {
    "What the data cannot show": unknowable,
    "Is it a cure?": cure,
    "Does the horizon matter?": horizon,
    "Who drives it?": patients,
    "Which covariate drives it?": covariates,
    "How much hidden bias would undo it?": hidden_bias,
    "Is censoring related to the covariates?": censoring,
    "Do missing values matter?": missing_values,
}

with shell.page(__file__) as state:
    shell.heading("Can I trust it?", state)
    result = result_of(state.analysis(), CHECKED)
    show_verdict(result)
    with st.container(key="checklist"):
        show_table(tables.checks(result))
    with st.container():
        imputation_offer.offer(state)
    st.markdown(sentences.UNMEASURED)
    name, tab = open_tab("trust tab", list(TABS))
    with tab:
        if result.plan.concurrent and TABS[name] not in (unknowable, cure, censoring, missing_values):
            st.caption(plain(history_alone(result)))
        TABS[name](result)
