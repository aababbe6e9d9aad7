"""Figures of how far the answer moves with a patient, a covariate, the horizon or what is borrowed from history."""

from collections.abc import Sequence

import numpy as np

from cureapp.core.formatting import exists, percent
from cureapp.core.result import Result
from cureapp.core.rows import RiskRow
from cureapp.core.stats.mixture_prior import Posterior
from cureapp.core.tables.designs import posterior_of
from cureapp.data.vocabulary import words_of
from cureapp.report.chart import CONCURRENT_COLOUR, GREY, Area, Axis, Chart, Line, Markers, band, rectangles, rows_axis
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import difference_name, horizon_text, level, rate_name, time_axis


def difference_by_horizon(result: Result) -> Chart:
    plan = result.plan
    rows = result.refits("horizon")
    colour = METHOD_TEXTS[result.primary.method].colour
    time = np.array([row.time for row in rows])
    difference, lower, upper = 100 * np.transpose([(row.difference, row.lower, row.upper) for row in rows])
    chosen_time = result.estimate(result.primary).time
    chosen_difference = 100 * result.contrast(result.primary).estimate
    about = f"The difference ({difference_name(plan)}) if the groups were compared at other times"
    if plan.bootstrap.runs:
        about += f", with its {level(plan)} interval"
    x = Axis.around(time_axis(result, "Horizon"), [0, *time, chosen_time], least_span=1e-6)
    y = Axis.around(
        "Difference (percentage points)", [0, chosen_difference, *difference, *lower, *upper], least_span=10
    )
    chart = Chart(f"{about}.", x, y, 340)
    thin = np.array([bool(row.thin) for row in rows])
    if thin.any():
        edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, [x.high]])
        changes = np.flatnonzero(np.diff(np.concatenate([[0], thin, [0]])))
        stretches = rectangles(edges[changes[::2]], edges[changes[1::2]], y.low, y.high)
        chart.add(Area(*stretches, GREY, "Thin: too few patients are left", 0.22))
    chart.add(band(time, lower, upper, colour), chart.horizontal(0), Line(time, difference, colour, "Difference"))
    return chart.add(Markers([chosen_time], [chosen_difference], colour, "At the chosen horizon", "diamond", 12))


def patient_influence_chart(result: Result) -> Chart:
    rows = [row for row in result.refits("patient") if exists(row.estimate)]
    rows.sort(key=lambda row: row.estimate)
    estimates = [100 * row.estimate for row in rows]
    own = 100 * result.estimate(result.primary).bounded
    about = "The estimate with one patient left out and the weights refitted. Each dot is one patient."
    x = Axis.around("Patients, in order of the estimate without them", [1, len(rows)])
    chart = Chart(about, x, Axis.around("Estimate", [own, *estimates], "%", least_span=10), 320)
    hover = [f"Without {row.item}: {percent(row.estimate, 1)}" for row in rows if row.item]
    chart.add(chart.horizontal(own, name="With every patient"))
    chart.add(
        Markers(np.arange(len(rows)) + 1, estimates, METHOD_TEXTS[result.primary.method].colour, size=6, hover=hover)
    )
    return chart


def covariate_influence_chart(result: Result) -> Chart:
    own = result.estimate(result.primary).bounded
    estimates = {"With every covariate": own}
    estimates |= {f"Without {row.item}": row.estimate for row in result.refits("covariate")}
    names = [name if exists(value) else f"{name}: no answer" for name, value in estimates.items()]
    values = [100 * value for value in estimates.values()]
    about = "The estimate on the same patients without each covariate. A large move shows a covariate that matters."
    x = Axis.around(rate_name(result), values, "%", least_span=10)
    chart = Chart(about, x, rows_axis(names), 90 + 36 * len(names))
    hover = [percent(value, 1) for value in estimates.values()]
    colour = METHOD_TEXTS[result.primary.method].colour
    return chart.add(chart.vertical(100 * own), Markers(values, -np.arange(len(names)), colour, hover=hover))


