"""The result's tables as people read them. Every cell is finished text."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from cureapp.cohort.patients import Cohort
from cureapp.diagnostics.comparability import QUESTIONS
from cureapp.diagnostics.remedies import Cost
from cureapp.diagnostics.tail import plateau_doubt
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import ESTIMATORS
from cureapp.files.saved import base_name
from cureapp.formatting import NONE, decimal, duration_text, exists, measure, percent, points, time_text
from cureapp.notices import Role
from cureapp.plan import Plan, Refit
from cureapp.present import display_names
from cureapp.present.display_names import method_label
from cureapp.result import Result
from cureapp.rows import (
    STATUSES,
    BaselineRow,
    CoefficientRow,
    ContrastRow,
    CurveRow,
    EstimateKey,
    EstimateRow,
    FlowRow,
    FollowUpRow,
    IntervalRow,
    LeftOutRow,
    MedianRow,
    SensitivityRow,
    WeightsRow,
)
from cureapp.teaching.simulation_study import CoverageRow, Simulation

Show = Callable[[float], str]
R = TypeVar("R")
Columns = dict[str, Callable[[R], str]]  # each header, and how a row gives its cell
NOT_REACHED = "Not reached"
RATE, DIFFERENCE = partial(percent, digits=1), partial(points, digits=1)


def text_table(headers: list[str], rows: list[list[str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=headers, dtype=object)


def tabulate(rows: Iterable[R], columns: Columns[R]) -> pd.DataFrame:
    return text_table(list(columns), [[cell(row) for cell in columns.values()] for row in rows])


def with_interval(row: EstimateRow | ContrastRow | CurveRow, show: Show) -> str:
    if not exists(row.value):
        return NONE if isinstance(row, CurveRow) else _why(row) or NONE
    return with_limits(row.value, row.lower, row.upper, show)


def with_limits(value: float, lower: float, upper: float, show: Show) -> str:
    if not exists(lower):
        return show(value)
    return f"{show(value)} ({show(lower)} to {show(upper) if exists(upper) else 'no limit'})"


def _why(row: WeightsRow | SensitivityRow | EstimateRow | ContrastRow) -> str:
    return STATUSES[row.status].capitalize()


def _same_digits(*figures: float) -> Show:
    """The decimals that give the largest of these figures three digits."""
    largest = max((abs(figure) for figure in figures if exists(figure) and figure), default=1)
    return partial(decimal, digits=int(np.clip(2 - np.floor(np.log10(largest)), 0, 8)))


def _ratio(ratio: float) -> str:
    return "over 100" if ratio > 100 else decimal(ratio)


def _coefficient(ratio: float) -> str:
    """A coefficient can run to infinity while the model's predictions stand still."""
    return "Over 1,000" if ratio > 1000 else "Under 0.001" if ratio < 0.001 else measure(ratio)


def flow(plan: Plan, rows: Iterable[FlowRow]) -> pd.DataFrame:
    wording = {"file": "Rows in {}", "selected": "In the group", "analysed": "Analysed"}
    wording |= {"reconstructed": "Reconstructed from the curve in {}", "imputed": "Of those, with covariates filled in"}
    firsts = ("file", "reconstructed")
    losses = {"condition": "Not selected by “{}”", "missing": "Excluded, missing {}"}
    columns: Columns[FlowRow] = {
        "Group": lambda row: plan.label(row.group) if row.step in firsts else "",
        "Step": lambda row: (wording | losses)[row.step].format(
            base_name(row.reason) if row.step in firsts and row.reason else row.reason
        ),
        "Patients": lambda row: f"{'−' * (row.step in losses)}{row.patients:,}",
    }
    return tabulate((row for row in rows if row.patients), columns)


def baseline(plan: Plan, rows: Iterable[BaselineRow]) -> pd.DataFrame:
    def cell(row: BaselineRow, role: Role) -> str:
        mean, sd = row.mean_and_sd(role)
        return measure(mean, row.is_share) + (f"\u00a0({measure(sd)})" if exists(sd) else "")

    lines = [[row.title, *(cell(row, role) for role in plan.roles), decimal(row.smd)] for row in rows]
    return text_table(["Mean (SD) or share", *map(plan.label, plan.roles), "Std. difference"], lines)


def weights(result: Result) -> pd.DataFrame:
    size = result.group(result.plan.source).n
    columns: Columns[WeightsRow] = {
        "Method": lambda row: method_label(row.method),
        "Effective sample size": lambda row: _why(row) or f"{row.ess:,.0f} ({row.ess / size:.0%} of {size:,})",
        "Largest weight": lambda row: percent(row.max_weight, 1),
        "Patients holding half the weight": lambda row: decimal(row.half_weight_patients, 0),
    }
    return tabulate(result.records.weights, columns)


