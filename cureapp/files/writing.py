"""Writing a file so that an earlier one is never left broken. Every file that cureapp writes goes through here."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from errno import EACCES, EDQUOT, EFBIG, ENOSPC, ENOTDIR
from pathlib import Path

UNFINISHED = "cureapp-unfinished"
NO_ROOM = (ENOSPC, EDQUOT, EFBIG)


def write_file(path: Path, content: bytes, meant_for: Path | None = None) -> None:
    """Writes beside the path, and then replaces it. `meant_for` is where the file will be moved afterwards."""
    final = meant_for or path
    target = path.resolve()  # a link is followed, not replaced
    beside = target.with_name(f"{target.name}.{UNFINISHED}")  # so the next run takes over what a killed one left
    with naming(final):
        _check_open(final)
        try:
            with beside.open("wb") as file:
                if final.exists():
                    shutil.copymode(final, beside)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            beside.replace(target)
        finally:
            with suppress(OSError):
                beside.unlink()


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
