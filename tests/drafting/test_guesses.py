import pytest

from cureapp.cohort.selection import select
from cureapp.cohort.study_cohort import build_cohort
from cureapp.drafting.covariate_guess import possible_covariates
from cureapp.drafting.first_plan import draft_plan
from cureapp.drafting.label_guess import twin_labels
from cureapp.drafting.outcome_guess import guessed_event_values, guessed_outcome
from cureapp.drafting.pasted_table import parse_baseline
from cureapp.files.sources import Sources
from cureapp.group_plan import FileSpec
from cureapp.teaching.examples import TEMPLATE
from helpers import read


def drafted(**files):
    sources = Sources({f"{name}.csv": text.encode() for name, text in files.items()})
    return draft_plan([FileSpec(file=name) for name in sources.files], sources), sources


def test_the_template_needs_no_choices():
    plan, sources = drafted(template=TEMPLATE)
    assert (plan.control.where, plan.trial.time, plan.trial.event, plan.trial.id) == (
        {"group": "control"},
        "months",
        "event",
        "patient",
    )
    assert plan.time_unit == "months"
    assert possible_covariates(plan, select(plan, sources))[0] == ["age", "sex", "stage"]


def test_cdisc_is_recognised_and_nothing_after_baseline_is_suggested():
    rows = [
        f"S{number},{arm},{code},{number},WEEKS,{number % 2},why{number}"
        for number, arm in enumerate(["Drug", "Placebo"] * 2)
        for code in ("OS", "PFS")
    ]
    baseline = "USUBJID,AGE,ECOG_STATUS,DTHFL,TRTDUR,RANDDT\n" + "\n".join(
        f"S{n},6{n},{n},{'YN'[n % 2]},{n},2020-01-0{n + 1}" for n in range(4)
    )
    plan, sources = drafted(adsl=baseline, adtte="\n".join(["USUBJID,TRTP,PARAMCD,AVAL,AVALU,CNSR,EVNTDESC", *rows]))
    control = plan.control
    assert (control.where, control.event_values, control.join.file, plan.time_unit) == (
        {"PARAMCD": "OS", "TRTP": "Placebo"},
        [0],
        "adsl.csv",
        "weeks",
    )
    assert possible_covariates(plan, select(plan, sources))[0] == ["AGE", "ECOG_STATUS"]


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("status", "0 1", None),
        ("status", "1 2", []),
        ("censored", "0 1", []),
        ("status", "Alive Dead", ["Dead"]),
        ("status", "Relapse Relapse-free", ["Relapse"]),
    ],
)
def test_event_values_are_guessed_only_when_the_file_tells(name, cells, expected):
    assert (
        guessed_event_values(read("\n".join([f"id,{name}", *(f"p,{cell}" for cell in cells.split())])), name)
        == expected
    )


def test_a_pasted_baseline_table():
    table = read("age,sex,smoker,lines,stage,ecog\n50,Male,0,1,I,0\n60,Female,1,4,II,1\n70,Male,1,2,III,2")
    text = """Characteristic (N = 1,200)
    Age, mean (SD)\t51.5 (3.25)
    Male, n (%)\t588 (49.0)
    Smoker\t19%
    Lines, median (range)\t2 (1–7)
    Stage
      II\t30%
      III\t240 (20%)
    ECOG 0\t35%
    Age > 65\t40%
    Weight, mean\t70"""
    figures, unread = parse_baseline(text, table)
    assert figures == {
        "n": 1200,
        "means": {"age": 51.5, "smoker": 0.19},
        "sds": {"age": 3.25},
        "medians": {"lines": 2},
        "shares": {"sex": {"Male": 0.49}, "stage": {"II": 0.3, "III": 0.2}, "ecog": {"0": 0.35}},
    }
    assert unread == ["Age > 65\t40%", "Weight, mean\t70"]


@pytest.mark.parametrize(
    "text",
    [
        "Mean tumour size (SD) 22 (5)",
        "Height, cm / Mean (SD) 170 (9)",
        "HER2 / Positive 20 (20)",
        "Diabetes / Yes 10 (10)",
        "Age at relapse, mean (SD) 4 (2)",
        "Stage I-II 60 (60)",
        "Mean (SD) 60 (4)",
    ],
)
def test_a_pasted_line_about_something_else_is_left_unread(text):
    table = read("age,er,prior,stage\n50,Positive,Yes,I\n60,Negative,No,II")
    figures, unread = parse_baseline("Age, mean (SD) 51 (3)\n" + text.replace(" / ", "\n"), table)
    assert figures == {"means": {"age": 51}, "sds": {"age": 3}, "medians": {}, "shares": {}}
    assert unread == [text.split(" / ")[-1]]


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("BMI, kg/m^2, mean (SD) 27.1 (4)", "means", {"bmi": 27.1}),
        ("BMI, median (IQR 25-75) 26 (22-30)", "medians", {"bmi": 26}),
        ("BMI\nMean ± SD 0,912 ± 0,412", "means", {"bmi": 0.912}),
        ("Smoker, no 81 (81)", "shares", {"smoker": {"0": 0.81}}),
        ("N = 1 200\nSmoker (n=147) 49%", "n", 1200),
    ],
)
def test_a_pasted_line_gives_its_figure_and_not_its_description(text, kind, expected):
    assert parse_baseline(text, read("bmi,smoker\n20,0\n25,1\n30,1")).figures[kind] == expected


@pytest.mark.parametrize(
    ("header", "time", "event"),
    [
        ("pack_years,time,status,x", "time", "status"),
        ("os_months,age,dead,relapse", "os_months", "dead"),
        ("rtime,dtime,recur,death", "rtime", "recur"),
    ],
)
def test_the_time_and_its_own_event_are_guessed(header, time, event):
    outcome = guessed_outcome(read(f"{header}\n5,7,1,0\n6,8,0,1"))
    assert (outcome.time, outcome.event) == (time, event)


def test_which_arm_is_the_control_is_guessed_only_when_a_label_says():
    def control(*arms):
        return drafted(data="arm,time,event\n" + "\n".join(f"{arm},{len(arm)},1" for arm in arms))[0].control.where

    assert control("Drug 0.5 mg", "Placebo") == {"arm": "Placebo"}
    assert control("A", "BB") == {"arm": []}


def test_a_date_that_only_events_have_ends_their_follow_up():
    rows = (
        "arm,Diagnosis,Date of relapse,Last "
        "seen\nold,2020-01-01,2020-01-11,2020-03-01\nold,2020-01-01,,2020-01-21\nnew,2020-01-01,,2020-02-01"
    )
    plan, sources = drafted(data=rows)
    control = build_cohort(plan, select(plan, sources)).groups["control"]
    assert (control.time.tolist(), control.event.tolist()) == ([10, 20], [True, False])


def test_what_came_before_treatment_is_a_covariate_and_what_came_after_is_not():
    plan, sources = drafted(
        data="arm,time,Prior relapse,Status,Best response\nold,1,yes,DOD,CR\nold,2,no,NED,PD\nnew,3,no,Relapsed,CR"
    )
    assert (plan.trial.event, plan.trial.event_values) == ("Status", [])
    assert possible_covariates(plan, select(plan, sources))[0] == ["Prior relapse"]
    assert twin_labels(["F", "Female", "M", "Male"]) == {"F": "Female", "M": "Male"}
    assert twin_labels(["I", "II", "T1", "T1a"]) == {}
