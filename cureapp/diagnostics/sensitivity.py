"""The primary estimate again: without one patient or covariate, at other horizons, or with gaps treated otherwise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats, Ints
from cureapp.cohort.patients import Cohort, build_cohort
from cureapp.diagnostics.tail import is_thin
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.batch import Batch
from cureapp.estimation.estimate_rows import rate_at_horizon, trial_and_control
from cureapp.estimation.estimators import Readout, bounded, read
from cureapp.estimation.fitted import Fitted, fit_cohort, overall_status
from cureapp.estimation.interval_kinds import interval_of, rate_of
from cureapp.estimation.jobs import Work
from cureapp.estimation.resampling import bootstrap, chunk_rows, over_resamples
from cureapp.notices import Refusal
from cureapp.plan import Refit
from cureapp.rows import EstimateKey, SensitivityRow
from cureapp.stats.calibration import effective_size
from cureapp.stats.design_matrix import averaged

EVERY_PATIENT_UP_TO = 2000
MOST_INFLUENTIAL = 200
HORIZONS = 24


def without_each_patient(fitted: Fitted, cohort: Cohort) -> Work[list[SensitivityRow]]:
    first, names, rows = fitted.problems[0], cohort.groups[fitted.plan.source].names(), list[SensitivityRow]()
    patients = (
        np.arange(first.size) if first.size <= EVERY_PATIENT_UP_TO else np.sort(first.order[_most_influential(fitted)])
    )
    for start in range(0, len(patients) if first.size > 1 else 0, chunk_rows(first)):
        chunk = patients[start : start + chunk_rows(first)]
        batches = [Batch(each, fitted.horizons, 1.0 * (each.order != chunk[:, None])) for each in fitted.problems]
        rows += _refits(fitted, batches, "patient", [names[patient] for patient in chunk])
        yield len(rows) / len(patients)
    return rows


def without_each_covariate(fitted: Fitted, cohort: Cohort) -> Work[list[SensitivityRow]]:
    rows, names = list[SensitivityRow](), fitted.plan.balance.covariates
    for name in names:
        fewer = fit_cohort(fitted.plan, cohort.without(name), fitted.horizons)
        rows += _refits(fitted, fewer.batches, "covariate", [name])
        yield len(rows) / len(names)
    return rows


def at_other_horizons(fitted: Fitted) -> Work[list[SensitivityRow]]:
    plan, last, rows = fitted.plan, fitted.common_time, []
    horizons = np.unique([*np.linspace(0, last, HORIZONS + 1)[1:], min(fitted.horizon, last)])
    keys, chunks = trial_and_control(plan, fitted.primary, EstimateKey(plan.target)), list[dict[EstimateKey, Floats]]()
    if plan.target in fitted.timelines:
        for share in over_resamples(
            fitted,
            lambda batch, _: _rates_at(fitted.primary, batch, horizons),
            lambda rates, _: chunks.append(rates),
            chunk_rows(fitted.problems[0]),
            plan.bootstrap.runs,
        ):
            yield 0.9 * share
    for index, horizon in enumerate(horizons):
        moved = fitted.at(horizon)
        (row,) = _refits(moved, moved.batches, "horizon", [f"{horizon:.6g}"])
        if chunks and not np.isnan(row.difference):
            rates = moved.read([fitted.primary.method]).rates
            draws = {key: np.concatenate([chunk[key][:, index] for chunk in chunks]) for key in keys}
            trial, control = (rate_of(moved, key, rates[key], draws[key]) for key in keys)
            lower, upper = interval_of(plan).difference(trial, control, plan.bootstrap.level)
            row = replace(row, lower=lower[0], upper=upper[0])
        rows.append(replace(row, thin=is_thin(fitted, horizon)))
        yield 0.9 + 0.1 * len(rows) / len(horizons)
    return rows


class OtherWay(NamedTuple):
    row: SensitivityRow
    resampled: tuple[Fitted, Readout] | None = None


def other_missing(fitted: Fitted, cohort: Cohort) -> Work[OtherWay]:
    """With incomplete patients left out if the plan imputes, and the reverse."""
    plan, primary = fitted.plan.with_other_missing(), fitted.primary
    nothing = SensitivityRow("missing", plan.balance.missing, fitted.horizon, np.nan, np.nan)
    try:
        other = build_cohort(plan, {role: each.selection for role, each in cohort.groups.items()})
    except Refusal:
        return OtherWay(replace(nothing, status="too_many_missing"))
    if plan.estimate.horizon != "last" and any(each.time.max() < fitted.horizon for each in other.groups.values()):
        return OtherWay(replace(nothing, status="past_follow_up"))
    refit = fit_cohort(plan, other, fitted.horizons)
    (row,) = _refits(refit, refit.batches, "missing", [plan.balance.missing])
    if not any(each.incomplete.any() for each in cohort.groups.values()):
        return OtherWay(row)
    draws = yield from bootstrap(refit, [primary.method] * (row.status == "ok"), None)
    if not np.isnan(row.difference):
        keys = trial_and_control(plan, primary, EstimateKey(plan.target))
        trial, control = (rate_at_horizon(refit, key, draws) for key in keys)
        lower, upper = interval_of(plan).difference(trial, control, plan.bootstrap.level)
        row = replace(row, lower=lower[0], upper=upper[0])
    return OtherWay(row, (refit, draws))


def _rates_at(primary: EstimateKey, batch: Batch, horizons: Floats) -> dict[EstimateKey, Floats]:
    """For each row, at each horizon."""
    method = METHODS[primary.method]
    if not method.uses_pseudo_values:
        return read(batch, {primary.method: method.fit(batch)}, horizons).curves
    rates = [read(moved, {primary.method: method.fit(moved)}).rates for moved in map(batch.at, horizons)]
    return {key: np.column_stack([each[key] for each in rates]) for key in rates[0]}


def _refits(fitted: Fitted, batches: Sequence[Batch], analysis: Refit, items: list[str]) -> Iterator[SensitivityRow]:
    """The primary estimate for each row of counts, from a batch of each data set."""
    primary, method, nothing = fitted.primary, METHODS[fitted.primary.method], np.full(len(items), np.nan)
    fits = [method.fit(batch) for batch in batches]
    rates = [read(batch, {primary.method: fit}).rates for batch, fit in zip(batches, fits, strict=True)]
    estimates = bounded(averaged([each[primary] for each in rates]))
    trial, control = trial_and_control(fitted.plan, estimates, rates[0].get(EstimateKey(fitted.plan.target), nothing))
    sizes = averaged([effective_size(fit.values) for fit in fits]) if method.weights else nothing
    for row, item in enumerate(items):
        status = overall_status([fit.status[row] for fit in fits])
        status = "negative_weights" if status == "ok" and np.isnan(estimates[row]) else status
        figures = fitted.horizon, estimates[row], trial[row] - control[row]
        yield SensitivityRow(analysis, item, *figures, ess=sizes[row], status=status)


def _most_influential(fitted: Fitted) -> Ints:
    """To first order, a patient moves a calibrated mean by their weight times their regression residual."""
    weights, pseudo = fitted.weights(fitted.primary.method), fitted.batches[0].pseudo[0]
    if weights is None:
        weights = fitted.weights("maic")  # a regression prediction leans on much the same patients
    weights = np.ones(len(pseudo)) if weights is None else np.abs(weights)
    terms = fitted.problems[0].source_design.shared
    terms = terms[:1] if fitted.primary.method == "unadjusted" else terms
    slopes = np.linalg.lstsq((terms * weights) @ terms.T, (terms * weights) @ pseudo, rcond=1e-10)[0]
    influence = weights * (pseudo - slopes @ terms)
    return np.argsort(-np.abs(influence), kind="stable")[:MOST_INFLUENTIAL]
