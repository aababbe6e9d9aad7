"""Censoring weights, against a Cox model and a curve that are worked out the slow way."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from scipy.optimize import brentq, minimize
from scipy.stats import rankdata

from cureapp.analysis import EVERY_STAGE, Analysis
from cureapp.core.estimation.resampling import KeptResamples, bootstrap, chunks_of
from cureapp.core.jobs import finish
from cureapp.core.rows import CensoringRow, EstimateKey
from cureapp.core.stats.censoring import CensoringWeights
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.data.files.formats import Sources
from cureapp.report import answer, terminal
from helpers import analyse, analysis_of, codes, make_plan, narrow_trial, row_of

FRAME = narrow_trial(400, 150, seed=1, leaving=1.3).drop(columns="nodes")
COVARIATES = ["age", "sex"]
AUTO = {"horizon": 5}
PLAIN = AUTO | {"censoring": "plain"}
WEIGHTED = AUTO | {"censoring": "weighted"}


def predictors(group):
    columns = np.column_stack([group["age"], group["sex"] == "m", rankdata(group["age"])])
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def slow_factors(time, event, x, horizon, penalty=0):
    """Every patient's factor at a time."""
    left = ~event & (time < horizon)
    at_risk = time >= time[left][:, None]

    def deviance(beta):
        return np.log(at_risk @ np.exp(x @ beta)).sum() - (x[left] @ beta).sum() + penalty * beta @ beta / 2

    risk = np.exp(x @ minimize(deviance, np.zeros(x.shape[1]), tol=1e-9).x)
    jumps = 1 / (at_risk @ risk)
    return lambda moment: np.exp(np.minimum(jumps[time[left] < moment].sum() * risk, np.log(20)))


def slow_rates(time, event, x, weights, horizon, times, factors=None):
    """The weighted curve at these times, one event time and one patient's factor at a time."""
    factors = factors or slow_factors(time, event, x, horizon)
    survival = np.ones(len(times))
    for moment in np.unique(time[event]):
        own = weights * factors(moment)
        survival[times >= moment] *= 1 - own[event & (time == moment)].sum() / own[time >= moment].sum()
    return survival


def outcomes(group):
    return group["time"].to_numpy(), group["event"].to_numpy() == 1


def test_four_patients_worked_on_paper():
    """The third patient has twice the others' hazard of leaving, which is log 2 once the first has left."""
    timeline = Timeline(np.array([1.0, 2, 3, 4]), np.array([False, True, False, True]))
    hazards = np.log([[1, 2, 2, 2]])
    censoring = CensoringWeights(timeline, np.array([0, 1]), hazards, risks=np.array([[1.0, 1, 2, 1]]))
    surviving = 0.3 * 4 + 0.4 * 2
    assert censoring.curve(np.array([[0.1, 0.2, 0.3, 0.4]]))[0] == pytest.approx([1, surviving / (surviving + 0.4), 0])


@pytest.mark.parametrize(("seed", "digits"), [(0, 2), (1, 0), (2, 1)])
def test_each_groups_curve_agrees_with_the_slow_way(seed, digits):
    frame = narrow_trial(400, 150, seed, leaving=1.3).round({"time": digits})
    result = analyse(frame, COVARIATES, estimate=WEIGHTED)
    for role, method in ("control", "maic"), ("control", "unadjusted"), ("trial", "unadjusted"):
        group = frame[frame["arm"] == role]
        weights = result.patients[f"weight_{method}"].to_numpy() if role == "control" else np.ones(len(group))
        curve = result.banded_curves[EstimateKey(role, method)]
        expected = slow_rates(*outcomes(group), predictors(group), weights, 5, curve.time)
        assert curve.survival == pytest.approx(expected, abs=1e-4)


def test_a_resample_refits_the_model_and_the_chunks_do_not_matter():
    fitted = analysis_of(FRAME, COVARIATES, estimate=WEIGHTED, bootstrap={"runs": 6}).fitted
    key = EstimateKey("control")
    whole, chunked = (finish(bootstrap(fitted, ["unadjusted"], None, rows)).rates[key] for rows in (6, 1))
    assert chunked == pytest.approx(whole, abs=1e-9)
    batch, _ = next(chunks_of(fitted, 6, 6))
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
    assert [row_of(result, "checklist", check="censoring").grade for result in (plain, weighted)] == ["caution", "fine"]


