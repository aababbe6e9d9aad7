"""A choice on the Data page changes what it says, and nothing else."""

import pytest

from cureapp.core.problems import Refusal
from cureapp.dashboard.data_page import group_widgets, intake, matching, published_table
from cureapp.dashboard.state import Memo, State
from cureapp.data.drafting.printed_figures import typed_numbers
from cureapp.data.restrictions import lifted
from helpers import analyse, simulated


def opened(**frames):
    state = State(Memo())
    intake.receive(state, [(f"{name}.csv", frame.to_csv(index=False).encode()) for name, frame in frames.items()])
    return state


def test_a_restriction_leaves_a_groups_own_condition_on_the_same_column():
    frame, own = simulated(), {"where": {"arm": "control", "stage": ["I", "II"]}}
    result = analyse(frame, control=own, restrict={"stage": ["II", "III"]})
    expected = [
        len(frame.query("arm == 'control' and stage == 'II'")),
        len(frame.query("arm == 'trial' and stage != 'I'")),
    ]
    assert list(result.groups["n"]) == expected
    assert lifted(result.plan, "stage").control.where == own["where"]


def test_those_who_lack_a_restricted_value_count_as_missing():
    frame = simulated().assign(age=lambda rows: rows["age"].mask(rows.index < 40))
    result = analyse(frame, restrict={"age": {"max": 200}})
    assert (result.group("control").excluded, result.group("control").unrestricted) == (40, 150)
    assert result.notices("many_excluded")


def test_a_filled_in_name_follows_its_arm_but_a_typed_one_stays():
    frame = simulated().assign(arm=["Placebo", "High dose"] * 100 + ["Low dose"] * 30)
    state = opened(study=frame)
    assert state.plan.trial.where == {"arm": []}
    group_widgets.set_own_condition(state, ("trial",), "arm", ["High dose"])
    assert state.plan.trial.label == "High dose"
    for values in [], ["Low dose"]:
        group_widgets.set_own_condition(state, ("trial",), "arm", values)
    assert state.plan.trial.label == "Low dose"
    state.change(trial={"label": "Mine"})
    group_widgets.set_own_condition(state, ("trial",), "arm", ["High dose"])
    assert state.plan.trial.label == "Mine"


def test_a_join_on_differently_named_ids_can_be_removed():
    frame = simulated().rename_axis("id").reset_index()
    state = opened(study=frame.drop(columns="age"), extra=frame[["id", "age"]].rename(columns={"id": "patient"}))
    before = state.plan
    matching._set_join(state, state.plan.roles, ("extra.csv", None))
    assert state.selections()["trial"].table.find("age")
    matching._set_join(state, state.plan.roles, None)
    assert state.plan == before


def test_neither_published_keeps_what_was_changed_meanwhile():
    state = opened(study=simulated())
    state.change(balance={"covariates": ["age"]})
    before, changes = state.plan, {"control": {"event_values": [0]}, "title": "Since", "bootstrap": {"seed": 9}}
    published_table._set_role(state, "trial")
    published_table._set_size(state, "trial", 80)
    state.adopt(state.plan.changed(**changes))
    published_table._set_role(state, "neither")
    assert state.plan == before.changed(**changes)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1,825", [1825]),
        ("365 1,825.5", [365, 1825.5]),
        ("12, 24; 36", [12, 24, 36]),
        ("12,24,36", [12, 24, 36]),
        ("", []),
    ],
)
def test_typed_times_are_read_as_tables_print_them(text, numbers):
    assert typed_numbers(text) == numbers


@pytest.mark.parametrize("text", ["12,5", "five", "nan"])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(Refusal, match="not plainly one number"):
        typed_numbers(text)


def test_a_comma_within_a_cut_is_never_guessed_at():
    assert typed_numbers("20, 50.5; 80", comma="nothing") == [20, 50.5, 80]
    for text in "20,100", "1,200,300", "1,5,2,5":
        with pytest.raises(Refusal, match="not plainly one number"):
            typed_numbers(text, comma="nothing")
