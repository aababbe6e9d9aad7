"""What was done about missing covariates, and its settings. It shows no outcomes."""

import streamlit as st

from cureapp.formatting import listing
from cureapp.group_names import the_group
from cureapp.present.answer import filled_in
from cureapp.present.sections.missing_values import IMPUTING_ASSUMES
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, number_box
from cureapp.ui.state import State


def statement(state: State) -> None:
    plan = state.plan
    cohort = state.cohort()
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
    cohort = state.cohort()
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
