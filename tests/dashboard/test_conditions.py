"""Conditions on dates, ranges and labels, and what they leave possible."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from cureapp import Plan, Refusal
from cureapp.core.formatting import nearest
from cureapp.data.drafting.matching import same_label
from cureapp.data.restrictions import shared_restrictions
from driven_page import Page
from helpers import cohort_of, make_plan, simulated

FRAME = simulated(60, 40).round(1)
FRAME["entered"] = pd.Timestamp(2010, 1, 1) + pd.to_timedelta(np.arange(100) * 37 % 1500, "D")


def counts(rows):
    return FRAME[rows].groupby("arm").size().tolist()


def sizes(plan):
    cohort = cohort_of(Plan.from_toml(plan.to_toml().encode()), data_csv=FRAME.to_csv(index=False))
    return [len(patients) for patients in cohort.groups.values()]


def test_an_era_is_chosen_by_its_dates():
    page = Page(FRAME, tab="Restrict")
    page.set("multiselect", "Restrict by", ["entered"])
    assert page.sizes() == [60, 40]
    page.set("date_input", "entered at least", date(2012, 1, 1))
    assert page.sizes() == counts(FRAME["entered"] >= "2012-01-01")
    page.visit("data", "Groups and outcome")
    page.set_key("multiselect", "control columns", ["arm", "entered"])
    page.set("date_input", "entered at most", date(2013, 1, 1))
    assert page.sizes()[0] == counts(FRAME["entered"].between("2012-01-01", "2013-01-01"))[0]


def test_a_plan_takes_dates_as_a_range_or_one_by_one():
    assert sizes(make_plan(restrict={"entered": {"max": date(2011, 5, 1)}})) == counts(FRAME["entered"] <= "2011-05-01")
    days = FRAME["entered"][[0, 1, 70]].dt.date.tolist()
    assert sizes(make_plan(restrict={"entered": days})) == [2, 1]


@pytest.mark.parametrize(
    ("restrict", "cause"),
    [
        ({"entered": {"min": 2012}}, "holds dates, but its condition has numbers"),
        ({"age": {"min": date(2012, 1, 1)}}, "holds numbers, but its condition has dates"),
        ({"entered": {"min": 2011, "max": date(2012, 1, 1)}}, "cannot have one of each"),
        ({"entered": [date(2010, 1, 1), "soon"]}, "value 2 of the 2"),
    ],
)
def test_a_condition_of_the_wrong_kind_is_blamed_and_not_the_file(restrict, cause):
    with pytest.raises(Refusal, match=cause):
        sizes(make_plan(restrict=restrict))


def test_a_range_on_a_column_in_bands_is_of_its_numbers():
    bands = {"bands": {"age": {"cuts": [60], "labels": ["young", "old"]}}}
    assert sizes(make_plan(both=bands, restrict={"age": {"max": 70}})) == counts(FRAME["age"] <= 70)


def test_a_column_that_only_narrows_the_groups_is_still_a_covariate_and_an_id_is_none():
    page = Page(FRAME.assign(pid=np.arange(100) * 7 + 132))
    narrowed = {role: {"where": {"arm": role, "age": {"min": 50}}} for role in ("control", "trial")}
    page.state.change(**narrowed)
    page.visit("covariates")
    assert page.find("multiselect", "Covariates").options == ["age", "stage"]


def test_a_restriction_follows_its_columns_labels():
    page = Page(FRAME, tab="Match columns and labels")
    page.state.change(restrict={"stage": ["I", "II"]})
    kept = page.sizes()
    page.set("selectbox", "Map, merge or correct", "stage")
    assert page.set("selectbox", "“I” becomes", "II").restrict == {"stage": ["II"]}
    assert page.sizes() == kept and not page.test.error


def test_advice_that_cannot_help_is_not_given():
    assert same_label("no", ["none", "some"]) is None
    assert same_label("neg", ["Negative", "Positive"]) == "Negative"
    assert nearest("stage", ["age", "sex"]) == 'The choices are "age" and "sex".'
    assert nearest("stge", ["age", "stage"]) == 'Did you mean "stage"?'


def test_what_makes_two_groups_controls_is_no_restriction_beside_a_published_arm():
    both = {"treated": 0, "age": {"max": 70}}
    plan = make_plan(
        control={"where": both | {"study": "old"}},
        concurrent={"file": "data.csv", "time": "time", "event": "event", "where": both | {"study": "new"}},
        trial={"summary": {"n": 50, "means": {"age": 60}}},
        balance={"covariates": ["age"]},
    )
    assert list(shared_restrictions(plan)) == ["age"]


def test_one_patient_is_left_out_by_an_id_of_any_name():
    page = Page(FRAME.assign(upn=np.arange(100)[::-1] * 13 + 4_857_773_000), tab="Restrict")
    page.confirm_outcome()
    page.set("multiselect", "Restrict by", ["upn"])
    plan = page.set("multiselect", "Leave out the patients", ["4857773013"])
    assert page.sizes() == [60, 39] and plan.to_toml().count("4857773") == 1
    page.set("multiselect", "Leave out the patients", [])
    assert page.sizes() == [60, 40]


def test_the_empty_cells_can_be_a_group():
    page = Page(FRAME.assign(arm=FRAME["arm"].replace("control", "")).replace({"arm": {"trial": "A"}}))
    for role, value in ("control", ""), ("trial", "A"):
        page.set_key("multiselect", f"{role} columns", ["arm"])
        page.set_key("multiselect", f"{role} arm values", [value])
    assert "(empty)" in page.find("multiselect", "arm is").options and page.sizes() == [60, 40]


def test_errors_where_a_value_is_the_event_are_asked_about():
    relapse = FRAME["time"].where(FRAME["event"] == 1).astype(object).mask(FRAME.index < 5, "#N/A")
    page = Page(FRAME.assign(relapse_time=relapse))
    keys = {"event": None, "event_time": "relapse_time", "guessed": False}
    page.state.adopt(page.state.plan.changed(control=keys, trial=keys))
    page.run()
    page.find("button", "take them as empty").click()
    page.run()
    assert page.state.study().groups["control"].event.sum() == FRAME["event"][5:60].sum()
