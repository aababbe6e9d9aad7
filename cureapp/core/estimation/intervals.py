"""The kinds of interval from resamples, for estimates, contrasts, bands, sensitivity analyses and simulations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cureapp.core.estimation.estimators import CUT_OFF, bounded
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.plan import IntervalName, Plan
from cureapp.core.rows import EstimateKey
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.inference import (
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
    """An estimate at these times, or at the horizon, with its worth. `draws` are by resample, as in a Readout."""
    is_cut_off = np.abs(estimate - bounded(estimate)) > CUT_OFF
    estimate = bounded(estimate)
    if draws is None:
        draws = np.empty(0)
    if times is None:
        times = np.array([fitted.horizons[key.group]])
    by_time = bounded(draws.reshape(-1, len(estimate)).T)
    timeline = fitted.timelines[key.group]
    weights = fitted.weights(key.method) if key.group == fitted.plan.source else None
    most = len(timeline.time) if weights is None else fitted.effective_size(key.method)
    known = timeline.effective_known(times, weights)
    patients = worth(estimate, by_time, most, known)
    if is_cut_off.any():
        # It is no true 0 or 1, so it is worth at most what a rate of one half would be with such resamples.
        at_most = worth(np.full(len(estimate), 0.5), draws.reshape(-1, len(estimate)).T, most, known)
        patients = np.where(is_cut_off, np.minimum(patients, np.maximum(at_most, 1)), patients)
    return Rate(estimate, by_time, patients)


class Interval(NamedTuple):
    rate: Callable[[Rate, float], Limits]
    # Of the trial against the control.
    difference: Callable[[Rate, Rate, float], Limits]
    ratio: Callable[[Rate, Rate, float], Limits]


def _score(rate: Rate, level: float) -> Limits:
    return wilson_limits(rate.estimate, rate.worth, level)


def _score_difference(
    trial: Rate, control: Rate, level: float, scale: Callable[[Floats], Floats] = np.asarray
) -> Limits:
    """The limits of a difference on this scale, recovered from each rate's own."""
    trial_with_limits = scale(np.array([trial.estimate, *_score(trial, level)]))
    control_with_limits = scale(np.array([control.estimate, *_score(control, level)]))
    correlations = np.array([correlation(*at_a_time) for at_a_time in zip(trial.draws, control.draws, strict=True)])
    return recovered_limits(trial_with_limits, control_with_limits, correlations)


def _score_ratio(trial: Rate, control: Rate, level: float) -> Limits:
    with np.errstate(all="ignore"):  # a rate of 0 has no logarithm, and is dealt with below
        lower, upper = np.exp(_score_difference(trial, control, level, np.log))
    has_limits = ~np.isnan(trial.worth + control.worth)
    zero = has_limits & (np.minimum(trial.estimate, control.estimate) < 1e-12)
    return np.where(zero, 0, lower), np.where(zero | np.isinf(upper), np.nan, upper)


INTERVALS: dict[IntervalName, Interval] = {
    "score": Interval(rate=_score, difference=_score_difference, ratio=_score_ratio),
    "percentile": Interval(
        rate=lambda rate, level: percentile_limits(rate.draws, level),
        difference=lambda trial, control, level: percentile_limits(trial.draws - control.draws, level),
        ratio=lambda trial, control, level: percentile_limits(survival_ratio(trial.draws, control.draws), level),
    ),
}


def interval_name(plan: Plan) -> IntervalName:
    """The kind of interval that the plan uses. The paper's bootstrap always takes percentiles."""
    return "percentile" if plan.bootstrap.scheme == "paper" else plan.bootstrap.interval


def interval_of(plan: Plan) -> Interval:
    return INTERVALS[interval_name(plan)]
