"""How far the answer can be believed: a short list of checks and one verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cureapp.diagnostics.agreement_check import agreement_check
from cureapp.diagnostics.censoring_warnings import censoring_check
from cureapp.diagnostics.comparability import comparability_check
from cureapp.diagnostics.cure_caveats import cure_caveats, rests_on_a_few
from cureapp.diagnostics.tail import censoring_doubt, plateau_doubt
from cureapp.diagnostics.weight_warnings import MOST_FAILED, is_balanced
from cureapp.endpoint_words import state_of
from cureapp.formatting import NONE, counted, decimal, exists, joined, listing, percent, time_text
from cureapp.group_names import the_group, the_population
from cureapp.notices import KINDS, CheckName, Notice, Role, bears_on
from cureapp.result import Result, Stage
from cureapp.rows import STATUSES, CheckRow, Grade, GroupRow

# Past these a caution becomes a problem. They are this project's conventions, set out in docs/methods.md.
PROBLEM_ESS = 15
PROBLEM_TAIL = 5
PROBLEM_EXCLUDED = 0.3
PROBLEM_SHIFT = 0.1
CAUTION_SHIFT = 0.03
CAUTION_IMPUTED = 0.1
GRADES: tuple[Grade, ...] = ("problem", "caution", "fine")
# The checks that rest on work which only a report is sure to do.
STAGE_OF_CHECK: dict[CheckName, Stage] = {"stability": "patient", "recomputation": "recomputation"}


def judged(result: Result) -> Result:
    """The result with its checklist and verdict. An unconfirmed plateau changes the number's name, not the verdict."""
    rows = []
    for check in CHECKS:
        row = check(result)
        if row:
            rows.append(_heeding_warnings(row, result))
    grades = [row.grade for row in rows if row.grade and row.check != "plateau"]
    not_run = tuple(name for name, stage in STAGE_OF_CHECK.items() if stage not in result.stages)
    checks = replace(result.checks, verdict=min(grades, key=GRADES.index), not_run=not_run, favours=_favoured(result))
    return replace(result.with_tables(checklist=rows), checks=checks)


def _favoured(result: Result) -> Role | None:
    difference = result.contrast(result.primary)
    if not (difference.lower > 0 or difference.upper < 0):
        return None
    trial_has_fewer_events = difference.lower > 0
    return "control" if trial_has_fewer_events == bool(result.plan.event_is_good) else "trial"


def cautions(result: Result) -> list[Notice]:
    """The warnings that bear on the primary estimate and are not answered, gravest first."""
    primary = result.primary
    return [notice for notice in result.warnings if bears_on(notice, primary.method, primary.estimator)]


def _heeding_warnings(row: CheckRow, result: Result) -> CheckRow:
    """The row, graded no better than its gravest warning. So a new warning counts without a rule here."""
    own = [notice for notice in cautions(result) if KINDS[notice.code].check == row.check]
    if not own:
        return row
    gravest = own[0].gravity
    if row.grade and GRADES.index(row.grade) <= gravest:
        return row
    titles = " ".join(dict.fromkeys(f"{notice.title}." for notice in own))
    step = "Read the warning, which says what to try." if len(own) == 1 else "Read the warnings, which say what to try."
    return CheckRow(row.check, GRADES[gravest], counted(len(own), "warning"), titles, step)


def _data(result: Result) -> CheckRow:
    accepted = {notice.title: notice.accepted for notice in result.warnings if notice.accepted}
    if not accepted:
        return CheckRow("data", "fine", "No warnings", "Nothing in the files looks misread.")
    finding = " ".join(f"{title}: answered with “{reason}”." for title, reason in accepted.items())
    return CheckRow("data", "fine", f"{counted(len(accepted), 'question')} answered", finding)


