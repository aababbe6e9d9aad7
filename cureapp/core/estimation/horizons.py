"""How far each group's follow-up can be relied on, and the time at which its survival is read."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Horizons
from cureapp.core.estimation.problem import Problem
from cureapp.core.formatting import DAYS_IN, Unit
from cureapp.core.patients import tied_with
from cureapp.core.plan import Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.plateau import reach

# A reach ends early where the cap on the factors holds back this share of the weight, and the rest all hold.
CAPPED_SHARE = 0.1
LEAVING_P = 0.01
EVENTS_P = 0.05
LEAST_FALL = 0.05
DEFAULT_HORIZON = Answer("Use the default horizon", {"estimate": {"horizon": "supported"}})


class Reach(NamedTuple):
    """The latest time at which a group's curve can be relied on."""

    time: float
    capped_from: float = np.nan  # from when nobody is left to stand for those who went, if that matters
    capped_by: str | None = None  # the covariate that does most to tell who those are


def reaches_of(problem: Problem, matched: Floats | None) -> dict[Role, Reach]:
    """Each group's reach.

    The source counts by its `matched` weights whichever methods are run, so adding one does not move the horizon.
    """
    usable = {problem.plan.source: matched} if matched is not None and matched.min() >= 0 else {}
    return {role: _reach(problem, role, usable.get(role)) for role in problem.timelines}


def _reach(problem: Problem, role: Role, weights: Floats | None) -> Reach:
    timeline = problem.timelines[role]
    by_numbers = Reach(reach(timeline, weights))
    model = problem.leaving_model(role, by_numbers.time)
    leaving = model.leaving()
    if not (leaving.weights and leaving.p < LEAVING_P):
        return by_numbers
    weights = np.ones(len(timeline.time)) if weights is None else weights
    capped_from = model.capped_from(weights, CAPPED_SHARE)
    if not capped_from < by_numbers.time:
        return by_numbers
    curve = leaving.weights.curve(weights[None])[0]
    before, after = curve[timeline.events_by(np.array([capped_from, by_numbers.time]))]
    if before - after <= LEAST_FALL or model.p_of_events() >= EVENTS_P:
        return by_numbers
    time = by_numbers.time if problem.plan.estimate.censoring == "plain" else capped_from
    return Reach(time, capped_from, model.strongest_covariate())


def horizons_of(plan: Plan, problem: Problem, reaches: Mapping[Role, Reach]) -> Horizons:
    """Each group's horizon under the plan's setting."""
    setting = plan.estimate.horizon
    if setting == "last":
        source = problem.timelines[plan.source]
        return {role: problem.timelines.get(role, source).last_time for role in plan.roles}
    if setting == "common":
        horizon = problem.common_time
    elif setting == "supported":
        horizon = supported_horizon(plan, problem, reaches)
    else:
        horizon = tied_time(setting, problem)
    return dict.fromkeys(plan.roles, horizon)


def refuse_late_horizon(plan: Plan, cohort: Cohort) -> None:
    setting = plan.estimate.horizon
    if isinstance(setting, str):
        return
    times = [patients.time for patients in cohort.groups.values()]
    horizon = tied_with(setting, np.concatenate(times))
    common = min(each.max() for each in times)
    if horizon > common:
        cause = f"The horizon {horizon:g} is past the end of a group's follow-up."
        raise Refusal(
            cause, f"The latest horizon that works is {common:.15g}.", key="horizon", answers=[DEFAULT_HORIZON]
        )
    first_entry = max(patients.entry.min() for patients in cohort.groups.values())
    if horizon <= first_entry:
        cause = f"By the horizon {horizon:g}, nobody in one of the groups had entered."
        raise Refusal(cause, f"Use one after {first_entry:.15g}.", key="horizon", answers=[DEFAULT_HORIZON])


def tied_time(time: float, problem: Problem) -> float:
    """The patient's time that differs from this one only by rounding error, or else this one."""
    return tied_with(time, np.concatenate([timeline.time for timeline in problem.timelines.values()]))


def rounded_down(time: float, unit: Unit | None) -> float:
    """The time in whole years from 3 years on, in half years from 1 year on, and otherwise to two digits."""
    time *= 1 + 1e-10
    year = DAYS_IN["years"] / DAYS_IN[unit] if unit else np.inf
    if time >= 3 * year:
        step = year
    elif time >= year:
        step = year / 2
    elif time > 1e-300:
        step = 10 ** (np.floor(np.log10(time)) - 1)
    else:
        step = 1
    return float(f"{np.floor(time / step) * step:.14g}")


def supported_horizon(plan: Plan, problem: Problem, reaches: Mapping[Role, Reach]) -> float:
    """The latest round time that every group reaches."""
    supported = rounded_down(min(each.time for each in reaches.values()), plan.time_unit)
    common = problem.common_time
    return min(tied_time(supported, problem), common) if supported else common


def reached(horizons: Horizons, cohort: Cohort) -> Horizons:
    """Another cohort's horizons, tied with these patients' times. One that a group does not reach is refused."""
    times = np.concatenate([patients.time for patients in cohort.groups.values()])
    tied = {role: tied_with(horizon, times) for role, horizon in horizons.items()}
    if any(patients.time.max() < tied[role] for role, patients in cohort.groups.items()):
        raise Refusal("The horizon is past these patients' follow-up.", key="horizon")
    if any(0 < tied[role] <= patients.entry.min() for role, patients in cohort.groups.items()):
        raise Refusal("By the horizon, none of these patients had entered in one of the groups.")
    return tied
