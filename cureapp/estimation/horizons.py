"""The time at which each group's survival is read."""

from collections.abc import Iterable, Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.ties import tied_with
from cureapp.estimation.adjustment_methods import matched_weights
from cureapp.estimation.batch import Horizons
from cureapp.estimation.problem import Problem
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.stats.design_matrix import averaged
from cureapp.stats.plateau_statistics import reach
from cureapp.time_units import DAYS_IN, Unit


def horizons_of(plan: Plan, problems: Sequence[Problem]) -> Horizons:
    """Each group's horizon under the plan's setting."""
    setting = plan.estimate.horizon
    problem = problems[0]
    common = problem.common_time
    if setting == "last":
        source = problem.timelines[plan.source]
        return {role: problem.timelines.get(role, source).last_time for role in plan.roles}
    if setting == "common":
        horizon = common
    elif setting == "supported":
        horizon = supported_horizon(plan, problem, map(matched_weights, problems))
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
        raise Refusal(cause, f"The latest horizon that works is {common:.15g}.", key="horizon")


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


def supported_horizon(plan: Plan, problem: Problem, each_weights: Iterable[Floats]) -> float:
    """The latest round time that enough patients of every group reach.

    The source counts by each data set's `matched_weights` whichever methods are run, so adding one does not move it.
    """
    weights = averaged(each_weights)[problem.order]
    usable = {plan.source: weights} if weights.min() >= 0 else {}
    reaches = [reach(timeline, usable.get(role)) for role, timeline in problem.timelines.items()]
    supported = rounded_down(min(reaches), plan.time_unit)
    common = problem.common_time
    return min(tied_time(supported, problem), common) if supported else common
