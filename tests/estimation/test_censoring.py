"""Censoring weights, against a Cox model and a curve that are worked out the slow way."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scipy.optimize import minimize
from scipy.stats import rankdata

from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.estimation.jobs import finish
from cureapp.estimation.resampling import bootstrap, resamples
from cureapp.present import answer, terminal
from cureapp.rows import EstimateKey
from cureapp.stats.censoring_weights import LeavingModel
from cureapp.stats.design_matrix import Design
from cureapp.stats.kaplan_meier import Timeline
from helpers import analyse, analysis_of, codes, narrow_trial

FRAME = narrow_trial(400, 150, leaving=1.3).drop(columns="nodes")
COVARIATES = ["age", "sex"]
PLAIN = {"horizon": 5}
WEIGHTED = PLAIN | {"censoring": "weighted"}


def predictors(group):
    columns = np.column_stack([group["age"], group["sex"] == "m", rankdata(group["age"])])
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def slow_rates(time, event, x, weights, horizon, times):
    """The weighted curve at these times, one event time and one patient's factor at a time."""
    left = ~event & (time < horizon)
    at_risk = time >= time[left][:, None]

    def deviance(beta):
        return np.log(at_risk @ np.exp(x @ beta)).sum() - (x[left] @ beta).sum()

    risk = np.exp(x @ minimize(deviance, np.zeros(x.shape[1]), tol=1e-9).x)
    jumps = 1 / (at_risk @ risk)
    survival = np.ones(len(times))
    for moment in np.unique(time[event]):
        own = weights * np.exp(np.minimum(jumps[time[left] < moment].sum() * risk, np.log(20)))
        survival[times >= moment] *= 1 - own[event & (time == moment)].sum() / own[time >= moment].sum()
    return survival


def outcomes(group):
    return group["time"].to_numpy(), group["event"].to_numpy() == 1


def test_four_patients_worked_on_paper():
    """Without predictors to tell them apart, those who stay all gain alike, and the curve does not move."""
    timeline = Timeline(np.array([1.0, 2, 3, 4]), np.array([False, True, False, True]))
    weights = np.array([[0.1, 0.2, 0.3, 0.4]])
    model = LeavingModel(timeline, Design(np.array([[1.0], [0], [1], [0]])), 5)
    assert not model.is_usable
    assert model.weights(np.ones((1, 4))).curve(weights)[0] == pytest.approx([1, 7 / 9, 0])


@pytest.mark.parametrize(("seed", "digits"), [(0, 2), (1, 0), (2, 1)])
def test_each_groups_curve_agrees_with_the_slow_way(seed, digits):
    frame = narrow_trial(400, 150, seed, leaving=1.3).round({"time": digits})
    result = analyse(frame, COVARIATES, estimate=WEIGHTED)
    for role, method in ("control", "maic"), ("control", "unadjusted"), ("trial", "unadjusted"):
        group = frame[frame["arm"] == role]
        weights = result.patients[f"weight_{method}"].to_numpy() if role == "control" else np.ones(len(group))
        curve = result.records.curves.by_key[EstimateKey(role, method)]
        expected = slow_rates(*outcomes(group), predictors(group), weights, 5, curve.time)
        assert curve.survival == pytest.approx(expected, abs=1e-4)


def test_a_resample_refits_the_model_and_the_chunks_do_not_matter():
    fitted = analysis_of(FRAME, COVARIATES, estimate=WEIGHTED, bootstrap={"runs": 6}).fitted
    key = EstimateKey("control")
    whole, chunked = (finish(bootstrap(fitted, ["unadjusted"], None, rows)).rates[key] for rows in (6, 1))
    assert chunked == pytest.approx(whole, abs=1e-9)
    batch, _ = next(resamples(fitted, 6, 6))
    rows = np.repeat(batch.problem.order, batch.counts[4].astype(int))
    x = predictors(FRAME[:400])[rows]
    expected = slow_rates(*outcomes(FRAME.iloc[rows]), x, np.ones(400), 5, np.array([5]))
    assert whole[4] == pytest.approx(expected[0], abs=1e-4)


def test_the_test_is_that_of_lifelines_in_both_groups():
    frame = FRAME.assign(time=FRAME["time"] + np.arange(550) * 1e-5)  # without ties, Breslow's is Efron's
    result = analyse(frame, COVARIATES, estimate=PLAIN)
    for role, group in frame.groupby("arm"):
        left = (group["event"] == 0) & (group["time"] < 5)
        table = pd.DataFrame(predictors(group)).assign(time=group["time"].to_numpy(), left=left.to_numpy())
        expected = CoxPHFitter().fit(table, "time", "left").log_likelihood_ratio_test().p_value
        assert result.censoring_row(role).p == pytest.approx(expected, rel=1e-3, abs=0)


