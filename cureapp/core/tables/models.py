"""The tables of fitted models: hazard ratios, the cure models' coefficients, and each group's follow-up."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.methods import METHODS, MethodFit
from cureapp.core.jobs import Work, one_of
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.rows import CoefficientRow, ContrastRow, EstimateKey, FollowUpRow
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import averaged
from cureapp.core.stats.hazard_ratio import Arm, log_hazard_ratio
from cureapp.core.stats.inference import normal_limits
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.newton import Status
from cureapp.core.stats.plateau import FAMILIES, fit_cure_curve, late_fall, median_follow_up, sufficiency_tests
from cureapp.core.terms import Term, sample_sd

LARGEST_STABLE_RATIO = 1000


def hazard_ratio_rows(fitted: Fitted) -> Work[list[ContrastRow]]:
    """The hazard ratio under each method's weights. Its `se` is that of the logarithm."""
    rows: list[ContrastRow] = []
    for method in fitted.weighting_methods:
        row = yield from one_of(hazard_ratio_row(fitted, method), len(rows), len(fitted.weighting_methods))
        rows.append(row)
    return rows


def hazard_ratio_row(fitted: Fitted, method: str) -> Work[ContrastRow]:
    plan = fitted.plan
    key = EstimateKey(plan.source, method)
    censoring = fitted.censoring_of(key, EstimateKey(plan.target))
    row = ContrastRow(method, "cox", "hazard_ratio", status=fitted.contrast_reason(key), censoring=censoring)
    if row.status != "ok":
        return row
    found = []
    for batch, fit in zip(fitted.batches, fitted.fits(method), strict=True):
        found.append(_log_hazard_ratio(batch, fit))
        yield len(found) / len(fitted.batches)
    usable = [each for each in found if each is not None]
    if 2 * len(usable) < len(found):
        return replace(row, status="no_events")
    logarithm, se = _by_rubins_rules(usable)
    with np.errstate(over="ignore"):
        lower, upper = np.exp(normal_limits(logarithm, se, plan.bootstrap.level))
        return replace(row, estimate=np.exp(logarithm), se=se, lower=lower, upper=upper)


def _log_hazard_ratio(batch: Batch, fit: MethodFit) -> tuple[float, float] | None:
    """The estimate in one data set and its robust standard error, or None if there is none."""
    weights = fit.values[0]
    if not weights.min() >= 0:
        return None
    plan = batch.problem.plan
    # Raw MAIC weights sum to exp(entropy), and the Cox model is not indifferent to their scale.
    positive = weights[weights > 0]
    total = np.exp(-positive @ np.log(positive))

    def arm(role: Role) -> Arm:
        own = weights * total if role == plan.source else batch.counts_of(role)[0]
        return Arm(batch.problem.timelines[role], own, batch.censoring_weights(role))

    return log_hazard_ratio(arm("control"), arm("trial"))


def _by_rubins_rules(estimates_and_errors: list[tuple[float, float]]) -> tuple[float, float]:
    """One estimate and standard error from those of several data sets."""
    estimates, errors = np.transpose(estimates_and_errors)
    count = len(estimates)
    within = (errors**2).mean()
    between = estimates.var(ddof=1) * (1 + 1 / count) if count > 1 else 0
    return float(estimates.mean()), float(np.sqrt(within + between))


def coefficient_rows(fitted: Fitted, cohort: Cohort) -> Iterator[CoefficientRow]:
    """The cure models' odds and hazard ratios, for one unit of each term."""
    for method in fitted.methods:
        if METHODS[method].at_horizon or fitted.status(method) != "ok":
            continue
        converged = [batch for batch in fitted.batches if batch.prediction(method).status[0] == Status.OK]
        for part in converged[0].prediction(method).coefficients:
            slopes = [batch.prediction(method).coefficients[part][0] / batch.problem.scale for batch in converged]
            for term, slope in _identified(fitted.plan, cohort, averaged(slopes)):
                ratio = np.exp(np.clip(slope, -700, 700))
                unstable = bool(abs(slope) * _natural_step(term) > np.log(LARGEST_STABLE_RATIO))
                yield CoefficientRow(method, part, term.name, term.title, ratio, term.covariate, unstable)


def _natural_step(term: Term) -> float:
    """The step from one of its two values to the other, or else one standard deviation."""
    return float(np.ptp(term.source)) if len(np.unique(term.source)) == 2 else sample_sd(term.source)


def _identified(plan: Plan, cohort: Cohort, slopes: Floats) -> Iterator[tuple[Term, float]]:
    """Each term that varies, with its slope. Where every level has an indicator, each is set against the first."""
    term_counts = Counter(term.covariate for term in cohort.terms)
    has_every_level = {each.name for each in cohort.covariates if each.levels and term_counts[each.name] > 1}
    first_slopes: dict[str, float] = {}
    for term, slope in zip(cohort.matched_terms(plan), slopes, strict=True):
        if np.ptp(term.source) > 0:
            reference = first_slopes.setdefault(term.covariate, slope) if term.covariate in has_every_level else 0
            yield term, slope - reference


def follow_up_rows(fitted: Fitted) -> Iterator[FollowUpRow]:
    """How long each group was followed, and the signs that this was long enough. None of it is weighted."""
    for role, timeline in fitted.timelines.items():
        last_event = timeline.event_times[-1:]
        maller_zhou, shen = sufficiency_tests(timeline)
        row = FollowUpRow(
            role,
            median=median_follow_up(timeline),
            last_event=last_event[0] if len(last_event) else np.nan,
            last_time=timeline.last_time,
            at_risk_at_last_event=int(timeline.at_risk(last_event)[0]) if len(last_event) else None,
            maller_zhou=maller_zhou,
            shen=shen,
            late_fall=late_fall(timeline),
        )
        yield _with_mixtures(row, timeline, fitted.horizons[role])


def _with_mixtures(row: FollowUpRow, timeline: Timeline, horizon: float) -> FollowUpRow:
    """The row with whichever mixture has the better AIC."""
    attempts = [fit_cure_curve(timeline, family) for family in FAMILIES]
    fits = [fit for fit in attempts if fit]
    if not fits:
        return row
    best = min(fits, key=lambda fit: fit.aic)
    return replace(
        row,
        best_family=best.curve.family,
        best_cure=best.curve.cure,
        best_uncured_ratio=best.curve.uncured_ratio(horizon),
        best_scale=best.curve.scale,
        best_shape=best.curve.shape,
        best_beats_no_cure=all(best.aic < fit.aic_without_cure for fit in fits),
    )
