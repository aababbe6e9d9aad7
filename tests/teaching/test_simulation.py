import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cureapp.core.jobs import finish
from cureapp.report.figures.teaching import curve_errors, simulation_lead
from cureapp.teaching import simulation_study
from cureapp.teaching.simulation_study import Scenario, simulate, table1_scenarios


def summary(scenario, runs, **options):
    return finish(simulate([scenario], runs, 1, **options))[0].summary().set_index(["method", "estimator"]).sort_index()


def test_the_truth_agrees_with_brute_force():
    random, scenario = np.random.default_rng(0), Scenario(p=2, shape=2, hidden=1)
    x = random.normal(size=(400_000, 3))
    total = x[:, :2].sum(axis=1)
    time = np.where(
        random.random(len(x)) < expit(1 + 0.7 * total + x[:, 2]),
        np.exp(3 - 0.3 * total) * random.weibull(2, len(x)),
        np.inf,
    )
    assert scenario.truth(np.array([25, np.inf])) == pytest.approx(
        [(time > 25).mean(), np.isinf(time).mean()], abs=0.003
    )


@pytest.mark.parametrize("trial", [0, 40])
def test_data_sets_fitted_together_give_what_each_gives_alone(monkeypatch, trial):
    scenario = Scenario(n=60, trial=trial)
    together = finish(simulate([scenario], 12, 1))[0].runs
    monkeypatch.setattr(simulation_study, "BLOCK_CELLS", 1)
    monkeypatch.setattr(simulation_study, "Stack", lambda batches: batches[0])
    alone = finish(simulate([scenario], 12, 1))[0].runs
    for ours, theirs in zip(together, alone, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_weighting_removes_the_bias_but_not_that_of_a_hidden_confounder():
    rows = summary(Scenario(), 300)
    assert rows["bias"]["unadjusted", "pseudo"] == pytest.approx(-0.15, abs=0.01)
    assert rows["bias"].drop("unadjusted").abs().max() < 0.015
    assert summary(Scenario(hidden=1.5), 100)["bias"].max() < -0.05


def test_coverage_is_measured():
    rows = summary(Scenario(trial=200), 20, resamples=100)
    assert rows["coverage"]["maic", "km"] > 0.75 and rows["coverage"]["unadjusted", "km"] < 0.25


def test_table_1_agrees_with_an_independent_run(shared):
    keys = ["n", "a", "g", "p", "shape", "method", "estimator"]
    theirs = pd.read_csv(shared / "table1.csv").query("method in ('unadjusted', 'maic')")
    assert len(table1_scenarios()) == len(theirs.groupby(keys[:5])) == 45
    ours = pd.concat(each.summary() for each in finish(simulate(table1_scenarios()[::4], 300, 1)))
    both = ours.merge(theirs, on=keys, suffixes=("", "_theirs"))
    error = np.hypot(both["bias_mc_error"], both["se_theirs"] / 100 / 2000**0.5)
    assert len(both) == 24 and ((both["bias"] - both["bias_theirs"] / 100).abs() < 3.5 * error).all()
    assert both["true_cure"].to_numpy() == pytest.approx(both["true_cure_theirs"], abs=0.002)


def test_a_trial_with_outcomes_has_both_intervals_measured_and_changes_no_other_number():
    scenario = Scenario(trial=100, effect=1.0)
    (simulated,) = finish(simulate([scenario], 40, 1, resamples=100, methods=["unadjusted", "maic"]))
    rows = {(row.method, row.measure, row.interval): row.coverage for row in simulated.coverage_rows()}
    assert len(rows) == 8 and min(share for (method, *_), share in rows.items() if method == "maic") > 0.8
    assert rows["unadjusted", "difference", "score"] < 0.5
    assert list(simulated.summary()["bias"]) == pytest.approx(
        finish(simulate([Scenario(trial=100)], 40, 1))[0].summary()["bias"]
    )


def test_a_method_that_mostly_fails_is_not_summarised():
    (simulated,) = finish(simulate([Scenario(n=20, p=10, shift=2)], 20, 1))
    assert "has no answer in 20" in simulation_lead(simulated) and "–" not in simulation_lead(simulated)
    assert "no answer in 20 of 20, and is not drawn" in curve_errors(simulated).description
