"""The designs that add tables to a result. Each is one function and one row of `DESIGNS`.

A trial with its own controls borrows from history, one without outcomes has a rate to beat, and causes have incidences.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted, Readout
from cureapp.core.estimation.intervals import INTERVALS, interval_of
from cureapp.core.estimation.methods import METHODS
from cureapp.core.formatting import exists
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.result import Result
from cureapp.core.rows import (
    AgreementRow,
    Borrowed,
    BorrowingRow,
    EstimateKey,
    OtherBorrowingRow,
    PowerRow,
    PriorRow,
    RiskRow,
    RowStatus,
    UncorrectedBorrowingRow,
    UncorrectedRow,
)
from cureapp.core.stats.inference import Benchmark, chance_of_reaching, wilson_limits
from cureapp.core.stats.mixture_prior import Evidence, Posterior, Rule
from cureapp.core.tables.estimates import (
    contrast_rows,
    incidence_curve_rows,
    incidence_rows,
    incidence_steps,
    rate_at_horizon,
)

# For borrowing.
OWN_CONTROLS = EstimateKey("concurrent")
TRIAL_ARM = EstimateKey("trial")
NO_HISTORY = Evidence(0, 0)
PRIOR_WEIGHTS = np.arange(41) / 40
DRIFTS = np.arange(-30, 31) / 100
RISK_GAIN = 0.2
MOST_OUTCOMES = 25_000_000  # pairs of counts that are summed over

# For the rate to beat.
PLANNED_GAINS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
WANTED_POWER = 0.8
FEWEST_PATIENTS = 10
MOST_PATIENTS = 10_000


def agreement_rows(fitted: Fitted, draws: Readout) -> Iterator[AgreementRow]:
    """The trial's own controls minus history, under each method and estimator."""
    plan = fitted.plan
    # The paper's bootstrap holds the small arm still, so its percentiles would cry wolf.
    interval = INTERVALS["score"] if plan.bootstrap.scheme == "paper" else interval_of(plan)
    for key in fitted.readout.rates:
        if key.group != plan.source or not METHODS[key.method].at_horizon:
            continue
        status = _status(fitted, key, draws)
        if status not in ("ok", "no_resamples", "most_resamples_failed"):
            yield AgreementRow(key.method, key.estimator, status=status)
            continue
        own = rate_at_horizon(fitted, OWN_CONTROLS, draws.if_has(key))
        history = rate_at_horizon(fitted, key, draws.if_has(key))
        lower, upper = interval.difference(own, history, plan.bootstrap.level)
        yield AgreementRow(
            key.method,
            key.estimator,
            difference=own.estimate[0] - history.estimate[0],
            lower=lower[0],
            upper=upper[0],
            status="ok" if status == "no_resamples" else status,
        )


def most_borrowed(plan: Plan, fitted: Fitted) -> float:
    """The most patients that history may be worth: the plan's cap, or else the size of the trial's arm."""
    if plan.borrowing.max_patients is not None:
        return plan.borrowing.max_patients
    return plan.summary.n if plan.summary else len(fitted.timelines["trial"].time)


def evidence_of(plan: Plan, fitted: Fitted, draws: Readout) -> dict[Role, Evidence]:
    """The rate and worth of each group whose worth is known. History's is capped."""
    found = {}
    for key in fitted.primary, OWN_CONTROLS, TRIAL_ARM:
        if _status(fitted, key, draws) == "ok":
            rate = rate_at_horizon(fitted, key, draws)
            cap = most_borrowed(plan, fitted) if key == fitted.primary else np.inf
            found[key.group] = Evidence(float(rate.estimate[0]), float(min(rate.worth[0], cap)))
    return found


def posterior_of(evidence: Mapping[Role, Evidence]) -> Posterior:
    return Posterior(evidence.get("control", NO_HISTORY), evidence["concurrent"], evidence["trial"])


