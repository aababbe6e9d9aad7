"""The tables of estimates, contrasts and further intervals."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch
from cureapp.estimation.curves import curve_grid, on_grid
from cureapp.estimation.estimators import ESTIMATORS, Readout, bounded
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import Limits, Rate, interval_of, limits_of_others, rate_of
from cureapp.estimation.jobs import Work
from cureapp.estimation.resampling import bootstrap
from cureapp.formatting import exists
from cureapp.plan import Plan
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow, IntervalRow, Measure, RowStatus
from cureapp.stats.confidence_limits import logit_limits, normal_limits, standard_error, survival_ratio
from cureapp.stats.design_matrix import averaged, dot

T = TypeVar("T")


class Resamples(NamedTuple):
    draws: Readout  # without the curves, which are large and have become the bands
    bands: dict[EstimateKey, Limits]


def resample(fitted: Fitted, methods: Sequence[str], runs: int | None = None) -> Work[Resamples]:
    """Those of the methods that are read at the horizon."""
    plan, grid, bands = fitted.plan, curve_grid(fitted), {}
    draws = yield from bootstrap(fitted, _with_an_answer(fitted, methods, at_horizon=True), grid, runs=runs)
    for key in list(draws.curves):
        rate = rate_of(fitted, key, on_grid(fitted, key, grid), draws.curves.pop(key), grid)
        bands[key] = interval_of(plan).rate(rate, plan.bootstrap.level)
    return Resamples(draws, bands)


def resample_cure_models(fitted: Fitted) -> Work[Readout]:
    """The seed gives them the same resamples as the other methods."""
    methods = _with_an_answer(fitted, fitted.methods, at_horizon=False)
    return (yield from bootstrap(fitted, methods, None)) if methods else Readout()


def _with_an_answer(fitted: Fitted, methods: Sequence[str], at_horizon: bool) -> list[str]:
    """Methods without an estimate have no interval, so they are not resampled."""
    return [name for name in methods if METHODS[name].at_horizon == at_horizon and fitted.status(name) == "ok"]


def trial_and_control(plan: Plan, source: T, target: T) -> tuple[T, T]:
    return (target, source) if plan.target == "trial" else (source, target)


def rate_at_horizon(fitted: Fitted, key: EstimateKey, draws: Readout) -> Rate:
    return rate_of(fitted, key, fitted.readout.rates[key], draws.rates.get(key))


def _spread(estimate: float, draws: Floats, limits: Limits) -> tuple[float, float, float, int, RowStatus]:
    """A row's last five fields, from `se` to `status`."""
    failed = int(np.isnan(draws).sum())
    status: RowStatus = "ratio_over_zero" if np.isinf(estimate) or np.isinf(draws).any() else "ok"
    status = "most_resamples_failed" if 2 * failed > len(draws) else status
    return standard_error(draws), float(limits[0][0]), float(limits[1][0]), failed, status


def estimate_rows(fitted: Fitted, draws: Readout) -> Iterator[EstimateRow]:
    plan = fitted.plan
    keys = [EstimateKey(role) for role in plan.roles if role != plan.source]
    keys += [EstimateKey(plan.source, name, each) for name in fitted.methods for each in METHODS[name].estimators]
    for key in keys:
        value = fitted.readout.rates.get(key, np.array([np.nan]))
        time = fitted.horizons[key.group] if METHODS[key.method].at_horizon else np.nan
        timeline = fitted.timelines.get(key.group)
        at_risk = int(timeline.at_risk(np.array([time]))[0]) if timeline and exists(time) else None
        failed = fitted.failed_data_sets(key.method)
        row = partial(EstimateRow, *key, time, value[0], bounded(value)[0], at_risk=at_risk, failed_imputations=failed)
        if (status := fitted.reason(key)) != "ok":
            yield row(status=status)
        elif key in draws.rates and key.group != plan.source and plan.bootstrap.scheme == "paper":
            yield row(failed_runs=0, status="not_resampled")
        else:
            rate = rate_at_horizon(fitted, key, draws)
            limits = interval_of(plan).rate(rate, plan.bootstrap.level)
            yield row(*_spread(value[0], rate.draws[0], limits), worth=rate.worth[0])


def contrast_rows(fitted: Fitted, draws: Readout) -> Iterator[ContrastRow]:
    plan = fitted.plan
    for key in fitted.readout.rates:
        if key.group == plan.source and METHODS[key.method].at_horizon:
            status = fitted.reason(key) if plan.target in fitted.timelines else "no_outcomes"
            found = _contrasts(fitted, draws.if_has(key), key) if status == "ok" else {}
            for measure in ESTIMATORS[key.estimator].measures:
                row = partial(ContrastRow, key.method, key.estimator, measure)
                yield row(found[measure][0], *_spread(*found[measure])) if found else row(status=status)


def _contrasts(fitted: Fitted, draws: Readout, key: EstimateKey) -> dict[Measure, tuple[float, Floats, Limits]]:
    """For each measure: the estimate, its resamples and its limits."""
    interval, level = interval_of(fitted.plan), fitted.plan.bootstrap.level
    keys = trial_and_control(fitted.plan, key, EstimateKey(fitted.plan.target))
    trial, control = (rate_at_horizon(fitted, each, draws) for each in keys)

    def compared(by: Callable[[Floats, Floats], Floats], limits: Limits) -> tuple[float, Floats, Limits]:
        return by(trial.estimate, control.estimate)[0], by(trial.draws, control.draws)[0], limits

    found: dict[Measure, tuple[float, Floats, Limits]] = {
        "difference": compared(np.subtract, interval.difference(trial, control, level)),
        "ratio": compared(survival_ratio, interval.ratio(trial, control, level)),
    }
    if key in fitted.readout.restricted_means:
        estimate = np.subtract(*(fitted.readout.restricted_means[each] for each in keys))
        resampled = np.subtract(*(draws.restricted_means.get(each, np.empty(0)) for each in keys))
        found["rmst_difference"] = estimate[0], resampled, limits_of_others(resampled[None], level)
    return found


def interval_rows(
    fitted: Fitted, estimates: Sequence[EstimateRow], contrasts: Sequence[ContrastRow]
) -> Iterator[IntervalRow]:
    level = fitted.plan.bootstrap.level
    for own in estimates:
        if own.group != fitted.plan.source:
            continue
        row = partial(IntervalRow, own.method, own.estimator, "survival")
        yield row("normal", own.se, *normal_limits(own.bounded, own.se, level))
        yield row("logit", own.se, *logit_limits(own.bounded, own.se, level))
        if own.estimator == "pseudo":
            v0, vss = np.sqrt(averaged(list(map(_variances, fitted.batches, fitted.fits(own.method)))))
            yield row("v0", v0, *normal_limits(own.estimate, v0, level))
            yield row("vss", vss, *normal_limits(own.estimate, vss, level))
    for each in contrasts:
        if each.measure == "hazard_ratio":
            yield IntervalRow(each.method, each.estimator, "hazard_ratio", "robust", each.se, each.lower, each.upper)


def _variances(batch: Batch, fit: MethodFit) -> Floats:
    """Of the pseudo-values' weighted mean: about that mean, and about the outcome model."""
    model = batch.prediction("logistic")
    centres = dot(fit.values, batch.pseudo), np.nan if model.status[0] else model.source
    return np.array([dot(fit.values**2, (batch.pseudo - centre) ** 2)[0] for centre in centres])
