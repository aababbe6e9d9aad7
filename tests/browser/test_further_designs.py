"""Missing covariates, a published curve, a trial's own controls and competing causes, by widgets alone."""

import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect


def expected(case, **where):
    checks = json.loads(case.read_text())["checks"]
    found = next(check for check in checks if check.get("where") == where and check["field"] != "n")
    return pytest.approx(found["value"], abs=max(found["within"], 6e-4))


def figure(app, row, column=1):
    """The first number in a cell."""
    text = app.main.get_by_role("row", name=row).first.get_by_role("cell").nth(column).inner_text()
    return float(re.search(r"-?[\d.]+", text.replace("−", "-"))[0])


def set_horizon(app, time):
    app.visit("Cure rate")
    app.choose("Horizon: the time", "A time I choose")
    app.type("Horizon (months)" if app.widget("Horizon (months)").count() else "Horizon (days)", time)


def assert_reopens_whole(app, new_user, folder):
    """The same patients and the same plan, which fix the numbers."""
    fresh = new_user()
    fresh.upload(app.save(folder))
    in_use = app.sidebar.locator(".st-key-in-use").inner_text()
    expect(fresh.sidebar.locator(".st-key-in-use")).to_have_text(in_use, use_inner_text=True)
    assert len({each.save(folder, "Save the plan alone").read_bytes() for each in (app, fresh)}) == 1


def report_of(app, folder):
    app.visit("Report")
    return app.download("Report as a web page", folder).read_text(encoding="utf-8")


def test_missing_covariates_are_filled_in_unasked(new_user, shared, tmp_path):
    app, case = new_user(), shared / "cases" / "missing" / "early-events.json"
    app.upload(case.with_suffix(".csv"))
    app.confirm_outcome("relapse", "months")
    app.visit("Covariates")
    app.choose("Covariates", "age", "marker", "stage")
    set_horizon(app, 60)
    app.resample_less()
    app.visit("Covariates")
    app.shows("Gaps were filled in for 252 of the 600 patients", "which assumes", "recorded values only")
    app.visit("Weights")
    app.tick("Advanced")
    app.choose("Match the shape of a distribution too", "Never")  # the reference answer matches averages alone
    assert_reopens_whole(app, new_user, tmp_path)
    assert "predictive mean matching" in report_of(app, tmp_path)
    app.visit("Can I trust it?")
    app.tab("Do missing values matter?")
    assert figure(app, "filled in (main)") / 100 == expected(case, group="control", method="maic", estimator="km")
    assert figure(app, re.compile("^Left out")) / 100 == expected(case, analysis="missing", item="exclude")
    app.visit("Covariates")
    app.tick("Advanced")
    app.tick("Fill in gaps, and keep")
    app.shows("252 of the 600 patients in the Control group are left out")


def test_a_published_curve_is_rebuilt_from_its_points(new_user, shared, tmp_path):
    app, folder = new_user(), shared / "cases" / "curve"
    app.upload(*(shared / "data" / f"maicplus_{name}.csv" for name in ("adtte", "adsl")))
    app.tab("Published table")
    app.widget("Which group is known only").get_by_text("Historical controls").click()
    table = "N = 300\nAGE, mean (SD) 51 (3.25)\nSEX\nMale 49%\nECOG0 35%\nSMOKE 19.333%\nN_PR_THER, median 2"
    app.type("Paste its baseline table", table)
    app.click("Use these figures")
    app.shows("SD not matched")
    app.tick("Match the SD of AGE too")
    app.type("Or paste the points", (folder / "rising.csv").read_text())
    app.shows("cannot rise", "cumulative incidence")
    app.main.locator("input[type=file]").last.set_input_files(folder / "points.csv")
    app.shows("has no numbers at risk")
    app.type("Times under the figure", "0 90 180 270 360 450")
    app.shows("6 times and 0 numbers at risk")
    app.type("Numbers at risk", "No. at risk 300 (0) 91 (71) 30 10 4 1")
    expect(app.main).not_to_contain_text("has no numbers at risk")
    outcomes = pd.read_csv(app.download("Download the reconstructed outcomes", tmp_path))
    assert outcomes["reconstructed_event"].sum() == expected(folder / "maicplus.json", group="control")
    app.confirm_outcome()
    set_horizon(app, 365)
    app.resample_less()
    app.shows("against 6% in the Historical controls", "reconstructed from a published curve")
    app.tab("Other measures")
    assert figure(app, "Matched averages", 2) == pytest.approx(0.2835, abs=0.012)
    assert_reopens_whole(app, new_user, tmp_path)
    assert "Reconstructed outcomes" in report_of(app, tmp_path)
    app.visit("Data")
    app.widget("Which group is known only").get_by_text("Neither").click()
    app.shows("say who is in each group")
    app.widget("Which group is known only").get_by_text("Historical controls").click()
    app.shows("These are reconstructed")