def balance(result: Result, method: str) -> pd.DataFrame:
    plan, source, lines = result.plan, result.plan.label(result.plan.source), []
    for row in result.balance_of(method):
        means = [measure(value, row.is_share) for value in (row.target, row.before, row.after)]
        lines.append([row.title, *means, decimal(row.smd_before), decimal(row.smd_after)])
    headers = ["Covariate", plan.population_label, f"{source} before", f"{source} after"]
    return text_table([*headers, "Difference before (SD)", "Difference after (SD)"], lines)


def estimates(result: Result) -> pd.DataFrame:
    plan, lines = result.plan, []
    for row in (row for row in result.records.estimates if METHODS[row.method].at_horizon):
        name, contrasts = method_label(row.method) if row.group == plan.source else plan.label(row.group), ["", ""]
        if row.group == plan.source and exists((difference := result.contrast(row.key)).estimate):
            ratio = result.contrast(row.key, "ratio")
            contrasts = [with_interval(difference, DIFFERENCE), with_interval(ratio, _ratio)]
        name, rate = display_names.marked(name, row.key == result.primary), with_interval(row, RATE)
        lines.append([name, ESTIMATORS[row.estimator].label, rate, *contrasts, decimal(row.failed_runs, 0)])
    headers = [
        "Method",
        "Estimator",
        display_names.rate_name(result),
        "Difference (points)",
        "Ratio",
        "Failed resamples",
    ]
    return text_table(headers, lines)


def cure_models(result: Result) -> pd.DataFrame:
    rows = [row for row in result.records.estimates if not METHODS[row.method].at_horizon]
    lines = [[method_label(row.method), with_interval(row, RATE), decimal(row.failed_runs, 0)] for row in rows]
    return text_table(["Model", "Modelled share who never have the event", "Failed resamples"], lines)


def coefficients(result: Result) -> pd.DataFrame:
    hazards = {"mixture": "Hazard among those not cured", "promotion": "Hazard of the event"}
    columns: Columns[CoefficientRow] = {
        "Model": lambda row: method_label(row.method),
        "What is multiplied": lambda row: "Odds of NOT being cured" if row.part == "uncured" else hazards[row.method],
        "For one unit of, or level": lambda row: row.title,
        "Ratio (above 1 is worse)": lambda row: _coefficient(row.ratio),
    }
    return tabulate(result.records.coefficients, columns)


def other_measures(result: Result) -> pd.DataFrame:
    contrasts = result.records.contrasts
    hazards = {row.method: with_interval(row, decimal) for row in contrasts if row.measure == "hazard_ratio"}
    gains = {
        row.method: with_interval(row, _same_digits(row.estimate, row.lower, row.upper))
        for row in contrasts
        if row.measure == "rmst_difference"
    }
    lines = [[method_label(method), gain, hazards.get(method, NONE)] for method, gain in gains.items()]
    unit = f" ({result.plan.time_unit})" if result.plan.time_unit else ""
    return text_table(["Method", f"Event-free time gained{unit}", "Hazard ratio"], lines)


def intervals(result: Result) -> pd.DataFrame:
    kinds = {"normal": "Normal, from the bootstrap", "logit": "Pseudo-logistic, from the bootstrap"}
    kinds |= {"v0": "Sandwich formula", "vss": "Survey formula"}
    columns: Columns[IntervalRow] = {
        "Estimator": lambda row: ESTIMATORS[row.estimator].label,
        "Interval": lambda row: kinds[row.kind],
        "Standard error": lambda row: RATE(row.se),
        f"{display_names.level(result.plan)} limits": lambda row: f"{RATE(row.lower)} to {RATE(row.upper)}",
    }
    rows = (row for row in result.records.intervals if row.method == result.primary.method and row.kind in kinds)
    return tabulate(filter(display_names.has_interval, rows), columns)


