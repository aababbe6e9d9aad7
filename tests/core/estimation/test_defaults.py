"""The supported horizon, score intervals and medians."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from scipy.stats import binomtest

from cureapp.core.estimation import curves
from cureapp.core.estimation.horizons import rounded_down
from cureapp.core.rows import EstimateRow
from cureapp.report import answer
from cureapp.report.sections.robustness import HORIZON
from helpers import analyse, codes, patients, row_of, simulated

RESAMPLED = {"bootstrap": {"runs": 2000}}


def counted_groups(trial, control, **changes):
    """Each group as (event-free, size), without censoring."""
    rows = [[(9, 0)] * free + [(5, 1)] * (size - free) for free, size in (control, trial)]
    return analyse(patients(*rows), **RESAMPLED | {"estimate": {"horizon": 5, "methods": ["unadjusted"]}} | changes)


@pytest.mark.parametrize(
    ("time", "unit", "expected"),
    [
        (7.3, "years", 7),
        (2.9, "years", 2.5),
        (3, "years", 3),
        (0.987, "years", 0.98),
        (4100, "days", 4017.75),
        (364, "days", 360),
        (35.9, "months", 30),
        (36, "months", 36),
        (4100.7, None, 4100),
        (0.29, None, 0.29),
        (0, None, 0),
    ],
)
def test_the_horizon_is_rounded_down(time, unit, expected):
    assert rounded_down(time, unit) == expected


@given(st.integers(0, 10_000), st.integers(8, 90))
def test_the_supported_horizon_by_brute_force(seed, size):
    frame = simulated(size, 60, seed, ties=True)
    result = analyse(frame, ["age"], (), estimate={"horizon": "supported", "methods": ["maic"]})
    reaches = []
    for arm, rows in frame.groupby("arm"):
        weights = result.patients["weight_maic"].fillna(1).to_numpy() if arm == "control" else np.ones(len(rows))
        sizes = {
            time: weights[rows["time"] >= time].sum() ** 2 / (weights[rows["time"] >= time] ** 2).sum()
            for time in rows["time"]
        }
        reaches.append(max(time for time, own in sizes.items() if own > min(10, sizes[min(sizes)] / 4) - 1e-9))
    assert result.estimate(result.primary).time == (min(reaches) or frame.groupby("arm")["time"].max().min())


@pytest.mark.parametrize(
    ("trial", "control", "limits"),
    [((56, 70), (48, 80), (0.0524, 0.3339)), ((9, 10), (3, 10), (0.1705, 0.8090)), ((10, 10), (0, 20), (0.6791, 1))],
)
def test_without_censoring_or_weights_the_interval_is_newcombes(trial, control, limits):
    result = counted_groups(trial, control)
    difference = result.contrast(result.primary)
    assert (difference.lower, difference.upper) == pytest.approx(limits, abs=0.012)


def test_no_events_in_twelve_patients_is_not_certainty():
    result = counted_groups((12, 12), (80, 100))
    row = result.estimate(result.target)
    assert (row.worth, row.at_risk) == (12, 12)
    assert (row.lower, row.upper) == pytest.approx(binomtest(12, 12).proportion_ci(method="wilson"))
    assert "includes zero" in answer.interpretation(result)


def test_a_rate_of_one_is_worth_only_those_still_followed():
    result = analyse(
        patients([(1, 1), (9, 0)] * 9, [(2, 0)] * 30 + [(9, 0)] * 7), **RESAMPLED | {"estimate": {"horizon": 5}}
    )
    assert result.estimate(result.target).worth == 7
    assert result.curve(result.target)[0].lower == pytest.approx(37 / (37 + 1.959964**2))


def test_a_ratio_is_recovered_on_the_log_scale_and_unbounded_at_zero():
    result = counted_groups((30, 40), (10, 40))
    trial, control, ratio = (
        result.estimate(result.target),
        result.estimate(result.primary),
        result.contrast(result.primary, "ratio"),
    )
    assert ratio.lower == pytest.approx(
        3 / np.exp(np.hypot(np.log(0.75 / trial.lower), np.log(control.upper / 0.25))), rel=0.03
    )
    for groups in ((5, 10), (0, 10)), ((0, 10), (5, 10)):
        (row,) = [
            row
            for row in counted_groups(*groups).to_dict()["contrasts"]
            if row["measure"] == "ratio" and row["estimator"] == "km"
        ]
        assert (row["lower"], row["upper"]) == (0, None)


def test_a_weighted_rate_is_worth_no_more_than_its_effective_size():
    result = analyse(simulated(), ["age", "stage"], **RESAMPLED)
    for row in result.rows(EstimateRow):
        weights = result.weights_of(row.method) if row.group == "control" else None
        most = weights.ess if weights else result.group(row.group).n
        assert row.worth == pytest.approx(min(row.bounded * (1 - row.bounded) / row.se**2, most))


def test_the_papers_scheme_keeps_its_percentiles():
    one, other = (
        analyse(simulated(), ["age"], bootstrap={"runs": 50, "scheme": "paper", "interval": kind})
        for kind in ("score", "percentile")
    )
    assert one.to_dict()["contrasts"] == other.to_dict()["contrasts"]


def test_another_horizon_has_the_score_interval_that_running_at_it_gives():
    settings = {"bootstrap": {"runs": 60, "interval": "score"}}
    row = analyse(simulated(), ["age"], ["horizon"], **settings).refits("horizon")[6]
    there = analyse(simulated(), ["age"], estimate={"horizon": float(row.time)}, **settings)
    assert (row.lower, row.upper) == pytest.approx(
        (there.contrast(there.primary).lower, there.contrast(there.primary).upper)
    )


def test_medians_by_hand():
    result = analyse(patients([(1, 1), (3, 1), (8, 1), (9, 0)], [(1, 1), (8, 0), (9, 0)]))
    assert row_of(result, "medians", group="control", method="maic").median == 5.5
    assert result.to_dict()["medians"][0]["median"] is None


@pytest.mark.parametrize("size", [120, 2500])
def test_a_medians_limits_are_where_the_band_crosses_a_half(size, monkeypatch):
    frame, options = (
        simulated(size, 60),
        {"estimate": {"methods": ["maic"]}, "bootstrap": {"runs": 200, "interval": "score"}},
    )
    result = analyse(frame, ["age"], **options)
    row, controls = row_of(result, "medians", method="maic"), frame.query("arm == 'control'")
    reference = KaplanMeierFitter().fit(
        controls["time"], controls["event"], weights=(1e9 * result.patients["weight_maic"]).round()
    )
    assert row.median == reference.median_survival_time_
    monkeypatch.setattr(curves, "GRID_TIMES", 10_000)
    band = analyse(frame, ["age"], **options).curve(result.primary)
    crossings = [next(each.time for each in band if getattr(each, end) <= 0.5) for end in ("lower", "upper")]
    assert [row.lower, row.upper] == pytest.approx(crossings, rel=0.002)


def test_a_medians_limits_do_not_rest_on_the_last_few_patients():
    """Of 40, the tenth from the end leaves at 29. The curve stays well above a half until the last patient's event."""
    rows = [(1, 1)] * 4 + [(time, 0) for time in range(3, 38)] + [(50, 1)]
    row = row_of(analyse(patients(rows, rows), bootstrap={"runs": 200}), "medians", group="trial")
    assert (row.median, row.lower) == (50, 29) and np.isnan(row.upper)