def _overlap(result: Result) -> CheckRow:
    check = partial(CheckRow, "overlap")
    estimate = result.estimate(result.primary)
    method = result.primary.method
    narrow = "Restrict both groups to the patients they share, or merge rare levels."
    if not result.is_adjusted:
        finding = "Nothing is adjusted for, so any difference between the patients is part of the result."
        return check("problem", "Not adjusted", finding, "Choose the covariates that affect the outcome.")
    if not result.has_estimate:
        return check("problem", "No estimate", f"There is no answer: {STATUSES[estimate.status]}.", narrow)

    gaps = [abs(row.smd_after) for row in result.balance_of(method)]
    figure = f"Largest gap left: {decimal(max(gaps))} SD" if gaps else "No weights used"
    balanced = bool(gaps) and all(is_balanced(gap) for gap in gaps)
    negative = any(notice.method == method for notice in result.notices("negative_weights"))
    out_of_reach = bool(result.checks.out_of_range or result.notices("infeasible"))
    if out_of_reach and (negative or not balanced):
        finding = "Some patients have no counterpart, so the estimate extrapolates."
        return check("problem", "No balance", finding, narrow)
    if negative:
        finding = "Balance was reached only by counting some patients negatively, which extrapolates."
        return check("problem", "Negative weights", finding, "Use the entropy distance.")
    if gaps and not balanced:
        step = "Lower the tolerance." if method in ("maic", "maic_ma") else "Compare with matched averages."
        return check("caution", figure, "After weighting, the groups still differ on some covariates.", step)

    failed = (estimate.failed_runs or 0) / max(result.plan.bootstrap.runs, 1)
    outside = result.columns_of("outside_range")
    if outside and failed <= 0.5:
        finding = f"In {listing(outside)}, there is no counterpart for over a tenth of {the_population(result.plan)}."
        return check("caution", "Out of range", finding, "Restrict both groups to the range that they share.")
    unlike = result.columns_of("shape_differs")
    if unlike and failed <= 0.5:
        finding = f"In {listing(unlike)}, the averages match but the patients behind them do not."
        step = narrow if result.plan.balance.shapes == "auto" else "Match the shapes too."
        return check("caution", "Shapes differ", finding, step)
    if failed > MOST_FAILED:
        grade: Grade = "problem" if failed > 0.5 else "caution"
        finding = "There is an answer, but only just: without a few patients there would be none."
        return check(grade, f"{percent(failed)} of resamples failed", finding, narrow)
    if not gaps and not result.weights_of("maic"):
        return check("caution", figure, "A model alone cannot show that the groups overlap.", "Add matched averages.")
    return check("fine", figure, "The groups can be made alike on every chosen covariate.")


def _sample_size(result: Result) -> CheckRow:
    check = partial(CheckRow, "sample_size")
    weights = result.weights_of(result.primary.method)
    if not weights:
        return check("caution", NONE, "The main estimate has no weights to judge.", "Look at the weighting methods.")
    figure = f"{decimal(weights.ess, 0)} of {result.group(result.plan.source).n:,}"
    if result.notices("low_ess"):
        step = "Find more patients who resemble the other group, or report the result as uncertain."
        if weights.ess < PROBLEM_ESS:
            return check("problem", figure, "The weights leave too few effective patients to rely on.", step)
        finding = f"The answer rests on the equivalent of only {counted(weights.ess, 'equally weighted patient')}."
        return check("caution", figure, finding, step)
    return check("fine", figure, "The weight is spread over enough patients.")


def _plateau(result: Result) -> CheckRow | None:
    if result.plan.event_is_good:
        return None
    check = partial(CheckRow, "plateau")
    curves = result.records.follow_up
    levelled = sum(plateau_doubt(row) is None for row in curves)
    figure = f"Curves that level off: {levelled} of {len(curves)}"
    if result.is_before_the_outcomes:
        return check(None, NONE, "Whether a share is a cure rate can be told only once the trial has outcomes.")
    if result.checks.plateau_confirmed:
        finding = joined(
            ["The curves level off by the horizon, as they do when the rest are cured.", cure_caveats(result)]
        )
        if rests_on_a_few(result):
            return check("caution", figure, finding, "Report the share at the supported horizon too.")
        return check("fine", figure, finding)
    state = state_of(result.plan.endpoint)
    finding = f"The data do not show that those still {state} are cured"
    censoring = censoring_doubt(result.warnings)
    if censoring:
        finding += f", as {censoring}"
    elif levelled == len(result.plan.roles):
        finding += ", as too few patients or events support the ends of the curves"
    return check("caution", figure, f"{finding}.", f"Report the share {state} at the horizon, not a cure.")


def _tail(result: Result) -> CheckRow:
    check = partial(CheckRow, "tail")
    fewest = min((size for size in result.checks.tail_size.values() if exists(size)), default=np.nan)
    digits = 0 if fewest >= 10 else 1
    figure = f"{decimal(fewest, digits)} effective patients left" if exists(fewest) else "No events"
    if result.checks.thin_start and not fewest <= min(result.checks.thin_start.values()):
        entered = min(result.checks.thin_start.values())
        finding = "So few patients had entered by an early event that it lowers the whole curve after it."
        step = "Keep the entry, and compare from a landmark by which more had entered."
        figure = f"{decimal(entered, 1)} effective patients at the start"
        return check("problem" if entered < PROBLEM_TAIL else "caution", figure, finding, step)
    if result.notices("thin_tail"):
        step = "Find more patients."
        if result.checks.suggested_horizon:
            horizon = time_text(result.checks.suggested_horizon, result.plan.time_unit, exact=True)
            step = f"Use a horizon of {horizon}."
        finding = "So few effective patients were still followed at the last event that one event moves the answer far"
        if result.notices("unequal_horizons"):
            finding += ", and the groups are read at different times"
        return check("problem" if fewest < PROBLEM_TAIL else "caution", figure, f"{finding}.", step)
    if result.notices("few_events"):
        return check("caution", figure, "A group has fewer than 5 events.", "Check the event column and the horizon.")
    if result.notices("unequal_horizons"):
        return check("caution", figure, "The groups are read at different times.", "Use a common horizon.")
    return check("fine", figure, "At the last event in each group, 10 or more effective patients remained.")


