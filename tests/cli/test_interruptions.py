"""Writing is stopped at each of its steps, and no file is found broken or among another run's."""

import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from errno import ENOSPC
from itertools import count
from pathlib import Path

import pytest

from cureapp.cli import output, run
from cureapp.data.files import saved

MINE = {"notes.txt": b"mine", "figures/mine.png": b"mine"}
EARLIER = {"report.html": b"old report", "figures/balance.svg": b"old figure", "result.json": b"old result"}
NEW = {"report.html": b"new report", "tables/estimates.csv": b"new table", "result.json": b"new result"}
WRITERS = {output.__file__, saved.__file__}
# Tracing can also interrupt on the way out of a `with`, and so leave its file to be closed by the collector.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.name != output.HASHES)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files if path.is_file()}


def filled(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def stopped_at(step, stop, write):
    """Calls `stop` before that line of the writing code runs. Returns whether there were so many."""
    lines = count()
    reached = []

    def trace(frame, event, _):
        if frame.f_code.co_filename not in WRITERS:
            return None
        if event == "line" and next(lines) == step:
            reached.append(step)
            stop()
        return trace

    def traced():
        sys.settrace(trace)
        try:
            with suppress(KeyboardInterrupt):
                write()
        finally:
            sys.settrace(None)

    # An interrupt on the way out of a handler leaves its exception with the thread, and in later tracebacks.
    with ThreadPoolExecutor(1) as own_thread:
        own_thread.submit(traced).result()
    return bool(reached)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(autouse=True)
def few_names_and_no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(output, "OUR_NAMES", list(EARLIER | NEW))
    monkeypatch.setattr(os, "fsync", lambda _: None)


def test_an_interrupt_or_a_kill_at_any_line_mixes_no_runs_and_stops_no_later_one(tmp_path):
    folder = filled(tmp_path / "out", MINE)
    killed = tmp_path / "killed"
    outcomes = set()

    def stop():
        shutil.copytree(folder, killed)  # what a kill, after which no line runs, would leave
        interrupt()

    for step in count():
        output.write_folder(folder, EARLIER)
        assert contents(folder) == MINE | EARLIER
        if not stopped_at(step, stop, lambda: output.write_folder(folder, NEW)):
            break
        for each in folder, killed:
            found = {item for item in contents(each).items() if not item[0].startswith(saved.UNFINISHED)}
            assert found <= (MINE | EARLIER).items() or found <= (MINE | NEW).items(), step
            outcomes.add(contents(each).get("report.html"))
        output.write_folder(killed, NEW)
        assert contents(killed) == MINE | NEW, step
        shutil.rmtree(killed)
    assert outcomes == {b"old report", None, b"new report"} and contents(folder) == MINE | NEW


def test_a_single_file_is_never_half_written(tmp_path):
    for step in count():
        filled(tmp_path, {"keep.docx": b"earlier"})
        if not stopped_at(step, interrupt, lambda: saved.write_file(tmp_path / "keep.docx", b"new")):
            break
        assert contents(tmp_path) in ({"keep.docx": b"earlier"}, {"keep.docx": b"new"}), step
    assert step > 5


def test_a_full_disk_names_the_file_and_spoils_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(ENOSPC, "No space left on device")

    output.write_folder(tmp_path, EARLIER)
    monkeypatch.setattr(os, "fsync", full)
    report = tmp_path / "report.html"
    for write in lambda: saved.write_file(report, b"new"), lambda: output.write_folder(tmp_path, NEW):
        with pytest.raises(OSError) as caught:
            write()
        assert str(caught.value).startswith(f"Cannot write {report}: No space left on device. Make room")
        assert caught.value.errno == ENOSPC and contents(tmp_path) == EARLIER


@pytest.mark.skipif(sys.platform == "win32", reason="permissions, links and SIGTERM are POSIX's")
def test_a_replaced_file_keeps_its_permissions_and_links_and_a_sigterm_unwinds(tmp_path):
    output.write_folder(tmp_path, EARLIER)
    report = tmp_path / "report.html"
    report.chmod(0o640)
    output.write_folder(tmp_path, NEW)
    Path(tmp_path, "link.html").symlink_to(report)
    saved.write_file(tmp_path / "link.html", b"through the link")
    assert report.read_bytes() == b"through the link" and report.stat().st_mode & 0o777 == 0o640
    with pytest.raises(SystemExit, match="143"), run._tidying_up_when_terminated():
        signal.raise_signal(signal.SIGTERM)
