"""The files that a plan names, held in memory, and their tables."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cureapp.files.formats import read_table
from cureapp.files.size_limits import check_size
from cureapp.files.table import Table, table_from_frame
from cureapp.formatting import nearest
from cureapp.group_plan import FileSpec
from cureapp.memory import give_back_free_memory
from cureapp.notices import Refusal

Content: TypeAlias = bytes | pd.DataFrame
KEPT_TABLES = 6


class Sources:
    """A name is only ever a key here, so a plan cannot make this read a path."""

    def __init__(self, files: Mapping[str, Content]) -> None:
        self.files = dict(files)
        self.hashes = {name: _digest(content) for name, content in files.items()}
        self._tables: dict[FileSpec, Table] = {}

    def table(self, spec: FileSpec) -> Table:
        spec = FileSpec.part_of(spec)
        table = self._tables.get(spec)
        if table is None:
            if spec.file not in self.files:
                hint = nearest(str(spec.file), self.files) if self.files else ""
                raise Refusal(f'The file "{spec.file}" has not been supplied. {hint}'.strip())
            content = self.files[spec.file]
            table = read_table(content, spec) if isinstance(content, bytes) else table_from_frame(content, spec)
            self._tables = dict([*self._tables.items(), (spec, table)][-KEPT_TABLES:])
            give_back_free_memory()
        return table

    def forget_tables(self) -> None:
        self._tables = {}


def _digest(content: Content) -> str:
    if isinstance(content, pd.DataFrame):
        rows = pd.util.hash_pandas_object(content.astype(dict.fromkeys(content.select_dtypes("object"), str)))
        content = repr(list(content.columns)).encode() + rows.to_numpy().tobytes()
    return hashlib.sha256(content).hexdigest()


def read_path(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal(f"{path} is not a file. Name the file itself.")
        check_size(path.name, path.stat().st_size)
        return path.read_bytes()
    except Refusal:
        raise
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not a valid name"
        raise Refusal(f"Cannot read {path}: {cause}. Paths in a plan are relative to the plan.") from None
