"""The further endpoints and the subgroups, each as a forest plot and a table."""

from collections.abc import Iterator

from cureapp.cohort.endpoints import endpoint_plan
from cureapp.drafting.event_names import leaves_out_death
from cureapp.estimation.method_descriptions import Sentence
from cureapp.formatting import NONE, counted, decimal, exists, joined, listing, lower_first, upper_first
from cureapp.group_names import the_group
from cureapp.notices import KINDS
from cureapp.present.derivations import endpoint_sentences
from cureapp.present.display_names import difference_name, horizon_text, level, method_label, rate_heading
from cureapp.present.figures.forest_charts import (
    DOUBT_MARK,
    by_column,
    endpoint_title,
    endpoints_forest,
    interaction_text,
    subgroup_title,
    subgroups_forest,
)
from cureapp.present.section import Block, Figure, Paragraph, Section, note
from cureapp.present.small_control_arm import history_alone
from cureapp.present.table_cells import DIFFERENCE, RATE, text_table, with_limits
from cureapp.result import Result
from cureapp.rows import STATUSES, ComparisonRow

ENDPOINTS_TAB = "Endpoints"
SUBGROUPS_TAB = "Subgroups"
INTERACTION_P = 0.05


def _comparisons(result: Result, header: str, rows: list[tuple[str, ComparisonRow]]) -> Iterator[Block]:
    """The table of these titled rows, with their warnings under it."""
    plan = result.plan
    roles = sorted(plan.roles, key=lambda role: role != "trial")
    adjusted = {plan.source: ", adjusted"} if result.is_adjusted else {}
    headers = [header, *(plan.label(role) + adjusted.get(role, "") for role in roles), "Difference (points)"]
    headers += [f"Patients: {plan.label('trial')}, {plan.label('control')}", "Effective patients"]
    lines = []
    titles_by_warning: dict[str, list[str]] = {}
    for title, row in rows:
        rates = [RATE(getattr(row, role)) for role in roles]
        lines.append([title, *rates, _difference(row), _patients(row), decimal(row.ess, 0)])
        for code in row.warnings.split() if exists(row.difference) else []:
            titles_by_warning.setdefault(code, []).append(title)
    yield text_table(headers, lines)
    for code, titles in titles_by_warning.items():
        yield Paragraph(f"{'; '.join(titles)}.", "key", f"{DOUBT_MARK} {KINDS[code].title}:")
    yield from _how_to_read(result)


def _difference(row: ComparisonRow) -> str:
    """The difference with its interval, or why there is none."""
    why = row.reason or upper_first(STATUSES[row.status])
    if not exists(row.difference):
        return why
    figure = with_limits(row.difference, row.lower, row.upper, DIFFERENCE)
    return f"{figure}. {why}" if why else figure


def _patients(row: ComparisonRow) -> str:
    return NONE if row.n_trial is None else f"{row.n_trial:,}, {row.n_control:,}"


def _how_to_read(result: Result) -> Iterator[Block]:
    plan = result.plan
    said = [f"Differences are {difference_name(plan)}."]
    if plan.bootstrap.runs and not result.is_before_the_outcomes:
        said.append(f"Brackets hold {level(plan)} intervals, which do not allow for the number of comparisons.")
    if result.is_adjusted:
        said.append(f"Each row is adjusted afresh, by {lower_first(method_label(result.primary.method))}.")
        source = the_group(plan, plan.source)
        said.append(f"Effective patients are how many equally weighted ones would then tell as much as {source}.")
    yield Paragraph(joined([*said, history_alone(result)]), "key")


def _endpoints(result: Result) -> Iterator[Block]:
    if result.is_before_the_outcomes:
        yield Paragraph("These will be compared too. Only the main endpoint has a rate to beat.")
    else:
        yield Paragraph(_endpoints_lead(result))
        yield endpoints_forest(result)
    yield from _comparisons(
        result, "Endpoint", [(endpoint_title(result, row), row) for row in result.records.endpoints]
    )
    plans = [result.plan, *(endpoint_plan(result.plan, endpoint) for endpoint in result.plan.endpoints)]
    without_death = [own.endpoint_name for own in plans if leaves_out_death(own)]
    if without_death:
        yield Paragraph(f"Death is left out of {listing(without_death)}: anyone who died first is censored.", "key")
    late = [f"{row.censored_late:,} for {row.name}" for row in result.records.endpoints if row.censored_late]
    if late:
        yield Paragraph(f"Events over a year after follow-up had ended are censored: {listing(late)}.", "key")