@pytest.mark.parametrize("digits", [2, 0])
def test_pseudo_values_are_the_jackknife_of_the_corrected_curve_to_first_order(digits):
    frame = FRAME.round({"time": digits})
    result = analyse(frame, COVARIATES, estimate=WEIGHTED)
    time, event = outcomes(frame[:400])
    factors = slow_factors(time, event, predictors(frame[:400]), 5)

    def rate(counts):
        return slow_rates(time, event, None, counts, 5, np.array([5]), factors)[0]

    everyone = np.ones(400)
    for patient in range(0, 400, 20):
        slope = (rate(everyone + 1e-5 * (np.arange(400) == patient)) - rate(everyone)) / 1e-5
        assert result.patients["pseudo_value"][patient] == pytest.approx(rate(everyone) + 400 * slope, abs=0.005)
    key = EstimateKey("control", "maic", "pseudo")
    mean = result.patients["weight_maic"] @ result.patients["pseudo_value"]
    assert [
        result.estimate(key).estimate,
        *(row.survival for row in result.curve(key) if row.time == 5),
    ] == pytest.approx([mean] * 2)


def test_the_hazard_ratio_and_its_error_are_those_of_weights_that_change_with_time():
    frame = FRAME.assign(time=FRAME["time"] + np.arange(550) * 1e-5)
    result = analyse(frame, COVARIATES, ["hazard_ratio"], estimate=AUTO)
    time, event = outcomes(frame)
    treated = np.arange(550) >= 400
    matched = result.patients["weight_maic"].to_numpy()
    own = np.append(matched * np.exp(-matched @ np.log(matched)), np.ones(150))
    factors = slow_factors(time[:400], event[:400], predictors(frame[:400]), 5)
    weights = own * (time >= time[event, None])  # by event and patient
    for row, moment in zip(weights, time[event], strict=True):
        if row[:400].any():
            row[:400] *= factors(moment) * row[:400].sum() / (row[:400] @ factors(moment))
    had_it = weights[:, event].diagonal()

    def means(beta):
        risks = weights * np.exp(beta * treated)
        return risks / risks.sum(axis=1, keepdims=True), risks @ treated / risks.sum(axis=1)

    beta = brentq(lambda beta: had_it @ (treated[event] - means(beta)[1]), -2, 2)
    shares, mean = means(beta)
    residuals = -had_it @ (shares * (treated - mean[:, None]))
    residuals[event] += had_it * (treated[event] - mean)
    row = row_of(result, "contrasts", method="maic", measure="hazard_ratio")
    assert (row.estimate, row.censoring) == (pytest.approx(np.exp(beta), rel=1e-3), "weighted")
    assert row.se == pytest.approx(np.linalg.norm(residuals) / (had_it @ (mean * (1 - mean))), rel=1e-3)


def test_by_default_only_a_group_that_needs_it_is_corrected():
    result = analyse(FRAME, COVARIATES, estimate=AUTO)
    control, trial = result.rows(CensoringRow)
    assert result.corrected == ["control"] and control.p < 0.05 < trial.p
    assert [result.estimate(key).estimate for key in result.main_keys] == pytest.approx([control.weighted, trial.plain])
    assert result.estimates.groupby("group")["censoring"].agg(set).tolist() == [{"weighted"}, {"plain"}]


def test_a_model_that_few_left_for_is_not_used_and_does_without_the_ranks():
    noise = dict(zip("abcdefghijkl", np.random.default_rng(0).normal(size=(12, 550)), strict=True))
    frame = FRAME.assign(**noise)[np.r_[[True] * 110, [False] * 290, [True] * 150]]
    result = analyse(frame, [*COVARIATES, *noise], estimate=AUTO, balance={"shapes": []})
    row = result.censoring_row("control")
    assert (row.predictors, row.status, row.corrected) == (14, "few_for_the_model", False)
    assert row.censored < 70 and row.p < 0.05 and abs(row.weighted - row.plain) > 0.005


