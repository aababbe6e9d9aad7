"""The first question about new data: what the event is, whether it is good, the unit, and the counts that follow."""

from functools import partial

import streamlit as st

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import DAYS_IN, amount, counted, joined, listing
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.dashboard.data_page import outcome_widgets
from cureapp.dashboard.data_page.group_tables import Roles, alike_in_outcome, name_of
from cureapp.dashboard.data_page.outcome_widgets import set_unit, shown_unit
from cureapp.dashboard.display import plain, strong
from cureapp.dashboard.inputs import bound, button, pick
from cureapp.dashboard.state import State
from cureapp.data.drafting.event_names import is_named_as_welcome, likely_name
from cureapp.data.drafting.outcomes import outcomes_in_words
from cureapp.data.study import Study
from cureapp.data.units import adam_units
from cureapp.report.names import had_event, landmark_text

USUAL_EVENTS = ["death", "relapse or death", "progression or death", "relapse", "recovery", "response", "engraftment"]
GOODNESS = {False: "Bad, like relapse", True: "Good, like recovery"}
ANOTHER_UNIT = "another unit"


def draw(state: State) -> None:
    several_outcomes = outcome_widgets.outcomes_to_choose_from(state)
    if several_outcomes:
        outcome_widgets.ask_which_outcome(state, several_outcomes)
        return
    proposed = _proposed(state.plan)
    cohort = state.study()
    st.markdown(":material/help: **Is this the outcome, and are these counts right?**")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        pick(
            "The event is",
            proposed.endpoint,
            dict.fromkeys(filter(None, [proposed.endpoint, *USUAL_EVENTS])).keys(),
            lambda name: state.adopt(state.plan.changed(endpoint=name.strip()[:60] or None)),
            "confirm event",
            placeholder="Choose it, or type its name",
            required=True,
            accept_new_options=True,
        )
        of_a_curve = [(proposed.target,)] if proposed.curve else []
        unconfirmed = [roles for roles in [*alike_in_outcome(state), *of_a_curve] if not _is_settled(proposed, roles)]
        units = [_unit(state, cohort, roles) for roles in unconfirmed]
        bound(
            partial(st.radio, options=list(GOODNESS), format_func=GOODNESS.get, horizontal=True),
            "For a patient, having it is",
            bool(proposed.event_is_good),
            partial(_set_goodness, state),
            key="confirm goodness",
        )
    st.markdown(counts(proposed, cohort))
    lacking = ([] if proposed.endpoint else ["what the event is"]) + ([] if all(units) else ["the unit of time"])
    with st.container(horizontal=True, vertical_alignment="center"):
        button(
            "Yes, that is the outcome", _confirm, state, key="confirm outcome", type="primary", disabled=bool(lacking)
        )
        first = f"**First say {listing(lacking)}.** " if lacking else ""
        st.caption(first + what_is_counted(proposed, cohort))


def _is_settled(plan: Plan, roles: Roles) -> bool:
    """Whether an analysis plan has fixed these groups' outcome and unit already."""
    return bool(plan.analysis_plan) and not any(plan.group(role).guessed for role in roles)


def _proposed(plan: Plan) -> Plan:
    """The plan with all that the data tell filled in."""
    name = likely_name(plan)
    if name and name.casefold() not in [endpoint.name.casefold() for endpoint in plan.endpoints]:
        plan = plan.changed(endpoint=name)
    if plan.event_is_good is None and is_named_as_welcome(plan):
        return plan.changed(event_is_good=True)
    return plan


def _set_goodness(state: State, is_good: bool) -> None:
    is_as_proposed = is_good == is_named_as_welcome(_proposed(state.plan))
    state.adopt(state.plan.changed(event_is_good=None if is_as_proposed else is_good))


