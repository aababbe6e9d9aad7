"""The estimators. Each is one function and one table row, and serves the point estimate and the resamples alike."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from cureapp.core.estimation.batch import Batch
from cureapp.core.problems import Role
from cureapp.core.rows import EstimatorName, Measure
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.stats.design_matrix import dot
from cureapp.core.stats.kaplan_meier import falls_by_cause


class Reading(NamedTuple):
    """What an estimator gives for each row of counts. NaN is a row without an answer."""

    rate: Floats  # at the horizon, not yet bounded
    restricted_mean: Floats | None = None
    curve: Floats | None = None  # bounded, at the times asked for
    incidence: Floats | None = None  # at the horizon, by cause


CUT_OFF = 5e-4  # further than this outside 0 to 1, an estimate is no rounding error


def bounded(values: Floats) -> Floats:
    """The pseudo-logistic estimate: Σw·y inside (0, 1), and the bound outside it."""
    return np.clip(values, 0, 1)


def curve_by_event(batch: Batch, group: Role, weights: Floats) -> Floats:
    """Each row's Kaplan–Meier curve before any event and after each, with any censoring weights."""
    censoring = batch.censoring_weights(group)
    curve = (censoring or batch.problem.timelines[group]).curve(weights)
    curve[~_usable(weights)] = np.nan
    return curve


def _usable(weights: Floats) -> Flags:
    return weights.min(axis=1) >= 0  # neither negative nor the NaN of a failed fit


def kaplan_meier(batch: Batch, group: Role, weights: Floats, times: Floats | None) -> Reading:
    problem = batch.problem
    timeline = problem.timelines[group]
    at_horizon = timeline.events_by(batch.horizons[group])[0]
    curve = curve_by_event(batch, group, weights)
    incidence = None
    if problem.plan.causes:
        falls = falls_by_cause(curve, problem.causes[group], len(problem.plan.causes))
        incidence = np.where(_usable(weights)[:, None], falls[..., :at_horizon].sum(axis=-1), np.nan)
    return Reading(
        rate=curve[:, at_horizon].copy(),
        restricted_mean=timeline.restricted_mean(curve, min(batch.horizons.values())),
        curve=None if times is None else curve[:, timeline.events_by(times)],
        incidence=incidence,
    )


def pseudo_mean(batch: Batch, group: Role, weights: Floats, times: Floats | None) -> Reading:
    rate = dot(weights, batch.pseudo)
    if times is None:
        return Reading(rate)
    curve = bounded(batch.pseudo_curve(weights, times))
    curve[np.isnan(rate)] = np.nan
    return Reading(rate, curve=curve)


def model_mean(batch: Batch, group: Role, means: Floats, times: Floats | None) -> Reading:
    """A model's fit is its estimate already."""
    return Reading(means)


class Estimator(NamedTuple):
    label: str
    reads: Literal["weights", "model"]  # every method of that kind has this estimator
    read: Callable[[Batch, Role, Floats, Floats | None], Reading]
    measures: tuple[Measure, ...] = ("difference", "ratio")


ESTIMATORS: dict[EstimatorName, Estimator] = {
    "km": Estimator("Kaplan–Meier", "weights", kaplan_meier, measures=("difference", "ratio", "rmst_difference")),
    "pseudo": Estimator("Pseudo-values", "weights", pseudo_mean),
    "model": Estimator("Model", "model", model_mean),
}
