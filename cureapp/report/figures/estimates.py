"""Figures that set methods, endpoints or subgroups side by side."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from cureapp.core.estimation.estimators import bounded
from cureapp.core.formatting import exists, joined, limits_in_points, listing, p_value, percent, points, upper_first
from cureapp.core.group_names import the_group
from cureapp.core.result import Result
from cureapp.core.rows import ComparisonRow, ContrastRow, EndpointRow, EstimateKey, EstimateRow, SubgroupRow
from cureapp.data.vocabulary import EVENT_FREE, event_of, rate_words, words_of
from cureapp.report.chart import (
    GREY,
    TARGET_COLOUR,
    Area,
    Axis,
    Chart,
    Labels,
    Line,
    Markers,
    boxplot,
    estimate_colour,
    rows_axis,
    shortened,
)
from cureapp.report.names import (
    difference_name,
    estimates_at_horizon,
    horizon_text,
    level,
    marked,
    marked_label,
    method_label,
    modelled_share,
    on_the_clock,
    rate_name,
    shown_estimates,
)
from cureapp.report.section import Show, with_interval
from cureapp.review.kinds import STATUSES

ROW_PIXELS = 48
CAPTION_ALONE = 0.5  # of a row's height

DOUBT_MARK = "†"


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


def endpoint_title(result: Result, row: EndpointRow) -> str:
    """What the row's rate is, as in `Alive at 2 years`. The endpoint's name comes first where that does not tell."""

    further = {each.name: rate_words(each.name, each.event_is_good) for each in result.plan.endpoints}
    words = {result.plan.endpoint_name: words_of(result.plan)} | further

    def rate(each: EndpointRow) -> str:
        when = f" at {on_the_clock(result.plan, each.time)}" if exists(each.time) else ""
        return f"{words[each.name].name}{when}"

    is_distinct = sum(rate(each) == rate(row) for each in result.rows(EndpointRow)) == 1
    is_telling = is_distinct and (row.main or event_of(row.name) or words[row.name].name != EVENT_FREE)
    return marked(upper_first(rate(row) if is_telling else f"{row.name}: {rate(row)}"), row.main)


def subgroup_title(row: SubgroupRow) -> str:
    """As in `Age ≤60` or `Sex: Female`."""
    if row.level[:1].isalpha():
        return f"{row.title}: {row.level}"
    return f"{row.title} {row.level.replace('<=', '≤')}"


def _level_title(row: SubgroupRow) -> str:
    """The level alone if it is a word, as it stands under its column's name."""
    return row.level if row.level[:1].isalpha() else subgroup_title(row)


def by_column(result: Result) -> list[list[SubgroupRow]]:
    return [list(rows) for _, rows in groupby(result.rows(SubgroupRow), lambda row: row.by)]


def interaction_text(row: SubgroupRow) -> str:
    return p_value(row.interaction_p) if exists(row.interaction_p) else "not testable"


def endpoints_forest(result: Result) -> Chart:
    return _forest(result, "The difference on each endpoint", _endpoint_entries(result))


def subgroups_forest(result: Result) -> Chart:
    return _forest(result, _about_subgroups(result), _subgroup_entries(result))


def forest_of_both(result: Result) -> Chart:
    about = f"The difference on each endpoint. {_about_subgroups(result)}"
    return _forest(result, about, [*_endpoint_entries(result), *_subgroup_entries(result)])


def _about_subgroups(result: Result) -> str:
    return f"The difference in the share {words_of(result.plan).who} at {horizon_text(result)} in each subgroup"


def _forest(result: Result, about: str, entries: list[Entry]) -> Chart:
    plan = result.plan
    said = [
        f"{about}, with its {level(plan)} interval." if plan.bootstrap.runs else f"{about}.",
        f"Right of the grey marks at zero, the share is higher for {the_group(plan, 'trial')}.",
    ]
    if any(DOUBT_MARK in entry.caption for entry in entries):
        said.append(f"{DOUBT_MARK} marks a row with a warning.")
    return forest(joined(said), f"{difference_name(plan)} (percentage points)", entries, 0)


def _endpoint_entries(result: Result) -> list[Entry]:
    """Each title has a line of its own, or a phone would cut the interval off."""
    entries = []
    for row in result.rows(EndpointRow):
        entries.append(Entry(shortened(endpoint_title(result, row), 70), is_heading=True))
        entries.append(_comparison_entry(result, "Difference", row))
    return entries


def _subgroup_entries(result: Result) -> list[Entry]:
    main = result.contrast(result.primary)
    everyone = ComparisonRow(difference=main.estimate, lower=main.lower, upper=main.upper, status=main.status)
    entries = [_comparison_entry(result, "All patients", everyone)]
    for rows in by_column(result):
        entries.append(
            Entry(f"{shortened(rows[0].title, 30)}: interaction {interaction_text(rows[0])}", is_heading=True)
        )
        entries += [
            _comparison_entry(result, shortened(_level_title(row), 34), row, _sizes(result, row)) for row in rows
        ]
    return entries


def _sizes(result: Result, row: SubgroupRow) -> str:
    """The trial's patients and the controls', with the effective number of whichever are weighted."""
    sizes = {"trial": f"{row.n_trial:,}", "control": f"{row.n_control:,}"}
    if exists(row.ess):
        sizes[result.plan.source] += f" ({row.ess:,.0f} effective)"
    return f"{sizes['trial']} against {sizes['control']} patients"


def _comparison_entry(result: Result, name: str, row: ComparisonRow, aside: str = "") -> Entry:
    figure = STATUSES[row.status]
    if exists(row.difference):
        figure = points(row.difference)
    if exists(row.lower):
        figure += f" ({limits_in_points(row.lower, row.upper)})"
    mark = f" {DOUBT_MARK}" if row.warnings and exists(row.difference) else ""
    colour = estimate_colour(result.plan, result.primary)
    return Entry(f"{name}: {figure}{mark}", colour, 100 * row.difference, 100 * row.lower, 100 * row.upper, aside)
