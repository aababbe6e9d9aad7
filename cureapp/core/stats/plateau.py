"""Whether follow-up is long enough to call a plateau a cure: tests, and smooth curves that level off."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cureapp.core.rows import CureFamily
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import expit, softplus
from cureapp.core.stats.kaplan_meier import Timeline


def median_follow_up(timeline: Timeline) -> float:
    """The median follow-up by reverse Kaplan–Meier; NaN if that curve stays above a half."""
    censorings = Timeline.of(timeline.time, ~timeline.event, timeline.entry)
    reached = np.flatnonzero(censorings.plain_curve[1:] <= 0.5 + 1e-12)
    return float(censorings.event_times[reached[0]]) if len(reached) else np.nan


def reach(timeline: Timeline, weights: Floats | None = None) -> float:
    """The latest time with 10 effective patients at risk, or a quarter of them if that is fewer."""
    sizes = timeline.effective_at_risk(timeline.time, weights)
    everyone = len(timeline.time) if weights is None else weights.sum() ** 2 / (weights @ weights)
    enough = min(10, everyone / 4, sizes.max())  # with late entry, so many may never be at risk together
    return float(timeline.time[sizes >= enough - 1e-9][-1])


def late_fall(timeline: Timeline) -> float:
    """The share of the curve's fall up to its reach that comes in the last third of that time."""
    before, after = timeline.plain_curve[timeline.events_by(reach(timeline) * np.array([2 / 3, 1]))]
    return float((before - after) / (1 - after)) if after < 1 else np.nan


def sufficiency_tests(timeline: Timeline) -> tuple[float, float]:
    """Maller and Zhou's statistic and Shen's. Small values suggest enough follow-up."""
    events = timeline.event_times
    last_time = timeline.last_time
    size = len(timeline.time)
    if not len(events) or last_time == 0:
        return np.nan, np.nan
    last_event = events[-1]
    rounding = 1e-12 * last_time
    gap = (last_time - last_event) / last_time
    shen_start = (gap * last_event + (1 - gap) * last_time) * last_event / last_time
    late = (events > 2 * last_event - last_time + rounding).sum(), (events >= shen_start - rounding).sum()
    return float((1 - late[0] / size) ** size), float((1 - late[1] / size) ** size)


class Hazards(NamedTuple):
    """A family's functions of z = shape × log(time / scale)."""

    cumulative: Floats
    rate: Floats  # the slope of that in z
    log_rate: Floats
    log_rate_slope: Floats | float


def _weibull(z: Floats) -> Hazards:
    z = np.minimum(z, 40)
    cumulative = np.exp(z)
    return Hazards(cumulative, cumulative, z, 1.0)


def _log_logistic(z: Floats) -> Hazards:
    cumulative = softplus(z)
    rate = expit(z)
    return Hazards(cumulative, rate, z - cumulative, 1 - rate)


FAMILIES: dict[CureFamily, Callable[[Floats], Hazards]] = {"weibull": _weibull, "log_logistic": _log_logistic}


class CureCurve(NamedTuple):
    family: CureFamily
    cure: float
    scale: float
    shape: float

    def uncured_survival(self, times: Floats) -> Floats:
        z = self.shape * np.log(np.maximum(times / self.scale, 1e-300))
        return np.exp(-np.minimum(FAMILIES[self.family](z).cumulative, 665))

    def survival(self, times: Floats) -> Floats:
        return self.cure + (1 - self.cure) * self.uncured_survival(times)

    def uncured_ratio(self, horizon: float) -> float:
        times = np.array([horizon])
        return float(self.uncured_survival(times)[0] / self.survival(times)[0])


class CureFit(NamedTuple):
    """The mixture of greatest likelihood. Both AICs leave out a constant that is the same for every family."""

    curve: CureCurve
    aic: float
    aic_without_cure: float


def fit_cure_curve(timeline: Timeline, family: CureFamily) -> CureFit | None:
    """The family's mixture; None without events or without any positive time."""
    from scipy.optimize import minimize

    positive = timeline.time[timeline.time > 0]
    if not timeline.event.any() or not len(positive):
        return None
    log_time = np.log(np.maximum(timeline.time, positive[0] / 2))
    centre = log_time[timeline.event].mean()
    events = log_time[timeline.event] - centre
    censored = log_time[~timeline.event] - centre
    entries = np.empty(0) if timeline.entry is None else np.log(timeline.entry[timeline.entry > 0]) - centre
    size = len(log_time)

    def event_free(log_times: Floats, cure: float, log_scale: float, shape: float) -> Floats:
        """The log of the chance of being event-free at all these times, and then its gradient."""
        z = shape * (log_times - log_scale)
        hazards = FAMILIES[family](z)
        uncured = np.exp(-np.minimum(hazards.cumulative, 300))
        survival = cure + (1 - cure) * uncured
        slopes = -(1 - cure) * uncured * hazards.rate / survival  # in z, from which the scale's and the shape's follow
        return np.array([np.log(survival).sum(), ((1 - uncured) / survival).sum(), -shape * slopes.sum(), slopes @ z])

    def deviance(parameters: Floats) -> tuple[float, Floats]:
        """Minus the mean log-likelihood, and its gradient in the cure, log scale and log shape."""
        cure, log_scale, log_shape = parameters
        shape = np.exp(log_shape)
        z = shape * (events - log_scale)
        hazards = FAMILIES[family](z)
        value = len(events) * (np.log1p(-cure) + log_shape) + (hazards.log_rate - hazards.cumulative).sum()
        slopes = hazards.log_rate_slope - hazards.rate
        total = np.array([value, -len(events) / (1 - cure), -shape * slopes.sum(), len(events) + slopes @ z])
        total += event_free(censored, cure, log_scale, shape)
        total -= event_free(entries, cure, log_scale, shape)  # those who entered late were known to get that far
        return -total[0] / size, -total[1:] / size

    def fit(start: list[float], most_cured: float) -> tuple[float, Floats]:
        bounds = [(0, most_cured), (-30, 30), (-5, 5)]
        found = minimize(deviance, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-12)
        return found.fun, found.x

    no_cure = fit([0, np.log(np.exp(log_time - centre).sum() / len(events)), 0], 0)
    plateau = timeline.plain_curve[-1]
    mixture = fit([float(np.clip(plateau, 0.02, 0.98)), 0.5, 0], 1 - 1e-9)
    value, (cure, log_scale, log_shape) = min(mixture, no_cure, key=lambda found: found[0])
    curve = CureCurve(family, float(cure), float(np.exp(log_scale + centre)), float(np.exp(log_shape)))
    return CureFit(curve, aic=float(2 * size * value + 6), aic_without_cure=float(2 * size * no_cure[0] + 4))
