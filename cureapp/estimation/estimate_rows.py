"""The tables of estimates, contrasts and further intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch
from cureapp.estimation.estimators import ESTIMATORS, bounded
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import Limits, Rate, interval_of, rate_of
from cureapp.estimation.readout import Readout
from cureapp.formatting import exists
from cureapp.plan import Plan
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow, IntervalRow, Measure, RowStatus
from cureapp.stats.confidence_limits import (
    logit_limits,
    normal_limits,
    percentile_limits,
    standard_error,
    survival_ratio,
)
from cureapp.stats.design_matrix import averaged, dot
from cureapp.stats.newton import Status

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
