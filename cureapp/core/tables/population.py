"""The tables about who is compared: the groups, their baseline, their gaps, the weights and whom those rest on."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.point_estimates import gap_limit
from cureapp.core.formatting import listing
from cureapp.core.jobs import Work
from cureapp.core.patients import Covariate
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.result import Distribution
from cureapp.core.rows import (
    BalanceRow,
    BaselineRow,
    GroupRow,
    LeftOutRow,
    MissingRow,
    OutsideRow,
    ReconstructedRow,
    ShapeRow,
    WeightsRow,
)
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.design_matrix import averaged, shares
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.terms import Shares, Term, sample_sd

MOST_LISTED_VALUES = 8
BINS = 24
TAIL = 0.025


def group_rows(plan: Plan, cohort: Cohort) -> Iterator[GroupRow]:
    for role in plan.roles:
        if role in cohort.everyone:
            patients = cohort.everyone[role]
            yield GroupRow(
                role,
                n=len(patients),
                events=int(patients.event.sum()) if patients.has_outcomes else None,
                excluded=sum(patients.excluded.values()),
                imputed=patients.imputed,
            )
        elif plan.summary:
            yield GroupRow(role, plan.summary.n)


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
    for data_set, matched in zip(cohort.data_sets, fitted.each_shares("maic"), strict=True):
        for name, terms in data_set.shape_terms(plan).items():
            differences.setdefault(name, []).append(matched.smds(terms))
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


def left_out_rows(cohort: Cohort) -> Iterator[LeftOutRow]:
    """Patients excluded for missing values against those kept, on whatever is known of them."""
    for role, patients in cohort.everyone.items():
        if patients.kept.all():
            continue
        times = patients.event_times.time.copy()
        times[patients.kept] = patients.time  # with their ties, as they are analysed
        outcomes = {"Had the event": patients.event_times.event, "Follow-up time": times}
        variables = outcomes if patients.has_outcomes else {}
        for covariate in cohort.covariates:
            if role in covariate.values:
                variables |= _variables(covariate, role)
        for name, values in variables.items():
            kept = values[patients.kept]
            excluded = values[~patients.kept & ~np.isnan(values)]
            excluded_mean = excluded.mean() if len(excluded) else np.nan
            yield LeftOutRow(
                role,
                name,
                is_share=_is_share(np.append(kept, excluded)),
                kept=kept.mean(),
                excluded=excluded_mean,
                excluded_known=len(excluded),
                smd=(excluded_mean - kept.mean()) / (sample_sd(kept) or np.nan),
            )


def missing_rows(cohort: Cohort) -> Iterator[MissingRow]:
    """For each covariate that some of a group lack: how many, and the imputed values against the observed."""
    for role, patients in cohort.everyone.items():
        if not patients.incomplete.any():
            continue
        for position, covariate in enumerate(cohort.covariates):
            lacking = np.isnan(covariate.values[role]) & patients.usable
            if not lacking.any():
                continue
            completed = [_variables(each.covariates[position], role) for each in cohort.data_sets]
            for name, values in _variables(covariate, role).items():
                known = values[patients.usable & ~lacking]
                yield MissingRow(
                    role,
                    covariate.name,
                    name,
                    is_share=_is_share(known),
                    patients=int(lacking.sum()),
                    share=lacking.sum() / patients.usable.sum(),
                    observed=known.mean(),
                    imputed=float(np.mean([variables[name][lacking] for variables in completed])),
                )


def _is_share(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _variables(covariate: Covariate, role: Role) -> dict[str, Floats]:
    """The number, or an indicator of each level, by title."""
    values = covariate.values[role]
    if covariate.levels is None:
        return {covariate.title: values}
    return {
        f"{covariate.title}: {level}": np.where(np.isnan(values), np.nan, values == position)
        for position, level in enumerate(covariate.levels)
    }


def target_values(plan: Plan, covariate: Covariate) -> Floats:
    """The covariate in all the groups of the target. Empty for a published one."""
    return np.empty(0) if plan.summary else np.concatenate([covariate.values[role] for role in plan.target_roles])


def distributions(fitted: Fitted, cohort: Cohort) -> Work[dict[str, Distribution]]:
    """Each covariate's distribution, averaged over the data sets."""
    by_method = shares_by_method(fitted)
    found = {}
    for position, covariate in enumerate(cohort.covariates):
        versions = [data_set.observed(data_set.covariates[position]) for data_set in cohort.data_sets]
        found[covariate.name] = _distribution(fitted.plan, versions, by_method)
        yield len(found) / len(cohort.covariates)
    return found


