"""A covariate's distribution in the target, and in the source before and after weighting."""

from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import joined
from cureapp.group_names import population_label, the_group, the_population
from cureapp.present.chart import Area, Axis, Chart, Line, rectangles, rows_axis
from cureapp.present.colours import GREY, TARGET_COLOUR
from cureapp.result import Result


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
        profiles.append(Profile(f"{source}, weighted", METHODS[method].colour, 100 * found.source[method]))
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
