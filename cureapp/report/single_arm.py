"""The question and the answer for a single-arm trial against historical controls."""

from cureapp.core.formatting import duration_text, in_points, joined, limits_in_points, percent, points
from cureapp.core.group_names import the_group, the_population
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.result import Result
from cureapp.core.rows import EstimateRow
from cureapp.core.tables.estimates import trial_and_control
from cureapp.data.restrictions import described, restrictions
from cureapp.data.vocabulary import words_of
from cureapp.report.framing import FRAGILE, Framing, Markup, single_arm_without_an_effect
from cureapp.report.names import has_interval, level, method_label, on_the_clock, reconstructed, shown_estimates
from cureapp.report.section import always
from cureapp.review.kinds import STATUSES
from cureapp.review.warnings.follow_up import cure_caveats


def figures_taken_as_exact(plan: Plan) -> str:
    """What follows from a target that is only a table. Empty if it has patients."""
    if plan.is_for_planned_patients:
        return "The answer holds only if those who enrol are like the planned patients."
    exact = "The intervals take the published baseline figures as exact, so they are somewhat too narrow."
    return exact if plan.summary else ""


def _question(result: Result) -> str:
    plan = result.plan
    source = the_group(plan, plan.source)
    return f"What share of {_whom(plan)} would have {words_of(plan).stayed} if treated like {source}?"


def _headline(result: Result, strong: Markup, plain: Markup) -> str:
    plan = result.plan
    own = result.estimate(result.primary)
    if not result.has_estimate:
        return f"There is no estimate by {method_label(result.primary.method)}: {STATUSES[own.status]}."
    if not result.has_difference:
        limits = f" ({level(plan)} interval {percent(own.lower)} to {percent(own.upper)})" if has_interval(own) else ""
        return f"{_opening(result, own, strong, plain)}{limits}."
    trial, control = trial_and_control(plan, own, result.estimate(result.target))
    said = [_both_rates(result, trial, control, strong, plain), _direction(result, strong, plain)]
    if result.checks.plateau_confirmed:
        said.append("The curves have levelled off, so these are cure rates.")
        said.append(plain(cure_caveats(result)))
    return joined(said)


def _opening(result: Result, row: EstimateRow, strong: Markup, plain: Markup) -> str:
    """One group's rate, as the start of a sentence."""
    plan = result.plan
    rate = strong(percent(row.bounded))
    when = on_the_clock(plan, row.time)
    were = plain(words_of(plan).were)
    whom = plain(_restricted(plan, row.group))
    if not result.is_adjusted:
        return f"Without any adjustment, {rate} of {whom} {were} at {when}"
    if row.group != plan.source:
        return f"At {when}, {rate} of {whom} {were}"
    source = plain(the_group(plan, plan.source))
    stayed = plain(words_of(plan).stayed)
    return f"At {when}, an estimated {rate} of {plain(_whom(plan))} would have {stayed} if treated like {source}"


def _both_rates(result: Result, trial: EstimateRow, control: EstimateRow, strong: Markup, plain: Markup) -> str:
    plan = result.plan
    opening = _opening(result, trial, strong, plain)
    rate = strong(percent(control.bounded))
    when = f" at {duration_text(control.time, plan.time_unit)}" if control.time != trial.time else ""
    name = plain(the_group(plan, "control"))
    if result.is_adjusted and plan.source == "control":
        return f"{opening}, against an estimated {rate}{when} had such patients been treated like {name}."
    among = "among those in" if "control" in restrictions(plan) else "in"
    return f"{opening}, against {rate} {among} {name}{when}."


def _direction(result: Result, strong: Markup, plain: Markup) -> str:
    """Which way the difference runs, in words and then as a number."""
    difference = result.contrast(result.primary)
    size = points(difference.estimate)
    direction = "about the same" if size == "0" else "higher" if difference.estimate > 0 else "lower"
    trial = plain(the_group(result.plan, "trial"))
    amount = strong(in_points(difference.estimate, "percentage point"))
    text = f"The share is {direction} for {trial}: a difference of {amount}"
    if has_interval(difference):
        text += f" ({level(result.plan)} interval {limits_in_points(difference.lower, difference.upper)})"
    return f"{text}."


def _interpretation(result: Result) -> str:
    plan = result.plan
    said = [_what_the_interval_shows(result)]
    if result.has_difference and result.is_adjusted and "unadjusted" in (plan.estimate.methods or []):
        key = next(each for each in shown_estimates(result) if each.method == "unadjusted")
        unadjusted = result.contrast(key).estimate
        said.append(f"Unadjusted, the difference is {in_points(unadjusted)}.")
    if plan.bootstrap.scheme == "paper" and plan.bootstrap.runs:
        target = the_group(plan, plan.target)
        said.append(f"The paper's bootstrap ignores chance in {target}, so intervals are too narrow.")
    said.append(reconstructed(plan))
    said.append(figures_taken_as_exact(plan))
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
    caveat="The comparison is unanchored: the groups were not randomised, and share no control arm.",
    question=_question,
    headline=_headline,
    interpretation=_interpretation,
    weighted_curve=_weighted_curve,
    fragile=lambda _: FRAGILE,
    other_ways=single_arm_without_an_effect,
)
