"""Whether the answer is a cure, and how far it moves with the horizon, a patient, a covariate or hidden bias."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cureapp.core.formatting import (
    NONE,
    Unit,
    counted,
    decimal,
    exists,
    in_points,
    listing,
    measure,
    percent,
    points,
    time_text,
    upper_first,
)
from cureapp.core.group_names import the_group
from cureapp.core.plan import Refit
from cureapp.core.result import Result
from cureapp.core.rows import FollowUpRow, SensitivityRow
from cureapp.core.stats.inference import e_value
from cureapp.core.tables.tail import plateau_doubt
from cureapp.data.vocabulary import words_of
from cureapp.report.figures.curves import plateau
from cureapp.report.figures.sensitivity import covariate_influence_chart, difference_by_horizon, patient_influence_chart
from cureapp.report.names import has_interval, horizon_text, with_unit
from cureapp.report.section import (
    DIFFERENCE,
    RATE,
    Block,
    Columns,
    Figure,
    Paragraph,
    Section,
    is_cut_off,
    note,
    tabulate,
    text_table,
    why_none,
)
from cureapp.report.small_control_arm import history_alone_note
from cureapp.review.checklist import CAUTION_SHIFT
from cureapp.review.warnings.follow_up import PLATEAU_DOUBTS, is_nearly_a_cure

MOST_PATIENTS_NAMED = 10
LARGE_DRIFT = 0.05
FAMILY_NAMES = {"weibull": "Weibull", "log_logistic": "Log-logistic", None: NONE}


def _no_difference(result: Result) -> Paragraph:
    if result.is_before_the_outcomes:
        return Paragraph("")
    return Paragraph("There is no difference between the groups to test: one of them has no estimate.")


def _whether_cured(result: Result) -> Paragraph:
    doubts = result.notices("plateau_unconfirmed")
    if doubts:
        return Paragraph(doubts[0].message)
    text = "The curves level off while many patients are still followed."
    return Paragraph(text, lead="As far as the data can show, yes.")


def _curve_in_words(row: FollowUpRow) -> str:
    doubt = plateau_doubt(row)
    return upper_first(PLATEAU_DOUBTS[doubt]) if doubt else "Levels off"


def _cure(result: Result) -> Iterator[Block]:
    plan = result.plan
    rows = result.rows(FollowUpRow)
    cells: Columns[FollowUpRow] = {
        with_unit(plan, "Median follow-up"): lambda row: measure(row.median),
        with_unit(plan, "Last event"): lambda row: measure(row.last_event),
        with_unit(plan, "End of follow-up"): lambda row: measure(row.last_time),
        "Patients at risk at the last event": lambda row: decimal(row.at_risk_at_last_event, 0),
        "Fitted curve (whichever mixture fits better)": lambda row: FAMILY_NAMES[row.best_family],
        "Level at which the fitted curve flattens (over 2.5% passes)": lambda row: percent(row.best_cure, 1),
        "Uncured ratio at the horizon (under 0.05 passes)": lambda row: decimal(row.best_uncured_ratio, 3),
        "Share of the fall that comes in the last third (5% or less passes)": lambda row: RATE(row.late_fall),
        "The curve": _curve_in_words,
    }
    lines = [[name, *map(cell, rows)] for name, cell in cells.items()]
    yield _whether_cured(result)
    yield plateau(result)
    yield text_table(["Unweighted", *(plan.label(row.group) for row in rows)], lines)
    yield note(
        "The uncured ratio is the fitted survival of patients who are not cured over that of all patients. "
        f"Near zero, almost everyone who is still {words_of(plan).name} is cured."
    )


def _horizon(result: Result) -> Iterator[Block]:
    rows = [row for row in result.refits("horizon") if exists(row.difference)]
    if not rows:
        yield Paragraph("There is no difference to follow over time.")
        return
    chosen = f"At {horizon_text(result)} it is {points(result.contrast(result.primary).estimate)}."
    yield Paragraph(f"{_course([row for row in rows if not row.thin], result.plan.time_unit)} {chosen}")
    yield difference_by_horizon(result)
    if any(row.thin for row in rows):
        yield note(
            "Where the figure is grey, too few patients hold up a curve: under 10 effective ones, or none of some "
            "kind. More may be at risk, but a few of them carry most of the weight."
        )


def _depends_on_the_horizon(result: Result) -> bool:
    """Whether the difference moves far, or shows another thing, in the later half of the supported time."""
    late = _later_half([row for row in result.refits("horizon") if exists(row.difference) and not row.thin])
    conclusions = {(row.lower > 0, row.upper < 0) for row in late}
    return bool(late) and (len(conclusions) > 1 or np.ptp([row.difference for row in late]) > LARGE_DRIFT)


def _later_half(rows: list[SensitivityRow]) -> list[SensitivityRow]:
    return [row for row in rows if row.time >= rows[-1].time / 2]


def _course(rows: list[SensitivityRow], unit: Unit | None) -> str:
    """How the difference moves over the later half of these horizons."""
    if not rows:
        return "Too few patients are followed to tell how the difference changes with time."
    late = _later_half(rows)
    least = points(min(row.difference for row in late))
    most = max(row.difference for row in late)
    course = "stays at" if least == points(most) else f"runs from {least} to"
    until = time_text(late[-1].time, unit)
    return f"Over the second half of the supported time, up to {until}, the difference {course} {in_points(most)}."


def _influential_patients(result: Result) -> Iterator[Block]:
    rows = result.refits("patient")
    yield Paragraph(_patient_influence(rows, result.estimate(result.primary).bounded))
    yield patient_influence_chart(result)
    if any(row.item for row in rows):
        yield _refits_table(result, "patient").head(MOST_PATIENTS_NAMED)
        yield note("The most influential patients, by ID, or by row number if no ID column is chosen.")


def _patient_influence(rows: list[SensitivityRow], estimate: float) -> str:
    usable = sorted((row for row in rows if exists(row.estimate)), key=lambda row: row.estimate)
    if not usable:
        return "There is no estimate to test."
    ends = []
    for row in usable[0], usable[-1]:
        rate = percent(row.estimate, 1)
        ends.append(f"{rate} (without {row.item})" if row.item else rate)
    text = f"Leaving out one patient moves the estimate from {percent(estimate, 1)} to between {listing(ends)}."
    if len(usable) < len(rows):
        text += f" For {counted(len(rows) - len(usable), 'patient')}, leaving them out leaves no answer at all."
    return text


def _influential_covariates(result: Result) -> Iterator[Block]:
    shifts = _covariate_shifts(result)
    if is_cut_off(result.estimate(result.primary)):
        yield Paragraph("The estimate was cut off, so a change of 0 here does not show that it is stable.")
    elif shifts:
        name = max(shifts, key=lambda each: shifts[each])
        moved = f"{decimal(100 * shifts[name], 1)} points"
        yield Paragraph(f"Leaving out one covariate moves the estimate by up to {moved}, as it does for {name}.")
    else:
        yield Paragraph("There is no estimate with every covariate to set these against.")
    yield covariate_influence_chart(result)
    yield _refits_table(result, "covariate")


def _covariate_shifts(result: Result) -> dict[str, float]:
    estimate = result.estimate(result.primary).bounded
    return {
        row.item: abs(row.estimate - estimate) for row in result.refits("covariate") if exists(row.estimate - estimate)
    }


def _refits_table(result: Result, analysis: Refit) -> pd.DataFrame:
    """A sensitivity analysis's rows: first those without an answer, then those that move the estimate most."""
    estimate = result.estimate(result.primary).bounded

    def shift(row: SensitivityRow) -> float:
        return np.nan_to_num(abs(row.estimate - estimate), nan=np.inf)

    columns: Columns[SensitivityRow] = {
        f"Without {analysis}": lambda row: row.item,
        "Estimate": lambda row: why_none(row) or RATE(row.estimate),
        "Change (points)": lambda row: DIFFERENCE(row.estimate - estimate),
        "Difference (points)": lambda row: DIFFERENCE(row.difference),
        "Effective sample size": lambda row: decimal(row.ess, 0),
    }
    return tabulate(sorted(result.refits(analysis), key=shift, reverse=True), columns)


