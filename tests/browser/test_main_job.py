import pandas as pd
from playwright.sync_api import expect


def test_from_an_uploaded_file_to_the_adjusted_rate(new_user, shared, tmp_path):
    app = new_user()
    app.shows("These patients are simulated")
    app.upload(shared / "data" / "GSE6532_LUMINAL_demo.txt")
    for group, value in ("group-control", "none"), ("group-trial", "tamoxifen"):
        app.empty("Defined by", group)
        app.choose("Defined by", "treatment", within=group)
        expect(app.widget("treatment is", group)).to_contain_text(value)
    app.choose("Time to event", "t.dmfs")
    app.choose("Its unit", "days")
    app.type("The event is called", "relapse")
    app.type("Name", "Untreated", "group-control")
    expect(app.widget("Event column").locator("input")).to_have_value("e.dmfs")
    app.shows("Untreated: 125 patients; 28 relapsed, 97 censored")
    app.confirm_outcome()

    app.follow("Next: Covariates")
    app.shows("Cannot be balanced")
    app.choose("Covariates", "age", "grade", "size", "er")
    app.choose("Numbers that stand for categories", "grade")
    app.shows("grade: 3", "t.dmfs and e.dmfs (the outcome)")
    app.tick("Advanced")
    app.tick("Fill in")  # the paper's numbers are of the complete patients
    app.shows("Should the comparison allow for node?")
    app.click("The data are right as they are")

    app.follow("Next: Weights")
    app.shows("as much information as about 14 equally weighted")

    app.follow("Next: Survival curves")
    app.shows("Patients at risk", "Untreated, matched averages (MAIC)")

    app.follow("Next: Cure rate")
    app.shows("At 11 years", "free of relapse, against an estimated 51% had such patients", "size: 14 of 104")
    app.tick("Advanced")
    app.choose("Correct for who left", "Never")
    app.choose("Horizon: the time", "The last time both groups reach (5,029 days)")
    app.shows(
        "At 5,029 days (13.8 years), 63% of",
        "free of relapse, against an estimated 28%",
        "This result is fragile",
        "Effective sample size: 14 of 104",
    )
    app.tab("All numbers")
    table = pd.read_csv(app.download("Download every estimate", tmp_path))
    assert table.query("method == 'Matched averages (MAIC)'")["estimate"].iloc[0].round(4) == 0.2777
    app.shows("against an estimated 28%")

    app.follow("Next: Can I trust it?")
    app.shows("This result is fragile")
    app.tab("Who drives it?")
    app.shows("12.6% (without OXFU_382)", "49.6% (without OXFU_181)")

    app.visit("Data")
    expect(app.widget("Time to event").locator("input")).to_have_value("t.dmfs")
    expect(app.sidebar).to_contain_text("age, grade, size and er")
    app.visit("Cure rate")
    app.click("effective patients remain")
    app.shows("Should the comparison allow for pgr and node?")  # the reason was given for node alone
    app.click("The data are right as they are")
    app.shows("Free of relapse at 2,100 days")
    expect(app.main).not_to_contain_text("Few patients are left")


def test_impossible_balance_is_named_and_can_be_mended(new_user, shared):
    app = new_user()
    app.choose("Or try an example", "Public data: GSE6532, the paper's example")
    app.shows("drop GSE6532_LUMINAL_demo.txt in the box above")
    app.upload(shared / "data" / "GSE6532_LUMINAL_demo.txt")
    app.visit("Covariates")
    app.choose("Covariates", "node")
    app.shows("cannot be balanced", "Drop node", "changes whom the answer is about")
    app.click("Restrict both groups to patients whose node is 0")
    expect(app.main).not_to_contain_text("The groups cannot be balanced")
    app.visit("Cure rate")
    app.shows("in the Tamoxifen group whose node is 0", "112 of the 255 in the Tamoxifen group")
    app.visit("Data")
    app.tab("Patient flow")
    app.shows("Not selected by “node is 0”")
