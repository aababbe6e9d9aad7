"""The tables about who is compared: the groups, their baseline, the weights and the balance."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.merging import MergedTable
from cureapp.cohort.published_curve import Reconstruction
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Shares, Term, sample_sd
from cureapp.estimation.batch import Batch
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.shape_choice import gap_limit
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.rows import BalanceRow, BaselineRow, FlowRow, GroupRow, ReconstructedRow, ShapeRow, WeightsRow
from cureapp.stats.design_matrix import averaged


def group_rows(plan: Plan, cohort: Cohort, unrestricted: Mapping[Role, int] | None = None) -> Iterator[GroupRow]:
    for role in plan.roles:
        if role in cohort.everyone:
            patients = cohort.everyone[role]
            yield GroupRow(
                role,
                n=len(patients),
                events=int(patients.event.sum()) if patients.has_outcomes else None,
                excluded=sum(patients.excluded.values()),
                unrestricted=unrestricted.get(role) if unrestricted else None,
                imputed=patients.imputed,
            )
        elif plan.summary:
            yield GroupRow(role, plan.summary.n)


def flow_rows(cohort: Cohort) -> Iterator[FlowRow]:
    """Each group's way from the rows of its file to the patients analysed."""
    for role, patients in cohort.everyone.items():
        selection = cohort.selections[role]
        whole = selection.whole
        unmerged = whole.unmerged_rows if isinstance(whole, MergedTable) else None
        yield FlowRow(role, "reconstructed" if selection.reconstruction else "file", whole.name, len(whole), unmerged)
        for reason, count in selection.dropped.items():
            yield FlowRow(role, "condition", reason, count)
        for column, count in selection.left_out.items():
            yield FlowRow(role, "without", column, count)
        yield FlowRow(role, "selected", None, len(patients.kept) + sum(selection.ended.values()))
        for start, count in selection.ended.items():
            if count:
                yield FlowRow(role, start, None, count)
        for reason, count in patients.excluded.items():
            yield FlowRow(role, "missing", reason, count)
        yield FlowRow(role, "analysed", None, len(patients))
        if patients.entered_late:
            yield FlowRow(role, "entered", None, patients.entered_late)
        if patients.imputed:
            yield FlowRow(role, "imputed", None, patients.imputed)
        if patients.censored_late:
            yield FlowRow(role, "late", None, patients.censored_late)


def reconstructed_rows(plan: Plan, reconstruction: Reconstruction | None) -> Iterator[ReconstructedRow]:
    """A rebuilt curve's counts beside the published ones. Times are those of the figure."""
    if not (plan.curve and reconstruction):
        return
    for time, published in plan.curve.at_risk:
        yield ReconstructedRow("at_risk", time, int(published), int((reconstruction.rebuilt_time >= time).sum()))
    yield ReconstructedRow("events", np.nan, plan.curve.events, int(reconstruction.rebuilt_event.sum()))


def baseline_rows(plan: Plan, cohort: Cohort) -> Iterator[BaselineRow]:
    """Means and SDs, or shares (which have no SD), before weighting and without imputed values."""
    observed = {covariate.name: cohort.observed(covariate) for covariate in cohort.covariates}
    for term in cohort.terms:
        figures: dict[str, float] = {}
        for role, (mean, sd) in _means_and_sds(plan, term, observed[term.covariate]).items():
            figures[role] = mean
            figures[f"{role}_sd"] = np.nan if term.is_share else sd
        yield BaselineRow(term.covariate, term.title, term.is_share, smd=term.smd(term.source.mean()), **figures)


def _means_and_sds(plan: Plan, term: Term, covariate: Covariate) -> dict[Role, tuple[float, float]]:
    """A term's mean and SD in each group."""
    figures = {plan.source: _mean_and_sd(term.source)}
    if term.published_and_controls:
        published_mean, controls = term.published_and_controls
        figures["trial"] = published_mean, term.target_sd
        figures["concurrent"] = _mean_and_sd(controls)
    elif term.target is None:
        figures[plan.target] = term.target_mean, term.target_sd
    else:
        ends = np.cumsum([len(covariate.values[role]) for role in plan.target_roles])
        for role, values in zip(plan.target_roles, np.split(term.target, ends[:-1]), strict=True):
            figures[role] = _mean_and_sd(values)
    return figures


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    return float(values.mean()), sample_sd(values)


def weight_rows(fitted: Fitted) -> Iterator[WeightsRow]:
    for method in fitted.weighting_methods:
        weights = fitted.weights(method)
        if weights is None:
            yield WeightsRow(method, status=fitted.status(method))
            continue
        heaviest_first = np.sort(weights)[::-1]
        holding_half = int(np.argmax(np.cumsum(heaviest_first) >= 0.5 - 1e-12)) + 1
        yield WeightsRow(method, fitted.effective_size(method), weights.max(), holding_half)


def balance_rows(fitted: Fitted, cohort: Cohort) -> Iterator[BalanceRow]:
    """Each term before and after each method's weights, averaged over the data sets."""
    each_terms = [data_set.matched_terms(fitted.plan) for data_set in cohort.data_sets]
    each_before = fitted.each_shares("unadjusted")
    for method in fitted.weighting_methods:
        each_after = fitted.each_shares(method)
        for versions in zip(*each_terms, strict=True):
            term = versions[0]
            figures = averaged(list(map(_balance, versions, each_before, each_after)))
            target, before, after, smd_before, smd_after = figures
            named = method, term.name, term.covariate, term.title, term.is_share
            yield BalanceRow(*named, target, before, after, smd_before, smd_after, term.is_shape)


def _balance(term: Term, before: Shares, after: Shares) -> Floats:
    """The figures of a `BalanceRow`, from `target` on."""
    means = [before.aimed(term).target_mean, before.source @ term.source, after.source @ term.source]
    return np.array([*means, before.smd(term), after.smd(term)])


def shape_rows(fitted: Fitted, cohort: Cohort) -> Iterator[ShapeRow]:
    """Each number covariate's gap under matched averages, from its differences averaged over the data sets."""
    plan = fitted.plan
    differences: dict[str, list[Floats]] = {}
    for data_set, shares in zip(cohort.data_sets, fitted.each_shares("maic"), strict=True):
        for name, terms in data_set.shape_terms(plan).items():
            differences.setdefault(name, []).append(shares.smds(terms))
    for name, each in differences.items():
        gap = float(np.abs(averaged(each)).max())
        yield ShapeRow(name, name in plan.balance.named_shapes, gap, gap_limit(fitted.problems[0].target_size))


def patient_table(fitted: Fitted, cohort: Cohort) -> pd.DataFrame:
    """Each source patient's outcome, pseudo-value and weights, as they are exported."""
    patients = cohort.groups[fitted.plan.source]
    columns = {
        "patient": patients.names(),
        "time": patients.time,
        "event": patients.event.astype(int),
    }

    def of_each(values: Callable[[Batch], Floats | None]) -> Floats:
        each = ((batch.problem, values(batch)) for batch in fitted.batches)
        return averaged(
            np.ones(problem.size) if own is None else problem.in_file_order(own[0]) for problem, own in each
        )

    if fitted.plan.has_entry:
        columns["entry"] = patients.entry
        columns["stands_for"] = of_each(lambda batch: batch.stands_for(fitted.plan.source))
    else:
        columns["pseudo_value"] = of_each(lambda batch: batch.pseudo)
    for method in fitted.weighting_methods:
        columns[f"weight_{method}"] = averaged(fitted.each_weights(method))
    return pd.DataFrame(columns)
