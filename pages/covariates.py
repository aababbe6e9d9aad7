import numpy as np
import streamlit as st

from cureapp.diagnostics.covariate_warnings import post_baseline
from cureapp.diagnostics.remedies import costs, matched_size
from cureapp.drafting.covariate_guess import possible_covariates
from cureapp.drafting.label_guess import twin_labels
from cureapp.estimation.population_rows import baseline_rows
from cureapp.formatting import counted, listing
from cureapp.present import tables
from cureapp.present.figures.population_charts import overlap
from cureapp.present.missing import BASELINE_NOTE
from cureapp.present.published import unmatched_sds
from cureapp.ui import imputation_offer, remedy_buttons, restriction_list, shell
from cureapp.ui.data_page.group_tables import column_titles
from cureapp.ui.display import show_chart, show_table
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import pick, remembered
from cureapp.ui.page_progress import computed, result_of
from cureapp.ui.settings import setting
from cureapp.ui.state import State

MOST_COSTED = 100


def pickers(state: State) -> list[str]:
    """The pickers. Returns the suggested covariates that are not chosen yet."""
    plan, selections = state.plan, state.selections()
    suggested, others = state.memo.get(
        "possible",
        state.key(plan, **dict.fromkeys(plan.roles, True), restrict=True),
        lambda: possible_covariates(plan, selections),
    )
    table, chosen = selections[plan.source].table, plan.balance.covariates
    left, right = st.container(key="wide-pick").columns([3, 2])
    with right:
        marked = [
            each.name
            for each in state.cohort().covariates
            if each.levels is None or each.name in plan.balance.categorical
        ]
        setting(
            state,
            "Numbers that stand for categories, such as grade 1, 2, 3",
            "balance.categorical",
            {name: name for name in marked},
            placeholder="None",
        )
    with left:
        offered = suggested + others if state.view.get("every column") else suggested
        pick(
            "Covariates",
            chosen,
            column_titles(table, [*offered, *chosen]),
            lambda names: choose(state, names),
            "covariates",
            placeholder="Choose covariates",
        )
    taken = {table.column(name).name for name in chosen}
    return [name for name in suggested if name not in taken]


def choose(state: State, names: list[str]) -> None:
    state.attempt(state.plan.with_covariates(names))


def candidates(state: State, names: list[str], now: float) -> None:
    plan, selections, cohort = state.plan, state.selections(), state.cohort()
    st.subheader("What adding each would cost", anchor=False)
    key = state.cohort_key(plan)
    found = computed("Trying each covariate", key, lambda: costs(plan, selections, cohort, names[:MOST_COSTED]))
    if found:
        show_table(tables.costs(found, now, column_titles(selections[plan.source].table, found)), tall=True)
        st.caption(
            f"Patients who lack a value are {'excluded' if plan.balance.missing == 'exclude' else 'kept'}. The "
            "effective sample size is how many equally weighted patients would carry as much information as the "
            "weighted ones."
        )
    elif not names:
        st.caption(
            "No other column can be suggested. Matching columns or adding published figures on the Data page may "
            "give more."
        )
    remembered(st.checkbox, "Also offer columns that look like IDs, dates or outcomes", False, key="every column")


with shell.page(__file__) as state:
    shell.heading("Covariates", state)
    plan, cohort = state.plan, state.cohort()
    rows = [*baseline_rows(plan, cohort)]
    size = state.memo.get("matched size", state.cohort_key(plan), lambda: matched_size(plan, cohort))
    apart = {row.covariate for row in rows if not np.abs(row.smd) <= 0.1}
    st.markdown(
        (
            f"**The groups differ noticeably in {len(apart)} of the {counted(len(cohort.covariates), 'covariate')} "
            "chosen.** "
            if rows
            else "**Choose the covariates to adjust for.** "
        )
        + "A covariate is something known before treatment that affects the outcome, such as age or stage. "
        + plain(f"Weighting will make {plan.the(plan.source)} resemble {plan.population} in each.")
    )
    unchosen = pickers(state)
    with st.container():
        restriction_list.draw(state, "page")
        imputation_offer.offer(state)
        for covariate in cohort.covariates:
            if twins := twin_labels(covariate.levels or []):
                pairs = listing(f'"{short}" and "{long}"' for short, long in twins.items())
                st.warning(
                    plain(
                        f"In {covariate.name}, {pairs} count as different levels. If they are the same, merge them "
                        "under “Match columns and labels” on the Data page."
                    )
                )
        for notice in post_baseline(plan, cohort):
            st.warning(f"**{notice.title}.** {plain(notice.message)}")
        if rows and np.isnan(size):
            remedy_buttons.offer(state, result_of(state.analysis()))
    left, right = st.container(key="wide-tables").columns([4, 3], gap="medium")
    with left:
        st.subheader("Baseline, before weighting", anchor=False)
        if rows:
            show_table(tables.baseline(plan, rows), tall=True)
            st.caption(
                "A standardised (std.) difference is the gap between the groups in standard deviations (SD). Under 0.1 "
                "either way is small."
                + " It sets history against all randomised patients." * bool(plan.concurrent)
                + f" {BASELINE_NOTE}" * bool(cohort.impute)
            )
            if unmatched := unmatched_sds(plan):
                st.markdown(f"**{plain(unmatched)}** You can match it under “Published table” on the Data page.")
        else:
            st.caption("The covariates that you choose are compared here.")
    if cohort.covariates:
        by_name = {covariate.name: covariate for covariate in cohort.covariates}
        name = remembered(
            st.selectbox,
            "See how the groups overlap in",
            next(iter(by_name)),
            key="overlap",
            options=list(by_name),
            width=360,
        )
        show_chart(overlap(plan, cohort.observed(by_name[name])))
    with right:
        candidates(state, unchosen, size)
