"""The mixture cure model refitted to resamples of many patients, whose fits lie close to the first one.

A step of EM is cheap here: each M step is one Newton step with the first fit's curvature. SQUAREM then leaps along
the path of two such steps. Both leave EM's fixed point where it is.
"""

from functools import partial

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.stats.cox import Cox
from cureapp.stats.design_matrix import Design, dot, expit

LONGEST_LEAP = 50
# A row that takes longer, or strays further from the first fit, is left to plain EM. Its likelihood is then flat
# enough to have several peaks, and this search might climb another than EM does from its usual start.
MOST_LEAPS = 12
FURTHEST = 0.3  # in a coefficient, for a term in SDs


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
