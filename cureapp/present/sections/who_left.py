"""Whether those who left follow-up differ from those who stayed, and the answer with and without allowing for it."""

from collections.abc import Iterator

from cureapp.diagnostics.censoring_warnings import CORRECTION_ASSUMES, censoring_check
from cureapp.estimation.censoring_rows import CORRECTING_P, CORRECTING_SHIFT
from cureapp.estimation.method_descriptions import Sentence
from cureapp.formatting import NONE, decimal, exists, listing, p_value, time_text
from cureapp.group_names import the_group
from cureapp.present.answer import uncorrected_answer
from cureapp.present.display_names import correction, difference_name, horizon_text, method_label, rate_heading
from cureapp.present.section import Block, Paragraph, Section, note
from cureapp.present.table_cells import DIFFERENCE, RATE, Columns, tabulate, text_table, with_limits
from cureapp.result import Result
from cureapp.rows import CensoringRow
from cureapp.stats.censoring_weights import LARGEST_FACTOR
from cureapp.stats.leaving_model import LEFT_FOR_EACH_PREDICTOR, SETTLED_FALL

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
        "Rate without correction": lambda row: RATE(row.plain),
        "Rate with it": lambda row: RATE(row.weighted) if exists(row.p) else NONE,
        "The answer uses it": lambda row: "Yes" if row.corrected else "No",
    }
    finding = censoring_check(result).finding
    yield Paragraph(finding)
    yield tabulate(result.records.censoring, columns)
    assumes = "" if CORRECTION_ASSUMES in finding else f" {CORRECTION_ASSUMES}"
    yield note(
        f"These are rates at {horizon_text(result)}. A plain curve takes patients who leave follow-up (are censored) "
        "to be like those who stay. The correction (censoring weights) lets those who stay stand for similar patients "
        f"who left. By default a group gets it if p is below {CORRECTING_P}, its rate moves by over "
        f"{100 * CORRECTING_SHIFT:g} points, and {LEFT_FOR_EACH_PREDICTOR} patients left for each predictor.{assumes}"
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
        [
            "Corrected for who left (main)",
            *(RATE(row.weighted if row.corrected else row.plain) for row in rows),
            corrected,
        ],
        ["Not corrected", *(RATE(row.plain) for row in rows), uncorrected],
    ]
    yield text_table(
        [f"{rate_heading(plan)} at {horizon_text(result)}", *(plan.label(row.group) for row in rows), header], lines
    )
    yield Paragraph(f"{correction(result)} {CORRECTION_ASSUMES}", "key")


def _methods(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    modelled = [the_group(plan, row.group) for row in result.records.censoring if exists(row.p)]
    if not modelled:
        return
    yield Sentence(
        f"Censoring before the horizon in {listing(modelled)} was modelled by Cox regression on the covariates and, "
        "where enough patients left, the ranks of those that are numbers"
    )
    if plan.estimate.censoring == "auto":
        yield Sentence(
            f"A group was to be corrected for it if {LEFT_FOR_EACH_PREDICTOR} patients left for each predictor, the "
            f"likelihood-ratio p was below {CORRECTING_P} and its rate moved by over {100 * CORRECTING_SHIFT:g} points"
        )
    if not result.corrected:
        yield Sentence("No group was corrected")
        return
    yield Sentence(
        f"In {listing(the_group(plan, role) for role in result.corrected)}, patients at risk were also weighted by the "
        f"inverse probability of remaining uncensored, at most {LARGEST_FACTOR}, which assumes that censoring depends "
        "only on those covariates",
        ("censoring",),
    )
    for row in map(result.censoring_row, result.corrected):
        if exists(row.modelled_until):
            until = time_text(row.modelled_until, plan.time_unit)
            yield Sentence(
                f"In {the_group(plan, row.group)} they came from the censoring before {until}, when its curve had made "
                f"{SETTLED_FALL:.0%} of its fall"
            )
    if plan.source in result.corrected:
        yield Sentence(
            f"Pseudo-values in {the_group(plan, plan.source)} were then the first-order jackknife of its own corrected "
            "curve"
        )
    yield Sentence("In hazard ratios those weights were divided by their mean over each risk set")


WHO_LEFT = Section(
    WHO_LEFT_TAB,
    _who_left,
    found_something=lambda result: result.corrected or not result.is_fine("censoring"),
    methods=_methods,
    in_terminal=True,
    tables=("censoring",),
    page="trust",
)
WITH_AND_WITHOUT_CORRECTION = Section(
    "With and without the correction",
    _both_answers,
    applies=lambda result: result.corrected,
    needs=("uncorrected",),
    in_terminal=True,
    tables=("uncorrected", "uncorrected_borrowing"),
    page="cure_rate",
)