def combination(result: Result) -> Chart:
    plan = result.plan
    return control_rates(
        posterior_of(result.evidence),
        plan.borrowing.weight,
        title=f"Control rate: {words_of(result.plan).name} at {horizon_text(result)}",
        names=(f"History ({plan.label('control')})", f"{plan.label('concurrent')} alone"),
        history_colour=METHOD_TEXTS[result.primary.method].colour,
    )


def control_rates(posterior: Posterior, weight: float, title: str, names: Sequence[str], history_colour: str) -> Chart:
    """The density of the control rate by history, by the trial's own controls, and by the two together."""
    sources = posterior.prior, posterior.alone
    ends = [np.clip(each.mean + side * 4 * each.variance**0.5, 0, 1) for each in sources for side in (-1, 1)]
    rates = np.linspace(min(ends), max(ends), 400)
    history = posterior.prior.density(rates)
    alone = posterior.alone.density(rates)
    both = posterior.density(weight, rates)
    about = (
        "What each source says about the control rate: the higher a curve, the more plausible that rate, and the "
        "narrower, the more certain. The combination follows history only as far as the two agree."
    )
    x = Axis(title, 100 * rates[0], 100 * rates[-1], suffix="%")
    y = Axis("Plausibility", 0, 1.08 * np.max([history, alone, both]), {}, grid=False)
    outline_x = 100 * np.concatenate([rates[:1], rates, rates[-1:]])
    outline_y = np.concatenate([[0], both, [0]])
    return Chart(about, x, y, 320).add(
        Line(100 * rates, history, history_colour, names[0]),
        Line(100 * rates, alone, CONCURRENT_COLOUR, names[1], dash="dash"),
        Area(outline_x, outline_y, CONCURRENT_COLOUR, "Their combination", 0.3),
    )


def difference_by_prior(result: Result) -> Chart:
    plan = result.plan
    weight, difference, lower, upper = (
        100 * result.frame("prior")[["weight", "difference", "lower", "upper"]].to_numpy().T
    )
    about = f"The difference and its {level(plan)} credible interval, from ignoring history to trusting it fully."
    x = Axis("Prior weight: the chance that history applies", -2, 102, suffix="%")
    y = Axis.around("Difference (percentage points)", [0, *lower, *upper], least_span=10)
    chart = Chart(about, x, y, 340)
    chart.add(band(weight, lower, upper, CONCURRENT_COLOUR), chart.horizontal(0))
    chart.add(Line(weight, difference, CONCURRENT_COLOUR, "Difference"))
    for tipping in result.checks.tipping_weights or ():
        chart.add(chart.vertical(100 * tipping, name="The conclusion changes", dash="dot"))
    chosen = [100 * plan.borrowing.weight], [100 * result.borrowed().difference]
    return chart.add(Markers(*chosen, CONCURRENT_COLOUR, "At the chosen weight", "diamond", 12))


def false_benefit(result: Result) -> Chart:
    chances = [(row.false_benefit, row.false_benefit_alone) for row in result.rows(RiskRow)]
    about = "The chance of showing a benefit when the new treatment does nothing."
    return _by_drift(result, about, "Chance of a false benefit", chances)


def power(result: Result) -> Chart:
    rows = result.rows(RiskRow)
    about = f"The chance of showing a benefit when the new treatment adds {100 * rows[0].gain:.0f} points."
    return _by_drift(result, about, "Power", [(row.power, row.power_alone) for row in rows])


def _by_drift(result: Result, about: str, title: str, chances: list[tuple[float, float]]) -> Chart:
    drift = [100 * row.drift for row in result.rows(RiskRow)]
    borrowing, alone = 100 * np.transpose(chances)
    x = Axis.around("Drift: today's control rate minus history's (percentage points)", drift)
    y = Axis(title, 0, 1.08 * np.nanmax([5, *borrowing, *alone]), suffix="%")
    return Chart(about, x, y, 300).add(
        Line(drift, borrowing, CONCURRENT_COLOUR, "With borrowing"),
        Line(drift, alone, GREY, "Randomised patients alone", dash="dash"),
    )
