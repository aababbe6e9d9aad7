"""What must hold for every row of the method table."""

import numpy as np
import pytest

from cureapp import Refusal
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.fitted import read
from cureapp.core.estimation.methods import METHODS, with_methods
from cureapp.core.stats.outcome_models import fit_outcome
from helpers import analyse, analysis_of, make_plan, patients, row_of, rows_of, simulated

COVARIATES = ["age", "stage", "old"]
FRAME = simulated(ties=True).assign(old=lambda rows: np.where(rows["age"] > 62, "over", "under"))
CHANGES = {
    "row order": FRAME.sample(frac=1, random_state=1),
    "rescaling": FRAME.assign(age=2000 - 365 * FRAME["age"]),
    "relabelling": FRAME.replace({"I": "z", "II": "a", "III": "m", "over": "senior", "under": "junior"}),
}
every_method = pytest.mark.parametrize("method", METHODS)


def numbers(frame, method, covariates=COVARIATES, runs=20):
    result = analyse(frame, covariates, estimate={"methods": [method]}, bootstrap={"runs": runs})
    rows = result.estimates.query("group == 'control' and method == @method")
    return rows[["estimate", "lower", "upper"] if runs else "estimate"].to_numpy(dtype=float)


@every_method
@pytest.mark.parametrize("changed", CHANGES.values(), ids=CHANGES)
def test_unchanged_by(method, changed):
    original = numbers(FRAME, method)
    assert np.isfinite(original).all()
    assert numbers(changed, method) == pytest.approx(original, abs=1e-6)


@every_method
def test_close_to_the_truth_when_its_assumptions_hold(method):
    frame = simulated(20_000, 5_000, seed=2, shift=0 if method == "unadjusted" else 0.7, with_cure=True)
    truth = frame.groupby("arm")["cure"].mean()
    assert method == "unadjusted" or truth["control"] - truth["trial"] > 0.08
    assert numbers(frame, method, ["age", "stage"], runs=0) == pytest.approx(
        truth["trial"], abs=0.025 if method == "psm" else 0.015
    )


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name != "ma_split"]
)  # its halves are of patients, not of copies
def test_counts_equal_repeated_rows(method):
    # The penalty is on terms in the original SDs, which repeating rows would change.
    options = {"estimate": {"methods": [method], "horizon": 30, "outcome_penalty": 0}}
    problem = analysis_of(FRAME, ["age"], **options).fitted.problems[0]
    random = np.random.default_rng(3)
    counts = random.integers(0, 3, problem.size)
    batch = Batch(
        problem, {"control": 30, "trial": 30}, problem.in_file_order(counts)[problem.order][None].astype(float)
    )
    rows = np.append(np.repeat(problem.order, counts), np.arange(150, 230))
    repeated = analyse(FRAME.iloc[rows], ["age"], **options)
    for series, value in read(batch, {method: METHODS[method].fit(batch)}).rates.items():
        assert value[0] == pytest.approx(repeated.estimate(series).estimate, abs=1e-5)


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("unadjusted", "ma_split", "mixture", "promotion")]
)
def test_one_binary_covariate_is_standardisation_by_hand(method):
    control = [(9, 0)] * 6 + [(1, 1)] * 2 + [(9, 0), (1, 1)]
    frame = patients(control, [(9, 0)] * 9 + [(1, 1)], x=[0] * 8 + [1] * 2 + [0] * 2 + [1] * 8)
    result = analyse(frame, ["x"], estimate={"methods": [method], "outcome_penalty": 0})
    assert result.estimate(result.primary).estimate == pytest.approx(0.2 * 0.75 + 0.8 * 0.5)
    assert result.contrast(result.primary).estimate == pytest.approx(0.35)
    assert result.contrast(result.primary, "ratio").estimate == pytest.approx(0.9 / 0.55)


def test_several_outcome_models_are_balanced_at_once():
    models = ["logistic", "mixture", "promotion"]
    fitted = analysis_of(FRAME, COVARIATES, estimate={"outcome_models": models}).fitted
    for prediction in map(fitted.batches[0].prediction, models):
        assert fitted.weights("ma") @ prediction.source[0] == pytest.approx(prediction.target.mean(), abs=1e-7)


def test_each_half_of_a_split_sample_balances_the_other_halfs_model():
    fitted = analysis_of(FRAME, COVARIATES).fitted
    problem, pseudo = fitted.problems[0], fitted.batches[0].pseudo
    for half, *_ in problem.halves:
        weights = fitted.weights("ma_split") * half
        prediction = fit_outcome(problem.source_design, problem.target_design, ~half[None] * 1.0, pseudo, 0.16)
        assert weights.sum() == pytest.approx(0.5)
        assert 2 * weights @ prediction.source[0] == pytest.approx(prediction.target.mean(), abs=1e-7)


def test_swapping_the_target_mirrors_the_comparison():
    swapped = FRAME.assign(arm=FRAME["arm"].map({"trial": "control", "control": "trial"}))
    parts = ["hazard_ratio"]
    one, other = analyse(FRAME, ["age"], parts), analyse(swapped, ["age"], parts, balance={"target": "control"})
    for row, mirror in zip(rows_of(one, "contrasts"), rows_of(other, "contrasts"), strict=True):
        assert row.estimate == pytest.approx(
            1 / mirror.estimate if "ratio" in row.measure else -mirror.estimate, abs=1e-5
        )


def test_a_published_summary_gives_the_answer_that_its_patients_would():
    trial = FRAME.query("arm == 'trial'")
    summary = {
        "n": 80,
        "means": {"age": float(trial["age"].mean())},
        "shares": {"stage": trial["stage"].value_counts(normalize=True).to_dict()},
    }
    expected = numbers(FRAME, "maic", ["age", "stage"], runs=0)[0]
    for outcomes in {}, {"file": None}:
        result = analyse(FRAME, ["age", "stage"], trial={"summary": summary} | outcomes, bootstrap={"runs": 20})
        assert result.estimate(result.primary).estimate == pytest.approx(expected)
        assert result.contrast(result.primary).status == ("no_outcomes" if outcomes else "ok")
    with pytest.raises(Refusal, match="needs the target's patients"):
        analyse(FRAME, ["age"], trial={"summary": summary}, estimate={"methods": ["ipw"]})


@pytest.mark.parametrize(
    ("methods", "primary"),
    [
        (["ipw", "maic"], ("maic", "km")),
        (["unadjusted", "mixture", "direct"], ("direct", "model")),
        (["promotion"], ("unadjusted", "km")),
    ],
)
def test_the_default_primary_estimate(methods, primary):
    chosen = with_methods(make_plan(estimate={"methods": methods})).estimate.primary
    assert (chosen.method, chosen.estimator) == primary


@pytest.mark.parametrize("method", ["mixture", "promotion"])
def test_a_cure_model_converges_if_its_predictions_do(method):
    rare = (FRAME["arm"] == "control") & (FRAME["time"] > 50)
    with_level = numbers(FRAME.assign(rare=1 * rare), method, ["age", "rare"], runs=0)
    assert with_level == pytest.approx(numbers(FRAME[~rare], method, ["age"], runs=0), abs=1e-3)
    squared = {"balance": {"variances": ["year"]}, "estimate": {"methods": [method]}}
    one, other = (analyse(FRAME.assign(year=FRAME.index % 8 + start), ["year"], **squared) for start in (0, 2000))
    assert row_of(other, "estimates", method=method).estimate == pytest.approx(
        row_of(one, "estimates", method=method).estimate, abs=1e-4
    )
