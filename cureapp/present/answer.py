"""The answer in a clinician's words, the same on the page, in the terminal and in the report."""

from cureapp.cohort.restrictions import described, restrictions
from cureapp.formatting import counted, duration_text, exists, limits_in_points, listing, percent, points
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.present import borrowing
from cureapp.present.display_names import Markup, has_interval, horizon_text, level, method_label, reconstructed
from cureapp.present.missing import filled_in
from cureapp.result import Result
from cureapp.rows import STATUSES, EstimateKey

PUBLISHED_EXACT = "The intervals take the published baseline figures as exact, so they are somewhat too narrow."
ABOUT_HISTORY = {"overlap", "sample_size", "stability"}


def question(result: Result) -> str:
    plan = result.plan
    outcome = f"free of {plan.endpoint}" if plan.endpoint else "event-free"
    if plan.concurrent:
        controls = f"{plan.the('concurrent')}, with and without borrowing from {plan.the('control')}"
        return f"How many more stayed {outcome} in {plan.the('trial')} than in {controls}?"
    return f"What share of {_whom(plan)} would have stayed {outcome} if treated like {plan.the(plan.source)}?"


def headline(result: Result, strong: Markup = str, plain: Markup = str) -> str:
    """`strong` marks its figures and `plain` escapes users' text."""
    if result.plan.concurrent:
        return borrowing.headline(result, strong, plain)
    plan, own, other = result.plan, result.estimate(result.primary), result.estimate(result.target)
    source, target = plain(plan.the(plan.source)), plain(plan.the(plan.target))
    if not exists(own.bounded):
        return f"There is no estimate by {method_label(result.primary.method)}: {STATUSES[own.status]}."
    rate, state = strong(percent(own.bounded)), f"event-free at {duration_text(own.time, plan.time_unit)}"
    if result.is_adjusted:
        text = f"An estimated {rate} of {plain(_whom(plan))} would have been {state} if treated like {source}"
    else:
        text = f"Without any adjustment, {rate} of {plain(_restricted(plan, plan.source))} were {state}"
    if not exists(other.bounded):
        interval = f" ({level(plan)} interval {percent(own.lower)} to {percent(own.upper)})"
        return f"{text}{interval if has_interval(own) else ''}."
    among = "among those in" if plan.target in restrictions(plan) else "in"
    when = "" if own.time == other.time else f" at {duration_text(other.time, plan.time_unit)}"
    difference = result.contrast(result.primary)
    text += f", against {strong(percent(other.bounded))} {among} {target}{when}: a difference of "
    text += strong(f"{points(difference.estimate)} percentage points")
    text += "" if plan.target == "trial" else f" for {source}"
    if has_interval(difference):
        text += f" ({level(plan)} interval {limits_in_points(difference.lower, difference.upper)})"
    cure = " The curves have levelled off, so each is the estimated cure rate."
    return f"{text}.{cure * result.checks.plateau_confirmed}"


def interpretation(result: Result) -> str:
    """What the interval lets one say, and what adjustment changed."""
    if result.plan.concurrent:
        return f"{borrowing.interpretation(result)} {reconstructed(result.plan)}".strip()
    plan, difference, said = result.plan, result.contrast(result.primary), []
    if has_interval(difference) and difference.lower <= 0 <= difference.upper:
        said.append("The interval includes zero, so these data do not show that either group did better.")
    elif has_interval(difference):
        doubt = "provided that nothing unmeasured differs"
        if not result.is_adjusted:
            doubt = "but that may be only because their patients differ"
        elif result.checks.verdict != "fine":
            doubt = "but the checks cast doubt on that"
        ahead = plan.the("trial" if difference.lower > 0 else "control")
        said.append(f"The interval excludes zero, in favour of {ahead}, {doubt}.")
    elif difference.status == "most_resamples_failed":
        said.append("There is no interval, because most resamples gave no answer.")
    rates = sorted(100 * result.estimate(key).bounded for key in (result.primary, result.target))
    if exists(difference.estimate) and round(rates[1]) - round(rates[0]) != round(rates[1] - rates[0]):
        said.append("Each figure is rounded on its own.")
    if result.is_adjusted and exists(difference.estimate) and "unadjusted" in (plan.estimate.methods or []):
        unadjusted = result.contrast(EstimateKey(plan.source)).estimate
        said.append(f"Without adjustment the difference would look like {points(unadjusted)} points.")
    if plan.bootstrap.scheme == "paper" and plan.bootstrap.runs:
        said.append(f"The paper's bootstrap ignores chance in {plan.the(plan.target)}, so intervals are too narrow.")
    return " ".join(filter(None, [*said, reconstructed(plan), PUBLISHED_EXACT * bool(plan.summary)]))


def support(result: Result) -> str:
    """How many patients the answer rests on."""
    plan, own = result.plan, result.estimate(result.primary)
    rows = [own if role == plan.source else result.estimate(EstimateKey(role)) for role in result.outcomes]
    at_risk = listing(f"{row.at_risk:,} in {plan.the(row.group)}" for row in rows)
    said = [
        restriction(result),
        filled_in(result),
        f"Still at risk (followed and event-free) at {horizon_text(result)}: {at_risk}.",
    ]
    if exists(own.worth):
        weighted = result.is_adjusted and result.weights_of(own.method)
        name = "weighted rate" if weighted else f"rate for {plan.the(plan.source)}"
        size = counted(max(round(own.worth), 1), "patient")
        said.append(f"The {name} is worth about {size}: it is as precise as a plain count of so many.")
    if "control" in result.evidence and result.evidence["control"][1] < own.worth:
        said.append(f"At most {result.evidence['control'][1]:,.0f} of them may be borrowed.")
    return " ".join(filter(None, said))


def restriction(result: Result) -> str:
    """Empty if there is none."""
    plan, by_text = result.plan, dict[str, list[Role]]()
    for role, conditions in restrictions(plan).items():
        by_text.setdefault(described(conditions), []).append(role)

    def left(role: Role) -> str:
        row = result.group(role)
        size = f"{row.n:,} of the {row.unrestricted:,}" if row.unrestricted else f"{row.n:,}"
        return f"{f'all {row.n:,}' if row.n == row.unrestricted else size} in {plan.the(role)}"

    return " ".join(
        f"Only patients {text} are analysed: {listing(map(left, roles))}." for text, roles in by_text.items()
    )


def verdict(result: Result) -> str:
    problems = {row.check for row in result.records.checklist if row.grade == "problem"}
    if result.plan.concurrent and problems and problems <= ABOUT_HISTORY:
        return "What history adds is fragile. Rely on the randomised patients alone until its problems are dealt with."
    if result.checks.verdict == "problem":
        return "This result is fragile. Do not rely on it until the problems found are dealt with."
    if result.checks.verdict == "caution":
        return "This result needs care. Report it together with the cautions found."
    return f"No check found a problem{'' if result.checks.plateau_confirmed else ', but the data do not show a cure'}."


def _whom(plan: Plan) -> str:
    conditions = restrictions(plan).get(plan.target)
    return f"patients like those in {plan.the(plan.target)}{f' {described(conditions)}' if conditions else ''}"


def _restricted(plan: Plan, role: Role) -> str:
    conditions = restrictions(plan).get(role)
    return f"those in {plan.the(role)} {described(conditions)}" if conditions else plan.the(role)
