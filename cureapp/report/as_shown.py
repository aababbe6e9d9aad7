"""A result as it is shown. A good event's rate is that of those who have had it, and no patient is named unless asked.

The tables that users get keep the share without the event. Only what is worded or drawn is turned round.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cureapp.core.estimation.estimators import bounded
from cureapp.core.estimation.intervals import Rate, interval_of
from cureapp.core.formatting import counted
from cureapp.core.plan import Plan
from cureapp.core.result import BandedCurve, CurveTable, Result, Steps
from cureapp.core.rows import (
    TABLES,
    CensoringRow,
    ContrastRow,
    EndpointRow,
    EstimateKey,
    EstimateRow,
    FlowRow,
    IntervalRow,
    RecomputedRow,
    Row,
    SensitivityRow,
)
from cureapp.core.stats.inference import survival_ratio
from cureapp.core.tables.estimates import trial_and_control
from cureapp.core.text import name_key
from cureapp.data.selection import describe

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

WITHHELD = "(withheld)"


def as_shown(result: Result) -> Result:
    """The result with the rates of its good events turned round. Doing it twice changes nothing more."""
    plan = result.plan
    are_good = [plan.event_is_good, *(endpoint.event_is_good for endpoint in plan.endpoints)]
    if result.as_estimated or not any(are_good):
        return result
    endpoints: list[EndpointRow] = []
    for row, is_good in zip(result.rows(EndpointRow), are_good, strict=False):
        endpoints.append(_turned_difference(row, OF_A_COMPARISON) if is_good else row)
    shown = _turned(result) if plan.event_is_good else result
    return replace(shown.with_tables(endpoints=endpoints), as_estimated=result)


def _turned(result: Result) -> Result:
    tables: dict[str, Any] = {}
    for name, shares in SHARES.items():
        tables[name] = [_turned_difference(row, shares) for row in result.rows(TABLES[name])]
    tables["estimates"] = [_turned_rate(row, "estimate", "bounded") for row in result.rows(EstimateRow)]
    tables["intervals"] = [_turned_rate(row) if row.measure == "survival" else row for row in result.rows(IntervalRow)]
    tables["censoring"] = [
        replace(row, plain=1 - row.plain, weighted=1 - row.weighted) for row in result.rows(CensoringRow)
    ]
    tables["recomputed"] = [
        replace(row, cureapp=1 - row.cureapp, lifelines=1 - row.lifelines) if row.measure == "survival" else row
        for row in result.rows(RecomputedRow)
    ]
    tables["curves"] = CurveTable({key: _turned_curve(curve) for key, curve in result.banded_curves.items()})
    turned = replace(
        result.with_tables(**tables),
        steps={key: Steps(steps.time, 1 - steps.survival) for key, steps in result.steps.items()},
        draws={key: 1 - draws for key, draws in result.draws.items()},
        evidence={role: each._replace(rate=1 - each.rate) for role, each in result.evidence.items()},
    )
    return turned.with_tables(contrasts=[_turned_contrast(row, turned) for row in result.rows(ContrastRow)])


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


def without_patient_names(result: Result) -> Result:
    """A copy without the IDs of influential patients, and without those that the plan selects or recodes."""
    plan = _anonymous(result, result.plan)
    reasons: dict[str, str] = {}
    for own, shown in zip(_conditions(result.plan), _conditions(plan), strict=True):
        reasons |= {describe(name, condition): describe(name, shown[name]) for name, condition in own.items()}
    anonymous = result.with_tables(
        sensitivity=[
            replace(row, item="") if row.analysis == "patient" else row for row in result.rows(SensitivityRow)
        ],
        flow=[replace(row, reason=reasons.get(row.reason or "", row.reason)) for row in result.rows(FlowRow)],
    )
    provenance = result.provenance | {"plan": plan.with_defaults()}
    if "patient" not in result.given_plan.sensitivity.analyses:  # which, in a plan that is run again, asks for IDs
        plan = plan.changed(sensitivity={"analyses": [each for each in plan.sensitivity.analyses if each != "patient"]})
    return replace(anonymous, plan=plan, given_plan=_anonymous(result, result.given_plan), provenance=provenance)


def without_patient_rows(result: Result) -> Result:
    """The same, without a row for each patient who was left out in turn. A report's figure needs those."""
    anonymous = without_patient_names(result)
    return anonymous.with_tables(sensitivity=[row for row in result.rows(SensitivityRow) if row.analysis != "patient"])


def plan_names_patients(result: Result) -> bool:
    return _anonymous(result, result.given_plan).model_dump() != result.given_plan.model_dump()


def _conditions(plan: Plan) -> list[dict[str, Any]]:
    return [plan.restrict, *(plan.group(role).where for role in plan.roles)]


def _anonymous(result: Result, plan: Plan) -> Plan:
    groups = [plan.group(role) for role in plan.roles]
    measured = [name for group in groups for name in (*group.outcome.columns, *group.start_columns)]
    naming = result.naming_columns.keys() - set(map(name_key, [*measured, *plan.balance.covariates]))

    def withheld(keys: Any) -> Any:
        """At any depth, as answers and an analysis plan keep copies of keys."""
        if isinstance(keys, list):
            return [withheld(each) for each in keys]
        if not isinstance(keys, dict):
            return keys
        return {key: by_column(key.rpartition(".")[2], value) for key, value in keys.items()}

    def by_column(key: str, value: Any) -> Any:
        if key not in ("where", "restrict", "recode") or not isinstance(value, dict):
            return withheld(value)
        return {
            name: _stand_in(key, each, result.naming_columns[name_key(name)]) if name_key(name) in naming else each
            for name, each in value.items()
        }

    return Plan.from_dict(withheld(plan.model_dump()))


def _stand_in(key: str, values: Any, is_an_id: bool) -> Any:
    if key == "recode":
        return {f"{counted(len(values), 'value')} {WITHHELD}": WITHHELD}
    if not isinstance(values, dict):
        return f"one of {len(values):,} values {WITHHELD}" if isinstance(values, list) else WITHHELD
    if "without" in values:
        return {"without": [WITHHELD] * len(values["without"])}
    return f"in a range {WITHHELD}" if is_an_id else values  # the limits of a measurement name nobody
