"""The warning and the check on whether those who leave follow-up differ from those who stay."""

from collections.abc import Iterator, Sequence
from functools import partial

from cureapp.formatting import NONE, decimal, listing, p_value, percent, time_text
from cureapp.group_names import the_group
from cureapp.notices import Notice
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.rows import STATUSES, CensoringRow, CheckRow

CENSORING_P = 0.01
HARMFUL_SHIFT = 0.02
MOST_CAPPED_FALL = 0.05
CORRECTION_ASSUMES = (
    "The correction assumes that leaving depends only on the covariates given, and not on anything unrecorded, such as "
    "feeling worse."
)


def shift(row: CensoringRow) -> float:
    """How far censoring weights move the group's rate."""
    return abs(row.weighted - row.plain)


def censoring_notices(plan: Plan, rows: Sequence[CensoringRow]) -> Iterator[Notice]:
    if plan.weights_censoring:
        return
    for row in rows:
        if not (row.p < CENSORING_P and shift(row) > HARMFUL_SHIFT):
            continue
        in_a_plan = 'In a plan, set censoring = "weighted" under [estimate].'
        message = (
            f"In {the_group(plan, row.group)}, patients who left follow-up early differ from those who stayed "
            f"({p_value(row.p)}), but the curve takes them to be alike. Its rate is {percent(row.plain, 1)} as it "
            f"stands and {percent(row.weighted, 1)} once that is allowed for, so the comparison is probably biased. "
            f"Correct for who left, and report both answers. {in_a_plan}"
        )
        yield Notice("dependent_censoring", message, row.group, in_a_plan=in_a_plan)


def censoring_check(result: Result) -> CheckRow:
    check = partial(CheckRow, "censoring")
    plan = result.plan
    rows = result.records.censoring
    tested = [row for row in rows if row.status == "ok"]
    untested = " ".join(_why_untested(plan, row) for row in rows if row.status != "ok")
    if not tested:
        return check(None, NONE, untested)
    figure = f"Moves a rate by up to {decimal(100 * max(map(shift, tested)), 1)} points"
    biased = [the_group(plan, notice.group) for notice in result.notices("dependent_censoring") if notice.group]
    if biased:
        finding = f"In {listing(biased)}, those who left follow-up differ from those who stayed, which biases the rate."
        return check("caution", figure, finding, "Correct for who left, and report both answers.")
    partly = [row for row in tested if row.p < CENSORING_P and row.capped_fall > MOST_CAPPED_FALL]
    if plan.weights_censoring and partly:
        since = time_text(min(row.capped_from for row in partly), plan.time_unit)
        finding = (
            f"In {listing(the_group(plan, row.group) for row in partly)}, almost all patients of some kinds had left "
            f"by {since}. Too few stayed to stand for them, so from then on the correction is only partial."
        )
        return check("caution", "Only partly corrected", finding, f"Use a horizon of {since} or less.")
    if plan.weights_censoring:
        finding = f"In {listing(the_group(plan, row.group) for row in tested)}, who left is allowed for. "
        finding += f"{CORRECTION_ASSUMES} {untested}"
        return check("fine", figure, finding.rstrip(), "Report both answers.")
    finding = f"There is no clear sign that those who left follow-up bias a rate. {untested}"
    return check("fine", figure, finding.rstrip())


def _why_untested(plan: Plan, row: CensoringRow) -> str:
    return f"It cannot be judged in {the_group(plan, row.group)}: {STATUSES[row.status]}."
