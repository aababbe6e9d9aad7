"""When the groups cannot be balanced: which covariates are at fault, and what can be done."""

import streamlit as st

from cureapp.cohort.patients import Cohort
from cureapp.diagnostics.checklist import cautions
from cureapp.diagnostics.remedies import Remedy, tolerance_path, ways_to_balance
from cureapp.formatting import exists, listing
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.page_progress import computed
from cureapp.ui.state import State


def tolerance_sizes(state: State) -> dict[float, float]:
    plan, cohort = state.plan.changed(balance={"tolerance": 0}), state.cohort()
    return computed("Trying tolerances", state.key(plan), lambda: tolerance_path(plan, cohort)) or {}


def offer(state: State, result: Result) -> bool:
    """Whether there was anything to offer: only if matched averages or the main method has no weights."""
    notices = [each for each in cautions(result) if each.code == "infeasible"]
    if not notices:
        return False
    plan, names = state.plan, list(notices[0].columns or ())
    st.error(f"**{notices[0].title}.** {plain(notices[0].message)}", icon=":material/error:")
    cohort, sources = state.cohort(), state.sources
    found = (
        computed("Looking for a way out", state.key(plan), lambda: ways_to_balance(plan, cohort, sources, names)) or []
    )
    enough = next((tolerance for tolerance, size in tolerance_sizes(state).items() if tolerance and exists(size)), None)
    if enough:
        relaxed = plan.changed(balance={"tolerance": enough, "distance": "entropy", "bounds": None})
        found = [*found, Remedy(f"Allow an imbalance of {enough:g} standard deviations", relaxed, {})]
    for remedy in found:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            button(plain(remedy.label), state.attempt, remedy.plan, key=f"remedy {remedy.label}")
            st.caption(plain(_cost(plan, cohort, remedy)))
    if not found:
        st.caption("No single step balances every covariate. Check the units and labels on the Data page.")
    return True


def _cost(plan: Plan, cohort: Cohort, remedy: Remedy) -> str:
    lost = [
        f"{count:,} of the {len(cohort.groups[role]):,} in {plan.the(role)}"
        for role, count in remedy.lost.items()
        if count > 0
    ]
    if lost:
        return f"This costs patients: {listing(lost)}. It changes whom the answer is about."
    return "This costs no patients, but leaves that difference between the groups in the answer."
