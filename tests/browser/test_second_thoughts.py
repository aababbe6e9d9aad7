import re
import subprocess
import sys
import time
import zipfile
from itertools import pairwise

from playwright.sync_api import expect
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from cureapp.data.files.saved import save_analysis
from cureapp.teaching.lessons import LESSONS
from helpers import make_plan, simulated
from live_app import Dashboard


def file(name, frame):
    return {"name": name, "mimeType": "text/csv", "buffer": frame.to_csv(index=False).encode()}


def halting_before_tabs(link):
    """As a slow connection can, it lets the browser draw a set of tabs before their new labels arrive."""
    held = []

    def forward(message):
        reply = ForwardMsg.FromString(message)
        if held or reply.delta.add_block.HasField("tab"):
            held.append(message)
        else:
            link.send(message)
        if reply.WhichOneof("type") == "script_finished":
            time.sleep(0.3)
            while held:
                link.send(held.pop(0))

    link.connect_to_server().on_message(forward)


def test_undo_takes_back_a_widget_an_upload_and_a_change_of_example(new_user):
    app = new_user("covariates")
    app.choose("Covariates", "Sex")
    app.visit("Data")
    app.choose("Or try an example", "Simulated lymphoma trial: poor overlap")
    app.upload(file("mine.csv", simulated()))
    app.shows("mine.csv holds the Control group and the Trial group")
    app.undo("the upload of mine.csv")
    expect(app.sidebar).to_contain_text("poor overlap")
    app.undo("Or try an example")
    expect(app.sidebar).to_contain_text("Performance status and Sex")
    app.undo("adding Sex")
    expect(app.sidebar.locator(".st-key-in-use")).not_to_contain_text("Sex")
    app.click("Redo")
    app.click("Reset this example")
    expect(app.sidebar).to_contain_text("LDH and Performance status")


def test_a_plan_dropped_with_a_newer_cut_asks_and_then_says_what_became_of_each(new_user, tmp_path):
    app, (old, new) = new_user(), (dict(list(simulated(150, size).groupby("arm"))) for size in (80, 95))
    app.upload(file("registry.csv", old["control"]), file("study.csv", old["trial"]))
    plan = app.save(tmp_path, "Save the plan alone")
    app.upload(
        {"name": "plan.toml", "mimeType": "text/plain", "buffer": plan.read_bytes()},
        file("study_june.csv", new["trial"]),
    )
    app.shows("Which file goes where?")
    expect(app.main).not_to_contain_text("80 patients")
    app.click("Apply the plan")
    app.shows("95 patients", "study_june.csv, in place of study.csv, holds the Trial group", "registry.csv, as before,")


def test_restrict_starts_with_every_level_and_can_be_lifted_anywhere(new_user):
    app, frame = new_user(), simulated()
    app.upload(file("mine.csv", frame.assign(stage=frame["stage"].mask(frame.index < 20, "IV"))))
    app.tab("Restrict")
    app.choose("Restrict by", "stage")
    app.shows("150 patients")
    app.main.get_by_role("button", name="Remove IV").click()
    app.shows("130 patients")
    app.visit("Covariates")
    app.shows("Only patients whose stage is I, II or III", "stage is not among the covariates")
    app.sidebar.get_by_role("button", name="Lift").first.click()
    expect(app.sidebar).to_contain_text("150 patients")
    app.undo("lifting")
    expect(app.sidebar).to_contain_text("130 patients")


def test_a_join_survives_escape_and_can_be_removed(new_user):
    app, frame = new_user(), simulated().rename_axis("id").reset_index()
    app.upload(
        file("study.csv", frame.drop(columns="age")),
        file("extra.csv", frame[["id", "age"]].rename(columns={"id": "patient"})),
    )
    app.shows("extra.csv is kept but not used")
    app.tab("Join a table")
    app.choose("Baseline table", "extra.csv")
    box = app.widget("Baseline table").locator("input")
    box.click()
    for _ in range(3):
        box.press("Escape")
    app.settle()
    app.shows("extra.csv is joined to")
    app.choose("Baseline table", "None")
    app.shows("extra.csv is kept but not used", "150 patients")


def test_a_tab_that_is_brought_forward_among_others_is_the_open_one(new_user):
    app = new_user(private=True)
    app.upload(*(file(f"{arm}.csv", rows) for arm, rows in simulated().groupby("arm")))
    app.page.route_web_socket("**/stream", halting_before_tabs)
    app.open()
    for name, words in ("Published table", "Which group is known only"), ("Restrict", "Keep only some patients"):
        app.tab(name)
        expect(app.main.get_by_role("tab", selected=True)).to_have_text(name)
        expect(app.main.get_by_role("tabpanel")).to_contain_text(words)


def test_learn_keeps_its_lesson_on_back(new_user):
    app = new_user("learn")
    app.tab("Plateau or cure")
    app.follow("Check your own plateau")
    app.page.go_back()
    app.shows("When a plateau is a cure")


def test_numbers_at_risk_do_not_collide_on_a_phone(new_user):
    app = new_user("learn", viewport={"width": 390, "height": 800})
    numbers = app.main.locator(".textpoint text").filter(has_text=re.compile(r"^[\d,]+$"), visible=True)
    expect(numbers).to_have_count(8)
    boxes = sorted((round(box["y"]), box["x"], box["width"]) for box in (each.bounding_box() for each in numbers.all()))
    assert all(y != next_y or x + width < next_x for (y, x, width), (next_y, next_x, _) in pairwise(boxes))


