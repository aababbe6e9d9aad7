"""The primary estimate again: without a patient, a covariate or a correction, or at other horizons."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.estimators import bounded
from cureapp.core.estimation.fitted import Fitted, Readout, overall_status, read
from cureapp.core.estimation.horizons import supported_horizon
from cureapp.core.estimation.intervals import interval_of, rate_of
from cureapp.core.estimation.methods import METHODS, MethodFit
from cureapp.core.estimation.point_estimates import fit_cohort
from cureapp.core.estimation.problem import problem_of
from cureapp.core.estimation.resampling import bootstrap, chunk_rows, for_each_chunk
from cureapp.core.jobs import Work, one_of, part_of
from cureapp.core.plan import Refit
from cureapp.core.problems import Refusal
from cureapp.core.rows import EstimateKey, SensitivityRow
from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.stats.cox import net_events
from cureapp.core.stats.design_matrix import averaged
from cureapp.core.stats.weights import effective_size
from cureapp.core.tables.estimates import trial_and_control
from cureapp.core.tables.tail import is_thin

EVERY_PATIENT_UP_TO = 2000
MOST_INFLUENTIAL = 200
DATA_SETS_OF_A_LARGE_GROUP = 5
HORIZONS = 24
Rates = dict[EstimateKey, Floats]


class Refitted(NamedTuple):
    """The primary estimate in one data set, for each row of counts."""

    rate: Floats
    target_rate: Floats
    size: Floats
    status: Ints


def without_each_patient(fitted: Fitted, cohort: Cohort) -> Work[list[SensitivityRow]]:
    """A row for each source patient, or for the most influential ones of a large group."""
    first = fitted.problems[0]
    if first.size == 1:
        return []
    patients = np.arange(first.size)
    if first.size > EVERY_PATIENT_UP_TO:
        patients = np.sort(first.order[_most_influential(fitted)])
    data_sets: list[Refitted] = []
    is_large = first.size > EVERY_PATIENT_UP_TO and not fitted.failed_data_sets(fitted.primary.method)
    batches = fitted.batches[:DATA_SETS_OF_A_LARGE_GROUP] if is_large else fitted.batches
    for whole in batches:
        refitted = yield from one_of(_leaving_out(fitted, whole, patients), len(data_sets), len(batches))
        if len(batches) < len(fitted.batches):  # its shifts then count from the estimate of all the data sets
            offset = fitted.readout.rates[fitted.primary] - _refitted(fitted, whole).rate
            refitted = refitted._replace(rate=refitted.rate + offset)
        data_sets.append(refitted)
    names = cohort.groups[fitted.plan.source].names()
    return list(_rows(fitted, "patient", [names[patient] for patient in patients], data_sets))


def _leaving_out(fitted: Fitted, whole: Batch, patients: Ints) -> Work[Refitted]:
    """One data set without each of these patients in turn."""
    problem = whole.problem.borrowed()
    at_a_time = chunk_rows(fitted)
    chunks = []
    for start in range(0, len(patients), at_a_time):
        stays = problem.order != patients[start : start + at_a_time, None]
        batch = Batch(problem, fitted.horizons, stays.astype(float), near=whole, corrected=fitted.corrected)
        chunks.append(_refitted(fitted, batch))
        yield start / len(patients)
    return Refitted._make(map(np.concatenate, zip(*chunks, strict=True)))


def without_each_covariate(fitted: Fitted, cohort: Cohort) -> Work[list[SensitivityRow]]:
    """A row for each covariate, on the same patients."""
    names = fitted.plan.balance.covariates
    rows: list[SensitivityRow] = []
    for name in names:
        data_sets = []
        first = None
        for data_set in cohort.data_sets:
            problem = problem_of(fitted.plan, data_set.without(name))
            batch = Batch(problem).under(fitted.horizons, fitted.corrected, first)
            first = first or batch
            data_sets.append(_refitted(fitted, batch))
            yield (len(rows) + len(data_sets) / len(cohort.data_sets)) / len(names)
        rows += _rows(fitted, "covariate", [name], data_sets)
    return rows


def at_other_horizons(fitted: Fitted) -> Work[list[SensitivityRow]]:
    """A row for each of evenly spaced times that all groups reach, and for the plan's own horizon."""
    plan = fitted.plan
    last = fitted.common_time
    horizons = np.unique([*np.linspace(0, last, HORIZONS + 1)[1:], min(fitted.horizon, last)])
    chunks: list[Rates] = []
    if plan.target in fitted.timelines:
        resampling = for_each_chunk(
            fitted,
            work=lambda batch, _: _rates_at(fitted, batch, horizons),
            keep=lambda rates, _: chunks.append(rates),
            rows=chunk_rows(fitted),
            runs=plan.bootstrap.runs,
        )
        for share in resampling:
            yield 0.7 * share
    drawn = {key: np.concatenate([chunk[key] for chunk in chunks]) for key in _compared(fitted)} if chunks else {}
    centres = [_rates_at(fitted, batch, horizons) for batch in fitted.batches] if drawn and fitted.corrected else []
    reach = min(each.time for each in fitted.reaches.values())
    rows = []
    for index, horizon in enumerate(horizons):
        moved = fitted.at(horizon)
        data_sets = yield from part_of(one_of(_each_refitted(moved), index, len(horizons)), 0.7, 1)
        row = next(_rows(moved, "horizon", [f"{horizon:.6g}"], data_sets))
        if drawn:
            own = _rates_of(moved, data_sets)
            draws = {key: drawn[key][:, index] for key in drawn}
            if centres:  # the resamples have another horizon's model of who leaves, and move to this one's rates
                centre = {key: averaged(rates[key][:, index] for rates in centres) for key in drawn}
                draws = {key: draws[key] + own[key] - centre[key] for key in drawn}
            row = _with_limits(row, moved, own, draws)
        rows.append(replace(row, thin=bool(horizon > reach) or is_thin(moved)))
    return rows


