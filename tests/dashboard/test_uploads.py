"""No file of an upload is ignored, and no old numbers pass for new ones."""

import pytest

from cureapp.core.problems import Refusal
from cureapp.dashboard.data_page import group_widgets, intake
from cureapp.dashboard.state import Incoming, Memo, State, Workspace
from cureapp.data.files import saved
from cureapp.data.files.formats import Sources
from helpers import make_plan, simulated


def csv(frame):
    return frame.to_csv(index=False).encode()


def arms(controls, trial):
    return {role: csv(rows) for role, rows in simulated(controls, trial).groupby("arm")}


def sizes(state):
    return [len(patients) for patients in state.study().groups.values()]


@pytest.fixture
def state():
    plan = make_plan(["age"], control={"file": "registry.csv"}, trial={"file": "study.csv"})
    files = arms(60, 30)
    return State(Memo(), Workspace(plan, Sources({"registry.csv": files["control"], "study.csv": files["trial"]})))


@pytest.mark.parametrize("name", ["plan.toml", "mine.cureapp"])
def test_a_newer_cut_under_another_name_is_asked_about_and_then_used(state, name):
    content = (
        state.plan.to_toml().encode() if name == "plan.toml" else saved.save_analysis(state.plan, state.sources.files)
    )
    intake.receive(state, [(name, content), ("study_june.csv", arms(60, 45)["trial"])])
    names = intake.likely_files(state.incoming)
    assert names == {"registry.csv": "registry.csv", "study.csv": "study_june.csv"}
    intake.apply_plan(state, state.incoming, names)
    assert sizes(state) == [60, 45] and state.view["received"].files["study_june.csv"] == "study.csv"


def test_a_file_dropped_with_a_saved_analysis_replaces_its_namesake(state):
    intake.receive(
        state,
        [("mine.cureapp", saved.save_analysis(state.plan, state.sources.files)), ("study.csv", arms(60, 45)["trial"])],
    )
    assert sizes(state) == [60, 45]


def test_two_renamed_files_each_take_a_place_of_their_own(state):
    files = arms(70, 45)
    intake.receive(
        state,
        [
            ("plan.toml", state.plan.to_toml().encode()),
            ("b study.csv", files["trial"]),
            ("c registry.csv", files["control"]),
        ],
    )
    assert intake.likely_files(state.incoming) == {"registry.csv": "c registry.csv", "study.csv": "b study.csv"}
    with pytest.raises(Refusal, match="in place of two"):
        intake.apply_plan(state, state.incoming, dict.fromkeys(state.plan.files, "b study.csv"))


def test_two_files_of_one_name_stay_two():
    state = State(Memo())
    intake.receive(state, [("data.csv", content) for content in arms(60, 30).values()])
    assert sorted(state.plan.files) == ["data (2).csv", "data.csv"] and sorted(sizes(state)) == [30, 60]


def test_an_example_keeps_its_edits_until_it_is_reset():
    state = State(Memo())
    first = state.plan
    state.adopt(edited := first.with_covariates(["Stage"]))
    for key in "poor_overlap", "good_overlap":
        intake.choose_example(state, key)
    assert state.plan == edited
    intake.reset_example(state)
    assert state.plan == first


def test_a_step_that_fails_halfway_leaves_nothing_behind(state):
    before = state.workspace
    with pytest.raises(Refusal), state.step("two changes"):
        state.change(title="Half done")
        state.change(estimate={"horizon": 1e6})
    assert state.workspace is before and not state.done


def test_of_three_files_history_and_the_own_controls_go_to_their_places():
    state, names = State(Memo()), ["drug.csv", "placebo.csv", "historical_controls.csv"]
    intake.receive(state, [(name, csv(simulated(20, 0, seed).drop(columns="arm"))) for seed, name in enumerate(names)])
    assert group_widgets.likely_own_controls(state).file == "placebo.csv"
    group_widgets.set_own_controls(state, True)
    assert [state.plan.group(role).file for role in ("trial", "concurrent", "control")] == names


def test_files_are_told_apart_by_the_arm_that_they_hold():
    state, files = State(Memo()), arms(60, 30)
    intake.receive(state, [("a.csv", files["trial"]), ("b.csv", files["control"])])
    assert sizes(state) == [60, 30]


def test_another_file_keeps_the_conditions_that_it_can_meet():
    state = State(Memo())
    intake.receive(state, [("study.csv", csv(simulated(60, 30)))])
    intake.add_files(state, Incoming({"june.csv": csv(simulated(60, 45, seed=1))}))
    group_widgets.set_file(state, "trial", "june.csv")
    assert sizes(state) == [60, 45]


def test_an_example_whose_files_were_supplied_can_be_reset(state):
    intake.proceed(state, Incoming(state.sources.files, plan := state.plan, "ecog"))
    state.change(bootstrap={"seed": 5})
    assert intake.is_edited_example(state) and not any(state.view["received"].files.values())
    intake.reset_example(state)
    assert state.plan == plan and not intake.is_edited_example(state)


@pytest.mark.parametrize("new_names", [("aa.csv", "bb.csv"), ("bb.csv", "aa.csv")])
def test_newer_cuts_are_matched_by_their_rows_when_their_names_say_nothing(state, new_names):
    later = [content + arms(5, 5)[role].partition(b"\n")[2] for role, content in arms(60, 30).items()]
    intake.receive(state, [("plan.toml", state.plan.to_toml().encode()), *zip(new_names, later, strict=True)])
    assert intake.likely_files(state.incoming) == dict(zip(("registry.csv", "study.csv"), new_names, strict=True))


def test_a_saved_analysis_opens_as_it_was_saved_while_a_newer_file_waits(state):
    content = saved.save_analysis(state.plan, state.sources.files)
    intake.receive(state, [("study.csv", arms(60, 45)["trial"])])
    intake.receive(state, [("mine.cureapp", content)])
    assert state.incoming is None and sizes(state) == [60, 30]


def test_a_saved_analysis_holds_the_files_that_were_kept_for_later(state):
    later = {"baseline.csv": b"id,age\n1,50\n"}
    intake.add_files(state, Incoming(later))
    fresh = State(Memo())
    intake.receive(fresh, [("mine.cureapp", saved.save_analysis(state.plan, state.sources.files))])
    assert fresh.sources.files == state.sources.files and "baseline.csv" in fresh.sources.files
