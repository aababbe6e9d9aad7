import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

from playwright.sync_api import expect

from cureapp.dashboard.shell import PAGES
from helpers import FIXTURES, ROOT
from live_app import free_port, running, serving

THEME_BLUE = "rgb(20, 102, 159)"


def test_a_wheel_runs_from_any_folder_with_its_theme_and_an_instructors_examples(new_user, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/cureapp/app/.streamlit/config.toml").exists()
    (tmp_path / "lessons").mkdir()
    shutil.copy(FIXTURES / "version-1.cureapp", tmp_path / "lessons")
    with serving(tmp_path, "--examples", "lessons", env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}) as url:
        app = new_user("report", url)
        expect(app.main.get_by_role("button", name="Report for Word")).to_have_css("background-color", THEME_BLUE)
        app.visit("Data")
        app.choose("Or try an example", "Workshop: version-1")
        expect(app.sidebar).to_contain_text("Old treatment")
    assert "no log-in" not in (tmp_path / "server.log").read_text()


def test_streamlit_run_copes_with_a_deep_link_on_a_cold_server(new_user, tmp_path):
    port = free_port()
    with running(
        ["streamlit", "run", str(ROOT / "app.py"), f"--server.port={port}", "--server.headless=true"], port, tmp_path
    ):
        app = new_user("weights", f"http://127.0.0.1:{port}")
        app.shows("effective sample size")
        expect(app.sidebar).to_contain_text("Simulated lymphoma trial")


def test_no_page_is_wider_than_a_tablet(new_user):
    app = new_user(viewport={"width": 768, "height": 1024}, color_scheme="dark")
    for name in PAGES:
        if name == "methods":
            continue
        app.open(name)
        app.shows("Next:")
        expect(app.page.get_by_role("dialog"), name).to_have_count(0)
        assert app.main.evaluate("main => main.scrollWidth <= main.clientWidth"), name


def test_on_this_machine_only_its_own_names_are_answered(server):
    def status(name):
        connection = HTTPConnection(urlsplit(server).netloc)
        handshake = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        handshake |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Host": name, "Origin": f"http://{name}"}
        with closing(connection):
            connection.request("GET", "/_stcore/stream", headers=handshake)
            return connection.getresponse().status

    assert [status(name) for name in ("localhost", "[::1]", "elsewhere.example")] == [101, 101, 403]