def borrowing_rows(
    plan: Plan, fitted: Fitted, draws: Readout, evidence: Mapping[Role, Evidence]
) -> Iterator[BorrowingRow]:
    """The comparison without history, with the plan's prior weight, and with full trust in history."""
    status_alone = _status(fitted, TRIAL_ARM, draws)
    status_with_history = status_alone if status_alone == "no_outcomes" else _status(fitted, fitted.primary, draws)
    weights: dict[Borrowed, float] = {"none": 0.0, "robust": plan.borrowing.weight, "full": 1.0}
    for analysis, weight in weights.items():
        status = status_with_history if weight else status_alone
        if status == "ok":
            yield BorrowingRow(analysis, *posterior_of(evidence).conclusion(weight, plan.bootstrap.level))
        else:
            yield BorrowingRow(analysis, status=status)


def prior_rows(plan: Plan, evidence: Mapping[Role, Evidence]) -> Iterator[PriorRow]:
    """The difference at each prior weight from 0 to 1."""
    posterior = posterior_of(evidence)
    for weight in np.union1d(PRIOR_WEIGHTS, plan.borrowing.weight).tolist():
        found = posterior.conclusion(weight, plan.bootstrap.level)
        yield PriorRow(weight, found.difference, found.lower, found.upper)


def risk_rows(plan: Plan, evidence: Mapping[Role, Evidence]) -> Iterator[RiskRow]:
    """The chances of a false and of a true benefit at each drift. None if the groups are too large to sum over.

    For a good event, the drift and the gain are in the share who have had it.
    """
    history = Evidence(plan.shown(evidence["control"].rate), round(evidence["control"].worth))
    controls = max(round(evidence["concurrent"].worth), 1)
    treated = max(round(evidence["trial"].worth), 1)
    if controls * treated > MOST_OUTCOMES:
        return
    borrowing = Rule(history, controls, treated, plan.borrowing.weight, plan.bootstrap.level)
    alone = Rule(history, controls, treated, 0, plan.bootstrap.level)
    for drift in DRIFTS.tolist():
        rate = history.rate + drift
        if not 0 <= rate <= 1:
            continue
        can_gain = rate + RISK_GAIN <= 1
        yield RiskRow(
            drift,
            RISK_GAIN,
            false_benefit=borrowing.chance(rate, rate),
            false_benefit_alone=alone.chance(rate, rate),
            power=borrowing.chance(rate, rate + RISK_GAIN) if can_gain else np.nan,
            power_alone=alone.chance(rate, rate + RISK_GAIN) if can_gain else np.nan,
        )


def _status(fitted: Fitted, key: EstimateKey, draws: Readout) -> RowStatus:
    """`ok`, or why this rate cannot enter the borrowing."""
    status = fitted.reason(key)
    if status != "ok":
        return status
    if key.group == "control" and fitted.horizon != fitted.horizons["concurrent"]:
        return "unequal_horizons"
    if len(draws.rates.get(key, ())) < 2:
        return "no_resamples"
    worth = rate_at_horizon(fitted, key, draws).worth[0]
    return "most_resamples_failed" if np.isnan(worth) else "ok"


def benchmark_of(plan: Plan, fitted: Fitted, draws: Readout) -> Benchmark | None:
    """The primary rate with its score limits; for a good event, that of those who have it. None without limits."""
    rate = rate_at_horizon(fitted, fitted.primary, draws)
    if not exists(rate.worth[0]) or plan.bootstrap.scheme == "paper":
        return None
    shown = np.array([plan.shown(rate.estimate[0])])
    lower, upper = wilson_limits(shown, rate.worth, plan.bootstrap.level)
    return Benchmark(float(shown[0]), float(lower[0]), float(upper[0]), plan.bootstrap.level)


def rate_to_beat(plan: Plan, benchmark: Benchmark, size: int) -> float | None:
    """As a share event-free, like every rate in the tables. None if no result of so few would show a benefit."""
    needed = benchmark.needed_of(size)
    return plan.shown(needed / size) if needed <= size else None


def power_rows(benchmark: Benchmark, size: int) -> Iterator[PowerRow]:
    sizes = np.arange(FEWEST_PATIENTS, MOST_PATIENTS + 1)
    needed_of_each = benchmark.needed(sizes)
    needed = benchmark.needed(np.array([size]))
    for gain in PLANNED_GAINS:
        true_rate = benchmark.rate + gain
        if true_rate > 1:
            yield PowerRow(gain, status="beyond_everyone")
            continue
        power = float(chance_of_reaching(needed, size, true_rate)[0])
        enough = sizes[chance_of_reaching(needed_of_each, sizes, true_rate) >= WANTED_POWER]
        yield PowerRow(gain, power, int(enough[0])) if len(enough) else PowerRow(gain, power, status="too_few_controls")


