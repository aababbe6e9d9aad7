"""Guesses, questions and pasted tables on the Data page: nothing is taken for granted, and each step goes back."""

import pandas as pd
import pytest
from test_derived_widgets import FRAME

from cureapp.dashboard import question_boxes
from cureapp.dashboard.data_page import intake
from cureapp.data.drafting.pasted_table import FigureKey
from cureapp.data.files import saved
from cureapp.data.restrictions import restrictions
from driven_page import Page
from helpers import competing, narrow_trial

PASTE = "N = 300\nAge, mean (SD) 61 (8)\nStage I — no. (%) 90 (30)"


def test_no_page_gives_a_number_until_the_outcome_is_confirmed():
    page = Page(FRAME)
    page.state.adopt(page.first.with_covariates(["age", "stage"]))
    events = FRAME["relapse"][:40].sum()
    for name in "data", "covariates", "survival_curves", "cure_rate", "trust", "methods", "report":
        page.visit(name)
        assert f"40 patients; {events} relapsed" in page.said("markdown"), name
        assert not page.test.success and len(page.test.main.get("download_button")) == (name == "data"), name
        assert name == "covariates" or not page.test.get("plotly_chart"), name
    page.visit("cure_rate")
    assert page.find("button", "Yes, that is the outcome").disabled and "First say the unit" in page.said("caption")
    page.set("selectbox", "The times are in", "months")
    plan = page.set("button", "Yes, that is the outcome")
    assert (plan.endpoint, plan.time_unit) == ("relapse", "months") and "percentage points" in page.said("markdown")
    page.state.undo()
    page.run()
    assert "percentage points" not in page.said("markdown")


def test_a_plain_outcome_takes_one_click_and_a_good_one_is_filled_in():
    page = Page(FRAME.rename(columns={"time": "days_to_recovery", "relapse": "recovered"}))
    assert page.find("radio", "For a patient").value is True
    plan = page.set("button", "Yes, that is the outcome")
    assert (plan.endpoint, plan.event_is_good, plan.time_unit) == ("recovery", True, "days")
    page.state.adopt(plan.with_covariates(["age", "stage"]))
    page.visit("cure_rate")
    assert "had recovered" in page.said("markdown") and page.said("title").startswith("Recovered at")


def test_a_good_event_does_not_stay_good_when_death_takes_its_place():
    page = Page(FRAME.rename(columns={"relapse": "recovered"}).assign(died=FRAME.index % 2))
    recovery = {"time": "time", "event": "recovered"}
    page.state.adopt(page.first.changed(event_is_good=True, endpoint="recovery", control=recovery, trial=recovery))
    page.state.adopt(page.state.plan.changed(control={"event": "died"}, trial={"event": "died"}))
    assert (page.state.plan.event_is_good, page.state.plan.endpoint) == (None, "death")


def test_each_file_is_asked_for_its_own_unit():
    frame = FRAME.drop(columns="arm")
    page = Page(frame[:40], frame[40:].rename(columns={"time": "weeks"}))
    assert page.find("button", "Yes, that is the outcome").disabled
    page.set("selectbox", "The times of Historical controls", "months")
    page.set("button", "Yes, that is the outcome")
    assert [group.own_unit for group in page.state.study().groups.values()] == ["months", "weeks"]


def test_saving_confirms_no_guess():
    page = Page(FRAME)
    intake.receive(page.state, [("kept.cureapp", saved.save_analysis(page.first, page.state.sources.files))])
    page.run()
    assert page.state.plan == page.first and page.find("button", "Yes, that is the outcome")


def test_a_forgotten_covariate_is_asked_about_where_covariates_are_chosen():
    page = Page(narrow_trial())
    page.confirm_outcome()
    page.visit("covariates")
    assert "(the outcome)" in page.said("caption") and "Should the comparison allow for" in page.said("markdown")
    before = page.state.plan
    assert "nodes" in page.set("button", "Adjust for").balance.covariates
    assert not question_boxes.open_now(page.state)
    page.state.undo()
    page.run()
    assert page.state.plan == before and len(question_boxes.open_now(page.state)) == 1


def test_a_reason_does_not_cover_a_column_that_comes_later():
    page = Page(FRAME.assign(size=[991, *range(10, 49)] * 2, depth=[999, *range(10, 49)] * 2))
    page.confirm_outcome()
    page.visit("covariates")
    page.set("multiselect", "Covariates", ["age", "stage", "size"])
    assert page.set("button", "The data are right").accepted == {"odd_values": "These are real values"}
    assert not page.set("multiselect", "Covariates", ["age", "stage", "size", "depth"]).accepted
    assert "999 for 1 patient" in page.said("markdown")


def test_rows_may_be_one_for_each_endpoint():
    page = Page(pd.concat([FRAME.assign(id=range(80), kind=kind, time=FRAME["time"] + kind) for kind in (1, 2)]))
    assert page.set("button", "One for each endpoint: use kind 2").trial.where == {"arm": "trial", "kind": "2"}
    assert page.sizes() == [40, 40] and not restrictions(page.state.plan)
    assert page.set("selectbox", "rows whose kind is", "1").control.where["kind"] == "1"
    assert page.set("radio", "several rows", False) == page.first


