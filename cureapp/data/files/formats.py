"""The file formats, each one function from bytes and one row here, and the files that a plan names."""

import hashlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from cureapp.core.formatting import nearest
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.data.files.delimited import read_delimited
from cureapp.data.files.size_limits import check_size, damaged, protected, unpacked, unsupported
from cureapp.data.files.statistical import read_parquet, read_with_readstat
from cureapp.data.files.table import Table, table_from_frame
from cureapp.data.files.workbook import is_zipped_workbook, read_workbook

Content: TypeAlias = bytes | pd.DataFrame
KEPT_TABLES = 6


class Format(NamedTuple):
    title: str
    suffixes: tuple[str, ...]
    starts: tuple[bytes, ...]
    read: Callable[[bytes, FileSpec], Table]


def _readstat(function: str) -> Callable[[bytes, FileSpec], Table]:
    return partial(read_with_readstat, function=function)


def _read_r(content: bytes, spec: FileSpec) -> Table:
    from cureapp.data.files.r_files import read_r  # which loads rdata, and that is slow

    return read_r(content, spec)


OLD_STATA = tuple(bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2))
TEXT = Format("a text table", ("csv", "tsv", "txt", "tab", "dat"), (), read_delimited)
FORMATS = (
    TEXT,
    Format("an Excel workbook", ("xlsx", "xls", "xlsm"), (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), read_workbook),
    Format("a SAS data set", ("sas7bdat",), (bytes(12) + b"\xc2\xea\x81\x60",), _readstat("read_sas7bdat")),
    Format("a SAS transport file", ("xpt",), (b"HEADER RECORD*******LIB",), _readstat("read_xport")),
    Format("a Stata file", ("dta",), (b"<stata_dta>", *OLD_STATA), _readstat("read_dta")),
    Format("an SPSS file", ("sav", "zsav"), (b"$FL2", b"$FL3"), _readstat("read_sav")),
    Format(
        "an R file",
        ("rda", "rdata", "rds"),
        (
            b"RDX2\n",
            b"RDX3\n",
            b"RDB2\n",
            b"RDB3\n",
            b"B\n\2\0",
            b"B\n\3\0",
            b"RDA2\n",
            b"RDA3\n",
            b"X\n\0",
            b"A\n2\n",
            b"A\n3\n",
        ),
        _read_r,
    ),
    Format("a Parquet file", ("parquet",), (b"PAR1",), read_parquet),
)
NOT_TABLES = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"<": "a web page or XML",
    b"{": "JSON",
}
UNSUPPORTED = {
    b"**COMPRESSED**": "a SAS CPORT file, a kind of transport file",
    b"\x28\xb5\x2f\xfd": "packed with zstd, a compression",
    b"7z\xbc\xaf": "a 7z archive, a format",
    b"Rar!\x1a": "a RAR archive, a format",
    b"ARROW1": "a Feather file, a format",
    b"SQLite format": "an SQLite database, a format",
    b"\0\1\0\0Standard ": "an Access database, a format",
    bytes(12) + b"\xc2\xea\x81\x63": "a SAS format catalogue, a kind of file",
}


def read_table(content: bytes, spec: FileSpec) -> Table:
    name = str(spec.file)
    check_size(name, len(content))
    content = unpacked(name, content)
    found = _format_of(name, content)
    if found is TEXT:
        return found.read(content, spec)
    try:
        return found.read(content, spec)
    except (Refusal, KeyboardInterrupt):
        raise
    except NotImplementedError:
        raise unsupported(name, f"{found.title} with a feature") from None
    except BaseException:  # each library fails in its own way on a broken file, Rust's with a panic
        raise damaged(name) from None


def _format_of(name: str, content: bytes) -> Format:
    suffix = name.lower().removesuffix(".gz").rpartition(".")[2]
    by_name = next((each for each in FORMATS if suffix in each.suffixes), None)
    by_content = next((each for each in FORMATS if content.startswith(each.starts)), TEXT)
    if content[8:17] == b"ENCRYPTED":
        raise protected(name)
    what = next((what for start, what in UNSUPPORTED.items() if content.startswith(start)), None)
    if what:
        raise unsupported(name, what)
    if content.startswith(b"PK\x03\x04") and not is_zipped_workbook(name, content):
        raise Refusal(f"{name} is a zip archive or a document, not a workbook.", "Take the table out of it first.")
    other = next((what for start, what in NOT_TABLES.items() if content.startswith(start)), None)
    if other and by_content is TEXT:
        raise Refusal(f"{name} is {other}, not a table of patients. Export the table as CSV or Excel.")
    if by_name in (None, by_content):
        return by_content
    assert by_name is not None
    if by_content is TEXT:
        raise Refusal(
            f"{name} is named as {by_name.title} but is not one, or is damaged. If it is plain text, "
            "rename it to end in .csv; otherwise export it again."
        )
    raise Refusal(
        f"{name} is named as {by_name.title} but looks like {by_content.title}. "
        f"Rename it to end in .{by_content.suffixes[0]}."
    )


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
