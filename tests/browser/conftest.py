import os
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from helpers import unavailable
from live_app import QUIET_CHROMIUM, Dashboard, serving

# The same engine without a browser's own interface comes first, as it needs a third less processor time.
BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
V8_FLAGS = [
    "--no-enable-lazy-source-positions",  # or plotly is parsed twice when the browser is driven
    "--no-turbofan",  # a page lives too briefly for optimising, or frequent collections, to pay
    "--no-flush-bytecode",
    "--min-semi-space-size=64",
    "--initial-old-space-size=512",
]
# Tests have no graphics card, and need no stand-in for one.
THRIFTY = ["--disable-gpu", "--disable-software-rasterizer", f"--js-flags={' '.join(V8_FLAGS)}"]
# Spinners are drawn by the processor, sixty times a second, while the server needs it.
NO_ANIMATION = """
const sheet = new CSSStyleSheet();
sheet.replaceSync("*, ::before, ::after { animation-duration: 0s !important; transition-duration: 0s !important; }");
document.adoptedStyleSheets.push(sheet);
"""


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        unavailable("Chromium is not on PATH, and CHROMIUM does not name it")
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM + THRIFTY)
        except Error:
            unavailable(f"{path} does not start")
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="session")
def server(browser, server_folder):
    with serving(server_folder) as url:
        yield url


@pytest.fixture(scope="session")
def spare_tabs(browser):
    """Tabs that earlier tests left, wiped. They have Streamlit's scripts compiled, which saves seconds a test."""
    return []


def new_tab(browser, options):
    context = browser.new_context(**{"viewport": {"width": 1366, "height": 768}} | options)
    context.add_init_script(NO_ANIMATION)
    return context.new_page()


def wipe(tab, server):
    """Leaves the tab on the server's site, with nothing by which the app could know it again."""
    for other in tab.context.pages:
        if other is not tab:
            other.close()
    tab.goto(f"{server}/_stcore/health")
    tab.evaluate("localStorage.clear(); sessionStorage.clear()")
    tab.context.clear_cookies()


@pytest.fixture
def new_user(browser, server, server_folder, spare_tabs):
    """Opens the app as a new user. Afterwards: no outside request was made and no fault was logged.

    A test that changes the tab itself, as by a route, asks for a `private` one.
    """
    borrowed, private_tabs, requests = [], [], []
    logged = len((server_folder / "server.log").read_text())

    def note(request):
        requests.append(request.url)

    def open_app(path="", url=server, private=False, **options):
        if private or options or url != server:
            tab = new_tab(browser, options)
            private_tabs.append(tab)
        else:
            tab = spare_tabs.pop() if spare_tabs else new_tab(browser, {})
            borrowed.append(tab)
        tab.context.on("request", note)
        return Dashboard(tab, url).open(path)

    yield open_app
    for tab in private_tabs:
        tab.context.close()
    for tab in borrowed:
        tab.context.remove_listener("request", note)
        wipe(tab, server)
        spare_tabs.append(tab)
    assert [url for url in requests if not url.startswith(("http://127.0.0.1:", "data:", "blob:"))] == []
    log = (server_folder / "server.log").read_text()[logged:]
    assert "Traceback" not in log and "Unexpected" not in log, log