def test_the_range_over_other_horizons_stops_at_the_reach():
    rows = [(1, 1)] * 14 + [(time, 0) for time in range(13, 38)]
    result = analyse(patients([*rows, (50, 1), (90, 0)], [*rows, (90, 0), (90, 0)]), parts=["horizon"])
    assert max(row.difference for row in result.refits("horizon")) > 0.3
    assert [row.thin for row in result.refits("horizon")] == [row.time > 30 for row in result.refits("horizon")]
    assert "up to time 30, the difference stays at 0" in HORIZON.blocks(result)[0].text


def test_a_curve_that_keeps_falling_is_no_plateau():
    rows = [(1, 1)] * 40 + [(80, 1)] * 10 + [(90, 0)] * 50
    result = analyse(patients(rows, rows))
    assert row_of(result, "follow_up", group="trial").late_fall == pytest.approx(0.2)
    assert "plateau_unconfirmed" in codes(result)


def test_a_plateau_beyond_the_horizon_is_offered():
    early = analyse(simulated(600, 300), ["age"], estimate={"horizon": 15})
    later = analyse(simulated(600, 300), ["age"], estimate={"horizon": early.checks.plateau_horizon})
    assert not early.checks.plateau_confirmed and later.checks.plateau_confirmed
    assert later.checks.plateau_horizon is None
