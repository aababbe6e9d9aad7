"""How far the answer can be believed: a short list of checks and one verdict."""

from typing import Literal, NamedTuple

from cureapp.analysis.checks import LARGEST_SMD
from cureapp.analysis.tail import plateau_doubt
from cureapp.notices import time_text
from cureapp.present.sentences import is_adjusted, patient_influence
from cureapp.present.words import NONE, STATUSES, decimal, exists, p_value, percent
from cureapp.result import Result

Grade = Literal["Fine", "Caution", "Problem"]
MARKS = {"Fine": "✓", "Caution": "!", "Problem": "✕"}

# Past these a caution becomes a problem. They are this project's conventions, set out in docs/methods.md.
PROBLEM_ESS = 15
PROBLEM_TAIL = 5
PROBLEM_EXCLUDED = 0.3
CAUTION_SHIFT, PROBLEM_SHIFT = 0.03, 0.1


class Check(NamedTuple):
    name: str
    grade: Grade
    figure: str
    finding: str
    next_step: str = "Nothing to do."


def checklist(result: Result) -> list[Check]:
    checks = [check(result) for check in (_overlap, _sample_size, _plateau, _tail, _censoring, _missing, _stability)]
    if result.notices("time_scale"):
        finding = "One group's follow-up is over five times the other's, as if their units differed."
        checks.insert(0, Check("Time units", "Problem", "Over 5-fold", finding, "State each group's time unit."))
    return checks


def verdict(checks: list[Check]) -> tuple[Grade, str]:
    """An unconfirmed plateau changes what the number is called, not how far it can be believed."""
    grades = [check.grade for check in checks if check.name != "Plateau"]
    if "Problem" in grades:
        return "Problem", "This result is fragile. Do not rely on it until the problems found are dealt with."
    if "Caution" in grades:
        return "Caution", "This result needs care. Report it together with the cautions found."
    return "Fine", "This result is sound, as far as the data can show."


def _own(result: Result, code: str) -> bool:
    return any(notice.method == result.primary.method for notice in result.notices(code))


def _overlap(result: Result) -> Check:
    name, estimate = "Overlap", result.estimate(result.primary)
    if not is_adjusted(result):
        finding = "Nothing is adjusted for, so any difference between the patients is part of the result."
        return Check(name, "Problem", "Not adjusted", finding, "Choose the covariates that affect the outcome.")
    step = "Drop a covariate, or restrict both groups to the patients they share."
    if not exists(estimate["bounded"]):
        return Check(name, "Problem", "No estimate", f"There is no answer: {STATUSES[estimate['status']]}.", step)
    if result.notices("infeasible") and not _is_balanced(result):
        return Check(
            name, "Problem", "No balance", "Some patients have no counterpart, so the estimate extrapolates.", step
        )
    if result.notices("residual_imbalance"):
        gaps = [
            abs(row["smd_after"])
            for notice in result.notices("residual_imbalance")
            for row in result.rows("balance", method=notice.method)
        ]
        finding = "After weighting, the groups still differ on some covariates."
        return Check(
            name, "Caution", f"Largest gap left: {decimal(max(gaps))} SD", finding, "Compare with matched averages."
        )
    if _own(result, "bootstrap_failures"):
        failed = estimate["failed_runs"] / result.plan.bootstrap.runs
        finding = "The groups can be balanced, but only just: without a few patients they could not."
        return Check(
            name, "Problem" if failed > 0.5 else "Caution", f"{percent(failed)} of resamples failed", finding, step
        )
    gaps = [abs(row["smd_after"]) for row in result.rows("balance", method=result.primary.method)]
    figure = f"Largest gap left: {decimal(max(gaps))} SD" if gaps else "No weights used"
    if not gaps and not result.rows("weights", method="maic", status="ok"):
        return Check(
            name, "Caution", figure, "A model alone cannot show that the groups overlap.", "Add matched averages."
        )
    return Check(name, "Fine", figure, "The groups can be made alike on every chosen covariate.")


def _is_balanced(result: Result) -> bool:
    rows = result.rows("balance", method=result.primary.method)
    return bool(rows) and all(abs(row["smd_after"]) <= LARGEST_SMD + 1e-6 for row in rows)


