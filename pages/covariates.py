import numpy as np
import streamlit as st

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.remedies import costs
from cureapp.diagnostics.weight_warnings import LARGEST_SMD
from cureapp.drafting.label_guess import twin_labels
from cureapp.estimation.population_rows import baseline_rows
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group, the_population
from cureapp.plan import Plan
from cureapp.present.covariate_costs import costs_table, left_off_text
from cureapp.present.sections.beyond_averages import shapes_lead, unchosen_blocks
from cureapp.present.sections.published_group import unmatched_sds
from cureapp.present.sections.who_is_compared import baseline_note, baseline_table
from cureapp.questions import still_open
from cureapp.result import Result
from cureapp.rows import BaselineRow
from cureapp.ui import gap_widgets, question_boxes, remedy_buttons, restriction_list, shape_widgets, shell
from cureapp.ui.data_page.group_tables import column_titles
from cureapp.ui.data_page.published_table import tab_name
from cureapp.ui.display import show_blocks, show_table
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import pick, remembered
from cureapp.ui.page_progress import computed, weighting_of
from cureapp.ui.settings import setting
from cureapp.ui.state import State
from cureapp.ui.switches import with_covariates_as_they_were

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
        covariates = state.cohort().covariates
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
    shape_widgets.offer_shapes(state, result)
    shape_widgets.distribution(result, result.main_weights)
    if result.main_weights != "unadjusted":
        shape_widgets.offer_range(state, result, result.main_weights)


def forgotten(state: State) -> None:
    result = weighting_of(state.analysis(), ["unchosen"])
    if result.records.unchosen:
        st.subheader("Is anything forgotten?", anchor=False)
        show_blocks(unchosen_blocks(result, result.main_weights))


def candidates(state: State, names: list[str], size_now: float) -> None:
    plan = state.plan
    cohort = state.cohort()
    st.subheader("What adding each would cost", anchor=False)
    found = computed("Trying each covariate", state.cohort_key(plan), lambda: costs(plan, cohort, names[:MOST_COSTED]))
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
    cohort = state.cohort()
    baseline = list(baseline_rows(plan, cohort))
    lead(plan, cohort, baseline)
    unchosen = pickers(state)
    with st.container():
        restriction_list.draw(state, "page")
        gap_widgets.statement(state)
        gap_widgets.advanced(state)
        twins(cohort)
        result = weighting_of(state.analysis())
        questions(state)
        size = state.analysis().fitted.effective_size("maic")
        if baseline and np.isnan(size):
            remedy_buttons.offer(state, result)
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
