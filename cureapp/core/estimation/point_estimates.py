"""The steps from patients to their fits.

Each choice that the plan leaves to the data is made here, once: the shapes, the horizon, and which groups are corrected
for who left follow-up.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Batch, Horizons, Roles
from cureapp.core.estimation.estimators import ESTIMATORS, bounded
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.horizons import horizons_of, reaches_of
from cureapp.core.estimation.methods import maic
from cureapp.core.estimation.problem import Problem, problem_of
from cureapp.core.jobs import Work, one_of, part_of
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.rows import CensoringRow, EstimateKey, RowStatus
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.censoring import LEAST_CENSORED, Leaving
from cureapp.core.stats.design_matrix import averaged
from cureapp.core.stats.weights import effective_size
from cureapp.core.terms import MAX_TERMS, Shares

LEAST_ESS = 30
LEAST_GAP_LIMIT = 0.1

# By default a group is corrected if its test is below this, and its rate moves by more than that.
CORRECTING_P = 0.05
CORRECTING_SHIFT = 0.005


def gap_limit(target_size: int) -> float:
    """The largest gap that is left alone: a small one, or one that chance gives in a target of this size."""
    return max(LEAST_GAP_LIMIT, 2 / target_size**0.5)


def with_shapes(plan: Plan, cohort: Cohort) -> Plan:
    """The plan with "auto" replaced by the covariates that it chooses, on the first data set."""
    if plan.balance.shapes != "auto":
        return plan
    data_set = cohort.data_sets[0]
    untried = data_set.shape_terms(plan)
    chosen = plan.changed(balance={"shapes": []})
    if not untried:
        return chosen
    limit = gap_limit(sum(len(cohort.everyone[role]) for role in plan.target_roles))
    shares, _ = _matched(chosen, data_set)
    while untried and len(cohort.terms) + 2 * len(chosen.balance.named_shapes) + 2 <= MAX_TERMS:
        gaps = {name: np.abs(shares.smds(terms)).max() for name, terms in untried.items()}
        widest = max(gaps, key=lambda name: gaps[name])
        if not gaps[widest] > limit:  # nor is it where even the averages cannot be matched, and every gap is NaN
            break
        del untried[widest]
        wider = chosen.changed(balance={"shapes": [*chosen.balance.named_shapes, widest]})
        wider_shares, size = _matched(wider, data_set)
        if size >= LEAST_ESS:
            chosen = wider
            shares = wider_shares
    return chosen


def _matched(plan: Plan, data_set: Cohort) -> tuple[Shares, float]:
    """The shares under matched averages, and their effective sample size. NaN if there are no such weights."""
    batch = Batch(problem_of(plan, data_set))
    weights = maic(batch).values[0]
    return batch.balancing_shares(weights), float(effective_size(weights))


def censoring_rows(plain: Fitted, weighted: Fitted) -> Work[list[CensoringRow]]:
    """Each group's row, from the fits with no group corrected and with all."""
    roles = plain.plan.roles
    rows: list[CensoringRow] = []
    for role in roles:
        row = CensoringRow(role, status="no_outcomes")
        if role in plain.timelines:
            row = yield from one_of(_row(plain, weighted, role), len(rows), len(roles))
        rows.append(row)
    return rows


