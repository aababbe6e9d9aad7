"""Survival curves."""

import numpy as np

from cureapp.cohort.published_curve import Reconstruction
from cureapp.diagnostics.tail import best_mixture
from cureapp.estimation.curves import round_times
from cureapp.formatting import amount, decimal, joined
from cureapp.group_names import the_group
from cureapp.plan import Plan
from cureapp.present.chart import Axis, Chart, Labels, Line, Mark, Markers, band, shortened, thinned
from cureapp.present.colours import GREY, TARGET_COLOUR, estimate_colour, estimate_dash
from cureapp.present.display_names import (
    correction,
    estimate_label,
    event_free,
    level,
    marked,
    reconstructed,
    stayed_free,
    stays_uncorrected,
    time_axis,
    with_estimator,
)
from cureapp.result import Result
from cureapp.rows import EstimateKey
from cureapp.stats.kaplan_meier import plain_steps

RISK_ROW = 8  # the height of a row of numbers at risk, in per cent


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
        f"The share of patients {stayed_free(plan)} over time.",
        f"Shading is the {level(plan)} interval at each time." if bands else "",
        "Ticks mark patients whose follow-up ended without the event (censored).",
        "The numbers at risk count patients still followed, not weights. The groups are compared at the horizon.",
    ]
    about.append(correction(result))
    if any(key.estimator != "km" for key in shown):
        about.append(stays_uncorrected(plan, "The pseudo-value curves"))
    chart = _frame(result, joined(about))
    lines: list[Mark] = []
    for key in shown:
        colour = estimate_colour(plan, key)
        is_unadjusted = key.group == plan.source and key.method == "unadjusted"
        has_twin = key.estimator != "km" and key._replace(estimator="km") in shown
        if bands and not has_twin and not (is_unadjusted and len(shown) > 2):
            curve = result.records.curves.by_key[key]
            chart.add(band(curve.time, 100 * curve.lower, 100 * curve.upper, colour, step=True))
        name = with_estimator(marked(estimate_label(plan, key), key == result.primary), key)
        time, survival = thinned(*result.steps[key])
        lines.append(Line(time, 100 * survival, colour, name, step=True, dash=estimate_dash(key)))
        if not has_twin:
            lines.append(_censor_marks(result, key))
    return chart.add(*lines)


def plateau(result: Result) -> Chart:
    plan = result.plan
    about = "Each group's unweighted curve against a fitted curve that levels off."
    chart = _frame(result, f"{about} If a plateau is a cure, the fitted curve is flat well before the horizon.")
    for row in result.records.follow_up:
        patients = result.cohort.groups[row.group]
        label = plan.label(row.group)
        colour = estimate_colour(plan, EstimateKey(row.group))
        time, survival = thinned(*plain_steps(patients.time, patients.event))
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
    chart = Chart(about, x, Axis(event_free(plan), -3, 104, suffix="%"), 340)
    time, survival = thinned(curve.time, curve.survival)
    chart.add(Markers(time, 100 * survival, GREY, "Points from the figure", size=5))
    steps, heights = thinned(*plain_steps(curve.rebuilt_time, curve.rebuilt_event))
    return chart.add(Line(steps, 100 * heights, TARGET_COLOUR, "Rebuilt curve", step=True))


def _frame(result: Result, description: str) -> Chart:
    """A chart with its axes, the horizon and the patients at risk, but no curves yet.

    The numbers at risk are drawn on the same axes, so that they stay under their times.
    """
    plan = result.plan
    groups = result.cohort.groups
    last = max(patients.time.max() for patients in groups.values()) or 1.0
    times = round_times(last)
    shares = np.arange(0, 101, 20.0)
    source_last = sorted(groups, key=lambda role: role == plan.source)
    risk_rows = {-RISK_ROW * (2.0 + row): role for row, role in enumerate(source_last)}

    # The first number at risk is centred on time zero, so a long one reaches towards its label.
    gap = "\u00a0" * max(len(f"{len(patients):,}") - 3 for patients in groups.values())
    ticks = {share: f"{share:.0f}%" for share in shares}
    ticks[-float(RISK_ROW)] = "Patients at risk"
    ticks |= {height: shortened(plan.label(role), 22 - len(gap)) + gap for height, role in risk_rows.items()}
    x = Axis(time_axis(result), -0.04 * last, 1.03 * last, {time: amount(time) for time in times}, grid=False)
    y = Axis(event_free(plan), min(risk_rows) - RISK_ROW * 0.7, 106, ticks, grid=False)
    chart = Chart(joined([description, reconstructed(plan)]), x, y, 440)

    grid_x = np.tile([0, x.high, np.nan], len(shares))
    chart.add(Line(grid_x, np.repeat(shares, 3), GREY, width=1, opacity=0.25))
    for height, role in risk_rows.items():
        at_risk = [f"{(groups[role].time >= time).sum():,}" for time in times]
        heights = np.full(len(times), height)
        chart.add(Labels(times[::2], heights[::2], at_risk[::2]))
        chart.add(Labels(times[1::2], heights[1::2], at_risk[1::2], spare=True))
    horizons = sorted({result.estimate(key).time for key in (result.primary, result.target)})
    for horizon in horizons:
        chart.add(Line([horizon, horizon], [0, 100], GREY, dash="dot", width=1.4))
    return chart.add(Labels([horizons[-1]], [103], ["Horizon"], "right" if horizons[-1] > last / 2 else "left"))


def _censor_marks(result: Result, key: EstimateKey) -> Markers:
    patients = result.cohort.groups[key.group]
    marked_patients = ~patients.event
    if key.group == result.plan.source:  # a patient with no weight is not on this curve
        marked_patients &= result.patients[f"weight_{key.method}"].to_numpy() != 0
    (times,) = thinned(np.unique(patients.time[marked_patients]), most=300)
    steps = result.steps[key]
    survival = steps.survival[np.searchsorted(steps.time, times, side="right") - 1]
    return Markers(times, 100 * survival, estimate_colour(result.plan, key), symbol="tick", size=6)
