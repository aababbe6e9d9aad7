"""How numbers, methods and statuses are written and coloured, the same everywhere."""

import re
from collections.abc import Callable

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import ESTIMATORS
from cureapp.formatting import duration_text, exists
from cureapp.notices import CheckName
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow, EstimatorName, IntervalRow

TARGET_COLOUR = "#1F7FC4"
CONCURRENT_COLOUR = "#A56BD6"  # its lines are dashed too, as few hues are left that everyone can tell apart
GREY = METHODS["unadjusted"].colour
CHECKS: dict[CheckName, str] = {
    "agreement": "Agreement with history",
    "data": "Reading the data",
    "overlap": "Overlap",
    "sample_size": "Effective sample size",
    "plateau": "Plateau",
    "tail": "Thin tail",
    "censoring": "Censoring",
    "missing_data": "Missing data",
    "stability": "Stability",
    "intervals": "Intervals",
    "comparability": "What the data cannot show",
}
GRADE_MARKS = {"fine": "✓\u00a0Fine", "caution": "!\u00a0Caution", "problem": "✕\u00a0Problem", None: "Not\u00a0run"}
Markup = Callable[[str], str]
INTERVAL = re.compile(r"[\d%] to (?:[+−]?\d|over \d|no limit|not reached)")
HAD_EVENT = {"relapse": "relapsed", "death": "died", "progression": "progressed", "recurrence": "recurred"}


def level(plan: Plan) -> str:
    return f"{100 * plan.bootstrap.level:g}%"


def has_interval(row: EstimateRow | ContrastRow | IntervalRow) -> bool:
    return exists(row.lower) and exists(row.upper)


def unbroken(text: str) -> str:
    """With no-break spaces within each interval, so that it stays on one line."""
    return INTERVAL.sub(lambda found: found[0].replace(" ", "\u00a0"), text)


def method_label(method: str) -> str:
    return METHODS[method].label


def marked(label: str, is_main: bool) -> str:
    if not is_main:
        return label
    return f"{label[:-1]}, main)" if label.endswith(")") else f"{label} (main)"


def marked_label(result: Result, method: str) -> str:
    return marked(method_label(method), method == result.primary.method)


def estimator_label(estimator: EstimatorName) -> str:
    return ESTIMATORS[estimator].label


def estimate_label(plan: Plan, key: EstimateKey) -> str:
    if key.group != plan.source:
        return plan.label(key.group)
    how = method_label(key.method)
    return f"{plan.label(key.group)}, {how[0].lower()}{how[1:]}"


def estimate_colour(plan: Plan, key: EstimateKey) -> str:
    return {plan.target: TARGET_COLOUR, "concurrent": CONCURRENT_COLOUR}.get(key.group, METHODS[key.method].colour)


def reconstructed(plan: Plan) -> str:
    """Empty unless they are."""
    return f"The outcomes of {plan.the(plan.target)} are reconstructed from a published curve." if plan.curve else ""


def time_axis(plan: Plan) -> str:
    return f"Time ({plan.time_unit})" if plan.time_unit else "Time"


def had_event(plan: Plan) -> str:
    """As in `114 relapsed`."""
    endpoint = (plan.endpoint or "").strip()
    return HAD_EVENT.get(endpoint.lower(), f"had {endpoint or 'the event'}")


def event_free(plan: Plan) -> str:
    return f"Free of {plan.endpoint}" if plan.endpoint else "Event-free"


def horizon_text(result: Result) -> str:
    times = {result.estimate(key).time for key in (result.primary, result.target)}
    return duration_text(times.pop(), result.plan.time_unit) if len(times) == 1 else "the end of follow-up"


def rate_name(result: Result) -> str:
    """The one place that decides whether the number may be called a cure rate."""
    return f"{'Cure rate, read' if result.checks.plateau_confirmed else 'Event-free'} at {horizon_text(result)}"


def difference_name(plan: Plan) -> str:
    return f"{plan.label('trial')} minus {plan.label('control')}"


def shown_estimates(result: Result) -> list[EstimateKey]:
    """One estimate for each method: by the primary estimator where it has that."""
    wanted, methods = result.primary.estimator, result.plan.estimate.methods or []
    estimators = {name: method.estimators for name, method in METHODS.items() if name in methods}
    return [
        EstimateKey(result.plan.source, name, wanted if wanted in own else own[0]) for name, own in estimators.items()
    ]
