"""The choices that an analysis plan fixes, which of them have changed since, and those that an older plan left open."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from cureapp.core.estimation.estimators import ESTIMATORS
from cureapp.core.estimation.methods import METHODS
from cureapp.core.formatting import DAYS_IN, exists, listing, percent, time_text, upper_first
from cureapp.core.plan import (
    GROUP_WORDS,
    PLAN_VERSION,
    ROLES,
    SPELLED_OUT,
    AnalysisPlan,
    Balance,
    Bootstrap,
    Estimate,
    FileSpec,
    OutcomeKeys,
    Plan,
)
from cureapp.core.result import Result
from cureapp.core.rows import EndpointRow, EstimateKey, GroupRow
from cureapp.report.names import estimator_label, method_label

# Words, records, further checks and how a file is opened are no choices of analysis.
NO_CHOICES = {"version", "title", "figures", "comparability", "sensitivity", "answered", "accepted", "analysis_plan"}
NO_CHOICES_OF_A_GROUP = {*GROUP_WORDS, *FileSpec.model_fields, "join", "id", "guessed", "summary"} - {"hidden_rows"}
SECTIONS = (*ROLES, "balance", "estimate", "bootstrap", "borrowing", "subgroups")
COUNTS = (".patients", ".events", ".follow_up")  # which are listed last, as they follow from the choices
OUTCOME_OF_THE_TRIAL = {f"trial.{key}" for key in OutcomeKeys.model_fields}
DEFAULTS = {
    f"{section}.{key}": value
    for section, keys in {"balance": Balance(covariates=[]), "estimate": Estimate(), "bootstrap": Bootstrap()}.items()
    for key, value in keys
}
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
    "follow_up": "total follow-up",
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

DEFAULTS_IN_WORDS = {
    "shapes": "matching distributions",
    "missing": "filling in gaps",
    "horizon": "a supported horizon",
    "censoring": "correcting for who left",
    "interval": "score intervals",
    "imputations": "as many imputations as needed",
    "late_events": "censoring late events",
}


class Change(NamedTuple):
    name: str
    planned: str
    now: str


def fixed_plan(result: Result) -> Plan:
    """The plan to keep. Before the outcomes, it fixes the horizon and the shapes, and records its choices and date."""
    if not result.is_before_the_outcomes:
        return result.plan
    plan = _with_fixed_horizons(result)
    if plan.summary:  # shapes need patients, so the rule that chooses them stays
        levels = [name for name in plan.balance.covariates if name in plan.summary.shares]
        plan = plan.changed(balance={"categorical": list(dict.fromkeys([*plan.balance.categorical, *levels]))})
    else:
        plan = plan.changed(balance={"shapes": result.matched_shapes})
    choices = _choices(plan, result)
    if plan.summary:
        choices["trial.summary"] = plan.summary.model_dump(exclude_defaults=True)
    if plan.analysis_plan and plan.analysis_plan.choices == choices:
        return plan
    record = AnalysisPlan(
        made=date.today(),
        rate_to_beat=result.checks.rate_to_beat,
        had_outcomes=bool(result.notices("unused_outcomes")),
        choices=choices,
    )
    return plan.changed(analysis_plan=record)


def _with_fixed_horizons(result: Result) -> Plan:
    """The plan with each horizon as a time. A further one's rule must not become the main one's time."""
    plan = result.given_plan
    times = {row.name: row.time for row in result.rows(EndpointRow) if exists(row.time)}
    endpoints = []
    for endpoint in plan.endpoints:
        setting = endpoint.horizon or plan.estimate.horizon
        own = {"horizon": times.get(endpoint.name, setting)} if isinstance(setting, str) else {}
        endpoints.append(endpoint.model_copy(update=own))
    return plan.changed(estimate={"horizon": result.estimate(result.primary).time}, endpoints=endpoints)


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
    choices |= {f"{row.group}.patients": row.n for row in result.rows(GroupRow)}
    controls = result.cohort.groups[plan.source]
    total = controls.time.sum() * (DAYS_IN[plan.time_unit] / DAYS_IN["years"] if plan.time_unit else 1)
    follow_up = time_text(float(f"{total:.5g}"), plan.time_unit and "years", exact=True).removeprefix("time ")
    return choices | {f"{plan.source}.events": int(controls.event.sum()), f"{plan.source}.follow_up": follow_up}


def changes_since_planning(result: Result) -> list[Change]:
    record = result.plan.analysis_plan
    if record is None:
        return []
    plan = result.given_plan
    planned = dict(record.choices)
    now = _choices(plan, result)
    # The real patients take the place of planned ones, and what the plan could not know is no change to it.
    planned.pop("trial.summary", None)
    left_for_later = {"balance.imputations", "endpoint"} - planned.keys()
    if not OUTCOME_OF_THE_TRIAL & planned.keys():
        left_for_later |= OUTCOME_OF_THE_TRIAL
        for choices in filter(lambda each: "endpoints" in each, (planned, now)):
            choices["endpoints"] = _without_the_trials(choices["endpoints"])
    changes = []
    for key in sorted(planned | now, key=lambda key: key.endswith(COUNTS)):
        before, after = (choices.get(key, DEFAULTS.get(key)) for choices in (planned, now))
        if key not in left_for_later and _unordered(before) != _unordered(after):
            as_planned = _in_words(key, before, planned.get("time_unit"))
            changes.append(Change(_name(plan, key), as_planned, _in_words(key, after, plan.time_unit)))
    return changes


def _without_the_trials(endpoints: Any) -> Any:
    if not isinstance(endpoints, list):
        return endpoints
    return [{key: value for key, value in dict(each).items() if key != "trial"} for each in endpoints]


def against_the_rate_to_beat(result: Result) -> str:
    """The planned rate to beat beside the trial's own, for a result `as_shown`. Empty if they are of other things."""
    record = result.plan.analysis_plan
    trial = result.estimate(EstimateKey("trial")) if result.plan.target == "trial" else None
    if not (record and trial and exists(trial.bounded)) or record.rate_to_beat is None:
        return ""
    changed = {change.name for change in changes_since_planning(result)}
    if changed & {_name(result.plan, key) for key in ("estimate.horizon", "endpoint", "event_is_good")}:
        return ""
    planned = percent(result.plan.shown(record.rate_to_beat))
    return f"The planned rate to beat was {planned}, and the trial reached {percent(trial.bounded)}."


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