def test_a_control_arm_in_the_file_is_offered_and_its_drift_is_seen(new_user, shared, tmp_path):
    app, case = new_user(), shared / "cases" / "hybrid" / "drift.json"
    app.upload(case.with_suffix(".csv"))
    app.click("Add them as randomised controls")
    app.confirm_outcome("relapse", "months")
    app.tick("The trial has its own control arm")
    expect(app.widget("Name", "group-concurrent")).to_have_count(0)
    app.tick("The trial has its own control arm")
    app.visit("Covariates")
    app.choose("Covariates", "age", "marker", "stage")
    set_horizon(app, 60)
    app.shows("Do the two control groups agree? No.", "credible interval")
    assert figure(app, "With borrowing", 4) / 100 == expected(case, analysis="robust")
    assert_reopens_whole(app, new_user, tmp_path)
    app.tab("What does borrowing risk?")
    app.shows("Borrowing buys power with this risk")
    assert "Does the prior matter?" in report_of(app, tmp_path)


def test_ecog_borrows_for_its_own_controls(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "data" / "ecog.csv")
    app.click("“failcens”, timed by “failtime”")
    for role, study, arm in ("control", "E1684", "0"), ("trial", "E1690", "1"):
        app.choose("study is", study, within=f"group-{role}")
        app.choose("Defined by", "treatment", within=f"group-{role}")
        app.choose("treatment is", arm, within=f"group-{role}")
    app.click("Add them as randomised controls")
    app.confirm_outcome("relapse or death", "years")
    app.visit("Covariates")
    app.choose("Covariates", "age", "sex", "node_bin")
    app.visit("Cure rate")
    app.shows("At 5 years", "As far as can be told")
    assert figure(app, "With borrowing", 4) / 100 == expected(shared / "cases/hybrid/ecog.json", analysis="robust")
    app.main.get_by_text("Advanced").click()
    app.type("Prior weight", 0)
    app.shows("Borrowing about 0 patients")
    app.undo("Prior weight")
    assert "Schmidli" in report_of(app, tmp_path)


def test_a_transplant_file_goes_to_causes_overall_survival_and_subgroups(new_user, shared, tmp_path):
    app, case = new_user(), shared / "cases" / "study" / "causes.json"
    app.upload(shared / "data" / "bmt.csv")
    app.click("“relapse”, timed by “days”")
    for group, value in ("group-control", "0"), ("group-trial", "1"):
        app.choose("Defined by", "methotrexate", within=group)
        app.choose("methotrexate is", value, within=group)
    app.click("Count death too")
    app.confirm_outcome()
    app.click("Show the kinds of event apart")
    app.tab("Further endpoints")
    app.click("Add overall survival")
    app.visit("Covariates")
    app.choose("Covariates", "age", "disease")
    app.choose("Numbers that stand for categories", "disease")
    set_horizon(app, 730)
    app.resample_less()
    app.visit("Survival curves")
    assert figure(app, re.compile("^Relapse"), 2) / 100 == expected(case, method="maic", cause="Relapse")
    app.visit("Cure rate")
    app.tab("Subgroups")
    app.choose("Divide the patients by", "age")
    app.shows("test of interaction", "2 were looked at")
    report = report_of(app, tmp_path)
    assert all(words in report for words in ("Death without relapse", "Alive at 730", "2 were looked at"))
