"""cureapp draft"""

import argparse
from pathlib import Path

from cureapp.drafting.commented_plan import commented_draft
from cureapp.files.sources import Sources, read_path
from cureapp.group_plan import FileSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "one table with both groups, or one for each, and any table of baseline values"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=purpose)
    parser.epilog = "A plan's paths are relative to the plan, so save it in the folder in which you run this."


def main(options: argparse.Namespace) -> None:
    sources = Sources({path.as_posix(): read_path(path) for path in options.files})
    print(commented_draft([FileSpec(file=name) for name in sources.files], sources), end="")
