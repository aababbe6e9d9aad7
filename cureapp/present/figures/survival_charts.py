"""Survival curves."""

import numpy as np

from cureapp.estimation.curves import round_times
from cureapp.formatting import amount, exists
from cureapp.present import display_names
from cureapp.present.chart import Axis, Chart, Dash, Labels, Line, Mark, Markers, band, shortened, thinned
from cureapp.result import Result, Steps
from cureapp.rows import EstimateKey
from cureapp.stats.kaplan_meier import plain_steps
from cureapp.stats.plateau_statistics import WeibullMixture

RISK_ROW = 8


def main_curves(result: Result) -> list[EstimateKey]:
    """The unweighted groups, the unadjusted source and the primary method, where they have curves."""
    source = result.plan.source
    primary = result.primary if result.primary.estimator != "model" else EstimateKey(source, "maic", "km")
    wanted = dict.fromkeys([result.target, EstimateKey("concurrent"), EstimateKey(source, "unadjusted", "km"), primary])
    return [key for key in wanted if key in result.steps]


def survival_curves(result: Result, shown: list[EstimateKey] | None = None, bands: bool = True) -> Chart:
    plan, shown = result.plan, main_curves(result) if shown is None else shown
    bands = bands and bool(plan.bootstrap.runs)
    chart = _frame(
        result,
        f"The share of patients {display_names.event_free(plan)[0].lower()}{display_names.event_free(plan)[1:]} over time. "
        + (f"Shading is the {display_names.level(plan)} interval at each time. " if bands else "")
        + "Ticks mark patients whose follow-up ended without the event (censored). "
        "The numbers at risk count patients still followed, not weights. The groups are compared at the horizon.",
    )
    lines: list[Mark] = []
    for key in shown:
        colour, steps = display_names.estimate_colour(plan, key), result.steps[key]
        is_plain = key.group == plan.source and key.method == "unadjusted"
        has_twin = key.estimator == "pseudo" and key._replace(estimator="km") in shown
        if bands and not has_twin and not (is_plain and len(shown) > 2):
            time, _, lower, upper, _ = result.records.curves.by_key[key]
            chart.add(band(time, 100 * lower, 100 * upper, colour, step=True))
        name = display_names.marked(display_names.estimate_label(plan, key), key == result.primary)
        name += ", pseudo-values" * (key.estimator == "pseudo")
        time, survival = thinned(*steps)
        dash: Dash = "dot" if key.estimator == "pseudo" else "dash" if key.group == "concurrent" else "solid"
        lines.append(Line(time, 100 * survival, colour, name, step=True, dash=dash))
        if not has_twin:
            lines.append(_censor_marks(result, key, steps))
    return chart.add(*lines)


def plateau(result: Result) -> Chart:
    plan = result.plan
    about = "Each group's unweighted curve against a fitted curve that levels off (a Weibull mixture)."
    chart = _frame(result, f"{about} If a plateau is a cure, the fitted curve is flat well before the horizon.")
    for row in result.records.follow_up:
        role = row.group
        colour = display_names.estimate_colour(plan, EstimateKey(role))
        time, survival = thinned(*plain_steps(*result.outcomes[role]))
        chart.add(Line(time, 100 * survival, colour, plan.label(role), step=True))
        if exists(row.weibull_cure):
            fitted = WeibullMixture(row.weibull_cure, row.weibull_scale, row.weibull_shape, True)
            time = np.linspace(0, chart.x.high, 150)
            chart.add(
                Line(time, 100 * fitted.survival(time), colour, f"{plan.label(role)}, fitted", dash="dash", width=1.6)
            )
    return chart


def _frame(result: Result, description: str) -> Chart:
    """Axes, the horizon and the patients at risk. That table shares the axes, so it cannot slip."""
    plan, roles = result.plan, sorted(result.outcomes, key=lambda role: role == result.plan.source)
    last = max(outcomes.time.max() for outcomes in result.outcomes.values()) or 1.0
    times, shares = round_times(last), np.arange(0, 101, 20.0)
    rows = {-RISK_ROW * (2.0 + row): role for row, role in enumerate(roles)}
    ticks = {share: f"{share:.0f}%" for share in shares} | {-float(RISK_ROW): "Patients at risk"}
    # The first number at risk is centred on time zero, so a long one reaches towards its label.
    gap = "\u00a0" * max(len(f"{len(outcomes.time):,}") - 3 for outcomes in result.outcomes.values())
    ticks |= {height: shortened(plan.label(role), 22 - len(gap)) + gap for height, role in rows.items()}
    x = Axis(
        display_names.time_axis(plan), -0.04 * last, 1.03 * last, {time: amount(time) for time in times}, grid=False
    )
    description = f"{description} {display_names.reconstructed(plan)}".rstrip()
    chart = Chart(
        description, x, Axis(display_names.event_free(plan), min(rows) - RISK_ROW * 0.7, 106, ticks, grid=False), 440
    )
    grid = np.tile([0, 1.03 * last, np.nan], len(shares)), np.repeat(shares, 3)
    chart.add(Line(*grid, display_names.GREY, width=1, opacity=0.25))
    for y, role in rows.items():
        at_risk = [f"{(result.outcomes[role].time >= time).sum():,}" for time in times]
        for odd in 0, 1:
            chart.add(Labels(times[odd::2], np.full(len(times[odd::2]), y), at_risk[odd::2], spare=bool(odd)))
    horizons = sorted({result.estimate(key).time for key in (result.primary, result.target)})
    chart.add(*(Line([time, time], [0, 100], display_names.GREY, dash="dot", width=1.4) for time in horizons))
    return chart.add(Labels([horizons[-1]], [103], ["Horizon"], "right" if horizons[-1] > last / 2 else "left"))


def _censor_marks(result: Result, key: EstimateKey, steps: Steps) -> Markers:
    time, event = result.outcomes[key.group]
    censored = time[~event]
    if key.group == result.plan.source:  # a patient with no weight is not on this curve
        patients = result.patients
        censored = patients["time"].to_numpy()[(patients["event"] == 0) & (patients[f"weight_{key.method}"] != 0)]
    (censored,) = thinned(np.unique(censored), most=300)
    survival = steps.survival[np.searchsorted(steps.time, censored, side="right") - 1]
    return Markers(censored, 100 * survival, display_names.estimate_colour(result.plan, key), symbol="tick", size=6)