def _at_defaults(plan: Plan) -> list[str]:
    """The keys whose default has changed between releases, and which this plan has at today's."""
    keys = [key for key, section in SPELLED_OUT.items() if plan.reset(section, key) == plan]
    if plan.balance.missing == "impute" and not plan.balance.imputations:
        keys.append("imputations")
    outcomes = [plan.group(role).outcome.model_dump() for role in plan.roles]
    outcomes += [endpoint.outcome_keys(role) for endpoint in plan.endpoints for role in plan.roles]
    if any(each.get("also") and not each.get("late_events") for each in outcomes):
        keys.append("late_events")
    return keys


def keys_left_open(plan: Plan) -> list[str]:
    """The keys at today's default that an earlier release's file did not state. Ask before the plan is changed."""
    if plan.version == PLAN_VERSION:
        return []
    settled = {key for section in (plan.balance, plan.estimate, plan.bootstrap) for key in section.model_fields_set}
    if "missing" not in settled:
        settled.add("imputations")  # which goes without saying
    return [key for key in _at_defaults(plan) if key not in settled]


def defaults_taken(plan: Plan, left_open: Sequence[str], with_keys: bool = False) -> str:
    """The line on those of `keys_left_open` that have not been set since. Empty if there are none."""
    still_open = _at_defaults(plan) if left_open else []
    keys = [key for key in left_open if key in still_open]
    if not keys:
        return ""
    taken = listing(keys if with_keys else [DEFAULTS_IN_WORDS[key] for key in keys])
    return f"This plan is from an earlier release. What it left open takes today's defaults: {taken}."
