"""Whether follow-up is long enough to call a plateau a cure."""

from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.kaplan_meier import Timeline, unweighted_curve


class WeibullMixture(NamedTuple):
    cure: float
    scale: float
    shape: float
    beats_plain_weibull: bool

    def uncured_survival(self, times: Floats) -> Floats:
        log_hazard = self.shape * np.log(np.maximum(times / self.scale, 1e-300))
        return np.exp(-np.exp(np.minimum(log_hazard, 6.5)))

    def survival(self, times: Floats) -> Floats:
        return self.cure + (1 - self.cure) * self.uncured_survival(times)

    def uncured_ratio(self, horizon: float) -> float:
        times = np.array([horizon])
        return float(self.uncured_survival(times)[0] / self.survival(times)[0])


def median_follow_up(timeline: Timeline) -> float:
    """The median follow-up by reverse Kaplan–Meier; NaN if that curve stays above a half."""
    censorings, curve = unweighted_curve(timeline.time, ~timeline.event)
    reached = np.flatnonzero(curve[1:] <= 0.5 + 1e-12)
    return float(censorings.event_times[reached[0]]) if len(reached) else np.nan


def reach(timeline: Timeline, weights: Floats | None = None) -> float:
    """The latest time with 10 effective patients at risk, or a quarter of them if that is fewer."""
    sizes = timeline.effective_at_risk(timeline.time, weights)
    return float(timeline.time[sizes >= min(10, sizes[0] / 4) - 1e-9][-1])


def late_fall(timeline: Timeline) -> float:
    """The share of the curve's fall up to its reach that comes in the last third of that time."""
    curve = timeline.curve(np.ones((1, len(timeline.time))))[0]
    before, after = curve[timeline.events_by(reach(timeline) * np.array([2 / 3, 1]))]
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


def fit_weibull_mixture(timeline: Timeline) -> WeibullMixture | None:
    """The mixture of greatest likelihood; None without events or without any positive time."""
    from scipy.optimize import minimize

    positive = timeline.time[timeline.time > 0]
    if not timeline.event.any() or not len(positive):
        return None
    log_time = np.log(np.maximum(timeline.time, positive[0] / 2))
    centre = log_time[timeline.event].mean()
    events = log_time[timeline.event] - centre
    censored = log_time[~timeline.event] - centre
    size = len(log_time)

    def deviance(parameters: Floats) -> tuple[float, Floats]:
        """Minus the mean log-likelihood, and its gradient in the cure, log scale and log shape."""
        cure, log_scale, log_shape = parameters
        shape = np.exp(log_shape)
        at_event, at_exit = (np.minimum(shape * (times - log_scale), 40) for times in (events, censored))
        event_hazard = np.exp(at_event)
        exit_hazard = np.exp(at_exit)
        uncured = np.exp(-np.minimum(exit_hazard, 300))
        survival = cure + (1 - cure) * uncured
        pull = (1 - cure) * uncured * exit_hazard / survival
        value = len(events) * (np.log1p(-cure) + log_shape) + (at_event - event_hazard).sum()
        gradient = [
            ((1 - uncured) / survival).sum() - len(events) / (1 - cure),
            shape * (event_hazard.sum() - len(events) + pull.sum()),
            len(events) + (at_event * (1 - event_hazard)).sum() - (pull * at_exit).sum(),
        ]
        return -(value + np.log(survival).sum()) / size, -np.array(gradient) / size

    def fit(start: list[float], most_cured: float) -> tuple[float, Floats]:
        bounds = [(0, most_cured), (-30, 30), (-5, 5)]
        found = minimize(deviance, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-12)
        return found.fun, found.x

    plain = fit([0, np.log(np.exp(log_time - centre).sum() / len(events)), 0], 0)
    plateau = unweighted_curve(timeline.time, timeline.event)[1][-1]
    mixture = fit([float(np.clip(plateau, 0.02, 0.98)), 0.5, 0], 1 - 1e-9)
    value, (cure, log_scale, log_shape) = min(mixture, plain, key=lambda found: found[0])
    better_aic = size * (plain[0] - value) > 1
    return WeibullMixture(float(cure), float(np.exp(log_scale + centre)), float(np.exp(log_shape)), bool(better_aic))