@pytest.mark.parametrize(
    "design", ["two groups", "own controls", "the other target", "imputed", "a model", "the paper"]
)
def test_the_second_answer_is_that_of_the_plain_plan(design):
    own = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
    frame, changes = {
        "two groups": (FRAME, {}),
        "own controls": (FRAME.assign(arm=FRAME["arm"].mask(FRAME.index >= 480, "own")), {"concurrent": own}),
        "the other target": (FRAME, {"balance": {"target": "control"}}),
        "imputed": (
            FRAME.assign(age=FRAME["age"].mask(FRAME.index % 9 == 0)),
            {"balance": {"missing": "impute", "imputations": 2}},
        ),
        "a model": (FRAME, {"estimate": {"primary": {"method": "ma", "estimator": "pseudo"}}}),
        "the paper": (FRAME, {"bootstrap": {"scheme": "paper"}, "estimate": {"pseudo_values": "pooled"}}),
    }[design]
    stages = ["intervals", "hazard_ratio", "uncorrected", "recomputation"]
    plan = make_plan(COVARIATES, bootstrap={"runs": 30}).changed(**changes)
    plain, weighted = (
        Analysis(plan.changed(estimate=each), Sources({"data.csv": frame})).result(stages) for each in (PLAIN, WEIGHTED)
    )
    of_the_source = weighted.estimates[weighted.estimates["group"] == plan.source]
    assert set(of_the_source["censoring"]) == set(weighted.contrasts["censoring"]) == {"weighted"}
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
    assert "Results for the Historical controls are corrected" in answer.interpretation(result)
    assert "corrected" not in answer.interpretation(analyse(FRAME, estimate=WEIGHTED))
    early = analyse(FRAME, COVARIATES, estimate=WEIGHTED | {"horizon": 0.5})
    for row in result.censoring_row("trial"), early.censoring_row("trial"):
        assert np.isnan(row.p) and row.plain == row.weighted
    assert (early.censoring_row("trial").status, early.estimate(early.target).censoring) == ("few_censored", "plain")


@pytest.mark.parametrize(
    "estimate", [{"primary": {"estimator": "pseudo"}}, {"methods": ["direct"]}, {"methods": ["ma"]}]
)
def test_any_estimate_can_be_primary_and_loses_the_bias(estimate):
    truth, lossy = (narrow_trial(6000, 600, leaving=leaving) for leaving in (0, 1.2))
    expected, plain, corrected = (
        analyse(frame, ["age", "nodes"], (), estimate=each | estimate, balance={"shapes": ["nodes"]})
        for frame, each in ((truth, PLAIN), (lossy, PLAIN), (lossy, AUTO))
    )
    row = corrected.censoring_row("control")
    rates = [result.estimate(result.primary).estimate for result in (plain, corrected)]
    assert [row.plain, row.weighted] == pytest.approx(rates)
    bias, remaining = np.subtract(rates, expected.estimate(expected.primary).estimate)
    assert bias < -0.025 and abs(remaining) < 0.015


def test_resamples_are_not_shared_between_main_methods_that_correct_other_groups():
    corrected = analysis_of(FRAME, COVARIATES, estimate=AUTO, bootstrap={"runs": 5}).fitted
    kept = KeptResamples()
    plain = corrected.under(corrected.horizons, frozenset())
    one, other = (finish(kept.of(fitted, ["maic"])).draws.rates[plain.primary] for fitted in (corrected, plain))
    assert (one != other).all()


def by_era(seed=0, controls=700, trial=300):
    """Outcomes improve by the year, and the registry closed on one day. The treatment does nothing."""
    random = np.random.default_rng(seed)
    size = controls + trial
    year = random.uniform(0, 8, size)
    relapse = random.exponential(3 * np.exp(0.2 * year))
    end = np.where(np.arange(size) < controls, 9 - year, 8)
    arm = np.where(np.arange(size) < controls, "control", "trial")
    return pd.DataFrame(
        {"arm": arm, "time": np.minimum(relapse, end), "event": 1 * (relapse <= end), "year": year}
    ).assign(age=random.normal(60, 10, size))


def test_a_fit_that_runs_off_is_repeated_with_the_penalty():
    frame = by_era()
    result = analyse(frame, ["year"], estimate=WEIGHTED | {"horizon": 3})
    group = frame[:700]
    x = np.column_stack([group["year"], rankdata(group["year"])])
    factors = slow_factors(*outcomes(group), (x - x.mean(axis=0)) / x.std(axis=0), 3, penalty=1)
    expected = slow_rates(*outcomes(group), None, result.patients["weight_maic"].to_numpy(), 3, np.array([3]), factors)
    assert result.estimate(result.primary).estimate == pytest.approx(expected[0], abs=1e-3)


