"""How the patients divide among the causes of a composite endpoint."""

from collections.abc import Iterator

from cureapp.estimation.method_descriptions import Sentence
from cureapp.formatting import exists, joined, listing, lower_first, percent, upper_first
from cureapp.group_names import the_group
from cureapp.present.display_names import difference_name, estimate_label, horizon_text, level
from cureapp.present.figures.incidence_charts import incidence_curves, incidence_keys
from cureapp.present.section import Block, Figure, Paragraph, Section, note
from cureapp.present.small_control_arm import history_alone
from cureapp.present.table_cells import DIFFERENCE, RATE, text_table, with_interval, with_limits
from cureapp.result import Result
from cureapp.rows import STATUSES, EstimateKey, IncidenceRow


def _rows(result: Result) -> list[IncidenceRow]:
    return [row for row in result.records.incidence if row.method == result.main_weights]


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
        f"At {horizon_text(result)}, {well} of {whom(first)} were {plan.words.at_risk}; the first event was "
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
    lines = [[upper_first(plan.words.at_risk), *well, with_interval(difference, DIFFERENCE)]]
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
