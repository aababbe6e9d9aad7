"""The models that predict a patient's outcome: a logistic mean of pseudo-values, and two semiparametric cure models.

With many patients, a resample's mixture fit lies close to the first one, and a step of EM is cheap: each M step is one
Newton step with the first fit's curvature. SQUAREM then leaps along the path of two such steps. Both leave EM's fixed
point where it is.
"""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.cox import Cox
from cureapp.core.stats.design_matrix import Design, Rows, dot, expit, shares
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.newton import Derivatives, Status, minimise, status_of
from cureapp.core.stats.weights import fit_logistic

CONSTANT_VARIANCE = 1e-16
FLAT = 50.0
ModelPart = Literal["uncured", "hazard"]

LONGEST_LEAP = 50
# A row that takes longer, or strays further from the first fit, is left to plain EM. Its likelihood is then flat
# enough to have several peaks, and this search might climb another than EM does from its usual start.
MOST_LEAPS = 12
FURTHEST = 0.3  # in a coefficient, for a term in SDs

EM_ITERATIONS = 2000
EM_TOLERANCE = 2e-7
# A coefficient may run to infinity, as for a level without events. The fit counts if the predictions stand still.
SETTLED = 1e-3


class Prediction(NamedTuple):
    """A model's probabilities for each source patient and each target patient, by row."""

    source: Floats
    target: Floats
    status: Ints
    coefficients: dict[ModelPart, Floats]
    point: Floats | None = None  # where a mixture's search ended, and so where that of a resample can start


def fit_outcome(source: Design, target: Design, counts: Floats, pseudo: Floats, penalty: float) -> Prediction:
    """Minimise Σ(y − expit(a + x·b))² + penalty·var(y)·Σb², downhill from b = 0.

    With skewed covariates it has other local minima, so a resample cannot start from the point estimate.
    """
    base = shares(counts)
    mean = dot(base, pseudo)
    variance = dot(base, (pseudo - mean[:, None]) ** 2)
    constant = variance < CONSTANT_VARIANCE
    ridge = np.zeros((len(counts), source.width))
    ridge[:, 1:] = (penalty * variance / np.maximum(counts.sum(axis=1), 1))[:, None]
    base[constant] = 0  # nothing to fit, so these rows end at once

    on_source = np.empty_like(base)  # of each row's latest trial

    def objective(beta: Floats, rows: Rows) -> Derivatives:
        fitted = on_source[rows] = expit(source.combine(beta, rows))
        weight = base[rows]
        shrinkage = ridge[rows]
        error = fitted - pseudo[rows]
        slope = fitted * (1 - fitted)
        weighted_error = weight * error

        def hessian() -> Floats:
            gram = source.gram(slope * (weight * slope + weighted_error * (1 - 2 * fitted)), rows)
            np.einsum("rii->ri", gram)[:] += shrinkage
            return gram

        value = (dot(weighted_error, error) + dot(shrinkage * beta, beta)) / 2
        return value, source.totals(weighted_error * slope, rows) + shrinkage * beta, hessian

    start = np.zeros_like(ridge)
    inside = np.clip(mean, 0.02, 0.98)
    start[:, 0] = np.log(inside / (1 - inside))
    solution = minimise(objective, start, convex=False)
    # On the way to infinity the gradient vanishes too, but the steps do not, until the curve is wholly flat.
    moving = dot(base, source.combine(solution.next_step) ** 2) > 1e-4
    flat = dot(base, source.combine(solution.point) ** 2) >= FLAT**2
    on_target = expit(target.combine(solution.point))
    on_source[constant] = on_target[constant] = mean[constant, None]
    finite = (solution.status == Status.OK) & ~moving & ~flat
    return Prediction(on_source, on_target, status_of(finite), {})