def overview(result: Result, shown: Sequence[EstimateKey]) -> pd.DataFrame:
    """For each curve: its patients, events, medians, and survival at the tabulated times."""
    plan, unit = result.plan, f" ({result.plan.time_unit})" if result.plan.time_unit else ""
    follow_up = {row.group: row.median for row in result.records.follow_up}
    medians = {EstimateKey(row.group, row.method): _median(row) for row in result.records.medians}
    curves = {
        key: {row.time: with_interval(row, percent) for row in result.curve(key) if row.time in result.times}
        for key in shown
    }

    def patients(key: EstimateKey) -> str:
        weights = result.weights_of(key.method) if key.method != "unadjusted" else None
        return f"{result.group(key.group).n:,}" + (f" (effective size {weights.ess:,.0f})" if weights else "")

    cells: Columns[EstimateKey] = {
        "Patients": patients,
        "Events": lambda key: decimal(result.group(key.group).events, 0),
        f"Median follow-up{unit}": lambda key: (
            measure(follow_up[key.group]) if exists(follow_up[key.group]) else NOT_REACHED
        ),
        f"Median survival{unit}": lambda key: medians.get(key, NONE),
    }
    lines = [[name, *map(cell, shown)] for name, cell in cells.items()]
    for time in result.times:
        when = time_text(time, plan.time_unit, exact=time in plan.estimate.times)
        if time == result.estimate(result.primary).time:
            when = f"{duration_text(time, plan.time_unit)}, the horizon"
        lines.append([f"Event-free at {when}", *(curves[key].get(time, "Past follow-up") for key in shown)])
    names = [display_names.estimate_label(plan, key) + ", pseudo-values" * (key.estimator == "pseudo") for key in shown]
    return text_table(["", *names], lines)


def _median(row: MedianRow) -> str:
    show = _same_digits(row.median, row.lower, row.upper)
    median, lower, upper = (show(each) if exists(each) else NOT_REACHED for each in (row.median, row.lower, row.upper))
    return f"{median} ({lower} to {upper.lower()})" if exists(row.lower) else median


def comparability(plan: Plan) -> pd.DataFrame:
    said = {True: "Yes", False: "No", None: "Not stated"}
    lines = [[QUESTIONS[name].text, said[given.answer], given.note] for name, given in plan.comparability]
    return text_table(["Question", "Answer", "Note"], lines)


def follow_up(result: Result) -> pd.DataFrame:
    rows, unit = result.records.follow_up, f" ({result.plan.time_unit})" if result.plan.time_unit else ""
    cells: Columns[FollowUpRow] = {
        f"Median follow-up{unit}": lambda row: measure(row.median),
        f"Last event{unit}": lambda row: measure(row.last_event),
        f"End of follow-up{unit}": lambda row: measure(row.last_time),
        "Patients at risk at the last event": lambda row: decimal(row.at_risk_at_last_event, 0),
        "Maller–Zhou test (small suggests enough follow-up)": lambda row: decimal(row.maller_zhou, 3),
        "Shen test (small suggests enough follow-up)": lambda row: decimal(row.shen, 3),
        "Level at which the fitted curve flattens (over 2.5% passes)": lambda row: percent(row.weibull_cure, 1),
        "Uncured ratio at the horizon (under 0.05 passes)": lambda row: decimal(row.uncured_ratio, 3),
        "Share of the fall that comes in the last third (5% or less passes)": lambda row: RATE(row.late_fall),
        "The curve": lambda row: (plateau_doubt(row) or "levels off").capitalize(),
    }
    lines = [[name, *map(cell, rows)] for name, cell in cells.items()]
    return text_table(["Unweighted", *(result.plan.label(row.group) for row in rows)], lines)


def left_out(result: Result) -> pd.DataFrame:
    columns: Columns[LeftOutRow] = {
        "Group": lambda row: result.plan.label(row.group),
        "Mean or share": lambda row: row.variable,
        "Kept": lambda row: measure(row.kept, row.is_share),
        "Left out": lambda row: measure(row.excluded, row.is_share),
        "Left-out patients it is known for": lambda row: decimal(row.excluded_known, 0),
        "Difference (SD)": lambda row: decimal(row.smd),
    }
    return tabulate(result.records.left_out, columns)


def refits(result: Result, analysis: Refit, most: int = 50) -> pd.DataFrame:
    """Sensitivity rows, those that move the estimate most first."""
    estimate = result.estimate(result.primary).bounded
    rows = sorted(result.refits(analysis), key=lambda row: -np.nan_to_num(abs(row.estimate - estimate), nan=np.inf))
    columns: Columns[SensitivityRow] = {
        f"Without {analysis}": lambda row: row.item,
        "Estimate": lambda row: _why(row) or RATE(row.estimate),
        "Change (points)": lambda row: DIFFERENCE(row.estimate - estimate),
        "Difference (points)": lambda row: DIFFERENCE(row.difference),
        "Effective sample size": lambda row: decimal(row.ess, 0),
    }
    return tabulate(rows[:most], columns)