def _sample_size(result: Result) -> Check:
    name, size = "Effective sample size", result.row("groups", group=result.plan.source)["n"]
    rows = result.rows("weights", method=result.primary.method, status="ok")
    if not rows:
        return Check(
            name, "Caution", NONE, "The main estimate has no weights to judge.", "Look at the weighting methods."
        )
    figure = f"{decimal(rows[0]['ess'], 0)} of {size:,}"
    if result.notices("low_ess"):
        grade: Grade = "Problem" if rows[0]["ess"] < PROBLEM_ESS else "Caution"
        finding = f"The {size:,} weighted patients carry the information of only about {decimal(rows[0]['ess'], 0)}."
        return Check(name, grade, figure, finding, "Keep only the covariates that matter most, or find more patients.")
    return Check(name, "Fine", figure, "The weight is spread over enough patients.")


def _plateau(result: Result) -> Check:
    levelled = sum(plateau_doubt(row) is None for row in result.rows("follow_up"))
    figure = f"{levelled} of 2 curves level off"
    if result.checks.plateau_confirmed:
        return Check(
            "Plateau", "Fine", figure, "Both curves level off by the horizon, as they do when the rest are cured."
        )
    finding = "The data do not show that those still event-free are cured"
    finding += ", as too few patients or events support the ends of the curves." if levelled == 2 else "."
    return Check("Plateau", "Caution", figure, finding, "Report the share event-free at the horizon, not a cure.")


def _tail(result: Result) -> Check:
    name, sizes = "Thin tail", [size for size in result.checks.tail_size.values() if exists(size)]
    figure = f"{decimal(min(sizes), 0 if min(sizes) >= 10 else 1)} effective patients left" if sizes else "No events"
    if result.notices("thin_tail"):
        horizon = result.checks.suggested_horizon
        step = (
            f"Use a horizon of {time_text(horizon, result.plan.time_unit, exact=True)}."
            if horizon
            else "Find more patients."
        )
        finding = "So few patients were still followed at the last event that one event moves the answer far."
        if result.notices("unequal_horizons"):
            finding = f"{finding[:-1]}, and the groups are read at different times."
        return Check(name, "Problem" if min(sizes) < PROBLEM_TAIL else "Caution", figure, finding, step)
    if result.notices("few_events"):
        return Check(
            name, "Caution", figure, "A group has fewer than 5 events.", "Check the event column and the horizon."
        )
    if result.notices("unequal_horizons"):
        return Check(name, "Caution", figure, "The groups are read at different times.", "Use a common horizon.")
    return Check(name, "Fine", figure, "Enough patients were still followed at the last event in each group.")


def _censoring(result: Result) -> Check:
    p = result.checks.censoring_p
    if p is None:
        return Check("Censoring", "Fine", NONE, "With no censoring or no covariates, there is nothing to test.")
    if result.notices("dependent_censoring"):
        finding = "How long patients were followed depends on their covariates, which the method assumes it does not."
        return Check("Censoring", "Caution", p_value(p), finding, "Try an earlier horizon, and compare the estimators.")
    return Check("Censoring", "Fine", p_value(p), "No clear sign that length of follow-up depends on the covariates.")


def _missing(result: Result) -> Check:
    shares = {row["group"]: row["excluded"] / (row["n"] + row["excluded"]) for row in result.rows("groups")}
    worst = max(shares, key=shares.__getitem__)
    if not shares[worst]:
        return Check("Missing data", "Fine", "No one left out", "Every patient has every value that is needed.")
    figure = f"{percent(shares[worst])} of {result.plan.label(worst)}"
    if result.notices("many_excluded"):
        grade: Grade = "Problem" if shares[worst] > PROBLEM_EXCLUDED else "Caution"
        finding = "Many patients were left out for missing values, and may differ from the rest."
        return Check(
            "Missing data", grade, figure, finding, "Compare them with those kept, and fill the gaps if you can."
        )
    return Check("Missing data", "Fine", figure, "Few patients were left out for missing values.")


def _stability(result: Result) -> Check:
    estimate = result.estimate(result.primary)["bounded"]
    refits = [row["estimate"] for row in result.rows("sensitivity", analysis="patient")]
    usable = [value for value in refits if exists(value)]
    if not usable or not exists(estimate):
        return Check("Stability", "Caution", NONE, "There is no estimate to test.", "Deal with the overlap first.")
    shift = max(abs(value - estimate) for value in usable)
    figure, finding = f"Up to {decimal(100 * shift, 1)} points", patient_influence(result, named=False)
    if shift <= CAUTION_SHIFT and len(usable) == len(refits):
        return Check("Stability", "Fine", figure, "No single patient moves the answer much.")
    grade: Grade = "Problem" if shift > PROBLEM_SHIFT or len(usable) < len(refits) else "Caution"
    return Check("Stability", grade, figure, finding, "Check those patients' records, and try an earlier horizon.")
