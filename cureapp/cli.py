"""The command line: serve, run and simulate."""

import argparse
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cureapp import api
from cureapp.analysis.run import SENSITIVITY, Analysis, parts_of
from cureapp.analysis.simulation import Scenario, simulate, table1_scenarios
from cureapp.analysis.work import Job, stepwise
from cureapp.notices import Refusal
from cureapp.plan import FORMAT_VERSION, MAX_RUNS, validated
from cureapp.present import exports, tables, terminal
from cureapp.present.report import RENDERERS, report
from cureapp.present.words import percent
from cureapp.result import Result, strict_json
from cureapp.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or (arguments[0].startswith("--") and arguments[0] not in ("--help", "--version")):
        arguments.insert(0, "serve")
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe may lack "−"
    try:
        # The matrices are small, so further BLAS threads would only spin.
        with threadpool_limits(1):
            options.command(options)
    except (Refusal, OSError) as error:
        if not isinstance(error, BrokenPipeError):
            print(terminal.printable(str(error)), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cureapp", description="With no command, opens the dashboard.")
    parser.add_argument("--version", action="version", version=f"cureapp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="open the dashboard")
    serve.set_defaults(command=_serve)
    serve.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    serve.add_argument(
        "--host",
        nargs="?",
        default="127.0.0.1",
        const="0.0.0.0",
        metavar="H",
        help="listen here, to share the app; alone, on every interface (default: this machine only)",
    )
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument("--examples", type=Path, metavar="FOLDER", help="offer this folder's plans and saved analyses")

    run = commands.add_parser("run", help="run a plan or a saved analysis")
    run.set_defaults(command=_run)
    run.add_argument("plan", type=Path, metavar="PLAN")
    run.add_argument("--json", action="store_true", help="print the whole result as JSON")
    run.add_argument("--report", type=Path, metavar="FILE", help="write a .html or .docx report")
    run.add_argument(
        "--out", type=Path, metavar="FOLDER", help="write reports, figures, tables and each patient's weights"
    )
    run.add_argument("--name-patients", action="store_true", help="name the most influential patients in reports")

    study = commands.add_parser("simulate", help="run the paper's simulation study")
    study.set_defaults(command=_simulate)
    for name, field in Scenario.model_fields.items():
        study.add_argument(
            f"--{name}", type=type(field.default), help=f"{field.description} (default: {field.default:g})"
        )
    study.add_argument("--runs", type=int, default=2000, help="data sets for each scenario (default: 2000)")
    study.add_argument("--seed", type=int, default=1, help="default: 1")
    study.add_argument(
        "--coverage",
        type=int,
        nargs="?",
        default=0,
        const=2000,
        metavar="RESAMPLES",
        help="measure interval coverage, with this many resamples of each data set (alone: 2000)",
    )
    study.add_argument("--table1", action="store_true", help="run the 45 scenarios of the paper's Table 1")
    study.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="worker processes (default: one for each core)"
    )
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    study.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _serve(options: argparse.Namespace) -> None:
    from cureapp.ui.launch import serve

    serve(options.host, options.port, not options.no_browser, options.examples)


def _show_progress(jobs: Iterable[Job[Any]]) -> None:
    """A bar on a terminal; silence in a pipe."""
    with tqdm(total=1, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        for job in stepwise(jobs):
            bar.set_description(job.doing, refresh=False)
            bar.n = job.share
            bar.refresh()


def _run(options: argparse.Namespace) -> None:
    if options.report:
        api.report_kind(options.report)
    plan, sources = api.load(options.plan)
    if options.report or options.out:
        plan = plan.changed(sensitivity={"analyses": list(SENSITIVITY)})
    analysis = Analysis(plan, sources)
    _show_progress(analysis.jobs(parts_of(plan)))
    result = analysis.result(parts_of(plan))
    if options.out:
        _write_folder(result, options)
    if options.report:
        options.report.parent.mkdir(parents=True, exist_ok=True)
        api.write_report(result, options.report, patients=options.name_patients)
    print(result.to_json() if options.json else terminal.summary(result))


def _write_folder(result: Result, options: argparse.Namespace) -> None:
    folder, plan = options.out.resolve(), options.plan.resolve()
    data = plan.parent if plan.suffix == ".toml" else plan
    files = {f"report.{kind}": report(result, kind, options.name_patients) for kind in RENDERERS}
    files |= {"result.json": result.to_json().encode(), "tables.xlsx": exports.workbook(result, patients=True)}
    files |= exports.table_files(result, patients=True) | exports.figure_files(result)
    files |= exports.script_files(result, os.path.relpath(data, folder) if data.anchor == folder.anchor else str(data))
    inputs = {plan, *((plan.parent / name).resolve() for name in result.plan.files)}
    if clash := inputs & {folder / name for name in files}:
        raise Refusal(f"--out would overwrite {clash.pop()}, which this analysis reads. Choose another folder.")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _simulate(options: argparse.Namespace) -> None:
    given = {name: value for name in Scenario.model_fields if (value := getattr(options, name)) is not None}
    if not (2 <= options.runs <= MAX_RUNS and 0 <= options.coverage <= MAX_RUNS and options.seed >= 0 and options.jobs):
        raise Refusal(
            f"--runs must be 2 to {MAX_RUNS:,}, --coverage at most that, --seed not negative and --jobs not 0."
        )
    if options.table1 and (fixed := given.keys() & {"n", "p", "a", "g", "shape"}):
        raise Refusal(f"--table1 sets --{fixed.pop()} itself. Leave one of the two out.")
    if options.coverage:
        given.setdefault("trial", 200)
    bases = table1_scenarios() if options.table1 else [Scenario()]
    scenarios = [validated(Scenario, base.model_dump() | given, "simulation") for base in bases]
    job = Job("Simulating", lambda: simulate(scenarios, options.runs, options.seed, options.coverage, options.jobs))
    with _cluster(options.scheduler):
        _show_progress([job])
    simulations = job.value
    if options.json:
        rows = pd.concat([simulation.summary() for simulation in simulations]).to_dict("records")
        settings = {
            "version": FORMAT_VERSION,
            "runs": options.runs,
            "seed": options.seed,
            "resamples": options.coverage,
        }
        print(json.dumps(strict_json(settings | {"simulation": rows}), allow_nan=False))
        return
    for simulation in simulations:
        settings_text = ", ".join(f"{name} {value:g}" for name, value in simulation.scenario.model_dump().items())
        print(
            f"{settings_text}\nTrue cure rate {percent(simulation.true_cure, 1)}; {options.runs:,} runs; ± is Monte "
            "Carlo error"
        )
        print(terminal.aligned(tables.simulation(simulation.summary())), end="\n\n")


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise Refusal('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    from joblib import parallel_config

    try:
        client = Client(address, timeout=10)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise Refusal(f"No Dask scheduler answers at {address}. Check the address, and that it is running.") from None
    with client, parallel_config(backend="dask"):
        yield
