"""Runs `cureapp run PLAN --json` for every plan in some folders, and keeps what each run gave for `.ci/replay`.

A plan that a question stops is run again with `--anyway`.

Loading the libraries takes longer than most plans do. So they are loaded once, and each run is a fork of this process.

Usage: python .ci/run_plans.py OUTPUTS FOLDER...
"""

import gc
import multiprocessing
import os
import runpy
import sys
from importlib import import_module
from pathlib import Path

LIBRARIES = ("cureapp.cli.run", "scipy.optimize", "scipy.special", "chardet")
MOST_SECONDS = 120
OPEN_QUESTIONS = 3


def run_plan(plan: Path, output: Path, flags: list[str]) -> None:
    for stream, name in (sys.stdout, "stdout"), (sys.stderr, "stderr"):
        with (output / name).open("w") as file:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = ["cureapp", "run", str(plan), "--json", *flags]
    runpy.run_module("cureapp", run_name="__main__")


def kept_run(outputs: Path, plan: Path, flags: list[str]) -> int:
    """The exit status of one run, which is kept with its output."""
    output = outputs / "".join([str(plan.relative_to(plan.anchor)), *flags])
    output.mkdir(parents=True)
    run = multiprocessing.get_context("fork").Process(target=run_plan, args=(plan, output, flags), daemon=True)
    run.start()
    run.join(MOST_SECONDS)
    if run.exitcode is None:
        sys.exit(f"{plan} took over {MOST_SECONDS} seconds")
    (output / "status").write_text(str(run.exitcode))
    return run.exitcode


def main(outputs: Path, folders: list[Path]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it, before NumPy loads
    for library in LIBRARIES:
        import_module(library)
    gc.freeze()  # or each fork's collector would touch, and so copy, all that memory
    for folder in folders:
        for plan in folder.resolve().glob("*.toml"):
            if kept_run(outputs, plan, []) == OPEN_QUESTIONS:
                kept_run(outputs, plan, ["--anyway"])


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(folder) for folder in sys.argv[2:]])
