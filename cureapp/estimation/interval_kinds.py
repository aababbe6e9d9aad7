"""The kinds of interval from resamples, for estimates, contrasts, bands, sensitivity analyses and simulations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation import method_descriptions as say
from cureapp.estimation.estimators import bounded
from cureapp.estimation.fitted import Fitted
from cureapp.plan import Plan
from cureapp.rows import EstimateKey
from cureapp.stats.confidence_limits import (
    correlation,
    percentile_limits,
    recovered_limits,
    survival_ratio,
    wilson_limits,
    worth,
)

Limits = tuple[Floats, Floats]


class Rate(NamedTuple):
    """A bounded estimate at one or more times."""

    estimate: Floats
    draws: Floats  # by time, then by resample
    worth: Floats  # in patients


def rate_of(
    fitted: Fitted, key: EstimateKey, estimate: Floats, draws: Floats | None, times: Floats | None = None
) -> Rate:
    """`draws` are by resample, as in a Readout. Without `times`, the rate is the one at the horizon."""
    estimate, timeline = bounded(estimate), fitted.timelines[key.group]
    draws = bounded((np.empty(0) if draws is None else draws).reshape(-1, len(estimate)).T)
    weights = fitted.weights(key.method) if key.group == fitted.plan.source else None
    most = len(timeline.time) if weights is None else fitted.effective_size(key.method)
    known = timeline.effective_known(np.array([fitted.horizons[key.group]]) if times is None else times, weights)
    return Rate(estimate, draws, worth(estimate, draws, most, known))


class Interval(NamedTuple):
    description: say.Description
    rate: Callable[[Rate, float], Limits]
    # Of the trial against the control.
    difference: Callable[[Rate, Rate, float], Limits]
    ratio: Callable[[Rate, Rate, float], Limits]


def limits_of_others(draws: Floats, level: float) -> Limits:
    """For a figure that is not a rate, nor a contrast of two."""
    return percentile_limits(draws, level)


def _score(rate: Rate, level: float) -> Limits:
    return wilson_limits(rate.estimate, rate.worth, level)


def _score_contrast(trial: Rate, control: Rate, level: float, scale: Callable[[Floats], Floats] = np.asarray) -> Limits:
    first, second = (scale(np.array([rate.estimate, *_score(rate, level)])) for rate in (trial, control))
    return recovered_limits(first, second, np.array(list(map(correlation, trial.draws, control.draws))))


def _score_ratio(trial: Rate, control: Rate, level: float) -> Limits:
    with np.errstate(all="ignore"):  # a rate of 0 has no logarithm, and is dealt with below
        lower, upper = np.exp(_score_contrast(trial, control, level, np.log))
    zero = (np.minimum(trial.estimate, control.estimate) < 1e-12) & ~np.isnan(trial.worth + control.worth)
    return np.where(zero, 0, lower), np.where(zero | np.isinf(upper), np.nan, upper)


INTERVALS = {
    "score": Interval(
        say.fixed(
            "Each rate has Wilson's limits at the number of patients that its bootstrap variance implies, at most its "
            "effective sample size, and differences and ratios combine those limits; other limits are percentiles",
            "wilson",
            "mover",
        ),
        _score,
        _score_contrast,
        _score_ratio,
    ),
    "percentile": Interval(
        say.fixed("The limits are their percentiles"),
        lambda rate, level: percentile_limits(rate.draws, level),
        lambda trial, control, level: percentile_limits(trial.draws - control.draws, level),
        lambda trial, control, level: percentile_limits(survival_ratio(trial.draws, control.draws), level),
    ),
}


def interval_of(plan: Plan) -> Interval:
    return INTERVALS["percentile" if plan.bootstrap.scheme == "paper" else plan.bootstrap.interval]
