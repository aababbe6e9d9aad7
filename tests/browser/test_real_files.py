import json
import re

from playwright.sync_api import expect


def shows_the_case(app, case):
    """The page has the case's expected MAIC estimates and effective sample size."""
    checks = json.loads(case.read_text())["checks"]
    expected = [check for check in checks if check.get("where", {}).get("method") == "maic"]
    assert len(expected) == 3
    app.visit("Weights")
    app.shows(*(f"about {check['value']:.0f} equally" for check in expected if check["field"] == "ess"))
    app.visit("Cure rate")
    app.tab("All numbers")
    app.shows(*(f"{check['value']:.1%} (" for check in expected if check["field"] == "estimate"))
    return app.main.locator("table").first.inner_text()


def survives_saving(app, new_user, case, folder):
    numbers, fresh = shows_the_case(app, case), new_user()
    fresh.upload(app.save(folder))
    assert shows_the_case(fresh, case) == numbers


def test_cdisc_outcomes_with_their_baseline_table(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "data" / "adtte.xpt", shared / "data" / "adsl.xpt")
    app.shows("choose which values of TRTP put a patient in Trial")  # there are two doses
    app.choose("TRTP is", "Xanomeline High Dose", within="group-trial")
    app.shows(
        "CNSR 0 means the event",
        "Placebo: 86 patients; 29 had first dermatologic event",
        "Xanomeline High Dose: 84 patients; 61",
    )
    expect(app.widget("Endpoint").locator("input")).to_have_value(re.compile("^TTDE"))
    app.confirm_outcome(unit="days")
    app.visit("Covariates")
    app.choose("Covariates", "AGE", "SEX", "BMIBL")
    app.visit("Cure rate")
    app.choose("Horizon: the time", "The last time both groups reach (189 days)")
    survives_saving(app, new_user, shared / "cases" / "files-cdisc-xpt.json", tmp_path)


def test_two_files_with_their_own_names_labels_and_units(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "cases" / "files-registry.csv")
    app.upload(shared / "cases" / "files-study.csv")
    app.click("Use as the trial")
    expect(app.widget("Its unit", "outcome-control").locator("input")).to_have_value("days")
    expect(app.widget("Its unit", "outcome-trial").locator("input")).to_have_value("months")
    app.choose("Show results in", "months")
    app.confirm_outcome("relapse")
    app.tab("Match columns and labels")
    app.choose("In Historical controls, age is called", "AGE_DX")
    app.click('Map "neg" and "pos" to "Negative" and "Positive"')
    app.visit("Covariates")
    app.choose("Covariates", "age", "marker", "stage")
    app.visit("Cure rate")
    app.choose("Horizon: the time", "A time I choose")
    app.type("Horizon (months)", 100)
    survives_saving(app, new_user, shared / "cases" / "files-harmonise.json", tmp_path)


def test_a_published_baseline_table_typed_in(new_user, shared):
    app = new_user()
    app.upload(*(shared / "data" / f"maicplus_{name}.csv" for name in ("adtte", "adsl", "comparator")))
    app.confirm_outcome(unit="days")
    app.tab("Published table")
    app.widget("Which group is known only").get_by_text("Historical controls").click()
    app.type("Patients in the published group", 300)
    app.choose("Rows of the published table", "AGE", "SEX", "ECOG0", "SMOKE", "N_PR_THER")
    figures = {
        "AGE: mean": 51,
        "AGE: SD": 3.25,
        "SEX: % Male": 49,
        "ECOG0: %": 35,
        "SMOKE: %": 19.333,
        "N_PR_THER: median": 2,
    }
    for label, value in figures.items():
        app.type(label, value)
    app.tick("Match the SD of AGE too")
    app.visit("Cure rate")
    app.shows("take the published baseline figures as exact")
    app.tab("Other measures")
    expect(app.main.get_by_role("row", name="Matched averages")).to_contain_text("0.28 (0.21 to 0.39)")
    app.visit("Compare methods")
    app.shows("Unavailable: Matched prognosis")


def test_an_ambiguous_file_is_asked_about(new_user):
    rows = [
        "arm;start;end;status",
        "old;01/02/2020;01/04/2020;2",
        "old;01/02/2020;02/06/2020;1",
        "new;01/02/2020;03/05/2020;1",
    ]
    app = new_user()
    app.upload({"name": "typed.csv", "mimeType": "text/csv", "buffer": "\r\n".join(rows).encode("utf-16")})
    app.shows("choose which values of status mean that the event happened")
    app.choose("Values that mean the event", "2")
    app.shows("the day or the month may come first")
    app.click("Day first")
    app.shows("1 had the event, 1 censored; followed for up to 122 days")


def test_a_registry_with_gaps_reaches_a_report_with_every_control(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "data" / "pbc.csv")
    app.choose("trt is", "(empty)", within="group-control")
    app.choose("trt is", "1.0", within="group-trial")
    app.choose("Values that mean", "2")
    app.confirm_outcome("death", "days")
    app.click("The data are right as they are")  # a transplant counts as censored
    app.visit("Covariates")
    app.choose("Covariates", "age", "stage", "platelet", "protime", "bili", "albumin", "edema")
    app.visit("Report")
    report = app.download("Report as a web page", tmp_path).read_text(encoding="utf-8")
    assert "Trial (158 patients) against Historical controls (106 patients)" in report
    assert (
        re.search(r"Gaps were filled in for \d+ of the 106 patients", report) and "first completed data set" in report
    )


def test_rows_for_each_endpoint_reach_a_report_that_names_the_endpoint_and_its_unit(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "data" / "colon.csv")
    app.choose("rx is", "Lev+5FU", within="group-trial")
    app.click("One for each endpoint: use etype 1")
    app.confirm_outcome("relapse", "days")
    app.visit("Report")
    app.shows("Should death count as an event?")
    expect(app.sidebar).to_contain_text("open question")
    expect(app.main).not_to_contain_text("percentage points")
    app.click("Count death too")
    app.visit("Covariates")
    app.choose("Covariates", "age", "nodes", "extent")
    app.visit("Report")
    report = app.download("Report as a web page", tmp_path).read_text(encoding="utf-8")
    assert "alive and free of relapse" in report and " years" in report and "Count death too" in report
