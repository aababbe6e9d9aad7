"""When the groups cannot be balanced: which covariates are at fault, and what can be done."""

from functools import partial

import streamlit as st

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.checklist import cautions
from cureapp.diagnostics.remedies import Remedy, tolerance_path, ways_to_balance
from cureapp.formatting import listing
from cureapp.group_names import the_group
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.page_progress import computed
from cureapp.ui.state import State


def tolerance_sizes(state: State) -> dict[float, float]:
    """The effective sample size at each tolerance. Empty while that work is paused."""
    plan = state.plan.changed(balance={"tolerance": 0})
    cohort = state.cohort()
    return computed("Trying tolerances", state.key(plan), lambda: tolerance_path(plan, cohort)) or {}


def offer(state: State, result: Result) -> bool:
    """Draws the ways out if matched averages or the main method has no weights, and returns whether it did."""
    notices = [each for each in cautions(result) if each.code == "infeasible"]
    if not notices:
        return False
    plan = state.plan
    names = list(notices[0].columns or ())
    st.error(f"**{notices[0].title}.** {plain(notices[0].message)}", icon=":material/error:")
    cohort = state.cohort()
    ways = partial(ways_to_balance, plan, cohort, state.sources, names)
    found = list(computed("Looking for a way out", state.key(plan), ways) or [])
    for remedy in found:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            button(plain(remedy.label), state.attempt, remedy.plan, key=f"remedy {remedy.label}")
            st.caption(plain(_cost(plan, cohort, remedy)))
    if not found:
        st.caption("No single step balances every covariate. Check the units and labels on the Data page.")
    return True


def _cost(plan: Plan, cohort: Cohort, remedy: Remedy) -> str:
    lost = [
        f"{count:,} of the {len(cohort.everyone[role]):,} in {the_group(plan, role)}"
        for role, count in remedy.lost.items()
        if count > 0
    ]
    if lost:
        return f"This costs patients: {listing(lost)}. It changes whom the answer is about."
    if remedy.plan.balance.distance != plan.balance.distance and not remedy.plan.balance.tolerance:
        return "This costs no patients, but a few may get much of the weight."
    return "This costs no patients, but leaves that difference between the groups in the answer."
