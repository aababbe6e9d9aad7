"""A clock that starts at a landmark."""

import pandas as pd
import pytest

from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.report import answer
from cureapp.report.figures.curves import survival_curves
from cureapp.review.questions.asking import data_questions
from helpers import analyse, cohort_of, make_plan, simulated

ROWS = "arm,time,event,wait,age\n" + "\n".join(
    [
        "control,0.3,1,,50",
        "control,1,0,,",
        "control,2,1,,61",
        "control,5,0,,",
        "control,7,1,,64",
        "trial,2,1,3,55",
        "trial,4,1,,56",
        "trial,6,0,1.5,62",
        "trial,9,1,0,63",
    ]
)
STARTS = {"control": {"landmark": 1}, "trial": {"landmark": "wait"}}


def test_those_who_ended_by_it_are_counted_apart_from_those_who_lack_a_value():
    result = analyse(ROWS, ["age"], time_unit="months", balance={"missing": "exclude"}, **STARTS)
    assert [patients.time.tolist() for patients in result.cohort.groups.values()] == [[1, 6], [4.5, 9]]
    steps = result.flow.query("step in ('selected', 'landmark', 'missing', 'analysed')")
    assert steps["patients"].tolist() == [5, 2, 1, 2, 4, 1, 1, 2]
    assert steps["reason"].dropna().tolist() == ["age", "landmark"] and result.groups["excluded"].tolist() == [1, 1]
    start = "1 month in the Historical controls and each patient's “wait” in the Trial group"
    assert start in answer.support(result) and start in survival_curves(result).x.title
    assert "from the landmark" in answer.headline(result)


def test_it_is_in_the_groups_own_unit_and_a_rounding_error_is_a_tie():
    rows = "arm,time,event\ncontrol,0.30000000000000004,1\ncontrol,2.3,1\ntrial,30,0"
    plan = make_plan(time_unit="months", control={"landmark": 0.3, "time_unit": "years"})
    assert cohort_of(plan, data_csv=rows).groups["control"].time.tolist() == [24]


@pytest.mark.parametrize("target", ["trial", "control"])
def test_it_equals_a_file_that_was_cut_by_hand(target):
    frame = simulated().assign(age=lambda table: table["age"].mask(table.index % 8 == 0))
    frame["wait"] = frame.index % 5
    by_hand = frame.assign(time=frame["time"] - frame["wait"].where(frame["arm"] == "trial", 1)).query("time > 0")
    settings = {"balance": {"missing": "impute", "imputations": 2, "target": target}, "bootstrap": {"runs": 10}}
    settings["estimate"] = {"censoring": "weighted"}
    ours = analyse(frame, ["age", "stage"], EVERY_STAGE, **settings, **STARTS)
    theirs = analyse(by_hand, ["age", "stage"], EVERY_STAGE, **settings)
    for name in "groups", "estimates", "contrasts", "follow_up", "missing":
        pd.testing.assert_frame_equal(ours.tables[name], theirs.tables[name])
    pd.testing.assert_frame_equal(ours.sensitivity.drop(columns="item"), theirs.sensitivity.drop(columns="item"))


@pytest.mark.parametrize(
    ("changes", "rows", "message"),
    [
        ({"control": {"landmark": 7}}, ROWS, "everyone's follow-up had ended by the landmark. The longest is 7"),
        ({"trial": {"landmark": "wiat"}}, ROWS, 'Did you mean "wait"'),
        (STARTS, ROWS.replace("1.5", "-2"), r'"wait" is negative \(-2\) in row 8'),
        (STARTS, ROWS.replace("1.5", "<2"), '"<2"'),
        ({"trial": {"landmark": 1, "summary": {"n": 4}}}, ROWS, "describe everyone at its own start"),
    ],
)
def test_a_landmark_that_cannot_be_is_refused(changes, rows, message):
    with pytest.raises(Refusal, match=message):
        cohort_of(make_plan(**changes), data_csv=rows)


def test_a_column_named_in_another_unit_is_warned_of_and_can_be_converted():
    rows = ROWS.replace("wait", "wait_weeks")
    plan = make_plan(time_unit="months", trial={"landmark": "wait_weeks"})

    def asked(plan):
        return [each for each in data_questions(plan, cohort_of(plan, data_csv=rows)) if each.code == "mixed_units"]

    converted = asked(plan)[0].answers[0].applied_to(plan)
    assert not asked(converted)
    assert cohort_of(converted, data_csv=rows).groups["trial"].time[0] == pytest.approx(2 - 21 / 30.4375)


def test_a_code_for_unknown_in_the_column_is_warned_of_though_its_patients_are_gone():
    frame = simulated().assign(wait=lambda table: (table.index % 5 / 10).where(table.index % 10 > 0, 999))
    (notice,) = analyse(frame, control={"landmark": "wait"}).notices("odd_values")
    assert '"wait" is 999 for 15 patients' in notice.message


def test_beside_dates_the_column_may_hold_dates():
    rows = "arm,start,end,event,treated\ncontrol,2020-01-01,2020-01-31,1,\ntrial,2020-01-01,2020-03-01,0,2020-01-11"
    dated = {"time": None, "start_date": "start", "end_date": "end"}
    result = analyse(rows, both=dated, trial={"landmark": "treated"})
    assert result.cohort.groups["trial"].time.tolist() == [50]
