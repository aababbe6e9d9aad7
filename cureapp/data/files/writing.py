"""Writing a file so that an earlier one is never left broken. Every file that cureapp writes goes through here."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from errno import EACCES, EDQUOT, EFBIG, ENOSPC, ENOTDIR
from functools import partial
from pathlib import Path

UNFINISHED = "cureapp-unfinished"
OWNER_ALONE = 0o600
ANYONE = 0o666  # less what the user's umask withholds
NO_ROOM = (ENOSPC, EDQUOT, EFBIG)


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
