"""The file formats. Each is one function from bytes and one row here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cureapp.files.delimited import read_delimited
from cureapp.files.r_files import read_r
from cureapp.files.size_limits import check_size, damaged, protected, unpacked, unsupported
from cureapp.files.statistical import read_parquet, read_with_readstat
from cureapp.files.table import Table
from cureapp.files.workbook import is_zipped_workbook, read_workbook
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal


class Format(NamedTuple):
    title: str
    suffixes: tuple[str, ...]
    starts: tuple[bytes, ...]
    read: Callable[[bytes, FileSpec], Table]


def _readstat(function: str) -> Callable[[bytes, FileSpec], Table]:
    return partial(read_with_readstat, function=function)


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
        read_r,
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