def _missing(result: Result) -> CheckRow:
    check = partial(CheckRow, "missing_data")
    most_excluded = max(result.records.groups, key=_share_excluded)
    figure = f"{percent(_share_excluded(most_excluded))} of {result.plan.label(most_excluded.group)} left out"
    if result.notices("many_excluded"):
        grade: Grade = "problem" if _share_excluded(most_excluded) > PROBLEM_EXCLUDED else "caution"
        finding = f"{_who_is_left_out(result, most_excluded.group)} They may differ from the rest."
        step = "Compare them with those kept, and complete their records if you can."
        if result.cohort.everyone[most_excluded.group].mostly_lack_a_covariate:
            step = "Have the missing covariates filled in, and compare the answers."
        return check(grade, figure, finding, step)
    if result.is_imputed:
        most_imputed = max(result.records.groups, key=lambda row: row.imputed / row.n)
        label = result.plan.label(most_imputed.group)
        figure = f"Filled in for {percent(most_imputed.imputed / most_imputed.n)} of {label}"
        filled = f"Gaps were filled in for {counted(sum(row.imputed for row in result.records.groups), 'patient')}"
        if most_imputed.imputed <= CAUTION_IMPUTED * most_imputed.n:
            return check("fine", figure, f"{filled}.")
        finding = f"{filled}, which assumes that what is known of them explains why the values are missing."
        return check("caution", figure, finding, "Report the answer without those patients too.")
    if not most_excluded.excluded:
        return check("fine", "No one left out", "Every patient has every value that is needed.")
    return check("fine", figure, _who_is_left_out(result, most_excluded.group))


def _who_is_left_out(result: Result, role: Role) -> str:
    """The count behind the share, in the parts that the offer to fill in covariates speaks of."""
    patients = result.cohort.everyone[role]
    left_out = int((~patients.kept).sum())
    text = f"Missing values leave out {left_out:,} of the {len(patients.kept):,} in {the_group(result.plan, role)}"
    for_a_covariate = int((patients.incomplete & ~patients.kept).sum())
    if 0 < for_a_covariate < left_out:
        others = f"{left_out - for_a_covariate:,} lack {patients.unusable_for}"
        text += f": {for_a_covariate:,} lack only a covariate, and {others}"
    return f"{text}."


def _share_excluded(row: GroupRow) -> float:
    return row.excluded / (row.n + row.excluded)


def _stability(result: Result) -> CheckRow:
    check = partial(CheckRow, "stability")
    if "patient" not in result.stages:
        return check(None, NONE, "Leaving out each patient was not tried.", "A report runs this check.")
    estimate = result.estimate(result.primary).bounded
    shifts = [abs(row.estimate - estimate) for row in result.refits("patient")]
    known_shifts = [shift for shift in shifts if exists(shift)]
    if not known_shifts:
        return check("caution", NONE, "There is no estimate to test.", "Deal with the overlap first.")
    largest = max(known_shifts)
    indispensable = len(shifts) - len(known_shifts)
    source = the_group(result.plan, result.plan.source)
    figure = f"Up to {decimal(100 * largest, 1)} points"
    if largest <= CAUTION_SHIFT and not indispensable:
        return check("fine", figure, f"No single patient in {source} moves its estimate much.")
    finding = f"Leaving out one patient in {source} can move its estimate by {decimal(100 * largest, 1)} points"
    if indispensable:
        finding += f", and for {counted(indispensable, 'patient')} it leaves no answer"
    grade: Grade = "problem" if largest > PROBLEM_SHIFT or indispensable else "caution"
    return check(grade, figure, f"{finding}.", "Check those patients' records, and try an earlier horizon.")


def _intervals(result: Result) -> CheckRow | None:
    """A row only if there are too few resamples."""
    notices = result.notices("few_resamples")
    if not notices:
        return None
    finding = f"{notices[0].title} for the intervals to be relied on."
    return CheckRow("intervals", "caution", counted(result.plan.bootstrap.runs, "resample"), finding, "Use 2,000.")


def _recomputation(result: Result) -> CheckRow | None:
    """A row only if lifelines disagrees."""
    notices = result.notices("recomputed_differs")
    if not notices:
        return None
    finding = "From the same weights, a second program (lifelines) does not get the same numbers."
    step = "Have a statistician repeat the calculation from the exported weights."
    return CheckRow("recomputation", "problem", counted(len(notices), "disagreement"), finding, step)


CHECKS: tuple[Callable[[Result], CheckRow | None], ...] = (
    agreement_check,
    _data,
    _overlap,
    _sample_size,
    _plateau,
    _tail,
    censoring_check,
    _missing,
    _stability,
    _intervals,
    _recomputation,
    comparability_check,
)
