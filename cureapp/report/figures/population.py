"""Figures of who is compared, before and after weighting. They show no outcomes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cureapp.core.formatting import decimal, joined
from cureapp.core.group_names import population_label, the_group, the_population
from cureapp.core.result import Result
from cureapp.core.rows import WeightsRow
from cureapp.core.stats.arrays import Floats
from cureapp.report.chart import GREY, TARGET_COLOUR, Area, Axis, Chart, Line, Markers, rectangles, rows_axis
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import method_label
from cureapp.review.warnings.weights import LARGEST_SMD


def love_plot(result: Result, methods: list[str]) -> Chart:
    before = result.balance_of(methods[0])
    markers = {"Before weighting": (GREY, [row.smd_before for row in before])}
    for method in methods:
        after = [row.smd_after for row in result.balance_of(method)]
        if method != "unadjusted" and np.isfinite(after).any():
            markers[method_label(method)] = (METHOD_TEXTS[method].colour, after)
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
    methods = [row.method for row in result.rows(WeightsRow)]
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
        Area(*bars, METHOD_TEXTS[method].colour, method_label(method), 0.85), chart.vertical(1, name="Unweighted")
    )


def size_against_tolerance(sizes: Mapping[float, float], patients: int) -> Chart:
    x = list(sizes)
    y = list(sizes.values())
    hover = [f"Tolerance {tolerance:g}: {decimal(size, 0)} effective patients" for tolerance, size in sizes.items()]
    about = "The effective sample size rises as more imbalance is allowed. Where there is no point, no weights exist."
    allowed = Axis.around("Imbalance allowed on every covariate (standard deviations)", x)
    chart = Chart(about, allowed, Axis("Effective sample size", 0, 1.08 * patients), 300)
    chart.add(Line(x, y, METHOD_TEXTS["maic"].colour), Markers(x, y, METHOD_TEXTS["maic"].colour, hover=hover))
    return chart.add(chart.vertical(LARGEST_SMD, name="Usual limit for a small difference"))


class Profile(NamedTuple):
    name: str
    colour: str
    shares: Floats  # in per cent


def distribution_chart(result: Result, covariate: str, method: str) -> Chart:
    plan = result.plan
    found = result.distributions[covariate]
    source = plan.label(plan.source)
    profiles = [Profile(source, GREY, 100 * found.source["unadjusted"])]
    about = [f"The distribution of {found.title} in {the_group(plan, plan.source)}."]
    if found.target is not None:
        profiles.insert(0, Profile(population_label(plan), TARGET_COLOUR, 100 * found.target))
        about = [f"The distribution of {found.title} in {the_population(plan)} and {the_group(plan, plan.source)}."]
    if method != "unadjusted" and method in found.source:
        profiles.append(Profile(f"{source}, weighted", METHOD_TEXTS[method].colour, 100 * found.source[method]))
        about.append("Once weighted, the two should be close." if found.target is not None else "")
    if found.target is None:
        about.append(f"A {plan.summary_word} table gives no distribution to set it against.")
    if found.has_open_ends:
        about.append("The outermost bar also holds the few values beyond it.")
    if result.is_imputed:
        about.append("Filled-in values count too.")
    if found.edges is None:
        return _bars(joined(about), found.title, found.labels, profiles)
    return _histograms(joined(about), found.title, found.edges, profiles)


def _bars(about: str, title: str, labels: list[str], profiles: list[Profile]) -> Chart:
    x = Axis(f"{title}: share of the group", 0, 1.05 * np.max([each.shares for each in profiles]), suffix="%")
    chart = Chart(about, x, rows_axis(labels), height=max(300, 110 + 42 * len(labels)))
    thickness = 0.78 / max(len(profiles), 2)
    for position, profile in enumerate(profiles):
        top = 0.39 - position * thickness - np.arange(len(labels))
        bars = rectangles(0, profile.shares, top - thickness + 0.02, top)
        chart.add(Area(*bars, profile.colour, profile.name, 0.85))
    return chart


def _histograms(about: str, title: str, edges: Floats, profiles: list[Profile]) -> Chart:
    """The target as a filled shape, and the source as outlines over it."""
    shares = np.array([each.shares for each in profiles])
    y = Axis("Share of the group", 1.08 * min(shares.min(), 0), 1.08 * shares.max(), suffix="%")
    chart = Chart(about, Axis.around(title, edges), y, 320)
    for profile in profiles:
        x = np.repeat(edges, 2)
        heights = np.concatenate([[0], np.repeat(profile.shares, 2), [0]])
        if profile.colour == TARGET_COLOUR:
            chart.add(Area(x, heights, profile.colour, profile.name, 0.35))
        elif profile.colour == GREY:
            chart.add(Line(x, heights, profile.colour, profile.name, dash="dot", width=1.8))
        else:
            chart.add(Line(x, heights, profile.colour, profile.name))
    return chart
