"""How quickly the dashboard answers one user, in Chromium. Needs the test extra.

Usage: python benchmarks/pages.py FOLDER_WITH_GSE6532_LUMINAL_demo.txt
"""

import shutil
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import Error, sync_playwright
from scale import simulated_study

from cureapp.data.files.saved import save_analysis

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests" / "browser"))
from live_app import QUIET_CHROMIUM, Dashboard, serving


@contextmanager
def timing(what):
    start = time.perf_counter()
    yield
    print(f"{what}: {time.perf_counter() - start:.2f} s", flush=True)


def until(app, text):
    shown = "text => document.querySelector('main').innerText.includes(text)"
    app.page.wait_for_function(shown, arg=text, timeout=1_200_000)


def switch(app, page, text):
    app.sidebar.get_by_role("link", name=page).click()
    until(app, text)


def gse6532(app, folder):
    app.visit("Data")
    app.choose("Or try an example", "Public data: GSE6532, the paper's example")
    app.upload(folder / "GSE6532_LUMINAL_demo.txt")
    app.visit("Covariates")
    with timing("GSE6532, a change of covariate redraws its page"):
        app.main.get_by_role("button", name="Remove er").click()
        until(app, "of the 3 covariates")
        app.page.locator("[data-test-script-state=notRunning]").wait_for()
    with timing("  and then the Cure rate page, with 2,000 new resamples"):
        switch(app, "Cure rate", "Each diamond")


def saved_study(controls, **options):
    content, plan = simulated_study(controls, **options)
    archive = save_analysis(plan, {"simulated.csv": content})
    return {"name": "large.cureapp", "mimeType": "application/zip", "buffer": archive}


def registry(app):
    app.visit("Data")
    app.upload(saved_study(20_000))
    with timing("20,000 controls, Cure rate to its provisional interval"):
        switch(app, "Cure rate", "Provisional")
        until(app, "95% interval")
    with timing("  and from there to the final one"):
        until(app, "interval is final")
    with timing("  and from there to the other four methods' and the verdict"):
        until(app, "Each diamond")
    with timing("  Compare methods, with the intervals that are done"):
        switch(app, "Compare methods", "interval is final")
        until(app, "Each method's estimate")
    with timing("  and from there to the final ones, without the cure models"):
        until(app, "Resampling the cure models")
    with timing("  and from there to theirs"):
        app.page.locator("[data-test-script-state=notRunning]").wait_for(timeout=1_200_000)


def large(app):
    study = saved_study(100_000)
    app.visit("Data")
    with timing("100,000 controls, upload to counts"):
        app.upload(study)
        until(app, "100,000 patients")
    pages = {
        "Covariates": "The distribution of",
        "Weights": "shaded strip",
        "Survival curves": "Patients at risk",
        "Cure rate": "an estimated",
        "Data": "100,000 patients",
    }
    for page, text in pages.items():
        with timing(f"  {page}"):
            switch(app, page, text)


def stopping(app):
    """Stops the imputation, and then the fits, again and again until the page is whole."""
    app.upload(saved_study(100_000, covariates=4, needs_both=True))
    app.sidebar.get_by_role("link", name="Weights").click()
    until(app, "Estimating")
    waits = []
    while True:
        app.page.wait_for_timeout(1500)
        if not app.main.get_by_role("progressbar").is_visible():
            break
        app.page.get_by_role("button", name="Stop").click()
        start = time.perf_counter()
        app.page.locator("[data-test-script-state=notRunning]").wait_for()
        waits.append(time.perf_counter() - start)
        with suppress(Error):  # the work may just have ended
            app.main.get_by_role("button", name="Continue").click(timeout=2000)
    print(f"100,000 controls that need both corrections, Stop: at most {max(waits):.2f} s, in {len(waits)} tries")


def first_chart(browser, folder):
    """Seconds from the command to a chart, in a browser that has nothing cached."""
    page, start = browser.new_page(), time.perf_counter()
    with serving(folder) as url:
        page.goto(f"{url}/weights")
        page.locator(".scatterlayer .point").first.wait_for()
        seconds = time.perf_counter() - start
        page.close()
        return seconds


def main():
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        path = shutil.which("chromium") or shutil.which("chromium-headless-shell")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
        starts = sorted(first_chart(browser, Path(folder)) for _ in range(7))
        print(f"From the command to the first chart: median {starts[3]:.1f} s ({starts[0]:.1f} to {starts[-1]:.1f})")
        with serving(Path(folder)) as url:
            app = Dashboard(browser.new_page(), url).open()
            gse6532(app, Path(sys.argv[1]))
            registry(app)
            large(app)
            stopping(app)


if __name__ == "__main__":
    main()
