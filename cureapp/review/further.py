"""The rows of further endpoints and subgroups as they are given: with their warnings, or held back by a question."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cureapp.core.formatting import listing, lower_first
from cureapp.core.plan import Plan
from cureapp.core.result import Result
from cureapp.core.rows import ComparisonRow, SubgroupRow
from cureapp.core.tables.assembly import comparison_row, interaction_p
from cureapp.data.drafting.columns import after_baseline
from cureapp.data.further import Division
from cureapp.data.questions import Question
from cureapp.data.study import Study
from cureapp.review.kinds import KINDS, cautions
from cureapp.review.warnings.gathering import with_warnings_on_the_tables


def warned_row(result: Result) -> ComparisonRow:
    """The result's primary comparison in one row, with the codes of the warnings that bear on it."""
    notices = cautions(with_warnings_on_the_tables(result))
    row = replace(comparison_row(result), warnings=" ".join(dict.fromkeys(notice.code for notice in notices)))
    conflict = next((notice.columns for notice in notices if notice.code == "infeasible"), None)
    if row.status == "infeasible" and conflict:
        return replace(row, reason=f"No weights make the groups alike in {listing(conflict)}.")
    return row


def held_back(row: ComparisonRow, questions: Sequence[Question], anyway: bool) -> ComparisonRow:
    """An endpoint's row, with no number while one of these questions is open."""
    codes = list(dict.fromkeys(question.code for question in questions))
    if anyway or not codes:
        return replace(row, warnings=" ".join([*codes, *row.warnings.split()]))
    reason = f"A question is open: {listing(lower_first(KINDS[code].title) for code in codes)}."
    return ComparisonRow(
        n_control=row.n_control, n_trial=row.n_trial, status="unanswered", reason=reason, warnings=" ".join(codes)
    )


def subgroup_rows(plan: Plan, study: Study, division: Division, rows: Sequence[ComparisonRow]) -> Iterator[SubgroupRow]:
    """One column's subgroups, from the comparison in each of its levels."""
    p = interaction_p(rows, plan.bootstrap.level)
    column = study.selections[plan.source].table.column(division.column)
    is_doubtful = after_baseline(column) and "post_baseline" not in plan.accepted
    for level, row in zip(division.rows, rows, strict=True):
        codes = ["post_baseline", *row.warnings.split()] if is_doubtful else row.warnings.split()
        own = vars(replace(row, warnings=" ".join(codes)))
        yield SubgroupRow(
            division.column, level, **own, interaction_p=p, title=division.title, unknown=division.unknown
        )
