"""The warnings and the check on whether those who leave follow-up differ from those who stay."""

from collections.abc import Iterator
from functools import partial

from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.horizons import LEAVING_P, rounded_down
from cureapp.core.formatting import NONE, decimal, duration_text, exists, joined, listing, p_value, percent, time_text
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Answer, Notice
from cureapp.core.result import Result
from cureapp.core.rows import CensoringRow, CheckRow
from cureapp.review.kinds import STATUSES

HARMFUL_SHIFT = 0.02  # in a rate, by the correction
SWITCH_ON = Answer("Switch the correction back on", {"estimate": {"censoring": "auto"}})
CORRECTION_ASSUMES = (
    "The correction assumes that leaving depends only on the covariates given, and not on anything unrecorded, such as "
    "feeling worse."
)


def shift(row: CensoringRow) -> float:
    """How far censoring weights move the group's rate."""
    return abs(row.weighted - row.plain)


def _seems_biased(row: CensoringRow) -> bool:
    return row.p < LEAVING_P and shift(row) > HARMFUL_SHIFT


def nobody_left(plan: Plan, row: CensoringRow) -> str:
    """Why the group's curve cannot be relied on after `capped_from`."""
    return (
        f"In {the_group(plan, row.group)}, almost all patients of some kinds (mainly by {row.capped_by}) had left "
        f"follow-up by {time_text(row.capped_from, plan.time_unit)}. They fare differently from the rest, and nobody "
        "is left to stand for them."
    )


def _earlier_horizon(plan: Plan, row: CensoringRow) -> str:
    horizon = rounded_down(row.capped_from, plan.time_unit)
    return f"Use a horizon of {duration_text(horizon, plan.time_unit)} or less."


def censoring_notices(plan: Plan, fitted: Fitted) -> Iterator[Notice]:
    for row in fitted.censoring:
        if plan.estimate.censoring != "plain":
            if fitted.horizons[row.group] > row.capped_from:
                why = "No weights can mend that, so the rate at this horizon is probably biased."
                message = f"{nobody_left(plan, row)} {why} {_earlier_horizon(plan, row)}"
                yield Notice("nobody_left", message, row.group, columns=(str(row.capped_by),))
        elif _seems_biased(row):
            as_it_stands, corrected = (percent(plan.shown(rate), 1) for rate in (row.plain, row.weighted))
            message = (
                f"In {the_group(plan, row.group)}, patients who left follow-up early differ from those who stayed "
                f"({p_value(row.p)}), and the correction for that is switched off. Its rate is {as_it_stands} "
                f"as it stands and {corrected} once corrected, so the comparison is probably biased. "
                f"{SWITCH_ON.label}."
            )
            yield Notice("dependent_censoring", message, row.group).offering([SWITCH_ON])


def censoring_check(result: Result) -> CheckRow:
    check = partial(CheckRow, "censoring")
    plan = result.plan
    rows = result.rows(CensoringRow)
    for row in rows:
        if exists(row.capped_from) and result.estimate(result.main_key(row.group)).time > row.capped_from:
            figure = f"Some were not followed past {time_text(row.capped_from, plan.time_unit)}"
            graded = partial(check, "problem" if result.notices("nobody_left") else "caution")
            return graded(figure, nobody_left(plan, row), _earlier_horizon(plan, row))
    for row in rows:
        if row.status == "few_for_the_model" and _seems_biased(row):
            finding = (
                f"In {the_group(plan, row.group)}, those who left follow-up seem to differ from those who stayed, but "
                f"{row.censored} are too few to correct for with so many covariates."
            )
            step = "Merge levels or use fewer covariates, or compare with the correction in every group."
            return check("caution", f"May move a rate by {decimal(100 * shift(row), 1)} points", finding, step)
    tested = [row for row in rows if row.status == "ok"]
    untested = joined(_why_untested(plan, row) for row in rows if row.status != "ok")
    if not tested:
        return check(None, NONE, untested)
    figure = f"Moves a rate by up to {decimal(100 * max(map(shift, tested)), 1)} points"
    biased = [the_group(plan, notice.group) for notice in result.notices("dependent_censoring") if notice.group]
    if biased:
        finding = f"In {listing(biased)}, those who left follow-up differ from those who stayed, which biases the rate."
        return check("caution", figure, finding, "Switch the correction for who left back on.")
    if result.corrected:
        finding = f"In {listing(the_group(plan, role) for role in result.corrected)}, who left is allowed for."
        return check("fine", figure, joined([finding, CORRECTION_ASSUMES, untested]), "Report both answers.")
    return check(
        "fine", figure, joined(["There is no clear sign that those who left follow-up bias a rate.", untested])
    )


def _why_untested(plan: Plan, row: CensoringRow) -> str:
    return f"It cannot be judged in {the_group(plan, row.group)}: {STATUSES[row.status]}."