class OtherWay(NamedTuple):
    row: SensitivityRow
    resampled: tuple[Fitted, Readout] | None = None


def other_missing(fitted: Fitted, cohort: Cohort) -> Work[OtherWay]:
    """The primary estimate with incomplete patients left out if the plan imputes, and the reverse."""
    plan = fitted.plan.with_other_missing()
    no_answer = SensitivityRow("missing", plan.balance.missing, fitted.horizon, np.nan, np.nan)
    try:
        other = cohort.kept_by(plan)
    except Refusal:
        return OtherWay(replace(no_answer, status="too_many_missing"))
    ends_early = any(patients.time.max() < fitted.horizon for patients in other.groups.values())
    if ends_early and plan.estimate.horizon != "last":
        return OtherWay(replace(no_answer, status="past_follow_up"))
    plan = plan.changed(estimate={"methods": [fitted.primary.method]})
    refitted = yield from part_of(fit_cohort(plan, other, fitted.horizons, fitted.corrected), 0, 0.3)
    data_sets = yield from part_of(_each_refitted(refitted), 0.3, 0.3)
    row = next(_rows(refitted, "missing", [plan.balance.missing], data_sets))
    if not any(patients.incomplete.any() for patients in cohort.everyone.values()):
        return OtherWay(row)
    methods = [fitted.primary.method] if row.status == "ok" else []
    draws = yield from part_of(bootstrap(refitted, methods, None, only=fitted.primary.estimator), 0.3, 1)
    return OtherWay(_with_limits(row, refitted, _rates_of(refitted, data_sets), draws.rates), (refitted, draws))


def without_correction(fitted: Fitted) -> Work[tuple[Fitted, Readout]]:
    """The primary method's fits and its resamples, the same ones, with no group corrected for who left."""
    if not fitted.corrected:
        return fitted, Readout()
    plain = fitted.under(fitted.horizons, frozenset())
    method = fitted.primary.method
    plain.readout = yield from part_of(plain.reading([method], None, fitted.primary.estimator), 0, 0.1)
    methods = [method] if plain.status(method) == "ok" else []
    draws = yield from part_of(bootstrap(plain, methods, None, only=fitted.primary.estimator), 0.1, 1)
    return plain, draws


def _compared(fitted: Fitted) -> tuple[EstimateKey, EstimateKey]:
    """The trial's and the control's estimates in the primary comparison."""
    return trial_and_control(fitted.plan, fitted.primary, EstimateKey(fitted.plan.target))


def _with_limits(row: SensitivityRow, fitted: Fitted, rates: Rates, draws: Rates) -> SensitivityRow:
    """The row with the interval of its difference, if it has one."""
    if np.isnan(row.difference):
        return row
    trial, control = (rate_of(fitted, key, rates[key], draws.get(key)) for key in _compared(fitted))
    lower, upper = interval_of(fitted.plan).difference(trial, control, fitted.plan.bootstrap.level)
    return replace(row, lower=lower[0], upper=upper[0])


