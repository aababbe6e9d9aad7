"""The time at which each group's survival is read."""

from collections.abc import Sequence

import numpy as np

from cureapp.cohort.ties import tied_with
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.batch import Batch, Horizons
from cureapp.estimation.problem import Problem
from cureapp.notices import Refusal
from cureapp.plan import DAYS_IN, Plan, Unit
from cureapp.stats.design_matrix import averaged
from cureapp.stats.plateau_statistics import reach


def horizons_of(plan: Plan, problems: Sequence[Problem]) -> Horizons:
    horizon, timelines, common = plan.estimate.horizon, problems[0].timelines, problems[0].common_time
    if horizon == "last":
        return {role: timelines.get(role, timelines[plan.source]).last_time for role in plan.roles}
    if isinstance(horizon, str):
        supported = _supported(plan, problems) if horizon == "supported" else 0
        return dict.fromkeys(plan.roles, min(tied_time(supported, problems[0]) if supported else common, common))
    if (horizon := tied_time(horizon, problems[0])) > common:
        cause = f"The horizon {horizon:g} is past the end of a group's follow-up."
        raise Refusal(cause, f"The latest horizon that works is {common:.15g}.", key="horizon")
    return dict.fromkeys(plan.roles, horizon)


def tied_time(time: float, problem: Problem) -> float:
    """The patients' time that differs from it only by rounding error, or else itself."""
    return tied_with(time, np.concatenate([timeline.time for timeline in problem.timelines.values()]))


def rounded_down(time: float, unit: Unit | None) -> float:
    """To whole years from 3 years on, to half years from 1 year on, and otherwise to two significant digits."""
    time *= 1 + 1e-10
    year = DAYS_IN["years"] / DAYS_IN[unit] if unit else np.inf
    if time >= year:
        step = year if time >= 3 * year else year / 2
    else:
        step = 10 ** (np.floor(np.log10(time)) - 1) if time > 1e-300 else 1
    return float(f"{np.floor(time / step) * step:.14g}")


def _supported(plan: Plan, problems: Sequence[Problem]) -> float:
    """By the weights of matched averages, whichever methods are run, so that adding one does not move the horizon."""
    each = [problem.in_file_order(METHODS["maic"].fit(Batch(problem)).values[0]) for problem in problems]
    weights = averaged(each)[problems[0].order]
    usable = {plan.source: weights} if weights.min() >= 0 else {}
    reaches = [reach(timeline, usable.get(role)) for role, timeline in problems[0].timelines.items()]
    return rounded_down(min(reaches), plan.time_unit)
