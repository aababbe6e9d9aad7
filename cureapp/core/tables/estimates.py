"""The tables of estimates, contrasts and further intervals, and of each cause's cumulative incidence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.curves import curve_grid
from cureapp.core.estimation.estimators import ESTIMATORS, bounded, curve_by_event
from cureapp.core.estimation.fitted import Fitted, Readout
from cureapp.core.estimation.intervals import Limits, Rate, interval_of, rate_of
from cureapp.core.estimation.methods import METHODS, MethodFit
from cureapp.core.formatting import exists
from cureapp.core.plan import Plan
from cureapp.core.result import IncidenceSteps
from cureapp.core.rows import (
    ContrastRow,
    EstimateKey,
    EstimateRow,
    IncidenceCurveRow,
    IncidenceRow,
    IntervalRow,
    Measure,
    RowStatus,
)
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import averaged, dot
from cureapp.core.stats.inference import logit_limits, normal_limits, percentile_limits, standard_error, survival_ratio
from cureapp.core.stats.kaplan_meier import falls_by_cause
from cureapp.core.stats.newton import Status

T = TypeVar("T")


class Contrast(NamedTuple):
    estimate: float
    draws: Floats
    limits: Limits


def trial_and_control(plan: Plan, source: T, target: T) -> tuple[T, T]:
    """The two values in the order trial, control, whichever of those groups is the source."""
    return (target, source) if plan.target == "trial" else (source, target)


def rate_at_horizon(fitted: Fitted, key: EstimateKey, draws: Readout) -> Rate:
    """An estimate with its resamples."""
    return rate_of(fitted, key, fitted.readout.rates[key], draws.rates.get(key))


def estimate_rows(fitted: Fitted, draws: Readout) -> Iterator[EstimateRow]:
    """A row for each group that is not weighted, and then the source's under each method and estimator."""
    plan = fitted.plan
    for role in plan.target_roles:
        yield _estimate_row(fitted, draws, EstimateKey(role))
    for method in fitted.methods:
        for estimator in METHODS[method].estimators(plan):
            yield _estimate_row(fitted, draws, EstimateKey(plan.source, method, estimator))


def _estimate_row(fitted: Fitted, draws: Readout, key: EstimateKey) -> EstimateRow:
    plan = fitted.plan
    estimate = fitted.readout.rates.get(key, np.array([np.nan]))
    time = fitted.horizons[key.group] if METHODS[key.method].at_horizon else np.nan
    timeline = fitted.timelines.get(key.group)
    row = EstimateRow(
        *key,
        time=time,
        estimate=estimate[0],
        bounded=bounded(estimate)[0],
        status=fitted.reason(key),
        at_risk=int(timeline.at_risk(np.array([time]))[0]) if timeline and exists(time) else None,
        failed_imputations=fitted.failed_data_sets(key.method),
        censoring=fitted.censoring_of(key),
    )
    if row.status != "ok":
        return row
    if key in draws.rates and key.group != plan.source and plan.bootstrap.scheme == "paper":
        return replace(row, failed_runs=0, status="not_resampled")
    rate = rate_at_horizon(fitted, key, draws)
    limits = interval_of(plan).rate(rate, plan.bootstrap.level)
    return _with_spread(replace(row, worth=rate.worth[0]), rate.draws[0], limits)


SpreadRow = TypeVar("SpreadRow", EstimateRow, ContrastRow)


def _with_spread(row: SpreadRow, draws: Floats, limits: Limits) -> SpreadRow:
    """The row with what its resamples say: the standard error, the limits and the failures."""
    failed = int(np.isnan(draws).sum())
    status: RowStatus = "ok"
    if 2 * failed > len(draws):
        status = "most_resamples_failed"
    elif np.isinf(row.estimate) or np.isinf(draws).any():
        status = "ratio_over_zero"
    lower, upper = limits
    return replace(
        row, se=standard_error(draws), lower=float(lower[0]), upper=float(upper[0]), failed_runs=failed, status=status
    )


