"""Whether those who leave follow-up differ from those who stay, and the answer with and without allowing for it."""

from dataclasses import replace

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.study_cohort import Cohort
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimate_rows import rate_at_horizon, trial_and_control
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import interval_of
from cureapp.estimation.jobs import Work
from cureapp.estimation.problem import Problem
from cureapp.estimation.readout import Readout
from cureapp.formatting import exists
from cureapp.notices import Role
from cureapp.rows import CensoringRow, EstimateKey, RowStatus, UncorrectedRow
from cureapp.stats.censoring_weights import LEAST_CENSORED, LeavingModel, standardised_design
from cureapp.stats.design_matrix import averaged

CAPPED_SHARE = 0.1


def censoring_rows(fitted: Fitted) -> Work[list[CensoringRow]]:
    """Each group's Kaplan–Meier rate both ways, averaged over the data sets, with the median of their tests."""
    plan = fitted.plan
    found: list[CensoringRow] = []
    for role in plan.roles:
        if role not in fitted.timelines:
            found.append(CensoringRow(role, "unadjusted", status="no_outcomes"))
            continue
        method = "unadjusted"
        each_weights = [np.ones((1, len(fitted.timelines[role].time)))] * len(fitted.problems)
        if role == plan.source:
            # A model's prediction has no weights, but suffers from who leaves as much as matched averages do.
            method = fitted.primary.method if METHODS[fitted.primary.method].weights else "maic"
            each_weights = [fit.values for fit in fitted.fits(method)]
        rows = []
        for problem, weights in zip(fitted.problems, each_weights, strict=True):
            rows.append(_row(problem, EstimateKey(role, method), weights, fitted.horizons[role]))
            yield (len(found) + len(rows) / len(fitted.problems)) / len(plan.roles)
        found.append(_pooled(rows))
    return found


def _row(problem: Problem, key: EstimateKey, weights: Floats, horizon: float) -> CensoringRow:
    timeline = problem.timelines[key.group]
    model = LeavingModel(timeline, problem.leaving_design(key.group), horizon)
    row = CensoringRow(key.group, key.method, censored=model.censored, status=_status(problem, key.group, model))
    if model.is_usable:
        row = replace(row, p=model.p_value())
    if not weights.min() >= 0:
        return replace(row, status="no_rate")
    at_horizon = timeline.events_by(horizon)[0]
    plain = timeline.curve(weights)[0, at_horizon]
    if not model.is_usable:
        return replace(row, plain=plain, weighted=plain)
    curve = model.weights(np.ones_like(weights)).curve(weights)[0]
    row = replace(row, plain=plain, weighted=curve[at_horizon])
    capped = model.first_capped(weights[0], CAPPED_SHARE)
    if capped >= at_horizon:
        return row
    return replace(row, capped_from=timeline.event_times[capped], capped_fall=curve[capped] - curve[at_horizon])


def _status(problem: Problem, role: Role, model: LeavingModel) -> RowStatus:
    if problem.plan.group(role).summary:
        return "published"
    if model.censored < LEAST_CENSORED:
        return "few_censored"
    if not model.freedom:
        return "no_covariates"
    return "ok" if model.is_usable else "not_converged"


def _pooled(rows: list[CensoringRow]) -> CensoringRow:
    figures = [np.array([row.plain, row.weighted, row.capped_from, row.capped_fall]) for row in rows]
    plain, weighted, capped_from, capped_fall = averaged(figures)
    tests = [row.p for row in rows if exists(row.p)]
    statuses = [row.status for row in rows if exists(row.plain) == exists(plain)]
    status = "ok" if "ok" in statuses else statuses[0]
    return replace(
        rows[0],
        p=float(np.median(tests)) if tests else np.nan,
        plain=plain,
        weighted=weighted,
        capped_from=capped_from,
        capped_fall=capped_fall,
        status=status,
    )


def uncorrected_row(fitted: Fitted, draws: Readout) -> UncorrectedRow:
    """The primary difference without censoring weights, from the same resamples."""
    plan = fitted.plan
    status = fitted.contrast_reason(fitted.primary)
    if status != "ok":
        return UncorrectedRow(status=status)
    keys = trial_and_control(plan, fitted.primary, EstimateKey(plan.target))
    trial, control = (rate_at_horizon(fitted, key, draws, plain=True) for key in keys)
    lower, upper = interval_of(plan).difference(trial, control, plan.bootstrap.level)
    return UncorrectedRow((trial.estimate - control.estimate)[0], lower[0], upper[0])


def source_censoring_p(fitted: Fitted, cohort: Cohort) -> float | None:
    """The test of the source's censoring over all follow-up, on the terms alone. None if there is no model."""
    problem = fitted.problems[0]
    without_shapes = problem.source_design.shared[1 : 1 + len(cohort.data_sets[0].terms)]
    model = LeavingModel(problem.source, standardised_design(without_shapes.T), np.inf)
    return model.p_value() if model.freedom else None
