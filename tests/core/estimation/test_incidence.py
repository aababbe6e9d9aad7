"""Cumulative incidence by cause, against arithmetic and a plain loop."""

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from helpers import COMPETING_OWN_CONTROLS, RELAPSE_OR_DEATH, analyse, competing, rows_of

CAUSES = ["relapse", "death"]
BY_STATUS = {"event": "status", "event_values": ["relapse"], "also": [{"event": "status", "event_values": ["death"]}]}


def by_loop(frame, horizon, weights=None):
    """Aalen–Johansen, one time after another."""
    frame = frame.assign(weight=1.0 if weights is None else weights)
    event_free, incidences = 1.0, dict.fromkeys(CAUSES, 0.0)
    for time in sorted(set(frame["time"][frame["time"] <= horizon])):
        at_risk = frame["weight"][frame["time"] >= time].sum()
        now = frame[frame["time"] == time]
        hazards = {cause: now["weight"][now["status"] == cause].sum() / at_risk for cause in CAUSES}
        for cause in CAUSES:
            incidences[cause] += event_free * hazards[cause]
        event_free *= 1 - sum(hazards.values())
    return list(incidences.values())


def with_status(frame):
    return frame.assign(status=np.select([frame["relapse"] == 1, frame["death"] == 1], CAUSES, "well"))


def incidences(result, method, role):
    return [getattr(row, role) for row in rows_of(result, "incidence", method=method)]


def test_six_patients_on_paper():
    statuses = ["relapse", "well", "death", "relapse", "death", "well"]
    frame = pd.DataFrame({"arm": ["control"] * 6 + ["trial"] * 6, "time": [1, 2, 3, 3, 4, 5] * 2})
    frame["status"] = statuses + ["death"] * 3 + ["well"] * 3
    result = analyse(frame, both=BY_STATUS, causes=CAUSES, estimate={"horizon": 4})
    # 1 of 6 relapses; then 1 and 1 of 4, with 5/6 still well; then 1 of 2 dies, with 5/12 still well.
    assert incidences(result, "unadjusted", "control") == pytest.approx([1 / 6 + 5 / 24, 5 / 24 + 5 / 24])
    assert incidences(result, "unadjusted", "trial") == pytest.approx([0, 1 / 2])
    assert incidences(result, "unadjusted", "difference") == pytest.approx([-3 / 8, 1 / 12])


def test_whole_number_weights_are_repeated_rows():
    frame = with_status(competing(120, 10)).query("arm == 'control'")
    times_over = frame["stage"].map({"I": 1, "II": 2, "III": 3})
    repeated = frame.loc[frame.index.repeat(times_over)].assign(arm="trial")
    result = analyse(pd.concat([frame, repeated]), ["stage"], both=BY_STATUS, causes=CAUSES, estimate={"horizon": 15})
    assert incidences(result, "maic", "control") == pytest.approx(by_loop(repeated, 15))
    assert incidences(result, "maic", "difference") == pytest.approx([0, 0], abs=1e-7)
    assert incidences(result, "unadjusted", "control") == pytest.approx(by_loop(frame, 15))


@pytest.mark.parametrize(("target", "source"), [("trial", "control"), ("control", "trial")])
def test_the_exported_weights_give_the_incidences_and_their_curves(target, source):
    frame = with_status(competing())
    settings = {"estimate": {"horizon": 12}, "balance": {"target": target}}
    result = analyse(frame, ["age", "stage"], both=RELAPSE_OR_DEATH, causes=CAUSES, **settings)
    weighted, weights = frame[frame["arm"] == source], result.patients["weight_maic"].to_numpy()
    assert incidences(result, "maic", source) == pytest.approx(by_loop(weighted, 12, weights))
    assert incidences(result, "maic", target) == pytest.approx(by_loop(frame[frame["arm"] == target], 12))
    curves = result.incidence_curves.query("method == 'maic'")
    for time in curves["time"].unique()[::9]:
        assert curves[curves["time"] == time]["incidence"].tolist() == pytest.approx(by_loop(weighted, time, weights))


def test_a_relapse_on_the_day_of_death_is_the_part_listed_first():
    frame = competing().assign(death_time=lambda table: table["time"])
    result = analyse(frame, both=RELAPSE_OR_DEATH, causes=CAUSES, estimate={"horizon": 12})
    expected = by_loop(with_status(frame).query("arm == 'trial'"), 12)
    assert incidences(result, "unadjusted", "trial") == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        {"estimate": {"censoring": "weighted", "horizon": 30}},
        {"balance": {"missing": "impute", "imputations": 2}},
        {"concurrent": COMPETING_OWN_CONTROLS},
        {"control": {"landmark": 2}},
        {"trial": {"summary": {"n": 50, "means": {"age": 63.0}}}},
    ],
    ids=["censoring weights", "imputation", "own controls", "landmark", "published table"],
)
def test_with_each_design_the_shares_sum_to_one_within_their_intervals(changes):
    frame = competing()
    frame = frame.assign(arm=frame["arm"].mask(frame.index >= 200, "own"), age=frame["age"].mask(frame.index % 7 == 0))
    settings = {"bootstrap": {"runs": 40, "interval": "score"}, "estimate": {"horizon": 12}} | changes
    result = analyse(frame, ["age"], ["intervals"], both=RELAPSE_OR_DEATH, causes=CAUSES, **settings)
    for key in result.main_keys:
        assert result.estimate(key).bounded + sum(incidences(result, "maic", key.group)) == pytest.approx(1)
        for row in rows_of(result, "incidence", method="maic"):
            share, lower, upper = row.with_limits(key.group)
            assert lower < share < upper


def test_naming_the_causes_changes_no_other_number():
    plain, named = (
        analyse(competing(), ["age"], ["intervals"], both=RELAPSE_OR_DEATH, causes=causes, bootstrap={"runs": 30})
        for causes in (None, CAUSES)
    )
    for table in "estimates", "contrasts", "curves":
        assert named.to_dict()[table] == plain.to_dict()[table]


def test_causes_must_be_as_many_as_every_groups_parts():
    with pytest.raises(Refusal, match="causes"):
        analyse(competing(), both=RELAPSE_OR_DEATH, causes=CAUSES, trial={"also": []})
