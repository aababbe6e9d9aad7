"""The tables of fitted models: hazard ratios, the cure models' coefficients, and each group's follow-up."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from cureapp.cohort.patients import Cohort
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Work
from cureapp.rows import CoefficientRow, ContrastRow, EstimateKey, FollowUpRow
from cureapp.stats.confidence_limits import normal_limits
from cureapp.stats.design_matrix import averaged
from cureapp.stats.hazard_ratio import log_hazard_ratio
from cureapp.stats.plateau_statistics import fit_weibull_mixture, late_fall, median_follow_up, sufficiency_tests


def hazard_ratio_rows(fitted: Fitted) -> Work[list[ContrastRow]]:
    """The `se` is that of the log hazard ratio."""
    plan, rows = fitted.plan, list[ContrastRow]()
    for method in fitted.weighting_methods:
        yield len(rows) / len(fitted.weighting_methods)
        row = partial(ContrastRow, method, "cox", "hazard_ratio")
        status = fitted.reason(EstimateKey(plan.source, method)) if plan.target in fitted.timelines else "no_outcomes"
        found = _log_hazard_ratio(fitted, method) if status == "ok" else None
        if found is None:
            rows.append(row(status="no_events" if status == "ok" else status))
            continue
        with np.errstate(over="ignore"):
            rows.append(row(np.exp(found[0]), found[1], *np.exp(normal_limits(*found, plan.bootstrap.level))))
    return rows


def _log_hazard_ratio(fitted: Fitted, method: str) -> tuple[float, float] | None:
    """Over several data sets, by Rubin's rules."""
    plan, found = fitted.plan, list[tuple[float, float]]()
    for problem, fit in zip(fitted.problems, fitted.fits(method), strict=True):
        source, target, weights = problem.source, problem.timelines[plan.target], fit.values[0]
        if not weights.min() >= 0:
            continue
        positive = weights[weights > 0]
        treated = (np.arange(problem.size + len(target.time)) < problem.size) == (plan.source == "trial")
        weights = np.append(weights * np.exp(-positive @ np.log(positive)), np.ones(len(target.time)))
        time, event = np.append(source.time, target.time), np.append(source.event, target.event)
        found += filter(None, [log_hazard_ratio(time, event, treated, weights)])
    if 2 * len(found) < len(fitted.problems):
        return None
    logs, errors = np.transpose(found)
    between = logs.var(ddof=1) * (1 + 1 / len(logs)) if len(logs) > 1 else 0
    return float(logs.mean()), float(np.sqrt((errors**2).mean() + between))


def coefficient_rows(fitted: Fitted, cohort: Cohort) -> Iterator[CoefficientRow]:
    """The cure models' odds and hazard ratios, for one unit of each term."""
    widths = Counter(term.covariate for term in cohort.terms)
    # With an indicator for every level only differences are identified, so each is set against the first.
    every_level = {each.name for each in cohort.covariates if each.levels and widths[each.name] > 1}
    for method in fitted.methods:
        if METHODS[method].at_horizon or fitted.status(method) != "ok":
            continue
        models = [
            (each, batch.problem.scale) for batch in fitted.batches if not (each := batch.prediction(method)).status[0]
        ]
        for part in models[0][0].coefficients:
            slopes, seen = averaged([each.coefficients[part][0] / scale for each, scale in models]), dict[str, float]()
            for term, slope in zip(cohort.terms, slopes, strict=True):
                if np.ptp(term.source) > 0:
                    reference = seen.setdefault(term.covariate, slope) if term.covariate in every_level else 0
                    yield CoefficientRow(
                        method, part, term.name, term.title, np.exp(np.clip(slope - reference, -700, 700))
                    )


def follow_up_rows(fitted: Fitted) -> Iterator[FollowUpRow]:
    for role, timeline in fitted.timelines.items():
        last = timeline.event_times[-1:]
        last_event, at_risk = (last[0], int(timeline.at_risk(last)[0])) if len(last) else (np.nan, None)
        tests = sufficiency_tests(timeline)
        known = role, median_follow_up(timeline), last_event, timeline.last_time, at_risk, *tests
        row = partial(FollowUpRow, *known, late_fall=late_fall(timeline))
        if model := fit_weibull_mixture(timeline):
            ratio = model.uncured_ratio(fitted.horizons[role])
            yield row(model.cure, ratio, model.scale, model.shape, model.beats_plain_weibull)
        else:
            yield row()
