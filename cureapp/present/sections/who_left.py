"""Whether those who left follow-up differ from those who stayed, and the answer with and without allowing for it."""

from collections.abc import Iterator

from cureapp.diagnostics.censoring_warnings import CENSORING_P, CORRECTION_ASSUMES, HARMFUL_SHIFT, censoring_check
from cureapp.estimation.method_descriptions import Sentence
from cureapp.formatting import NONE, decimal, exists, listing, p_value
from cureapp.group_names import the_group
from cureapp.present.answer import uncorrected_answer
from cureapp.present.display_names import correction, difference_name, event_free, horizon_text, method_label
from cureapp.present.section import Block, Paragraph, Section, note
from cureapp.present.table_cells import DIFFERENCE, RATE, Columns, tabulate, text_table, with_limits
from cureapp.result import Result
from cureapp.rows import CensoringRow
from cureapp.stats.censoring_weights import LARGEST_FACTOR

WHO_LEFT_TAB = "Does it matter who left?"


def _who_left(result: Result) -> Iterator[Block]:
    plan = result.plan

    def name(row: CensoringRow) -> str:
        is_weighted = row.method != "unadjusted" and plan.balance.covariates
        return f"{plan.label(row.group)}, by {method_label(row.method)}" if is_weighted else plan.label(row.group)

    columns: Columns[CensoringRow] = {
        "Group": name,
        "Left before the horizon": lambda row: decimal(row.censored, 0),
        "Leaving depends on the covariates": lambda row: p_value(row.p) if exists(row.p) else "Not tested",
        "Rate as it stands": lambda row: RATE(row.plain),
        "Corrected for who left": lambda row: RATE(row.weighted) if exists(row.p) else NONE,
    }
    finding = censoring_check(result).finding
    yield Paragraph(finding)
    yield tabulate(result.records.censoring, columns)
    assumes = "" if CORRECTION_ASSUMES in finding else f" {CORRECTION_ASSUMES}"
    yield note(
        f"These are Kaplan–Meier rates at {horizon_text(result)}. Such a curve takes patients who leave follow-up (are "
        "censored) to be like those who stay. The correction (censoring weights) lets those who stay stand for similar "
        f"patients who left. It is called for if p is below {CENSORING_P} and a rate moves by over "
        f"{100 * HARMFUL_SHIFT:g} points.{assumes}"
    )


def _both_answers(result: Result) -> Iterator[Block]:
    plan = result.plan
    plain = uncorrected_answer(result)
    if result.records.borrowing:
        main = result.borrowed()
        header = "Difference with borrowing (points)"
        corrected = with_limits(main.difference, main.lower, main.upper, DIFFERENCE)
    else:
        contrast = result.contrast(result.primary)
        header = f"{difference_name(plan)} (points)"
        corrected = with_limits(contrast.estimate, contrast.lower, contrast.upper, DIFFERENCE)
    rows = result.records.censoring
    uncorrected = with_limits(plain.difference, plain.lower, plain.upper, DIFFERENCE)
    lines = [
        ["Corrected for who left (main)", *(RATE(row.weighted) for row in rows), corrected],
        ["Not corrected", *(RATE(row.plain) for row in rows), uncorrected],
    ]
    yield text_table(
        [f"{event_free(plan)} at {horizon_text(result)}", *(plan.label(row.group) for row in rows), header], lines
    )
    if any(row.status != "ok" for row in rows):
        yield Paragraph(correction(result), "key")


def _methods(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    modelled = [the_group(plan, row.group) for row in result.records.censoring if exists(row.p)]
    if not modelled:
        return
    model = "a Cox model of censoring before the horizon, on the covariates and the ranks of those that are numbers"
    if not plan.weights_censoring:
        yield Sentence(f"Whether censoring biased the rate in {listing(modelled)} was checked with {model}")
        return
    yield Sentence(
        f"In {listing(modelled)}, Kaplan–Meier estimates were also weighted by the inverse probability of remaining "
        f"uncensored, at most {LARGEST_FACTOR}, from {model}",
        ("censoring",),
    )
    yield Sentence(
        "That assumes that censoring depends only on those covariates; pseudo-value, model and hazard ratio estimates "
        "have no such weights"
    )


WHO_LEFT = Section(WHO_LEFT_TAB, _who_left, methods=_methods, in_terminal=True, tables=("censoring",), page="trust")
WITH_AND_WITHOUT_CORRECTION = Section(
    "With and without the correction",
    _both_answers,
    applies=lambda result: result.records.uncorrected,
    in_terminal=True,
    tables=("uncorrected", "uncorrected_borrowing"),
    page="cure_rate",
)
