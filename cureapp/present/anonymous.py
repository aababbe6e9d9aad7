"""A result in which nothing names a patient, for files that leave patients' rows out."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cureapp.cohort.selection import describe
from cureapp.drafting import name_patterns
from cureapp.files.labels import name_key, name_words
from cureapp.group_plan import Condition
from cureapp.plan import Plan
from cureapp.result import Result

WITHHELD = "(IDs withheld)"


def without_patient_names(result: Result) -> Result:
    """A copy without the IDs of influential patients, and without those that the plan selects or recodes."""
    plan = result.plan
    records = result.records
    reasons = {
        describe(name, condition): describe(name, WITHHELD)
        for conditions in _conditions(plan)
        for name, condition in conditions.items()
        if _holds_ids(plan, name)
    }
    anonymous = result.with_tables(
        sensitivity=[replace(row, item="") if row.analysis == "patient" else row for row in records.sensitivity],
        flow=[replace(row, reason=reasons.get(row.reason or "", row.reason)) for row in records.flow],
    )
    provenance = result.provenance | {"assumed": _without_ids(plan, result.provenance["assumed"])}
    return replace(anonymous, plan=Plan.from_dict(_withheld(plan, plan.model_dump())), provenance=provenance)


def _conditions(plan: Plan) -> list[Mapping[str, Condition]]:
    return [plan.restrict, *(plan.group(role).where for role in plan.roles)]


def _holds_ids(plan: Plan, name: str) -> bool:
    groups = [plan.group(role) for role in plan.roles]
    chosen = [each for group in groups for each in (group.id, group.join and group.join.on) if each]
    words = " ".join(name_words(name))
    is_named_so = any(pattern.search(words) for pattern in (name_patterns.ID, *name_patterns.PATIENT_IDS))
    return name_key(name) in map(name_key, chosen) or (is_named_so and name not in plan.balance.covariates)


def _withheld(plan: Plan, keys: Any) -> Any:
    """The plan's keys, at any depth, with no value of a column of IDs."""
    if isinstance(keys, list):
        return [_withheld(plan, each) for each in keys]
    if not isinstance(keys, dict):
        return keys
    stand_ins = {"where": WITHHELD, "restrict": WITHHELD, "recode": {WITHHELD: WITHHELD}}
    withheld = {}
    for key, value in keys.items():
        if key in stand_ins and isinstance(value, dict):
            withheld[key] = {name: stand_ins[key] if _holds_ids(plan, name) else each for name, each in value.items()}
        else:
            withheld[key] = _withheld(plan, value)
    return withheld


def _without_ids(plan: Plan, notes: list[str]) -> list[str]:
    """The notes on reading the files, without those about a column of IDs that is recoded."""
    recoded = [name for role in plan.roles for name in plan.group(role).recode if _holds_ids(plan, name)]
    return [text for text in notes if not any(re.search(rf"\b{re.escape(name)}\b", text) for name in recoded)]
