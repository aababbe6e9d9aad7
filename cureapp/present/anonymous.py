"""A result in which nothing names a patient, for whatever is written or printed unless patients are asked for."""

from dataclasses import replace
from typing import Any

from cureapp.cohort.selection import describe
from cureapp.files.labels import name_key
from cureapp.formatting import counted
from cureapp.plan import Plan
from cureapp.result import Result

WITHHELD = "(withheld)"


def without_patient_names(result: Result) -> Result:
    """A copy without the IDs of influential patients, and without those that the plan selects or recodes."""
    plan = _anonymous(result, result.plan)
    reasons: dict[str, str] = {}
    for own, shown in zip(_conditions(result.plan), _conditions(plan), strict=True):
        reasons |= {describe(name, condition): describe(name, shown[name]) for name, condition in own.items()}
    records = result.records
    anonymous = result.with_tables(
        sensitivity=[replace(row, item="") if row.analysis == "patient" else row for row in records.sensitivity],
        flow=[replace(row, reason=reasons.get(row.reason or "", row.reason)) for row in records.flow],
    )
    provenance = result.provenance | {"plan": plan.with_defaults()}
    if "patient" not in result.given_plan.sensitivity.analyses:  # which, in a plan that is run again, asks for IDs
        plan = plan.changed(sensitivity={"analyses": [each for each in plan.sensitivity.analyses if each != "patient"]})
    return replace(anonymous, plan=plan, given_plan=_anonymous(result, result.given_plan), provenance=provenance)


def without_patient_rows(result: Result) -> Result:
    """The same, without a row for each patient who was left out in turn. A report's figure needs those."""
    anonymous = without_patient_names(result)
    return anonymous.with_tables(sensitivity=[row for row in result.records.sensitivity if row.analysis != "patient"])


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
