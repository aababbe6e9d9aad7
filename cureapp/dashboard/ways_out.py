"""A refusal, or groups that cannot be balanced, on a page: the cause, and a button for each way out."""

from functools import partial

import streamlit as st

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import listing
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Refusal
from cureapp.core.result import Result
from cureapp.dashboard import question_boxes
from cureapp.dashboard.data_page import outcome_widgets
from cureapp.dashboard.data_page.group_tables import roles_with_files, table_of
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import button
from cureapp.dashboard.progress import computed
from cureapp.dashboard.state import State
from cureapp.data.drafting.settled_questions import asking_of_swaps, made_missing, swapping_back
from cureapp.data.questions import Question, Unanswered, group_answer
from cureapp.review.kinds import cautions, title_of
from cureapp.review.questions.outcomes import which_value_is_the_event
from cureapp.review.questions.rows import WHAT_THE_ROWS_ARE, row_answers
from cureapp.review.remedies import Remedy, tolerance_path, ways_to_balance

# For each plan key that a refusal may ask for, the same way out on the screen.
WAYS_OUT = {
    "recode": "Replace or map the values under “Match columns and labels” on the Data page, or correct the file.",
    "header_row": "Correct the line, and delete any titles above the column names.",
    "encoding": "Save it as CSV UTF-8 or, once it is open, choose its encoding under “How the files were read”.",
    "curve": "Choose this group's under “Published table” on the Data page.",
    "time_unit": "On the Data page, set “Its unit” for each group, and “Show results in”.",
    "merge_rows": "If each row holds a part of the patient's record, merge them on the Data page.",
    "swap_dates": "Swap them back on the Data page.",
    "shapes": "Let cureapp choose the shapes, under “Advanced” on the Weights page.",
    "missing": "Leave that covariate out, or leave those patients out.",
    "variances": "Remove it from “Match the variance too”, under “Advanced” on the Weights page.",
    "methods": "Remove it from “Methods”, under “Advanced” on the Cure rate page.",
    "pseudo_values": "Give both groups their outcomes, or take pseudo-values from “The weighted group alone”.",
    "causes": "Under “Outcome” on the Data page, give every group the same events, or stop showing them apart.",
    "range": "On the Data page, remove the column from “Defined by” or “Restrict”, and choose it again.",
    "restrict": "Keep it only where it can apply, or lift it.",
    "id": "Choose the patient ID under “Outcome” on the Data page.",
    "scale": "Correct the file, or multiply the column under “Match columns and labels” on the Data page.",
    "time": "Choose the column with the follow-up time under “Outcome” on the Data page.",
    "event": "Choose it under “Outcome” on the Data page.",
    "event_values": "Choose them under “Outcome” on the Data page.",
}


def explained(refusal: Refusal) -> str:
    return plain(f"{refusal.cause} {WAYS_OUT.get(refusal.key, refusal.way_out)}")