def test_among_several_outcomes_the_page_asks():
    page = Page(competing(40, 40))
    assert not page.first.trial.outcome.columns and not page.test.error
    assert page.find("selectbox", "Time to event").options[:2] == ["time", "death_time"]
    plan = page.set("button", "“death”, timed by “death_time”")
    assert (plan.control.time, plan.trial.event, plan.endpoint) == ("death_time", "death", "death")
    assert page.set("button", "Undo") == page.first
    assert page.set("selectbox", "Time to event", "time").trial.event == "relapse"


def test_counted_rows_and_shared_patients_come_and_go():
    page = Page(FRAME.assign(count=[1, 2] * 40))
    page.set("button", "Count the patients by count")
    assert len(page.state.study().groups["trial"]) == 60
    assert page.set("checkbox", "Each row stands for", False) == page.first
    frame = FRAME.drop(columns="arm").assign(id=range(80))
    page = Page(frame[:50], frame[40:])
    page.set("button", "Leave them out")
    assert len(page.state.study().groups["control"]) == 40
    assert page.set("checkbox", "whose ID is in another group", False) == page.first


def test_a_code_in_a_covariate_is_mended_where_the_covariate_is_chosen():
    page = Page(FRAME.assign(size=[*range(10, 49), 991] * 2))
    chosen = page.first.with_covariates(["size"])
    page.state.adopt(chosen)
    page.test.switch_page("pages/covariates.py")
    page.run()
    assert "991 for 1 patient" in page.said("markdown")
    page.set("button", "Make 991 missing")
    assert [(len(group), group.imputed) for group in page.state.study().groups.values()] == [(40, 1), (40, 1)]
    page.state.undo()
    assert page.state.plan == chosen


def test_a_death_keeps_its_own_time_when_that_is_in_another_unit():
    frame = competing(40, 40).rename(columns={"time": "relapse_months"})
    page = Page(frame.assign(death_days=frame["death_time"] * 365.25 / 12).drop(columns="death_time"))
    page.set("button", "“relapse”, timed by")
    assert page.set("button", "Count death too").trial.also[0].time == "death_days"
    assert "Convert death_days to months, since the names give the units" in page.said("caption")
    trial = frame[frame["arm"] == "trial"]
    assert page.state.study().groups["trial"].time == pytest.approx(trial["relapse_months"])


def published():
    page = Page(FRAME.drop(columns="arm").assign(smoke=[0, 1] * 40), tab="Published table")
    page.set("radio", "Which group is known only", "control")
    return page


def test_a_paste_is_shown_before_it_is_used_and_a_second_replaces_it():
    page = published()
    assert page.set("text_area", "Paste its baseline table", PASTE) == page.first
    assert any("mean age 61, SD 8" in each.value for each in page.test.markdown)
    page.set("button", "Use these figures")
    page.set("number_input", "age: SD", 9.0)
    page.set("text_area", "Paste its baseline table", PASTE + "\nNever smoked 240 (80)")
    page.set("selectbox", "Never smoked", FigureKey("shares", "smoke", "0"))
    summary = page.set("button", "Use these figures").summary
    assert (summary.sds, summary.shares) == ({"age": 9}, {"stage": {"I": 0.3}, "smoke": {"0": 0.8}})

    page.state.view = {}  # as after saving and reopening
    page.run()
    page.set("text_area", "Paste its baseline table", "N = 200\nMean age 55")
    kept = page.set("button", "keep those for smoke and stage").summary
    assert (kept.n, kept.means, kept.sds, kept.shares) == (200, {"age": 55}, {}, summary.shares)
    assert page.set("button", "Undo").summary == summary
    assert page.set("button", "Use only these figures").balance.covariates == ["age"]


def test_a_paste_without_a_size_waits_for_one_and_an_impossible_share_is_refused():
    page = published()
    page.set("text_area", "Paste its baseline table", "Smoke 19%\nStage I 30%")
    page.set("number_input", "Patients in the published group", 120)
    plan = page.set("button", "Use these figures")
    assert (plan.summary.n, plan.summary.means) == (120, {"smoke": 0.19})
    for label in "smoke: % with it", "stage: % I":
        assert page.find("number_input", label).label == label
        assert page.set("number_input", label, 119.0) == plan
        assert "cannot be 119%" in page.test.error[0].value


def test_the_page_asks_which_of_two_curves_is_meant():
    points = pd.DataFrame({"x": [0, 9, 20, 40], "Drug": [1, 0.9, 0.8, 0.7], "Placebo": [1, 0.8, 0.6, 0.5]})
    page = published()
    page.set("number_input", "Patients in the published group", 100)
    page.set("text_area", "Or paste the points", points.to_csv(index=False))
    assert page.set("selectbox", "Which is this group's", "Placebo").curve.survival == "Placebo"
    assert page.state.study().groups["control"].event.sum() == 50


def test_the_name_follows_a_death_that_is_known_only_by_its_values():
    page = Page(competing(200, 100).rename(columns={"death_time": "t2", "death": "d2"}))
    page.set("button", "“relapse”, timed by")
    assert page.set("button", "Count death too").endpoint == "relapse or death"
    assert page.set("button", "Remove this event").endpoint == "relapse"


def test_questions_that_one_reason_would_cover_are_shown_together():
    page = Page(FRAME.assign(size=[991, *range(10, 49)] * 2, time=FRAME["time"].mask(FRAME.index == 5, 9999)))
    page.confirm_outcome()
    page.visit("covariates")
    page.set("multiselect", "Covariates", ["age", "stage", "size"])
    assert (
        "9999" in page.said("markdown")
        and "991" in page.said("markdown")
        and "all that are left" in page.said("caption")
    )
