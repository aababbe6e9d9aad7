"""cureapp draft"""

import argparse
from pathlib import Path

from cureapp.core.plan import FileSpec
from cureapp.data.drafting.first_plan import commented_draft
from cureapp.data.files.formats import Sources, read_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "one table with both groups, or one for each, and any table of baseline values"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=purpose)
    parser.epilog = "A plan's paths are relative to the plan, so save it in the folder in which you run this."


def main(options: argparse.Namespace) -> None:
    sources = Sources({path.as_posix(): read_path(path) for path in options.files})
    print(commented_draft([FileSpec(file=name) for name in sources.files], sources), end="")
