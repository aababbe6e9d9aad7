"""A file that comes while an analysis is open is used only as the user says."""

import pytest

from cureapp.data.drafting.layouts import likely_cuts
from cureapp.data.files.formats import Sources
from driven_page import Page
from helpers import make_plan, simulated

FRAME = simulated(60, 40).rename_axis("id").reset_index()
REGISTRY, STUDY = (rows.drop(columns="arm") for _, rows in FRAME.groupby("arm"))


def test_a_newer_cut_without_a_plain_outcome_is_asked_about_and_not_joined():
    unnamed = FRAME.rename(columns={"time": "x", "event": "y"})
    page = Page(unnamed[:90])
    outcome = {"time": "x", "event": "y", "event_values": None}
    page.state.adopt(page.first.changed(control=outcome, trial=outcome))
    plan = page.state.plan
    page.upload({"june.csv": unnamed})
    assert page.state.plan == plan and not page.test.success
    page.visit("weights")
    assert "Nothing here uses june.csv yet" in page.said("info")
    page.visit("data")
    assert page.set("button", "Use as a newer cut of registry.csv").trial.join is None
    assert page.sizes() == [60, 40]


def test_two_newer_cuts_are_matched_by_their_patients_whatever_they_are_called():
    page = Page(REGISTRY[:50], STUDY[:30])
    page.upload({"a.csv": STUDY, "b.csv": REGISTRY})
    page.set("button", "Use as newer cuts")
    assert page.find("selectbox", "In place of registry.csv").value == "b.csv"
    assert page.sizes() == [50, 30]
    page.set("button", "Use these files")
    assert page.sizes() == [60, 40]


def test_where_nothing_tells_which_cut_is_whose_there_is_no_guess():
    def sources(**frames):
        return Sources({f"{name}.csv": frame.to_csv(index=False).encode() for name, frame in frames.items()})

    plan = make_plan(control={"file": "registry.csv"}, trial={"file": "study.csv"})
    new = sources(a=simulated(seed=1), b=simulated(seed=2))
    assert likely_cuts(plan, sources(registry=REGISTRY, study=STUDY), new, plan.files) == {}


@pytest.mark.parametrize(("role", "other"), [("trial", "control"), ("control", "trial")])
def test_a_file_for_one_group_leaves_the_other_as_it_was(role, other):
    page = Page(REGISTRY)
    page.state.adopt(page.first.changed(**{other: {"where": {"stage": ["II", "III"]}, "label": "Mine"}}))
    kept = page.state.plan.group(other)
    page.upload({"second.csv": STUDY})
    plan = page.set("button", "Use as the trial" if role == "trial" else "Use as the historical controls")
    assert (plan.group(other), plan.group(role).file) == (kept, "second.csv")


@pytest.mark.parametrize(("order", "choice"), [(1, "Join its further columns"), (-1, "Take the outcomes from it")])
def test_a_baseline_table_can_be_joined_whichever_comes_first(order, choice):
    first, second = [FRAME[["id", "arm", "time", "event"]], FRAME[["id", "age"]]][::order]
    page = Page(first)
    page.upload({"second.csv": second})
    assert page.state.plan == page.first
    trial = page.set("button", choice).trial
    assert [trial.file, trial.join.file] == ["registry.csv", "second.csv"][::order]


def test_a_join_that_defines_a_group_is_not_removed_from_under_it():
    page = Page(FRAME[["id", "time", "event"]], FRAME[["id", "arm"]], tab="Join a table")
    assert page.first.trial.join and "arm" in page.first.trial.where
    assert page.set("selectbox", "Baseline table", "\0nothing") == page.first
    assert "arm would go with the joined table. First remove that under “Defined by”" in page.said("error")
