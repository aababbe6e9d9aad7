import numpy as np
import pandas as pd


def report_text(app, folder):
    app.visit("Report")
    return app.download("Report as a web page", folder).read_text(encoding="utf-8")


def test_late_entry_from_the_question_to_the_report(new_user, shared, tmp_path):
    app = new_user()
    app.upload(shared / "cases" / "timing" / "late-entry.csv")
    app.confirm_outcome("relapse", "years")
    app.click("Allow for late entry")
    app.shows("1,011 entered late")
    app.visit("Covariates")
    app.choose("Covariates", "age", "nodes", "male")
    page = report_text(app, tmp_path)
    assert "effective size 1,188" in page and "can rise" in page and "left truncation" in page


def test_a_trial_is_planned_and_then_finished(new_user, shared, tmp_path):
    registry, enrolled = (shared / "cases" / "timing" / f"planning-{name}.csv" for name in ("registry", "trial"))
    app = new_user()
    app.upload(registry, enrolled)
    app.shows("120 patients; no outcomes yet")
    app.confirm_outcome("relapse", "years")
    app.visit("Covariates")
    app.choose("Covariates", "age", "nodes", "male")
    app.visit("Cure rate")
    app.click("At 5 years")
    app.shows("At least 72 of the 120 patients must be free of relapse at 5 years", "No size is enough")
    assert "Analysis plan of" in report_text(app, tmp_path)
    plan = app.download("Plan file", tmp_path)

    relapsed = np.arange(120) % 3 == 0
    finished = pd.read_csv(enrolled).assign(time=np.where(relapsed, 0.5, 6) + np.arange(120) / 99, event=1 * relapsed)
    finished.to_csv(tmp_path / "final.csv", index=False)
    later = new_user()
    later.upload(plan, registry, tmp_path / "final.csv")
    later.confirm_outcome(unit="years")
    later.visit("Cure rate")
    later.shows("At 5 years, 67% of the Trial group")
    later.type("Horizon (", 4)
    page = report_text(later, tmp_path)
    assert "These have changed since" in page and page.count("Changed since the analysis plan") == 1
