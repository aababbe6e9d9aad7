"""A result, put together from fits and resamples. Each step takes a result and returns it with more."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.curves import curve_steps, median_rows, tabulated_curves, tabulated_times
from cureapp.core.estimation.fitted import Fitted, Readout
from cureapp.core.estimation.resampling import Resamples
from cureapp.core.jobs import Work, part_of
from cureapp.core.plan import Plan
from cureapp.core.result import Provenance, Result
from cureapp.core.rows import ComparisonRow, ContrastRow, EstimateRow, SensitivityRow
from cureapp.core.stats.inference import cochran_p
from cureapp.core.tables.designs import designs_of
from cureapp.core.tables.estimates import contrast_rows, estimate_rows, interval_rows
from cureapp.core.tables.models import coefficient_rows, follow_up_rows
from cureapp.core.tables.population import (
    balance_rows,
    baseline_rows,
    distributions,
    group_rows,
    left_out_rows,
    missing_rows,
    outside_rows,
    patient_table,
    reconstructed_rows,
    shape_rows,
    weight_rows,
)
from cureapp.core.tables.sensitivity import OtherWay
from cureapp.core.tables.tail import checks_of


def weighted(plan: Plan, fitted: Fitted, cohort: Cohort) -> Work[Result]:
    """A first result: the groups, their weights and the balance that those reach."""
    result = Result(
        plan=plan,
        provenance=Provenance(plan={}, files={}, assumed=[], versions={}),
        checks=checks_of(fitted, cohort),
        patients=patient_table(fitted, cohort),
        given_plan=plan,
        cohort=cohort.bare(),
        primary=fitted.primary,
        times=tabulated_times(fitted),
        steps=curve_steps(fitted),
    )
    yield 0.3
    result = result.with_tables(
        groups=group_rows(plan, cohort),
        weights=weight_rows(fitted),
        balance=balance_rows(fitted, cohort),
        coefficients=coefficient_rows(fitted, cohort),
        censoring=fitted.censoring,
    )
    yield 0.7
    return result.with_tables(shapes=shape_rows(fitted, cohort))


def with_description(result: Result, fitted: Fitted, cohort: Cohort) -> Work[Result]:
    """The result with what its groups are like: their baseline, their gaps and their follow-up."""
    result = result.with_tables(
        baseline=baseline_rows(result.plan, cohort),
        follow_up=follow_up_rows(fitted),
        left_out=left_out_rows(cohort),
        missing=missing_rows(cohort),
        reconstructed=reconstructed_rows(result.plan, cohort.reconstruction),
    )
    yield 0.3
    result = result.with_tables(outside_target=outside_rows(fitted, cohort))
    by_covariate = yield from part_of(distributions(fitted, cohort), 0.5, 1)
    return replace(result, distributions=by_covariate)


def with_rates(result: Result, fitted: Fitted, draws: Readout) -> Result:
    """The result with its estimates at the horizon and their contrasts, with such limits as these resamples give."""
    result = result.with_tables(estimates=estimate_rows(fitted, draws), contrasts=contrast_rows(fitted, draws))
    return replace(_with_further_intervals(result, fitted), draws=draws.rates)


def with_resamples(result: Result, fitted: Fitted, resamples: Resamples) -> Result:
    """The result with every table that depends on these resamples, or on there being none."""
    result = replace(result, plan=result.plan.changed(bootstrap={"runs": resamples.runs}))
    result = with_rates(result, fitted, resamples.draws)
    estimates = result.rows(EstimateRow)
    curves = tabulated_curves(fitted, resamples.bands, estimates)
    result = result.with_tables(curves=curves, medians=median_rows(fitted, curves, estimates))
    for design in designs_of(result):
        result = design.add(result, fitted, resamples.draws)
    return result


def with_cure_models(result: Result, fitted: Fitted, resamples: Resamples) -> Result:
    """The result with limits for the cure models too."""
    if not resamples.draws.rates:
        return result
    draws = resamples.draws.rates | result.draws
    result = result.with_tables(estimates=estimate_rows(fitted, Readout(draws)))
    return replace(_with_further_intervals(result, fitted), draws=draws)


def with_hazard_ratios(result: Result, fitted: Fitted, rows: Sequence[ContrastRow]) -> Result:
    return _with_further_intervals(result.with_tables(contrasts=[*result.rows(ContrastRow), *rows]), fitted)


def _with_further_intervals(result: Result, fitted: Fitted) -> Result:
    return result.with_tables(intervals=interval_rows(fitted, result.rows(EstimateRow), result.rows(ContrastRow)))


def with_refits(result: Result, _: Fitted, rows: Sequence[SensitivityRow]) -> Result:
    return result.with_tables(sensitivity=[*result.rows(SensitivityRow), *rows])


def with_other_missing(result: Result, fitted: Fitted, other_way: OtherWay) -> Result:
    result = with_refits(result, fitted, [other_way.row])
    for design in designs_of(result):
        if other_way.resampled and design.add_other_missing:
            result = design.add_other_missing(result, *other_way.resampled)
    return result


def comparison_row(result: Result) -> ComparisonRow:
    """The result's primary comparison in one row, as an endpoint or a subgroup has it."""
    rates = {key.group: result.estimate(key).bounded for key in result.main_keys}
    difference = result.contrast(result.primary)
    weights = result.weights_of(result.primary.method)
    return ComparisonRow(
        time=result.estimate(result.primary).time,
        n_control=result.group("control").n,
        n_trial=result.group("trial").n,
        control=rates.get("control", np.nan),
        trial=rates.get("trial", np.nan),
        concurrent=rates.get("concurrent", np.nan),
        difference=difference.estimate,
        lower=difference.lower,
        upper=difference.upper,
        ess=weights.ess if weights else np.nan,
        status=difference.status,
        censored_late=sum(patients.censored_late for patients in result.cohort.groups.values()),
    )


def interaction_p(rows: Sequence[ComparisonRow], level: float) -> float:
    """Whether these subgroups' differences vary by more than chance. `level` is that of their limits."""
    differences = np.array([row.difference for row in rows])
    widths = np.array([row.upper - row.lower for row in rows])
    return cochran_p(differences, widths, level)
