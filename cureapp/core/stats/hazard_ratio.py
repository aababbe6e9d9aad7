"""The weighted Cox hazard ratio of two groups, with Efron's ties and a robust standard error."""

from dataclasses import dataclass

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.stats.censoring import CensoringWeights
from cureapp.core.stats.kaplan_meier import Timeline, ratio_or_one, tail_sums


@dataclass
class Arm:
    """One group. Its censoring factors are divided by their weighted mean over each risk set."""

    timeline: Timeline
    weights: Floats
    censoring: CensoringWeights | None = None

    @property
    def event(self) -> Flags:
        return self.timeline.event & (self.weights > 0)

    def own_factors(self) -> Floats:
        """Each patient's at their own time."""
        if not self.censoring:
            return np.ones(len(self.weights))
        time = self.timeline.time
        return self.censoring.own[0] / self._mean_factors[np.searchsorted(time, time)]

    def exposure(self, times: Floats, values: Floats) -> Floats:
        """For each patient, the sum of the values at the times when they were at risk, each times their factor then."""
        size = len(self.weights)
        places = np.searchsorted(self.timeline.time, times)
        if self.censoring:
            values = values / np.append(self._mean_factors, 1)[places]
        by_place = np.bincount(places, values, size + 1)[:size].astype(float)
        if self.censoring:
            sums = (self.censoring.accumulated(by_place[None]) + self.censoring.own * by_place)[0]
        else:
            sums = np.cumsum(by_place)
        if self.timeline.entry is None:
            return sums
        return sums - np.append(0, np.cumsum(values))[np.searchsorted(times, self.timeline.entry, side="right")]

    @cached_property
    def _mean_factors(self) -> Floats:
        assert self.censoring
        (at_risk,) = self.timeline.entered(self.weights, self.timeline.time, tail_sums(self.weights)[:-1])
        return ratio_or_one(self.censoring.at_risk(self.weights[None])[0], at_risk)


def log_hazard_ratio(control: Arm, treated: Arm) -> tuple[float, float] | None:
    """The coefficient of being treated and its robust SE, or None if the likelihood has no maximum."""
    for arm, other in (control, treated), (treated, control):
        if not other.timeline.weight_at_risk(other.weights, arm.timeline.time[arm.event]).any():
            return None
    efron = Efron(control, treated)
    beta = efron.solve()
    return None if np.isnan(beta) else (beta, efron.robust_se(beta))


class Efron:
    """Score, information and residuals. lifelines' robust variance ignores ties and is quadratic in n."""

    def __init__(self, control: Arm, treated: Arm) -> None:
        self._arms = control, treated
        event = np.append(control.event, treated.event)
        self._events = event * np.append(control.own_factors(), treated.own_factors())
        self._treated = np.repeat([0.0, 1.0], [len(control.weights), len(treated.weights)])
        self._weights = weights = np.append(control.weights, treated.weights)
        time = np.append(control.timeline.time, treated.timeline.time)
        self._times, self._slot = np.unique(time, return_inverse=True)
        self._slots = len(self._times)
        tied = np.bincount(self._slot[event], minlength=self._slots)
        # One term per event: the k-th of d tied events sees a share k/d of them gone.
        self._term_slot = np.repeat(np.arange(self._slots), tied)
        self._tied = tied[self._term_slot]
        self._gone = (np.arange(tied.sum()) - (np.cumsum(tied) - tied)[self._term_slot]) / self._tied
        self._term_weight = self._by_slot(weights * self._events)[self._term_slot] / self._tied
        self._at_risk = [self._term_totals(control, 1 - self._treated), self._term_totals(treated, self._treated)]

    def solve(self) -> float:
        """The root of the score, by Newton's method; NaN if it does not get there."""
        beta = 0.0
        observed = self._weights @ (self._treated * self._events)
        for _ in range(60):
            mean = self._terms(beta)[1]
            information = self._term_weight @ (mean * (1 - mean))
            step = (observed - self._term_weight @ mean) / max(information, 1e-300)
            if abs(step) < 1e-7:
                return float(beta + step)
            beta += float(np.clip(step, -1, 1))
        return np.nan

    def robust_se(self, beta: float) -> float:
        total, mean = self._terms(beta)
        hazard = self._term_weight / total

        def exposure(terms: Floats) -> Floats:
            by_slot = np.bincount(self._term_slot, terms, self._slots).astype(float)
            whole = np.concatenate([arm.exposure(self._times, by_slot) for arm in self._arms])
            missed = np.bincount(self._term_slot, terms * self._gone, self._slots)
            return whole - self._events * missed[self._slot]

        own_mean = np.bincount(self._term_slot, mean / self._tied, self._slots)[self._slot]
        expected = np.exp(beta * self._treated) * (self._treated * exposure(hazard) - exposure(hazard * mean))
        residual = self._events * (self._treated - own_mean) - expected
        return float(np.linalg.norm(self._weights * residual) / (self._term_weight @ (mean * (1 - mean))))

    def _terms(self, beta: float) -> tuple[Floats, Floats]:
        treated = self._at_risk[1] * np.exp(beta)
        total = self._at_risk[0] + treated
        return total, treated / total

    def _by_slot(self, values: Floats) -> Floats:
        return np.bincount(self._slot, values, self._slots).astype(float)

    def _term_totals(self, arm: Arm, in_arm: Floats) -> Floats:
        leaving = self._by_slot(self._weights * in_arm * self._events)[self._term_slot]
        return arm.timeline.weight_at_risk(arm.weights, self._times[self._term_slot]) - self._gone * leaving