class NearbyMixture:
    """A point is a row of the odds' coefficients, the hazard's, and each patient's chance of not being cured."""

    def __init__(self, design: Design, cox: Cox, event: Flags, first: Floats) -> None:
        self._design = design
        self._cox = cox
        self._event = event
        self._first = first
        odds, hazard, uncured = self.parts(first)
        chance = expit(design.combine(odds))
        self._odds_variance = _inverse(design.gram(chance * (1 - chance)))
        self._hazard_variance = _inverse(cox.information(hazard, np.ones_like(uncured), uncured))

    def parts(self, points: Floats) -> list[Floats]:
        width = self._design.width
        return np.hsplit(points, [width, 2 * width])

    def refit(self, counts: Floats, in_follow_up: Flags, tolerance: float) -> tuple[Floats, Flags]:
        """Each row's point, and whether a step from it moves nothing by as much as the tolerance."""
        found = np.repeat(self._first, len(counts), axis=0)
        converged = np.zeros(len(counts), dtype=bool)
        rows = np.arange(len(counts))
        points = found
        deaths = self._cox.deaths(counts)
        may_relapse = in_follow_up & ~self._event
        coefficients = slice(2 * self._design.width)
        for _ in range(MOST_LEAPS):
            step = partial(self._step, counts[rows], deaths[rows], may_relapse[rows])
            points = step(points)  # to settle after a leap
            once = step(points)
            twice = step(once)
            done = np.abs(twice - once).max(axis=1) < tolerance
            found[rows[done]] = twice[done]
            converged[rows[done]] = True
            points = self._leap(points, once, twice)
            is_close = np.abs(points[:, coefficients] - self._first[:, coefficients]).max(axis=1) < FURTHEST
            going = is_close & ~done
            if not going.any():
                break
            rows = rows[going]
            points = points[going]
        return found, converged

    def _step(self, counts: Floats, deaths: Floats, may_relapse: Flags, points: Floats) -> Floats:
        design = self._design
        odds, hazard, uncured = self.parts(points)
        log_odds = design.combine(odds)
        risk = self._cox.relative_risk(hazard)
        cumulative = self._cox.cumulative_hazard(risk, deaths, counts * uncured)
        posterior = expit(log_odds - cumulative) * may_relapse + self._event
        odds_score = design.totals(counts * (posterior - expit(log_odds)))
        cumulative = self._cox.cumulative_hazard(risk, deaths, counts * posterior)
        hazard_score = design.totals(counts * (self._event - posterior * cumulative))
        hazard_score[:, 0] = 0
        new_odds = odds + odds_score @ self._odds_variance
        new_hazard = hazard + hazard_score @ self._hazard_variance
        return np.hstack([new_odds, new_hazard, posterior])

    def _leap(self, points: Floats, once: Floats, twice: Floats) -> Floats:
        step = once - points
        bend = twice - once - step
        length = np.sqrt(dot(step, step) / np.maximum(dot(bend, bend), 1e-300)).clip(1, LONGEST_LEAP)[:, None]
        leapt = points + length * (2 * step + length * bend)
        uncured = self.parts(leapt)[2]
        uncured.clip(0, 1, out=uncured)
        return leapt


def _inverse(hessian: Floats) -> Floats:
    """The inverse of one row's Hessian, in the directions that are not redundant."""
    return np.linalg.pinv(hessian[0], rcond=1e-10, hermitian=True)


def fit_promotion(source: Design, target: Design, timeline: Timeline, counts: Floats) -> Prediction:
    """The promotion-time model: cure has probability exp(−H₀(∞)·exp(x·b))."""
    cox = Cox(source, timeline)
    solution = cox.fit(counts, counts)
    risks = map(cox.relative_risk, (solution.point, solution.onward))
    total, onward_total = (cox.baseline(risk, cox.deaths(counts), counts)[:, -1:] for risk in risks)
    on_source = np.exp(-total * cox.relative_risk(solution.point))
    on_target = np.exp(-total * cox.relative_risk(solution.point, target))
    onward = np.exp(-onward_total * cox.relative_risk(solution.onward, target))
    converged = (solution.status == Status.OK) & (_largest(onward - on_target) < SETTLED)
    return Prediction(on_source, on_target, status_of(converged), {"hazard": solution.point[:, 1:]})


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
        near = NearbyMixture(source, cox, timeline.event, start)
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
