import os
import zipfile

from playwright.sync_api import expect

from helpers import simulated
from live_app import Dashboard, serving

AWKWARD = ["<b>x</b>", ">65 $a_b$ :smile: ![i](http://127.0.0.1:9/i.png) **=1+1**"]


def own_file(name, seed=0):
    return {"name": name, "mimeType": "text/csv", "buffer": simulated(seed=seed).to_csv(index=False).encode()}


def test_work_survives_a_refresh_and_a_bad_upload_until_it_is_cleared(new_user):
    app = new_user()
    app.upload(own_file("mine.csv"))
    app.visit("Covariates")
    app.choose("Covariates", "age")
    app.page.reload()
    expect(app.sidebar).to_contain_text("Covariates: age")
    assert app.page.url == f"{app.url}/covariates"
    expect(new_user().sidebar).not_to_contain_text("mine.csv")

    app.visit("Data")
    app.upload({"name": "broken.xlsx", "mimeType": "application/zip", "buffer": b"PK\x03\x04 cut off"})
    app.shows("Nothing was changed", "broken.xlsx is damaged")
    expect(app.sidebar).to_contain_text("Covariates: age")

    other_tab = Dashboard(app.page.context.new_page(), app.url).open()
    expect(other_tab.sidebar).to_contain_text("mine.csv")
    app.click("Save or clear")
    app.click("Clear my data")
    for tab in app, other_tab:
        tab.open()
        expect(tab.sidebar).to_contain_text("Simulated lymphoma trial")
    app.upload(own_file("later.csv"))
    other_tab.click("Save or clear")
    other_tab.click("Clear my data")
    expect(app.open().sidebar).to_contain_text("Simulated lymphoma trial")


def test_work_survives_a_sleep_that_outlasts_the_session(new_user, tmp_path):
    with serving(tmp_path, env=os.environ | {"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "0"}) as url:
        app, links = new_user(url=url), []
        app.page.route_web_socket("**/stream", lambda link: links.append((link, link.connect_to_server())))
        app.open().upload(own_file("mine.csv"))
        app.visit("Covariates")
        app.choose("Covariates", "age")
        for end in reversed(links[0]):
            end.close()
        for _ in range(300):
            if len(links) == 1:
                app.page.wait_for_timeout(100)
        assert len(links) == 2
        app.visit("Weights")
        expect(app.page.get_by_text("Your work is as you left it")).to_be_visible()
        app.visit("Covariates")
        app.choose("Covariates", "stage")
        expect(app.sidebar).to_contain_text("Covariates: age and stage")


def test_each_tab_gets_its_own_work_back(new_user):
    first = new_user()
    first.upload(own_file("mine.csv"))
    second = Dashboard(first.page.context.new_page(), first.url).open("covariates")
    second.choose("Covariates", "stage")
    first.open()
    expect(first.sidebar).to_contain_text("Covariates: none chosen")
    second.page.reload()
    expect(second.sidebar).to_contain_text("Covariates: stage")


def test_no_cookie_opens_a_users_work(new_user):
    owner = new_user()
    owner.upload(own_file("mine.csv"))
    other = new_user(private=True)
    other.page.goto(f"{other.url}/_stcore/health")
    other.page.evaluate("localStorage.clear(); sessionStorage.clear()")
    other.page.context.add_cookies(owner.page.context.cookies())  # what a server on another port is sent
    expect(other.open().sidebar).to_contain_text("Simulated lymphoma trial")
    browser_name = owner.page.evaluate("window.cureappToken").partition(".")[0]
    assert not any(browser_name in cookie["value"] for cookie in owner.page.context.cookies())


def test_two_users_downloading_at_once_get_their_own_files(new_user, tmp_path):
    users = {name: new_user() for name in ("one.csv", "two.csv")}
    for seed, (name, app) in enumerate(users.items()):
        app.upload(own_file(name, seed))
        app.click("Save or clear")
    one, two = users.values()
    with one.page.expect_download() as first, two.page.expect_download() as second:
        for app in one, two:
            app.page.get_by_role("button", name="Save analysis").click()
    assert one.page.request.get(first.value.url).headers["cache-control"] == "no-store"
    assert first.value.suggested_filename != second.value.suggested_filename
    for seed, (name, download) in enumerate(zip(users, (first, second), strict=True)):
        download.value.save_as(tmp_path / name)
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert archive.read(name) == own_file(name, seed)["buffer"]


def test_users_text_stays_text(new_user, tmp_path):
    app = new_user()
    for group, name in zip(("group-control", "group-trial"), AWKWARD, strict=True):
        app.type("Name", name, group)
    for page in "Covariates", "Weights", "Survival curves", "Cure rate", "Report":
        app.visit(page)
        app.shows(AWKWARD[0])
        for place in app.main, app.sidebar:
            assert all(name in place.inner_text().replace("\u2060", "") for name in AWKWARD)
            assert place.locator("b, .katex, img, a[href*=':9']").count() == 0
        if page == "Survival curves":
            expect(app.main.locator(".legend")).to_contain_text(AWKWARD[1])
    report = app.download("Report as a web page", tmp_path).read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in report and "<b>" not in report


def test_leaving_a_text_box_by_tapping_a_page_link_loses_nothing(new_user):
    app = new_user()
    in_use = app.sidebar.locator(".st-key-in-use")
    before = in_use.inner_text()
    for attempt in range(4):
        app.visit("Survival curves")
        app.widget("Times").locator("input").fill(str(12 + attempt))
        app.visit("Data")
        app.tick("Show the true answer")
        expect(app.widget("Name", "group-control").locator("input")).to_have_value("Registry")
        assert in_use.inner_text() == before
