"""The command line. Each command is a module, imported only when chosen so that the server starts quickly."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cureapp import __version__
from cureapp.core.formatting import printable
from cureapp.core.problems import Refusal

COMMANDS = {
    "serve": "open the dashboard",
    "draft": "print a first plan for your files",
    "run": "run a plan or a saved analysis",
    "simulate": "run the paper's simulation study",
}


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, so further BLAS threads would only spin. This must come before NumPy loads.
    for library in "OPENBLAS", "MKL", "OMP":
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in sys.stdout, sys.stderr:
        # Windows gives a pipe or a file its legacy code page, which lacks "−".
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        options = _parse(list(sys.argv[1:] if arguments is None else arguments))
        return options.command(options) or 0
    except (Refusal, OSError) as error:
        if not isinstance(error, BrokenPipeError):
            print(printable(str(error)), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parse(arguments: list[str]) -> argparse.Namespace:
    if not arguments or (arguments[0].startswith("--") and arguments[0] not in ("--help", "--version")):
        arguments.insert(0, "serve")
    parser = argparse.ArgumentParser(prog="cureapp", description="With no command, opens the dashboard.")
    parser.add_argument("--version", action="version", version=f"cureapp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == arguments[0]:
            module = import_module(f"cureapp.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(command=module.main)
    return parser.parse_args(arguments)
