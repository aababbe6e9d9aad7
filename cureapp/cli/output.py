"""Writing a folder of results: checked before the work, all or nothing, and never over anyone else's files."""

import json
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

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


def check_folder(folder: Path, inputs: set[Path]) -> None:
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


def check_writable(path: Path) -> None:
    """Refuses a path that cannot be written, without making or changing anything."""
    try:
        if path.exists():
            path.open("r+b").close()
        tempfile.TemporaryFile(dir=next(parent for parent in path.resolve().parents if parent.exists())).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes the files in place of an earlier run's, all or none.

    Everything is written aside first. Then the earlier files move out and the new ones in, or all moves back.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".cureapp-") as aside:
        moves = [
            (folder / name, Path(aside, f"old{number}"))
            for number, name in enumerate(OUR_NAMES)
            if (folder / name).exists()
        ]
        for number, (name, content) in enumerate(files.items()):
            Path(aside, f"new{number}").write_bytes(content)
            moves.append((Path(aside, f"new{number}"), folder / name))
        with ExitStack() as undo:
            for source, destination in moves:
                try:
                    destination.parent.mkdir(exist_ok=True)
                    source.rename(destination)
                except OSError as error:
                    raise _unwritable(source if source.parent != Path(aside) else destination, error) from None
                undo.callback(destination.rename, source)
            undo.pop_all()


def _unwritable(path: Path, error: OSError) -> Refusal:
    way_out = "Close it if it is open in another program, or choose another place. Nothing was written."
    return Refusal(f"Cannot write {path}: {error.strerror}.", way_out)


def _earlier_plan(folder: Path) -> dict[str, Any] | None:
    """The plan of the results in this folder, if they are ours."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        provenance = json.loads((folder / "result.json").read_bytes())["provenance"]
        if "cureapp" in provenance["versions"] and (folder / "reproduce.py").exists():
            return provenance["plan"]
    return None


def _holds(path: Path, recorded: dict[str, Any]) -> bool:
    """Whether the file is that plan. A later release has more keys, so only the recorded ones are compared."""

    def agrees(own: Any, wanted: Any) -> bool:
        if isinstance(own, dict) and isinstance(wanted, dict):
            return all(agrees(own.get(key), each) for key, each in wanted.items())
        return own == wanted

    with suppress(OSError, Refusal):
        return agrees(strict_json(Plan.from_toml(path.read_bytes()).model_dump(exclude_none=True)), recorded)
    return False
