"""What pages need before the trial has outcomes: a horizon that the user chose, and the plan to keep."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import streamlit as st

from cureapp.analysis import Analysis
from cureapp.core.formatting import DAYS_IN, duration_text
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Refusal
from cureapp.dashboard.display import plain, show_chart
from cureapp.dashboard.inputs import button, number_box
from cureapp.dashboard.progress import result_of
from cureapp.dashboard.state import State
from cureapp.report.figures.curves import survival_curves
from cureapp.report.fixed_choices import fixed_plan
from cureapp.report.names import with_unit

USUAL_YEARS = (1, 2, 3, 5)


def lacks_horizon(state: State) -> bool:
    return state.is_planning() and isinstance(state.plan.estimate.horizon, str)


def say_if_provisional(state: State) -> None:
    if lacks_horizon(state):
        st.caption(
            "You choose the horizon on the Cure rate page. Until then, it is the latest that the controls support."
        )


def ask_for_horizon(state: State) -> None:
    """Draws the question over the controls' curve. The default would come from their follow-up alone."""
    result = result_of(state.analysis())
    plan = result.plan
    unit = plan.time_unit
    latest = result.checks.supported_horizon or 0
    limit = f"The follow-up of {the_group(plan, plan.source)} supports up to {duration_text(latest, unit)}."
    with st.container(border=True, gap="xsmall"):
        st.markdown(
            ":material/help: **After how much follow-up will the groups be compared?** This is the *horizon*, "
            f"and every patient must be followed to it. {plain(limit)}"
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for years in USUAL_YEARS:
                time = years * DAYS_IN["years"] / DAYS_IN[unit] if unit else None
                if time and time <= latest:
                    button(f"At {duration_text(years, 'years')}", set_horizon, state, round(time, 10))
            label = with_unit(plan, "Another time" if unit else "Horizon")
            number_box(label, None, partial(set_horizon, state), "first horizon", format="%g", step=1.0, width=200)
    show_chart(survival_curves(result))


def set_horizon(state: State, horizon: float | str | None) -> None:
    if not isinstance(horizon, str) and (horizon or 0) <= 0:
        raise Refusal("The horizon must be a time above 0.")
    state.change(estimate={"horizon": horizon})


def plan_to_keep(state: State) -> Callable[[], Plan]:
    """What gives the plan, with its choices fixed once a trial is planned. It needs the session no longer."""
    analysis = None
    if state.is_planning() and not lacks_horizon(state):
        with suppress(Refusal):
            analysis = state.analysis()
    return partial(_fixed_if_possible, state.plan, analysis)


def _fixed_if_possible(plan: Plan, analysis: Analysis | None) -> Plan:
    with suppress(Refusal):  # as while a question is open
        return fixed_plan(analysis.result(["main_intervals"])) if analysis else plan
    return plan
