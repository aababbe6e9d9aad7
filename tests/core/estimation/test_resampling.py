import threading
import tracemalloc

import numpy as np
import pytest

from cureapp.analysis import PREVIEW_RUNS
from cureapp.core.estimation import resampling as module
from cureapp.core.estimation.intervals import rate_of
from cureapp.core.estimation.methods import DEFAULT_METHODS
from cureapp.core.estimation.resampling import bootstrap
from cureapp.core.jobs import finish
from cureapp.core.rows import EstimateKey, EstimateRow
from helpers import analyse, analysis_of, codes, patients, row_of, rows_of, simulated

HALF_AND_HALF = patients([(1, 1), (9, 0)] * 50, [(1, 1)] * 5 + [(9, 0)] * 20)


def test_chunking_changes_nothing():
    fitted = analysis_of(simulated(61, 33), ["age", "stage"], bootstrap={"runs": 45}).fitted
    whole, pieces = (finish(bootstrap(fitted, list(DEFAULT_METHODS), np.array([5.0]), rows)) for rows in (45, 7))
    for kind in "rates", "restricted_means", "curves":
        for series, draws in getattr(whole, kind).items():
            np.testing.assert_allclose(getattr(pieces, kind)[series], draws, atol=1e-7)


def test_the_seed_fixes_the_numbers():
    def lower(seed):
        return analyse(simulated(), ["age"], bootstrap={"runs": 50, "seed": seed}).estimates["lower"].tolist()

    assert lower(1) == lower(1) != lower(2)


@pytest.mark.parametrize(("scheme", "variance"), [("full", 0.25 / 100 + 0.16 / 25), ("paper", 0.25 / 100)])
def test_without_censoring_the_errors_are_binomial(scheme, variance):
    result = analyse(HALF_AND_HALF, bootstrap={"runs": 4000, "scheme": scheme})
    assert result.contrast(result.primary).se == pytest.approx(variance**0.5, rel=0.04)
    assert result.contrast(result.primary, "rmst_difference").se == pytest.approx(8 * variance**0.5, rel=0.04)
    for kind in "v0", "vss":
        assert row_of(result, "intervals", method="maic", kind=kind).se == pytest.approx(0.05)


def test_failed_resamples_are_counted():
    frame = patients([(1, 1), (9, 0)] * 15, [(9, 0)] * 100, x=[1] + [0] * 29 + [1, 0] * 50)
    result = analyse(frame, ["x"], bootstrap={"runs": 2000})
    assert result.estimate(result.primary).failed_runs == pytest.approx(2000 * (29 / 30) ** 30, abs=70)
    assert "bootstrap_failures" in codes(result)


def test_with_most_resamples_failed_there_is_no_interval():
    frame = patients([(1, 1), (9, 0)] * 15, [(9, 0)] * 99, x=list("abc") + ["d"] * 27 + list("abc") * 33)
    result = analyse(frame, ["x"], bootstrap={"runs": 200})
    row = result.estimate(result.primary)
    assert row.status == "most_resamples_failed" and np.isnan([row.lower, row.se]).all()
    assert result.curves.query("method == 'maic'")["lower"].isna().all()


def test_the_curve_at_the_horizon_is_the_estimate_with_its_interval(monkeypatch):
    monkeypatch.setattr(module, "CURVE_RUNS", 30)
    result = analyse(simulated(900, 400), ["age"], bootstrap={"runs": 200}, estimate={"horizon": 12.3, "times": [7.7]})
    for series in result.steps:
        curve, row = (
            {point.time: point for point in rows_of(result, "curves", **series._asdict())},
            result.estimate(series),
        )
        assert len(curve) <= 200 and 7.7 in curve
        assert [getattr(curve[12.3], field) for field in ("survival", "lower", "upper")] == pytest.approx(
            [row.bounded, row.lower, row.upper]
        )


