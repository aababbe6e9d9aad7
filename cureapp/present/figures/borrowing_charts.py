"""Figures of borrowing from history."""

from collections.abc import Sequence

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.borrowing_rows import posterior_of
from cureapp.present.chart import Area, Axis, Chart, Line, Markers, band
from cureapp.present.colours import CONCURRENT_COLOUR, GREY
from cureapp.present.display_names import horizon_text, level
from cureapp.result import Result
from cureapp.stats.mixture_prior import Posterior


def combination(result: Result) -> Chart:
    plan = result.plan
    return control_rates(
        posterior_of(result.evidence),
        plan.borrowing.weight,
        title=f"Control rate: {result.plan.words.name} at {horizon_text(result)}",
        names=(f"History ({plan.label('control')})", f"{plan.label('concurrent')} alone"),
        history_colour=METHODS[result.primary.method].colour,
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
    weight, difference, lower, upper = 100 * result.prior[["weight", "difference", "lower", "upper"]].to_numpy().T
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
    chances = [(row.false_benefit, row.false_benefit_alone) for row in result.records.borrowing_risk]
    about = "The chance of showing a benefit when the new treatment does nothing."
    return _by_drift(result, about, "Chance of a false benefit", chances)


def power(result: Result) -> Chart:
    rows = result.records.borrowing_risk
    about = f"The chance of showing a benefit when the new treatment adds {100 * rows[0].gain:.0f} points."
    return _by_drift(result, about, "Power", [(row.power, row.power_alone) for row in rows])


def _by_drift(result: Result, about: str, title: str, chances: list[tuple[float, float]]) -> Chart:
    drift = [100 * row.drift for row in result.records.borrowing_risk]
    borrowing, alone = 100 * np.transpose(chances)
    x = Axis.around("Drift: today's control rate minus history's (percentage points)", drift)
    y = Axis(title, 0, 1.08 * np.nanmax([5, *borrowing, *alone]), suffix="%")
    return Chart(about, x, y, 300).add(
        Line(drift, borrowing, CONCURRENT_COLOUR, "With borrowing"),
        Line(drift, alone, GREY, "Randomised patients alone", dash="dash"),
    )
