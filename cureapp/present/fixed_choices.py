"""The choices that an analysis plan fixes, and which of them have changed since."""

from datetime import date
from typing import Any, NamedTuple

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import ESTIMATORS
from cureapp.formatting import listing, time_text, upper_first
from cureapp.group_plan import GROUP_WORDS, FileSpec, OutcomeKeys
from cureapp.plan import ROLES, SPELLED_OUT, AnalysisPlan, Plan
from cureapp.present.display_names import estimator_label, method_label
from cureapp.result import Result

# Words, records, further checks and how a file is opened are no choices of analysis.
NO_CHOICES = {"version", "title", "figures", "comparability", "sensitivity", "answered", "accepted", "analysis_plan"}
NO_CHOICES_OF_A_GROUP = {*GROUP_WORDS, *FileSpec.model_fields, "join", "id", "guessed", "summary"}
SECTIONS = (*ROLES, "balance", "estimate", "bootstrap", "borrowing", "subgroups")
# These can be settled only with the outcomes, unless the plan gave them.
LEFT_FOR_LATER = {"balance.imputations", *(f"trial.{key}" for key in OutcomeKeys.model_fields)}
NAMES = {
    "time_unit": "unit of time",
    "event_is_good": "whether the event is good",
    "restrict": "restriction",
    "endpoints": "further endpoints",
    "where": "conditions",
    "categorical": "numbers taken as categories",
    "variances": "variances matched",
    "shapes": "shapes matched",
    "missing": "missing values",
    "primary": "main method",
    "times": "times tabulated",
    "censoring": "correction for who left",
    "runs": "resamples",
    "level": "interval level",
    "by": "subgroups",
    "cuts": "cuts of the subgroups",
}
SETTINGS = {
    "auto": "Where it matters",
    "plain": "Never",
    "weighted": "In every group",
    "impute": "Filled in",
    "exclude": "Left out",
    "supported": "The latest that follow-up supports",
    "common": "The last that every group reaches",
    "last": "Each group's own last time",
}


class Change(NamedTuple):
    name: str
    planned: str
    now: str


def fixed_plan(result: Result) -> Plan:
    """The plan to keep. Before the outcomes, it fixes the horizon and the shapes, and records its choices and date."""
    if not result.is_before_the_outcomes:
        return result.plan
    plan = result.given_plan.changed(estimate={"horizon": result.estimate(result.primary).time})
    if plan.summary:  # shapes need patients, so the rule that chooses them stays
        levels = [name for name in plan.balance.covariates if name in plan.summary.shares]
        plan = plan.changed(balance={"categorical": list(dict.fromkeys([*plan.balance.categorical, *levels]))})
    else:
        plan = plan.changed(balance={"shapes": result.matched_shapes})
    choices = _choices(plan, result)
    if plan.analysis_plan and plan.analysis_plan.choices == choices:
        return plan
    return plan.changed(analysis_plan=AnalysisPlan(made=date.today(), choices=choices))


def _choices(plan: Plan, result: Result) -> dict[str, Any]:
    """Each choice that is not at its default or is always spelled out, and the counts of the data."""
    content = plan.model_dump(mode="json", exclude=NO_CHOICES, exclude_defaults=True, exclude_none=True)
    choices = {f"{section}.{key}": getattr(getattr(plan, section), key) for key, section in SPELLED_OUT.items()}
    for name, value in content.items():
        if name not in SECTIONS:
            choices[name] = value
            continue
        left_out = NO_CHOICES_OF_A_GROUP if name in ROLES else ()
        choices |= {f"{name}.{key}": each for key, each in value.items() if key not in left_out}
    choices |= {f"{row.group}.patients": row.n for row in result.records.groups}
    return choices | {"control.events": result.group("control").events}


def changes_since_planning(result: Result) -> list[Change]:
    record = result.plan.analysis_plan
    if record is None:
        return []
    plan = result.given_plan
    now = _choices(plan, result)
    changes = []
    for key in record.choices | now:
        before, after = record.choices.get(key), now.get(key)
        if _unordered(before) != _unordered(after) and not (before is None and key in LEFT_FOR_LATER):
            planned = _in_words(key, before, record.choices.get("time_unit"))
            changes.append(Change(_name(plan, key), planned, _in_words(key, after, plan.time_unit)))
    return changes


def _unordered(value: Any) -> Any:
    return sorted(value, key=repr) if isinstance(value, list) else value


def _name(plan: Plan, key: str) -> str:
    section, _, name = key.rpartition(".")
    words = NAMES.get(name, name.replace("_", " "))
    role = next((role for role in plan.roles if role == section), None)
    return f"{words} of {plan.label(role)}" if role else words


def _in_words(key: str, value: Any, unit: str | None) -> str:
    if value is None:
        return "Not set"
    if key == "estimate.horizon" and isinstance(value, float | int):
        return time_text(value, unit, exact=True)
    if key == "estimate.methods" and isinstance(value, list):
        return listing(map(_method, value), 200)
    if key == "estimate.primary" and isinstance(value, dict):
        return f"{_method(value.get('method', 'maic'))}, {_estimator(value.get('estimator'))}"
    if key.startswith(("balance.", "estimate.")) and isinstance(value, str):
        return SETTINGS.get(value, upper_first(value))
    return _plain(value)


def _method(name: Any) -> str:
    return method_label(name) if name in list(METHODS) else str(name)


def _estimator(name: Any) -> str:
    return estimator_label(name) if name in list(ESTIMATORS) else str(name)


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_plain(each)}" for key, each in value.items())
    if isinstance(value, list):
        return listing(map(_plain, value), 200) or "None"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return f"{value:,.12g}" if isinstance(value, float | int) else str(value)


def date_text(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
