import numpy as np
import streamlit as st

from cureapp.analysis.feasibility import costs, matched_size
from cureapp.analysis.populations import baseline_rows
from cureapp.data.guess import possible_covariates, twin_labels
from cureapp.notices import counted, listing
from cureapp.present import tables
from cureapp.present.figures.populations import overlap
from cureapp.ui import shell, ways_out
from cureapp.ui.data_page.tables import column_namer
from cureapp.ui.desk import Desk
from cureapp.ui.progress import computed, result_of
from cureapp.ui.settings import setting
from cureapp.ui.widgets import bound, plain, remembered, show_chart, show_table

MOST_COSTED = 100


def pick(desk: Desk) -> list[str]:
    """The pickers. Returns the suggested covariates that are not chosen yet."""
    plan, selections = desk.plan, desk.selections()
    suggested, others = desk.memo.get(
        "possible", desk.key(plan, control=True, trial=True), lambda: possible_covariates(plan, selections)
    )
    table, chosen = selections[plan.source].table, plan.balance.covariates
    left, right = st.container(key="wide-pick").columns([3, 2])
    with right:
        marked = [
            each.name
            for each in desk.cohort().covariates
            if each.levels is None or each.name in plan.balance.categorical
        ]
        setting(
            desk,
            st.multiselect,
            "Numbers that stand for categories, such as grade 1, 2, 3",
            "balance.categorical",
            {name: name for name in marked},
            placeholder="None",
            select_all=False,
        )
    with left:
        offered = suggested + others if desk.view.get("every column") else suggested
        bound(
            st.multiselect,
            "Covariates",
            chosen,
            lambda names: choose(desk, names),
            key="covariates",
            options=list(dict.fromkeys([*offered, *chosen])),
            format_func=column_namer(table),
            placeholder="Choose covariates",
            select_all=False,
        )
    taken = {table.column(name).name for name in chosen}
    return [name for name in suggested if name not in taken]


def choose(desk: Desk, names: list[str]) -> None:
    desk.attempt(desk.plan.with_covariates(names))


def candidates(desk: Desk, names: list[str]) -> None:
    plan, selections, cohort = desk.plan, desk.selections(), desk.cohort()
    st.subheader("What adding each would cost", anchor=False)
    key = desk.key(plan, control=True, trial=True, balance=True)
    found = computed("Trying each covariate", key, lambda: costs(plan, selections, cohort, names[:MOST_COSTED]))
    if found:
        now = desk.memo.get("matched size", key, lambda: matched_size(plan, cohort))
        show_table(tables.costs(found, now, column_namer(selections[plan.source].table)), tall=True)
        st.caption(
            "Patients who lack a value are excluded. The effective sample size is how many equally weighted patients "
            "would carry as much information as the weighted ones."
        )
    elif not names:
        st.caption(
            "No other column can be suggested. Matching columns or adding published figures on the Data page may "
            "give more."
        )
    remembered(st.checkbox, "Also offer columns that look like IDs, dates or outcomes", False, key="every column")


with shell.page(__file__) as desk:
    shell.heading("Covariates", desk)
    plan, cohort = desk.plan, desk.cohort()
    rows = baseline_rows(plan, cohort)
    apart = {row["covariate"] for row in rows if not np.abs(row["smd"]) <= 0.1}
    st.markdown(
        (
            f"**The groups differ noticeably in {len(apart)} of the {counted(len(cohort.covariates), 'covariate')} "
            "chosen.** "
            if rows
            else "**Choose the covariates to adjust for.** "
        )
        + "A covariate is something known before treatment that affects the outcome, such as age or stage. "
        + plain(f"Weighting will make {plan.the(plan.source)} resemble {plan.the(plan.target)} in each.")
    )
    unchosen = pick(desk)
    with st.container():
        for covariate in cohort.covariates:
            if twins := twin_labels(covariate.levels or []):
                pairs = listing(f'"{short}" and "{long}"' for short, long in twins.items())
                st.warning(
                    plain(
                        f"In {covariate.name}, {pairs} count as different levels. If they are the same, merge them "
                        "under “Match columns and labels” on the Data page."
                    )
                )
        if rows and np.isnan(matched_size(plan, cohort)):
            ways_out.offer(desk, result_of(desk.analysis()))
    left, right = st.container(key="wide-tables").columns([4, 3], gap="medium")
    with left:
        st.subheader("Baseline, before weighting", anchor=False)
        if rows:
            show_table(tables.baseline(plan, rows), tall=True)
            st.caption(
                "A standardised (std.) difference is the gap between the groups in standard deviations (SD). Under 0.1 "
                "either way is small."
            )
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
        show_chart(overlap(plan, cohort.complete(by_name[name])))
    with right:
        candidates(desk, unchosen)
