"""How well a single arm must do to beat a rate whose limits are known, and its chance of doing so."""

from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats, Ints
from cureapp.stats.confidence_limits import recovered_limits, wilson_limits


class Benchmark(NamedTuple):
    """The rate to be beaten, and its score limits at this level. Higher is better."""

    rate: float
    lower: float
    upper: float
    level: float

    def needed(self, sizes: Ints) -> Ints:
        """The fewest successes whose difference has a lower limit above 0. One more than the size, if none has."""
        too_few = np.zeros_like(sizes)
        enough = sizes + 1
        while (enough - too_few > 1).any():
            middle = (too_few + enough) // 2
            wins = self._lower_limits(middle, sizes) > 0
            enough = np.where(wins, middle, enough)
            too_few = np.where(wins, too_few, middle)
        return enough

    def needed_of(self, size: int) -> int:
        return int(self.needed(np.array([size]))[0])

    def _lower_limits(self, successes: Ints, sizes: Ints) -> Floats:
        rates = successes / sizes
        trial = np.array([rates, *wilson_limits(rates, sizes.astype(float), self.level)])
        return recovered_limits(trial, np.array([self.rate, self.lower, self.upper]), np.zeros(1))[0]


def chance_of_reaching(needed: Ints | int, sizes: Ints | int, true_rates: Floats | float) -> Floats:
    """The binomial chance of so many successes or more."""
    from scipy.special import bdtrc

    return bdtrc(needed - 1, sizes, true_rates)