def test_the_default_horizon_stops_where_nobody_is_left_and_says_why():
    result = analyse(by_era(), ["age", "year"], time_unit="years")
    row = result.censoring_row("control")
    assert 1.7 < row.capped_from < 2 and result.estimate(result.primary).time == 1.5  # a tenth are gone by 1.8 years
    assert "almost all patients of some kinds (mainly by year)" in answer.interpretation(result)
    assert "nobody_left" not in codes(result)


@pytest.mark.parametrize(("censoring", "grade"), [("auto", "problem"), ("weighted", "problem"), ("plain", "caution")])
def test_a_later_horizon_is_not_fine(censoring, grade):
    result = analyse(by_era(), ["age", "year"], time_unit="years", estimate={"horizon": 7, "censoring": censoring})
    row = row_of(result, "checklist", check="censoring")
    assert (row.grade, row.next_step) == (grade, "Use a horizon of 1.5 years or less.")


def test_a_year_that_does_not_matter_leaves_the_horizon_alone():
    frame = by_era()
    relapse = np.random.default_rng(1000).exponential(6, 1000)
    end = np.where(frame["arm"] == "control", 9 - frame["year"], 8)
    frame = frame.assign(time=np.minimum(relapse, end), event=1 * (relapse <= end))
    result = analyse(frame, ["age", "year"], time_unit="years")
    assert result.estimate(result.primary).time == 8


def test_many_who_left_are_refitted_by_the_first_fits_curvature_to_the_same_rate():
    frame = narrow_trial(1200, 50, leaving=1.3)
    fitted = analysis_of(frame, COVARIATES, estimate=WEIGHTED, bootstrap={"runs": 2}).fitted
    batch, _ = next(chunks_of(fitted, 2, 2))
    assert batch.problem.leaving_model("control", 5)._cox._first_information is not None
    rows = np.repeat(batch.problem.order, batch.counts[1].astype(int))
    expected = slow_rates(*outcomes(frame.iloc[rows]), predictors(frame[:1200])[rows], np.ones(1200), 5, np.array([5]))
    rates = finish(bootstrap(fitted, ["unadjusted"], None)).rates[EstimateKey("control")]
    assert rates[1] == pytest.approx(expected[0], abs=1e-4)


def test_a_clear_bias_that_too_few_left_to_correct_is_a_caution():
    frame = narrow_trial(400, 150, leaving=1).assign(site=lambda rows: "S" + (rows.index % 40).astype(str))
    result = analyse(frame, ["age", "nodes", "site"], (), estimate=AUTO | {"methods": ["maic"]})
    assert not result.corrected and result.censoring_row("control").p < 1e-10
    assert row_of(result, "checklist", check="censoring").grade == "caution"


def test_the_weights_leave_out_a_late_closing_of_the_study_and_the_test_does_not():
    end = np.random.default_rng(0).uniform(7, 11, 550)
    time = np.minimum(FRAME["time"] + np.arange(550) * 1e-5, end)
    frame = FRAME.assign(time=time, event=FRAME["event"] * (time < end))
    group = frame[:400]
    result = analyse(frame, COVARIATES, estimate={"horizon": 9.5, "censoring": "weighted"})
    row = result.censoring_row("control")
    sooner = analyse(frame, COVARIATES, estimate={"horizon": row.modelled_until + 1})
    assert np.isnan(sooner.censoring_row("control").modelled_until)
    curve = KaplanMeierFitter().fit(group["time"], group["event"])
    falls = curve.cumulative_density_.iloc[:, 0]
    assert row.modelled_until == falls.index[falls >= 0.95 * falls.iloc[-10]][0] < 9.5
    weights = result.patients["weight_maic"].to_numpy()
    expected = slow_rates(*outcomes(group), predictors(group), weights, row.modelled_until, np.array([9.5]))
    assert result.estimate(result.primary).estimate == pytest.approx(expected[0], abs=1e-4)
    table = pd.DataFrame(predictors(group)).assign(
        time=group["time"], left=(group["event"] == 0) & (group["time"] < 9.5)
    )
    assert row.p == pytest.approx(
        CoxPHFitter().fit(table, "time", "left").log_likelihood_ratio_test().p_value, rel=1e-3, abs=0
    )
