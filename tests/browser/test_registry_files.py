"""Registry layouts taken to R's numbers by widgets alone."""

import json
import re

import pytest
from playwright.sync_api import expect


@pytest.fixture
def field(shared):
    return shared / "cases" / "field"


def reaches_the_case(app, case, covariates, horizon=None, unit=None):
    app.visit("Covariates")
    app.choose("Covariates", *covariates)
    app.visit("Cure rate")
    app.choose("Horizon: the time", "A time I choose")
    if horizon:
        app.type(f"Horizon ({unit})", horizon)
    else:
        app.widget("Horizon: the time").locator("input").click()
        app.page.get_by_role("option", name="The last time both groups reach").click()  # followed by that time
        app.settle()
    app.tab("All numbers")
    expected = [check["value"] for check in json.loads(case.read_text())["checks"] if check["table"] == "estimates"]
    assert len(expected) == 2
    for value in expected:  # R's figure is rounded, and may lie exactly between two of the page's
        texts = {f"{value + error:.1%} (" for error in (-1e-6, 1e-6)}
        expect(app.main).to_contain_text(re.compile("|".join(map(re.escape, texts))))


def test_relapse_or_death_with_sizes_in_bands_and_in_cm(new_user, field):
    app = new_user()
    app.upload(field / "first-event-registry.csv", field / "first-event-trial.csv")
    offers = app.main.get_by_role("button", name="“relapse”, timed by “relapse_months”")
    for unanswered in 2, 1:
        expect(offers).to_have_count(unanswered)
        offers.first.click()
        app.settle()
    expect(app.main).not_to_contain_text("First events")
    for role in "control", "trial":
        app.main.locator(f".st-key-outcome-{role}").get_by_role("button", name="Count “death” too").click()
        app.settle()
        if role == "control":
            app.shows("give each group the same events")
    app.shows("150 patients; 133 had relapse or death", "80 patients; 55 had relapse or death", "from “death”")
    app.confirm_outcome()
    app.tab("Match columns and labels")
    app.click("multiply size by 10 and put it in those bands")
    expect(app.widget("In Trial, cut into bands at").locator("input")).to_have_value("20; 50")
    reaches_the_case(app, field / "first-event.json", ["age", "size"], 36, "months")


def test_the_dead_and_the_living_have_their_own_time_columns(new_user, field):
    app = new_user()
    app.upload(field / "two-time-columns.csv")
    app.shows("8 patients; 5 died", "8 patients; 3 died")
    app.tick("Events have their time in another column")
    app.shows("are in patients who are left out")
    expect(app.main).not_to_contain_text("event_time")
    app.click("Take their times from days_to_death")
    app.shows("8 patients; 5 died")
    app.confirm_outcome()
    reaches_the_case(app, field / "two-time-columns.json", ["age"])


def test_a_redcap_export(new_user, field):
    app = new_user()
    app.upload(field / "redcap.csv")
    app.shows("32 rows became 16 patients", "8 patients; 5 died", "8 patients; 3 died")
    app.confirm_outcome(unit="months")
    reaches_the_case(app, field / "redcap.json", ["age"])