def rows_without_power(plan: Plan, fitted: Fitted) -> list[PowerRow]:
    """Rows that say why there is no benchmark."""
    status: RowStatus = fitted.reason(fitted.primary)
    if status == "ok" and plan.bootstrap.scheme == "paper":
        status = "paper_bootstrap"
    elif status == "ok":
        status = "most_resamples_failed" if plan.bootstrap.runs else "no_resamples"
    return [PowerRow(gain, status=status) for gain in PLANNED_GAINS]


class StudyDesign(NamedTuple):
    applies: Callable[[Plan, Cohort], bool]
    # Both take a result, and the fits and resamples to work from, and return it with more tables.
    add: Callable[[Result, Fitted, Readout], Result]
    add_other_missing: Callable[[Result, Fitted, Readout], Result] | None = None  # from that sensitivity analysis


def _with_borrowing(result: Result, fitted: Fitted, draws: Readout) -> Result:
    plan = result.plan.changed(borrowing={"max_patients": most_borrowed(result.plan, fitted)})
    evidence = evidence_of(plan, fitted, draws)
    result = replace(result, plan=plan, evidence=evidence).with_tables(
        agreement=agreement_rows(fitted, draws),
        borrowing=borrowing_rows(plan, fitted, draws, evidence),
    )
    if len(evidence) == len(plan.roles):
        tipping = posterior_of(evidence).tipping_weights(plan.bootstrap.level)
        result = replace(result, checks=replace(result.checks, tipping_weights=tuple(tipping)))
        result = result.with_tables(
            prior=prior_rows(plan, evidence),
            borrowing_risk=risk_rows(plan, evidence),
        )
    return result


def _with_other_borrowing(result: Result, fitted: Fitted, draws: Readout) -> Result:
    # By the given plan, so that a default cap follows the patients who are kept this way.
    evidence = evidence_of(result.given_plan, fitted, draws)
    rows = borrowing_rows(result.plan, fitted, draws, evidence)
    return result.with_tables(other_borrowing=[OtherBorrowingRow(**vars(row)) for row in rows])


def with_uncorrected(result: Result, _: Fitted, plain: tuple[Fitted, Readout]) -> Result:
    """The result with its answer by these fits and resamples, which have no censoring weights."""
    if not result.corrected:
        return result
    fitted, draws = plain
    key = fitted.primary
    wanted = key.method, key.estimator, "difference"
    (row,) = [row for row in contrast_rows(fitted, draws) if (row.method, row.estimator, row.measure) == wanted]
    result = result.with_tables(uncorrected=[UncorrectedRow(row.estimate, row.lower, row.upper, row.status)])
    if not result.plan.concurrent:
        return result
    evidence = evidence_of(result.plan, fitted, draws)
    rows = borrowing_rows(result.plan, fitted, draws, evidence)
    return result.with_tables(uncorrected_borrowing=[UncorrectedBorrowingRow(**vars(row)) for row in rows])


def _with_incidence(result: Result, fitted: Fitted, draws: Readout) -> Result:
    causes = result.plan.causes or []
    steps = incidence_steps(fitted)
    return replace(result, incidence_steps=steps).with_tables(
        incidence=incidence_rows(fitted, draws, causes),
        incidence_curves=incidence_curve_rows(fitted, steps, causes),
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
    return replace(result, checks=checks, benchmark=benchmark).with_tables(power=power_rows(benchmark, size))


DESIGNS = [
    StudyDesign(lambda plan, _: plan.causes is not None, _with_incidence),
    StudyDesign(lambda plan, _: plan.concurrent is not None, _with_borrowing, _with_other_borrowing),
    StudyDesign(_awaits_a_single_arm, _with_power),
]


def designs_of(result: Result) -> list[StudyDesign]:
    return [design for design in DESIGNS if design.applies(result.plan, result.cohort)]
