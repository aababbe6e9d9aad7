"""Figures that set the methods side by side."""

from typing import NamedTuple

import numpy as np

from cureapp.estimation.estimators import bounded
from cureapp.formatting import exists, listing, percent, points
from cureapp.group_names import the_group
from cureapp.present.chart import Area, Axis, Chart, Labels, Line, Markers, boxplot, rows_axis, shortened
from cureapp.present.colours import GREY, TARGET_COLOUR, estimate_colour
from cureapp.present.display_names import (
    difference_name,
    estimates_at_horizon,
    level,
    marked_label,
    method_label,
    modelled_share,
    rate_name,
    shown_estimates,
)
from cureapp.present.table_cells import Show, with_interval
from cureapp.result import Result
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow

ROW_PIXELS = 48
CAPTION_ALONE = 0.5  # of a row's height


class Entry(NamedTuple):
    """A row of a forest plot, in percentage points. Its caption stands above it, so it fits any width."""

    caption: str
    colour: str = GREY
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    aside: str = ""  # at the right of the caption, where there is room
    is_heading: bool = False


def forest(description: str, title: str, entries: list[Entry], reference: float, suffix: str = "") -> Chart:
    values = [value for entry in entries for value in (entry.estimate, entry.lower, entry.upper)]
    x = Axis.around(title, [reference, *values], suffix, least_span=10)
    heights = np.array([1 if exists(entry.estimate) else CAPTION_ALONE for entry in entries])
    captions = heights - np.cumsum(heights)
    rows = captions - 0.45
    y = Axis("", 0.15 - heights.sum(), 0.3, {}, grid=False)
    chart = Chart(description, x, y, height=70 + round(ROW_PIXELS * heights.sum()))
    # The reference line is broken where the captions are.
    broken = (rows[heights == 1, None] + [-0.25, 0.25, np.nan]).ravel()
    chart.add(Line(np.full(len(broken), reference), broken, GREY, width=1.6))
    for row, caption, entry in zip(rows, captions, entries, strict=True):
        chart.add(Labels([x.low], [caption], [entry.caption], "left", bold=entry.is_heading))
        if entry.aside:
            chart.add(Labels([x.high], [caption], [entry.aside], "right", spare=True))
        if exists(entry.estimate):
            chart.add(Line([entry.lower, entry.upper], [row, row], entry.colour, width=3))
            chart.add(Markers([entry.estimate], [row], entry.colour, size=11, hover=[entry.caption]))
    return chart


def bootstrap_boxplots(result: Result) -> Chart:
    plan = result.plan
    shown = [*result.unweighted_keys, *estimates_at_horizon(result)]
    draws = [100 * bounded(result.draws.get(key, np.empty(0))) for key in shown]
    estimates = [100 * result.estimate(key).bounded for key in shown]
    names = []
    for key, estimate in zip(shown, estimates, strict=True):
        names.append(_name(result, key) if exists(estimate) else f"{_name(result, key)}: no answer")
    about = f"Each diamond is an estimate; a method's is for {the_group(plan, plan.source)}."
    if plan.bootstrap.runs:
        about += (
            f" The bar under it is its {level(plan)} interval. The boxes are not intervals: each shows the answers of "
            f"{plan.bootstrap.runs:,} resamples of the patients, and holds their middle half."
        )
    limits = [[100 * result.estimate(key).lower, 100 * result.estimate(key).upper] for key in shown]
    x = Axis.around(rate_name(result), np.concatenate([*draws, *limits, estimates]), "%", least_span=10)
    chart = Chart(about, x, rows_axis(names), height=80 + 42 * len(shown), scale_on_top=True)
    reference = 100 * result.estimate(result.target).bounded
    if exists(reference):
        chart.add(chart.vertical(reference, TARGET_COLOUR))
    for row, key in enumerate(shown):
        colour = estimate_colour(plan, key)
        hover = f"{names[row]}: {with_interval(result.estimate(key), percent)}"
        chart.add(*boxplot(draws[row], 0.08 - row, 0.4, colour, unit="%"))
        lower, upper = limits[row]
        chart.add(_bar(lower, upper, -0.27 - row, colour))
        chart.add(Markers([estimates[row]], [0.08 - row], colour, symbol="diamond", hover=[hover]))
    if plan.bootstrap.runs:
        nowhere = [np.nan]  # these two are for the legend alone
        chart.add(Area(nowhere, nowhere, GREY, "Middle half of the resamples", 0.45))
        chart.add(Line(nowhere, nowhere, GREY, f"{level(plan)} interval", width=3))
    return chart


def _bar(lower: float, upper: float, at: float, colour: str) -> Line:
    """An interval, with its ends turned up."""
    return Line([lower, lower, upper, upper], [at + 0.1, at, at, at + 0.1], colour, width=3)


def difference_forest(result: Result) -> Chart:
    plan = result.plan
    rows = {key: result.contrast(key) for key in estimates_at_horizon(result)}
    entries = [_entry(result, key, row, points) for key, row in rows.items()]
    about = f"The difference under each method, with its {level(plan)} interval. The grey marks are at zero."
    failed = [f"{row.failed_runs:,} under {method_label(row.method)}" for row in rows.values() if row.failed_runs]
    if failed:
        about += f" Of the {plan.bootstrap.runs:,} resamples, some gave no answer: {listing(failed)}."
    return forest(about, f"{difference_name(plan)} (percentage points)", entries, 0)


def side_by_side(result: Result) -> Chart:
    """Every method's estimate and interval."""
    plan = result.plan
    at_horizon = [*result.unweighted_keys, *estimates_at_horizon(result)]
    cure_models = [key for key in shown_estimates(result) if key not in at_horizon]
    entries = [_entry(result, key, result.estimate(key), percent) for key in at_horizon]
    about = f"Each method's estimate for {the_group(plan, plan.source)}"
    about += f", with its {level(plan)} interval." if plan.bootstrap.runs else "."
    if cure_models:
        about += f" The cure models give the share who {modelled_share(plan)}, which is not read at the horizon."
        entries.append(Entry(f"Cure models: {modelled_share(plan)}", is_heading=True))
        entries += [_entry(result, key, result.estimate(key), percent) for key in cure_models]
    reference = 100 * result.estimate(result.target).bounded
    return forest(about, rate_name(result), entries, reference, "%")


def _name(result: Result, key: EstimateKey) -> str:
    if key.group == result.plan.source:
        return marked_label(result, key.method)
    return shortened(result.plan.label(key.group), 30)


def _entry(result: Result, key: EstimateKey, row: EstimateRow | ContrastRow, show: Show) -> Entry:
    caption = f"{_name(result, key)}: {with_interval(row, show)}"
    return Entry(caption, estimate_colour(result.plan, key), 100 * row.value, 100 * row.lower, 100 * row.upper)
