"""What shapes and censoring weights cost in time and memory, with the default methods.

Usage: python benchmarks/corrections.py FOLDER_WITH_THE_PUBLIC_DATA
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from scale import simulated_study
from threadpoolctl import threadpool_limits

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.api import load
from cureapp.files.sources import Sources

ROTTERDAM_AGAINST_GBSG = Plan.from_dict(
    {
        "version": 3,
        "control": {"file": "rotterdam.csv", "time": "rtime", "event": "recur"},
        "trial": {"file": "gbsg.csv", "time": "rfstime", "event": "status"},
        "balance": {"covariates": ["age", "nodes", "pgr", "er", "meno"]},
    }
)


def resampling_seconds(plan, sources):
    analysis = Analysis(plan, sources)
    analysis.result()
    start = time.perf_counter()
    analysis.result(["intervals"])
    return time.perf_counter() - start


def compare(name, plans, sources):
    """The plans take turns, so that a busy machine slows them alike."""
    rounds = [[resampling_seconds(plan, sources) for plan in plans] for _ in range(5)]
    without, with_it = map(median, zip(*rounds, strict=True))
    print(f"{name}: {with_it:.1f} s, against {without:.1f} s without (medians of 5)", flush=True)


def peak_megabytes(censoring, runs):
    """Run in a process of its own, so that the peak is this analysis's."""
    threadpool_limits(1)
    content, plan = simulated_study(100_000)
    plan = plan.upgraded().changed(estimate={"censoring": censoring}, bootstrap={"runs": runs})
    seconds = resampling_seconds(plan, Sources({"simulated.csv": content}))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(folder):
    threadpool_limits(1)
    plan = ROTTERDAM_AGAINST_GBSG
    without_shapes = plan.changed(balance={"shapes": []})
    compare("Shapes, Rotterdam against GBSG", [without_shapes, plan], load(plan, folder)[1])
    content, plan = simulated_study(2000)
    plans = [plan.upgraded().changed(estimate={"censoring": censoring}) for censoring in ("plain", "weighted")]
    compare("Censoring weights, 2,000 simulated controls", plans, Sources({"simulated.csv": content}))
    for censoring, runs in ("plain", 40), ("weighted", 40), ("weighted", 200):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(peak_megabytes, censoring, runs).result()
        print(f"100,000 controls, {censoring}, {runs} resamples: {seconds:.0f} s, peak {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
