"""Figures of how far the primary estimate moves."""

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import exists, percent
from cureapp.present.chart import Area, Axis, Chart, Line, Markers, band, rectangles, rows_axis
from cureapp.present.colours import GREY
from cureapp.present.display_names import difference_name, level, rate_name, time_axis
from cureapp.result import Result


def difference_by_horizon(result: Result) -> Chart:
    plan = result.plan
    rows = result.refits("horizon")
    colour = METHODS[result.primary.method].colour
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
    chart.add(Markers(np.arange(len(rows)) + 1, estimates, METHODS[result.primary.method].colour, size=6, hover=hover))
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
    colour = METHODS[result.primary.method].colour
    return chart.add(chart.vertical(100 * own), Markers(values, -np.arange(len(names)), colour, hover=hover))
