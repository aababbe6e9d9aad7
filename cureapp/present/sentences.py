"""Findings other than the answer, in a clinician's words."""

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import counted, decimal, exists, listing, p_value, percent, points, time_text
from cureapp.present.answer import headline
from cureapp.present.display_names import (
    Markup,
    difference_name,
    has_interval,
    horizon_text,
    level,
    method_label,
    shown_estimates,
)
from cureapp.result import Result
from cureapp.rows import STATUSES, EstimateKey
from cureapp.stats.confidence_limits import e_value
from cureapp.teaching.simulation_study import Simulation

UNMEASURED = (
    "Weighting corrects only for the covariates chosen. Whether the groups differ in anything else that matters "
    "(unmeasured confounding) cannot be checked from the data."
)
UNCURED_RATIO = (
    "The uncured ratio is the fitted survival of patients who are not cured over that of all patients. "
    "Near zero, almost everyone who is still event-free is cured."
)
HAZARD_RATIO_CAUTION = (
    "When some patients are cured, the two groups' hazards are not proportional. One hazard ratio then depends on "
    "how long patients were followed, and has no clear causal meaning. Treat it as a secondary figure."
)


def weights_lead(result: Result, method: str, strong: Markup = str, plain: Markup = str) -> str:
    plan, row = result.plan, next(row for row in result.records.weights if row.method == method)
    if row.status != "ok":
        return f"{method_label(method)} has no weights: {STATUSES[row.status]}."
    size = result.group(plan.source).n
    return (
        f"After weighting, the {counted(size, 'patient')} in {plain(plan.the(plan.source))} carry as much "
        f"information as about {strong(decimal(row.ess, 0))} equally weighted ones: their effective sample size. "
        f"Half of the weight is held by {counted(row.half_weight_patients or 0, 'patient')}."
    )


def hidden_bias(result: Result) -> list[str]:
    """The tipping point and the E-values."""
    difference, ratio = result.contrast(result.primary), result.contrast(result.primary, "ratio")
    if not exists(difference.estimate):
        return []
    behind = result.plan.the("control" if difference.estimate >= 0 else "trial")
    tipping = f"Tipping point: the difference would vanish if hidden bias had lowered the rate in {behind} by "
    tipping += f"{decimal(100 * abs(difference.estimate), 1)} percentage points."
    if has_interval(difference) and difference.lower * difference.upper > 0:
        margin = min(abs(difference.lower), abs(difference.upper))
        tipping += f" With {decimal(100 * margin, 1)} points, its interval would reach zero."
    elif has_interval(difference):
        tipping += " Its interval includes zero already, with no bias at all."
    if not exists(e_value(ratio.estimate)):
        return [tipping, "There is no E-value, because one group's rate is 0%."]
    strength = decimal(e_value(ratio.estimate))
    text = (
        f"E-value: {strength}. The ratio of the two rates is {decimal(ratio.estimate)}. To explain it away, an "
        f"unmeasured factor would have to be {strength} times as common in one group and also make staying "
        f"event-free {strength} times as likely, beyond the covariates."
    )
    if exists(ratio.lower):
        upper = ratio.upper if exists(ratio.upper) else float("inf")
        nearer = min(max(1.0, ratio.lower), upper)
        text += f" For the interval's nearer limit the E-value is {decimal(e_value(nearer))}"
        text += ", as the interval includes a ratio of 1." if nearer == 1 else "."
    return [tipping, text]


def patient_influence(result: Result, named: bool) -> str:
    rows, estimate = (result.refits("patient"), result.estimate(result.primary).bounded)
    usable = sorted((row for row in rows if exists(row.estimate)), key=lambda row: row.estimate)
    if not usable or not exists(estimate):
        return "There is no estimate to test."
    ends = [percent(row.estimate, 1) + (f" (without {row.item})" if named else "") for row in (usable[0], usable[-1])]
    text = f"Leaving out one patient moves the estimate from {percent(estimate, 1)} to between {listing(ends)}."
    if len(usable) < len(rows):
        text += f" For {counted(len(rows) - len(usable), 'patient')}, leaving them out leaves no answer at all."
    return text


