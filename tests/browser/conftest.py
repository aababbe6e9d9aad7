import os
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from dashboard import QUIET_CHROMIUM, Dashboard, serving
from helpers import unavailable

# The same engine without a browser's own interface comes first, as it needs a third less processor time.
BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        unavailable("Chromium is not on PATH, and CHROMIUM does not name it")
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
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


@pytest.fixture
def new_user(browser, server, server_folder):
    """Opens the app in a fresh browser. Afterwards: no outside request was made and no fault was logged."""
    contexts, requests, logged = [], [], len((server_folder / "server.log").read_text())

    def open_app(path="", url=server, **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1366, "height": 768}} | options))
        contexts[-1].on("request", lambda request: requests.append(request.url))
        return Dashboard(contexts[-1].new_page(), url).open(path)

    yield open_app
    for context in contexts:
        context.close()
    assert [url for url in requests if not url.startswith(("http://127.0.0.1:", "data:", "blob:"))] == []
    log = (server_folder / "server.log").read_text()[logged:]
    assert "Traceback" not in log and "Unexpected" not in log, log
