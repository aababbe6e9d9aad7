"""The cumulative incidence of each cause: at the horizon with its limits, and as curves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.curves import curve_grid
from cureapp.estimation.estimators import curve_by_event
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import Rate, interval_of, rate_of
from cureapp.estimation.readout import Readout
from cureapp.result import IncidenceSteps
from cureapp.rows import EstimateKey, IncidenceCurveRow, IncidenceRow
from cureapp.stats.design_matrix import averaged
from cureapp.stats.kaplan_meier import falls_by_cause


def incidence_rows(fitted: Fitted, draws: Readout, causes: Sequence[str]) -> Iterator[IncidenceRow]:
    """A row for each cause under each method that has weights."""
    for method in fitted.weighting_methods:
        source = EstimateKey(fitted.plan.source, method)
        for position, cause in enumerate(causes):
            figures = _figures(fitted, draws, source, position)
            yield IncidenceRow(method, cause, fitted.horizon, **figures, status=fitted.contrast_reason(source))


def _figures(fitted: Fitted, draws: Readout, source: EstimateKey, cause: int) -> dict[str, float]:
    """Each group's incidence of one cause, and the trial's minus the controls', with their limits."""
    plan = fitted.plan
    interval = interval_of(plan)
    level = plan.bootstrap.level
    draws = draws.if_has(source)
    figures: dict[str, float] = {}
    rates = {}
    for role in fitted.timelines:
        rates[role] = _incidence(fitted, draws, source if role == plan.source else EstimateKey(role), cause)
        figures[role] = float(rates[role].estimate[0])
        if role == plan.source or plan.bootstrap.scheme == "full":
            lower, upper = interval.rate(rates[role], level)
            figures |= {f"{role}_lower": float(lower[0]), f"{role}_upper": float(upper[0])}
    if plan.target in rates:
        lower, upper = interval.difference(rates["trial"], rates["control"], level)
        figures |= {"difference": figures["trial"] - figures["control"], "lower": lower[0], "upper": upper[0]}
    return figures


def _incidence(fitted: Fitted, draws: Readout, key: EstimateKey, cause: int) -> Rate:
    resampled = draws.incidence[key][:, cause] if key in draws.incidence else None
    return rate_of(fitted, key, fitted.readout.incidence[key][:, cause], resampled)


def incidence_steps(fitted: Fitted) -> dict[EstimateKey, IncidenceSteps]:
    """Each Kaplan–Meier estimate's incidences, at every time that one moves and at the group's last."""
    steps = {}
    for key in fitted.readout.incidence:
        if fitted.reason(key) != "ok":
            continue
        timeline = fitted.timelines[key.group]
        times = np.unique([0, *timeline.event_times, timeline.last_time])
        each = [
            _by_event(fitted, key, data_set)[:, timeline.events_by(times)] for data_set in range(len(fitted.batches))
        ]
        steps[key] = IncidenceSteps(times, averaged(each))
    return steps


def _by_event(fitted: Fitted, key: EstimateKey, data_set: int) -> Floats:
    """Each cause's incidence before any event and after each, in one data set."""
    batch = fitted.batches[data_set]
    is_source = key.group == fitted.plan.source
    weights = fitted.fits(key.method)[data_set].values if is_source else batch.counts_of(key.group)
    curve = curve_by_event(batch, key.group, weights)
    (falls,) = falls_by_cause(curve, batch.problem.causes[key.group], len(fitted.plan.causes or []))
    at_the_start = np.full((len(falls), 1), 1 - curve[0, 0])  # 0, or NaN if this data set has no weights
    return np.hstack([at_the_start, falls]).cumsum(axis=1)


def incidence_curve_rows(
    fitted: Fitted, steps: Mapping[EstimateKey, IncidenceSteps], causes: Sequence[str]
) -> Iterator[IncidenceCurveRow]:
    """The curves on the grid of the survival curves."""
    grid = curve_grid(fitted)
    for key, own in steps.items():
        times = grid[grid <= own.time[-1]]
        latest_step = np.searchsorted(own.time, times, side="right") - 1
        for cause, incidences in zip(causes, own.by_cause[:, latest_step], strict=True):
            for time, incidence in zip(times.tolist(), incidences.tolist(), strict=True):
                yield IncidenceCurveRow(key.group, key.method, cause, time, incidence)
