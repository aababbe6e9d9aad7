"""The weighted Cox hazard ratio of two groups, with Efron's ties and a robust standard error."""

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.stats.kaplan_meier import tail_sums


def log_hazard_ratio(time: Floats, event: Flags, treated: Flags, weights: Floats) -> tuple[float, float] | None:
    """The coefficient of `treated` and its robust SE, or None if the likelihood has no maximum."""
    kept = weights > 0
    time = time[kept]
    event = event[kept]
    treated = treated[kept]
    weights = weights[kept]
    for group in treated, ~treated:
        if not (event & group & (time <= time[~group].max())).any():
            return None
    efron = Efron(time, event, treated, weights)
    beta = efron.solve()
    return None if np.isnan(beta) else (beta, efron.robust_se(beta))


class Efron:
    """Score, information and residuals. lifelines' robust variance ignores ties and is quadratic in n."""

    def __init__(self, time: Floats, event: Flags, treated: Flags, weights: Floats) -> None:
        self._event = event
        self._treated = treated.astype(float)
        self._weights = weights
        times, self._slot = np.unique(time, return_inverse=True)
        self._slots = len(times)
        tied = np.bincount(self._slot[event], minlength=self._slots)
        # One term per event: the k-th of d tied events sees a share k/d of them gone.
        self._term_slot = np.repeat(np.arange(self._slots), tied)
        self._tied = tied[self._term_slot]
        self._gone = (np.arange(tied.sum()) - (np.cumsum(tied) - tied)[self._term_slot]) / self._tied
        self._term_weight = self._by_slot(weights * event)[self._term_slot] / self._tied
        self._at_risk = [self._term_totals(weights * group) for group in (~treated, treated)]

    def solve(self) -> float:
        """The root of the score, by Newton's method; NaN if it does not get there."""
        beta = 0.0
        observed = self._weights @ (self._treated * self._event)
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
            whole: Floats = np.cumsum(np.bincount(self._term_slot, terms, self._slots))
            missed = np.bincount(self._term_slot, terms * self._gone, self._slots)
            return whole[self._slot] - self._event * missed[self._slot]

        own_mean = np.bincount(self._term_slot, mean / self._tied, self._slots)[self._slot]
        expected = np.exp(beta * self._treated) * (self._treated * exposure(hazard) - exposure(hazard * mean))
        residual = self._event * (self._treated - own_mean) - expected
        return float(np.linalg.norm(self._weights * residual) / (self._term_weight @ (mean * (1 - mean))))

    def _terms(self, beta: float) -> tuple[Floats, Floats]:
        treated = self._at_risk[1] * np.exp(beta)
        total = self._at_risk[0] + treated
        return total, treated / total

    def _by_slot(self, values: Floats) -> Floats:
        return np.bincount(self._slot, values, self._slots).astype(float)

    def _term_totals(self, weights: Floats) -> Floats:
        leaving = self._by_slot(weights * self._event)[self._term_slot]
        return tail_sums(self._by_slot(weights))[self._term_slot] - self._gone * leaving
