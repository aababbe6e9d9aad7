"""Cox regression with Breslow's ties and baseline, for many rows at once. lifelines has Efron's only."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.design_matrix import ALL, Design, Rows, dot
from cureapp.stats.kaplan_meier import Timeline, tail_sums, tail_sums_at
from cureapp.stats.newton import GRADIENT_TOLERANCE, Derivatives, Solution, minimise


class Cox:
    """Coefficients have the design's width. The intercept, which the baseline absorbs, stays 0."""

    def __init__(self, design: Design, timeline: Timeline) -> None:
        self._design = design
        self._event = timeline.event
        self._times = np.unique(timeline.event_times)
        self._starts = np.searchsorted(timeline.time, self._times)
        self._passed = np.searchsorted(self._times, timeline.time, side="right")

    def fit(
        self,
        counts: Floats,
        exposure: Floats,
        start: Floats | None = None,
        tolerance: float = GRADIENT_TOLERANCE,
        penalty: float = 0,
        iterations: int = 100,
        information: Floats | None = None,
    ) -> Solution:
        """The coefficients that maximise the log partial likelihood, less `penalty` times ½Σb².

        `exposure` is each patient's weight in the risk sets: the counts, or less if perhaps cured. Rows that are much
        like one whose `information` is known can step by that, which saves working out their own.
        """
        start = np.zeros((len(counts), self._design.width)) if start is None else start
        events = counts * self._event
        scale = np.maximum(events.sum(axis=1, keepdims=True), 1)
        deaths = self._by_time(events) / scale
        observed = self._design.totals(events) / scale
        ridge = penalty / scale

        def objective(beta: Floats, rows: Rows) -> Derivatives:
            risk = exposure[rows] * self.relative_risk(beta)
            at_risk = self._at_risk(risk)
            expected = risk * _accumulated(deaths[rows] / at_risk).take(self._passed, axis=1)
            gradient = self._design.totals(expected) - observed[rows] + ridge[rows] * beta
            gradient[:, 0] = 0
            value = dot(deaths[rows], np.log(at_risk)) + dot(beta, ridge[rows] * beta / 2 - observed[rows])

            def hessian() -> Floats:
                if information is not None:
                    return information / scale[rows, None]
                curvature = self._hessian(risk, at_risk, expected, deaths[rows])
                np.einsum("rii->ri", curvature)[:] += ridge[rows]
                return curvature

            return value, gradient, hessian

        return minimise(objective, start, tolerance=tolerance, iterations=iterations)

    def relative_risk(self, beta: Floats, design: Design | None = None) -> Floats:
        return np.exp(np.clip((design or self._design).combine(beta, ALL), -300, 300))

    def p_value(self, beta: Floats, freedom: int) -> float:
        """The likelihood-ratio test of one row of coefficients against none, with every patient once."""
        from scipy.special import chdtrc

        both = np.vstack([beta, np.zeros_like(beta)])
        with_them, without = self.log_likelihood(both, np.ones((2, len(self._event))))
        return float(chdtrc(freedom, max(2 * (with_them - without), 0)))

    def log_likelihood(self, beta: Floats, counts: Floats) -> Floats:
        events = counts * self._event
        risk = self.relative_risk(beta)
        return dot(events, np.log(risk)) - dot(self._by_time(events), np.log(self._at_risk(counts * risk)))

    def information(self, beta: Floats, counts: Floats, exposure: Floats) -> Floats:
        """The Hessian of minus the log partial likelihood."""
        risk = self.relative_risk(beta)
        deaths = self.deaths(counts)
        expected = exposure * self.cumulative_hazard(risk, deaths, exposure)
        return self._hessian(exposure * risk, self._at_risk(exposure * risk), expected, deaths)

    def cumulative_hazard(self, risk: Floats, deaths: Floats, exposure: Floats) -> Floats:
        """Each patient's at their own time, from their `relative_risk` and the rows' `deaths`."""
        return risk * self.baseline(risk, deaths, exposure).take(self._passed, axis=1)

    def deaths(self, counts: Floats) -> Floats:
        """Each row's events at each event time."""
        return self._by_time(counts * self._event)

    def _hessian(self, risk: Floats, at_risk: Floats, expected: Floats, deaths: Floats) -> Floats:
        means = tail_sums(self._by_time(risk[:, None] * self._design.shared))[..., :-1] / at_risk[:, None]
        hessian = self._design.gram(expected)
        hessian -= (means * deaths[:, None]) @ means.transpose(0, 2, 1)
        hessian[:, 0, 0] = 1
        return hessian

    def baseline(self, risk: Floats, deaths: Floats, exposure: Floats) -> Floats:
        """The cumulative baseline hazard before any event time and after each."""
        return _accumulated(deaths / self._at_risk(exposure * risk))

    def _by_time(self, values: Floats) -> Floats:
        """Sums from each event time up to the next."""
        return np.add.reduceat(values, self._starts, axis=-1) if len(self._starts) else values[..., :0]

    def _at_risk(self, risk: Floats) -> Floats:
        return np.maximum(tail_sums_at(risk, self._starts), 1e-200)


def _accumulated(jumps: Floats) -> Floats:
    """Each row's total before any jump and after each."""
    return np.cumsum(np.hstack([np.zeros((len(jumps), 1)), jumps]), axis=1)