def test_memory_does_not_grow_with_the_resamples(monkeypatch):
    monkeypatch.setattr(
        "cureapp.core.estimation.resampling.WORKERS", 1
    )  # with more, the peak depends on how they overlap

    def peak(runs):
        fitted = analysis_of(simulated(5000, 200), ["age"], bootstrap={"runs": runs}).fitted
        tracemalloc.start()
        finish(bootstrap(fitted, ["maic"], None))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(400) < 1.2 * peak(60)


def test_work_that_is_interrupted_goes_on_from_where_it_was():
    analysis, straight = (analysis_of(simulated(), ["age"], bootstrap={"runs": 1500}) for _ in range(2))
    analysis.weighting()
    (job,) = analysis.jobs(["intervals"])
    job.advance()
    assert 0 < job.share < 1
    assert analysis.result(["intervals"]).to_json() == straight.result(["intervals"]).to_json()


def test_a_slow_chunk_does_not_hold_up_whoever_drives_the_work(monkeypatch):
    monkeypatch.setattr(module, "THREADED_PATIENTS", 0)
    monkeypatch.setattr(module, "WORKERS", 2)
    fitted, released, kept = analysis_of(simulated()).fitted, threading.Event(), []
    work = module.for_each_chunk(fitted, lambda *_: released.wait(30), lambda *chunk: kept.append(chunk), 4, 10)
    assert [next(work) for _ in range(3)] == [0, 0, 0] and not kept
    released.set()
    finish(work)
    assert kept == [(True, 0), (True, 4), (True, 8)]


def test_threads_change_nothing_and_a_preview_has_the_first_resamples(monkeypatch):
    def draws(part="intervals"):
        result = analyse(simulated(), ["age"], [part], bootstrap={"runs": 900})
        return result.draws[result.primary]

    alone = draws()
    monkeypatch.setattr(module, "THREADED_PATIENTS", 0)
    monkeypatch.setattr(module, "WORKERS", 2)
    assert np.array_equal(draws(), alone) and draws("preview") == pytest.approx(alone[:200])


@pytest.mark.parametrize("own_controls", [False, True])
def test_a_preview_has_every_estimate_and_the_main_methods_first_intervals(own_controls):
    frame, groups = simulated(), {}
    if own_controls:
        frame.loc[200:, "arm"] = "own"
        groups = {
            "version": 4,
            "concurrent": {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}},
        }
    preview = analyse(frame, ["age"], ["preview"], bootstrap={"runs": 900}, **groups)
    short = analyse(frame, ["age"], bootstrap={"runs": PREVIEW_RUNS}, **groups)
    assert preview.estimates["estimate"].tolist() == short.estimates["estimate"].tolist()
    for table in "estimates", "contrasts":
        own, whole = getattr(preview, table), getattr(short, table)
        first = own["method"].isin(["unadjusted", "maic"])
        assert own["lower"][first].tolist() == pytest.approx(whole["lower"][first].tolist())
        assert own["lower"][~first].isna().all() and whole["lower"].notna().all()


def test_the_cure_models_are_resampled_apart_but_alike():
    analysis = analysis_of(simulated(), ["age"], bootstrap={"runs": 30}, estimate={"methods": ["maic", "promotion"]})
    key = EstimateKey("control", "promotion", "model")
    quick, whole = analysis.result(["intervals"]), analysis.result(["intervals", "cure_models"])
    assert key not in quick.draws and quick.rows(EstimateRow)[:-1] == whole.rows(EstimateRow)[:-1]
    together = finish(bootstrap(analysis.fitted, ["maic", "promotion"], None))
    assert whole.draws[key] == pytest.approx(together.rates[key]) and whole.estimate(key).se > 0


def test_an_estimate_that_was_cut_off_is_not_as_precise_as_a_true_zero():
    fitted = analysis_of(simulated(), ["age"]).fitted
    draws = np.random.default_rng(0).normal(-0.28, 0.25, 500)
    true_zero, cut_off = (rate_of(fitted, fitted.primary, np.array([rate]), draws).worth[0] for rate in (0, -0.28))
    assert true_zero > 50 and cut_off == pytest.approx(0.25 / draws.var(ddof=1), rel=0.01)
