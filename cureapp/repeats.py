"""The primary comparison, repeated from the start for a further endpoint or a subgroup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Ints
from cureapp.cohort.endpoints import endpoint_cohort, endpoint_plan
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.ties import tied_with
from cureapp.diagnostics.censoring_warnings import censoring_notices
from cureapp.diagnostics.confounders import Confounder, confounders
from cureapp.diagnostics.covariate_warnings import range_notices
from cureapp.diagnostics.data_warnings import data_notices
from cureapp.diagnostics.follow_up_warnings import tail_notices
from cureapp.diagnostics.shape_warnings import shape_notices
from cureapp.diagnostics.weight_warnings import fit_notices, resampling_notices
from cureapp.endpoint_plan import Endpoint
from cureapp.estimation.batch import Horizons
from cureapp.estimation.estimate_rows import contrast_rows, estimate_rows
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import refuse_late_horizon
from cureapp.estimation.jobs import Work, part_of
from cureapp.estimation.point_estimates import fit_cohort
from cureapp.estimation.population_rows import balance_rows, shape_rows
from cureapp.estimation.readout import Readout
from cureapp.estimation.resampling import bootstrap
from cureapp.files.sources import Sources
from cureapp.formatting import listing
from cureapp.notices import Notice, Refusal, Role, bears_on
from cureapp.plan import Plan
from cureapp.rows import ComparisonRow, ContrastRow, EstimateKey, EstimateRow

LEAST_PATIENTS = 10


class Compared(NamedTuple):
    row: ComparisonRow
    confounders: Sequence[Confounder] = ()  # of an endpoint. A subgroup has the main comparison's


def on_endpoint(plan: Plan, endpoint: Endpoint, sources: Sources, main: Cohort) -> Work[Compared]:
    try:
        cohort = endpoint_cohort(plan, endpoint, sources, main)
    except Refusal as refusal:
        return Compared(ComparisonRow(status="unreadable", reason=refusal.cause))
    own = endpoint_plan(plan, endpoint)
    sizes = _sizes(own, cohort)
    horizon = own.estimate.horizon
    blank = _row_of_sizes(sizes, np.nan if isinstance(horizon, str) else horizon)
    if min(sizes.values()) < LEAST_PATIENTS:
        return Compared(replace(blank, status="too_few"))
    return (yield from _compare(own, lambda: cohort, None, blank, list(data_notices(own, cohort))))


def in_subgroup(plan: Plan, cohort: Cohort, rows: Mapping[Role, Ints], horizons: Horizons) -> Work[Compared]:
    """The comparison of these rows of each group, at the main horizons."""
    sizes = {role: len(own) for role, own in rows.items()}
    blank = _row_of_sizes(sizes, horizons[plan.source])
    if min(sizes.values()) < LEAST_PATIENTS:
        return Compared(replace(blank, status="too_few"))
    return (yield from _compare(plan, lambda: cohort.among(plan, rows), horizons, blank))


def _compare(
    plan: Plan,
    patients: Callable[[], Cohort],
    horizons: Horizons | None,
    blank: ComparisonRow,
    about_the_data: Sequence[Notice] = (),
) -> Work[Compared]:
    """The primary comparison, at these horizons or else by the plan's setting."""
    primary = plan.estimate.primary
    assert primary
    plan = plan.changed(causes=None, estimate={"methods": [primary.method]})
    try:
        cohort = patients()
        if horizons:
            horizons = _reached(horizons, cohort)
        else:
            refuse_late_horizon(plan, cohort)
        fitted = yield from part_of(fit_cohort(plan, cohort, horizons), 0, 0.15)
    except Refusal as refusal:
        if refusal.key == "horizon":
            return Compared(replace(blank, status="past_follow_up"))
        return Compared(replace(blank, status="unreadable", reason=refusal.cause))
    notices = [*about_the_data, *_fit_notices(plan, fitted, cohort)]
    forgotten = (yield from part_of(confounders(fitted, plan, cohort), 0.15, 0.15)) if cohort.selections else []

    draws = Readout()
    if fitted.status(primary.method) == "ok":
        draws = yield from part_of(bootstrap(fitted, fitted.methods, None), 0.15, 1)
    estimates = list(estimate_rows(fitted, draws))
    notices += resampling_notices(estimates, plan.bootstrap.runs)
    row = comparison_of(fitted, cohort, estimates, list(contrast_rows(fitted, draws)), notices)
    conflict = next((notice.columns for notice in notices if notice.code == "infeasible"), None)
    if row.status == "infeasible" and conflict:
        row = replace(row, reason=f"No weights make the groups alike in {listing(conflict)}.")
    return Compared(row, forgotten)


def _reached(horizons: Horizons, cohort: Cohort) -> Horizons:
    """The horizons, tied with these patients' times. One that a group does not reach is refused."""
    times = np.concatenate([patients.time for patients in cohort.groups.values()])
    tied = {role: tied_with(horizon, times) for role, horizon in horizons.items()}
    if any(patients.time.max() < tied[role] for role, patients in cohort.groups.items()):
        raise Refusal("The horizon is past these patients' follow-up.", key="horizon")
    return tied


def _fit_notices(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    yield from fit_notices(plan, fitted, cohort, list(balance_rows(fitted, cohort)))
    yield from range_notices(plan, cohort)
    yield from shape_notices(plan, fitted, cohort, list(shape_rows(fitted, cohort)))
    yield from tail_notices(plan, fitted, cohort)
    yield from censoring_notices(plan, fitted)


def comparison_of(
    fitted: Fitted,
    cohort: Cohort,
    estimates: Sequence[EstimateRow],
    contrasts: Sequence[ContrastRow],
    notices: Sequence[Notice],
) -> ComparisonRow:
    """The primary comparison among an analysis's rows."""
    primary = fitted.primary
    main_keys = [primary, *map(EstimateKey, fitted.plan.target_roles)]
    rates = {row.group: row.bounded for row in estimates if row.key in main_keys}
    wanted = primary.method, primary.estimator, "difference"
    difference = next(row for row in contrasts if (row.method, row.estimator, row.measure) == wanted)
    codes = dict.fromkeys(notice.code for notice in notices if bears_on(notice, primary.method, primary.estimator))
    return replace(
        _row_of_sizes(_sizes(fitted.plan, cohort), fitted.horizon),
        control=rates["control"],
        trial=rates["trial"],
        concurrent=rates.get("concurrent", np.nan),
        difference=difference.estimate,
        lower=difference.lower,
        upper=difference.upper,
        ess=fitted.effective_size(primary.method),
        status=difference.status,
        censored_late=sum(patients.censored_late for patients in cohort.groups.values()),
        warnings=" ".join(codes),
    )


def _sizes(plan: Plan, cohort: Cohort) -> dict[Role, int]:
    return {role: cohort.size(plan, role) for role in plan.roles}


def _row_of_sizes(sizes: Mapping[Role, int], time: float) -> ComparisonRow:
    return ComparisonRow(time, sizes["control"], sizes["trial"])
