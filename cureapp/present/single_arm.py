"""The question and the answer for a single-arm trial against historical controls."""

from cureapp.cohort.restrictions import described, restrictions
from cureapp.formatting import duration_text, exists, joined, limits_in_points, percent, points
from cureapp.group_names import the_group, the_population
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.present.display_names import has_interval, level, method_label, on_the_clock, reconstructed, stayed_free
from cureapp.present.framing import FRAGILE, Framing, Markup
from cureapp.present.section import always
from cureapp.result import Result
from cureapp.rows import STATUSES, EstimateKey

PUBLISHED_EXACT = "The intervals take the published baseline figures as exact, so they are somewhat too narrow."


def _question(result: Result) -> str:
    plan = result.plan
    source = the_group(plan, plan.source)
    return f"What share of {_whom(plan)} would have stayed {stayed_free(plan)} if treated like {source}?"


def _headline(result: Result, strong: Markup, plain: Markup) -> str:
    plan = result.plan
    own = result.estimate(result.primary)
    other = result.estimate(result.target)
    if not result.has_estimate:
        return f"There is no estimate by {method_label(result.primary.method)}: {STATUSES[own.status]}."
    source = plain(the_group(plan, plan.source))
    rate = strong(percent(own.bounded))
    state = f"event-free at {on_the_clock(plan, own.time)}"
    if result.is_adjusted:
        text = f"An estimated {rate} of {plain(_whom(plan))} would have been {state} if treated like {source}"
    else:
        text = f"Without any adjustment, {rate} of {plain(_restricted(plan, plan.source))} were {state}"
    if not exists(other.bounded):
        if has_interval(own):
            text += f" ({level(plan)} interval {percent(own.lower)} to {percent(own.upper)})"
        return f"{text}."

    among = "among those in" if plan.target in restrictions(plan) else "in"
    text += f", against {strong(percent(other.bounded))} {among} {plain(the_group(plan, plan.target))}"
    if own.time != other.time:
        text += f" at {duration_text(other.time, plan.time_unit)}"
    difference = result.contrast(result.primary)
    text += ": a difference of " + strong(f"{points(difference.estimate)} percentage points")
    if plan.source == "trial":
        text += f" for {source}"
    if has_interval(difference):
        text += f" ({level(plan)} interval {limits_in_points(difference.lower, difference.upper)})"
    if result.checks.plateau_confirmed:
        return f"{text}. The curves have levelled off, so each is the estimated cure rate."
    return f"{text}."


def _interpretation(result: Result) -> str:
    plan = result.plan
    said = [_what_the_interval_shows(result)]
    if result.has_difference:
        low, high = sorted(100 * result.estimate(key).bounded for key in (result.primary, result.target))
        if round(high) - round(low) != round(high - low):
            said.append("Each figure is rounded on its own.")
        if result.is_adjusted and "unadjusted" in (plan.estimate.methods or []):
            unadjusted = result.contrast(EstimateKey(plan.source)).estimate
            said.append(f"Without adjustment the difference would look like {points(unadjusted)} points.")
    if plan.bootstrap.scheme == "paper" and plan.bootstrap.runs:
        target = the_group(plan, plan.target)
        said.append(f"The paper's bootstrap ignores chance in {target}, so intervals are too narrow.")
    said.append(reconstructed(plan))
    if plan.summary:
        said.append(PUBLISHED_EXACT)
    return joined(said)


def _what_the_interval_shows(result: Result) -> str:
    difference = result.contrast(result.primary)
    if not has_interval(difference):
        failed = difference.status == "most_resamples_failed"
        return "There is no interval, because most resamples gave no answer." if failed else ""
    if difference.lower <= 0 <= difference.upper:
        return "The interval includes zero, so these data do not show that either group did better."
    if not result.is_adjusted:
        doubt = "but that may be only because their patients differ"
    elif result.checks.verdict != "fine":
        doubt = "but the checks cast doubt on that"
    else:
        doubt = "provided that nothing unmeasured differs"
    ahead = the_group(result.plan, "trial" if difference.lower > 0 else "control")
    return f"The interval excludes zero, in favour of {ahead}, {doubt}."


def _weighted_curve(result: Result) -> str:
    plan = result.plan
    text = (
        f"The weighted curve estimates how patients like those in {the_population(plan)} would have fared if treated "
        f"like {the_group(plan, plan.source)}."
    )
    if result.notices("residual_imbalance"):
        return f"{text} It allows only in part for the chosen covariates."
    return f"{text} It allows for the chosen covariates; the grey one does not."


def _whom(plan: Plan) -> str:
    whom = f"patients like those in {the_group(plan, plan.target)}"
    conditions = restrictions(plan).get(plan.target)
    return f"{whom} {described(conditions)}" if conditions else whom


def _restricted(plan: Plan, role: Role) -> str:
    conditions = restrictions(plan).get(role)
    return f"those in {the_group(plan, role)} {described(conditions)}" if conditions else the_group(plan, role)


SINGLE_ARM = Framing(
    applies=always,
    comparator="control",
    caveat="This is not a randomised comparison.",
    question=_question,
    headline=_headline,
    interpretation=_interpretation,
    weighted_curve=_weighted_curve,
    fragile=lambda _: FRAGILE,
)
