"""The two semiparametric cure models. Each predicts the probability of cure."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.cox import Cox
from cureapp.stats.design import Design, expit
from cureapp.stats.newton import status_of
from cureapp.stats.outcome import Prediction
from cureapp.stats.propensity import fit_logistic
from cureapp.stats.survival import Timeline

EM_ITERATIONS = 2000
EM_TOLERANCE = 1e-6


def fit_promotion(source: Design, target: Design, timeline: Timeline, counts: Floats) -> Prediction:
    """The promotion-time model: cure has probability exp(−H₀(∞)·exp(x·b))."""
    cox = Cox(source, timeline)
    solution = cox.fit(counts, counts)
    total_hazard = cox.baseline(solution.point, counts, counts)[:, -1:]
    cured = [np.exp(-total_hazard * cox.relative_risk(solution.point, group)) for group in (source, target)]
    return Prediction(cured[0], cured[1], status_of(solution.finite), {"hazard": solution.point[:, 1:]})


def fit_mixture(source: Design, target: Design, timeline: Timeline, counts: Floats) -> Prediction:
    """The logistic and Cox mixture by EM. The logistic part is the probability of *not* being cured."""
    cox = Cox(source, timeline)
    last_event = np.where(timeline.event & (counts > 0), timeline.time, -1).max(axis=1, keepdims=True)
    in_follow_up = timeline.time <= last_event
    uncured = np.tile(timeline.event.astype(float), (len(counts), 1))
    odds, hazard = np.zeros((2, len(counts), source.width))
    eventless = last_event[:, 0] < 0
    converged, rows = eventless.copy(), np.flatnonzero(~eventless)
    for iteration in range(EM_ITERATIONS):
        if not len(rows):
            break
        drawn = counts[rows]
        exposure = drawn * uncured[rows]
        incidence = fit_logistic(source, drawn, uncured[rows], odds[rows])
        latency = cox.fit(drawn, exposure, hazard[rows])
        moved = np.abs(np.hstack([incidence.point - odds[rows], latency.point - hazard[rows]])).max(axis=1)
        odds[rows], hazard[rows] = incidence.point, latency.point

        cumulative = cox.baseline(latency.point, drawn, exposure) * cox.relative_risk(latency.point)
        posterior = expit(source.combine(incidence.point) - cumulative) * in_follow_up[rows]
        uncured[rows] = np.where(timeline.event, 1, posterior)

        finite = incidence.finite & latency.finite
        converged[rows] = finite & (moved < EM_TOLERANCE) & (iteration > 0)
        rows = rows[finite & ~converged[rows]]
    cured = [np.where(eventless[:, None], 1, expit(-group.combine(odds))) for group in (source, target)]
    return Prediction(cured[0], cured[1], status_of(converged), {"uncured": odds[:, 1:], "hazard": hazard[:, 1:]})
