"""Refusals and warnings have answers as questions do. Each mends its problem, as a button or typed into the plan."""

import pickle
import re
import tomllib

import pandas as pd
import pytest

import cureapp
from cureapp import Refusal
from cureapp.core.estimation.methods import METHODS
from cureapp.core.plan import QUESTION_CODES
from cureapp.dashboard.ways_out import explained
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.review.kinds import KINDS
from helpers import analyse, analysis_of, make_plan, narrow_trial, simulated

FRAME = simulated()
COVARIATES = ["age", "stage"]
REFUSED = {
    "late horizon": (FRAME, {"estimate": {"horizon": 999}}),
    "unknown method": (FRAME, {"estimate": {"methods": ["magic"]}}),
    "cure model as primary": (FRAME, {"estimate": {"methods": ["mixture"], "primary": {"method": "mixture"}}}),
    "shape of a category": (FRAME, {"balance": {"shapes": ["stage"]}}),
    "variance of a category": (FRAME, {"balance": {"variances": ["stage"]}}),
    "mostly missing": (FRAME.assign(age=FRAME["age"].mask(FRAME.index % 3 > 0)), {}),
    "late landmark": (FRAME, {"control": {"landmark": 999}}),
    "causes that are not there": (FRAME, {"causes": ["relapse", "death"]}),
    "subgroups of the outcome": (FRAME, {"subgroups": {"by": ["event"]}}),
    "endpoint without its column": (FRAME, {"endpoints": [{"name": "death", "time": "days", "event": "died"}]}),
}
WARNED = {
    "outside_range": (FRAME.assign(age=FRAME["age"].mask(FRAME.index < 150, FRAME["age"].clip(50, 70))), ["age"], {}),
    "shape_differs": (narrow_trial(), ["age", "nodes"], {"balance": {"shapes": []}}),
    "dependent_censoring": (
        narrow_trial(2000, leaving=1.0),
        ["age", "nodes"],
        {"estimate": {"censoring": "plain", "horizon": 6}},
    ),
}


def refusal_of(frame, changes):
    with pytest.raises(Refusal) as refused:
        analysis_of(frame, COVARIATES, **changes)
    return refused.value


def result_under(plan, frame):
    return cureapp.run(plan, {"data.csv": frame}, anyway=True)


@pytest.mark.parametrize("name", REFUSED)
def test_each_answer_to_a_refusal_gives_a_result(name):
    frame, changes = REFUSED[name]
    refusal = refusal_of(frame, changes)
    assert refusal.answers and refusal.way_out
    for answer in refusal.answers:
        assert result_under(answer.applied_to(make_plan(COVARIATES, **changes)), frame).has_estimate


def test_a_terminal_gets_the_keys_and_a_page_the_place_beside_the_same_way_out():
    refusal = refusal_of(*REFUSED["variance of a category"])
    lines = str(refusal).splitlines()
    assert lines[:2] == [refusal.message, "- Stop matching variances:"]
    assert tomllib.loads("\n".join(lines[2:4])) == {"balance": {"variances": []}}
    assert refusal.way_out.rstrip(".") in explained(refusal) and "Weights page" in explained(refusal)

    stray = refusal_of(FRAME.assign(time=FRAME["time"].astype(object).mask(FRAME.index == 3, "soon")), {})
    assert str(stray) == f"{stray.message} In a plan, the key is recode, under [control]."
    assert "recode" not in explained(stray) and "Match columns and labels" in explained(stray)


@pytest.mark.parametrize("code", WARNED)
def test_the_answer_to_a_warning_removes_it_and_is_not_written_out(code):
    frame, covariates, changes = WARNED[code]
    result = analyse(frame, covariates, **changes)
    notice = result.notices(code)[0]
    (answer,) = notice.answers
    assert answer.key_names[0] in notice.in_a_plan and "plan" not in notice.without_keys
    assert not result_under(answer.applied_to(make_plan(covariates, **changes)), frame).notices(code)
    assert all("answers" not in record for record in result.to_dict()["warnings"])


def test_what_the_core_names_has_its_words():
    assert list(METHOD_TEXTS) == list(METHODS)
    assert [code for code in KINDS if code in QUESTION_CODES] == list(QUESTION_CODES)


def test_a_table_of_warnings_names_no_patient_whom_the_plan_leaves_out():
    frame, covariates, _ = WARNED["outside_range"]
    frame = frame.assign(id=[f"P{number}x" for number in frame.index])
    result = analyse(frame, covariates, both={"id": "id"}, restrict={"id": {"without": ["P9x"]}})
    (notice,) = pickle.loads(pickle.dumps(result)).notices("outside_range")
    assert notice.answers and "P9x" not in pd.DataFrame(result.warnings).to_csv() + repr(result.warnings)


@pytest.mark.parametrize("condition", [{"without": ["P9x"]}, {"max": 300}])
def test_a_restriction_that_one_group_can_take_is_offered_to_it_and_never_printed(condition):
    control, trial = (rows for _, rows in FRAME.groupby("arm"))
    values = [f"P{number}x" for number in control.index] if "without" in condition else control.index * 3.0
    plan = make_plan(["age"], trial={"file": "trial.csv"}, restrict={"own": condition})
    files = {"data.csv": control.assign(own=values), "trial.csv": trial}
    with pytest.raises(Refusal) as refused:
        cureapp.run(plan, files)
    kept, lifted = (cureapp.run(answer.applied_to(plan), files, anyway=True) for answer in refused.value.answers)
    assert kept.group("control").n < lifted.group("control").n == len(control)
    assert "[control.where]" in str(refused.value) and not re.search("P9x|300", str(refused.value))
