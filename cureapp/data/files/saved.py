"""What cureapp saves: an analysis as one zip file with its plan and data, and any file on disk.

Every file is written so that an earlier one is never left broken.
"""

import io
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from errno import EACCES, EDQUOT, EFBIG, ENOSPC, ENOTDIR
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from cureapp.core.plan import FileSpec, Group, Plan
from cureapp.core.problems import Refusal
from cureapp.data.files.formats import Content, Sources
from cureapp.data.files.size_limits import check_size, damaged, open_zip

SUFFIX = ".cureapp"
PLAN = "plan.toml"
NOTICE = "This saved cureapp analysis holds patient data. Store and share it as you would the data files.\n"
GUESSED = "outcome-is-a-guess.txt"  # up to version 3, in place of the key `guessed`
OWN_MEMBERS = (PLAN, GUESSED, "README.txt")
Spec = TypeVar("Spec", bound=FileSpec)

UNFINISHED = "cureapp-unfinished"
OWNER_ALONE = 0o600
ANYONE = 0o666  # less what the user's umask withholds
NO_ROOM = (ENOSPC, EDQUOT, EFBIG)


def base_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def with_files(plan: Plan, names: Mapping[str, str]) -> Plan:
    """The plan with its files under other names. It still knows what it left open."""

    def renamed(spec: Spec) -> Spec:
        return spec.model_copy(update={"file": names.get(spec.file or "", spec.file)})

    groups: dict[str, Group] = {}
    for role in plan.roles:
        group = renamed(plan.group(role))
        groups[role] = group.model_copy(update={"join": renamed(group.join)}) if group.join else group
    return plan.model_copy(update=groups)


def plain_names(plan: Plan, others: Iterable[str] = ()) -> dict[str, str]:
    """For each of the plan's paths and these others, a distinct name without folders."""
    names: dict[str, str] = {}
    for path in dict.fromkeys([*plan.files, *others]):
        name = base_name(path)
        while name in (*OWN_MEMBERS, *names.values()):
            name = f"_{name}"
        names[path] = name
    return names


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o600 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def save_analysis(plan: Plan, files: Mapping[str, Content]) -> bytes:
    """With every file, also those that the plan does not read yet."""
    names = plain_names(plan, files)
    members = {"README.txt": NOTICE.encode(), PLAN: with_files(plan, names).to_toml().encode()}
    for path, name in names.items():
        content = files[path]
        assert not isinstance(content, pd.DataFrame)
        members[name] = content
    return zipped(members)


def open_analysis(name: str, content: bytes) -> tuple[Plan, Sources]:
    """The plan and the files of a saved analysis. Nothing is extracted to disk."""
    check_size(name, len(content))
    with open_zip(name, content) as archive:

        def member(path: str) -> bytes:
            try:
                return archive.read(path)
            except KeyError:
                raise Refusal(f'{name} is not a whole saved analysis: it lacks "{path}". Save it again.') from None
            except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
                raise damaged(name) from None

        plan = Plan.from_toml(member(PLAN))
        if GUESSED in archive.namelist():
            groups: dict[str, Group] = {
                role: plan.group(role).model_copy(update={"guessed": True}) for role in plan.roles
            }
            plan = plan.model_copy(update=groups)
        others = [path for path in archive.namelist() if path not in OWN_MEMBERS and path == base_name(path)]
        return plan, Sources({path: member(path) for path in dict.fromkeys([*plan.files, *others])})


def write_file(path: Path, content: bytes, private: bool = False, meant_for: Path | None = None) -> None:
    """Writes beside the path, and then replaces it. `meant_for` is where the file will be moved afterwards.

    A `private` file is its owner's alone. No file becomes readable by anyone who could not read the one it replaces.
    """
    final = meant_for or path
    target = path.resolve()  # a link is followed, not replaced
    beside = target.with_name(f"{target.name}.{UNFINISHED}")
    with naming(final):
        _check_open(final)
        try:
            beside.unlink(missing_ok=True)  # what a killed run left
            mode = OWNER_ALONE if private or final.exists() else ANYONE
            with open(beside, "xb", opener=partial(os.open, mode=mode)) as file:
                if final.exists() and not private:
                    _share_like(final, beside)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            beside.replace(target)
        finally:
            with suppress(OSError):
                beside.unlink()


def _share_like(earlier: Path, new: Path) -> None:
    """Gives a file the same readers. Where it cannot have the same group, it stays its owner's alone."""
    with suppress(PermissionError):
        if new.stat().st_gid != earlier.stat().st_gid:
            shutil.chown(new, group=earlier.stat().st_gid)
        shutil.copystat(earlier, new)


def check_writable(path: Path) -> None:
    """Raises what writing this path would, without changing anything."""
    with naming(path):
        _check_open(path)
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not folder.is_dir():
            raise OSError(ENOTDIR, os.strerror(ENOTDIR))
        if not os.access(folder, os.W_OK):
            raise OSError(EACCES, os.strerror(EACCES))


@contextmanager
def naming(path: Path, fate: str = "Nothing was replaced.") -> Iterator[None]:
    """Gives an OSError from within the path and the way out. It keeps its type and number, which callers catch."""
    try:
        yield
    except OSError as error:
        way_out = "Close it if it is open in another program, or choose another place."
        if error.errno in NO_ROOM:
            way_out = "Make room, or choose another place."
        elif isinstance(error, FileNotFoundError | NotADirectoryError):
            way_out = "Choose a folder that exists."
        named = type(error)(f"Cannot write {path}: {error.strerror}. {way_out} {fate}")
        named.errno = error.errno
        raise named from None


def _check_open(path: Path) -> None:
    """Replacing a file would pass over its being read-only."""
    if path.exists():
        path.open("r+b").close()
