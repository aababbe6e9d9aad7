"""cureapp simulate"""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from cureapp.cli.output import show_progress
from cureapp.core.formatting import percent
from cureapp.core.jobs import Job
from cureapp.core.plan import MAX_RUNS
from cureapp.core.problems import Refusal
from cureapp.core.result import RESULT_VERSION, strict_json
from cureapp.core.validation import validated
from cureapp.report import terminal
from cureapp.report.figures.teaching import coverage_table, simulation_table
from cureapp.teaching.simulation_study import SIMULATED_METHODS, Scenario, simulate, table1_scenarios


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, field in Scenario.model_fields.items():
        default = "" if field.default is None else f" (default: {field.default:g})"
        kind = int if isinstance(field.default, int) else float
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, help=f"{field.description}{default}")
    parser.add_argument("--runs", type=int, default=2000, help="data sets for each scenario (default: 2000)")
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    hint = "measure interval coverage, with this many resamples of each data set (alone: 2000)"
    parser.add_argument("--coverage", type=int, nargs="?", default=0, const=2000, metavar="RESAMPLES", help=hint)
    hint = "measure the coverage of these methods only"
    parser.add_argument("--methods", nargs="+", choices=SIMULATED_METHODS, default=SIMULATED_METHODS, help=hint)
    parser.add_argument("--table1", action="store_true", help="run the 45 scenarios of the paper's Table 1")
    parser.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="worker processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--json", action="store_true", help="print JSON")


def main(options: argparse.Namespace) -> None:
    given = {name: getattr(options, name) for name in Scenario.model_fields if getattr(options, name) is not None}
    if not (2 <= options.runs <= MAX_RUNS and 0 <= options.coverage <= MAX_RUNS and options.seed >= 0 and options.jobs):
        raise Refusal(
            f"--runs must be 2 to {MAX_RUNS:,}, --coverage at most that, --seed not negative and --jobs not 0."
        )
    fixed = given.keys() & {"n", "p", "a", "g", "shape"}
    if options.table1 and fixed:
        raise Refusal(f"--table1 sets --{fixed.pop()} itself. Leave one of the two out.")
    if ("trial_end" in given and "effect" not in given) or ("effect" in given and not options.coverage):
        raise Refusal("The trial's outcomes serve only to measure coverage.", "Give both --effect and --coverage.")
    if options.coverage:
        given.setdefault("trial", 200)
    bases = table1_scenarios() if options.table1 else [Scenario()]
    scenarios = [validated(Scenario, base.model_dump() | given, "simulation") for base in bases]
    settings = options.runs, options.seed, options.coverage, options.jobs, options.methods
    job = Job("Simulating", lambda: simulate(scenarios, *settings))
    with _cluster(options.scheduler):
        show_progress([job])
    simulations = job.value
    if options.json:
        rows = pd.concat([simulation.summary() for simulation in simulations]).to_dict("records")
        coverage = [each.scenario.model_dump() | vars(row) for each in simulations for row in each.coverage_rows()]
        about = {"version": RESULT_VERSION, "runs": options.runs, "seed": options.seed, "resamples": options.coverage}
        print(json.dumps(strict_json(about | {"simulation": rows, "coverage": coverage}), allow_nan=False))
        return
    for simulation in simulations:
        settings_text = ", ".join(f"{name} {value:g}" for name, value in simulation.scenario if value is not None)
        truth = percent(simulation.true_cure, 1)
        print(f"{settings_text}\nTrue cure rate {truth}; {options.runs:,} runs; ± is Monte Carlo error")
        for table in filter(len, (simulation_table(simulation), coverage_table(simulation))):
            print(terminal.aligned(table), end="\n\n")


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
