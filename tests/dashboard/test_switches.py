"""What a switch sets aside comes back, whatever else has changed meanwhile."""

import numpy as np
import pytest

from cureapp.dashboard.data_page import group_widgets, intake
from cureapp.dashboard.state import Incoming
from driven_page import Page
from helpers import simulated

FRAME = simulated(60, 60).round(1)
THREE_ARMS = FRAME.assign(arm=np.where(FRAME.index >= 95, "concurrent", FRAME["arm"]))
PUBLISHED = "Which group is known only"


def adjusted(frame=FRAME, **options):
    page = Page(frame, **options)
    page.confirm_outcome()
    page.state.change(balance={"covariates": ["age", "stage"]}, bootstrap={"runs": 10})
    page.first = page.state.plan
    return page


def test_a_group_that_was_published_with_a_curve_gets_its_own_rows_back():
    page = adjusted(tab="Published table")
    page.set("radio", PUBLISHED, "control")
    page.set("number_input", "Patients in the published group", 100)
    published = page.set("text_area", "points", "0 100\n10 70\n20 50\n40 45")
    assert published.curve
    assert page.set("radio", PUBLISHED, "neither") == page.first
    assert page.set("radio", PUBLISHED, "control") == published


def test_own_controls_keep_their_condition_while_the_trial_is_renamed():
    page = adjusted(THREE_ARMS)
    page.set("checkbox", "its own control arm")
    page.set_key("multiselect", "concurrent columns", ["arm", "stage"])
    own = page.set_key("multiselect", "concurrent stage values", ["II", "III"]).concurrent
    page.set("checkbox", "its own control arm", False)
    page.set_key("text_input", "trial label", "New drug")
    plan = page.set("checkbox", "its own control arm")
    assert (plan.concurrent, plan.trial.label) == (own, "New drug")


def test_a_published_arm_can_stand_beside_own_controls():
    page = adjusted(THREE_ARMS)
    page.set("checkbox", "its own control arm")
    page.visit("data", "Published table")
    page.set("radio", PUBLISHED, "trial")
    page.set("number_input", "Patients in the published group", 35)
    page.set("multiselect", "Rows of the published table", ["age"])
    plan = page.set("number_input", "age: mean", 62)
    assert plan.concurrent and plan.summary.means == {"age": 62}
    assert page.state.analysis().result(["intervals"]).borrowed().status == "ok"


def test_the_papers_settings_go_whole_after_one_was_changed():
    page = adjusted()
    page.visit("methods")
    page.set("toggle", "paper's own settings")
    page.state.change(estimate={"horizon": 20})
    page.run()
    assert "The others are still in force" in page.said("markdown")
    page.set("toggle", "paper's own settings")
    assert page.set("toggle", "paper's own settings", False) == page.first.changed(estimate={"horizon": 20})


def test_a_tolerance_outlasts_another_distance():
    page = adjusted()
    page.visit("weights")
    tolerant = page.set("number_input", "Every covariate", 0.05)
    assert page.set("selectbox", "Distance", "linear").balance.tolerance == 0
    assert page.set("selectbox", "Distance", "entropy") == tolerant


def test_a_covariate_comes_back_with_its_place_and_settings():
    page = adjusted()
    page.state.change(balance={"variances": ["age"], "tolerance": {"age": 0.05}})
    plan = page.state.plan
    page.visit("covariates")
    page.set("multiselect", "Covariates", ["stage"])
    assert page.set("multiselect", "Covariates", ["stage", "age"]) == plan


def test_a_restriction_comes_back_with_its_range():
    page = adjusted(tab="Restrict")
    page.set("multiselect", "Restrict by", ["age"])
    plan = page.set("number_input", "age at most", 70)
    assert not page.set("multiselect", "Restrict by", []).restrict
    assert page.set("multiselect", "Restrict by", ["age"]) == plan


def test_an_event_column_comes_back_with_its_values():
    page = adjusted(FRAME.assign(code=FRAME.index % 3 + 1))
    page.set("selectbox", "Event column", "code")
    plan = page.set("multiselect", "Values that mean the event", ["2", "3"])
    page.set("selectbox", "Event column", "event")
    assert page.set("selectbox", "Event column", "code") == plan


