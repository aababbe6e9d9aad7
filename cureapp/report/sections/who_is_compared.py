"""Who is compared: the patient flow, the baseline, a published group, the weights and the balance that they reach."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import NONE, counted, decimal, exists, joined, listing, measure, percent
from cureapp.core.group_names import population_label, the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.result import Result
from cureapp.core.rows import BalanceRow, BaselineRow, FlowRow, ReconstructedRow, WeightsRow
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.terms import figures_of
from cureapp.data.files.saved import base_name
from cureapp.report.chart import Chart
from cureapp.report.figures.curves import over_the_points
from cureapp.report.figures.population import love_plot, love_plot_of_every_method
from cureapp.report.framing import Markup
from cureapp.report.names import method_label
from cureapp.report.section import (
    RATE,
    Block,
    Columns,
    Figure,
    Heading,
    Paragraph,
    Section,
    note,
    tabulate,
    text_table,
    why_none,
)
from cureapp.review.kinds import STATUSES
from cureapp.review.remedies import Cost

ORIGIN = "Reconstructed from a published curve; not a patient's record"

FLOW_STEPS = {
    "file": "Rows in {}",
    "reconstructed": "Reconstructed from the curve in {}",
    "condition": "Not selected by “{}”",
    "without": "Left out by their {}",
    "selected": "In the group",
    "landmark": "Follow-up had ended by the landmark",
    "entry": "Follow-up had ended by their entry",
    "missing": "Excluded, missing {}",
    "analysed": "Analysed",
    "entered": "Of those, came under observation after time zero",
    "imputed": "Of those, with covariates filled in",
    "late": "Of those, censored when follow-up ended, as their event came over a year later",
}

IN_SHORT = {"recode": "Its values need matching on the Data page", "missing": "Over half of a group lack it"}


def unmatched_sds(plan: Plan) -> str:
    """A sentence on the published SDs that the weights do not match. Empty if they match all."""
    if not plan.summary:
        return ""
    balance = plan.balance
    with_sd = [name for name in balance.covariates if figures_of(plan.summary, name).sds]
    unmatched = [name for name in with_sd if name not in balance.variances]
    if not unmatched:
        return ""
    return f"The {plan.summary_word} SD of {listing(unmatched)} is not matched, so the groups may differ in spread."


def rebuilt_counts(rows: Iterable[ReconstructedRow]) -> pd.DataFrame:
    columns: Columns[ReconstructedRow] = {
        "Patients": lambda row: f"At risk at {row.time:,.6g}" if row.count == "at_risk" else "Events",
        "Published": lambda row: "Not given" if row.published is None else f"{row.published:,}",
        "Rebuilt": lambda row: f"{row.rebuilt:,}",
    }
    return tabulate(rows, columns)


def rebuilt_outcomes(plan: Plan, curve: Reconstruction) -> pd.DataFrame:
    """The rebuilt times and events, to export. Every row says what it is, as rows get copied out of files."""
    unit = plan.group(plan.target).time_unit or plan.time_unit or "time"
    return pd.DataFrame(
        {
            f"reconstructed_{unit}": curve.rebuilt_time,
            "reconstructed_event": curve.rebuilt_event.astype(int),
            "origin": ORIGIN,
        }
    )


def _chart(result: Result) -> Chart:
    assert result.cohort.reconstruction
    return over_the_points(result.plan, result.cohort.reconstruction)


RECONSTRUCTION = Section(
    "Reconstructed outcomes",
    lambda result: [_chart(result), rebuilt_counts(result.rows(ReconstructedRow))],
    applies=lambda result: result.cohort.reconstruction,
    tables=("reconstructed", "reconstructed_outcomes"),
    figures=(Figure("reconstruction", _chart),),
)


def flow_table(plan: Plan, rows: Iterable[FlowRow]) -> pd.DataFrame:
    lines = []
    for row in rows:
        if not row.patients:
            continue
        starts_group = row.step in ("file", "reconstructed")
        is_loss = row.step in ("condition", "without", "landmark", "entry", "missing")
        reason = base_name(row.reason) if starts_group and row.reason else row.reason
        group = plan.label(row.group) if starts_group else ""
        count = f"−{row.patients:,}" if is_loss else f"{row.patients:,}"
        step = FLOW_STEPS[row.step].format(reason)
        if row.unmerged_rows:
            lines.append([group, step, f"{row.unmerged_rows:,}"])
            lines.append(["", "Patients, once each one's rows are merged", count])
        else:
            lines.append([group, step, count])
    return text_table(["Group", "Step", "Patients"], lines)


def _flow(result: Result) -> Iterator[Block]:
    yield flow_table(result.plan, result.rows(FlowRow))
    assumed = result.provenance["assumed"]
    if assumed:
        yield Paragraph(joined(assumed), lead="In reading the files.")


def baseline_table(plan: Plan, rows: Iterable[BaselineRow]) -> pd.DataFrame:
    def cell(row: BaselineRow, role: Role) -> str:
        mean, sd = row.mean_and_sd(role)
        shown = measure(mean, row.is_share)
        return f"{shown}\u00a0({measure(sd)})" if exists(sd) else shown

    lines = [[row.title, *(cell(row, role) for role in plan.roles), decimal(row.smd)] for row in rows]
    return text_table(["Mean (SD) or share", *map(plan.label, plan.roles), "Std. difference"], lines)


def baseline_note(plan: Plan, cohort: Cohort) -> str:
    text = (
        f"A standardised (std.) difference is {plan.label(plan.source)} minus {population_label(plan)}, in standard "
        "deviations (SD) of the latter. Under 0.1 either way is small."
    )
    if cohort.imputed_by:
        text += " These are recorded values only; the weights also use the filled-in ones."
    return text


def _baseline(result: Result) -> Iterator[Block]:
    yield baseline_table(result.plan, result.rows(BaselineRow))
    yield note(baseline_note(result.plan, result.cohort))
    yield Paragraph(unmatched_sds(result.plan))


def weights_lead(result: Result, method: str, strong: Markup = str, plain: Markup = str) -> str:
    """What a method's weights leave of the source, in a sentence or two."""
    plan = result.plan
    row = next(row for row in result.rows(WeightsRow) if row.method == method)
    if row.status != "ok":
        return f"{method_label(method)} has no weights: {STATUSES[row.status]}."
    patients = counted(result.group(plan.source).n, "patient")
    return (
        f"After weighting, the {patients} in {plain(the_group(plan, plan.source))} carry as much information as "
        f"about {strong(decimal(row.ess, 0))} equally weighted ones: their effective sample size. Half of the weight "
        f"is held by {counted(row.half_weight_patients or 0, 'patient')}."
    )


