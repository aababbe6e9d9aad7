import numpy as np
import pytest
from lifelines import KaplanMeierFitter, LogLogisticFitter, MixtureCureFitter, WeibullFitter

from cureapp.core.stats.inference import e_value, logit_limits, percentile_limits, standard_error, survival_ratio
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.plateau import fit_cure_curve, median_follow_up, sufficiency_tests
from helpers import simulated


def test_follow_up_tests_worked_on_paper():
    timeline = Timeline(np.arange(1.0, 11), np.isin(np.arange(1, 11), [1, 2, 4, 6]))
    assert sufficiency_tests(timeline) == pytest.approx((0.8**10, 0.9**10))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_the_mixtures_and_median_agree_with_lifelines(seed):
    frame = simulated(300, 0, seed)
    outcome = frame["time"], frame["event"]
    timeline = Timeline.of(frame["time"].to_numpy(), frame["event"].to_numpy() == 1)
    differences = []
    for family, fitter in ("weibull", WeibullFitter), ("log_logistic", LogLogisticFitter):
        reference = MixtureCureFitter(fitter()).fit(*outcome)
        fit = fit_cure_curve(timeline, family)
        assert fit.curve[1:] == pytest.approx(reference.params_.tolist(), rel=5e-3)
        assert fit.curve.survival(np.array([15.0]))[0] == pytest.approx(reference.predict(15), abs=1e-3)
        differences += [fit.aic - reference.AIC_, fit.aic_without_cure - fitter().fit(*outcome).AIC_]
    assert np.ptp(differences) < 1e-2
    assert (
        median_follow_up(timeline) == KaplanMeierFitter().fit(frame["time"], 1 - frame["event"]).median_survival_time_
    )


def spread(draws, level):
    return standard_error(draws), *np.ravel(percentile_limits(draws[None], level))


def test_percentiles_skip_failures():
    draws = np.random.default_rng(0).normal(size=999)
    expected = (draws.std(ddof=1), *np.percentile(draws, [5, 95]))
    assert spread(np.append(draws, [np.nan] * 400), 0.9) == pytest.approx(expected)
    assert np.isnan(spread(np.append(draws, [np.nan] * 1000), 0.9)[:3]).all()


def test_a_ratio_over_zero_is_infinite_and_not_a_failure():
    ratios = survival_ratio(np.array([0.5] * 9 + [0, np.nan]), np.array([0.25] * 8 + [0, 0, 0]))
    se, lower, upper = spread(ratios, 0.95)
    assert (lower, np.isnan(ratios).sum()) == (2, 1) and np.isnan([se, upper]).all()


def test_the_logit_interval_and_the_e_value():
    assert logit_limits(0.5, 0.25 * np.log(3) / 1.959964, 0.95) == pytest.approx((0.25, 0.75))
    assert np.isnan(logit_limits(0, 0.1, 0.95)).all()
    assert [e_value(ratio) for ratio in (1, 2, 0.5)] == pytest.approx([1, 2 + 2**0.5, 2 + 2**0.5])
