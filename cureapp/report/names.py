"""What people call methods, estimates, checks, the start of the clock and the rate itself, the same everywhere."""

import re
from collections.abc import Sequence

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.estimators import ESTIMATORS
from cureapp.core.estimation.methods import METHODS
from cureapp.core.formatting import duration_text, exists, joined, listing, lower_first, time_text, upper_first
from cureapp.core.group_names import all_groups, the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import CheckName, Role
from cureapp.core.result import Result
from cureapp.core.rows import ContrastRow, EstimateKey, EstimateRow, EstimatorName, FlowRow, IntervalRow
from cureapp.data.vocabulary import STILL_ALIVE, event_of, state_of, words_of

ENTRY_ASSUMES = "This assumes that when a patient entered tells nothing about their outcome beyond the covariates."

CHECK_TITLES: dict[CheckName, str] = {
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
    "recomputation": "Second program",
    "comparability": "What the data cannot show",
}
INTERVAL = re.compile(r"[\d%] to (?:[+−]?\d|over \d|no limit|not reached)")
HAD_EVENT = {"relapse": "relapsed", "progression": "progressed", "recurrence": "recurred"}


def landmark_text(plan: Plan, cohort: Cohort, role: Role) -> str:
    """When the group's clock starts, as in `6 months` or `each patient's “wait”`."""
    landmark = plan.group(role).landmark
    if landmark is None:
        return "its own time zero"
    if isinstance(landmark, str):
        return f"each patient's “{landmark}”"
    return time_text(landmark, cohort.groups[role].own_unit or cohort.unit, exact=True)


def starts(plan: Plan, cohort: Cohort) -> str:
    """When every group's clock starts, as in `6 months in both groups`."""
    groups_by_start: dict[str, list[Role]] = {}
    for role in cohort.groups:
        groups_by_start.setdefault(landmark_text(plan, cohort, role), []).append(role)
    said = []
    for start, roles in groups_by_start.items():
        whom = all_groups(plan) if len(roles) == len(plan.roles) else listing(the_group(plan, role) for role in roles)
        said.append(f"{start} in {whom}")
    return listing(said)


