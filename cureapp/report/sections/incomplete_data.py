"""Patients who lack a covariate or who left follow-up: who they are, and the answer with and without them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cureapp.core.estimation.point_estimates import CORRECTING_P, CORRECTING_SHIFT
from cureapp.core.formatting import NONE, decimal, exists, listing, measure, p_value, percent, time_text
from cureapp.core.group_names import the_group
from cureapp.core.problems import Role
from cureapp.core.result import Result
from cureapp.core.rows import (
    BorrowingRow,
    CensoringRow,
    GroupRow,
    LeftOutRow,
    MissingRow,
    OtherBorrowingRow,
    SensitivityRow,
)
from cureapp.core.stats.censoring import LARGEST_FACTOR, LEFT_FOR_EACH_PREDICTOR, SETTLED_FALL
from cureapp.data.vocabulary import words_of
from cureapp.report.answer import uncorrected_answer
from cureapp.report.method_texts import Sentence
from cureapp.report.names import correction, difference_name, horizon_text, method_label, rate_heading
from cureapp.report.section import (
    DIFFERENCE,
    RATE,
    Block,
    Columns,
    Paragraph,
    Section,
    note,
    tabulate,
    text_table,
    with_limits,
)
from cureapp.report.sections.borrowing import credible_difference
from cureapp.review.checklist import CAUTION_SHIFT
from cureapp.review.kinds import STATUSES
from cureapp.review.warnings.censoring import CORRECTION_ASSUMES, censoring_check

MISSING_TAB = "Do missing values matter?"
IMPUTING_ASSUMES = (
    "Filling in (multiple imputation) borrows each missing value from a patient with similar covariates and outcome, "
    "which assumes that the reason for a gap is not the missing value itself."
)
SHIFT_NOTE = (
    "Filled-in values may rightly differ from recorded ones, if those who lack them are older or did worse. Ask "
    "whether the direction is plausible."
)
TREATMENTS = {"exclude": "Left out", "impute": "Kept, with values filled in"}

WHO_LEFT_TAB = "Does it matter who left?"


def both_answers(result: Result) -> pd.DataFrame:
    """The main answer beside the one with missing values treated the other way."""
    plan = result.plan
    (other,) = result.refits("missing")
    names = [f"{TREATMENTS[plan.balance.missing]} (main)", TREATMENTS[other.item]]
    if result.rows(OtherBorrowingRow):
        headers = ["Difference from the randomised patients alone (points)", "With borrowing (points)"]
        cells = [_borrowing_cells(result.rows(BorrowingRow)), _borrowing_cells(result.rows(OtherBorrowingRow))]
    else:
        headers = [
            f"{plan.label(plan.source)}, {words_of(plan).name} at {horizon_text(result)}",
            f"{difference_name(plan)} (points)",
            "Effective sample size",
        ]
        cells = [_answer_cells(_main_answer(result)), _answer_cells(other)]
    lines = [[name, *own] for name, own in zip(names, cells, strict=True)]
    return text_table(["Patients who lack a covariate", *headers], lines)


def _main_answer(result: Result) -> SensitivityRow:
    """The primary estimate, in the form of the row that it is set against."""
    own = result.estimate(result.primary)
    difference = result.contrast(result.primary)
    weights = result.weights_of(own.method)
    return SensitivityRow(
        "missing",
        result.plan.balance.missing,
        time=own.time,
        estimate=own.bounded,
        difference=difference.estimate,
        lower=difference.lower,
        upper=difference.upper,
        ess=weights.ess if weights else np.nan,
        status=own.status,
    )


def _answer_cells(row: SensitivityRow) -> list[str]:
    rate = RATE(row.estimate) if exists(row.estimate) else f"No answer: {STATUSES[row.status]}"
    return [rate, with_limits(row.difference, row.lower, row.upper, DIFFERENCE), decimal(row.ess, 0)]


def _borrowing_cells(rows: Sequence[BorrowingRow]) -> list[str]:
    return [credible_difference(row) for row in rows if row.analysis != "full"]


def _gaps(result: Result) -> pd.DataFrame:
    """How many lack each covariate, and its recorded and filled-in values."""
    first_rows: dict[tuple[Role, str], MissingRow] = {}
    for row in result.rows(MissingRow):
        first_rows.setdefault((row.group, row.covariate), row)

    def is_first(row: MissingRow) -> bool:
        return first_rows[row.group, row.covariate] is row

    columns: Columns[MissingRow] = {
        "Group": lambda row: result.plan.label(row.group) if is_first(row) else "",
        "Mean or share": lambda row: row.variable,
        "Patients who lack it": lambda row: f"{row.patients:,} ({percent(row.share)})" if is_first(row) else "",
        "Recorded": lambda row: measure(row.observed, row.is_share),
    }
    if result.is_imputed:
        columns["Filled in"] = lambda row: measure(row.imputed, row.is_share)
    return tabulate(result.rows(MissingRow), columns)


def _the_other_way(result: Result) -> str:
    (other,) = result.refits("missing")
    how = "left out" if other.item == "exclude" else "kept, and their gaps filled in"
    if not exists(other.estimate):
        return f"With the patients who lack a covariate {how}, there is no answer."
    rates = f"{RATE(other.estimate)}, in place of {RATE(result.estimate(result.primary).bounded)}"
    source = the_group(result.plan, result.plan.source)
    return f"With the patients who lack a covariate {how}, the rate for {source} is {rates}."


def _matter(result: Result) -> bool:
    shifts = [abs(row.estimate - result.estimate(result.primary).bounded) for row in result.refits("missing")]
    return not (result.is_fine("missing_data") and all(shift <= CAUTION_SHIFT for shift in shifts))


def _imputed_and_not(result: Result) -> Iterator[Block]:
    yield Paragraph(_the_other_way(result))
    yield both_answers(result)
    yield _gaps(result)
    yield note(f"{IMPUTING_ASSUMES} {SHIFT_NOTE}" if result.is_imputed else IMPUTING_ASSUMES)


def _how_many_left_out(result: Result) -> str:
    counts = [
        f"{row.excluded:,} in {the_group(result.plan, row.group)}" for row in result.rows(GroupRow) if row.excluded
    ]
    return f"For lack of a value: {listing(counts)}."


def _left_out(result: Result) -> Iterator[Block]:
    columns: Columns[LeftOutRow] = {
        "Group": lambda row: result.plan.label(row.group),
        "Mean or share": lambda row: row.variable,
        "Kept": lambda row: measure(row.kept, row.is_share),
        "Left out": lambda row: measure(row.excluded, row.is_share),
        "Left-out patients it is known for": lambda row: decimal(row.excluded_known, 0),
        "Difference (SD)": lambda row: decimal(row.smd),
    }
    yield Paragraph(f"{_how_many_left_out(result)} If they differ from the others, the answer may not hold for them.")
    yield tabulate(result.rows(LeftOutRow), columns)


BOTH_ANSWERS = Section(
    MISSING_TAB,
    _imputed_and_not,
    applies=lambda result: result.rows(MissingRow),
    needs=("missing",),
    found_something=_matter,
    in_terminal=True,
    tables=("missing",),
    page="trust",
    otherwise=lambda _: Paragraph("No patient lacks a value that is needed."),
)
LEFT_OUT = Section(
    "Who was left out?",
    _left_out,
    applies=lambda result: result.rows(LeftOutRow),
    found_something=_matter,
    tables=("left_out",),
    page="trust",
    tab=MISSING_TAB,
)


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
    yield tabulate(result.rows(CensoringRow), columns)
    assumes = "" if CORRECTION_ASSUMES in finding else f" {CORRECTION_ASSUMES}"
    yield note(
        f"These are rates at {horizon_text(result)}. A plain curve takes patients who leave follow-up (are censored) "
        "to be like those who stay. The correction (censoring weights) lets those who stay stand for similar patients "
        f"who left. By default a group gets it if p is below {CORRECTING_P}, its rate moves by over "
        f"{100 * CORRECTING_SHIFT:g} points, and {LEFT_FOR_EACH_PREDICTOR} patients left for each predictor.{assumes}"
    )


def _corrected_and_not(result: Result) -> Iterator[Block]:
    plan = result.plan
    plain = uncorrected_answer(result)
    if result.rows(BorrowingRow):
        main = result.borrowed()
        header = "Difference with borrowing (points)"
        corrected = with_limits(main.difference, main.lower, main.upper, DIFFERENCE)
    else:
        contrast = result.contrast(result.primary)
        header = f"{difference_name(plan)} (points)"
        corrected = with_limits(contrast.estimate, contrast.lower, contrast.upper, DIFFERENCE)
    rows = result.rows(CensoringRow)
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
    modelled = [the_group(plan, row.group) for row in result.rows(CensoringRow) if exists(row.p)]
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
    _corrected_and_not,
    applies=lambda result: result.corrected,
    needs=("uncorrected",),
    in_terminal=True,
    tables=("uncorrected", "uncorrected_borrowing"),
    page="cure_rate",
)
