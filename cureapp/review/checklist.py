"""How far the answer can be believed: a short list of checks and one verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cureapp.core.formatting import (
    NONE,
    counted,
    decimal,
    exists,
    in_points,
    joined,
    limits_in_points,
    listing,
    percent,
    time_text,
)
from cureapp.core.group_names import the_group, the_population
from cureapp.core.problems import CheckName, Role
from cureapp.core.result import Result
from cureapp.core.rows import AgreementRow, CheckRow, FollowUpRow, Grade, GroupRow
from cureapp.core.tables.tail import plateau_doubt
from cureapp.data.vocabulary import state_of
from cureapp.review.kinds import KINDS, STATUSES, cautions, title_of, titles_of
from cureapp.review.warnings.censoring import censoring_check
from cureapp.review.warnings.follow_up import censoring_doubt, cure_caveats, rests_on_a_few
from cureapp.review.warnings.overlap import RELY_ON_RANDOMISED, SMALL_GROUPS
from cureapp.review.warnings.weights import MOST_FAILED, is_balanced

# Past these a caution becomes a problem. They are this project's conventions, set out in docs/methods.md.
PROBLEM_ESS = 15
PROBLEM_TAIL = 5
PROBLEM_EXCLUDED = 0.3
PROBLEM_SHIFT = 0.1
CAUTION_SHIFT = 0.03
CAUTION_IMPUTED = 0.1
GRADES: tuple[Grade, ...] = ("problem", "caution", "fine")
# The checks that rest on work which only a report is sure to do.
STAGE_OF_CHECK: dict[CheckName, str] = {"stability": "patient", "recomputation": "recomputation"}


class Unknowable(NamedTuple):
    topic: str
    text: str
    pitfall: str


QUESTIONS = {
    "eligibility": Unknowable(
        "eligibility",
        "Would the same patients have been eligible for both groups?",
        "A trial shuts out patients with poor kidney function, while a registry keeps them.",
    ),
    "time_zero": Unknowable(
        "the start of follow-up",
        "Does follow-up start at the same point in both?",
        "Registry patients are counted from diagnosis and trial patients from infusion, which they had to live to see.",
    ),
    "era": Unknowable(
        "the era",
        "Were both treated in a similar era?",
        "Better scans move patients to later stages, so that every stage seems to do better than it used to.",
    ),
    "endpoint": Unknowable(
        "the endpoint",
        "Was the event defined and looked for in the same way?",
        "A trial scans every three months, while routine care finds a relapse only once it causes symptoms.",
    ),
    "other_care": Unknowable(
        "other care",
        "Was the rest of their care alike?",
        "Trial centres may give better supportive care, or offer a transplant more often.",
    ),
    "prespecified": Unknowable(
        "choices made in advance",
        "Were the groups, covariates, method and horizon chosen before the outcomes were seen?",
        "Trying several horizons and keeping the best can turn chance into a benefit.",
    ),
}


def comparability_check(result: Result) -> CheckRow:
    check = partial(CheckRow, "comparability")
    answers = {QUESTIONS[name].topic: given.answer for name, given in result.plan.comparability}
    doubted = [topic for topic, answer in answers.items() if answer is False]
    answered = sum(answer is not None for answer in answers.values())
    figure = f"{answered} of {len(answers)} answered"
    if doubted == [QUESTIONS["time_zero"].topic]:
        finding = f"The answer given is “no” for {doubted[0]}, which no weighting can put right."
        step = "Start the clocks at a landmark that puts them at the same point."
        if result.plan.has_landmark:
            step = "If the landmark puts the clocks at the same point, change the answer to “yes”."
        return check("caution", figure, finding, step)
    if doubted:
        finding = f"The answer given is “no” for {listing(doubted)}, which no weighting can put right."
        return check("caution", figure, finding, "Report it, and say which way it could bias the result.")
    if answered < len(answers):
        finding = "The data cannot show whether the groups were chosen, followed and cared for alike."
        return check(None, figure, finding, "Establish that from the protocols, and state it with the result.")
    return check("fine", figure, "By the answers given, the groups are alike in what the data cannot show.")


def agreement_check(result: Result) -> CheckRow | None:
    """The checklist's row on agreement, or None if there are no two control groups to compare."""
    if not result.rows(AgreementRow):
        return None
    gap = result.main_agreement
    check = partial(CheckRow, "agreement")
    if not exists(gap.lower + gap.upper):
        why = STATUSES[gap.status] or "there are no intervals"
        finding = f"The two control groups cannot be compared: {why}."
        return check(None, NONE, finding, "Rely on the randomised comparison.")
    sign = -1 if result.plan.event_is_good else 1
    advantage = sign * gap.difference
    figure = f"{in_points(advantage)} ({limits_in_points(*sorted([sign * gap.lower, sign * gap.upper]))})"
    if result.notices("conflict"):
        finding = f"The trial's own controls did {'better' if advantage > 0 else 'worse'} than history predicts."
        return check("caution", figure, finding, RELY_ON_RANDOMISED)
    return check("fine", figure, f"The trial's own controls do not clearly differ from history. {SMALL_GROUPS}")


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


def _heeding_warnings(row: CheckRow, result: Result) -> CheckRow:
    """The row, graded no better than its gravest warning. So a new warning counts without a rule here."""
    own = [notice for notice in cautions(result) if KINDS[notice.code].check == row.check]
    if not own:
        return row
    gravest = KINDS[own[0].code].gravity
    if row.grade and GRADES.index(row.grade) <= gravest:
        return row
    titles = " ".join(titles_of(own))
    step = "Read the warning, which says what to try." if len(own) == 1 else "Read the warnings, which say what to try."
    return CheckRow(row.check, GRADES[gravest], counted(len(own), "warning"), titles, step)


def _data(result: Result) -> CheckRow:
    accepted = {title_of(notice): notice.accepted for notice in result.warnings if notice.accepted}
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
    curves = result.rows(FollowUpRow)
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
    most_excluded = max(result.rows(GroupRow), key=_share_excluded)
    figure = f"{percent(_share_excluded(most_excluded))} of {result.plan.label(most_excluded.group)} left out"
    if result.notices("many_excluded"):
        grade: Grade = "problem" if _share_excluded(most_excluded) > PROBLEM_EXCLUDED else "caution"
        finding = f"{_who_is_left_out(result, most_excluded.group)} They may differ from the rest."
        step = "Compare them with those kept, and complete their records if you can."
        if result.cohort.everyone[most_excluded.group].mostly_lack_a_covariate:
            step = "Have the missing covariates filled in, and compare the answers."
        return check(grade, figure, finding, step)
    if result.is_imputed:
        most_imputed = max(result.rows(GroupRow), key=lambda row: row.imputed / row.n)
        label = result.plan.label(most_imputed.group)
        figure = f"Filled in for {percent(most_imputed.imputed / most_imputed.n)} of {label}"
        filled = f"Gaps were filled in for {counted(sum(row.imputed for row in result.rows(GroupRow)), 'patient')}"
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
    finding = f"{title_of(notices[0])} for the intervals to be relied on."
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
