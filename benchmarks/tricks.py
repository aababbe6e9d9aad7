"""What each speed trick gains: the time without it over the time with it, on simulated patients.

Usage: python benchmarks/tricks.py
"""

import gc
import time
from contextlib import ExitStack
from unittest.mock import patch

import scipy.special
from scale import simulated_study
from threadpoolctl import threadpool_limits

from cureapp.analysis import Analysis
from cureapp.core.estimation import problem, resampling
from cureapp.core.estimation.methods import DEFAULT_METHODS
from cureapp.core.jobs import finish
from cureapp.core.stats import outcome_models, weights
from cureapp.core.stats.design_matrix import Design
from cureapp.dashboard.session import tune_collector
from cureapp.data.files.formats import Sources
from cureapp.teaching import simulation_study

REPEATS = 3


def bootstrap(controls, runs, methods=DEFAULT_METHODS):
    content, plan = simulated_study(controls)
    plan = plan.changed(bootstrap={"runs": runs}, estimate={"methods": list(methods)})
    fitted = Analysis(plan, Sources({"simulated.csv": content})).fitted
    return lambda: finish(resampling.bootstrap(fitted, methods, None))


def simulation():
    finish(simulation_study.simulate([simulation_study.Scenario()], 300, 1))


def seconds(work, *replacements):
    """The least time that the work takes, with each (owner, name, value) in place."""
    times = []
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(patch.object(*replacement))
        for _ in range(REPEATS):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times)


def main():
    threadpool_limits(1)
    tricks = {
        "the mixture's start at the point estimate": (
            bootstrap(10_000, 48, ["mixture"]),
            (problem.Problem, "is_large_and_regular", False),
        ),
        "simulated data sets fitted together": (
            simulation,
            (simulation_study, "BLOCK_CELLS", 1),
            (simulation_study, "Stack", lambda batches: batches[0]),
        ),
        "products of pairs of terms": (bootstrap(300, 2000), (Design, "has_room_for_pairs", False)),
        "threads": (bootstrap(10_000, 300), (resampling, "WORKERS", 1)),
        "chunks that fit the cache": (bootstrap(1500, 1000), (resampling, "CHUNK_CELLS", 2**22)),
        "a logistic function of its own": (
            bootstrap(1500, 2000, ["ipw"]),
            (weights, "expit", scipy.special.expit),
            (outcome_models, "expit", scipy.special.expit),
        ),
    }
    for name, (work, *without) in tricks.items():
        print(f"{name}: {seconds(work, *without) / seconds(work):.2f}", flush=True)

    unfrozen = seconds(gc.collect)
    tune_collector()
    print(f"a full garbage collection: {1000 * unfrozen:.0f} ms, or {1000 * seconds(gc.collect):.1f} ms once frozen")


if __name__ == "__main__":
    main()
