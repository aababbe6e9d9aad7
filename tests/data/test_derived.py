"""Derived endpoints and covariates, against answers worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from cureapp.data.outcomes import is_plain_event
from cureapp.data.study import flow_rows
from helpers import analyse, analysis_of, cohort_of, make_plan, patients, read

DATED = {"time": None, "event": None, "start_date": "start", "end_date": "seen", "event_date": "relapsed"}
MERGED = {"id": "id", "merge_rows": True}
SIZES = {"cuts": [7, 20], "labels": ["small", "medium", "large"]}


def controls(header, *rows, covariates=(), **keys):
    """The cohort of these control rows. The first is the trial's one patient too."""
    text = "\n".join([f"arm,{header}", *(f"control,{row}" for row in rows), f"trial,{rows[0]}"])
    return cohort_of(make_plan(covariates, both=keys), data_csv=text)


def outcomes(cohort, role="control"):
    return list(zip(cohort.groups[role].time.tolist(), cohort.groups[role].event.tolist(), strict=True))


def test_the_first_event_counts_and_a_patient_who_lacks_a_part_is_excluded():
    rows = ["3,1,9,1", "4,0,8,1", "5,0,7,0", "9,0,6,0", "6,1,6,1", "7,1,2,0", "3,1,,0", "3,1,9,"]
    cohort = controls("time,event,until,dead", *rows, also=[{"time": "until", "event": "dead"}])
    assert outcomes(cohort) == [(3, True), (8, True), (5, False), (6, False), (6, True), (7, True)]
    control = cohort.groups["control"]
    assert control.events_by_part == {"event": 3, "dead": 1}
    assert control.excluded == {"follow-up time": 1, "event status": 1}
    assert controls("time,event", "1,1").groups["control"].events_by_part == {}


def test_a_further_event_shares_the_groups_dates_but_not_its_event_date():
    rows = [
        "2020-01-01,2020-01-11,2020-01-21,2020-01-21",
        "2020-01-01,,2020-01-06,2020-01-04",
        "2020-01-01,,,2020-02-01",
    ]
    cohort = controls("start,relapsed,died,seen", *rows, **DATED, also=[{"event_date": "died"}])
    assert outcomes(cohort) == [(10, True), (5, True), (31, False)]


def test_an_event_time_ends_follow_up_only_for_those_with_the_event():
    rows = ["1,5,", "1,6,-2", "1,,7", "0,3,8", "0,,", ",4,9"]
    assert outcomes(controls("event,own,time", *rows, event_time="own")) == [(5, 1), (6, 1), (7, 1), (8, 0)]
    assert outcomes(controls("own,time", "5,", ",7", event=None, event_time="own")) == [(5, True), (7, False)]


def test_events_over_a_year_after_the_last_contact_can_be_censored_there():
    keys = {"event_time": "own", "late_events": "censor"}
    cohort = controls("event,own,time", "1,22,10", "1,23,10", "1,40,", **keys, time_unit="months")
    assert outcomes(cohort) == [(22, True), (10, False), (40, True)]
    with pytest.raises(Refusal, match="no unit"):
        controls("event,own,time", "1,22,10", **keys)


LOST = ["0,10,1,22", "0,10,1,23", "1,10,1,40", "0,10,0,40"]
OR_DEATH = {"also": [{"time": "died", "event": "death"}]}


def test_a_death_over_a_year_after_the_clinic_lost_sight_is_censored_there():
    cohort = controls("event,time,death,died", *LOST, **OR_DEATH, time_unit="months")
    assert outcomes(cohort) == [(22, True), (10, False), (10, True), (10, False)]
    assert [row.patients for row in flow_rows(cohort) if (row.group, row.step) == ("control", "late")] == [1]
    counted = controls("event,time,death,died", *LOST, **OR_DEATH, time_unit="months", late_events="count")
    assert outcomes(counted)[1] == (23, True) and not counted.groups["control"].censored_late


