import numpy as np
import streamlit as st

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import counted, listing
from cureapp.core.group_names import the_group, the_population
from cureapp.core.plan import Plan
from cureapp.core.result import Result
from cureapp.core.rows import BaselineRow, UnchosenRow
from cureapp.core.tables.population import baseline_rows
from cureapp.dashboard import covariate_widgets, question_boxes, shell, sidebar, ways_out
from cureapp.dashboard.data_page.group_tables import column_titles
from cureapp.dashboard.data_page.published_table import tab_name
from cureapp.dashboard.display import plain, show_blocks, show_table
from cureapp.dashboard.inputs import pick, remembered
from cureapp.dashboard.progress import computed, weighting_of
from cureapp.dashboard.settings import setting
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import with_covariates_as_they_were
from cureapp.data.drafting.matching import twin_labels
from cureapp.data.questions import still_open
from cureapp.report.sections.beyond_averages import shapes_lead, unchosen_blocks
from cureapp.report.sections.who_is_compared import (
    baseline_note,
    baseline_table,
    costs_table,
    left_off_text,
    unmatched_sds,
)
from cureapp.review.remedies import costs
from cureapp.review.warnings.weights import LARGEST_SMD

MOST_COSTED = 100
ASKED_HERE = ("guessed_outcome", "unchosen_confounder")


def lead(plan: Plan, cohort: Cohort, baseline: list[BaselineRow]) -> None:
    opening = "Choose the covariates to adjust for."
    if baseline:
        apart = {row.covariate for row in baseline if not abs(row.smd) <= LARGEST_SMD}
        chosen = counted(len(cohort.covariates), "covariate")
        opening = f"The groups differ noticeably in {len(apart)} of the {chosen} chosen."
    aim = f"Weighting will make {the_group(plan, plan.source)} resemble {the_population(plan)} in each."
    st.markdown(
        f"**{opening}** A covariate is something known before treatment that affects the outcome, such as age or "
        f"stage. {plain(aim)}"
    )


def pickers(state: State) -> list[str]:
    """Draws the pickers, and returns the suggested covariates that are not chosen yet."""
    plan = state.plan
    selections = state.selections()
    suggested, others = state.possible_covariates()
    table = selections[plan.source].table
    chosen = plan.balance.covariates
    left, right = st.container(key="wide-pick").columns([3, 2])
    with right:
        covariates = state.study().covariates
        numbers = [each.name for each in covariates if each.levels is None or each.name in plan.balance.categorical]
        label = "Numbers that stand for categories, such as grade 1, 2, 3"
        setting(state, label, "balance.categorical", {name: name for name in numbers}, placeholder="None")
    with left:
        offered = [*suggested, *others] if state.view.get("every column") else suggested
        pick(
            "Covariates",
            chosen,
            column_titles(table, [*offered, *chosen]),
            lambda names: state.attempt(with_covariates_as_they_were(state, names)),
            "covariates",
            placeholder="Choose covariates",
        )
    taken = {table.column(name).name for name in chosen}
    return [name for name in suggested if name not in taken]


def twins(cohort: Cohort) -> None:
    for covariate in cohort.covariates:
        alike = twin_labels(covariate.levels or [])
        if alike:
            pairs = listing(f'"{short}" and "{long}"' for short, long in alike.items())
            advice = "If they are the same, merge them under “Match columns and labels” on the Data page."
            st.warning(plain(f"In {covariate.name}, {pairs} count as different levels. {advice}"))


def questions(state: State) -> None:
    """Draws the questions that the choice of covariates raises or settles, after that of a guessed outcome."""
    chosen = set(state.plan.balance.covariates)
    codes = {each.code for each in state.questions() if each.code in ASKED_HERE or chosen & set(each.columns)}
    own = [each for each in state.questions() if each.code in codes]
    question_boxes.ask(state, still_open(state.plan, own))
    question_boxes.accepted(state, own)


def before_weighting(state: State, cohort: Cohort, baseline: list[BaselineRow]) -> None:
    plan = state.plan
    st.subheader("Baseline, before weighting", anchor=False)
    if not baseline:
        st.caption("The covariates that you choose are compared here.")
        return
    show_table(baseline_table(plan, baseline), tall=True)
    st.caption(plain(baseline_note(plan, cohort)))
    unmatched = unmatched_sds(plan)
    if unmatched:
        st.markdown(f"**{plain(unmatched)}** You can match it under “{tab_name(state)}” on the Data page.")


def distributions(state: State, result: Result) -> None:
    st.subheader("Beyond the averages", anchor=False)
    st.markdown(plain(shapes_lead(result, result.main_weights)))
    ways_out.offer_shapes(state, result)
    covariate_widgets.distribution(result, result.main_weights)
    if result.main_weights != "unadjusted":
        covariate_widgets.offer_range(state, result, result.main_weights)


def forgotten(state: State) -> None:
    result = weighting_of(state.analysis(), ["unchosen"])
    if result.rows(UnchosenRow):
        st.subheader("Is anything forgotten?", anchor=False)
        show_blocks(unchosen_blocks(result, result.main_weights))


def candidates(state: State, names: list[str], size_now: float) -> None:
    plan = state.plan
    cohort = state.study()
    st.subheader("What adding each would cost", anchor=False)
    found = computed("Trying each covariate", state.study_key(plan), lambda: costs(plan, cohort, names[:MOST_COSTED]))
    if found:
        titles = column_titles(cohort.selections[plan.source].table, found)
        show_table(costs_table(found, size_now, titles), tall=True)
        fate = "left out" if plan.balance.missing == "exclude" else "kept, and it is filled in"
        st.caption(
            f"Patients with a gap are {fate}. The effective sample size is how many equally weighted patients would "
            "carry as much information as the weighted ones."
        )
    elif not names:
        st.caption(
            "No other column can be suggested. Matching columns or adding baseline figures on the Data page may "
            "give more."
        )
    st.caption(plain(left_off_text(state.possible_covariates()[1])))
    remembered(st.checkbox, "Offer those columns too", False, key="every column")


with shell.page(__file__) as state:
    shell.heading("Covariates", state)
    plan = state.plan
    cohort = state.study()
    baseline = list(baseline_rows(plan, cohort))
    lead(plan, cohort, baseline)
    unchosen = pickers(state)
    with st.container():
        sidebar.list_restrictions(state, "page")
        covariate_widgets.statement(state)
        covariate_widgets.advanced(state)
        twins(cohort)
        result = weighting_of(state.analysis())
        questions(state)
        size = state.analysis().fitted.effective_size("maic")
        if baseline and np.isnan(size):
            ways_out.offer_ways_to_balance(state, result)
    left, right = st.container(key="wide-tables").columns([4, 3], gap="medium")
    with left:
        before_weighting(state, cohort, baseline)
    with st.container():
        if cohort.covariates:
            distributions(state, result)
    with st.container():
        forgotten(state)
    with right:  # last, as it can take a while
        candidates(state, unchosen, size)
