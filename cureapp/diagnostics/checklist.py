"""How far the answer can be believed: a short list of checks and one verdict."""

from dataclasses import replace
from functools import partial

from cureapp.diagnostics.agreement_check import agreement_check
from cureapp.diagnostics.comparability import comparability_check
from cureapp.diagnostics.tail import plateau_doubt
from cureapp.diagnostics.weight_warnings import LARGEST_SMD, MOST_FAILED
from cureapp.formatting import NONE, counted, decimal, exists, listing, p_value, percent, time_text
from cureapp.notices import KINDS, Gravity, Notice
from cureapp.result import Result
from cureapp.rows import STATUSES, CheckRow, Grade, GroupRow

# Past these a caution becomes a problem. They are this project's conventions, set out in docs/methods.md.
PROBLEM_ESS = 15
PROBLEM_TAIL = 5
PROBLEM_EXCLUDED = 0.3
CAUTION_IMPUTED = 0.1
CAUTION_SHIFT, PROBLEM_SHIFT = 0.03, 0.1
GRADES: tuple[Grade, ...] = ("problem", "caution", "fine")


def judged(result: Result) -> Result:
    """With its checklist and verdict. An unconfirmed plateau changes what the number is called, not the verdict."""
    checks = (
        agreement_check,
        _data,
        _overlap,
        _sample_size,
        _plateau,
        _tail,
        _censoring,
        _missing,
        _stability,
        _intervals,
    )
    rows = [_heeding_warnings(row, result) for check in checks if (row := check(result))]
    rows.append(comparability_check(result.plan))
    verdict = min((row.grade for row in rows if row.grade and row.check != "plateau"), key=GRADES.index)
    return replace(
        result, records=replace(result.records, checklist=rows), checks=replace(result.checks, verdict=verdict)
    )


def cautions(result: Result) -> list[Notice]:
    """The warnings that bear on the primary estimate, gravest first."""

    def bears(notice: Notice) -> bool:
        if notice.code == "outside_unit_interval" and result.primary.estimator != "pseudo":
            return False
        # If the averages cannot be matched, every method extrapolates.
        return notice.method in (None, result.primary.method) or (notice.code, notice.method) == ("infeasible", "maic")

    return [notice for notice in result.warnings if notice.gravity != Gravity.NOTE and bears(notice)]


def _heeding_warnings(row: CheckRow, result: Result) -> CheckRow:
    """No check is graded better than its gravest warning, so a new warning counts without a rule here."""
    own = [notice for notice in cautions(result) if KINDS[notice.code].check == row.check]
    if not own or (row.grade and GRADES.index(row.grade) <= own[0].gravity):
        return row
    titles = " ".join(dict.fromkeys(f"{notice.title}." for notice in own))
    step = "Read the warning, which says what to try." if len(own) == 1 else "Read the warnings, which say what to try."
    return CheckRow(row.check, GRADES[own[0].gravity], counted(len(own), "warning"), titles, step)


def _data(_: Result) -> CheckRow:
    return CheckRow("data", "fine", "No warnings", "Nothing in the files looks misread.")


def _intervals(result: Result) -> CheckRow | None:
    if not (notices := result.notices("few_resamples")):
        return None
    finding = f"{notices[0].title} for the intervals to be relied on."
    return CheckRow("intervals", "caution", counted(result.plan.bootstrap.runs, "resample"), finding, "Use 2,000.")


def _overlap(result: Result) -> CheckRow:
    estimate, method, check = result.estimate(result.primary), result.primary.method, partial(CheckRow, "overlap")
    gaps = [abs(row.smd_after) for row in result.balance_of(method)]
    gap = f"Largest gap left: {decimal(max(gaps))} SD" if gaps else "No weights used"
    balanced = bool(gaps) and all(each <= LARGEST_SMD + 1e-6 for each in gaps)
    negative = any(notice.method == method for notice in result.notices("negative_weights"))
    failed = (estimate.failed_runs or 0) / max(result.plan.bootstrap.runs, 1)
    narrow = "Restrict both groups to the patients they share, or merge rare levels."
    if not result.is_adjusted:
        finding = "Nothing is adjusted for, so any difference between the patients is part of the result."
        return check("problem", "Not adjusted", finding, "Choose the covariates that affect the outcome.")
    if not exists(estimate.bounded):
        return check("problem", "No estimate", f"There is no answer: {STATUSES[estimate.status]}.", narrow)
    if (result.checks.out_of_range or result.notices("infeasible")) and (negative or not balanced):
        finding = "Some patients have no counterpart, so the estimate extrapolates."
        return check("problem", "No balance", finding, narrow)
    if negative:
        finding = "Balance was reached only by counting some patients negatively, which extrapolates."
        return check("problem", "Negative weights", finding, "Use the entropy distance.")
    if gaps and not balanced:
        step = "Lower the tolerance." if method in ("maic", "maic_ma") else "Compare with matched averages."
        return check("caution", gap, "After weighting, the groups still differ on some covariates.", step)
    if failed <= 0.5 and (outside := result.notices("outside_range")):
        names = listing(name for notice in outside for name in notice.columns or ())
        finding = f"In {names}, there is no counterpart for over a tenth of {result.plan.population}."
        return check("caution", "Out of range", finding, "Restrict both groups to the range that they share.")
    if failed > MOST_FAILED:
        finding = "There is an answer, but only just: without a few patients there would be none."
        return check(
            "problem" if failed > 0.5 else "caution", f"{percent(failed)} of resamples failed", finding, narrow
        )
    if not gaps and not result.weights_of("maic"):
        return check("caution", gap, "A model alone cannot show that the groups overlap.", "Add matched averages.")
    return check("fine", gap, "The groups can be made alike on every chosen covariate.")