def tipping_point(result: Result) -> str:
    """How much hidden bias would undo the difference, and how much its interval."""
    difference = result.contrast(result.primary)
    behind = the_group(result.plan, "control" if difference.estimate >= 0 else "trial")
    text = (
        f"Tipping point: the difference would vanish if hidden bias had lowered the rate in {behind} by "
        f"{decimal(100 * abs(difference.estimate), 1)} percentage points."
    )
    if not has_interval(difference):
        return text
    if difference.lower * difference.upper > 0:
        margin = min(abs(difference.lower), abs(difference.upper))
        return f"{text} With {decimal(100 * margin, 1)} points, its interval would reach zero."
    return f"{text} Its interval includes zero already, with no bias at all."


def e_value_text(result: Result) -> str:
    ratio = result.contrast(result.primary, "ratio")
    if not exists(e_value(ratio.estimate)):
        return "There is no E-value, because one group's rate is 0%."
    strength = decimal(e_value(ratio.estimate))
    outcome = "the event" if result.plan.event_is_good else f"staying {words_of(result.plan).name}"
    text = (
        f"E-value: {strength}. The ratio of the two rates is {decimal(ratio.estimate)}. To explain it away, an "
        f"unmeasured factor would have to be {strength} times as common in one group and also make "
        f"{outcome} {strength} times as likely, beyond the covariates."
    )
    if not exists(ratio.lower):
        return text
    upper = ratio.upper if exists(ratio.upper) else np.inf
    nearest_to_one = min(max(1.0, ratio.lower), upper)
    text += f" For the interval's nearer limit the E-value is {decimal(e_value(nearest_to_one))}"
    return f"{text}, as the interval includes a ratio of 1." if nearest_to_one == 1 else f"{text}."


