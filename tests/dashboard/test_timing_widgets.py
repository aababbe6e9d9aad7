"""Late entry and planning on the pages: each step, and the step back."""

import io

import pandas as pd
import pytest

from cureapp.dashboard.data_page import intake
from cureapp.dashboard.inputs import NOTHING
from cureapp.report.fixed_choices import changes_since_planning, fixed_plan
from driven_page import Page
from helpers import simulated

FRAME = simulated(200, 60).round(1).rename(columns={"time": "months"})
REGISTRY, FINISHED = (FRAME[FRAME["arm"] == name].drop(columns="arm") for name in ("control", "trial"))
ENROLLED = FINISHED[["age", "stage"]]


def ready(page, **changes):
    page.confirm_outcome()
    page.state.adopt(page.state.plan.changed(bootstrap={"runs": 200}, **changes))
    return page


def press(page, label):
    page.find("button", label).click()
    page.run()


def planning():
    page = ready(Page(REGISTRY, ENROLLED), balance={"covariates": ["age", "stage"]})
    page.visit("cure_rate")
    assert "After how much follow-up" in page.said("markdown") and "At least" not in page.said("markdown")
    press(page, "At 2 years")
    assert page.state.plan.estimate.horizon == 24 and "of the 60 patients" in page.said("markdown")
    return page


def test_late_entry_displaces_methods_that_come_back_with_its_removal():
    page = Page(REGISTRY.assign(wait=REGISTRY.index % 3), FINISHED, tab="Start of follow-up")
    before = ready(page, estimate={"methods": ["maic", "ipw"]}).state.plan
    late = page.set_key("selectbox", "control entry", "wait")
    assert (late.control.entry, late.estimate.methods) == ("wait", None) and "entered late" in page.said("success")
    assert page.set_key("selectbox", "control entry", NOTHING) == before


def test_outcomes_can_be_set_aside_and_taken_back():
    page = Page(REGISTRY, FINISHED)
    first = page.state.plan
    assert page.set("checkbox", "not known yet").outcome_roles == ("control",)
    assert "no outcomes yet" in page.said("markdown")
    assert page.set("checkbox", "not known yet", False) == first


@pytest.mark.parametrize("use", ["newer cut of study.csv", "Use as the trial"])
def test_outcomes_that_come_in_the_same_sitting_find_the_choices_fixed(use):
    page = planning()
    page.visit("data")
    page.upload({"final.csv": FINISHED})
    press(page, use)
    assert [question.code for question in page.state.questions()] == ["guessed_outcome"]
    page.confirm_outcome()
    assert page.state.plan.balance.shapes == [] and changes_since_planning(page.state.analysis().result()) == []
    assert page.state.plan.analysis_plan.choices["estimate.horizon"] == 24


def test_planned_patients_give_way_to_the_finished_file_that_is_dropped_with_their_plan():
    page = Page(REGISTRY, tab="Planned patients")
    press(page, "plan a trial against them")
    page.set("number_input", "Patients in the planned group", 60)
    page.set("multiselect", "Rows of the planned table", ["age"])
    with_figures = page.set("number_input", "age: mean", 63)
    assert with_figures.is_for_planned_patients and with_figures.trial.file is None
    assert not page.set("checkbox", "These are planned patients", False).is_for_planned_patients
    page.tab = "Published table"
    page.run()
    assert page.set("checkbox", "These are planned patients") == with_figures

    plan = fixed_plan(ready(page, estimate={"horizon": 20}).state.analysis().result())
    later = Page(REGISTRY)
    intake.receive(later.state, [("plan.toml", plan.to_toml().encode()), ("final.csv", FINISHED.to_csv().encode())])
    assert (later.state.plan.trial.file, later.state.plan.summary) == ("final.csv", None)
    assert [question.code for question in later.state.questions()] == ["guessed_outcome"]


def finishing(name, content):
    """A new sitting, in which the plan is dropped with the registry and this file."""
    result = planning().state.analysis().result()
    plan = fixed_plan(result).changed(endpoint="relapse").to_toml().encode()
    page = Page(REGISTRY)
    intake.receive(page.state, [("plan.toml", plan), (name, content)])
    page.run()
    return page


def test_a_finished_file_that_holds_the_controls_too_gives_only_the_trials_rows():
    assert finishing("final.csv", FRAME.to_csv(index=False).encode()).sizes() == [200, 60]


def test_a_finished_workbook_is_asked_its_sheet_and_opens_although_a_column_is_renamed():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        FINISHED.rename(columns={"age": "age_years"}).to_excel(writer, sheet_name="Patients", index=False)
        FINISHED.head(20).to_excel(writer, sheet_name="Interim", index=False)
    page = finishing("final.xlsx", book.getvalue())
    press(page, "Patients")
    assert page.state.plan.trial.sheet == "Patients" and 'no column "age"' in page.said("error")


def test_the_trials_outcome_does_not_rename_the_planned_endpoint():
    several = FINISHED.rename(columns={"months": "rfs_months", "event": "rfs_event"})
    several = several.assign(
        os_months=several["rfs_months"] + 5 * several["rfs_event"], os_event=several["rfs_event"] * (several.index % 2)
    )
    page = finishing("final.csv", several.to_csv(index=False).encode())
    press(page, "os_event")
    assert page.state.plan.endpoint == "relapse"
    assert "unequal_endpoints" in [question.code for question in page.state.questions()]
