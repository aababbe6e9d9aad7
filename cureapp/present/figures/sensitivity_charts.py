"""Figures of how far the primary estimate moves."""

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import exists, percent
from cureapp.present import display_names
from cureapp.present.chart import Area, Axis, Chart, Line, Markers, band, rectangles, rows_axis
from cureapp.result import Result


def difference_by_horizon(result: Result) -> Chart:
    rows, colour = result.refits("horizon"), METHODS[result.primary.method].colour
    time, thin = np.array([row.time for row in rows]), np.array([bool(row.thin) for row in rows])
    difference, lower, upper = 100 * np.transpose([(row.difference, row.lower, row.upper) for row in rows])
    chosen = result.estimate(result.primary).time, 100 * result.contrast(result.primary).estimate
    about = f"The difference ({display_names.difference_name(result.plan)}) if the groups were compared at other times"
    x = Axis.around(
        display_names.time_axis(result.plan).replace("Time", "Horizon"), [0, *time, chosen[0]], least_span=1e-6
    )
    y = Axis.around("Difference (percentage points)", [0, chosen[1], *difference, *lower, *upper], least_span=10)
    about += f", with its {display_names.level(result.plan)} interval" * bool(result.plan.bootstrap.runs)
    chart = Chart(f"{about}.", x, y, 340)
    if thin.any():
        edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, [chart.x.high]])
        starts, ends = np.flatnonzero(np.diff(np.concatenate([[0], thin, [0]]))).reshape(-1, 2).T
        outlines = rectangles(edges[starts], edges[ends], chart.y.low, chart.y.high)
        chart.add(Area(*outlines, display_names.GREY, "Thin: under 10 at risk", 0.22))
    chart.add(band(time, lower, upper, colour), chart.horizontal(0), Line(time, difference, colour, "Difference"))
    return chart.add(Markers([chosen[0]], [chosen[1]], colour, "At the chosen horizon", "diamond", 12))


def without_each_patient(result: Result, named: bool) -> Chart:
    rows = [row for row in result.refits("patient") if exists(row.estimate)]
    rows.sort(key=lambda row: row.estimate)
    estimates, own = [100 * row.estimate for row in rows], 100 * result.estimate(result.primary).bounded
    about = "The estimate with one patient left out and the weights refitted. Each dot is one patient."
    x = Axis.around("Patients, in order of the estimate without them", [1, len(rows)])
    chart = Chart(about, x, Axis.around("Estimate", [own, *estimates], "%", least_span=10), 320)
    hover = [f"Without {row.item}: {percent(row.estimate, 1)}" for row in rows] if named else []
    chart.add(chart.horizontal(own, name="With every patient"))
    chart.add(Markers(np.arange(len(rows)) + 1, estimates, METHODS[result.primary.method].colour, size=6, hover=hover))
    return chart


def without_each_covariate(result: Result) -> Chart:
    own, colour = result.estimate(result.primary).bounded, METHODS[result.primary.method].colour
    estimates = {"With every covariate": own}
    estimates |= {f"Without {row.item}": row.estimate for row in result.refits("covariate")}
    names = [f"{name}{'' if exists(value) else ': no answer'}" for name, value in estimates.items()]
    values = [100 * value for value in estimates.values()]
    about = "The estimate on the same patients without each covariate. A large move shows a covariate that matters."
    x = Axis.around(display_names.rate_name(result), values, "%", least_span=10)
    chart = Chart(about, x, rows_axis(names), 90 + 36 * len(names))
    hover = [percent(value, 1) for value in estimates.values()]
    return chart.add(chart.vertical(100 * own), Markers(values, -np.arange(len(names)), colour, hover=hover))
