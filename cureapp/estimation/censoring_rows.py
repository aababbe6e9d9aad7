"""Whether those who leave follow-up differ from those who stay, and so which groups are corrected for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.estimators import ESTIMATORS, bounded
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Work, one_of, part_of
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.rows import CensoringRow, EstimateKey, RowStatus
from cureapp.stats.design_matrix import averaged
from cureapp.stats.leaving_model import LEAST_CENSORED, Leaving

# By default a group is corrected if its test is below this, and its rate moves by more than that.
CORRECTING_P = 0.05
CORRECTING_SHIFT = 0.005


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
            leaving = batch.problem.leaving_model(role, horizon, leaving.coefficients).leaving()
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
