"""The covariates' gaps and distributions, with the offers that make the patients more alike. They show no outcomes."""

import streamlit as st

from cureapp.core.formatting import counted, listing
from cureapp.core.group_names import in_the_population, the_group
from cureapp.core.result import Result
from cureapp.core.rows import OutsideRow
from cureapp.dashboard.display import plain, show_chart
from cureapp.dashboard.inputs import bound, button, number_box, remembered
from cureapp.dashboard.state import State
from cureapp.report.answer import filled_in
from cureapp.report.figures.population import distribution_chart
from cureapp.report.sections.beyond_averages import held_outside, outside_text
from cureapp.report.sections.incomplete_data import IMPUTING_ASSUMES
from cureapp.review.remedies import within_the_target


def statement(state: State) -> None:
    plan = state.plan
    cohort = state.study()
    groups = {role: patients for role, patients in cohort.everyone.items() if patients.incomplete.any()}
    if not groups:
        return
    lacking = [
        f"{patients.incomplete.sum():,} of the {len(patients.kept):,} patients in {the_group(plan, role)}"
        for role, patients in groups.items()
    ]
    done = filled_in(plan, cohort) or f"{listing(lacking)} are left out for lack of a covariate."
    others = [
        f"{(~patients.usable).sum():,} more in {the_group(plan, role)}, for lack of {patients.unusable_for}"
        for role, patients in groups.items()
        if not patients.usable.all()
    ]
    either_way = f"Left out either way: {'; '.join(others)}." if others else ""
    meaning = IMPUTING_ASSUMES if cohort.imputed_by else "Filling in gaps is switched off, under “Advanced” below."
    st.markdown(f"**{plain(done)}** {meaning} {plain(either_way)}")


def advanced(state: State) -> None:
    """Draws the settings, if any patient lacks a covariate."""
    plan = state.plan
    cohort = state.study()
    if not any(patients.incomplete.any() for patients in cohort.everyone.values()):
        return
    with st.expander("Advanced"):
        bound(
            st.toggle,
            "Fill in gaps, and keep the patients who have them",
            plan.balance.missing == "impute",
            lambda _: state.attempt(state.plan.with_other_missing()),
            key="balance.missing",
        )
        if cohort.imputed_by:
            number_box(
                "Completed data sets (imputations)",
                plan.balance.imputations,
                lambda number: state.change(balance={"imputations": number}),
                "balance.imputations",
                min_value=2,
                max_value=200,
                placeholder="As many as needed" if plan.balance.imputations else f"As needed: {cohort.imputations}",
                width=260,
            )


def distribution(result: Result, method: str) -> None:
    """Draws one covariate's figure. It starts with the one whose average says least."""
    held = [row.covariate for row in held_outside(result, method)]
    names = list(result.distributions)
    shaped = sorted(result.matched_shapes, key=lambda name: name not in held)
    first = [*result.columns_of("shape_differs"), *shaped, *names][0]
    name = remembered(
        st.selectbox,
        "See the distribution of",
        first,
        key="distribution",
        options=names,
        format_func=lambda name: result.distributions[name].title,
        width=360,
    )
    show_chart(distribution_chart(result, name, method))


def offer_range(state: State, result: Result, method: str) -> None:
    """Draws a button for each covariate in which patients unlike any in the target hold weight."""
    rows = held_outside(result, method)
    if not rows:
        return
    with st.container(border=True, key="range-offer"):
        st.markdown(
            f"**Some weight is on patients unlike anyone {plain(in_the_population(result.plan))}.** If its eligibility "
            "rules shut them out, you can leave them out too. A few always fall outside by chance."
        )
        for row in rows:
            _range_button(state, result, row)
        if len(rows) > 1:
            remedy = within_the_target(state.plan, state.study(), [row.covariate for row in rows])
            lost = counted(remedy.lost[state.plan.source], "patient")
            button(f"Apply these ranges together, leaving out {lost}", state.attempt, remedy.applied_to(state.plan))


def _range_button(state: State, result: Result, row: OutsideRow) -> None:
    plan = state.plan
    remedy = within_the_target(plan, state.study(), [row.covariate])
    text = f"The value of {outside_text(result, row)}."
    lacking = remedy.lost[plan.source] - row.patients
    if lacking:
        text += f" The {lacking:,} in {the_group(plan, plan.source)} who lack it would be left out too."

    def apply() -> None:
        state.attempt(remedy.applied_to(plan))
        state.view["distribution"] = row.covariate  # so that the figure shows what changed

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(text), width="stretch")
        button(plain(remedy.label), apply, key=f"range of {row.covariate}")
