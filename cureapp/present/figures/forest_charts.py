"""Forest plots of the further endpoints and of the subgroups."""

from itertools import groupby

from cureapp.endpoint_words import EVENT_FREE, event_of, rate_words
from cureapp.formatting import exists, joined, limits_in_points, p_value, points, upper_first
from cureapp.group_names import the_group
from cureapp.present.chart import Chart, shortened
from cureapp.present.colours import estimate_colour
from cureapp.present.display_names import difference_name, horizon_text, level, marked, on_the_clock
from cureapp.present.figures.estimate_charts import Entry, forest
from cureapp.result import Result
from cureapp.rows import STATUSES, ComparisonRow, EndpointRow, SubgroupRow

DOUBT_MARK = "†"


def endpoint_title(result: Result, row: EndpointRow) -> str:
    """What the row's rate is, as in `Alive at 2 years`. The endpoint's name comes first where that does not tell."""

    further = {each.name: rate_words(each.name, each.event_is_good) for each in result.plan.endpoints}
    words = {result.plan.endpoint_name: result.plan.words} | further

    def rate(each: EndpointRow) -> str:
        when = f" at {on_the_clock(result.plan, each.time)}" if exists(each.time) else ""
        return f"{words[each.name].name}{when}"

    is_distinct = sum(rate(each) == rate(row) for each in result.records.endpoints) == 1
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
    return [list(rows) for _, rows in groupby(result.records.subgroups, lambda row: row.by)]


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
    return f"The difference in the share {result.plan.words.who} at {horizon_text(result)} in each subgroup"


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
    for row in result.records.endpoints:
        entries.append(Entry(shortened(endpoint_title(result, row), 70), is_heading=True))
        entries.append(_entry(result, "Difference", row))
    return entries


def _subgroup_entries(result: Result) -> list[Entry]:
    main = result.contrast(result.primary)
    everyone = ComparisonRow(difference=main.estimate, lower=main.lower, upper=main.upper, status=main.status)
    entries = [_entry(result, "All patients", everyone)]
    for rows in by_column(result):
        entries.append(
            Entry(f"{shortened(rows[0].title, 30)}: interaction {interaction_text(rows[0])}", is_heading=True)
        )
        entries += [_entry(result, shortened(_level_title(row), 34), row, _sizes(result, row)) for row in rows]
    return entries


def _sizes(result: Result, row: SubgroupRow) -> str:
    """The trial's patients and the controls', with the effective number of whichever are weighted."""
    sizes = {"trial": f"{row.n_trial:,}", "control": f"{row.n_control:,}"}
    if exists(row.ess):
        sizes[result.plan.source] += f" ({row.ess:,.0f} effective)"
    return f"{sizes['trial']} against {sizes['control']} patients"


def _entry(result: Result, name: str, row: ComparisonRow, aside: str = "") -> Entry:
    figure = STATUSES[row.status]
    if exists(row.difference):
        figure = points(row.difference)
    if exists(row.lower):
        figure += f" ({limits_in_points(row.lower, row.upper)})"
    mark = f" {DOUBT_MARK}" if row.warnings and exists(row.difference) else ""
    colour = estimate_colour(result.plan, result.primary)
    return Entry(f"{name}: {figure}{mark}", colour, 100 * row.difference, 100 * row.lower, 100 * row.upper, aside)
