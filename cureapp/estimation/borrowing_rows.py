"""A trial with its own controls: whether history agrees with them, and what borrowing from it gives and risks."""

from collections.abc import Iterator, Mapping

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimate_rows import rate_at_horizon
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import INTERVALS, interval_of
from cureapp.estimation.readout import Readout
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.rows import AgreementRow, Borrowed, BorrowingRow, EstimateKey, PriorRow, RiskRow, RowStatus
from cureapp.stats.mixture_prior import Evidence, Posterior, Rule

OWN_CONTROLS = EstimateKey("concurrent")
TRIAL_ARM = EstimateKey("trial")
NO_HISTORY = Evidence(0, 0)
PRIOR_WEIGHTS = np.arange(41) / 40
DRIFTS = np.arange(-30, 31) / 100
GAIN = 0.2
MOST_OUTCOMES = 25_000_000  # pairs of counts that are summed over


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
        can_gain = rate + GAIN <= 1
        yield RiskRow(
            drift,
            GAIN,
            false_benefit=borrowing.chance(rate, rate),
            false_benefit_alone=alone.chance(rate, rate),
            power=borrowing.chance(rate, rate + GAIN) if can_gain else np.nan,
            power_alone=alone.chance(rate, rate + GAIN) if can_gain else np.nan,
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