def contrast_rows(fitted: Fitted, draws: Readout) -> Iterator[ContrastRow]:
    """The trial against the control, by each measure of each estimate that is read at the horizon."""
    plan = fitted.plan
    for key in fitted.readout.rates:
        if key.group != plan.source or not METHODS[key.method].at_horizon:
            continue
        status = fitted.contrast_reason(key)
        contrasts = _contrasts(fitted, draws.if_has(key), key) if status == "ok" else {}
        censoring = fitted.censoring_of(key, EstimateKey(plan.target))
        for measure in ESTIMATORS[key.estimator].measures:
            row = ContrastRow(key.method, key.estimator, measure, status=status, censoring=censoring)
            if contrasts:
                contrast = contrasts[measure]
                row = _with_spread(replace(row, estimate=contrast.estimate), contrast.draws, contrast.limits)
            yield row


def _contrasts(fitted: Fitted, draws: Readout, key: EstimateKey) -> dict[Measure, Contrast]:
    plan = fitted.plan
    interval = interval_of(plan)
    level = plan.bootstrap.level
    trial_key, control_key = trial_and_control(plan, key, EstimateKey(plan.target))
    trial = rate_at_horizon(fitted, trial_key, draws)
    control = rate_at_horizon(fitted, control_key, draws)
    contrasts: dict[Measure, Contrast] = {
        "difference": Contrast(
            (trial.estimate - control.estimate)[0],
            (trial.draws - control.draws)[0],
            interval.difference(trial, control, level),
        ),
        "ratio": Contrast(
            survival_ratio(trial.estimate, control.estimate)[0],
            survival_ratio(trial.draws, control.draws)[0],
            interval.ratio(trial, control, level),
        ),
    }
    means = fitted.readout.restricted_means
    if key in means:
        gain = means[trial_key] - means[control_key]
        drawn_means = draws.restricted_means
        drawn_gains = drawn_means[trial_key] - drawn_means[control_key] if key in drawn_means else np.empty(0)
        contrasts["rmst_difference"] = Contrast(gain[0], drawn_gains, percentile_limits(drawn_gains[None], level))
    return contrasts


def interval_rows(
    fitted: Fitted, estimates: Sequence[EstimateRow], contrasts: Sequence[ContrastRow]
) -> Iterator[IntervalRow]:
    """The intervals that are given for comparison only, and the robust ones of the hazard ratios."""
    level = fitted.plan.bootstrap.level
    for own in estimates:
        if own.group != fitted.plan.source:
            continue
        row = partial(IntervalRow, own.method, own.estimator, "survival")
        yield row("normal", own.se, *normal_limits(own.bounded, own.se, level))
        yield row("logit", own.se, *logit_limits(own.bounded, own.se, level))
        if own.estimator == "pseudo":
            fits = zip(fitted.batches, fitted.fits(own.method), strict=True)
            v0, vss = np.sqrt(averaged([_variances(batch, fit) for batch, fit in fits]))
            yield row("v0", v0, *normal_limits(own.estimate, v0, level))
            yield row("vss", vss, *normal_limits(own.estimate, vss, level))
    for each in contrasts:
        if each.measure == "hazard_ratio":
            yield IntervalRow(each.method, each.estimator, "hazard_ratio", "robust", each.se, each.lower, each.upper)


def _variances(batch: Batch, fit: MethodFit) -> Floats:
    """Two variances of the pseudo-values' weighted mean: about that mean, and about the outcome model."""
    model = batch.prediction("logistic")
    mean = dot(fit.values, batch.pseudo)
    predicted = model.source if model.status[0] == Status.OK else np.nan
    about_mean = dot(fit.values**2, (batch.pseudo - mean) ** 2)[0]
    about_model = dot(fit.values**2, (batch.pseudo - predicted) ** 2)[0]
    return np.array([about_mean, about_model])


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
