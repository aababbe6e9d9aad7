"""Deaths that an endpoint leaves out, and questions that a user accepts."""

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from cureapp.analysis import Analysis
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.files.formats import Sources
from cureapp.data.questions import together
from cureapp.report import answer
from helpers import RELAPSE_OR_DEATH, analyse, analysis_of, codes, cohort_of, competing, make_plan, row_of, simulated

REASON = "The trial's column holds both."


def with_a_plateau(**columns):
    """Every fifth censored patient is `marked`."""
    frame = simulated(400, 300)
    marked = (frame["event"] == 0) & (frame.index % 5 == 0)
    return frame.assign(**{name: np.where(marked, *values) for name, values in columns.items()})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("death", (1, 0)),
        ("DTHFL", ("Y", "")),
        ("vital_status", ("Dead", "Alive")),
        ("alive", ("no", "yes")),
        ("outcome", ("Died without relapse", "Not dead")),
        ("date_of_death", ("2020-03-15", "")),
        ("vital_status", ("D", "A")),
        ("Death", ("x", "")),
        ("cause_of_death", ("Sepsis", "")),
    ],
)
def test_a_plateau_with_the_dead_on_it_is_no_cure(name, values):
    result = analyse(with_a_plateau(**{name: values}), estimate={"horizon": 40})
    assert {notice.columns for notice in result.notices("deaths_censored")} == {(name,)}
    assert not result.checks.plateau_confirmed and "overstates" in answer.interpretation(result)


@pytest.mark.parametrize("dead", [(1, 0), (2, 1), (0, 1)])
@pytest.mark.parametrize("names", [("t2", "d2"), ("zeit b", "merkmal")])
def test_deaths_are_found_by_their_values_under_any_name(names, dead):
    time, status = names
    frame = competing(400, 200)
    named = analyse(frame, both=RELAPSE_OR_DEATH, time_unit="months")
    frame = frame.assign(**{time: frame["death_time"], status: np.where(frame["death"], *dead)})
    frame = frame.drop(columns=["death", "death_time"])
    analysis = analysis_of(frame, both={"event": "relapse"}, time_unit="months")
    question = next(each for each in analysis.questions() if each.code == "deaths_censored")
    mended = cohort_of(question.answers[0].applied_to(analysis.plan), data_csv=frame)
    assert question.columns == (status,)
    assert mended.groups["trial"].event.tolist() == named.cohort.groups["trial"].event.tolist()


@pytest.mark.parametrize(
    ("name", "values"), [("donor", ("Deceased", "Living")), ("death_risk", (1, 0)), ("sex", (1, 0))]
)
def test_other_columns_do_not_mark_the_dead(name, values):
    result = analyse(with_a_plateau(**{name: values}), estimate={"horizon": 40})
    assert "deaths_censored" not in codes(result) and result.checks.plateau_confirmed


def test_deaths_that_are_counted_or_follow_the_event_raise_nothing():
    assert "deaths_censored" in codes(analyse(competing(), both={"event": "relapse"}))
    assert "deaths_censored" not in codes(analyse(competing(), both=RELAPSE_OR_DEATH))
    assert "deaths_censored" not in codes(analyse(simulated().assign(death=lambda table: table["event"])))


def test_answering_deaths_censored_does_not_make_a_cure():
    result = analyse(
        with_a_plateau(death=(1, 0)),
        ["age", "stage"],
        estimate={"horizon": 40},
        accepted={"deaths_censored": "Intended"},
    )
    assert row_of(result, "checklist", check="data").grade == "fine" and not result.checks.plateau_confirmed


