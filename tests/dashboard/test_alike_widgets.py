"""Shapes, ranges, censoring weights and landmarks on the pages: each step, and the step back."""

from test_pages import App

from cureapp.dashboard.state import Workspace
from cureapp.data.files.formats import Sources
from helpers import make_plan, narrow_trial, row_of

ADVANCED = {"weights advanced": True}
LANDMARKS = {"data tab": "Start of follow-up"}


def opened(**changes):
    app = App()
    frame = narrow_trial(400, 100, seed=1, leaving=1.3).assign(wait=lambda table: table.index % 3 / 10)
    plan = make_plan(["age", "nodes"], time_unit="years", estimate={"horizon": 5}).changed(**changes)
    app.state.open(Workspace(plan, Sources({"data.csv": frame.to_csv(index=False).encode()})))
    return app


def press(app, words):
    next(button for button in app.test.main.button if words in button.label).click()
    return app.run()


def test_shapes_are_offered_named_and_switched_off_and_the_names_come_back():
    app = opened(balance={"shapes": []})
    app.show("covariates")
    assert "only the average is matched" in app.text() and "sex: m" in app.text()
    press(app, "Match the shapes too")
    assert app.state.plan.balance.shapes == "auto" and "matching the average was not enough" in app.text()
    app.show("weights", **ADVANCED).selectbox(key="shapes").set_value("named")
    app.show("weights", **ADVANCED).multiselect(key="balance.shapes").set_value(["age"])
    for choice, before in ("none", ["age"]), ("named", []), ("auto", ["age"]):
        page = app.show("weights", **ADVANCED)
        assert app.state.plan.balance.shapes == before
        page.selectbox(key="shapes").set_value(choice)


def test_the_trials_range_is_applied_with_the_promised_count_and_lifted():
    app = opened()
    before = app.state.plan
    outside = row_of(app.state.analysis().result(), "outside_target", method="maic", covariate="nodes").patients
    app.show("covariates")
    assert f"below 4 or above 9 for {outside} of the 400" in app.text()
    press(app, "Apply the range of nodes")
    assert [len(patients) for patients in app.state.study().groups.values()] == [400 - outside, 100]
    press(app, "Lift")
    assert app.state.plan == before


def test_who_left_is_allowed_for_and_the_switch_is_under_advanced():
    app = opened(estimate={"primary": {"estimator": "pseudo"}})
    before = app.state.plan
    page = app.show("cure_rate", **{"rate advanced": True, "rate tab": "With and without the correction"})
    row = app.state.analysis().result().censoring_row("control")
    assert f"an estimated **{row.weighted:.0%}**" in app.text() and f"the rate would be {row.plain:.0%}" in app.text()
    assert "Not corrected" in app.text()
    page.selectbox(key="estimate.censoring").set_value("plain")
    page = app.show("cure_rate", **{"rate advanced": True})
    assert f"an estimated **{row.plain:.0%}**" in app.text() and "Switch the correction back on" in app.text()
    page.selectbox(key="estimate.censoring").set_value("auto")
    app.run()
    assert app.state.plan == before


def test_the_papers_settings_set_shapes_and_censoring_weights_aside(monkeypatch):
    monkeypatch.setattr("cureapp.dashboard.settings.PAPER_BOOTSTRAP", {"scheme": "paper", "runs": 0})
    app = opened(balance={"shapes": ["nodes"]}, estimate={"censoring": "weighted"})
    before = app.state.plan
    app.show("methods", **{"methods tab": "Cure models"}).toggle(key="paper").set_value(True)
    page = app.run()
    assert (app.state.plan.balance.shapes, app.state.plan.estimate.censoring) == ([], "plain")
    page.toggle(key="paper").set_value(False)
    app.run()
    assert app.state.plan == before


def test_a_no_on_time_zero_leads_to_the_landmark_whose_kinds_keep_their_values():
    app = opened()
    app.show("trust").radio(key="comparable time_zero").set_value("No")
    app.run()
    press(app, "Start the clocks at the same point")
    assert app.state.view["data tab"] == "Start of follow-up"
    app.show("data", **LANDMARKS).radio(key="control clock").set_value("fixed")
    app.run().number_input(key="control landmark").set_value(0.5)
    app.run().radio(key="control clock").set_value("column")
    app.run().selectbox(key="control landmark column").set_value("wait")
    for kind, before in ("none", "wait"), ("fixed", None), ("column", 0.5):
        page = app.run()
        assert app.state.plan.control.landmark == before
        page.radio(key="control clock").set_value(kind)
    app.run()
    assert "The clock starts at each patient's “wait”" in app.text()