def _row(plain: Fitted, weighted: Fitted, role: Role) -> Work[CensoringRow]:
    """The rates are averaged over the data sets, and the decision goes by their median."""
    plan = plain.plan
    horizon = plain.horizons[role]
    until = weighted.batches[0].modelled_until(role)
    leavings = []
    for batch in weighted.batches:
        leaving = batch.leaving(role)
        if until < horizon:  # the test is still of all who left before the horizon
            leaving = batch.problem.leaving_model(role, horizon).leaving()
        leavings.append(leaving)
        yield 0.5 * len(leavings) / len(weighted.batches)
    tests = [each.p for each in leavings if each.weights]

    # Without a main estimate, the plain curve still shows whether the other methods need correcting.
    for key in (plain.primary, EstimateKey(role)) if role == plan.source else [EstimateKey(role)]:
        before = yield from part_of(_each_rate(plain, key), 0.5, 0.6)
        after = (yield from part_of(_each_rate(weighted, key), 0.6, 1)) if tests else before
        if not np.isnan(averaged(after - before)):
            break
    typical = sorted(leavings, key=lambda each: each.predictors)[len(leavings) // 2]
    reach = plain.reaches[role]
    row = CensoringRow(
        *key,
        p=float(np.median(tests)) if tests else np.nan,
        plain=float(averaged(before)),
        weighted=float(averaged(after)),
        censored=typical.censored,
        modelled_until=until if tests and until < horizon else np.nan,
        predictors=typical.predictors,
        capped_from=reach.capped_from,
        capped_by=reach.capped_by,
        status=_status(plan, role, typical),
    )
    return replace(row, corrected=_is_corrected(plan, row, np.abs(after - before).tolist()))


def _each_rate(fitted: Fitted, key: EstimateKey) -> Work[Floats]:
    """The bounded estimate in each data set."""
    yield from part_of(fitted.fitting(key.method), 0, 0.5)
    rates = []
    for batch, fit in zip(fitted.batches, fitted.fits(key.method), strict=True):
        values = fit.values if key.group == fitted.plan.source else batch.counts_of(key.group)
        rates.append(ESTIMATORS[key.estimator].read(batch, key.group, values, None).rate[0])
        yield 0.5 + 0.5 * len(rates) / len(fitted.batches)
    return bounded(np.array(rates))


def _status(plan: Plan, role: Role, leaving: Leaving) -> RowStatus:
    if plan.group(role).summary:
        return "published"
    if leaving.censored < LEAST_CENSORED:
        return "few_censored"
    if not leaving.predictors:
        return "no_covariates"
    if plan.estimate.censoring == "auto" and not leaving.is_well_founded:
        return "few_for_the_model"
    return "ok"


def _is_corrected(plan: Plan, row: CensoringRow, shifts: Sequence[float]) -> bool:
    if row.status != "ok" or plan.estimate.censoring == "plain":
        return False
    if plan.estimate.censoring == "weighted":
        return True
    return bool(row.p < CORRECTING_P and np.nanmedian(shifts) > CORRECTING_SHIFT)


def fit_cohort(
    plan: Plan, cohort: Cohort, horizons: Horizons | None = None, corrected: Roles | None = None
) -> Work[Fitted]:
    """The plan's fits, once any gaps are filled in and any shapes chosen."""
    yield from part_of(cohort.completing(), 0, 0.4)
    plan = with_shapes(plan, cohort)
    problems = []
    for data_set in cohort.data_sets:
        problems.append(problem_of(plan, data_set))
        yield 0.4 + 0.05 * len(problems) / len(cohort.data_sets)
    fitted = yield from part_of(fit_problems(plan, problems, horizons, corrected), 0.45, 0.7)
    fitted.readout = yield from part_of(fitted.reading(fitted.methods, fitted.step_times), 0.7, 1)
    return fitted


def fit_problems(
    plan: Plan, problems: Sequence[Problem], horizons: Horizons | None = None, corrected: Roles | None = None
) -> Work[Fitted]:
    """The fits at these horizons and with these groups corrected for who left, or else as the plan and the data say."""
    first = Batch(problems[0])
    fitted = Fitted(plan, [Batch(problem, None, first.counts, first.target_counts) for problem in problems])
    yield from part_of(fitted.fitting("maic"), 0, 0.2)
    fitted.reaches = reaches_of(problems[0], fitted.weights("maic"))
    horizons = horizons or horizons_of(plan, problems[0], fitted.reaches)
    if corrected is not None:
        return fitted.under(horizons, corrected)

    plain = fitted.under(horizons, frozenset())
    weighted = fitted.under(horizons, frozenset(fitted.timelines))
    rows = yield from part_of(censoring_rows(plain, weighted), 0.2, 1)
    corrected = frozenset(row.group for row in rows if row.corrected)
    fitted = weighted.under(horizons, corrected) if corrected else plain
    fitted.censoring = rows
    return fitted
