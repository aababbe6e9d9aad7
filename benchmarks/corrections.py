"""What shapes, filling in gaps and correcting for who left cost in time, with no setting given.

Usage: python benchmarks/corrections.py FOLDER_WITH_THE_PUBLIC_DATA
"""

import sys
import time
from itertools import product
from pathlib import Path
from statistics import median

from scale import simulated_study
from threadpoolctl import threadpool_limits

from cureapp import Plan
from cureapp.analysis import EVERY_STAGE, Analysis, wanted_by
from cureapp.api import load
from cureapp.data.files.formats import Sources
from cureapp.report.documents import report

ROTTERDAM_AGAINST_GBSG = Plan.from_dict(
    {
        "version": 4,
        "control": {"file": "rotterdam.csv", "time": "rtime", "event": "recur"},
        "trial": {"file": "gbsg.csv", "time": "rfstime", "event": "status"},
        "balance": {"covariates": ["age", "nodes", "pgr", "er", "meno"]},
    }
)


def resampling_seconds(plan, sources):
    analysis = Analysis(plan, sources, anyway=True)
    analysis.result()
    start = time.perf_counter()
    analysis.result(["intervals"])
    return time.perf_counter() - start


def compare(name, plans, sources):
    """The plans take turns, so that a busy machine slows them alike."""
    rounds = [[resampling_seconds(plan, sources) for plan in plans] for _ in range(5)]
    without, with_it = map(median, zip(*rounds, strict=True))
    print(f"{name}: {with_it:.1f} s, against {without:.1f} s without (medians of 5)", flush=True)


def answer_and_report(plan, content):
    """The seconds to the answer, and to a whole report from the start."""
    start = time.perf_counter()
    analysis = Analysis(plan, Sources({"simulated.csv": content}))
    analysis.result(wanted_by("every run"))
    answered = time.perf_counter()
    report(analysis.result(EVERY_STAGE), "html", False)
    return answered - start, time.perf_counter() - start


def main(folder):
    threadpool_limits(1)
    plan = ROTTERDAM_AGAINST_GBSG
    without_shapes = plan.changed(balance={"shapes": []})
    compare("Shapes, Rotterdam against GBSG", [without_shapes, plan], load(plan, folder)[1])
    for covariates, needs_both in product((4, 10), (False, True)):
        content, plan = simulated_study(3000, covariates=covariates, needs_both=needs_both)
        answer, whole = map(median, zip(*(answer_and_report(plan, content) for _ in range(3)), strict=True))
        name = f"3,000 controls that need {'both' if needs_both else 'neither'}, {covariates} covariates"
        print(f"{name}: the answer {answer:.1f} s, the report {whole:.1f} s (medians of 3)", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
