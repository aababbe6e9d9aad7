"""Survival curves."""

import numpy as np

from cureapp.cohort.published_curve import Reconstruction
from cureapp.diagnostics.tail import best_mixture
from cureapp.formatting import decimal, joined, upper_first
from cureapp.group_names import the_group
from cureapp.plan import Plan
from cureapp.present.chart import Axis, Chart, Line, Mark, Markers, band, thinned
from cureapp.present.colours import GREY, TARGET_COLOUR, estimate_colour, estimate_dash
from cureapp.present.display_names import (
    correction,
    estimate_label,
    level,
    marked,
    rate_heading,
    with_estimator,
)
from cureapp.present.figures.time_frame import drawn_part, last_drawn, time_frame
from cureapp.result import Result
from cureapp.rows import EstimateKey
from cureapp.stats.kaplan_meier import Timeline


def main_curves(result: Result) -> list[EstimateKey]:
    """The unweighted groups, the unadjusted source and the primary method, where they have curves."""
    source = result.plan.source
    primary = result.primary if result.primary.estimator != "model" else EstimateKey(source, "maic")
    wanted = dict.fromkeys([*result.unweighted_keys, EstimateKey(source), primary])
    return [key for key in wanted if key in result.steps]


def survival_curves(result: Result, shown: list[EstimateKey] | None = None, bands: bool = True) -> Chart:
    plan = result.plan
    if shown is None:
        shown = main_curves(result)
    bands = bands and bool(plan.bootstrap.runs)
    about = [
        f"The share of patients {plan.words.who} over time.",
        f"Shading is the {level(plan)} interval at each time." if bands else "",
        "Ticks mark patients whose follow-up ended without the event (censored).",
        "The numbers at risk count patients still followed, not weights.",
        "The groups are compared at the horizon." if len(result.cohort.groups) > 1 else "",
    ]
    about.append(correction(result))
    chart = time_frame(result, joined(about), rate_heading(plan))
    lines: list[Mark] = []
    for key in shown:
        colour = estimate_colour(plan, key)
        is_unadjusted = key.group == plan.source and key.method == "unadjusted"
        has_twin = key.estimator != "km" and key._replace(estimator="km") in shown
        if bands and not has_twin and not (is_unadjusted and len(shown) > 2):
            curve = result.records.curves.by_key[key]
            time, lower, upper = drawn_part(result, curve.time, curve.lower, curve.upper)
            chart.add(band(time, 100 * lower, 100 * upper, colour, step=True))
        name = with_estimator(marked(estimate_label(plan, key), key == result.primary), key)
        time, survival = thinned(*drawn_part(result, *result.steps[key]))
        lines.append(Line(time, 100 * survival, colour, name, step=True, dash=estimate_dash(key)))
        if not has_twin:
            lines.append(_censor_marks(result, key))
    return chart.add(*lines)


def plateau(result: Result) -> Chart:
    plan = result.plan
    about = "Each group's unweighted curve against a fitted curve that levels off."
    about += " If a plateau is a cure, the fitted curve is flat well before the horizon."
    chart = time_frame(result, about, rate_heading(plan))
    for row in result.records.follow_up:
        patients = result.cohort.groups[row.group]
        label = plan.label(row.group)
        colour = estimate_colour(plan, EstimateKey(row.group))
        time, survival = thinned(*drawn_part(result, *patients.timeline.plain_steps()))
        chart.add(Line(time, 100 * survival, colour, label, step=True))
        if row.best_family:
            time = np.linspace(0, chart.x.high, 150)
            fitted = best_mixture(row).survival(time)
            chart.add(Line(time, 100 * fitted, colour, f"{label}, fitted", dash="dash", width=1.6))
    return chart


def over_the_points(plan: Plan, curve: Reconstruction) -> Chart:
    """A rebuilt curve over the points read off the published figure."""
    unit = plan.group(plan.target).time_unit or plan.time_unit
    about = (
        f"The curve rebuilt for {the_group(plan, plan.target)}, over the points read off its published figure. With "
        f"small rises flattened, they are at most {decimal(100 * curve.gap, 1)} percentage points apart."
    )
    x = Axis.around(f"Time ({unit})" if unit else "Time", [0, curve.time[-1]], least_span=1e-6)
    chart = Chart(about, x, Axis(upper_first(plan.words.at_risk), -3, 104, suffix="%"), 340)
    time, survival = thinned(curve.time, curve.survival)
    chart.add(Markers(time, 100 * survival, GREY, "Points from the figure", size=5))
    steps, heights = thinned(*Timeline.of(curve.rebuilt_time, curve.rebuilt_event).plain_steps())
    return chart.add(Line(steps, 100 * heights, TARGET_COLOUR, "Rebuilt curve", step=True))


def _censor_marks(result: Result, key: EstimateKey) -> Markers:
    patients = result.cohort.groups[key.group]
    marked_patients = ~patients.event & (patients.time <= last_drawn(result))
    if key.group == result.plan.source:  # a patient with no weight is not on this curve
        marked_patients &= result.patients[f"weight_{key.method}"].to_numpy() != 0
    (times,) = thinned(np.unique(patients.time[marked_patients]), most=300)
    steps = result.steps[key]
    survival = steps.survival[np.searchsorted(steps.time, times, side="right") - 1]
    return Markers(times, 100 * survival, estimate_colour(result.plan, key), symbol="tick", size=6)
