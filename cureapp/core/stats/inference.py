"""Intervals from resamples and from standard errors, and the tests and power that follow from them."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Floats, Ints


def percentile_limits(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Limits of each row of draws, in which NaN is a failed resample. NaN if over half failed."""
    ordered = np.sort(draws, axis=-1)
    runs = draws.shape[-1]
    if not runs:
        return np.full(len(draws), np.nan), np.full(len(draws), np.nan)
    usable = runs - np.isnan(ordered).sum(axis=-1)
    rows = np.arange(len(draws))
    limits = []
    for probability in (1 - level) / 2, (1 + level) / 2:
        position = probability * (usable - 1).clip(0)
        below = ordered[rows, np.floor(position).astype(int)]
        above = ordered[rows, np.ceil(position).astype(int)]
        exists = np.isfinite(above) & (2 * usable >= runs) & (usable > 1)
        below = np.where(exists, below, np.nan)
        above = np.where(exists, above, np.nan)
        limits.append(below + position % 1 * (above - below))
    return limits[0], limits[1]


def standard_error(draws: Floats) -> float:
    """The SD of the resamples. NaN if over half of them failed, or if one is infinite."""
    usable = draws[~np.isnan(draws)]
    has_se = len(usable) > 1 and 2 * len(usable) >= len(draws) and np.isfinite(usable).all()
    return float(usable.std(ddof=1)) if has_se else np.nan


def worth(rates: Floats, draws: Floats, most: float, otherwise: Floats) -> Floats:
    """How many patients a plain proportion would need to vary as each row of draws does. NaN if over half failed."""
    whole = draws.shape[1] > 1 and not np.isnan(draws).any()  # as is usual, and much quicker
    variance = draws.var(axis=1, ddof=1) if whole else np.array([standard_error(row) ** 2 for row in draws])
    spread = rates * (1 - rates)
    informative = (spread > 1e-9) & (variance > 1e-18)
    patients = np.where(informative, np.minimum(spread / np.maximum(variance, 1e-18), most), np.maximum(otherwise, 1))
    return np.where(np.isnan(variance + rates), np.nan, patients)


def wilson_limits(rates: Floats, patients: Floats, level: float) -> tuple[Floats, Floats]:
    extra = NormalDist().inv_cdf((1 + level) / 2) ** 2
    centre = (rates * patients + extra / 2) / (patients + extra)
    margin = np.sqrt(extra * (patients * rates * (1 - rates) + extra / 4)) / (patients + extra)
    return np.clip(centre - margin, 0, rates), np.clip(centre + margin, rates, 1)


def correlation(one: Floats, other: Floats) -> float:
    """The correlation over the resamples in which both have an answer; 0 where that is undefined."""
    both = ~np.isnan(one + other)
    varies = both.sum() > 1 and min(np.ptp(one[both]), np.ptp(other[both])) > 1e-9
    return float(np.corrcoef(one[both], other[both])[0, 1]) if varies else 0.0


def recovered_limits(first: Floats, second: Floats, correlated: Floats) -> tuple[Floats, Floats]:
    """Zou and Donner's limits for first minus second, each given as its estimate, lower limit and upper limit."""

    def margin(one: Floats, other: Floats) -> Floats:
        return np.sqrt(np.maximum(one**2 + other**2 - 2 * correlated * one * other, 0))

    difference = first[0] - second[0]
    below = margin(first[0] - first[1], second[2] - second[0])
    above = margin(first[2] - first[0], second[0] - second[1])
    return difference - below, difference + above


def normal_limits(estimate: float, se: float, level: float) -> tuple[float, float]:
    margin = NormalDist().inv_cdf((1 + level) / 2) * se
    return estimate - margin, estimate + margin


def logit_limits(estimate: float, se: float, level: float) -> tuple[float, float]:
    """The normal interval on the logit scale, by the delta method. It does not exist at 0 or 1."""
    if not 1e-12 < estimate < 1 - 1e-12:
        return np.nan, np.nan
    lower, upper = normal_limits(np.log(estimate / (1 - estimate)), se / (estimate * (1 - estimate)), level)
    return float(1 + np.tanh(lower / 2)) / 2, float(1 + np.tanh(upper / 2)) / 2


def survival_ratio(top: Floats, bottom: Floats) -> Floats:
    """The trial's rate over the control's. A ratio over zero is +∞, not a failure."""
    undefined = np.where(np.isnan(top + bottom), np.nan, np.inf)
    return np.divide(top, bottom, out=undefined, where=bottom > 1e-200)


def e_value(ratio: float) -> float:
    """VanderWeele and Ding's E-value for a risk ratio."""
    if not 0 < ratio < np.inf:
        return np.nan
    ratio = max(ratio, 1 / ratio)
    return float(ratio + np.sqrt(ratio * (ratio - 1)))


def cochran_p(estimates: Floats, widths: Floats, level: float) -> float:
    """The p-value of Cochran's Q, with the standard errors that the intervals' widths imply. It takes two intervals."""
    from scipy.special import chdtrc

    usable = np.isfinite(estimates) & (widths > 0)
    if usable.sum() < 2:
        return np.nan
    errors = widths[usable] / (2 * NormalDist().inv_cdf((1 + level) / 2))
    precisions = errors**-2
    pooled = np.average(estimates[usable], weights=precisions)
    q = precisions @ (estimates[usable] - pooled) ** 2
    return float(chdtrc(usable.sum() - 1, q))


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
