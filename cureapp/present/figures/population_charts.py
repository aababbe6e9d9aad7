"""Figures of who is compared. They show no outcomes."""

from collections.abc import Mapping

import numpy as np

from cureapp.diagnostics.weight_warnings import LARGEST_SMD
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import decimal
from cureapp.group_names import population_label
from cureapp.present.chart import Area, Axis, Chart, Line, Markers, rectangles, rows_axis
from cureapp.present.colours import GREY, TARGET_COLOUR
from cureapp.present.display_names import method_label
from cureapp.result import Result


def love_plot(result: Result, methods: list[str]) -> Chart:
    before = result.balance_of(methods[0])
    markers = {"Before weighting": (GREY, [row.smd_before for row in before])}
    for method in methods:
        after = [row.smd_after for row in result.balance_of(method)]
        if method != "unadjusted" and np.isfinite(after).any():
            markers[method_label(method)] = (METHODS[method].colour, after)
    plan = result.plan
    rows = -np.arange(len(before))
    title = f"{plan.label(plan.source)} minus {population_label(plan)}, in standard deviations"
    about = "Each covariate's standardised difference before and after weighting. Inside the shaded strip it is small."
    x = Axis.around(title, [-0.15, 0.15, *(smd for _, values in markers.values() for smd in values)])
    chart = Chart(about, x, rows_axis([row.title for row in before]), max(240, 120 + 30 * len(before)))
    strip = rectangles(-LARGEST_SMD, LARGEST_SMD, chart.y.low, chart.y.high)
    chart.add(Area(*strip, TARGET_COLOUR, "Small difference", 0.12), chart.vertical(0, TARGET_COLOUR, dash="solid"))
    for name, (colour, values) in markers.items():
        hover = [f"{name}: {decimal(value)}" for value in values]
        chart.add(Markers(values, rows, colour, name, "ring" if colour == GREY else "dot", hover=hover))
    return chart


def love_plot_of_every_method(result: Result) -> Chart:
    methods = [row.method for row in result.records.weights]
    return love_plot(result, methods or ["unadjusted"])


def weight_distribution(result: Result, method: str) -> Chart:
    weights = result.patients[f"weight_{method}"].to_numpy() * len(result.patients)
    counts, edges = np.histogram(weights, 40, (min(weights.min(), 0), max(weights.max(), 2)))
    x = Axis.around("Weight: how many times a patient counts", edges)
    y = Axis("Patients", 0, 1.08 * counts.max())
    chart = Chart("How many patients have each weight. A weight of 1 counts a patient once.", x, y, 320)
    # A lone heavy patient is the point of this figure, so no bar is too low to see.
    heights = np.maximum(counts, 0.012 * counts.max())[counts > 0]
    bars = rectangles(edges[:-1][counts > 0], edges[1:][counts > 0], 0, heights)
    return chart.add(
        Area(*bars, METHODS[method].colour, method_label(method), 0.85), chart.vertical(1, name="Unweighted")
    )


def size_against_tolerance(sizes: Mapping[float, float], patients: int) -> Chart:
    x = list(sizes)
    y = list(sizes.values())
    hover = [f"Tolerance {tolerance:g}: {decimal(size, 0)} effective patients" for tolerance, size in sizes.items()]
    about = "The effective sample size rises as more imbalance is allowed. Where there is no point, no weights exist."
    allowed = Axis.around("Imbalance allowed on every covariate (standard deviations)", x)
    chart = Chart(about, allowed, Axis("Effective sample size", 0, 1.08 * patients), 300)
    chart.add(Line(x, y, METHODS["maic"].colour), Markers(x, y, METHODS["maic"].colour, hover=hover))
    return chart.add(chart.vertical(LARGEST_SMD, name="Usual limit for a small difference"))