def test_the_warning_gives_both_rates_and_goes_once_they_are_corrected():
    plain, weighted = (analyse(FRAME, COVARIATES, estimate=each) for each in (PLAIN, WEIGHTED))
    rates = [result.estimate(result.primary).estimate for result in (plain, weighted)]
    for result in plain, weighted:
        assert [result.censoring_row("control").plain, result.censoring_row("control").weighted] == pytest.approx(rates)
    (notice,) = plain.notices("dependent_censoring")
    assert notice.group == "control" and all(f"{rate:.1%}" in notice.message for rate in rates)
    assert "dependent_censoring" not in codes(weighted)
    assert [result.row("checklist", check="censoring").grade for result in (plain, weighted)] == ["caution", "fine"]


@pytest.mark.parametrize("design", ["two groups", "own controls", "the other target", "imputed"])
def test_what_stays_plain_and_the_second_answer_are_those_of_the_plain_plan(design):
    own = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
    frame, changes = {
        "two groups": (FRAME, {}),
        "own controls": (FRAME.assign(arm=FRAME["arm"].mask(FRAME.index >= 480, "own")), {"concurrent": own}),
        "the other target": (FRAME, {"balance": {"target": "control"}}),
        "imputed": (
            FRAME.assign(age=FRAME["age"].mask(FRAME.index % 9 == 0)),
            {"balance": {"missing": "impute", "imputations": 2}},
        ),
    }[design]
    stages = ["intervals", "hazard_ratio", "recomputation"]
    plain, weighted = (
        analyse(frame, COVARIATES, stages, estimate=each, bootstrap={"runs": 30, "interval": "score"}, **changes)
        for each in (PLAIN, WEIGHTED)
    )
    for name in "estimates", "contrasts", "agreement":
        before, after = (result.tables[name].query("estimator != 'km'") for result in (plain, weighted))
        pd.testing.assert_frame_equal(before, after, atol=1e-8)
    assert weighted.estimate(weighted.primary).censoring == weighted.contrast(weighted.primary).censoring == "weighted"
    expected = plain.borrowed() if plain.plan.concurrent else plain.contrast(plain.primary)
    second = answer.uncorrected_answer(weighted)
    assert (second.lower, second.upper) == pytest.approx((expected.lower, expected.upper))
    assert weighted.censoring_row(weighted.plan.source).weighted == pytest.approx(
        weighted.estimate(weighted.primary).estimate
    )
    assert "recomputed_differs" not in codes(weighted)
    assert "leaving depends only on the covariates" in " ".join(terminal.summary(weighted).split())


def test_sensitivity_analyses_refit_the_model():
    result = analyse(FRAME, COVARIATES, EVERY_STAGE, estimate=WEIGHTED, bootstrap={"runs": 40})
    for row in result.refits("horizon")[6], result.refits("horizon")[-4]:
        direct = analyse(FRAME, COVARIATES, estimate=WEIGHTED | {"horizon": row.time}, bootstrap={"runs": 40})
        difference = direct.contrast(direct.primary)
        assert row.difference == pytest.approx(difference.estimate)
        assert (row.lower, row.upper) == pytest.approx((difference.lower, difference.upper), abs=0.02)
    without = analyse(FRAME.drop(index=3), COVARIATES, estimate=WEIGHTED)
    assert result.refits("patient")[3].estimate == pytest.approx(without.estimate(without.primary).estimate, abs=1e-4)


def test_a_published_group_and_one_that_few_leave_keep_plain_weights():
    published = {"summary": {"n": 150, "means": {"age": 58.0}}}
    result = analyse(FRAME, ["age"], estimate=WEIGHTED, trial=published)
    assert result.censoring["status"].tolist() == ["ok", "published"]
    assert "Only the Historical controls could be corrected" in answer.interpretation(result)
    assert "No rate could be corrected" in answer.interpretation(analyse(FRAME, estimate=WEIGHTED))
    early = analyse(FRAME, COVARIATES, estimate=WEIGHTED | {"horizon": 0.5})
    for row in result.censoring_row("trial"), early.censoring_row("trial"):
        assert np.isnan(row.p) and row.plain == row.weighted
    assert (early.censoring_row("trial").status, early.estimate(early.target).censoring) == ("few_censored", "plain")


@pytest.mark.parametrize("estimate", [{"primary": {"estimator": "pseudo"}}, {"methods": ["direct"]}])
def test_the_primary_estimate_must_be_kaplan_meier(estimate):
    with pytest.raises(Refusal, match="Kaplan–Meier estimates only"):
        analyse(FRAME, COVARIATES, estimate=WEIGHTED | estimate)
    assert "dependent_censoring" in codes(analyse(FRAME, COVARIATES, estimate=PLAIN | estimate))


def test_a_correction_that_the_cap_holds_back_is_a_caution():
    frame = narrow_trial(1500, 150, leaving=2.5)
    late = analyse(frame, [*COVARIATES, "nodes"], estimate=WEIGHTED, balance={"target": "control"})
    start = late.censoring_row("control").capped_from
    assert late.row("checklist", check="censoring").figure == "Only partly corrected" and 0 < start < 5
    early = analyse(frame, [*COVARIATES, "nodes"], estimate=WEIGHTED | {"horizon": start / 2})
    assert early.row("checklist", check="censoring").grade == "fine"