def _hidden_bias(result: Result) -> Iterator[Block]:
    yield Paragraph(tipping_point(result))
    yield Paragraph(e_value_text(result))
    yield note(
        "Ask whether something unrecorded, such as supportive care, staging methods or selection for the trial, "
        "could be that strong."
    )


CURE = Section(
    "Is it a cure?",
    _cure,
    applies=lambda result: not result.plan.event_is_good,
    found_something=is_nearly_a_cure,
    in_terminal=True,
    tables=("follow_up",),
    figures=(Figure("plateau", plateau),),
    page="trust",
)
HORIZON = Section(
    "Does the horizon matter?",
    _horizon,
    applies=lambda result: result.has_difference,
    needs=("horizon",),
    found_something=_depends_on_the_horizon,
    in_terminal=True,
    tables=("sensitivity",),
    figures=(Figure("horizon", difference_by_horizon),),
    page="trust",
    preface=history_alone_note,
    otherwise=_no_difference,
)
INFLUENTIAL_PATIENTS = Section(
    "Who drives it?",
    _influential_patients,
    applies=lambda result: result.has_estimate,
    needs=("patient",),
    found_something=lambda result: not result.is_fine("stability") or any(row.item for row in result.refits("patient")),
    figures=(Figure("each_patient", patient_influence_chart),),
    in_terminal=True,
    page="trust",
    preface=history_alone_note,
    otherwise=lambda _: Paragraph("There is no estimate to test."),
)
INFLUENTIAL_COVARIATES = Section(
    "Which covariate drives it?",
    _influential_covariates,
    applies=lambda result: result.plan.balance.covariates,
    needs=("covariate",),
    found_something=lambda result: max(_covariate_shifts(result).values(), default=1) > CAUTION_SHIFT,
    figures=(Figure("each_covariate", covariate_influence_chart),),
    in_terminal=True,
    page="trust",
    preface=history_alone_note,
    otherwise=lambda _: Paragraph("No covariates are chosen."),
)
HIDDEN_BIAS = Section(
    "How much hidden bias would undo it?",
    _hidden_bias,
    applies=lambda result: result.has_difference,
    page="trust",
    preface=history_alone_note,
    otherwise=_no_difference,
)