def test_in_a_composite_a_parts_own_late_event_is_censored_too():
    cohort = controls("event,time,died", "0,10,22", "0,10,23", also=[{"event_time": "died"}], time_unit="months")
    assert outcomes(cohort) == [(22, True), (10, False)] and cohort.groups["control"].censored_late == 1


@pytest.mark.parametrize(("row", "blamed"), [("2019-12-01,2020-03-01", "relapsed"), (",2019-03-01", "seen")])
def test_an_end_before_the_start_blames_its_own_column(row, blamed):
    with pytest.raises(Refusal, match=f'from "start" to "{blamed}" is negative'):
        controls("start,relapsed,seen", f"2020-01-01,{row}", **DATED)


def test_times_and_dates_are_not_mixed_and_no_part_of_the_outcome_is_a_covariate():
    with pytest.raises(Refusal, match="mixes times and dates"):
        controls("time,event,died", "1,1,2020-01-01", also=[{"event_date": "died"}])
    with pytest.raises(Refusal, match="is the outcome"):
        controls("time,event,dead", "1,1,0", covariates=["dead"], also=[{"event": "dead"}])


ROWS = "id,arm,sex,visit,time,event\n2,control,F,a,,\n1,control,m,a,5,1\n002,,,b,7,0\n1,,M,b,5.0,\n,control,F,a,9,0\n"
ROWS += ",trial,M,a,8,0\n3,trial,F,a,4,1\n"


def test_merged_rows_take_their_one_value_before_the_groups_are_chosen():
    cohort = cohort_of(make_plan(["sex"], both=MERGED), data_csv=ROWS)
    assert outcomes(cohort) == [(7, False), (5, True), (9, False)]
    assert cohort.terms[0].source.tolist() == [0, 1, 0]
    assert cohort.groups["control"].names() == ["2", "1", "5"]


@pytest.mark.parametrize(
    "changes",
    [
        {"balance": {"covariates": ["visit"]}},
        {"control": {"where": {"arm": "control", "visit": "a"}}},
        {"control": {"also": [{"event": "visit", "event_values": ["a"]}]}},
    ],
)
def test_a_column_in_use_cannot_have_two_values_for_a_patient(changes):
    with pytest.raises(Refusal, match=r'two values of "visit": one has "a" in row 1 and "b" in row 3'):
        cohort_of(make_plan(both=MERGED, **changes), data_csv=ROWS)


def test_merging_needs_an_id():
    with pytest.raises(Refusal, match="names the patient"):
        cohort_of(make_plan(both={"merge_rows": True}), data_csv=ROWS)


def test_recode_scale_bands_and_where_apply_in_that_order_and_a_cut_survives_rounding():
    assert 0.07 * 100 > 7
    keys = {"recode": {"x": {"huge": 0.9}}, "scale": {"x": 100}, "bands": {"x": SIZES}}
    rows = ["1,1,0.07", "2,1,0.0701", "3,1,0.2", "4,1,huge", "5,1,"]
    covariate = controls("time,event,x", *rows, covariates=["x"], **keys).covariates[0]
    assert [covariate.levels[int(each)] for each in covariate.values["control"][:4]] == [
        "small",
        *["medium"] * 2,
        "large",
    ]
    text = "arm,time,event,x\n" + "\n".join(f"control,{row}" for row in rows) + "\ntrial,1,1,0.1"
    plan = make_plan(both=keys, control={"where": {"arm": "control", "x": "medium"}})
    assert cohort_of(plan, data_csv=text).groups["control"].time.tolist() == [2, 3]


@pytest.mark.parametrize("keys", [{"scale": {"x": 10}}, {"bands": {"x": SIZES}}])
def test_stray_text_is_refused_only_in_rows_that_are_kept(keys):
    text = "arm,time,event,x\ncontrol,1,1,2\ntrial,1,1,2\ncontrol,1,1,3\nother,1,1,<5"
    assert len(cohort_of(make_plan(["x"], both=keys), data_csv=text).groups["control"]) == 2
    with pytest.raises(Refusal, match='"<5" in row 4'):
        cohort_of(make_plan(["x"], both=keys), data_csv=text.replace("other", "control"))