def _endpoints_lead(result: Result) -> str:
    """On how many endpoints the interval shows a higher share for each group."""
    rows = result.records.endpoints
    with_intervals = [row for row in rows if exists(row.lower)]
    if not with_intervals:
        return ""
    counts = {
        f"shows a higher share for {the_group(result.plan, 'trial')}": sum(row.lower > 0 for row in with_intervals),
        f"shows a higher share for {the_group(result.plan, 'control')}": sum(row.upper < 0 for row in with_intervals),
        "includes no effect": sum(row.lower <= 0 <= row.upper for row in with_intervals),
    }
    found = [f"{finding} on {'each' if count == len(rows) else count}" for finding, count in counts.items() if count]
    return f"Of the {len(rows)} endpoints, the interval {listing(found)}."


def _subgroups(result: Result) -> Iterator[Block]:
    if result.is_before_the_outcomes:
        yield Paragraph("These subgroups will be compared once the trial has outcomes.")
    else:
        lead, finding = _interaction(result)
        yield Paragraph(finding, lead=lead)
        yield Paragraph(_exploratory(result))
        yield subgroups_forest(result)
    header = f"{rate_heading(result.plan)} at {horizon_text(result)}"
    yield from _comparisons(result, header, [(subgroup_title(row), row) for row in result.records.subgroups])
    lacking = [f"{first.unknown:,} lack {first.title}" for first, *_ in by_column(result) if first.unknown]
    if lacking:
        yield note(f"Patients are in no subgroup of a column that they lack: {listing(lacking)}.")


def _interaction(result: Result) -> tuple[str, str]:
    """Whether the effect differs between subgroups: the finding in short, and then with its tests."""
    tested = [first for first, *_ in by_column(result) if exists(first.interaction_p)]
    if not tested:
        return "Whether the effect differs cannot be tested.", "That takes two subgroups of a column with intervals."
    tests = listing(f"{interaction_text(row)} for {row.title}" for row in tested)
    finding = f"The test of interaction asks whether subgroups differ by more than chance. It gives {tests}."
    differing = [row.title for row in tested if row.interaction_p < INTERACTION_P]
    if differing:
        return f"The effect may differ by {listing(differing)}.", finding
    return "There is no clear sign that the effect differs between subgroups.", finding


def _exploratory(result: Result) -> str:
    columns = by_column(result)
    text = (
        f"Subgroups are exploratory: {len(result.records.subgroups)} were looked at, in "
        f"{counted(len(columns), 'column')}. Go by the test, and not by whether one subgroup's interval excludes zero."
    )
    tests = sum(exists(first.interaction_p) for first, *_ in columns)
    if tests < 2:
        return text
    chance = 1 - (1 - INTERACTION_P) ** tests
    return (
        f"{text} Of {tests} tests, chance alone puts one or more under {INTERACTION_P} about {chance:.0%} of the time."
    )


def _is_compared(result: Result) -> bool:
    return not result.is_before_the_outcomes


def _endpoint_methods(result: Result) -> Iterator[Sentence]:
    yield Sentence("Each further endpoint repeated the primary comparison with its own patients, weights and resamples")
    yield from map(Sentence, endpoint_sentences(result.plan))


def _subgroup_methods(result: Result) -> Iterator[Sentence]:
    titles = listing(first.title for first, *_ in by_column(result))
    yield Sentence(
        f"Exploratory subgroups by {titles} were each weighted and resampled afresh, and read at the main horizon; "
        "interaction was tested by Cochran's Q, with the standard errors that the intervals' widths imply and no "
        "allowance for multiplicity",
        ("interaction",),
    )


ENDPOINTS = Section(
    "Every endpoint",
    _endpoints,
    applies=lambda result: result.plan.endpoints,
    needs=("endpoints",),
    methods=_endpoint_methods,
    in_terminal=True,
    tables=("endpoints",),
    figures=(Figure("endpoints", endpoints_forest, _is_compared),),
    page="cure_rate",
    tab=ENDPOINTS_TAB,
)
SUBGROUPS = Section(
    SUBGROUPS_TAB,
    _subgroups,
    applies=lambda result: result.plan.subgroups.by,
    needs=("subgroups",),
    methods=_subgroup_methods,
    in_terminal=True,
    tables=("subgroups",),
    figures=(Figure("subgroups", subgroups_forest, _is_compared),),
    page="cure_rate",
)