def shares_by_method(fitted: Fitted) -> dict[str, list[Shares]]:
    """Each data set's shares, unadjusted and under each method that has weights."""
    methods = dict.fromkeys(["unadjusted", *fitted.weighting_methods])
    return {method: fitted.each_shares(method) for method in methods if fitted.status(method) == "ok"}


def _distribution(plan: Plan, versions: list[Covariate], by_method: dict[str, list[Shares]]) -> Distribution:
    covariate = versions[0]
    distinct = np.unique(np.concatenate(list(covariate.values.values())))
    if covariate.levels is None and len(distinct) > MOST_LISTED_VALUES:
        labels = []
        edges = _edges(list(covariate.values.values()), distinct)
        cuts = edges[1:-1]
    else:
        labels = [covariate.label_of(value) for value in distinct]
        edges = None
        cuts = distinct[1:]

    def shares_of(bins: Ints, own_weights: Floats | None) -> Floats:
        return shares(np.bincount(bins, own_weights, len(cuts) + 1).astype(float))

    source_bins = [np.digitize(each.values[plan.source], cuts) for each in versions]
    source = {}
    for method, each_shares in by_method.items():
        source[method] = averaged(map(shares_of, source_bins, (own.source for own in each_shares)))
    target_bins = (np.digitize(target_values(plan, each), cuts) for each in versions)
    in_target = (own.target for own in by_method["unadjusted"])
    target = None if plan.summary else averaged(map(shares_of, target_bins, in_target))
    has_open_ends = edges is not None and not edges[0] <= distinct[0] <= distinct[-1] <= edges[-1]
    return Distribution(covariate.title, labels, edges, has_open_ends, target, source)


def _edges(groups: list[Floats], distinct: Floats) -> Floats:
    """Bins over every group's values. A long tail is cut short, as it would squeeze all else into one bin."""
    low = min(np.quantile(values, TAIL, method="lower") for values in groups)
    high = max(np.quantile(values, 1 - TAIL, method="higher") for values in groups)
    long_tail = (high - low) / 2 or np.inf
    if low - distinct[0] <= long_tail:
        low = distinct[0]
    if distinct[-1] - high <= long_tail:
        high = distinct[-1]
    if (distinct % 1).any():
        return np.linspace(low, high, BINS + 1)
    width = np.ceil((high - low) / BINS)  # whole numbers need whole bins, or some bins catch more of them
    return low - 0.5 + width * np.arange((high - low) // width + 2)


def is_outside(plan: Plan, covariate: Covariate) -> Flags:
    """Which of the source's values lie beyond the target's range, or are a level that the target lacks."""
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    if covariate.levels is not None:
        return ~np.isin(source, target)
    return (source < target.min()) | (source > target.max())


def outside_values(plan: Plan, covariate: Covariate) -> str:
    """Those values in words, as in `0` or `below 4 or above 9`."""
    values = np.unique(covariate.values[plan.source][is_outside(plan, covariate)])
    if covariate.levels is not None or len(values) == 1:
        return listing(map(covariate.label_of, values), 5, "or")
    target = target_values(plan, covariate)
    if target.min() == target.max():
        return f"other than {target[0]:g}"
    ends = []
    if values[0] < target.min():
        ends.append(f"below {target.min():g}")
    if values[-1] > target.max():
        ends.append(f"above {target.max():g}")
    return listing(ends, joint="or")


def outside_rows(fitted: Fitted, cohort: Cohort) -> Iterator[OutsideRow]:
    """For each covariate, the source's patients with a value that nobody in the target has, and their weight."""
    plan = fitted.plan
    if plan.summary:
        return
    by_method = shares_by_method(fitted)
    for position, covariate in enumerate(cohort.covariates):
        recorded = cohort.observed(covariate)
        patients = int(is_outside(plan, recorded).sum())
        if not patients:
            continue
        each_outside = [is_outside(plan, each.observed(each.covariates[position])) for each in cohort.data_sets]
        for method, each_shares in by_method.items():
            held = [own.source @ outside for own, outside in zip(each_shares, each_outside, strict=True)]
            yield OutsideRow(method, covariate.name, outside_values(plan, recorded), patients, float(averaged(held)))