def test_an_answered_warning_stays_with_its_reason_and_no_longer_lowers_the_verdict():
    frame = competing().assign(either=lambda table: table["relapse"] | table["death"])
    settings = {"control": RELAPSE_OR_DEATH, "trial": {"event": "either"}}
    doubted, answered = (
        analyse(frame, ["age", "stage"], accepted=each, **settings) for each in ({}, {"unequal_endpoints": REASON})
    )
    assert [row_of(result, "checklist", check="data").grade == "fine" for result in (doubted, answered)] == [
        False,
        True,
    ]
    (row,) = [row for row in answered.to_dict()["warnings"] if row["code"] == "unequal_endpoints"]
    assert row["accepted"] == REASON
    assert answered.to_dict()["estimates"] == doubted.to_dict()["estimates"]


def test_a_number_that_is_given_anyway_says_so_first():
    result = analyse(competing(), both={"event": "relapse"}, endpoint="relapse-free survival")
    assert (
        answer.headline(result).startswith("A question about the data is open") and result.checks.verdict == "problem"
    )


def test_status_codes_in_another_order_in_one_group_are_doubted():
    frame = simulated().assign(event=lambda table: table["event"] * (1 + table.index % 2))
    one, two = ({"event_values": [a], "also": [{"event": "event", "event_values": [b]}]} for a, b in ((1, 2), (2, 1)))
    assert "unequal_endpoints" in codes(analyse(frame, control=one, trial=two, causes=["A", "B"]))
    assert "unequal_endpoints" not in codes(analyse(frame, control=one, trial=one, causes=["A", "B"]))


def test_causes_in_another_order_in_one_group_are_doubted():
    death_first = {"time": "death_time", "event": "death", "also": [{"time": "time", "event": "relapse"}]}
    result = analyse(competing(), control=RELAPSE_OR_DEATH, trial=death_first, causes=["relapse", "death"])
    assert "same order" in result.notices("unequal_endpoints")[0].message


@pytest.mark.parametrize(
    ("accepted", "words"),
    [
        ({"low_ess": "Fine"}, "about the numbers"),
        ({"odd_value": "Real"}, "odd_values"),
        ({"odd_values": " "}, "no reason"),
    ],
)
def test_only_a_guess_can_be_answered_and_only_with_a_reason(accepted, words):
    with pytest.raises(Refusal, match=words):
        make_plan(accepted=accepted)


def test_deaths_in_a_patients_other_row_are_found_and_can_be_counted():
    frame = competing().rename_axis("id").reset_index()
    rows = [
        frame.assign(kind=1, event=frame["relapse"]),
        frame.assign(kind=2, time=frame["death_time"], event=frame["death"]),
    ]
    stacked = pd.concat(rows)[["id", "arm", "time", "event", "kind", "age"]]
    groups = {role: {"where": {"arm": role, "kind": 1}} for role in ("control", "trial")}
    analysis = analysis_of(stacked, both={"id": "id"}, **groups)
    question = next(each for each in analysis.questions() if each.code == "deaths_censored")
    plan = question.answers[0].applied_to(analysis.plan)
    mended = cohort_of(plan, data_csv=stacked)
    assert mended.groups["control"].event.tolist() == (frame["relapse"] | frame["death"])[:150].tolist()
    assert possible_covariates(plan, mended.selections)[0] == ["age"]


@pytest.mark.parametrize("codes", [(1, 0), (0, 1), (2, 1), ("Y", "")])
def test_two_files_of_one_layout_count_their_deaths_with_one_answer(codes):
    frame = competing().assign(vital_status=lambda rows: np.where(rows["death"], *codes))
    files = {role: rows.drop(columns=["arm", "death", "death_time"]) for role, rows in frame.groupby("arm")}
    groups = {role: {"file": role, "where": {}} for role in files}
    plan = make_plan(["age", "stage"], both={"event": "relapse"}, endpoint="relapse", **groups)
    (question,) = together(Analysis(plan, Sources(files)).questions())
    result = Analysis(question.answers[0].applied_to(plan), Sources(files)).result()
    assert result.plan.endpoint == "relapse or death"
    assert result.groups["events"].sum() == (frame["relapse"] | frame["death"]).sum()