def show_refusal(state: State, refusal: Refusal) -> None:
    several_outcomes = outcome_widgets.outcomes_to_choose_from(state) if refusal.key == "event" else {}
    if several_outcomes:
        outcome_widgets.ask_which_outcome(state, several_outcomes)
        return
    questions = as_questions(state, refusal)
    if questions:
        question_boxes.ask(state, questions)
        return
    st.error(explained(refusal), icon=":material/error:")
    plan = state.plan
    remedies = {"Use the default horizon": plan.reset("estimate", "horizon")} if refusal.key == "horizon" else {}
    remedies = remedies or {"Reset the horizon and the methods": plan.reset("estimate")}
    if refusal.key == "imputations":
        remedies["Use as many imputations as fit"] = plan.reset("balance", "imputations")
    if refusal.key in ("missing", "imputations"):
        remedies["Leave out patients who lack a covariate"] = plan.with_other_missing()
    if refusal.key == "shapes":
        remedies["Let cureapp choose the shapes"] = plan.changed(balance={"shapes": "auto"})
    if refusal.key == "variances":
        remedies["Stop matching variances"] = plan.reset("balance", "variances")
    if refusal.key in ("landmark", "entry") and refusal.group:
        remedies[f"Remove that {refusal.key}"] = plan.changed(**{refusal.group: {refusal.key: None}})
    if refusal.key == "restrict" and refusal.columns:
        remedies |= _ways_to_restrict(state, refusal.columns[0])
    if refusal.key == "causes":
        remedies["Stop showing the kinds of event apart"] = plan.changed(causes=None)
    if refusal.key == "endpoints":
        remedies["Remove the further endpoints"] = plan.changed(endpoints=[])
    if refusal.key == "subgroups":
        remedies["Remove the subgroups"] = plan.reset("subgroups")
    for name in set(refusal.columns) & set(plan.balance.covariates):
        remedies[f"Drop the covariate {plain(name)}"] = plan.without_covariate(name)
    for label, other in remedies.items():
        if str(state.refusal(other)) != str(refusal):
            button(label, state.adopt, other, key=f"way out {label}")


def _ways_to_restrict(state: State, name: str) -> dict[str, Plan]:
    """For a restriction on a column that only some groups have."""
    plan = state.plan
    lifted = plan.with_restriction(name, None)
    roles = [role for role in roles_with_files(state) if table_of(state, role).find(name)]
    own = {role: {"where": plan.group(role).where | {name: plan.restrict[name]}} for role in roles}
    whom = plain(listing(the_group(plan, role) for role in roles))
    return {f"Keep it for {whom} alone": lifted.changed(**own), "Lift the restriction": lifted}


def as_questions(state: State, refusal: Refusal) -> list[Question]:
    """The refusal as questions, if it has answers: as for several rows, swapped dates or a status of two values."""
    if isinstance(refusal, Unanswered):
        return list(refusal.questions)
    role = refusal.group
    if not (role and refusal.columns and refusal.key in ("merge_rows", "swap_dates", "event_values", "errors")):
        return []
    table = table_of(state, role)
    column = table.find(refusal.columns[0])
    if column is None:
        return []
    if refusal.key == "event_values":
        is_simple = len(column.levels()) == 2 and column is table.find(state.plan.group(role).event or "")
        values = list(column.levels().values())
        return [which_value_is_the_event(state.plan, role, 0, values, refusal.cause)] if is_simple else []
    if refusal.key == "errors":
        errors = column.errors.values.codes if column.errors else []
        answer = group_answer(
            state.plan, role, "Yes, take them as empty", lambda group: made_missing(group, column.name, errors)
        )
        asks = f'Are those cells of "{column.name}" meant to be empty?'
        return [
            Question("errors", refusal.cause, asks, "If not, correct the cells and upload the file again.", [answer])
        ]
    if refusal.key == "swap_dates":
        answers = [swapping_back(state.plan, column)]
        return [Question("swapped_dates", refusal.cause, asking_of_swaps([column]), answers=answers)]
    answers = row_answers(state.plan, role, table, column.name)
    return [Question("repeated_rows", refusal.cause, WHAT_THE_ROWS_ARE, answers=answers)]


def tolerance_sizes(state: State) -> dict[float, float]:
    """The effective sample size at each tolerance. Empty while that work is paused."""
    plan = state.plan.changed(balance={"tolerance": 0})
    cohort = state.study()
    return computed("Trying tolerances", state.key(plan), lambda: tolerance_path(plan, cohort)) or {}


def offer_ways_to_balance(state: State, result: Result) -> bool:
    """Draws the ways out if matched averages or the main method has no weights, and returns whether it did."""
    notices = [each for each in cautions(result) if each.code == "infeasible"]
    if not notices:
        return False
    plan = state.plan
    names = list(notices[0].columns or ())
    st.error(f"**{title_of(notices[0])}.** {plain(notices[0].message)}", icon=":material/error:")
    cohort = state.study()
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