def _rates_at(fitted: Fitted, batch: Batch, horizons: Floats) -> Rates:
    """The primary method's rates for each row of counts, at each horizon."""
    primary = fitted.primary
    method = METHODS[primary.method]
    if not method.uses_pseudo_values:  # then one fit serves every horizon
        fits = {primary.method: method.fit(batch)}
        curves = read(batch, fits, horizons, primary.estimator).curves
        if not fitted.corrected or fitted.horizon >= supported_horizon(fitted.plan, fitted.problems[0], fitted.reaches):
            return curves
        # A model of who leaves for each horizon would take ten times as long, so one serves all the later ones.
        later = read(batch.at(fitted.common_time), fits, horizons, primary.estimator).curves
        return {key: np.where(horizons > fitted.horizon, later[key], curves[key]) for key in curves}
    rates = []
    for horizon in horizons:
        moved = batch.at(horizon)
        rates.append(read(moved, {primary.method: method.fit(moved)}, only=primary.estimator).rates)
    return {key: np.column_stack([each[key] for each in rates]) for key in rates[0]}


def _refitted(fitted: Fitted, batch: Batch, fit: MethodFit | None = None) -> Refitted:
    primary = fitted.primary
    method = METHODS[primary.method]
    fit = fit or method.fit(batch)
    rates = read(batch, {primary.method: fit}, only=primary.estimator).rates
    unknown = np.full(len(batch.counts), np.nan)
    size = effective_size(fit.values) if method.weights else unknown
    return Refitted(rates[primary], rates.get(EstimateKey(fitted.plan.target), unknown), size, fit.status)


def _each_refitted(fitted: Fitted) -> Work[list[Refitted]]:
    """The primary estimate of these fits in each data set, with every patient."""
    yield from part_of(fitted.fitting(fitted.primary.method), 0, 0.5)
    data_sets = []
    for batch, fit in zip(fitted.batches, fitted.fits(fitted.primary.method), strict=True):
        data_sets.append(_refitted(fitted, batch, fit))
        yield 0.5 + 0.5 * len(data_sets) / len(fitted.batches)
    return data_sets


def _rates_of(fitted: Fitted, data_sets: Sequence[Refitted]) -> Rates:
    source = averaged(each.rate for each in data_sets)
    return {fitted.primary: source, EstimateKey(fitted.plan.target): averaged(each.target_rate for each in data_sets)}


def _rows(fitted: Fitted, analysis: Refit, items: list[str], data_sets: Sequence[Refitted]) -> Iterator[SensitivityRow]:
    """A row for each item, averaged over the data sets."""
    estimates = bounded(averaged(each.rate for each in data_sets))
    trial, control = trial_and_control(fitted.plan, estimates, data_sets[0].target_rate)
    sizes = averaged(each.size for each in data_sets)
    for row, item in enumerate(items):
        status = overall_status([each.status[row] for each in data_sets])
        if status == "ok" and np.isnan(estimates[row]):
            status = "negative_weights"
        yield SensitivityRow(
            analysis,
            item,
            time=fitted.horizon,
            estimate=estimates[row],
            difference=trial[row] - control[row],
            ess=sizes[row],
            status=status,
        )


def _most_influential(fitted: Fitted) -> Ints:
    """The places on the source's timeline of the patients who move the estimate most.

    To first order, a patient moves a calibrated mean by their weight times their regression residual.
    """
    timeline = fitted.problems[0].source
    pseudo = fitted.batches[0].pseudo[0] if timeline.entry is None else net_events(timeline, fitted.horizon)
    weights = fitted.weights(fitted.primary.method)
    if weights is None:
        weights = fitted.weights("maic")  # a regression prediction leans on much the same patients
    weights = np.ones(len(pseudo)) if weights is None else np.abs(weights)
    terms = fitted.problems[0].source_design.shared
    if fitted.primary.method == "unadjusted":
        terms = terms[:1]  # the constant alone
    weighted_terms = terms * weights
    slopes = np.linalg.lstsq(weighted_terms @ terms.T, weighted_terms @ pseudo, rcond=1e-10)[0]
    influence = weights * (pseudo - slopes @ terms)
    return np.argsort(-np.abs(influence), kind="stable")[:MOST_INFLUENTIAL]