def method_facts(result: Result) -> pd.DataFrame:
    def size(key: EstimateKey) -> str:
        return decimal(row.ess, 0) if (row := result.weights_of(key.method)) else NONE

    def gap(key: EstimateKey) -> str:
        return decimal(max((abs(row.smd_after) for row in result.balance_of(key.method)), default=None))

    failed = f"Resamples with no answer, of {result.plan.bootstrap.runs:,}"
    columns: Columns[EstimateKey] = {"Method": lambda key: display_names.marked_label(result, key.method)}
    columns |= {"Effective size": size, "Worst gap (SD)": gap}
    if result.plan.bootstrap.runs:
        columns[failed] = lambda key: decimal(result.estimate(key).failed_runs, 0) if key in result.draws else NONE
    return tabulate(display_names.shown_estimates(result), columns)


def method_assumptions(result: Result) -> pd.DataFrame:
    methods = [METHODS[key.method] for key in display_names.shown_estimates(result)]
    return text_table(
        ["Method", "What it does", "What it assumes"], [[each.label, each.idea, each.assumes] for each in methods]
    )


def checks(result: Result) -> pd.DataFrame:
    rows = result.records.checklist
    lines = [
        [display_names.GRADE_MARKS[row.grade], display_names.CHECKS[row.check], row.figure, row.finding, row.next_step]
        for row in rows
    ]
    return text_table(["Status", "Check", "Figure", "Finding", "Next step"], lines)


def simulation(simulated: Simulation) -> pd.DataFrame:
    rows, lines = simulated.rows().values(), []
    headers = ["Bias (points)", "SE (points)", "RMSE (points)"]
    for row in rows:
        figures = [(row.bias, row.bias_mc_error), (row.se, row.se_mc_error), (row.rmse, row.rmse_mc_error)]
        usable = 2 * row.failed_runs <= len(simulated.runs.cure)
        cells = [f"{decimal(100 * size, 1)} ± {decimal(100 * error, 1)}" if usable else NONE for size, error in figures]
        names = method_label(row.method), ESTIMATORS[row.estimator].label
        lines.append([*names, *cells, decimal(row.ess, 0), f"{row.failed_runs:,}"])
    return text_table(["Method", "Estimator", *headers, "Effective sample size", "Data sets with no answer"], lines)


def coverage(simulated: Simulation) -> pd.DataFrame:
    columns: Columns[CoverageRow] = {
        "Method": lambda row: method_label(row.method),
        "Estimator": lambda row: ESTIMATORS[row.estimator].label,
        "Of the": lambda row: row.measure,
        "Interval": lambda row: row.interval.capitalize(),
        "Coverage (%)": lambda row: f"{100 * row.coverage:.1f} ± {100 * row.coverage_mc_error:.1f}",
        "Width (points)": lambda row: decimal(100 * row.width, 1),
        "Data sets with an interval": lambda row: f"{row.intervals:,}",
    }
    return tabulate(simulated.coverage_rows(), columns)


def costs(found: dict[str, Cost], size_now: float, titles: dict[str, str]) -> pd.DataFrame:
    def size(cost: Cost) -> str:
        if cost.refusal:
            return "Its values need matching on the Data page" if cost.refusal.key == "recode" else cost.refusal.cause
        if not exists(cost.ess):
            return "Cannot be balanced"
        return decimal(cost.ess, 0) + (f" (now {decimal(size_now, 0)})" if exists(size_now) else "")

    lines = [[titles[name], NONE if cost.refusal else f"{cost.excluded:,}", size(cost)] for name, cost in found.items()]
    return text_table(["Not chosen", "Patients excluded", "Effective sample size"], lines)


def most_weighted(result: Result, cohort: Cohort, method: str, most: int = 10) -> pd.DataFrame:
    """The most heavily weighted patients, with their covariates and without their outcomes."""
    weights, source = result.patients[f"weight_{method}"].to_numpy(), result.plan.source
    covariates, lines = cohort.covariates, []
    for row in np.argsort(-weights, kind="stable")[:most]:
        values = [(cohort.analysed(each, source)[row], each.levels) for each in covariates]
        cells = [
            "Missing" if np.isnan(value) else levels[int(value)] if levels else f"{value:g}" for value, levels in values
        ]
        counts_as = decimal(weights[row] * len(weights), 1)
        lines.append([result.patients["patient"].iloc[row], RATE(weights[row]), counts_as, *cells])
    name = "Patient" if result.plan.group(source).id else "Row of the file"
    return text_table(
        [name, "Share of the weight", "Counts as (patients)", *(each.title for each in covariates)], lines
    )
