import pytest

from cureapp.core.plan import FileSpec
from cureapp.data.drafting.columns import guessed_event_values
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.drafting.matching import twin_labels
from cureapp.data.drafting.outcomes import guessed_outcome
from cureapp.data.files.formats import Sources
from cureapp.data.selection import select
from cureapp.data.study import read_study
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
        ("status", "Alive Relapse Non-relapse_death", ["Non-relapse_death", "Relapse"]),
        ("status", "Alive Dead;_not_related Not_dead", ["Dead;_not_related"]),
        ("status", "Alive Dead RIP", []),
        ("statut", "Vivant Décédé", ["Décédé"]),
        ("décès", "oui non", ["oui"]),
    ],
)
def test_event_values_are_guessed_only_when_the_file_tells(name, cells, expected):
    assert (
        guessed_event_values(read("\n".join([f"id,{name}", *(f"p,{cell}" for cell in cells.split())])), name)
        == expected
    )


@pytest.mark.parametrize(
    ("header", "time", "event"),
    [
        ("pack_years,time,status,x", "time", "status"),
        ("os_months,age,dead,relapse", "os_months", "dead"),
        ("rtime,dtime,recur,death", None, None),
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
    assert control("Placebo", "Standard", "Drug") == {"arm": []}


@pytest.mark.parametrize(
    ("arms", "trial"),
    [("control trial B", "trial"), ("control B", "B"), ("control A B", []), ("témoin essai", "essai")],
)
def test_which_arm_is_the_trial_is_guessed_only_when_nothing_else_could_be(arms, trial):
    rows = [f"{arm},{number},1" for number, arm in enumerate(arms.split(), 5)]
    assert drafted(data="\n".join(["arm,time,event", *rows]))[0].trial.where == {"arm": trial}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("EFS PFS", "OS PFS", ["PFS", "PFS"]), ("DFS EFS", "EFS OS", ["EFS", "EFS"]), ("DFS", "EFS OS", ["DFS", []])],
)
def test_two_adam_files_start_from_an_endpoint_that_both_have(old, new, expected):
    def adam(codes):
        return "\n".join(["PARAMCD,AVAL,CNSR", *(f"{code},{time},0" for code in codes.split() for time in (3, 4))])

    plan, _ = drafted(old=adam(old), new=adam(new))
    assert [plan.group(role).where["PARAMCD"] for role in plan.roles] == expected


def test_a_date_that_only_events_have_ends_their_follow_up():
    rows = (
        "arm,Diagnosis,Date of relapse,Last "
        "seen\nold,2020-01-01,2020-01-11,2020-03-01\nold,2020-01-01,,2020-01-21\nnew,2020-01-01,,2020-02-01"
    )
    plan, sources = drafted(data=rows)
    control = read_study(plan, select(plan, sources)).groups["control"]
    assert (control.time.tolist(), control.event.tolist()) == ([10, 20], [True, False])


def test_what_came_before_treatment_is_a_covariate_and_what_came_after_is_not():
    plan, sources = drafted(
        data="arm,time,Prior relapse,Status,Best response\nold,1,yes,DOD,CR\nold,2,no,NED,PD\nnew,3,no,Relapsed,CR"
    )
    assert (plan.trial.event, plan.trial.event_values) == ("Status", ["DOD", "Relapsed"])
    assert possible_covariates(plan, select(plan, sources))[0] == ["Prior relapse"]
    assert twin_labels(["F", "Female", "M", "Male"]) == {"F": "Female", "M": "Male"}
    assert twin_labels(["I", "II", "T1", "T1a"]) == {}
