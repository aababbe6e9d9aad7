import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import cureapp
from cureapp import cli
from cureapp.cli import main, run
from cureapp.files.saved import save_analysis
from helpers import make_plan, simulated


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With a plan and its data. Figures are slow to draw, and are tested elsewhere."""
    monkeypatch.setattr("cureapp.present.exports.to_image", lambda chart, kind: kind.encode())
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
    assert "did not write" in capsys.readouterr().err and contents(folder) == before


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