def test_on_a_phone_a_page_closes_the_sidebar_and_its_tables_fit(new_user):
    app = new_user(viewport={"width": 390, "height": 800})
    app.choose("Or try an example", "Simulated lymphoma trial: a small control arm")
    for page in "Survival curves", "Cure rate":
        app.page.get_by_test_id("stExpandSidebarButton").click()
        app.visit(page)
        expect(app.sidebar).to_have_attribute("data-collapsed", "true")
        assert app.main.locator(".cure-table").evaluate("table => table.scrollWidth <= table.clientWidth"), page


def test_a_registry_gets_a_provisional_interval(new_user):
    app = new_user()
    plan = make_plan(["age", "stage"], bootstrap={"runs": 10_000}, balance={"missing": "exclude"})
    frame = simulated(20_000)
    frame.loc[:4000, "age"] = None
    archive = save_analysis(plan, dict.fromkeys(plan.files, frame.to_csv(index=False).encode()))
    app.upload({"name": "registry.cureapp", "mimeType": "application/zip", "buffer": archive})
    app.sidebar.get_by_role("link", name="Cure rate").click()
    app.shows("Provisional. The intervals so far come from the first 200 of 10,000", "95% interval")
    app.shows("Warnings so far: Many patients were left out.")
    app.page.get_by_role("button", name="Stop").click()
    expect(app.main.get_by_role("button", name="Continue")).to_be_visible()
    expect(app.main.get_by_role("progressbar")).to_be_hidden()
    app.sidebar.get_by_role("link", name="Compare methods").click()
    app.shows("Mixture cure model: ", "Provisional.")
    expect(app.main).to_contain_text(re.compile(r"\(MAIC, main\): \d+% \(\d+% to \d+%\)"))
    expect(app.main.get_by_role("progressbar")).to_be_in_viewport()


def test_every_download_button_gives_its_file(new_user, tmp_path):
    app = new_user()
    assert b"patient,group" in app.download("Template file", tmp_path).read_bytes()
    assert b"version = 4" in app.save(tmp_path, "Save the plan alone").read_bytes()
    assert "plan.toml" in zipfile.ZipFile(app.save(tmp_path)).namelist()
    app.visit("Cure rate")
    expect(app.main.locator(".xtick").first).to_be_in_viewport()
    app.resample_less()
    tables = [
        ("Cure rate", "All numbers", "Download every estimate"),
        ("Simulation", "Errors in the cure rate", "Download this table"),
    ]
    for page, tab, label in tables:
        app.visit(page)
        app.tab(tab)
        assert b"estimator" in app.download(label, tmp_path).read_bytes().lower()
    app.visit("Report")
    assert b"an estimated 47%" in app.download("Report as a web page", tmp_path).read_bytes()
    assert b"weight_maic" in app.download("Each patient's weights", tmp_path).read_bytes()
    members = {
        "Report for Word": "word/document.xml",
        "Figures": "figures/balance.pdf",
        "Tables as a workbook": "xl/workbook.xml",
        "Tables as CSV": "tables/medians.csv",
    }
    for label, member in members.items():
        assert member in zipfile.ZipFile(app.download(label, tmp_path)).namelist()
    zipfile.ZipFile(app.download("Python script", tmp_path)).extractall(tmp_path / "script")
    script = subprocess.run(
        [sys.executable, tmp_path / "script" / "reproduce.py"], capture_output=True, text=True, check=True
    )
    assert script.stderr == "" and "maic" in script.stdout


def test_after_clearing_neither_another_tab_nor_an_old_link_gives_the_patients(new_user):
    app = new_user()
    app.upload(file("mine.csv", simulated()))
    other, downloads = Dashboard(app.page.context.new_page(), app.url).open(), []
    other.page.on("download", lambda download: downloads.append(download.url))
    other.click("Save or clear")
    with other.page.expect_download():
        other.click("Save analysis")
    assert app.page.request.get(downloads[0]).ok
    app.click("Save or clear")
    app.click("Clear my data")
    assert app.page.request.get(downloads[0]).status == 404
    with other.page.expect_download() as again:
        other.click("Save analysis")
    assert again.value.path().read_bytes().startswith(b"The data were cleared")


def test_a_download_holds_what_was_typed_just_before_it(new_user, tmp_path):
    app = new_user("report")
    app.tick("Say where each group comes from")
    app.widget("Registry: source").locator("input").fill("The Northern registry")
    assert "The Northern registry" in app.download("Report as a web page", tmp_path).read_text(encoding="utf-8")
    app.visit("Cure rate")
    app.choose("Horizon", "A time I choose")
    app.tab("All numbers")
    app.main.locator(".st-key-horizon input").fill("24")
    assert "at 24 months" in app.download("Download every estimate", tmp_path).read_text(encoding="utf-8")


def test_the_answer_and_every_lesson_fit_a_projector(new_user):
    app = new_user("cure_rate", viewport={"width": 1280, "height": 720})

    def lowest(*selectors):
        return max(
            box["y"] + box["height"] for each in selectors for box in [app.main.locator(each).last.bounding_box()]
        )

    app.shows("No check found a problem")
    assert lowest(".st-key-wide-lead .js-plotly-plot", ".st-key-cautions .stAlert") <= 720
    app.visit("Learn")
    for lesson in LESSONS:
        app.tab(lesson.name)
        app.main.get_by_test_id("stRadio").get_by_text(lesson.answers[0], exact=True).click()
        app.settle()
        app.tick("Reveal the answer")
        assert lowest(".cure-axis", ".stSlider") <= 720, lesson.name
