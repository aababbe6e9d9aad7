"""A robust mixture prior on the control rate (Schmidli and others, 2014), by quadrature and by exact sums."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import expit

NODES = 256
PRECISION = 1e-8
MARGIN = 100 * PRECISION


class Evidence(NamedTuple):
    """A rate, and how many patients it is worth."""

    rate: float
    worth: float


class Beta(NamedTuple):
    a: float = 1
    b: float = 1

    def updated(self, evidence: Evidence) -> "Beta":
        return Beta(self.a + evidence.worth * evidence.rate, self.b + evidence.worth * (1 - evidence.rate))

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.mean) / (self.a + self.b + 1)

    @property
    def log_scale(self) -> float:
        from scipy.special import betaln

        return float(betaln(*self))

    def density(self, rates: Floats) -> Floats:
        from scipy.special import xlog1py, xlogy

        return np.exp(xlogy(self.a - 1, rates) + xlog1py(self.b - 1, -rates) - self.log_scale)

    def below(self, rates: Floats) -> Floats:
        from scipy.special import betainc

        return betainc(*self, rates.clip(0, 1))


class Difference:
    """Of two independent rates. The integral runs over the narrower one, where the integrand is smooth."""

    def __init__(self, trial: Beta, control: Beta) -> None:
        from scipy.special import betaincinv

        self._over_control = control.variance <= trial.variance
        narrow, self._wide = (control, trial) if self._over_control else (trial, control)
        self._rates = betaincinv(*narrow, _quadrature()[0])
        self.below = cache(self._below)
        self.quantile = cache(self._quantile)

    def _quantile(self, tail: float) -> float:
        return _solved(self.below, tail, -1, 1)

    def _below(self, value: float) -> float:
        if self._over_control:
            return float(_quadrature()[1] @ self._wide.below(self._rates + value))
        return float(1 - _quadrature()[1] @ self._wide.below(self._rates - value))


class Conclusion(NamedTuple):
    posterior_weight: float
    borrowed: float
    control: float
    difference: float
    lower: float
    upper: float
    benefit: float


class Posterior:
    """A mixture of two parts: history applies to today's controls, or it does not."""

    def __init__(self, history: Evidence, concurrent: Evidence, trial: Evidence) -> None:
        self.history = history
        self.trial = Beta().updated(trial)
        self.prior = Beta().updated(history)
        self.alone = Beta().updated(concurrent)
        self.together = self.prior.updated(concurrent)
        # How much better history predicted the randomised controls than ignorance did.
        self.log_factor = self.together.log_scale - self.prior.log_scale - self.alone.log_scale

    def weight(self, prior_weight: float) -> float:
        return _shifted(prior_weight, self.log_factor)

    def density(self, prior_weight: float, rates: Floats) -> Floats:
        weight = self.weight(prior_weight)
        return weight * self.together.density(rates) + (1 - weight) * self.alone.density(rates)

    def conclusion(self, prior_weight: float, level: float) -> Conclusion:
        weight = self.weight(prior_weight)
        together, alone = self._differences

        def below(value: float) -> float:
            return weight * together.below(value) + (1 - weight) * alone.below(value)

        def quantile(tail: float) -> float:
            if weight == 0:  # so that history has no say, even in the last digit
                return alone.quantile(tail)
            # A mixture's lies between those of its parts, which every prior weight shares.
            low, high = sorted([together.quantile(tail), alone.quantile(tail)])
            return _solved(below, tail, low - MARGIN, high + MARGIN)

        lower = quantile((1 - level) / 2)
        upper = quantile((1 + level) / 2)
        control = weight * self.together.mean + (1 - weight) * self.alone.mean
        benefit = float(np.clip(1 - below(0), 0, 1))
        return Conclusion(
            weight, weight * self.history.worth, control, self.trial.mean - control, lower, upper, benefit
        )

    def tipping_weights(self, level: float) -> list[float]:
        """The prior weights at which a limit of the difference crosses zero."""
        together, alone = (each.below(0) for each in self._differences)
        tails = [tail for tail in ((1 - level) / 2, (1 + level) / 2) if (tail - alone) * (tail - together) < 0]
        return sorted(_shifted((tail - alone) / (together - alone), -self.log_factor) for tail in tails)

    @cached_property
    def _differences(self) -> tuple[Difference, Difference]:
        return Difference(self.trial, self.together), Difference(self.trial, self.alone)


class Rule:
    """For trials of two sizes, which binomial outcomes put the difference's lower limit above zero."""

    def __init__(self, history: Evidence, controls: int, treated: int, prior_weight: float, level: float) -> None:
        self.controls = controls
        self.treated = treated
        needed = []
        for successes in range(controls + 1):
            posterior = Posterior(history, Evidence(successes / controls, controls), Evidence(0, 0))
            weight = posterior.weight(prior_weight)
            benefit = weight * self._benefit(posterior.together) + (1 - weight) * self._benefit(posterior.alone)
            needed.append(np.searchsorted(benefit, (1 + level) / 2, side="right"))
        self._needed = np.array(needed)  # successes among the treated, for each count among the controls

    def chance(self, control_rate: float, trial_rate: float) -> float:
        """The chance of showing a benefit, if these are the true rates."""
        from scipy.special import bdtr, bdtrc

        outcomes = np.diff(bdtr(np.arange(self.controls + 1), self.controls, control_rate), prepend=0)
        return float(outcomes @ bdtrc(self._needed - 1, self.treated, trial_rate))

    def _benefit(self, control: Beta) -> Floats:
        """P(trial > control) after each count of successes. For whole counts it is a beta-binomial sum."""
        size = self.treated + 1
        count = np.arange(self.treated)
        ratios = (size - count) * (control.a + count) / ((count + 1) * (control.b + size - count - 1))
        first = Beta(control.a, control.b + size).log_scale - control.log_scale
        return np.cumsum(np.exp(first + np.append(0, np.cumsum(np.log(ratios)))))


def _solved(below: Callable[[float], float], tail: float, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda value: below(value) - tail, low, high, xtol=PRECISION))


def _shifted(chance: float, log_odds: float) -> float:
    return float(expit(np.log(chance / (1 - chance)) + log_odds)) if 0 < chance < 1 else chance


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    return (nodes + 1) / 2, weights / 2
