"""Writing a folder of results: checked before the work, all or nothing, and never over anyone else's files.

The new files are written to a folder within it, whose renaming decides the outcome. Before that the earlier results
stand, and after it the new ones do. `settle` makes that so, however often it is interrupted.
"""

import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cureapp.files.writing import UNFINISHED, check_writable, naming, write_file
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.present import exports
from cureapp.present.report_file import RENDERERS
from cureapp.result import strict_json

OUR_NAMES = [
    *(f"report.{kind}" for kind in RENDERERS),
    *("result.json", "tables.xlsx", "plan.toml", "reproduce.py"),
    *(f"tables/{name}.csv" for name in exports.TABLE_NAMES),
    *(f"figures/{name}.{kind}" for name in exports.FIGURE_NAMES for kind in exports.IMAGE_KINDS),
]
FINISHED = "cureapp-finished"
REMOVAL = b""  # staged for an earlier file that the new results lack


def check_folder(folder: Path, inputs: set[Path]) -> None:
    settle(folder)
    present = [folder / name for name in OUR_NAMES if (folder / name).exists()]
    clash = inputs.intersection(present)
    if clash:
        raise Refusal(f"--out would overwrite {clash.pop()}, which this analysis reads.", "Choose another folder.")
    earlier = _earlier_plan(folder)
    foreign = present
    if earlier is not None:
        foreign = [path for path in present if path.name == "plan.toml" and not _holds(path, earlier)]
    if foreign:
        raise Refusal(
            f"--out would overwrite {foreign[0]}, which cureapp did not write.", "Move it, or choose another folder."
        )
    for path in {folder / "result.json", *present}:
        check_writable(path)


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes the files in place of an earlier run's, all or none."""
    outdated = {name: REMOVAL for name in OUR_NAMES if (folder / name).exists()}
    changes = outdated | dict(files)
    try:
        for name, content in changes.items():
            staged = folder / UNFINISHED / name
            with naming(folder / name):
                staged.parent.mkdir(parents=True, exist_ok=True)
            write_file(staged, content, meant_for=folder / name)
        for name in changes:  # the work took a while, and a file may have been opened since it was checked
            check_writable(folder / name)
        with naming(folder):
            (folder / UNFINISHED).rename(folder / FINISHED)
        settle(folder)
    finally:
        settle(folder)  # again, in case it was the first that was interrupted


def settle(folder: Path) -> None:
    """Clears results that were half written, and puts in their place any that were written whole."""
    shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    if not (folder / FINISHED).is_dir():
        return
    waiting = f"The rest of the new results are in {folder / FINISHED}, and the next run moves them in."
    for name in OUR_NAMES:
        staged = folder / FINISHED / name
        if staged.exists():
            with naming(folder / name, waiting):
                _move(staged, folder / name)
    shutil.rmtree(folder / FINISHED)


def _move(staged: Path, place: Path) -> None:
    if staged.stat().st_size == len(REMOVAL):
        place.unlink(missing_ok=True)
        staged.unlink()
    else:
        place.parent.mkdir(exist_ok=True)
        staged.replace(place)


def _earlier_plan(folder: Path) -> dict[str, Any] | None:
    """The plan of the results in this folder, if they are ours."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        provenance = json.loads((folder / "result.json").read_bytes())["provenance"]
        if "cureapp" in provenance["versions"] and (folder / "reproduce.py").exists():
            return provenance["plan"]
    return None


def _holds(path: Path, recorded: dict[str, Any]) -> bool:
    """Whether the file is that plan, wherever it finds its data.

    A later release has more keys, so only the recorded ones are compared.
    """

    def agrees(own: Any, wanted: Any) -> bool:
        if isinstance(own, dict) and isinstance(wanted, dict):
            return all(agrees(own.get(key), each) for key, each in wanted.items() if key != "file")
        return own == wanted

    with suppress(OSError, Refusal):
        return agrees(strict_json(Plan.from_toml(path.read_bytes()).model_dump(exclude_none=True)), recorded)
    return False
