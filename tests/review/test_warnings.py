import numpy as np
import pytest

from cureapp import Refusal
from cureapp.core.jobs import finish
from cureapp.core.tables import sensitivity
from cureapp.data.files.formats import Sources
from cureapp.review import remedies
from cureapp.review.kinds import KINDS
from helpers import analyse, analysis_of, codes, patients, row_of, rows_of, simulated

SOUND = simulated(600, 300, shift=0.2)
COVARIATES = ["age", "stage"]
CONTROLS = SOUND["arm"] == "control"


def test_sound_data_raise_no_warning():
    result = analyse(SOUND, COVARIATES, bootstrap={"runs": 200})
    assert codes(result) == set() and result.checks.plateau_confirmed


WARNINGS = {
    "few_resamples": (SOUND, {"bootstrap": {"runs": 3}}),
    "low_ess": (simulated(100, 300, shift=1.3), {}),
    "outside_range": (SOUND.assign(age=SOUND["age"].mask(CONTROLS, SOUND["age"].clip(50, 70))), {}),
    "zero_weights": (SOUND[CONTROLS | (SOUND["stage"] != "III")], {}),
    "post_baseline": (SOUND.assign(age=SOUND["time"] * 7), {}),
    "no_follow_up": (SOUND.assign(time=0), {}),
    "residual_imbalance": (SOUND, {"balance": {"tolerance": 0.15}}),
    "negative_weights": (simulated(600, 300, shift=1), {"balance": {"distance": "linear"}}),
    "unequal_horizons": (SOUND, {"estimate": {"horizon": "last"}}),
    "few_events": (SOUND, {"estimate": {"horizon": 0.05}}),
    "many_excluded": (SOUND.assign(time=SOUND["time"].mask(SOUND.index < 61)), {}),
    "time_scale": (SOUND.assign(time=SOUND["time"] * np.where(CONTROLS, 30, 1)), {}),
    "plateau_unconfirmed": (SOUND, {"estimate": {"horizon": 8}}),
    "not_converged": (
        SOUND.assign(time=SOUND["time"].mask(SOUND["stage"] == "I", 30)),
        {"estimate": {"methods": ["direct"], "outcome_penalty": 0, "horizon": 9}},
    ),
    "tied_median": (
        SOUND.assign(age=SOUND["age"] // 10),
        {"trial": {"summary": {"n": 9, "medians": {"age": 5}, "shares": {"stage": {"I": 0.3}}}}},
    ),
}


@pytest.mark.parametrize("code", WARNINGS)
def test_each_warning_fires_on_its_cause(code):
    frame, changes = WARNINGS[code]
    assert code in codes(analyse(frame, COVARIATES, **changes))


def test_thresholds_are_not_crossed_by_their_own_value():
    assert "many_excluded" not in codes(analyse(SOUND.assign(time=SOUND["time"].mask(SOUND.index < 60)), COVARIATES))
    assert "residual_imbalance" not in codes(analyse(SOUND, COVARIATES, balance={"tolerance": 0.1}))
    ten_left = [(1, 1)] + [(5, 0)] * 9
    assert "thin_tail" not in codes(analyse(patients(ten_left, ten_left)))
    assert "thin_tail" in codes(analyse(patients(ten_left[:-1], ten_left)))


def test_a_negative_pseudo_estimate_is_reported_and_bounded():
    frame = patients([(1, 1), (2, 0), (3, 1), (4, 0), (5, 0)], [(9, 0)] * 5, x=[0, 0, 1, 0, 0, 1, 1, 1, 1, 0])
    result = analyse(frame, ["x"])
    row = row_of(result, "estimates", method="maic", estimator="pseudo")
    assert (row.estimate, row.bounded) == pytest.approx((-7 / 60, 0))
    assert "outside_unit_interval" in codes(result)


def test_a_conflict_names_only_the_covariates_in_it():
    a, b = [1, 0, 0] * 4 + [1] * 7 + [0] * 3, [0, 1, 0] * 4 + [0] * 4 + [1] * 6
    result = analyse(patients([(1, 1), (9, 0)] * 6, [(9, 0)] * 10, a=a, c=[0, 1] * 11, b=b), ["a", "c", "b"])
    notice = result.notices("infeasible")[0]
    assert notice.columns == ("a", "b") and "7 of 10" in notice.message and "extrapolates" in notice.message
    assert result.estimate(result.primary).status == "infeasible"
    assert row_of(result, "estimates", group="control", method="unadjusted").estimate == pytest.approx(0.5)


@pytest.mark.parametrize("method", ["maic", "ma"])
@pytest.mark.parametrize("seed", range(3))
def test_the_suggested_horizon_is_not_thin(method, seed):
    frame, estimate = simulated(40, 25, seed, shift=0.5), {"methods": [method]}
    result = analyse(frame, COVARIATES, estimate=estimate)
    assert "thin_tail" in codes(result)
    assert "thin_tail" not in codes(
        analyse(frame, COVARIATES, estimate=estimate | {"horizon": result.checks.suggested_horizon})
    )


def test_a_horizon_past_follow_up_names_the_latest_that_works():
    with pytest.raises(Refusal, match=r"latest horizon that works is 6\.25"):
        analyse(patients([(6.25, 0)], [(9, 0)]), estimate={"horizon": 7})


@pytest.mark.parametrize("seed", range(4))
def test_the_horizon_that_a_refusal_names_does_work(seed):
    with pytest.raises(Refusal) as refusal:
        analyse(simulated(seed=seed), estimate={"horizon": 500})
    named = float(refusal.value.way_out.split()[-1].rstrip("."))
    assert analyse(simulated(seed=seed), estimate={"horizon": named}).estimates["time"][0] == pytest.approx(named)


def primary(result):
    return result.estimate(result.primary).bounded


@pytest.mark.parametrize("method", ["maic", "ipw"])
def test_leaving_out_a_patient_is_running_without_them(method):
    frame, estimate = simulated(40, 30), {"horizon": 15, "methods": [method]}
    rows = rows_of(analyse(frame, COVARIATES, ["patient"], estimate=estimate), "sensitivity")
    assert [row.item for row in rows] == [str(number) for number in range(1, 41)]
    for patient in 0, 17, 39:
        assert rows[patient].estimate == pytest.approx(
            primary(analyse(frame.drop(index=patient), COVARIATES, estimate=estimate))
        )


def test_in_a_large_source_the_most_influential_are_found(monkeypatch):
    everyone = analyse(SOUND, COVARIATES, ["patient"])
    largest = everyone.sensitivity.loc[
        (everyone.sensitivity["estimate"] - primary(everyone)).abs().nlargest(20).index, "item"
    ]
    monkeypatch.setattr(sensitivity, "EVERY_PATIENT_UP_TO", 500)
    screened = analyse(SOUND, COVARIATES, ["patient"]).sensitivity["item"]
    assert len(screened) == 200 and set(largest) <= set(screened)


def test_leaving_out_a_covariate_keeps_the_same_patients():
    frame = SOUND.assign(age=SOUND["age"].mask(SOUND.index % 5 == 0))
    row = row_of(analyse(frame, COVARIATES, ["covariate"], balance={"missing": "exclude"}), "sensitivity", item="age")
    assert row.estimate == pytest.approx(primary(analyse(frame.dropna(), ["stage"])))


@pytest.mark.parametrize("method", ["maic", "ma", "direct"])
def test_another_horizon_is_running_at_it(method):
    frame, options = simulated(), {"bootstrap": {"runs": 40}}
    row = rows_of(analyse(frame, COVARIATES, ["horizon"], estimate={"methods": [method]}, **options), "sensitivity")[4]
    there = analyse(frame, COVARIATES, estimate={"methods": [method], "horizon": float(row.time)}, **options)
    expected = there.contrast(there.primary)
    assert [row.difference, row.lower, row.upper] == pytest.approx([expected.estimate, expected.lower, expected.upper])


@pytest.mark.parametrize("missing", ["impute", "exclude"])
def test_the_cost_of_a_covariate_is_what_adding_it_does(missing):
    frame = SOUND.assign(age=SOUND["age"].mask(SOUND.index < 7))
    balance = {"missing": missing, "imputations": 3}
    analysis = analysis_of(frame, ["stage"], balance=balance)
    cost = finish(remedies.costs(analysis.plan, analysis.study, ["age"]))["age"]
    expected = row_of(analyse(frame, COVARIATES, balance=balance), "weights", method="maic").ess
    assert (cost.lacking, cost.ess) == pytest.approx((7, expected))


def test_the_ways_out_of_impossible_balance():
    frame = SOUND[~CONTROLS | (SOUND["stage"] != "III")]
    analysis = analysis_of(frame, COVARIATES)
    restricting, dropping, loosening = finish(
        remedies.ways_to_balance(analysis.plan, analysis.study, Sources({"data.csv": frame}), ["stage"])
    )
    assert restricting.applied_to(analysis.plan).restrict == {"stage": ["I", "II"]} and dropping.applied_to(
        analysis.plan
    ).balance.covariates == ["age"]
    assert loosening.applied_to(analysis.plan).balance.tolerance == {"stage": 0.75}
    assert restricting.lost == {"control": 0, "trial": (frame["stage"] == "III").sum()}
    sizes = finish(remedies.tolerance_path(analysis.plan, analysis.study))
    assert np.isnan(sizes[0.5]) and sizes[1.0] == pytest.approx((frame["arm"] == "control").sum())


@pytest.mark.parametrize("code", sorted(WARNINGS.keys() - {"plateau_unconfirmed"}))
def test_each_warning_counts_in_the_verdict(code):
    frame, changes = WARNINGS[code]
    result = analyse(frame, COVARIATES, **changes).to_dict()
    grades = {row["check"]: row["grade"] for row in result["checklist"]}
    assert {grades[KINDS[code].check], result["checks"]["verdict"]} <= {"caution", "problem"}
    assert grades["stability"] is None


@pytest.mark.parametrize("outlier", [1e5, 1e9, 1e12, -1e12, 1e30])
@pytest.mark.parametrize("shift", [-0.5, 0.5])
def test_one_huge_outlier_is_named_and_never_leaves_weights_that_do_not_balance(outlier, shift):
    frame = simulated(shift=shift)
    result = analyse(frame.assign(age=frame["age"].mask(frame.index == 0, outlier)), ["age"])
    assert result.weights_of("maic") is None or abs(result.balance_of("maic")[0].smd_after) < 0.01
    assert result.notices("extreme_value")[0].columns == ("age",)


def test_a_way_out_is_offered_only_if_every_covariate_then_balances():
    frame = SOUND[~CONTROLS | (SOUND["stage"] != "III")].assign(age=SOUND["age"] + 100 * CONTROLS)
    analysis = analysis_of(frame, COVARIATES)
    (remedy,) = finish(remedies.ways_to_balance(analysis.plan, analysis.study, Sources({"data.csv": frame}), ["stage"]))
    assert remedy.label == "Drop stage and age"


def test_a_covariate_that_cuts_follow_up_short_is_named():
    frame = SOUND.assign(age=SOUND["age"].mask(SOUND["time"] > 30))
    with pytest.raises(Refusal, match="followed that long lack age") as refusal:
        analyse(frame, COVARIATES, estimate={"horizon": 40}, balance={"missing": "exclude"})
    assert refusal.value.columns == ("age",)


@pytest.mark.parametrize(("covariate", "published"), [("age", "AGE"), ("Age", "age")])
def test_a_tied_median_is_found_however_the_column_is_spelt(covariate, published):
    frame = SOUND.assign(age=SOUND["age"] // 10)
    result = analyse(frame, [covariate], trial={"summary": {"n": 9, "medians": {published: 5}}})
    assert [notice.columns for notice in result.notices("tied_median")] == [(covariate,)]


@pytest.mark.parametrize(
    ("balance", "label", "tolerance"),
    [
        ({"tolerance": {"age": 0.05}}, "Allow an imbalance of 0.75 standard deviations in stage", {"age": 0.05}),
        ({"distance": "logit", "bounds": [0.1, 10]}, "Switch to the entropy distance (no bounds) and allow", {}),
    ],
)
def test_allowing_an_imbalance_changes_only_what_it_says(balance, label, tolerance):
    frame = SOUND[~CONTROLS | (SOUND["stage"] != "III")]
    analysis = analysis_of(frame, COVARIATES, balance=balance)
    *_, remedy = finish(
        remedies.ways_to_balance(analysis.plan, analysis.study, Sources({"data.csv": frame}), ["stage"])
    )
    assert remedy.label.startswith(label) and remedy.applied_to(analysis.plan).balance.tolerance == tolerance | {
        "stage": 0.75
    }
