import numpy as np
import pandas as pd
import pytest

from cureapp.core.rows import RecomputedRow
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.report.sections.appendix_record import RECOMPUTED
from cureapp.review import recomputation
from helpers import analyse, analysis_of, codes, patients, row_of, simulated

STAGES = ["hazard_ratio", "recomputation"]


def said(result):
    return " ".join(block.text for block in RECOMPUTED.blocks(result) if hasattr(block, "text"))


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"balance": {"target": "control"}},
        {"estimate": {"methods": ["psm"], "horizon": "last"}},
        {"estimate": {"primary": {"method": "ma", "estimator": "pseudo"}}},
    ],
)
def test_lifelines_gets_the_same_rate_and_hazard_ratio(changes, ties):
    settings = np.geterr()
    result = analyse(simulated(ties=ties), ["age", "stage"], STAGES, **changes)
    key = result.primary._replace(estimator="km")
    ours = [result.estimate(key).estimate, result.contrast(key._replace(estimator="cox"), "hazard_ratio").estimate]
    assert result.recomputed["cureapp"].tolist() == ours
    assert result.recomputed["lifelines"].tolist() == pytest.approx(ours, rel=1e-5)
    assert "recomputed_differs" not in codes(result) and np.geterr() == settings


@pytest.mark.parametrize("seed", range(6))
def test_a_curve_that_falls_to_zero_is_no_false_alarm(seed):
    result = analyse(simulated(40, 30, seed).assign(event=1), ["age"], STAGES, estimate={"horizon": "last"})
    assert row_of(result, "recomputed", measure="survival") == RecomputedRow("survival", 0, 0)


def test_a_fault_in_our_arithmetic_is_caught_and_lowers_the_verdict(monkeypatch):
    sound = analyse(simulated(600, 200), ["age", "stage"], STAGES, estimate={"horizon": 20})
    curve = Timeline.curve
    monkeypatch.setattr(Timeline, "curve", lambda timeline, weights: curve(timeline, weights) * 0.999)
    monkeypatch.setattr("cureapp.core.tables.models.log_hazard_ratio", lambda *_: (0.5, 0.1))
    faulty = analyse(simulated(600, 200), ["age", "stage"], STAGES, estimate={"horizon": 20})
    assert (sound.checks.verdict, faulty.checks.verdict) == ("fine", "problem")
    assert faulty.recomputed["status"].tolist() == ["disagrees"] * 2 and len(faulty.notices("recomputed_differs")) == 2


GAPS = simulated().assign(age=lambda rows: rows["age"].mask(rows.index % 5 == 0))


def test_with_gaps_it_takes_the_first_completed_data_set():
    analysis = analysis_of(GAPS, ["age"], estimate={"horizon": 20})
    result = analysis.result(STAGES)
    ages = np.concatenate(list(analysis.study.data_sets[0].covariates[0].values.values()))
    first = analyse(GAPS.assign(age=ages), ["age"], STAGES, estimate={"horizon": 20})
    pd.testing.assert_frame_equal(result.recomputed, first.recomputed)
    assert result.recomputed["status"].tolist() == ["ok", "ok"] and "first completed data set" in said(result)


@pytest.mark.parametrize(
    ("frame", "changes", "reason"),
    [
        (simulated(), {"estimate": {"methods": ["direct"]}}, "uses no weights"),
        (simulated(shift=1.5), {"balance": {"distance": "linear"}}, "some weights are negative"),
        (simulated(shift=5), {}, "cannot be balanced"),
        (
            simulated(),
            {"trial": {"file": None, "summary": {"n": 9, "means": {"age": 62.0}}}},
            "ratio: the group has no outcomes",
        ),
        (patients([(1, 1), (9, 0)], [(9, 0)], age=[40, 50, 45]), {}, "ratio: one group has no events"),
    ],
)
def test_where_it_cannot_apply_the_report_says_why(frame, changes, reason):
    result = analyse(frame, ["age"], STAGES, **changes)
    assert reason in said(result) and "recomputed_differs" not in codes(result)


def test_weights_too_small_for_lifelines_are_not_called_a_disagreement():
    source = pd.DataFrame({"time": [1, 2, 3], "event": [0, 1, 0], "weight": [1, 1e-17, 1e-17]})
    assert recomputation._rate(source, horizon=3).status == "tiny_weights"