def horizon_dependence(result: Result, shaded: bool = True) -> str:
    rows = [row for row in result.refits("horizon") if exists(row.difference)]
    if not rows:
        return "There is no difference to follow over time."
    late = [row.difference for row in rows if row.time >= rows[-1].time / 2]
    text = (
        f"Over the second half of the follow-up that the groups share, the difference runs from {points(min(late))} "
        f"to {points(max(late))} points. At {horizon_text(result)} it is "
        f"{points(result.contrast(result.primary).estimate)}."
    )
    grey = " Where the figure is grey, fewer than 10 patients hold up a curve."
    return text + grey * (shaded and any(row.thin for row in rows))


def other_measures(result: Result) -> str:
    plan = result.plan
    until = time_text(min(result.estimate(key).time for key in (result.primary, result.target)), plan.time_unit)
    return (
        f"Event-free time gained is the difference in restricted mean survival: the average time without the event, "
        f"up to {until}, in {plan.the('trial')} minus that in {plan.the('control')}. A hazard ratio below 1 means "
        f"that events came more slowly in {plan.the('trial')}."
    )


def curves_lead(result: Result) -> str:
    plan = result.plan
    source = plan.the(plan.source)
    whom = plan.population if plan.concurrent else f"patients like those in {plan.population}"
    if not result.is_adjusted:
        return "Each curve is the share of patients still event-free. Nothing is adjusted for yet."
    if not exists(result.estimate(result.primary).bounded):
        return headline(result)
    text = f"The weighted curve estimates how {whom} would have fared if treated like {source}."
    if plan.concurrent:
        return f"{text} If history applies, it runs close to the dashed curve of {plan.the('concurrent')}."
    if result.notices("residual_imbalance"):
        return f"{text} It allows only in part for the chosen covariates."
    return f"{text} It allows for the chosen covariates; the grey one does not."


def overview_note(result: Result) -> str:
    brackets = f"Brackets hold {level(result.plan)} intervals. " * bool(result.plan.bootstrap.runs)
    median = "Median survival is the time by which half have had the event."
    return f"{brackets}{median} Patients, events and follow-up are counted without weights."


def table_note(result: Result) -> str:
    plan = result.plan
    brackets = (
        f"Brackets hold {level(plan)} intervals from {plan.bootstrap.runs:,} resamples. " if plan.bootstrap.runs else ""
    )
    direction = f"Differences are {difference_name(plan)}, and ratios run the same way."
    return f"{brackets}Each method's row is for {plan.the(plan.source)}. {direction}"


def censoring(result: Result) -> str:
    p = result.checks.censoring_p
    if p is None:
        return "With no censored patients or no covariates, there is nothing to test."
    found = [notice.message for notice in result.notices("dependent_censoring")] or ["There is no clear sign of it."]
    return (
        f"{found[0]} A Cox model of the time until follow-up ended in {result.plan.the(result.plan.source)}, on the "
        f"covariates, gives {p_value(p)}; below 0.01 counts as related. It matters because the method takes "
        "patients who leave follow-up to be like those who stay."
    )


def agreement(result: Result) -> str:
    adjusted = [key for key in shown_estimates(result) if key.method != "unadjusted"]
    rates = [result.estimate(key).bounded for key in adjusted if METHODS[key.method].at_horizon]
    rates = [rate for rate in rates if exists(rate)]
    if len(rates) < 2:
        return "Too few adjusted methods have an answer here to compare them."
    span = f"between {percent(min(rates))} and {percent(max(rates))}"
    text = f"At {horizon_text(result)}, the adjusted methods put {result.plan.the(result.plan.source)} {span}. "
    if any(not METHODS[key.method].at_horizon for key in adjusted):
        text += "That leaves out the cure models, which look past the end of follow-up. "
    text += "Where methods disagree, the answer rests on their assumptions. "
    return f"{text}If they agree, they may still share a hidden bias."


def simulated(simulation: Simulation) -> str:
    plain, matched = (simulation.rows()[EstimateKey("control", method, "pseudo")] for method in ("unadjusted", "maic"))
    runs, truth = len(simulation.runs.cure), percent(plain.true_cure)
    text = f"Over {runs:,} simulated data sets with a true cure rate of {truth}, a plain comparison is off by "
    text += f"**{points(plain.bias, 1)} points** on average. "
    if 2 * matched.failed_runs > runs:
        text += (
            f"Matched averages **has no answer in {matched.failed_runs:,}** of them, too many to judge its error by."
        )
    else:
        own = f" in the {runs - matched.failed_runs:,} where it has an answer" if matched.failed_runs else ""
        text += f"Matched averages is off by **{points(matched.bias, 1)}**{own}."
    return f"{text} The design is that of the paper's simulation study."
