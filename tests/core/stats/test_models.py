import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scipy.optimize import minimize
from scipy.special import expit

from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.hazard_ratio import Arm, log_hazard_ratio
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.newton import Status
from cureapp.core.stats.outcome_models import fit_mixture, fit_outcome, fit_promotion
from cureapp.core.stats.weights import Propensity
from helpers import simulated

pytestmark = pytest.mark.filterwarnings("ignore:::lifelines")


def sorted_controls(size):
    frame = simulated(size, 0, seed=4).sort_values("time")
    terms = np.column_stack([(frame["age"] - 60) / 10, frame["stage"] == "III"])
    return terms, Timeline(frame["time"].to_numpy(), frame["event"].to_numpy() == 1)


def test_the_outcome_model_minimises_its_stated_objective():
    random = np.random.default_rng(0)
    terms = random.normal(size=(80, 3))
    pseudo = expit(terms[:, 0]) + random.normal(0, 0.5, 80)

    def stated(beta):
        return ((pseudo - expit(beta[0] + terms @ beta[1:])) ** 2).sum() + 0.16 * pseudo.var() * (beta[1:] ** 2).sum()

    beta = minimize(stated, np.zeros(4), tol=1e-10).x
    fitted = fit_outcome(Design(terms), Design(terms + 1), np.ones((1, 80)), pseudo[None], 0.16)
    assert fitted.target[0] == pytest.approx(expit(beta[0] + (terms + 1) @ beta[1:]), abs=1e-6)


def test_constant_outcomes_predict_that_constant_and_separation_is_not_converged():
    design, ones = Design(np.array([[0.0], [0], [1], [1]])), np.ones((1, 4))
    assert fit_outcome(design, design, ones, ones, 0.16).target.tolist() == [[1, 1, 1, 1]]
    assert fit_outcome(design, design, ones, np.array([[0.0, 1, 1, 1]]), 0).status[0] == Status.NOT_CONVERGED


def test_propensity_weights_and_matches_agree_with_brute_force():
    random = np.random.default_rng(1)
    terms = np.vstack([random.integers(0, 4, (40, 2)), random.integers(1, 5, (25, 2))]).astype(float)
    in_target, design = np.arange(65) >= 40, np.column_stack([np.ones(65), terms])
    score = (
        design
        @ minimize(lambda b: (np.logaddexp(0, design @ b) - in_target * (design @ b)).sum(), np.zeros(3), tol=1e-10).x
    )
    model = Propensity(Design(terms), np.ones((1, 40)), np.ones((1, 25)))
    assert model.odds_weights().values[0] == pytest.approx(np.exp(score[:40]) / np.exp(score[:40]).sum(), abs=1e-6)
    distance = np.abs(score[40:, None] - score[:40])
    nearest = distance <= distance.min(axis=1, keepdims=True) + 1e-9
    assert model.matched_weights().values[0] == pytest.approx(
        (nearest / nearest.sum(axis=1, keepdims=True)).mean(axis=0)
    )


def test_groups_wholly_apart_have_no_propensity_weights():
    model = Propensity(Design(np.arange(8.0)[:, None]), np.ones((1, 4)), np.ones((1, 4)))
    assert model.odds_weights().status[0] == Status.NOT_CONVERGED


def test_the_promotion_model_is_the_end_of_lifelines_cox_curve():
    terms, timeline = sorted_controls(150)
    frame = pd.DataFrame(terms, columns=["a", "b"]).assign(time=timeline.time, event=timeline.event)
    reference = CoxPHFitter().fit(frame, "time", "event")
    fitted = fit_promotion(Design(terms), Design(terms), timeline, np.ones((1, 150)))
    assert fitted.coefficients["hazard"][0] == pytest.approx(reference.params_.to_numpy(), abs=1e-4)
    assert fitted.target[0] == pytest.approx(reference.predict_survival_function(frame).iloc[-1].to_numpy(), abs=1e-4)


def test_em_reaches_the_maximum_of_the_mixture_likelihood():
    terms, timeline = sorted_controls(70)
    event, past_last_event = timeline.event, timeline.time > timeline.event_times[-1]

    def deviance(theta):
        uncured, risk, jumps = expit(theta[0] + terms @ theta[1:3]), np.exp(terms @ theta[3:5]), np.zeros(70)
        jumps[event] = np.exp(theta[5:])
        survival = np.where(past_last_event, 0, np.exp(-np.cumsum(jumps) * risk))
        return -np.log(np.where(event, uncured * jumps * risk * survival, 1 - uncured + uncured * survival)).sum()

    theta = minimize(deviance, np.append(np.zeros(5), np.full(event.sum(), -3.0))).x
    fitted = fit_mixture(Design(terms), Design(terms), timeline, np.ones((1, 70)))
    assert fitted.target[0] == pytest.approx(expit(-theta[0] - terms @ theta[1:3]), abs=1e-3)
    assert fitted.coefficients["hazard"][0] == pytest.approx(theta[3:5], abs=1e-3)


def two_groups(ties):
    frame = simulated(60, 50, ties=ties)
    return frame.assign(treated=frame["arm"] == "trial", weight=np.random.default_rng(2).uniform(0.2, 2, 110))[
        ["time", "event", "treated", "weight"]
    ]


def ours(frame):
    arms = []
    for _, group in frame.sort_values(["time", "event"], ascending=[True, False]).groupby("treated"):
        timeline = Timeline(group["time"].to_numpy(), group["event"].to_numpy() == 1)
        arms.append(Arm(timeline, group["weight"].to_numpy()))
    return log_hazard_ratio(*arms)


@pytest.mark.parametrize("ties", [False, True])
def test_the_hazard_ratio_is_lifelines(ties):
    frame = two_groups(ties)
    reference = CoxPHFitter().fit(frame, "time", "event", weights_col="weight", robust=True)
    beta, se = ours(frame)
    assert beta == pytest.approx(reference.params_.iloc[0], abs=1e-4)
    assert ties or se == pytest.approx(reference.standard_errors_.iloc[0], abs=1e-4)


def test_the_robust_error_under_heavy_ties_is_the_infinitesimal_jackknife():
    frame = two_groups(ties=True).assign(time=lambda rows: rows["time"] // 8, weight=1.0)
    influence = []
    for patient in range(len(frame)):
        up, down = (ours(frame.assign(weight=1 + step * (frame.index == patient)))[0] for step in (0.01, -0.01))
        influence.append((up - down) / 0.02)
    assert ours(frame)[1] == pytest.approx(np.linalg.norm(influence), rel=1e-3)


def test_a_group_without_events_has_no_hazard_ratio():
    frame = two_groups(ties=False)
    assert ours(frame.assign(event=frame["event"] * frame["treated"])) is None
