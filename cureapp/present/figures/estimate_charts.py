"""Figures that set the methods side by side."""

from typing import NamedTuple

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import bounded
from cureapp.formatting import exists, listing, percent, points
from cureapp.present import display_names
from cureapp.present.chart import Axis, Chart, Labels, Line, Markers, boxplot, rows_axis, shortened
from cureapp.present.display_names import estimate_colour, method_label
from cureapp.present.tables import with_interval
from cureapp.result import Result
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow


class Entry(NamedTuple):
    """A row of a forest plot, in percentage points. Its caption stands above it, so it fits any width."""

    caption: str
    colour: str = display_names.GREY
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def forest(description: str, title: str, entries: list[Entry], reference: float, suffix: str = "") -> Chart:
    x = Axis.around(title, [reference, *(value for entry in entries for value in entry[2:])], suffix, least_span=10)
    y = Axis("", 0.6 - len(entries), 0.75, {}, grid=False)
    chart = Chart(description, x, y, height=70 + 50 * len(entries))
    rows = -np.arange(len(entries), dtype=float)
    # The reference line is broken where the captions are.
    drawn = rows[[exists(entry.estimate) for entry in entries]]
    heights = (drawn[:, None] + [-0.25, 0.25, np.nan]).ravel()
    chart.add(Line(np.full(len(heights), reference), heights, display_names.GREY, width=1.6))
    for row, entry in zip(rows, entries, strict=True):
        chart.add(Line([entry.lower, entry.upper], [row, row], entry.colour, width=3))
        chart.add(Markers([entry.estimate], [row], entry.colour, size=11, hover=[entry.caption]))
    return chart.add(Labels(np.full(len(rows), x.low), rows + 0.45, [entry.caption for entry in entries], "left"))


def bootstrap_boxplots(result: Result) -> Chart:
    plan = result.plan
    shown = [key for key in display_names.shown_estimates(result) if METHODS[key.method].at_horizon]
    reference = 100 * result.estimate(result.target).bounded
    shown = [*_unweighted(result), *shown]
    draws = [100 * bounded(result.draws.get(key, np.empty(0))) for key in shown]
    estimates = [100 * result.estimate(key).bounded for key in shown]
    names = [_name(result, key) + ": no answer" * (not exists(result.estimate(key).bounded)) for key in shown]
    chart = Chart(
        f"Each diamond is an estimate; a method's is for {plan.the(plan.source)}. Its box holds the middle half of "
        "the answers from resampling the patients: the wider the box, the less certain the estimate.",
        Axis.around(display_names.rate_name(result), np.concatenate([*draws, estimates]), "%", least_span=10),
        rows_axis(names),
        height=80 + 42 * len(shown),
    )
    if exists(reference):
        chart.add(chart.vertical(reference, display_names.TARGET_COLOUR))
    for row, key in enumerate(shown):
        colour = estimate_colour(plan, key)
        hover = f"{names[row]}: {with_interval(result.estimate(key), percent)}"
        chart.add(*boxplot(draws[row], -row, 0.55, colour, unit="%"))
        chart.add(Markers([estimates[row]], [-row], colour, symbol="diamond", hover=[hover]))
    return chart


def difference_forest(result: Result) -> Chart:
    rows = {
        key: result.contrast(key) for key in display_names.shown_estimates(result) if METHODS[key.method].at_horizon
    }
    entries = [_entry(result, key, row, with_interval(row, points)) for key, row in rows.items()]
    about = f"The difference under each method, with its {display_names.level(result.plan)} interval. The grey marks are at zero."
    if failed := [f"{row.failed_runs:,} under {method_label(row.method)}" for row in rows.values() if row.failed_runs]:
        about += f" Of the {result.plan.bootstrap.runs:,} resamples, some gave no answer: {listing(failed)}."
    return forest(about, f"{display_names.difference_name(result.plan)} (percentage points)", entries, 0)


def side_by_side(result: Result) -> Chart:
    """Every method's estimate and interval."""
    target, at_horizon, models = result.estimate(result.target), list[Entry](), list[Entry]()
    for key in [*_unweighted(result), *display_names.shown_estimates(result)]:
        row = result.estimate(key)
        (at_horizon if METHODS[key.method].at_horizon else models).append(
            _entry(result, key, row, with_interval(row, percent))
        )
    about = f"Each method's estimate for {result.plan.the(result.plan.source)}, "
    about += f"with its {display_names.level(result.plan)} interval."
    if models:
        about += " The cure models give the share who never have the event, which is not read at the horizon."
        models.insert(0, Entry("CURE MODELS: never have the event"))
    return forest(about, display_names.rate_name(result), [*at_horizon, *models], 100 * target.bounded, "%")


def _unweighted(result: Result) -> list[EstimateKey]:
    return [EstimateKey(role) for role in result.outcomes if role != result.plan.source]


def _name(result: Result, key: EstimateKey) -> str:
    return (
        shortened(result.plan.label(key.group), 30)
        if key.group != result.plan.source
        else display_names.marked_label(result, key.method)
    )


def _entry(result: Result, key: EstimateKey, row: EstimateRow | ContrastRow, facts: str) -> Entry:
    values = (100 * value for value in (row.value, row.lower, row.upper))
    return Entry(f"{_name(result, key)}: {facts}", estimate_colour(result.plan, key), *values)