def _unit(state: State, study: Study, roles: Roles) -> bool:
    """Draws the box for these groups' unit, unless their file states it. Returns whether there is one."""
    group = state.plan.group(roles[0])
    if group.start_date or adam_units(group, study.selections[roles[0]].table):
        return True
    sole = roles == state.plan.outcome_roles
    key = f"confirm unit {' '.join(roles)}"

    def choose(unit: str) -> None:
        state.view[key] = unit
        set_unit(state, roles, sole, None if unit == ANOTHER_UNIT else unit)

    unit = shown_unit(state.plan, roles, sole) or (ANOTHER_UNIT if state.view.get(key) == ANOTHER_UNIT else None)
    whose = "" if sole else f" of {plain(name_of(state, roles))}"
    choices = [*DAYS_IN, *([] if state.plan.time_unit and not sole else [ANOTHER_UNIT])]
    pick(f"The times{whose} are in", unit, choices, choose, key, placeholder="Choose the unit", required=True)
    return unit is not None


def _confirm(state: State) -> None:
    plan = _proposed(state.plan)
    confirmed = {role: {"guessed": False} for role in plan.roles}
    state.adopt(plan.changed(time_unit=plan.time_unit or state.study().unit, **confirmed))


def what_is_counted(plan: Plan, cohort: Cohort) -> str:
    return (
        f"They take {plain(outcomes_in_words(plan, cohort.groups))}, as set under “Outcome” on the Data page. "
        "Censored means that follow-up ended before any event."
    )


def counts(plan: Plan, study: Study) -> str:
    lines = [_counts_of(plan, study, role) for role in study.everyone]
    if plan.is_for_planned_patients:
        lines.append(
            f"New treatment, {strong(plan.label('trial'))}: {counted(study.size(plan, 'trial'), 'planned patient')}."
        )
    return "  \n".join(lines)


def _outcomes_of(plan: Plan, cohort: Cohort, role: Role) -> str:
    if role not in cohort.groups:
        return "**no outcomes yet**" + (", so the answer is the rate that it must beat" if role == "trial" else "")
    patients = cohort.groups[role]
    events = int(patients.event.sum())
    same_kinds = len({len(each.event_times.parts) for each in cohort.groups.values()}) == 1
    had = had_event(plan) if same_kinds else "had an event"
    unit = cohort.unit if patients.own_unit or plan.time_unit else None
    longest = f"{amount(patients.time.max())} {unit or '(unit not stated)'}"
    return f"{events:,} {plain(had)}, {len(patients) - events:,} censored; followed for up to {longest}"


def _counts_of(plan: Plan, study: Study, role: Role) -> str:
    patients = study.everyone[role]
    who = f"{'New' if role == 'trial' else 'Old'} treatment, {strong(plan.label(role))}"
    said = [f"{who}: {counted(len(patients), 'patient')}; {_outcomes_of(plan, study, role)}."]
    if plan.group(role).landmark is not None:
        ended = study.selections[role].ended["landmark"]
        start = plain(landmark_text(plan, study, role))
        cost = f", which leaves out {ended:,} whose follow-up had ended by then" if ended else ""
        said.append(f"The clock starts at {start}{cost}.")
    if plan.group(role).entry:
        ended = study.selections[role].ended["entry"]
        cost = f"; {ended:,} more, not followed past their entry, are left out" if ended else ""
        after = "late" if plan.group(role).landmark is None else "after that"
        said.append(f"{patients.entered_late:,} entered {after}{cost}.")
    if plan.group(role).curve:
        said.append("These are reconstructed from its published curve.")
    if patients.events_by_part:
        parts = listing(f"{count:,} from “{name}”" for name, count in patients.events_by_part.items())
        said.append(f"First events: {plain(parts)}.")
    if patients.censored_late:
        said.append(f"Of the censored, {patients.censored_late:,} had an event over a year after follow-up ended.")
    excluded = sum(patients.excluded.values())
    if excluded:
        lost = int((patients.event_times.cause[~patients.kept] >= 0).sum())
        with_event = f" ({lost:,} with the event)" if lost else ""
        said.append(f"{excluded:,} more {'is' if excluded == 1 else 'are'} left out for missing values{with_event}.")
    return joined(said)
