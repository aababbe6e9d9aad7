"""Missing covariates: the answer with and without those patients, and who they are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cureapp.diagnostics.checklist import CAUTION_SHIFT
from cureapp.formatting import decimal, exists, listing, measure, percent
from cureapp.group_names import the_group
from cureapp.notices import Role
from cureapp.present.display_names import difference_name, horizon_text
from cureapp.present.section import Block, Paragraph, Section, note
from cureapp.present.sections.borrowing import credible_difference
from cureapp.present.table_cells import DIFFERENCE, RATE, Columns, tabulate, text_table, with_limits
from cureapp.result import Result
from cureapp.rows import STATUSES, BorrowingRow, LeftOutRow, MissingRow, SensitivityRow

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


def both_answers(result: Result) -> pd.DataFrame:
    """The main answer beside the one with missing values treated the other way."""
    plan = result.plan
    (other,) = result.refits("missing")
    names = [f"{TREATMENTS[plan.balance.missing]} (main)", TREATMENTS[other.item]]
    if result.records.other_borrowing:
        headers = ["Difference from the randomised patients alone (points)", "With borrowing (points)"]
        cells = [_borrowing_cells(result.records.borrowing), _borrowing_cells(result.records.other_borrowing)]
    else:
        headers = [
            f"{plan.label(plan.source)}, {plan.words.name} at {horizon_text(result)}",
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
    for row in result.records.missing:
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
    return tabulate(result.records.missing, columns)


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


def _both_answers(result: Result) -> Iterator[Block]:
    yield Paragraph(_the_other_way(result))
    yield both_answers(result)
    yield _gaps(result)
    yield note(f"{IMPUTING_ASSUMES} {SHIFT_NOTE}" if result.is_imputed else IMPUTING_ASSUMES)


def _how_many_left_out(result: Result) -> str:
    counts = [
        f"{row.excluded:,} in {the_group(result.plan, row.group)}" for row in result.records.groups if row.excluded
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
    yield tabulate(result.records.left_out, columns)


BOTH_ANSWERS = Section(
    MISSING_TAB,
    _both_answers,
    applies=lambda result: result.records.missing,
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
    applies=lambda result: result.records.left_out,
    found_something=_matter,
    tables=("left_out",),
    page="trust",
    tab=MISSING_TAB,
)
