"""A result as sentences and figures give it. For a good event, each rate is that of those who have had it.

The tables that users get keep the share without the event. Only what is worded or drawn is turned round.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cureapp.estimation.estimate_rows import trial_and_control
from cureapp.estimation.estimators import bounded
from cureapp.estimation.interval_kinds import Rate, interval_of
from cureapp.result import BandedCurve, CurveTable, Result, Steps
from cureapp.rows import ContrastRow, EndpointRow, EstimateKey, Row
from cureapp.stats.confidence_limits import survival_ratio

OF_A_COMPARISON = ("control", "trial", "concurrent")
OF_BORROWING = ("control", "benefit")
# For each table whose limits are those of a difference, its fields that hold a share.
SHARES = {
    "sensitivity": ("estimate",),
    "agreement": (),
    "borrowing": OF_BORROWING,
    "other_borrowing": OF_BORROWING,
    "uncorrected_borrowing": OF_BORROWING,
    "prior": (),
    "uncorrected": (),
    "subgroups": OF_A_COMPARISON,
}


def as_shown(result: Result) -> Result:
    """The result with the rates of its good events turned round. Doing it twice changes nothing more."""
    plan = result.plan
    are_good = [plan.event_is_good, *(endpoint.event_is_good for endpoint in plan.endpoints)]
    if result.as_estimated or not any(are_good):
        return result
    endpoints: list[EndpointRow] = []
    for row, is_good in zip(result.records.endpoints, are_good, strict=False):
        endpoints.append(_turned_difference(row, OF_A_COMPARISON) if is_good else row)
    shown = _turned(result) if plan.event_is_good else result
    return replace(shown.with_tables(endpoints=endpoints), as_estimated=result)


def _turned(result: Result) -> Result:
    records = result.records
    tables: dict[str, Any] = {}
    for name, shares in SHARES.items():
        tables[name] = [_turned_difference(row, shares) for row in getattr(records, name)]
    tables["estimates"] = [_turned_rate(row, "estimate", "bounded") for row in records.estimates]
    tables["intervals"] = [_turned_rate(row) if row.measure == "survival" else row for row in records.intervals]
    tables["censoring"] = [replace(row, plain=1 - row.plain, weighted=1 - row.weighted) for row in records.censoring]
    tables["recomputed"] = [
        replace(row, cureapp=1 - row.cureapp, lifelines=1 - row.lifelines) if row.measure == "survival" else row
        for row in records.recomputed
    ]
    tables["curves"] = CurveTable({key: _turned_curve(curve) for key, curve in records.curves.by_key.items()})
    turned = replace(
        result.with_tables(**tables),
        steps={key: Steps(steps.time, 1 - steps.survival) for key, steps in result.steps.items()},
        draws={key: 1 - draws for key, draws in result.draws.items()},
        evidence={role: each._replace(rate=1 - each.rate) for role, each in result.evidence.items()},
    )
    return turned.with_tables(contrasts=[_turned_contrast(row, turned) for row in records.contrasts])


def _turned_rate(row: Any, *shares: str) -> Any:
    return replace(row, **_complements(row, shares), lower=1 - row.upper, upper=1 - row.lower)


def _turned_difference(row: Any, shares: Iterable[str]) -> Any:
    return replace(row, **_complements(row, shares), difference=-row.difference, lower=-row.upper, upper=-row.lower)


def _complements(row: Row, shares: Iterable[str]) -> dict[str, float]:
    return {name: 1 - getattr(row, name) for name in shares}


def _turned_curve(curve: BandedCurve) -> BandedCurve:
    return curve._replace(survival=1 - curve.survival, lower=1 - curve.upper, upper=1 - curve.lower)


def _turned_contrast(row: ContrastRow, turned: Result) -> ContrastRow:
    """A difference changes its sign. A ratio is worked out afresh, from the turned rates and their resamples."""
    if row.measure == "hazard_ratio" or row.status not in ("ok", "ratio_over_zero", "most_resamples_failed"):
        return row
    if row.measure != "ratio":
        return replace(row, estimate=-row.estimate, lower=-row.upper, upper=-row.lower)
    plan = turned.plan
    key = EstimateKey(plan.source, row.method, row.estimator)

    def rate(of: EstimateKey) -> Rate:
        own = turned.estimate(of)
        draws = turned.draws[of] if key in turned.draws else np.empty(0)
        return Rate(np.array([own.bounded]), bounded(draws)[None], np.array([own.worth]))

    trial, control = map(rate, trial_and_control(plan, key, turned.target))
    lower, upper = interval_of(plan).ratio(trial, control, plan.bootstrap.level)
    ratio = survival_ratio(trial.estimate, control.estimate)[0]
    status = "ratio_over_zero" if np.isinf(ratio) else "ok" if row.status == "ratio_over_zero" else row.status
    return replace(row, estimate=ratio, se=np.nan, lower=float(lower[0]), upper=float(upper[0]), status=status)