def test_unadjusted_can_be_removed():
    page = adjusted()
    page.visit("cure_rate")
    methods = page.find("multiselect", "Methods").value
    assert page.set("multiselect", "Methods", methods[1:]).estimate.methods == methods[1:]
    assert page.set("multiselect", "Methods", [*methods[1:], "unadjusted"]) == page.first


@pytest.mark.parametrize(
    ("before", "place", "edit", "named"),
    [
        ({"distance": "logit", "bounds": [0.1, 10]}, "weights", ("number_input", "Least weight", 2), "Least weight"),
        ({"variances": ["score"]}, "covariates", ("multiselect", "stand for categories", ["score"]), "Match the var"),
    ],
)
def test_a_refusal_names_the_control_and_not_the_plan(before, place, edit, named):
    page = adjusted(FRAME.assign(score=FRAME.index % 3))
    page.state.change(balance={"covariates": ["age", "score"]} | before)
    page.visit(place)
    page.set(*edit)
    assert f"“{named}" in page.said("error") and "plan" not in page.said("error")
    assert not page.state.done


def published_and_then_not():
    page = adjusted(tab="Published table")
    page.set("radio", PUBLISHED, "control")
    page.set("number_input", "Patients in the published group", 60)
    page.set("radio", PUBLISHED, "neither")
    return page


def test_publishing_again_keeps_a_file_that_was_chosen_meanwhile():
    page = published_and_then_not()
    intake.add_files(page.state, Incoming({"newer.csv": simulated(70, 5, seed=1).to_csv(index=False).encode()}))
    group_widgets.set_file(page.state, "control", "newer.csv")
    page.run()
    plan = page.set("radio", PUBLISHED, "control")
    assert (plan.control.file, plan.summary.n) == ("newer.csv", 60)
    assert page.set("radio", PUBLISHED, "neither").control.file == "newer.csv"


def test_published_figures_follow_their_group_through_a_swap():
    page = published_and_then_not()
    page.visit("data", "Groups and outcome")
    page.set("button", "Swap the two groups")
    page.visit("data", "Published table")
    assert page.set("radio", PUBLISHED, "control").summary is None
    plan = page.set("radio", PUBLISHED, "trial")
    assert (plan.trial.summary.n, plan.trial.where, plan.target) == (60, {"arm": "control"}, "trial")


def test_a_restriction_that_a_new_file_lacks_can_be_kept_for_the_other_group():
    page = adjusted()
    page.state.change(restrict={"stage": ["I", "II"]}, balance={"covariates": ["age"]})
    lacking = FRAME[FRAME["arm"] == "trial"].drop(columns="stage")
    intake.add_files(page.state, Incoming({"study.csv": lacking.to_csv(index=False).encode()}))
    group_widgets.set_file(page.state, "trial", "study.csv")
    page.run()
    assert 'The restriction on "stage" cannot apply to the Trial group' in page.said("error")
    plan = page.set("button", "Keep it for")
    assert (plan.restrict, plan.control.where["stage"], page.sizes()[1]) == ({}, ["I", "II"], 60)


def test_a_warning_that_advises_the_shared_range_has_its_button():
    page = adjusted(FRAME.assign(age=FRAME["age"].mask((FRAME["arm"] == "trial") & (FRAME.index % 6 == 0), 90.0)))
    for name in "cure_rate", "trust":
        page.visit(name)
        assert "whose age is" in page.find("button", "Restrict both groups").label
    assert page.set("button", "Restrict both groups").restrict["age"].max == FRAME["age"][:60].max()


def test_a_pasted_row_is_shown_under_its_heading():
    page = adjusted(tab="Published table")
    page.set("radio", PUBLISHED, "control")
    page.set("text_area", "Paste its baseline", "N = 60\nSmoking\nNever 20 (33)")
    assert "**Smoking**" in page.said("markdown")


def test_an_example_leaves_the_simulation_as_it_is_and_is_opened_by_its_lesson():
    page = adjusted()
    page.state.view |= {"simulate n": 70, "lesson": "7. Borrowing"}
    page.visit("learn")
    page.set("button", "Try the example")
    assert (page.state.workspace.example, page.state.view["simulate n"]) == ("own_controls", 70)
    links = [link.proto.label for link in page.test.get("page_link")]
    intake.choose_example(page.state, "ecog")
    page.visit("data")
    assert "See this example's answer" in set(links) - {link.proto.label for link in page.test.get("page_link")}
