"""The dashboard in Chromium, driven as a user would: by labels and visible text."""

import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import expect

QUIET_CHROMIUM = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=30_000)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command, port, folder, **options):
    """A server on loopback. Its output goes to `server.log` in the folder."""
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen([sys.executable, "-m", *command], cwd=folder, stdout=log, stderr=log, **options)
        try:
            for _ in range(1200):
                assert server.poll() is None, (folder / "server.log").read_text()
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield server
        finally:
            server.kill()
            server.wait()


@contextmanager
def serving(folder, *arguments, **options):
    port = free_port()
    with running(["cureapp", "serve", "--no-browser", "--port", str(port), *arguments], port, folder, **options):
        yield f"http://127.0.0.1:{port}"


class Dashboard:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.main, self.sidebar = page.get_by_test_id("stMain"), page.get_by_test_id("stSidebar")
        page.set_default_timeout(30_000)

    def open(self, path=""):
        self.page.goto(f"{self.url}/{path}")
        self.main.locator("h1").wait_for()
        self.page.wait_for_function("window.cureappToken")  # set once this tab has claimed its work
        self.settle()
        return self

    def settle(self):
        """Until the script has been idle for a moment, as one click can start several runs."""
        idle = self.page.locator("[data-test-script-state=notRunning]")
        for _ in range(2):
            self.page.wait_for_timeout(150)
            idle.wait_for(timeout=120_000)

    def visit(self, name):
        self.sidebar.get_by_role("link", name=name).click()
        self.settle()

    def follow(self, name):
        self.main.get_by_role("link", name=name).click()
        self.settle()

    def tab(self, name):
        tab = self.main.get_by_role("tab", name=name)
        if not tab.count() and self.main.get_by_role("tab", name="More").count():
            self.tab("More")
            tab = self.main.get_by_role("button", name=name)
        tab.click()
        self.settle()

    def click(self, name):
        self.page.get_by_role("button", name=name).click()
        self.settle()

    def tick(self, text):
        self.main.get_by_text(text).last.click()
        self.settle()

    def upload(self, *files):
        with self.page.expect_response(lambda response: "upload_file" in response.url):
            self.page.locator("input[type=file]").set_input_files(list(files))
        expect(self.page.get_by_test_id("stFileChip")).to_have_count(0)
        self.settle()

    def widget(self, label, within=None):
        scope = self.main.locator(f".st-key-{within}") if within else self.main
        named = self.page.get_by_test_id("stWidgetLabel").filter(has_text=re.compile(f"^{re.escape(label)}"))
        return scope.get_by_test_id("stElementContainer").filter(has=named).first

    def choose(self, label, *options, within=None):
        """Pick in a select box, or add to a multiselect."""
        for option in options:
            box = self.widget(label, within).locator("input")
            box.click()
            box.fill(option)
            self.page.get_by_role("option", name=re.compile(f"^{re.escape(option)}(:|$)")).first.click()
            box.blur()
            self.settle()

    def empty(self, label, within=None):
        self.widget(label, within).get_by_role("button", name=re.compile("^Clear")).click()
        self.page.keyboard.press("Escape")
        self.settle()

    def type(self, label, text, within=None):
        box = self.widget(label, within).locator("input, textarea")
        box.fill(str(text))
        box.press("Control+Enter" if "\n" in str(text) else "Enter")
        self.settle()

    def download(self, name, folder):
        with self.page.expect_download(timeout=90_000) as waiting:
            self.page.get_by_role("button", name=name).click()
        path = folder / waiting.value.suggested_filename
        waiting.value.save_as(path)
        return path

    def save(self, folder, name="Save analysis"):
        self.page.get_by_role("button", name="Save or clear").click()
        path = self.download(name, folder)
        self.page.keyboard.press("Escape")
        return path

    def undo(self, name):
        self.sidebar.get_by_role("button", name=re.compile(f"Undo .*{re.escape(name)}")).click()
        self.settle()

    def shows(self, *texts):
        for text in texts:
            expect(self.main).to_contain_text(text)

    def confirm_outcome(self, event=None, unit=None):
        """Answers the first question, with what the file does not tell."""
        if event:
            self.choose("The event is", event)
        if unit:
            self.choose("The times", unit)
        self.click("Yes, that is the outcome")

    def resample_less(self):
        """On Cure rate, for tests of point estimates. Those do not depend on the number of resamples."""
        self.tick("Advanced")
        self.type("Bootstrap resamples", 200)
        self.tick("Advanced")
