"""Missing covariates, in words and tables."""

import pandas as pd

from cureapp.formatting import decimal, exists, listing, measure, percent
from cureapp.plan import Plan
from cureapp.present import display_names
from cureapp.present.borrowing import credible_difference
from cureapp.present.tables import DIFFERENCE, RATE, Columns, tabulate, text_table, with_limits
from cureapp.result import Result
from cureapp.rows import STATUSES, MissingRow

ASSUMPTION = (
    "Filling in (multiple imputation) borrows each missing value from a patient with similar covariates and outcome, "
    "which assumes that the reason for a gap is not the missing value itself."
)
BASELINE_NOTE = "These are recorded values only; the weights also use the filled-in ones."
SHIFT_NOTE = (
    "Filled-in values may rightly differ from recorded ones, if those who lack them are older or did worse. Ask "
    "whether the direction is plausible."
)
CHOICES = {"exclude": "Left out", "impute": "Kept, with values filled in"}


def filled_in(result: Result) -> str:
    """Empty unless values were imputed."""
    plan = result.plan
    who = [f"{row.imputed:,} of the {row.n:,} in {plan.the(row.group)}" for row in result.records.groups if row.imputed]
    return f"Missing covariates were filled in for {listing(who)}." if who else ""


def balance_note(plan: Plan) -> str:
    return f"These include filled-in values, averaged over {plan.balance.imputations} completed data sets."


def both_answers(result: Result) -> pd.DataFrame:
    """`result` must have the sensitivity analysis of missing values."""
    plan, (other,), own = result.plan, result.refits("missing"), result.estimate(result.primary)
    if result.records.other_borrowing:
        return _both_borrowings(result, other.item)
    difference, weights = result.contrast(result.primary), result.weights_of(own.method)

    def line(name: str, rate: float, why: str, size: float, gap: float, lower: float, upper: float) -> list[str]:
        shown = RATE(rate) if exists(rate) else f"No answer: {why}"
        return [name, shown, with_limits(gap, lower, upper, DIFFERENCE), decimal(size, 0)]

    main = own.bounded, STATUSES[own.status], weights.ess if weights else float("nan")
    lines = [
        line(f"{CHOICES[plan.balance.missing]} (main)", *main, difference.estimate, difference.lower, difference.upper),
        line(
            CHOICES[other.item],
            other.estimate,
            STATUSES[other.status],
            other.ess,
            other.difference,
            other.lower,
            other.upper,
        ),
    ]
    rate = f"{plan.label(plan.source)}, event-free at {display_names.horizon_text(result)}"
    gap = f"{display_names.difference_name(plan)} (points)"
    return text_table(["Patients who lack a covariate", rate, gap, "Effective sample size"], lines)


def _both_borrowings(result: Result, other: str) -> pd.DataFrame:
    choices = {f"{CHOICES[result.plan.balance.missing]} (main)": result.records.borrowing}
    choices[CHOICES[other]] = result.records.other_borrowing
    lines = [[name, *map(credible_difference, rows[:2])] for name, rows in choices.items()]
    headers = ["Difference from the randomised patients alone (points)", "With borrowing (points)"]
    return text_table(["Patients who lack a covariate", *headers], lines)


def gaps(result: Result) -> pd.DataFrame:
    rows = result.records.missing
    firsts = {(row.group, row.covariate): row for row in reversed(rows)}.values()
    columns: Columns[MissingRow] = {
        "Group": lambda row: result.plan.label(row.group) if row in firsts else "",
        "Mean or share": lambda row: row.variable,
        "Patients who lack it": lambda row: f"{row.patients:,} ({percent(row.share)})" if row in firsts else "",
        "Recorded": lambda row: measure(row.observed, row.is_share),
    }
    if result.is_imputed:
        columns["Filled in"] = lambda row: measure(row.imputed, row.is_share)
    return tabulate(rows, columns)
