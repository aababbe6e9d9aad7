"""Rows that are not one patient each: visits, REDCap's forms, and counts."""

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from helpers import analyse, codes, cohort_of, competing, make_plan, simulated

VISITS = {"id": "id", "merge_rows": "visits"}


def as_visits(frame, statuses, seed=0):
    """Each patient as up to three visits, shuffled, with an age that rises. Some are seen again after the event."""
    random = np.random.default_rng(seed)
    frame = frame.assign(id=range(len(frame)))
    nothing_yet = dict.fromkeys(statuses, 0)
    early = frame.assign(time=frame["time"] / 2, **nothing_yet)[random.random(len(frame)) < 0.7]
    ending = frame.assign(age=frame["age"] + frame["id"].isin(early["id"]))
    later = frame.assign(time=frame["time"] + 5, age=99, **nothing_yet)[frame[statuses].any(axis=1)]
    return pd.concat([early, ending, later]).sample(frac=1, random_state=seed)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"balance": {"target": "control"}},
        {"control": {"landmark": 2.0}},
        {"balance": {"missing": "impute", "imputations": 2}},
        {"trial": {"summary": {"n": 40, "means": {"age": 62.0}}}},
    ],
)
def test_visits_give_the_result_of_one_row_a_patient(changes):
    frame = simulated(60, 40)
    expected = analyse(frame, ["age"], parts=(), **changes).estimates
    found = analyse(as_visits(frame, ["event"]), ["age"], parts=(), both=VISITS, **changes).estimates
    assert found["estimate"].tolist() == pytest.approx(expected["estimate"].tolist(), abs=1e-6)


def test_visits_end_at_the_first_of_several_events_and_deaths_at_the_last_are_seen():
    frame = competing(60, 40).drop(columns="death_time")
    either = {"event": "relapse", "also": [{"event": "death"}]}
    visits = as_visits(frame, ["relapse", "death"])
    expected = cohort_of(make_plan(both=either), data_csv=frame).groups["trial"]
    found = cohort_of(make_plan(both=either | VISITS), data_csv=visits).groups["trial"]
    assert sorted(zip(found.time, found.event, strict=True)) == sorted(zip(expected.time, expected.event, strict=True))
    to_the_end = visits[visits["age"] < 99]
    assert "deaths_censored" in codes(analyse(to_the_end, parts=(), both={"event": "relapse"} | VISITS))


def test_a_death_written_on_every_visit_does_not_hide_an_earlier_relapse():
    rows = "id,arm,time,event,died_at\n1,control,2,no,9\n1,control,5,yes,9\n"
    rows += "2,control,3,no,8\n2,control,4,no,8\n3,trial,6,no,"
    plan = make_plan(both=VISITS | {"also": [{"event_time": "died_at"}]})
    control = cohort_of(plan, data_csv=rows).groups["control"]
    assert (control.time.tolist(), control.event_times.cause.tolist()) == ([5, 8], [0, 1])


def test_a_baseline_row_without_a_time_gives_the_covariates():
    rows = "id,arm,age,time,event\n1,control,50,,\n1,,,9,D\n1,,,4,A\n2,trial,60,,\n2,,,3,A\n2,,,7,"
    keys = VISITS | {"recode": {"event": {"D": 1, "A": 0}}}
    cohort = cohort_of(make_plan(["age"], both=keys), data_csv=rows)
    assert [(each.time[0], each.event[0]) for each in cohort.groups.values()] == [(9, True), (3, False)]


@pytest.mark.parametrize(("box", "off", "on"), [("Diabetes (choice=Yes)", "Unchecked", "Checked"), ("ill___1", 0, 1)])
def test_a_box_that_is_unticked_on_other_forms_says_nothing(box, off, on):
    def export(later):
        rows = [f"id,Event Name,arm,time,event,{box}"]
        for number, arm in enumerate(["control", "trial"] * 2):
            rows += [f"{number},Baseline,{arm},,,{on if number < 2 else off}", f"{number},Later,,5,1,{later(number)}"]
        return "\n".join(rows)

    plan = make_plan([box], both={"id": "id", "merge_rows": True})
    assert cohort_of(plan, data_csv=export(lambda _: off)).terms[0].target_mean == 0.5
    with pytest.raises(Refusal, match="two values"):
        cohort_of(plan, data_csv=export(lambda number: on if number == 3 else off))


def test_a_count_that_is_no_whole_number_or_too_large_is_refused():
    for count, message in ("1.5", "not a whole number in row 2"), ("", "row 2"), ("2000000", "over the limit"):
        with pytest.raises(Refusal, match=message):
            cohort_of(make_plan(both={"count": "n"}), data_csv=f"arm,time,event,n\ncontrol,3,1,2\ntrial,4,1,{count}")
    with pytest.raises(Refusal, match="cannot have an id, be in a join or be merged"):
        make_plan(both={"count": "n", "id": "id"})


def test_a_flag_is_no_time():
    with pytest.raises(Refusal, match='"event" holds only 0 and 1'):
        cohort_of(make_plan(both={"time": "event"}), data_csv=simulated())


@pytest.mark.parametrize(
    ("title", "days"),
    [("Survival (weeks)", 7), ("Survival [in wk]", 7), ("Weeks to relapse", 7), ("Relapse by 6 months", 1), ("OS", 1)],
)
def test_a_unit_in_param_counts_where_avalu_gives_none(title, days):
    rows = f"arm,PARAM,AVAL,AVALU,event\ncontrol,{title},3,,1\ntrial,{title},4,,1"
    cohort = cohort_of(make_plan(both={"time": "AVAL"}, time_unit="days"), data_csv=rows)
    assert cohort.groups["control"].time[0] == 3 * days


def test_an_empty_cell_can_define_a_group():
    rows = "trt,time,event\n,1,1\nNA,2,0\n1,3,1\n2,4,0\n"
    plan = make_plan(control={"where": {"trt": ["", 2]}}, trial={"where": {"trt": 1}})
    cohort = cohort_of(plan, data_csv=rows)
    assert cohort.groups["control"].time.tolist() == [1, 2, 4]
    assert list(cohort.selections["control"].dropped) == ["trt is empty or 2"]
