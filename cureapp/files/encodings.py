"""The names of text encodings, and what to say when one is wrong."""

import codecs
import re

from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal

ICONV_NAMES = {
    "utf-8-sig": "UTF-8",
    "mac-roman": "MACINTOSH",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "shift_jis": "SHIFT_JIS",
}


def check_encoding(spec: FileSpec) -> None:
    try:
        "a".encode(spec.encoding or "utf-8")
    except (LookupError, ValueError):
        raise unknown_encoding(spec) from None


def iconv_name(encoding: str) -> str:
    """iconv's name for an encoding that Python knows. Any other may be iconv's own."""
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        return encoding
    return ICONV_NAMES.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-").upper()


def unknown_encoding(spec: FileSpec) -> Refusal:
    which = f'The encoding "{spec.encoding}" given for' if spec.encoding else "The encoding declared in"
    way_out = "Set encoding to a name such as UTF-8, Windows-1252 or Latin-1."
    return Refusal(f"{which} {spec.file} is not one that can be read.", way_out, key="encoding")


def undecodable(spec: FileSpec) -> Refusal:
    cause = f"The text in {spec.file} is not in {spec.encoding or 'the encoding that it declares, or in a usual one'}."
    return Refusal(cause, "Name its encoding with the key encoding, or save it again as UTF-8.", key="encoding")
