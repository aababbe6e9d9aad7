"""The two semiparametric cure models. Each predicts the probability of cure."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.cox import Cox
from cureapp.stats.design_matrix import Design, expit
from cureapp.stats.kaplan_meier import Timeline
from cureapp.stats.mixture_refits import NearbyMixture
from cureapp.stats.newton import Status, status_of
from cureapp.stats.outcome_model import ModelPart, Prediction
from cureapp.stats.propensity import fit_logistic

EM_ITERATIONS = 2000
EM_TOLERANCE = 2e-7
# A coefficient may run to infinity, as for a level without events. The fit counts if the predictions stand still.
SETTLED = 1e-3


def fit_promotion(
    source: Design, target: Design, timeline: Timeline, counts: Floats, start: Floats | None = None
) -> Prediction:
    """The promotion-time model: cure has probability exp(−H₀(∞)·exp(x·b))."""
    cox = Cox(source, timeline)
    solution = cox.fit(counts, counts, start)
    risks = map(cox.relative_risk, (solution.point, solution.onward))
    total, onward_total = (cox.baseline(risk, cox.deaths(counts), counts)[:, -1:] for risk in risks)
    on_source = np.exp(-total * cox.relative_risk(solution.point))
    on_target = np.exp(-total * cox.relative_risk(solution.point, target))
    onward = np.exp(-onward_total * cox.relative_risk(solution.onward, target))
    converged = (solution.status == Status.OK) & (_largest(onward - on_target) < SETTLED)
    return Prediction(on_source, on_target, status_of(converged), {"hazard": solution.point[:, 1:]}, solution.point)


def fit_mixture(
    source: Design, target: Design, timeline: Timeline, counts: Floats, start: Floats | None = None
) -> Prediction:
    """The logistic and Cox mixture by EM. The logistic part is the probability of *not* being cured.

    With a `start`, which must be the fit to every patient once, a quicker search is tried first.
    """
    cox = Cox(source, timeline)
    last_event = np.where(timeline.event & (counts > 0), timeline.time, -1).max(axis=1, keepdims=True)
    in_follow_up = timeline.time <= last_event
    uncured = np.tile(timeline.event.astype(float), (len(counts), 1))
    odds, onward, hazard = np.zeros((3, len(counts), source.width))
    eventless = last_event[:, 0] < 0
    converged = eventless.copy()
    if start is not None:
        near = NearbyMixture(source, cox, timeline.event, start[:1])
        found, converged = near.refit(counts, in_follow_up, EM_TOLERANCE)
        odds[converged], hazard[converged], uncured[converged] = near.parts(found[converged])
        onward[converged] = odds[converged]
        converged |= eventless
    rows = np.flatnonzero(~converged)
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

        cumulative = cox.cumulative_hazard(cox.relative_risk(latency.point), cox.deaths(drawn), exposure)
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
    point = np.hstack([odds, hazard, uncured])
    return Prediction(cured(odds, source), cured(odds, target), status_of(converged), coefficients, point)


def _largest(changes: Floats) -> Floats:
    return np.abs(changes).max(axis=1, initial=0)
