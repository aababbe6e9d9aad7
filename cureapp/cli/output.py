"""What commands put out: their progress, and a folder of results.

Only files that cureapp wrote, and that are unchanged since, are replaced or deleted. It knows them by a list of their
hashes, which it keeps in the folder.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cureapp.core.jobs import Job, stepwise
from cureapp.core.problems import Refusal
from cureapp.data.files.saved import UNFINISHED, check_writable, naming, write_file
from cureapp.report import exports
from cureapp.report.documents import RENDERERS

OUR_NAMES = [
    *(f"report.{kind}" for kind in RENDERERS),
    *("result.json", "tables.xlsx", "plan.toml", "reproduce.py"),
    *(f"tables/{name}.csv" for name in exports.TABLE_NAMES),
    *(f"figures/{name}.{kind}" for name in exports.FIGURE_NAMES for kind in exports.IMAGE_KINDS),
]
SUBFOLDERS = ("tables", "figures")
HASHES = "cureapp.sha256"
LIST_OF_HASHES = re.compile(rb"([0-9a-f]{64}  .+\n)*")


def show_progress(jobs: Iterable[Job[Any]]) -> None:
    """Does the jobs, with a bar on a terminal and in silence in a pipe."""
    with tqdm(total=1, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        for job in stepwise(jobs):
            bar.set_description(job.doing, refresh=False)
            bar.n = job.share
            bar.refresh()


def check_folder(folder: Path, inputs: set[Path]) -> None:
    clash = inputs.intersection(folder / name for name in OUR_NAMES)
    if clash:
        raise Refusal(f"--out would overwrite {clash.pop()}, which this analysis reads.", "Choose another folder.")
    _our_earlier_files(folder)


def write_folder(folder: Path, files: Mapping[str, bytes], private: bool = False) -> None:
    """Writes the files aside, removes an earlier run's, and moves them in. So two runs' files are never mixed."""
    staging = folder / UNFINISHED
    hashes = "".join(_line(name, content) for name, content in files.items())
    try:
        _clear(staging)
        for name, content in files.items():
            with naming(folder / name):
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(staging / name, content, private, meant_for=folder / name)
        write_file(staging / HASHES, hashes.encode(), private, meant_for=folder / HASHES)
        earlier = _our_earlier_files(folder)  # again, as the work took a while
        with naming(folder, "Its results are now incomplete: run again."):
            for path in earlier:
                path.unlink()
            for name in HASHES, *files:
                (folder / name).parent.mkdir(exist_ok=True)
                (staging / name).replace(folder / name)
    finally:
        _clear(staging)


def _clear(staging: Path) -> None:
    """Removes what a run set aside, and nothing else."""
    names = [name + ending for name in (HASHES, *OUR_NAMES) for ending in ("", f".{UNFINISHED}")]
    for name in names if staging.is_dir() else ():
        (staging / name).unlink(missing_ok=True)
    for name in *SUBFOLDERS, ".":
        with suppress(OSError):
            (staging / name).rmdir()


def _our_earlier_files(folder: Path) -> list[Path]:
    """Those of an earlier run. Any other file under one of our names is refused, as is one that cannot be replaced."""
    record = folder / HASHES
    for path in record, *(folder / name / HASHES for name in SUBFOLDERS):
        check_writable(path)
    written = record.read_bytes() if record.exists() else b""
    if record.is_symlink() or not LIST_OF_HASHES.fullmatch(written):
        raise _not_ours(record, "cureapp did not write")
    present = [name for name in OUR_NAMES if os.path.lexists(folder / name)]
    for name in present:
        path = folder / name
        if path.is_symlink() or not path.is_file() or f"  {name}\n".encode() not in written:
            raise _not_ours(path, "cureapp did not write")
        check_writable(path)
        if _line(name, path.read_bytes()).encode() not in written:
            raise _not_ours(path, "has been changed since cureapp wrote it")
    return [folder / name for name in present]


def _line(name: str, content: bytes) -> str:
    """As sha256sum writes it."""
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n"


def _not_ours(path: Path, why: str) -> Refusal:
    return Refusal(f"--out would replace or delete {path}, which {why}.", "Move it, or choose another folder.")
