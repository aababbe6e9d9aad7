"""Figures that set the methods side by side."""

from typing import NamedTuple

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import bounded
from cureapp.formatting import exists, joined, listing, percent, points
from cureapp.group_names import the_group
from cureapp.present.chart import Axis, Chart, Labels, Line, Markers, boxplot, rows_axis, shortened
from cureapp.present.colours import GREY, TARGET_COLOUR, estimate_colour
from cureapp.present.display_names import (
    difference_name,
    level,
    marked_label,
    method_label,
    rate_name,
    shown_estimates,
    stays_uncorrected,
)
from cureapp.present.table_cells import Show, with_interval
from cureapp.result import Result
from cureapp.rows import ContrastRow, EstimateKey, EstimateRow


class Entry(NamedTuple):
    """A row of a forest plot, in percentage points. Its caption stands above it, so it fits any width."""

    caption: str
    colour: str = GREY
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def forest(description: str, title: str, entries: list[Entry], reference: float, suffix: str = "") -> Chart:
    values = [value for entry in entries for value in (entry.estimate, entry.lower, entry.upper)]
    x = Axis.around(title, [reference, *values], suffix, least_span=10)
    y = Axis("", 0.6 - len(entries), 0.75, {}, grid=False)
    chart = Chart(description, x, y, height=70 + 50 * len(entries))
    rows = -np.arange(len(entries), dtype=float)
    # The reference line is broken where the captions are.
    drawn = rows[[exists(entry.estimate) for entry in entries]]
    heights = (drawn[:, None] + [-0.25, 0.25, np.nan]).ravel()
    chart.add(Line(np.full(len(heights), reference), heights, GREY, width=1.6))
    for row, entry in zip(rows, entries, strict=True):
        chart.add(Line([entry.lower, entry.upper], [row, row], entry.colour, width=3))
        chart.add(Markers([entry.estimate], [row], entry.colour, size=11, hover=[entry.caption]))
    return chart.add(Labels(np.full(len(rows), x.low), rows + 0.45, [entry.caption for entry in entries], "left"))


def bootstrap_boxplots(result: Result) -> Chart:
    plan = result.plan
    shown = [*result.unweighted_keys, *_at_horizon(result)]
    draws = [100 * bounded(result.draws.get(key, np.empty(0))) for key in shown]
    estimates = [100 * result.estimate(key).bounded for key in shown]
    names = []
    for key, estimate in zip(shown, estimates, strict=True):
        names.append(_name(result, key) if exists(estimate) else f"{_name(result, key)}: no answer")
    about = (
        f"Each diamond is an estimate; a method's is for {the_group(plan, plan.source)}. Its box holds the middle half "
        "of the answers from resampling the patients: the wider the box, the less certain the estimate."
    )
    x = Axis.around(rate_name(result), np.concatenate([*draws, estimates]), "%", least_span=10)
    chart = Chart(_with_caveat(result, about), x, rows_axis(names), height=80 + 42 * len(shown))
    reference = 100 * result.estimate(result.target).bounded
    if exists(reference):
        chart.add(chart.vertical(reference, TARGET_COLOUR))
    for row, key in enumerate(shown):
        colour = estimate_colour(plan, key)
        hover = f"{names[row]}: {with_interval(result.estimate(key), percent)}"
        chart.add(*boxplot(draws[row], -row, 0.55, colour, unit="%"))
        chart.add(Markers([estimates[row]], [-row], colour, symbol="diamond", hover=[hover]))
    return chart


def difference_forest(result: Result) -> Chart:
    plan = result.plan
    rows = {key: result.contrast(key) for key in _at_horizon(result)}
    entries = [_entry(result, key, row, points) for key, row in rows.items()]
    about = f"The difference under each method, with its {level(plan)} interval. The grey marks are at zero."
    failed = [f"{row.failed_runs:,} under {method_label(row.method)}" for row in rows.values() if row.failed_runs]
    if failed:
        about += f" Of the {plan.bootstrap.runs:,} resamples, some gave no answer: {listing(failed)}."
    return forest(_with_caveat(result, about), f"{difference_name(plan)} (percentage points)", entries, 0)


def side_by_side(result: Result) -> Chart:
    """Every method's estimate and interval."""
    plan = result.plan
    at_horizon = [*result.unweighted_keys, *_at_horizon(result)]
    cure_models = [key for key in shown_estimates(result) if key not in at_horizon]
    entries = [_entry(result, key, result.estimate(key), percent) for key in at_horizon]
    about = f"Each method's estimate for {the_group(plan, plan.source)}, with its {level(plan)} interval."
    if cure_models:
        about += " The cure models give the share who never have the event, which is not read at the horizon."
        entries.append(Entry("CURE MODELS: never have the event"))
        entries += [_entry(result, key, result.estimate(key), percent) for key in cure_models]
    reference = 100 * result.estimate(result.target).bounded
    return forest(_with_caveat(result, about), rate_name(result), entries, reference, "%")


def _with_caveat(result: Result, about: str) -> str:
    has_a_model = any(key.estimator == "model" for key in shown_estimates(result))
    return joined([about, stays_uncorrected(result.plan, "The models' figures") if has_a_model else ""])


def _at_horizon(result: Result) -> list[EstimateKey]:
    return [key for key in shown_estimates(result) if METHODS[key.method].at_horizon]


def _name(result: Result, key: EstimateKey) -> str:
    if key.group == result.plan.source:
        return marked_label(result, key.method)
    return shortened(result.plan.label(key.group), 30)


def _entry(result: Result, key: EstimateKey, row: EstimateRow | ContrastRow, show: Show) -> Entry:
    caption = f"{_name(result, key)}: {with_interval(row, show)}"
    return Entry(caption, estimate_colour(result.plan, key), 100 * row.value, 100 * row.lower, 100 * row.upper)
