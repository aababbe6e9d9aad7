import pytest

from cureapp.data import guess
from cureapp.data.draft import draft_plan
from cureapp.data.examples import TEMPLATE
from cureapp.data.published import parse_baseline
from cureapp.data.selection import select
from cureapp.data.sources import Sources
from cureapp.plan import Reading
from helpers import read


def drafted(**files):
    sources = Sources({f"{name}.csv": text.encode() for name, text in files.items()})
    return draft_plan([Reading(file=name) for name in sources.files], sources), sources


def test_the_template_needs_no_choices():
    plan, sources = drafted(template=TEMPLATE)
    assert (plan.control.where, plan.trial.time, plan.trial.event, plan.trial.id) == (
        {"group": "control"},
        "months",
        "event",
        "patient",
    )
    assert plan.time_unit == "months"
    assert guess.possible_covariates(plan, select(plan, sources))[0] == ["age", "sex", "stage"]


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
    assert guess.possible_covariates(plan, select(plan, sources))[0] == ["AGE", "ECOG_STATUS"]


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
        guess.event_values(read("\n".join([f"id,{name}", *(f"p,{cell}" for cell in cells.split())])), name) == expected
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
