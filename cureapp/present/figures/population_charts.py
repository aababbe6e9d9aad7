"""Figures of who is compared. They show no outcomes."""

from collections.abc import Mapping, Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.diagnostics.weight_warnings import LARGEST_SMD
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import decimal, listing
from cureapp.group_names import population_label, the_group
from cureapp.plan import Plan
from cureapp.present.chart import Area, Axis, Chart, Line, Markers, rectangles, rows_axis
from cureapp.present.colours import GREY, TARGET_COLOUR, estimate_colour
from cureapp.present.display_names import method_label
from cureapp.result import Result
from cureapp.rows import EstimateKey


def overlap(plan: Plan, covariate: Covariate) -> Chart:
    """A covariate's distribution in each group. Its values must be complete."""
    colours = {role: estimate_colour(plan, EstimateKey(role)) for role in plan.roles}
    description = (
        f"The distribution of {covariate.title} in {listing(the_group(plan, role) for role in covariate.values)}."
    )
    distinct = np.unique(np.concatenate(list(covariate.values.values())))
    if covariate.levels is None and len(distinct) > 8:
        groups = [(plan.label(role), colours[role], values, None) for role, values in covariate.values.items()]
        return histograms(description, covariate.title, groups)
    names = [covariate.label_of(value) for value in distinct]
    shares = {role: 100 * (values[:, None] == distinct).mean(axis=0) for role, values in covariate.values.items()}
    x = Axis(f"{covariate.title}: share of the group", 0, 1.05 * np.max(list(shares.values())), suffix="%")
    chart = Chart(description, x, rows_axis(names), height=max(300, 110 + 34 * len(names)))
    thickness = 0.72 / max(len(shares), 2)
    for position, (role, share) in enumerate(shares.items()):
        top = 0.36 - position * thickness - np.arange(len(names))
        chart.add(Area(*rectangles(0, share, top - thickness + 0.02, top), colours[role], plan.label(role), 0.85))
    return chart


def histograms(description: str, title: str, groups: Sequence[tuple[str, str, Floats, Floats | None]]) -> Chart:
    """The groups' histograms over each other. Each group is a name, a colour, its values and any weights."""
    everything = np.concatenate([values for _, _, values, _ in groups])
    edges = np.histogram_bin_edges(everything, 20)
    if (everything % 1 == 0).all():  # whole numbers need whole bins, or some bins catch more of them
        width = np.ceil(edges[1] - edges[0])
        edges = np.arange(everything.min() - 0.5, everything.max() + width, width)
    counts = [np.histogram(values, edges, weights=weights)[0] for _, _, values, weights in groups]
    shares = [100 * count / count.sum() for count in counts]
    y = Axis("Share of the group", 0, 1.08 * np.max(shares), suffix="%")
    chart = Chart(description, Axis.around(title, edges), y, 320)
    for (name, colour, _, _), share in zip(groups, shares, strict=True):
        outline = np.repeat(edges, 2), np.concatenate([[0], np.repeat(share, 2), [0]])
        chart.add(Area(*outline, colour, opacity=0.2), Line(*outline, colour, name))
    return chart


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