def clock_sentences(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    return joined([_landmarks(plan, cohort, flow), _entries(plan, cohort, flow)])


def _landmarks(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    """Where the clock starts, and who did not get that far. Empty without a landmark."""
    if not plan.has_landmark:
        return ""
    text = f"The clock starts at a landmark: {starts(plan, cohort)}."
    ended = [f"{row.patients:,} in {the_group(plan, row.group)}" for row in flow if row.step == "landmark"]
    if not ended:
        return text
    return f"{text} Those whose follow-up had ended by then are left out: {listing(ended)}."


def _entries(plan: Plan, cohort: Cohort, flow: Sequence[FlowRow]) -> str:
    """Who entered late, and what allowing for that assumes. Empty if nobody did."""
    late = [
        f"{patients.entered_late:,} of the {len(patients):,} patients in {the_group(plan, role)}"
        for role, patients in cohort.groups.items()
        if patients.entered_late
    ]
    ended = [f"{row.patients:,} in {the_group(plan, row.group)}" for row in flow if row.step == "entry"]
    said = [f"Late entry is allowed for in {listing(late)}.", ENTRY_ASSUMES] if late else []
    if ended:
        said.append(f"Those whose follow-up had ended by their entry are left out: {listing(ended)}.")
    return joined(said)


def rising_numbers(plan: Plan, cohort: Cohort) -> str:
    """Why the numbers at risk under a curve can rise. Empty if they cannot."""
    late = listing(the_group(plan, role) for role, patients in cohort.groups.items() if patients.entered_late)
    if not late:
        return ""
    return (
        f"The numbers at risk in {late} can rise, since a patient counts only once they have entered. {ENTRY_ASSUMES}"
    )


def level(plan: Plan) -> str:
    return f"{100 * plan.bootstrap.level:g}%"


def has_interval(row: EstimateRow | ContrastRow | IntervalRow) -> bool:
    return exists(row.lower) and exists(row.upper)


def unbroken(text: str) -> str:
    """The text with no-break spaces within each interval, so that it stays on one line."""
    return INTERVAL.sub(lambda found: found[0].replace(" ", "\u00a0"), text)


def method_label(method: str) -> str:
    return METHODS[method].label


def marked(label: str, is_main: bool) -> str:
    """The label, with "(main)" if it is the primary estimate's."""
    if not is_main:
        return label
    return f"{label[:-1]}, main)" if label.endswith(")") else f"{label} (main)"


def marked_label(result: Result, method: str) -> str:
    """The method's label, saying if it is the main one or an unstable model."""
    if any(notice.method == method for notice in result.notices("unstable_model")):
        return f"{method_label(method)} (unstable)"
    return marked(method_label(method), method == result.primary.method)


def estimator_label(estimator: EstimatorName) -> str:
    return "Cox model" if estimator == "cox" else ESTIMATORS[estimator].label


def with_estimator(label: str, key: EstimateKey) -> str:
    """A curve's label, with its estimator unless that is Kaplan–Meier."""
    return label if key.estimator == "km" else f"{label}, {lower_first(estimator_label(key.estimator))}"


def estimate_label(plan: Plan, key: EstimateKey) -> str:
    if key.group != plan.source:
        return plan.label(key.group)
    return f"{plan.label(key.group)}, {lower_first(method_label(key.method))}"


def reconstructed(plan: Plan) -> str:
    """A sentence saying that the target's outcomes are reconstructed. Empty unless they are."""
    if not plan.curve:
        return ""
    return f"The outcomes of {the_group(plan, plan.target)} are reconstructed from a published curve."


def with_unit(plan: Plan, title: str) -> str:
    """A title with the results' unit of time in brackets, if that is known."""
    return f"{title} ({plan.time_unit})" if plan.time_unit else title


def time_axis(result: Result, title: str = "Time") -> str:
    """The title of an axis of time, which says where the clock starts if that is a landmark."""
    plan = result.plan
    title = with_unit(plan, title)
    return f"{title} from the landmark: {starts(plan, result.cohort)}" if plan.has_landmark else title


def on_the_clock(plan: Plan, time: float) -> str:
    """A time at which survival is read, as in `4 years from the landmark`."""
    text = duration_text(time, plan.time_unit)
    return f"{text} from the landmark" if plan.has_landmark else text


def correction(result: Result) -> str:
    """Whose results are corrected for who left follow-up. Empty if nobody's are."""
    corrected = listing(the_group(result.plan, role) for role in result.corrected)
    return f"Results for {corrected} are corrected for who left follow-up early." if corrected else ""


def had_event(plan: Plan) -> str:
    """What those with the event did, as in `114 relapsed`."""
    if plan.event_is_good:
        return words_of(plan).name
    if state_of(plan.endpoint) == STILL_ALIVE:
        return "died"
    event = event_of(plan.endpoint) or "the event"
    return HAD_EVENT.get(event.lower(), f"had {event}")


def rate_heading(plan: Plan) -> str:
    """Whom a rate counts, as a heading: `Free of relapse`, or for a good event `Recovered`."""
    return upper_first(words_of(plan).name)


def modelled_share(plan: Plan) -> str:
    """Whom a cure model's rate counts."""
    return f"{'ever' if plan.event_is_good else 'never'} have the event"


def horizon_text(result: Result) -> str:
    times = {result.estimate(key).time for key in (result.primary, result.target)}
    return on_the_clock(result.plan, times.pop()) if len(times) == 1 else "the end of follow-up"


def rate_name(result: Result) -> str:
    """What the main number is called. This is the one place that decides whether that may be a cure rate."""
    name = "Cure rate, read" if result.checks.plateau_confirmed else rate_heading(result.plan)
    return f"{name} at {horizon_text(result)}"


def difference_name(plan: Plan) -> str:
    return f"{plan.label('trial')} minus {plan.label('control')}"


def shown_estimates(result: Result) -> list[EstimateKey]:
    """One estimate for each method: by the primary estimator where it has that."""
    keys = []
    for name, method in METHODS.items():
        if name in (result.plan.estimate.methods or []):
            estimator = result.primary.estimator
            if estimator not in method.estimators(result.plan):
                estimator = method.estimators(result.plan)[0]
            keys.append(EstimateKey(result.plan.source, name, estimator))
    return keys


def estimates_at_horizon(result: Result) -> list[EstimateKey]:
    """The same without the cure models, which look past the end of follow-up."""
    return [key for key in shown_estimates(result) if METHODS[key.method].at_horizon]