def test_scaling_reconciles_cells_in_cm_with_cells_in_mm():
    plan = make_plan(["x"], control={"scale": {"x": 10}}, trial={"file": "b.csv"})
    files = {"data_csv": "arm,time,event,x\ncontrol,1,1,2.5 cm", "b_csv": "arm,time,event,x\ntrial,1,1,25 mm"}
    assert cohort_of(plan, **files).terms[0].source.tolist() == [25]


@pytest.mark.parametrize(("factor", "squared"), [(1e-200, False), (1e-90, True), (1e90, True)])
def test_a_covariate_too_extreme_to_square_is_refused_as_that(factor, squared):
    frame = patients([(1, 1), (2, 0)], [(2, 0)], x=np.array([1, 3, 2]) * factor)
    with pytest.raises(Refusal, match=r"too (small|large) to work with"):
        cohort_of(make_plan(["x"], balance={"variances": ["x"] * squared}), data_csv=frame)


def test_times_that_differ_by_rounding_error_tie():
    frame = patients(
        [(5 - 1e-14, 0), (5 + 1e-14, 1), (5 + 2e-9, 1), (9, 0)], [(5 + 3e-14, 1), (5.000001, 0), (1 / 3, 0)]
    )
    cohort = cohort_of(make_plan(), data_csv=frame)
    assert cohort.groups["control"].time.tolist() == [5, 5, 5, 9]
    assert cohort.groups["trial"].time.tolist() == [5, 5.000001, 1 / 3]
    assert [analysis_of(frame, estimate={"horizon": each}).fitted.horizon for each in (0.33333333, 0.333, 5)] == [
        1 / 3,
        0.333,
        5,
    ]
    # Two events among four at risk, as the censored patient is still there.
    rows = analyse(frame, estimate={"horizon": 5, "methods": ["unadjusted"]}).to_dict()["estimates"]
    assert [row["estimate"] for row in rows if (row["group"], row["estimator"]) == ("control", "km")] == [0.5]


def adam(unit="WEEKS", trial_file="data.csv", **changes):
    rows = [(arm, code, 2, own, 0) for arm in ("control", "trial") for code, own in (("OS", "DAYS"), ("PFS", unit))]
    frame = pd.DataFrame(rows, columns=["arm", "PARAMCD", "AVAL", "AVALU", "CNSR"])
    plan = make_plan(both={"time": "AVAL", "event": "CNSR", "event_values": [0]}, trial={"file": trial_file})
    plan = plan.changed(**{role: {"where": {"arm": role, "PARAMCD": "PFS"}} for role in plan.roles})
    cohort = cohort_of(plan.changed(**changes), data_csv=frame, bare_csv=frame.drop(columns="AVALU"))
    return cohort.unit, [each.time[0] for each in cohort.groups.values()]


def test_aval_is_in_the_avalu_of_the_rows_kept():
    assert adam(time_unit="days") == ("days", [14, 14])
    assert adam("Week(s)") == adam(trial_file="bare.csv") == ("weeks", [2, 2])
    assert adam(trial_file="bare.csv", time_unit="days") == ("days", [14, 2])
    assert adam("HOURS") == (None, [2, 2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control": {"time_unit": "days"}}, "in weeks, not days"),
        ({"control": {"where": {"arm": "control"}}}, "more than one unit"),
        ({"unit": "HOURS", "time_unit": "days"}, "cannot convert"),
    ],
)
def test_an_avalu_that_cannot_be_followed_is_refused(changes, message):
    with pytest.raises(Refusal, match=message):
        adam(**changes)


def test_a_lone_no_on_code_1_is_not_read_as_no_events():
    assert not is_plain_event(read("id,dead\na,0\nb,1").column("dead").with_labels({1: "No"}))
