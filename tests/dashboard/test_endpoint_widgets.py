"""Causes, further endpoints, subgroups and answered warnings on the pages: each step, and the step back."""

import numpy as np
from test_alike_widgets import press
from test_pages import App

from cureapp.dashboard.state import Workspace
from cureapp.data.files.formats import Sources
from helpers import RELAPSE_OR_DEATH, competing, make_plan, rows_of

ENDPOINTS = {"data tab": "Further endpoints"}
SUBGROUPS = {"rate tab": "Subgroups"}


def opened(frame=None, both=RELAPSE_OR_DEATH, endpoint="relapse or death", **changes):
    app = App()
    frame = competing() if frame is None else frame
    plan = make_plan(["age"], both=both, endpoint=endpoint, estimate={"horizon": 15}, **changes)
    app.state.open(Workspace(plan, Sources({"data.csv": frame.to_csv(index=False).encode()})))
    return app


def test_two_clicks_count_death_and_show_the_kinds_apart():
    app = opened(both={"event": "relapse"}, endpoint="relapse")
    app.show("data")
    assert "censored patients died" in app.text()
    press(app, "Count death too")
    assert app.state.plan.endpoint == "relapse or death" and "censored patients died" not in app.text()
    press(app, "Show the kinds of event apart")
    app.show("survival_curves")
    assert "Death without relapse" in app.text() and app.text().count("100.0%") == 2


def test_a_status_column_is_split_and_put_back_and_the_names_return():
    frame = competing()
    frame["status"] = np.select([frame["relapse"] == 1, frame["death"] == 1], ["Relapse", "Died"], "Well")
    app = opened(frame.drop(columns="death"), both={"event": "status", "event_values": ["Died", "Relapse"]})
    before = app.state.plan
    app.show("data").checkbox(key="causes").check()
    app.run().text_input(key="cause 1").set_value("Toxic death")
    app.run().checkbox(key="causes").uncheck()
    app.run()
    assert app.state.plan == before
    app.test.checkbox(key="causes").check()
    app.run()
    assert app.state.plan.causes == ["Relapse", "Toxic death"]


def test_overall_survival_is_added_made_the_main_endpoint_and_taken_back():
    app = opened()
    before = app.state.plan
    app.show("data", **ENDPOINTS)
    press(app, "Add overall survival")
    added = app.state.plan
    press(app, "Make it the main endpoint")
    app.show("cure_rate", **{"rate tab": "Endpoints"})
    assert "were alive, against" in app.text() and "Alive and free of relapse" in app.text()
    app.show("data", **ENDPOINTS)
    press(app, "Make it the main endpoint")
    assert app.state.plan == added
    press(app, "Remove it")
    assert app.state.plan == before


def test_an_endpoint_that_is_half_defined_holds_nothing_up():
    app = opened()
    app.show("data", **ENDPOINTS)
    press(app, "Add an endpoint from other columns")
    assert "Choose its time" in app.text()
    app.show("cure_rate", **{"rate tab": "Endpoints"})
    assert "percentage points" in app.text() and "endpoint 2" in app.text().lower()


def test_a_column_that_comes_back_has_its_cuts_and_a_bad_cut_changes_nothing():
    app = opened()
    before = app.state.plan
    app.show("cure_rate", **SUBGROUPS).multiselect(key="subgroups").set_value(["age"])
    app.run().text_input(key="cuts age").set_value("65 58")
    app.run()
    assert "Subgroups are exploratory: 3 were looked at" in app.text()
    app.test.text_input(key="cuts age").set_value("old")
    app.run()
    assert "Nothing was changed" in app.text()
    app.test.multiselect(key="subgroups").set_value([])
    app.run()
    assert app.state.plan == before
    app.test.multiselect(key="subgroups").set_value(["age"])
    app.run()
    assert app.state.plan.subgroups.cuts == {"age": [58, 65]}


def test_the_main_answer_does_not_wait_for_endpoints_or_subgroups():
    app = opened(endpoints=[{"name": "death", "time": "death_time", "event": "death"}], subgroups={"by": ["sex"]})
    app.show("data")
    waiting = app.state.analysis().result(["intervals"])
    assert waiting.has_estimate and not rows_of(waiting, "endpoints") and not rows_of(waiting, "subgroups")


def test_the_data_are_taken_as_they_are_for_a_reason_and_that_is_withdrawn():
    frame = competing().assign(either=lambda table: table["relapse"] | table["death"])
    app = opened(frame, trial={"event": "either", "also": []})
    before = app.state.plan

    def widget(kind, key):
        return next(each for each in getattr(app.show("data"), kind) if key in (each.key or ""))

    widget("text_input", "reason  unequal_endpoints").set_value("One column holds both")
    app.run()
    widget("button", "accept  unequal_endpoints").click()
    app.run()
    assert app.state.plan.accepted == {"unequal_endpoints": "One column holds both"}
    widget("button", "reopen unequal_endpoints").click()
    app.run()
    assert app.state.plan == before and "Is the endpoint the same in each group?" in app.text()
