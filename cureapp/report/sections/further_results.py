"""An endpoint's causes, the further endpoints and the subgroups, each as a figure and a table."""

from collections.abc import Iterator

from cureapp.core.formatting import NONE, counted, decimal, exists, joined, listing, lower_first, percent, upper_first
from cureapp.core.group_names import the_group
from cureapp.core.result import Result
from cureapp.core.rows import ComparisonRow, EndpointRow, EstimateKey, IncidenceRow, SubgroupRow
from cureapp.data.drafting.event_names import leaves_out_death
from cureapp.data.further import endpoint_plan
from cureapp.data.vocabulary import words_of
from cureapp.report.figures.curves import incidence_curves, incidence_keys
from cureapp.report.figures.estimates import (
    DOUBT_MARK,
    by_column,
    endpoint_title,
    endpoints_forest,
    interaction_text,
    subgroup_title,
    subgroups_forest,
)
from cureapp.report.method_texts import Sentence
from cureapp.report.methods_paragraph import endpoint_sentences
from cureapp.report.names import difference_name, estimate_label, horizon_text, level, method_label, rate_heading
from cureapp.report.section import (
    DIFFERENCE,
    RATE,
    Block,
    Figure,
    Paragraph,
    Section,
    note,
    text_table,
    with_interval,
    with_limits,
)
from cureapp.report.small_control_arm import history_alone
from cureapp.review.kinds import KINDS, STATUSES

ENDPOINTS_TAB = "Endpoints"
SUBGROUPS_TAB = "Subgroups"
INTERACTION_P = 0.05


def _rows(result: Result) -> list[IncidenceRow]:
    return [row for row in result.rows(IncidenceRow) if row.method == result.main_weights]


def _has_incidence(result: Result) -> bool:
    """Whether the weights that stand for the answer give incidences. Unweighted ones never stand in for them."""
    lacks_its_weights = result.is_adjusted and result.main_weights == "unadjusted"
    return not lacks_its_weights and EstimateKey(result.plan.source, result.main_weights) in result.incidence_steps


def _content(result: Result) -> Iterator[Block]:
    if not _has_incidence(result):
        status = result.estimate(result.primary).status
        reason = STATUSES[status] or "it needs a method with weights that are not negative"
        yield Paragraph(f"There is no incidence by kind of event: {reason}.")
        return
    result = result.as_estimated or result  # the causes add up with the share that has none
    yield Paragraph(_lead(result))
    yield incidence_curves(result)
    yield from _shares(result)


def _lead(result: Result) -> str:
    plan = result.plan

    def whom(key: EstimateKey) -> str:
        is_weighted = result.is_adjusted and key.method != "unadjusted"
        return the_group(plan, key.group) + (", once weighted," if is_weighted else "")

    shares = {key: _shares_of(result, key) for key in incidence_keys(result)}
    first, *others = shares
    well, *by_cause = map(percent, shares[first])
    causes = [f"{lower_first(row.cause)} in {share}" for row, share in zip(_rows(result), by_cause, strict=True)]
    said = [
        f"At {horizon_text(result)}, {well} of {whom(first)} were {words_of(plan).at_risk}; the first event was "
        f"{listing(causes)}."
    ]
    said += [f"In {whom(key)} those shares are {listing(map(percent, shares[key]))}." for key in others]
    return joined(said)


def _shares(result: Result) -> Iterator[Block]:
    """The table of the shares that make up each group."""
    plan = result.plan
    keys = incidence_keys(result)
    difference = result.contrast(EstimateKey(plan.source, result.main_weights))
    well = [with_interval(result.estimate(key), RATE) for key in keys]
    lines = [[upper_first(words_of(plan).at_risk), *well, with_interval(difference, DIFFERENCE)]]
    for row in _rows(result):
        shares = [with_limits(*row.with_limits(key.group), RATE) for key in keys]
        lines.append([row.cause, *shares, with_limits(row.difference, row.lower, row.upper, DIFFERENCE)])
    lines.append(["All patients", *(RATE(sum(_shares_of(result, key))) for key in keys), ""])
    headers = [f"At {horizon_text(result)}", *(estimate_label(plan, key) for key in keys)]
    table = text_table([*headers, f"{difference_name(plan)} (points)"], lines)
    yield table if exists(difference.estimate) else table.iloc[:, :-1]
    brackets = f"Brackets hold {level(plan)} intervals." if plan.bootstrap.runs else ""
    competing = "Each patient counts once, by their first event. So more of one kind leaves fewer for the others."
    yield note(joined([brackets, competing]))
    yield Paragraph(history_alone(result), "key")


def _shares_of(result: Result, key: EstimateKey) -> list[float]:
    """The group's share without an event, and then each cause's."""
    return [result.estimate(key).bounded, *(row.with_limits(key.group)[0] for row in _rows(result))]


def _methods(result: Result) -> Iterator[Sentence]:
    causes = listing(lower_first(cause) for cause in result.plan.causes or [])
    yield Sentence(
        f"The cumulative incidences of {causes} were estimated as competing risks by the Aalen–Johansen method, with "
        "the same weights and resamples; at a tie within a patient, the cause that is listed first counted",
        ("incidence",),
    )


CAUSES = Section(
    "By kind of event",
    _content,
    applies=lambda result: result.plan.causes,
    methods=_methods,
    in_terminal=True,
    tables=("incidence", "incidence_curves"),
    figures=(Figure("incidence", incidence_curves, _has_incidence),),
)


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
        result, "Endpoint", [(endpoint_title(result, row), row) for row in result.rows(EndpointRow)]
    )
    plans = [result.plan, *(endpoint_plan(result.plan, endpoint) for endpoint in result.plan.endpoints)]
    without_death = [own.endpoint_name for own in plans if leaves_out_death(own)]
    if without_death:
        yield Paragraph(f"Death is left out of {listing(without_death)}: anyone who died first is censored.", "key")
    late = [f"{row.censored_late:,} for {row.name}" for row in result.rows(EndpointRow) if row.censored_late]
    if late:
        yield Paragraph(f"Events over a year after follow-up had ended are censored: {listing(late)}.", "key")


def _endpoints_lead(result: Result) -> str:
    """On how many endpoints the interval shows a higher share for each group."""
    rows = result.rows(EndpointRow)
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
    yield from _comparisons(result, header, [(subgroup_title(row), row) for row in result.rows(SubgroupRow)])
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
        f"Subgroups are exploratory: {len(result.rows(SubgroupRow))} were looked at, in "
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
