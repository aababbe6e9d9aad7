import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import cureapp
from cureapp import cli
from cureapp.cli import main, run
from cureapp.data.files.saved import save_analysis
from helpers import make_plan, simulated


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With a plan and its data. Figures are slow to draw, and are tested elsewhere."""
    monkeypatch.setattr("cureapp.report.exports.to_image", lambda chart, kind: kind.encode())
    monkeypatch.setattr(run, "report", lambda result, kind, patients: kind.encode())
    monkeypatch.chdir(tmp_path)
    simulated(40, 30).to_csv("data.csv", index=False)
    Path("adjusted.toml").write_text(make_plan(["age"], **ARMS).to_toml())
    Path("plain.toml").write_text(make_plan().to_toml())
    return tmp_path / "out"


ARMS = {role: {"where": {"arm": role, "age": {"min": 0}}} for role in ("control", "trial")}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_second_run_replaces_our_files_and_no_others(folder):
    assert main(["run", "adjusted.toml", "--out", "out"]) == 0
    (folder / "figures" / "mine.png").write_text("mine")
    assert (folder / "figures" / "balance.svg").exists()
    assert main(["run", "plain.toml", "--out", "out"]) == 0
    assert not (folder / "figures" / "balance.svg").exists() and not (folder / "tables" / "balance.csv").exists()
    assert (folder / "figures" / "mine.png").exists() and not list(folder.glob(".*"))


@pytest.mark.parametrize("ours", [False, True])
def test_an_unrelated_plan_is_never_overwritten(folder, capsys, ours):
    main(["run", "plain.toml", "--out", "out"]) if ours else folder.mkdir()
    (folder / "plan.toml").write_text(make_plan(title="Another study").to_toml())
    before = contents(folder)
    assert main(["run", "plain.toml", "--out", "out"]) == 2
    assert "plan.toml, which" in capsys.readouterr().err and contents(folder) == before


def edit_the_report(folder):
    (folder / "report.docx").write_text("with my comments")
    return "report.docx, which has been changed"


def add_a_table(folder):
    (folder / "tables" / "subgroups.csv").write_text("mine")
    return "subgroups.csv, which cureapp did not write"


def link_to_a_copy(folder):
    (folder / "report.html").rename(folder / "kept.html")
    (folder / "report.html").symlink_to("kept.html")
    return "report.html, which cureapp did not write"


def link_to_nothing(folder):
    (folder / "tables" / "power.csv").symlink_to("elsewhere.csv")
    return "power.csv, which cureapp did not write"


@pytest.mark.parametrize("change", [edit_the_report, add_a_table, link_to_a_copy, link_to_nothing])
@pytest.mark.parametrize("during_the_work", [False, True])
def test_what_the_user_changed_or_added_is_refused_by_name(folder, capsys, monkeypatch, change, during_the_work):
    main(["run", "plain.toml", "--out", "out"])
    seen = []

    def change_once(_=None):
        if not seen:
            seen.extend([change(folder), contents(folder)])

    monkeypatch.setattr(run, "show_progress", change_once) if during_the_work else change_once()
    assert main(["run", "adjusted.toml", "--out", "out"]) == 2
    assert seen[0] in capsys.readouterr().err and contents(folder) == seen[1]


@pytest.mark.skipif(sys.platform == "win32", reason="permissions are POSIX's")
def test_files_with_patients_are_their_owners_alone_and_stay_so(folder):
    main(["run", "plain.toml", "--out", "out"])
    assert not (folder / "tables" / "patients.csv").exists()
    main(["run", "plain.toml", "--out", "out", "--name-patients"])
    assert (folder / "tables" / "patients.csv").exists()
    assert {path.stat().st_mode & 0o777 for path in contents(folder)} == {0o600}
    main(["run", "plain.toml", "--out", "out"])
    assert {path.stat().st_mode & 0o777 for path in contents(folder)} == {0o600}


def test_a_file_that_is_opened_during_the_work_leaves_everything_as_it_was(folder, monkeypatch, capsys):
    main(["run", "adjusted.toml", "--out", "out"])
    before, opened = contents(folder), Path.open

    def locked(path, mode="r", *options, **more):
        if path.name == "tables.xlsx" and mode == "r+b":
            raise PermissionError(13, "Permission denied")
        return opened(path, mode, *options, **more)

    monkeypatch.setattr(run, "show_progress", lambda jobs: monkeypatch.setattr(Path, "open", locked))
    assert main(["run", "plain.toml", "--out", "out"]) == 2
    assert "tables.xlsx: Permission denied. Close it" in capsys.readouterr().err and contents(folder) == before


@pytest.mark.parametrize("given", ["plain.toml", "saved.cureapp"])
def test_the_written_plan_finds_its_data_and_the_script_takes_others(folder, monkeypatch, capsys, given):
    Path("saved.cureapp").write_bytes(save_analysis(make_plan(), {"data.csv": Path("data.csv").read_bytes()}))
    for _ in range(2):  # the second run must know the first one's plan for ours
        assert main(["run", given, "--out", "out/deep"]) == 0
    expected = cureapp.run(given).estimates
    assert cureapp.run(folder / "deep" / "plan.toml").estimates.equals(expected)
    for arguments in [], ["."], ["saved.cureapp"]:
        monkeypatch.setattr(sys, "argv", ["reproduce.py", *arguments])
        assert runpy.run_path("out/deep/reproduce.py")["result"].estimates.equals(expected)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("flags", [["--out", "data.csv/out"], ["--report", "data.csv/report.html"]])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(folder, monkeypatch, capsys, flags):
    monkeypatch.setattr(run, "Analysis", None)
    assert main(["run", "plain.toml", *flags]) == 2 and "Cannot write" in capsys.readouterr().err


def test_redirected_output_keeps_its_minus_signs(folder):
    command = [sys.executable, "-m", "cureapp", "run", "plain.toml"]
    printed = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "−" in printed.stdout.decode("utf-8")


def test_an_interrupt_during_start_up_is_quiet(monkeypatch, capsys):
    def interrupted(name):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "import_module", interrupted)
    assert main(["serve"]) == 130 and capsys.readouterr().err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl+C")
def test_an_interrupt_while_the_web_server_starts_is_quiet(tmp_path):
    script = """
import asyncio, signal, uvicorn
from cureapp.cli import main

async def startup(self, sockets):
    signal.raise_signal(signal.SIGINT)
    await asyncio.sleep(30)

uvicorn.Server.startup = startup
signal.signal(signal.SIGINT, signal.default_int_handler)
main(["serve", "--no-browser"])
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 130 and ended.stderr == ""


def test_a_broken_example_stops_the_server_from_starting(folder, capsys):
    Path("broken.toml").write_text(make_plan(["height"]).to_toml())
    assert main(["serve", "--examples", "."]) == 2 and "broken.toml does not open" in capsys.readouterr().err