def _sample_size(result: Result) -> CheckRow:
    weights, check = result.weights_of(result.primary.method), partial(CheckRow, "sample_size")
    if not weights:
        return check("caution", NONE, "The main estimate has no weights to judge.", "Look at the weighting methods.")
    figure = f"{decimal(weights.ess, 0)} of {result.group(result.plan.source).n:,}"
    if result.notices("low_ess"):
        finding = f"The answer rests on the equivalent of only {counted(weights.ess, 'equally weighted patient')}."
        step = "Find more patients who resemble the other group, or report the result as uncertain."
        return check("problem" if weights.ess < PROBLEM_ESS else "caution", figure, finding, step)
    return check("fine", figure, "The weight is spread over enough patients.")


def _plateau(result: Result) -> CheckRow:
    levelled, check = sum(plateau_doubt(row) is None for row in result.records.follow_up), partial(CheckRow, "plateau")
    figure = f"Curves that level off: {levelled} of {len(result.records.follow_up)}"
    if result.checks.plateau_confirmed:
        return check("fine", figure, "The curves level off by the horizon, as they do when the rest are cured.")
    finding = "The data do not show that those still event-free are cured"
    if levelled == len(result.plan.roles):
        finding += ", as too few patients or events support the ends of the curves"
    return check("caution", figure, f"{finding}.", "Report the share event-free at the horizon, not a cure.")


def _tail(result: Result) -> CheckRow:
    sizes, check = [size for size in result.checks.tail_size.values() if exists(size)], partial(CheckRow, "tail")
    figure = f"{decimal(min(sizes), 0 if min(sizes) >= 10 else 1)} effective patients left" if sizes else "No events"
    if result.notices("thin_tail"):
        horizon, step = result.checks.suggested_horizon, "Find more patients."
        if horizon:
            step = f"Use a horizon of {time_text(horizon, result.plan.time_unit, exact=True)}."
        finding = "So few patients were still followed at the last event that one event moves the answer far"
        finding += ", and the groups are read at different times." if result.notices("unequal_horizons") else "."
        return check("problem" if min(sizes) < PROBLEM_TAIL else "caution", figure, finding, step)
    if result.notices("few_events"):
        return check("caution", figure, "A group has fewer than 5 events.", "Check the event column and the horizon.")
    if result.notices("unequal_horizons"):
        return check("caution", figure, "The groups are read at different times.", "Use a common horizon.")
    return check("fine", figure, "Enough patients were still followed at the last event in each group.")


def _censoring(result: Result) -> CheckRow:
    p, check = result.checks.censoring_p, partial(CheckRow, "censoring")
    if p is None:
        return check(None, NONE, "With no censoring or no covariates, there is nothing to test.")
    if result.notices("dependent_censoring"):
        finding = "How long patients were followed depends on their covariates, which the method assumes it does not."
        return check("caution", p_value(p), finding, "Try an earlier horizon, and compare the estimators.")
    return check("fine", p_value(p), "No clear sign that length of follow-up depends on the covariates.")


def _missing(result: Result) -> CheckRow:
    groups, check = result.records.groups, partial(CheckRow, "missing_data")
    lost, filled = max(groups, key=_share_excluded), max(groups, key=lambda row: row.imputed / row.n)
    figure = f"{percent(_share_excluded(lost))} of {result.plan.label(lost.group)}"
    if result.notices("many_excluded"):
        finding = "Many patients were left out for missing values, and may differ from the rest."
        step = "Compare them with those kept, and complete their records if you can."
        if result.records.missing and not result.is_imputed:
            step = "Have the missing covariates filled in, and compare the answers."
        return check("problem" if _share_excluded(lost) > PROBLEM_EXCLUDED else "caution", figure, finding, step)
    if filled.imputed:
        figure = f"Filled in for {percent(filled.imputed / filled.n)} of {result.plan.label(filled.group)}"
        if filled.imputed <= CAUTION_IMPUTED * filled.n:
            return check("fine", figure, "Few patients had a covariate filled in.")
        finding = "Many patients had a covariate filled in, which assumes that what is known of them explains the gaps."
        return check("caution", figure, finding, "Report the answer without those patients too.")
    if not lost.excluded:
        return check("fine", "No one left out", "Every patient has every value that is needed.")
    return check("fine", figure, "Few patients were left out for missing values.")


def _share_excluded(row: GroupRow) -> float:
    return row.excluded / (row.n + row.excluded)


def _stability(result: Result) -> CheckRow:
    estimate, check = result.estimate(result.primary).bounded, partial(CheckRow, "stability")
    if "patient" not in result.plan.sensitivity.analyses:
        return check(None, NONE, "Leaving out each patient was not tried.", "A report runs this check.")
    shifts = [abs(row.estimate - estimate) for row in result.refits("patient")]
    if not (usable := list(filter(exists, shifts))):
        return check("caution", NONE, "There is no estimate to test.", "Deal with the overlap first.")
    shift, source, vital = max(usable), result.plan.the(result.plan.source), len(shifts) - len(usable)
    figure = f"Up to {decimal(100 * shift, 1)} points"
    if shift <= CAUTION_SHIFT and not vital:
        return check("fine", figure, f"No single patient in {source} moves its estimate much.")
    finding = f"Leaving out one patient in {source} can move its estimate by {decimal(100 * shift, 1)} points"
    finding += f", and for {counted(vital, 'patient')} it leaves no answer." if vital else "."
    step = "Check those patients' records, and try an earlier horizon."
    return check("problem" if shift > PROBLEM_SHIFT or vital else "caution", figure, finding, step)
