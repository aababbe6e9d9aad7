import numpy as np
import pytest
from scipy import stats

from cureapp.core.stats.mixture_prior import Evidence, Posterior, Rule


def brute_force(history, own, trial, weight):
    """Prior times likelihood on a grid of rates, and the distribution of the difference by convolution."""
    rates = (np.arange(8000) + 0.5) / 8000

    def likelihood(rate, worth):
        log = worth * (rate * np.log(rates) + (1 - rate) * np.log1p(-rates))
        return np.exp(log - log.max()) / np.exp(log - log.max()).sum()

    applies, does_not = weight * likelihood(*history) * likelihood(*own), (1 - weight) / 8000 * likelihood(*own)
    control = (applies + does_not) / (applies + does_not).sum()
    mass, gaps = np.convolve(likelihood(*trial), control[::-1]), np.arange(-7999, 8000) / 8000
    below = np.cumsum(mass) - mass / 2
    kept, limits = applies.sum() / (applies + does_not).sum(), np.interp([0.025, 0.975], below, gaps)
    return [kept, kept * history.worth, control @ rates, mass @ gaps, *limits, 1 - below[7999]]


@pytest.mark.parametrize("seed", range(12))
def test_the_posterior_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    rates = random.choice([0, 1, *random.random(8)], 3)
    groups = list(map(Evidence, rates, np.exp(random.uniform(0.5, 6, 3))))
    weight = random.random()
    expected = brute_force(*groups, weight)
    assert Posterior(*groups).conclusion(weight, 0.95) == pytest.approx(expected, abs=3e-4, rel=1e-3)


def test_a_weight_of_zero_ignores_history_altogether():
    own, trial = Evidence(0.3, 40), Evidence(0.5, 80)
    found = {Posterior(history, own, trial).conclusion(0, 0.95) for history in (Evidence(0.1, 500), Evidence(0.9, 3))}
    assert len(found) == 1 and found.pop()[:4] == pytest.approx((0, 0, 13 / 42, 41 / 82 - 13 / 42))


def test_at_the_tipping_weight_a_limit_is_zero():
    posterior = Posterior(Evidence(0.35, 80), Evidence(0.35, 40), Evidence(0.52, 80))
    (weight,) = posterior.tipping_weights(0.95)
    assert posterior.conclusion(weight, 0.95).lower == pytest.approx(0, abs=1e-6)
    assert Posterior(Evidence(0.35, 80), Evidence(0.35, 40), Evidence(0.35, 80)).tipping_weights(0.95) == []


def test_the_risks_of_a_reference_design():
    borrowing, alone = (Rule(Evidence(0.35, 80), 40, 80, weight, 0.95) for weight in (0.5, 0))
    assert [round(100 * borrowing.chance(rate, rate), 1) for rate in (0.35, 0.5)] == [1.1, 7.4]
    assert {round(100 * alone.chance(rate, rate), 1) for rate in (0.35, 0.5)} <= {2.3, 2.4}
    assert [round(100 * rule.chance(0.35, 0.55)) for rule in (borrowing, alone)] == [71, 53]


@pytest.mark.parametrize("rates", [(0.4, 0.7), (0, 1), (1, 1), (0, 0)])
def test_the_risk_is_the_sum_over_every_outcome(rates):
    history, total = Evidence(0.3, 20), 0
    for own in range(7):
        for treated in range(10):
            lower = Posterior(history, Evidence(own / 6, 6), Evidence(treated / 9, 9)).conclusion(0.4, 0.9).lower
            total += (lower > 0) * stats.binom.pmf(own, 6, rates[0]) * stats.binom.pmf(treated, 9, rates[1])
    assert Rule(history, 6, 9, 0.4, 0.9).chance(*rates) == pytest.approx(total)
