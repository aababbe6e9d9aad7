"""The tables about who is compared: the groups, their baseline, the weights and the balance."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cureapp.arrays import Floats
from cureapp.cohort.patients import Cohort
from cureapp.cohort.terms import Term, sample_sd
from cureapp.estimation.fitted import Fitted
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.result import Reconstruction
from cureapp.rows import BalanceRow, BaselineRow, FlowRow, GroupRow, ReconstructedRow, WeightsRow
from cureapp.stats.design_matrix import averaged


def group_rows(plan: Plan, cohort: Cohort, unrestricted: Mapping[Role, int] | None = None) -> Iterator[GroupRow]:
    for role in plan.roles:
        if (patients := cohort.groups.get(role)) is not None:
            counts = len(patients), int(patients.event.sum()), sum(patients.excluded.values())
            yield GroupRow(role, *counts, (unrestricted or {}).get(role), patients.imputed)
        elif plan.summary:
            yield GroupRow(role, plan.summary.n)


def flow_rows(cohort: Cohort) -> Iterator[FlowRow]:
    for role, patients in cohort.groups.items():
        selection = patients.selection
        yield FlowRow(
            role, "reconstructed" if selection.reconstruction else "file", selection.whole.name, len(selection.whole)
        )
        yield from (FlowRow(role, "condition", reason, count) for reason, count in selection.dropped.items())
        yield FlowRow(role, "selected", None, len(patients.kept))
        yield from (FlowRow(role, "missing", reason, count) for reason, count in patients.excluded.items())
        yield FlowRow(role, "analysed", None, len(patients))
        if patients.imputed:
            yield FlowRow(role, "imputed", None, patients.imputed)


def reconstructed_rows(plan: Plan, reconstruction: Reconstruction | None) -> Iterator[ReconstructedRow]:
    """A rebuilt curve's counts beside the published ones. Times are those of the figure."""
    if plan.curve and reconstruction:
        time, event = reconstruction.rebuilt
        for when, patients in plan.curve.at_risk:
            yield ReconstructedRow("at_risk", when, int(patients), int((time >= when).sum()))
        yield ReconstructedRow("events", np.nan, plan.curve.events, int(event.sum()))


def baseline_rows(plan: Plan, cohort: Cohort) -> Iterator[BaselineRow]:
    """Means and SDs, or shares (which have no SD), before weighting and without imputed values."""
    known = {covariate.name: cohort.observed(covariate).values for covariate in cohort.covariates}
    for term in cohort.terms:
        figures = {plan.source: _mean_and_sd(term.source)}
        if term.published_and_controls:
            mean, controls = term.published_and_controls
            figures |= {"trial": (mean, term.target_sd), "concurrent": _mean_and_sd(controls)}
        elif term.target is None:
            figures[plan.target] = term.target_mean, term.target_sd
        else:
            sizes = {role: len(values) for role, values in known[term.covariate].items() if role != plan.source}
            parts = np.split(term.target, np.cumsum(list(sizes.values()))[:-1])
            figures |= dict(zip(sizes, map(_mean_and_sd, parts), strict=True))
        shown = {role: (mean, np.nan if term.is_share else sd) for role, (mean, sd) in figures.items()}
        row = term.covariate, term.title, term.is_share, *shown["control"], *shown["trial"]
        yield BaselineRow(*row, term.smd(term.source.mean()), *shown.get("concurrent", (np.nan, np.nan)))


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    return float(values.mean()), sample_sd(values)


def weight_rows(fitted: Fitted) -> Iterator[WeightsRow]:
    for method in fitted.weighting_methods:
        if (weights := fitted.weights(method)) is None:
            yield WeightsRow(method, status=fitted.status(method))
        else:
            half = int(np.argmax(np.cumsum(np.sort(weights)[::-1]) >= 0.5 - 1e-12)) + 1
            yield WeightsRow(method, fitted.effective_size(method), weights.max(), half)


def balance_rows(fitted: Fitted, cohort: Cohort) -> Iterator[BalanceRow]:
    for method in fitted.weighting_methods:
        weights = fitted.each_weights(method)
        for terms in zip(*(each.terms for each in cohort.data_sets), strict=True):
            term, figures = terms[0], averaged(list(map(_balance, terms, weights)))
            yield BalanceRow(method, term.name, term.covariate, term.title, term.is_share, *figures)


def _balance(term: Term, weights: Floats) -> Floats:
    before, after = float(term.source.mean()), float(weights @ term.source)
    return np.array([term.target_mean, before, after, term.smd(before), term.smd(after)])


def patient_table(fitted: Fitted, cohort: Cohort) -> pd.DataFrame:
    patients = cohort.groups[fitted.plan.source]
    columns = {"patient": patients.names(), "time": patients.time, "event": patients.event.astype(int)}
    columns["pseudo_value"] = fitted.problems[0].in_file_order(fitted.batches[0].pseudo[0])
    weights = {f"weight_{method}": averaged(fitted.each_weights(method)) for method in fitted.weighting_methods}
    return pd.DataFrame(columns | weights)
