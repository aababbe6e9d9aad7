"""Survival and cumulative incidence over time, on axes with the horizon and the patients at risk."""

from itertools import product

import numpy as np

from cureapp.core.estimation.curves import round_times
from cureapp.core.formatting import amount, decimal, duration_text, joined, upper_first
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.result import Result
from cureapp.core.rows import EstimateKey, FollowUpRow
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.tables.tail import best_mixture
from cureapp.data.vocabulary import words_of
from cureapp.report.chart import (
    GREY,
    TARGET_COLOUR,
    Axis,
    Chart,
    Dash,
    Labels,
    Line,
    Mark,
    Markers,
    band,
    estimate_colour,
    estimate_dash,
    shortened,
    thinned,
)
from cureapp.report.names import (
    correction,
    estimate_label,
    level,
    marked,
    rate_heading,
    reconstructed,
    rising_numbers,
    time_axis,
    with_estimator,
)

RISK_ROW = 0.08  # the height of a row of numbers at risk, as a share of the curves' own

DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")
# A colour belongs to a group's method, so causes differ by their line.
LINES = list(product((2.2, 1.2, 3.6), DASHES))


def last_drawn(result: Result) -> float:
    """Where the curves stop: with the shortest follow-up unless the plan asks for all, and never before a horizon."""
    ends = [patients.time.max() for patients in result.cohort.groups.values()]
    if result.plan.figures.follow_up == "all":
        return max(ends)
    return max(min(ends), *_horizons(result))


def cut_short(result: Result) -> str:
    """A sentence on the follow-up that the curves leave out. Empty if that is little."""
    ends = {role: patients.time.max() for role, patients in result.cohort.groups.items()}
    longest = max(ends, key=lambda role: ends[role])
    if ends[longest] < 1.1 * last_drawn(result):
        return ""
    until = duration_text(ends[longest], result.plan.time_unit)
    return f"The curves stop with the shorter follow-up; that of {the_group(result.plan, longest)} runs to {until}."


def drawn_part(result: Result, time: Floats, *values: Floats) -> list[Floats]:
    """Steps at these times, ending where the curves stop."""
    end = last_drawn(result)
    if time[-1] <= end:
        return [time, *values]
    kept = np.flatnonzero(time <= end)
    return [np.append(time[kept], end), *(np.append(each[kept], each[kept[-1]]) for each in values)]


def time_frame(result: Result, description: str, title: str, top: float = 100) -> Chart:
    """A chart of shares up to `top` per cent, with no curves yet.

    The numbers at risk are drawn on the same axes, so that they stay under their times.
    """
    plan = result.plan
    groups = result.cohort.groups
    last = last_drawn(result) or 1.0
    times = round_times(last)
    shares = np.arange(0, top + 1, 20.0 if top > 60 else 10.0)
    row_height = RISK_ROW * top
    source_last = sorted(groups, key=lambda role: role == plan.source)
    risk_rows = {-row_height * (2.0 + row): role for row, role in enumerate(source_last)}

    # The first number at risk is centred on time zero, so a long one reaches towards its label.
    gap = "\u00a0" * max(len(f"{len(patients):,}") - 3 for patients in groups.values())
    ticks = {share: f"{share:.0f}%" for share in shares}
    ticks[-row_height] = "Patients at risk"
    ticks |= {height: shortened(plan.label(role), 22 - len(gap)) + gap for height, role in risk_rows.items()}
    x = Axis(time_axis(result), -0.04 * last, 1.03 * last, {time: amount(time) for time in times}, grid=False)
    y = Axis(title, min(risk_rows) - row_height * 0.7, 1.06 * top, ticks, grid=False)
    chart = Chart(
        joined([description, rising_numbers(plan, result.cohort), cut_short(result), reconstructed(plan)]), x, y, 440
    )

    grid_x = np.tile([0, x.high, np.nan], len(shares))
    chart.add(Line(grid_x, np.repeat(shares, 3), GREY, width=1, opacity=0.25))
    for height, role in risk_rows.items():
        at_risk = [f"{count:,}" for count in groups[role].timeline.at_risk(times)]
        heights = np.full(len(times), height)
        chart.add(Labels(times[::2], heights[::2], at_risk[::2]))
        chart.add(Labels(times[1::2], heights[1::2], at_risk[1::2], spare=True))
    if result.is_before_the_outcomes and isinstance(plan.estimate.horizon, str):  # it is yet to be chosen
        return chart
    horizons = _horizons(result)
    for horizon in horizons:
        chart.add(Line([horizon, horizon], [0, top], GREY, dash="dot", width=1.4))
    return chart.add(Labels([horizons[-1]], [1.03 * top], ["Horizon"], "right" if horizons[-1] > last / 2 else "left"))


def _horizons(result: Result) -> list[float]:
    return sorted({result.estimate(key).time for key in (result.primary, result.target)})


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
        f"The share of patients {words_of(plan).who} over time.",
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
            curve = result.banded_curves[key]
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
    for row in result.rows(FollowUpRow):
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
    chart = Chart(about, x, Axis(upper_first(words_of(plan).at_risk), -3, 104, suffix="%"), 340)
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


def incidence_keys(result: Result) -> list[EstimateKey]:
    """The estimate that stands for each group with outcomes, the trial's first."""
    plan = result.plan
    roles = sorted(result.cohort.groups, key=lambda role: role != "trial")
    return [EstimateKey(role, result.main_weights if role == plan.source else "unadjusted") for role in roles]


def incidence_curves(result: Result) -> Chart:
    plan = result.plan
    lines = []
    for key in incidence_keys(result):
        if key not in result.incidence_steps:
            continue
        steps = result.incidence_steps[key]
        time, *incidences = thinned(*drawn_part(result, steps.time, *steps.by_cause))
        colour = estimate_colour(plan, key)
        for cause, incidence, (width, dash) in zip(plan.causes or [], incidences, LINES, strict=False):
            name = f"{cause}: {estimate_label(plan, key)}"
            lines.append(Line(time, 100 * incidence, colour, name, step=True, dash=dash, width=width))
    highest = max((np.max(line.y) for line in lines), default=100)
    step = 20 if highest > 60 else 10
    top = np.clip(step * np.ceil(highest / step), 20, 100)
    about = "The share of patients whose first event, by each time, was of each kind (cumulative incidence)."
    return time_frame(result, joined([about, correction(result)]), "Cumulative incidence", top).add(*lines)
