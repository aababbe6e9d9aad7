"""A trial with its own controls: whether history agrees with them, and what borrowing from it gives and risks."""

from collections.abc import Iterator, Mapping
from typing import get_args

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimate_rows import rate_at_horizon
from cureapp.estimation.estimators import Readout
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import INTERVALS, interval_of
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.rows import AgreementRow, Borrowed, BorrowingRow, EstimateKey, PriorRow, RiskRow, RowStatus
from cureapp.stats.mixture_prior import Evidence, Posterior, Rule

Evidences = Mapping[Role, tuple[float, float]]
NO_HISTORY = Evidence(0, 0)
PRIOR_WEIGHTS = np.arange(41) / 40
DRIFTS = np.arange(-30, 31) / 100
GAIN = 0.2
MOST_OUTCOMES = 25_000_000  # pairs of counts that are summed over


def agreement_rows(fitted: Fitted, draws: Readout) -> Iterator[AgreementRow]:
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
        own, history = (rate_at_horizon(fitted, each, draws.if_has(key)) for each in (EstimateKey("concurrent"), key))
        lower, upper = interval.difference(own, history, plan.bootstrap.level)
        figures = own.estimate[0] - history.estimate[0], lower[0], upper[0]
        yield AgreementRow(key.method, key.estimator, *figures, "ok" if status == "no_resamples" else status)


def most_borrowed(plan: Plan, fitted: Fitted) -> float:
    if plan.borrowing.max_patients is not None:
        return plan.borrowing.max_patients
    return plan.summary.n if plan.summary else len(fitted.timelines["trial"].time)


def evidence_of(plan: Plan, fitted: Fitted, draws: Readout) -> dict[Role, tuple[float, float]]:
    """For each group whose rate has a worth. History's is capped."""
    found: dict[Role, tuple[float, float]] = {}
    for key in fitted.primary, EstimateKey("concurrent"), EstimateKey("trial"):
        if _status(fitted, key, draws) == "ok":
            rate = rate_at_horizon(fitted, key, draws)
            most = most_borrowed(plan, fitted) if key == fitted.primary else np.inf
            found[key.group] = float(rate.estimate[0]), float(min(rate.worth[0], most))
    return found


def posterior_of(evidence: Evidences) -> Posterior:
    history = evidence.get("control", NO_HISTORY)
    return Posterior(*(Evidence(*each) for each in (history, evidence["concurrent"], evidence["trial"])))


def borrowing_rows(plan: Plan, fitted: Fitted, draws: Readout, evidence: Evidences) -> Iterator[BorrowingRow]:
    alone = _status(fitted, EstimateKey("trial"), draws)
    with_history = _status(fitted, fitted.primary, draws) if alone != "no_outcomes" else alone
    for analysis, weight in zip(get_args(Borrowed), (0.0, plan.borrowing.weight, 1.0), strict=True):
        if (status := with_history if weight else alone) != "ok":
            yield BorrowingRow(analysis, status=status)
        else:
            yield BorrowingRow(analysis, *posterior_of(evidence).conclusion(weight, plan.bootstrap.level))


def prior_rows(plan: Plan, evidence: Evidences) -> Iterator[PriorRow]:
    posterior = posterior_of(evidence)
    for weight in np.union1d(PRIOR_WEIGHTS, plan.borrowing.weight).tolist():
        found = posterior.conclusion(weight, plan.bootstrap.level)
        yield PriorRow(weight, found.difference, found.lower, found.upper)


def risk_rows(plan: Plan, evidence: Evidences) -> Iterator[RiskRow]:
    """Nothing if the groups are too large to sum over."""
    history = Evidence(evidence["control"][0], round(evidence["control"][1]))
    controls, treated = (max(round(evidence[role][1]), 1) for role in ("concurrent", "trial"))
    if controls * treated > MOST_OUTCOMES:
        return
    rules = [Rule(history, controls, treated, weight, plan.bootstrap.level) for weight in (plan.borrowing.weight, 0)]
    for drift in DRIFTS.tolist():
        if 0 <= (rate := history.rate + drift) <= 1:
            power = (rule.chance(rate, rate + GAIN) if rate + GAIN <= 1 else np.nan for rule in rules)
            yield RiskRow(drift, GAIN, *(rule.chance(rate, rate) for rule in rules), *power)


def _status(fitted: Fitted, key: EstimateKey, draws: Readout) -> RowStatus:
    if (status := fitted.reason(key)) != "ok":
        return status
    if key.group == "control" and fitted.horizon != fitted.horizons["concurrent"]:
        return "unequal_horizons"
    if len(draws.rates.get(key, ())) < 2:
        return "no_resamples"
    return "most_resamples_failed" if np.isnan(rate_at_horizon(fitted, key, draws).worth[0]) else "ok"