def weights_table(result: Result) -> pd.DataFrame:
    size = result.group(result.plan.source).n
    columns: Columns[WeightsRow] = {
        "Method": lambda row: method_label(row.method),
        "Effective sample size": lambda row: why_none(row) or f"{row.ess:,.0f} ({row.ess / size:.0%} of {size:,})",
        "Largest weight": lambda row: percent(row.max_weight, 1),
        "Patients holding half the weight": lambda row: decimal(row.half_weight_patients, 0),
    }
    return tabulate(result.rows(WeightsRow), columns)


def most_weighted(result: Result, method: str, most: int = 10) -> pd.DataFrame:
    """The most heavily weighted patients, with their covariates and without their outcomes."""
    source = result.plan.source
    cohort = result.cohort
    weights = result.patients[f"weight_{method}"].to_numpy()
    lines = []
    for row in np.argsort(-weights, kind="stable")[:most]:
        counts_as = decimal(weights[row] * len(weights), 1)
        line = [result.patients["patient"].iloc[row], RATE(weights[row]), counts_as]
        for covariate in cohort.covariates:
            value = cohort.analysed(covariate, source)[row]
            line.append("Missing" if np.isnan(value) else covariate.label_of(value))
        lines.append(line)
    name = "Patient" if result.plan.group(source).id else "Row of the file"
    titles = [covariate.title for covariate in cohort.covariates]
    return text_table([name, "Share of the weight", "Counts as (patients)", *titles], lines)


def balance_blocks(result: Result, method: str, with_plot: bool = True) -> Iterator[Block]:
    """The Love plot and the table of each term under a method's weights."""
    plan = result.plan
    source = plan.label(plan.source)
    headers = ["Covariate", population_label(plan), f"{source} before", f"{source} after"]
    lines = []
    for row in result.balance_of(method):
        means = [
            NONE if row.is_shape else measure(value, row.is_share) for value in (row.target, row.before, row.after)
        ]
        lines.append([row.title, *means, decimal(row.smd_before), decimal(row.smd_after)])
    if with_plot:
        yield love_plot(result, [method])
    yield text_table([*headers, "Difference before (SD)", "Difference after (SD)"], lines)
    if result.matched_shapes:
        yield note(
            "A shape's position is whether patients rank low or high among everyone, and its spread is whether they "
            "rank near the middle or at the ends. Neither has a unit."
        )
    if result.has_late_entry:
        yield note(
            "Patients who entered late also stand here for similar ones who had the event first and were never seen, "
            "so these averages differ from the recorded ones."
        )
    if result.is_imputed:
        yield note(f"These include filled-in values, averaged over {result.cohort.imputations} completed data sets.")


def _has_main_weights(result: Result) -> bool:
    return result.weights_of(result.primary.method) is not None


def _balance(result: Result) -> Iterator[Block]:
    method = result.primary.method
    if _has_main_weights(result):
        yield Heading(f"Balance under {method_label(method)}")
        yield from balance_blocks(result, method, with_plot=bool(result.notices("residual_imbalance")))


FLOW = Section("Patient flow", _flow, in_terminal=True, tables=("flow",))
BASELINE = Section(
    "Baseline, before weighting", _baseline, applies=lambda result: result.rows(BaselineRow), tables=("baseline",)
)
BALANCE = Section(
    "Balance",
    _balance,
    applies=lambda result: result.rows(BalanceRow),
    in_terminal=True,
    headed=False,
    tables=("balance",),
    figures=(
        Figure("balance", love_plot_of_every_method),
        Figure("main_balance", lambda result: love_plot(result, [result.primary.method]), _has_main_weights),
    ),
)


def costs_table(found: dict[str, Cost], size_now: float, titles: dict[str, str]) -> pd.DataFrame:
    def size(cost: Cost) -> str:
        if cost.refusal:
            return IN_SHORT.get(cost.refusal.key, cost.refusal.cause)
        if not exists(cost.ess):
            return "Cannot be balanced"
        return decimal(cost.ess, 0) + (f" (now {decimal(size_now, 0)})" if exists(size_now) else "")

    lines = [[titles[name], NONE if cost.refusal else f"{cost.lacking:,}", size(cost)] for name, cost in found.items()]
    return text_table(["Not chosen", "More patients with a gap", "Effective sample size"], lines)


def left_off_text(left_off: Mapping[str, str]) -> str:
    """The shared columns that are not suggested as covariates, by why they are not. Empty if there are none."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_off.items():
        by_reason.setdefault(reason, []).append(name)
    listed = "; ".join(f"{listing(names, 100)} ({reason})" for reason, names in by_reason.items())
    return f"Not offered as covariates: {listed}." if listed else ""
