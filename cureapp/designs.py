"""The designs that add tables to a result. Each is one function and one row of `DESIGNS`."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.agreement_check import conflict_notices
from cureapp.estimation.borrowing_rows import (
    agreement_rows,
    borrowing_rows,
    evidence_of,
    most_borrowed,
    posterior_of,
    prior_rows,
    risk_rows,
)
from cureapp.estimation.estimate_rows import contrast_rows
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.incidence_rows import incidence_curve_rows, incidence_rows, incidence_steps
from cureapp.estimation.power_rows import benchmark_of, power_rows, rate_to_beat, rows_without_power
from cureapp.estimation.readout import Readout
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.rows import UncorrectedRow


class StudyDesign(NamedTuple):
    applies: Callable[[Plan, Cohort], bool]
    # Both take a result, and the fits and resamples to work from, and return it with more tables.
    add: Callable[[Result, Fitted, Readout], Result]
    add_other_missing: Callable[[Result, Fitted, Readout], Result] | None = None  # from that sensitivity analysis


def _with_borrowing(result: Result, fitted: Fitted, draws: Readout) -> Result:
    plan = result.plan.changed(borrowing={"max_patients": most_borrowed(result.plan, fitted)})
    evidence = evidence_of(plan, fitted, draws)
    result = replace(result, plan=plan, evidence=evidence).with_tables(
        agreement=list(agreement_rows(fitted, draws)),
        borrowing=list(borrowing_rows(plan, fitted, draws, evidence)),
    )
    if len(evidence) == len(plan.roles):
        tipping = posterior_of(evidence).tipping_weights(plan.bootstrap.level)
        result = replace(result, checks=replace(result.checks, tipping_weights=tuple(tipping)))
        result = result.with_tables(
            prior=list(prior_rows(plan, evidence)),
            borrowing_risk=list(risk_rows(plan, evidence)),
        )
    return replace(result, warnings=(*result.warnings, *conflict_notices(result)))


def _with_other_borrowing(result: Result, fitted: Fitted, draws: Readout) -> Result:
    # By the given plan, so that a default cap follows the patients who are kept this way.
    evidence = evidence_of(result.given_plan, fitted, draws)
    return result.with_tables(other_borrowing=list(borrowing_rows(result.plan, fitted, draws, evidence)))


def with_uncorrected(result: Result, fitted: Fitted, draws: Readout) -> Result:
    """The result with its answer by these fits and resamples, which have no censoring weights."""
    key = fitted.primary
    wanted = key.method, key.estimator, "difference"
    (row,) = [row for row in contrast_rows(fitted, draws) if (row.method, row.estimator, row.measure) == wanted]
    result = result.with_tables(uncorrected=[UncorrectedRow(row.estimate, row.lower, row.upper, row.status)])
    if not result.plan.concurrent:
        return result
    evidence = evidence_of(result.plan, fitted, draws)
    return result.with_tables(uncorrected_borrowing=list(borrowing_rows(result.plan, fitted, draws, evidence)))


def _with_incidence(result: Result, fitted: Fitted, draws: Readout) -> Result:
    causes = result.plan.causes or []
    steps = incidence_steps(fitted)
    return replace(result, incidence_steps=steps).with_tables(
        incidence=list(incidence_rows(fitted, draws, causes)),
        incidence_curves=list(incidence_curve_rows(fitted, steps, causes)),
    )


def _awaits_a_single_arm(plan: Plan, cohort: Cohort) -> bool:
    return "trial" not in cohort.groups and not plan.concurrent


def _with_power(result: Result, fitted: Fitted, draws: Readout) -> Result:
    plan = result.plan
    benchmark = benchmark_of(plan, fitted, draws)
    if benchmark is None:
        return result.with_tables(power=rows_without_power(plan, fitted))
    size = result.group("trial").n
    checks = replace(result.checks, rate_to_beat=rate_to_beat(plan, benchmark, size))
    return replace(result, checks=checks, benchmark=benchmark).with_tables(power=list(power_rows(benchmark, size)))


DESIGNS = [
    StudyDesign(lambda plan, _: plan.causes is not None, _with_incidence),
    StudyDesign(lambda plan, _: plan.concurrent is not None, _with_borrowing, _with_other_borrowing),
    StudyDesign(_awaits_a_single_arm, _with_power),
]


def designs_of(result: Result) -> list[StudyDesign]:
    return [design for design in DESIGNS if design.applies(result.plan, result.cohort)]
