"""How much input is accepted, and unpacking that stays within it."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib

from cureapp.core.problems import Refusal

MAX_BYTES = 200 * 2**20
MAX_UNPACKED = 2**30
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5000
MAX_LEVELS = 50
MAX_POINTS = 20_000  # of a published curve
MAX_NUMBER = 1e100  # sums of squares must not overflow

GZIP = b"\x1f\x8b"
OPENERS = {GZIP: gzip.GzipFile, b"BZh": bz2.BZ2File, b"\xfd7zXZ": lzma.LZMAFile}


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise Refusal(f"{name} is over the limit of 200 MB. Keep only the rows and columns you need.")
    if not size:
        raise empty(name)


def check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise Refusal(f"{name} is over the limit of {MAX_ROWS:,} rows. Keep only the patients you need.")
    if columns > MAX_COLUMNS:
        raise Refusal(f"{name} is over the limit of {MAX_COLUMNS:,} columns. Keep only those you need.")


def empty(name: str) -> Refusal:
    return Refusal(f"{name} is empty. Export it again, or choose another file.")


def protected(name: str) -> Refusal:
    return Refusal(f"{name} is password-protected. Save a copy without the password and use that.")


def damaged(name: str) -> Refusal:
    return Refusal(f"{name} is damaged or was cut off (truncated). Copy or export it again.")


def unsupported(name: str, what: str) -> Refusal:
    return Refusal(f"{name} is {what} that cannot be read here.", "Export the table of patients as CSV or Excel.")


def check_unpacked(name: str, size: int) -> None:
    if size > MAX_UNPACKED:
        raise Refusal(f"{name} unpacks to over the limit of 1 GB. Keep only the rows and columns you need.")


def unpacked(name: str, content: bytes) -> bytes:
    """The content, decompressed if it is gzip, bzip2 or xz."""
    opener = next((opener for magic, opener in OPENERS.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    packed = io.BytesIO(content)
    try:
        with opener(fileobj=packed) if opener is gzip.GzipFile else opener(packed) as stream:
            # Measured first, so that an oversized file is refused without being held.
            size = 0
            while block := stream.read(2**22):
                size += len(block)
                check_unpacked(name, size)
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise damaged(name) from None


def open_zip(name: str, content: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise damaged(name) from None
    check_unpacked(name, sum(member.file_size for member in archive.infolist()))
    return archive
