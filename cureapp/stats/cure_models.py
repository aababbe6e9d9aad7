"""The two semiparametric cure models. Each predicts the probability of cure."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.cox import Cox
from cureapp.stats.design_matrix import Design, expit
from cureapp.stats.kaplan_meier import Timeline
from cureapp.stats.newton import Status, status_of
from cureapp.stats.outcome_model import ModelPart, Prediction
from cureapp.stats.propensity import fit_logistic

EM_ITERATIONS = 2000
EM_TOLERANCE = 2e-7
# A coefficient may run to infinity, as for a level without events. The fit counts if the predictions stand still.
SETTLED = 1e-3


def fit_promotion(source: Design, target: Design, timeline: Timeline, counts: Floats) -> Prediction:
    """The promotion-time model: cure has probability exp(−H₀(∞)·exp(x·b))."""
    cox = Cox(source, timeline)
    solution = cox.fit(counts, counts)

    def cured(beta: Floats, group: Design) -> Floats:
        return np.exp(-cox.baseline(beta, counts, counts)[:, -1:] * cox.relative_risk(beta, group))

    on_target = cured(solution.point, target)
    converged = (solution.status == Status.OK) & (_largest(cured(solution.onward, target) - on_target) < SETTLED)
    return Prediction(cured(solution.point, source), on_target, status_of(converged), {"hazard": solution.point[:, 1:]})


def fit_mixture(source: Design, target: Design, timeline: Timeline, counts: Floats) -> Prediction:
    """The logistic and Cox mixture by EM. The logistic part is the probability of *not* being cured."""
    cox = Cox(source, timeline)
    last_event = np.where(timeline.event & (counts > 0), timeline.time, -1).max(axis=1, keepdims=True)
    in_follow_up = timeline.time <= last_event
    uncured = np.tile(timeline.event.astype(float), (len(counts), 1))
    odds, onward, hazard = np.zeros((3, len(counts), source.width))
    eventless = last_event[:, 0] < 0
    converged = eventless.copy()
    rows = np.flatnonzero(~eventless)
    for _ in range(EM_ITERATIONS):
        if not len(rows):
            break
        drawn = counts[rows]
        exposure = drawn * uncured[rows]
        incidence = fit_logistic(source, drawn, uncured[rows], odds[rows])
        latency = cox.fit(drawn, exposure, hazard[rows])
        odds[rows] = incidence.point
        onward[rows] = incidence.onward
        hazard[rows] = latency.point

        cumulative = cox.baseline(latency.point, drawn, exposure) * cox.relative_risk(latency.point)
        posterior = np.where(
            timeline.event, 1, expit(source.combine(incidence.point) - cumulative) * in_follow_up[rows]
        )
        moved = _largest((posterior - uncured[rows]) * (drawn > 0))
        uncured[rows] = posterior

        solved = (incidence.status == Status.OK) & (latency.status == Status.OK)
        converged[rows] = solved & (moved < EM_TOLERANCE)
        rows = rows[solved & ~converged[rows]]

    def cured(beta: Floats, group: Design) -> Floats:
        return np.where(eventless[:, None], 1, expit(-group.combine(beta)))

    converged &= _largest(cured(onward, target) - cured(odds, target)) < SETTLED
    coefficients: dict[ModelPart, Floats] = {"uncured": odds[:, 1:], "hazard": hazard[:, 1:]}
    return Prediction(cured(odds, source), cured(odds, target), status_of(converged), coefficients)


def _largest(changes: Floats) -> Floats:
    return np.abs(changes).max(axis=1, initial=0)
