"""Time and memory with many simulated controls, or many imputations.

Usage: python benchmarks/scale.py [RESAMPLES]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cureapp
from cureapp.core.plan import PLAN_VERSION

COVARIATES = [f"x{number}" for number in range(10)]


def simulated_study(controls, trial=500, seed=0, covariates=10, needs_both=False):
    """A CSV file and its plan.

    With `needs_both`, a tenth lack each of two covariates, and the controls who do well leave follow-up sooner.
    """
    random, size = np.random.default_rng(seed), controls + trial
    in_trial = np.arange(size) >= controls
    x = random.normal(0.15 * in_trial[:, None], 1, (size, len(COVARIATES)))
    relapse = np.where(random.logistic(0.5 * x[:, 0]) > 0.7, np.inf, random.exponential(10, size))
    exit_time = random.uniform(20, 100, size)
    if needs_both:
        exit_time = np.minimum(exit_time, random.exponential(40 * np.exp(-0.8 * x[:, 0] * ~in_trial)))
        x[:, :2][random.random((size, 2)) < 0.1] = np.nan
    frame = pd.DataFrame(x, columns=COVARIATES).assign(
        time=np.minimum(relapse, exit_time), event=1 * (relapse < exit_time)
    )
    frame["arm"] = np.where(in_trial, "trial", "control")
    groups = {
        role: {"file": "simulated.csv", "time": "time", "event": "event", "where": {"arm": role}}
        for role in ("control", "trial")
    }
    balance = {"covariates": COVARIATES[:covariates]}
    plan = cureapp.Plan.from_dict({"version": PLAN_VERSION, "balance": balance} | groups)
    return frame.round(4).to_csv(index=False).encode(), plan


def peak_megabytes():
    """This process's own. `ru_maxrss` would count what its parent held before it."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(folder, runs, with_report):
    """In a process of its own, so that the peak memory is this analysis's."""
    threadpool_limits(1)
    plan = cureapp.Plan.from_toml((folder / "plan.toml").read_bytes())
    import scipy.optimize  # noqa: F401  (imports are not timed)

    start = time.perf_counter()
    result = cureapp.run(plan.changed(bootstrap={"runs": runs}), folder)
    if with_report:
        cureapp.write_report(result, folder / "report.html")
    seconds = time.perf_counter() - start
    print(f"  {runs:>5} resamples: {seconds:6.2f} s with reading the file, peak {peak_megabytes():.0f} MB")


def main(runs):
    small, plan = simulated_study(400, 200, covariates=4, needs_both=True)
    studies = {
        "10,000 controls": (simulated_study(10_000), ["0"], [runs]),
        "100,000 controls": (simulated_study(100_000), ["0"], [runs]),
        "100,000 controls that need both corrections, four covariates": (
            simulated_study(100_000, covariates=4, needs_both=True),
            [runs],
        ),
        "The same, ten covariates": (simulated_study(100_000, needs_both=True), [runs]),
        "A report with 200 imputations of 600 patients": (
            (small, plan.changed(balance={"imputations": 200})),
            ["2000", "report"],
        ),
    }
    for name, ((content, plan), *measurements) in studies.items():
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "simulated.csv").write_bytes(content)
            Path(folder, "plan.toml").write_text(plan.to_toml())
            for arguments in measurements:
                subprocess.run([sys.executable, __file__, folder, *arguments], check=True)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        measure(Path(sys.argv[1]), int(sys.argv[2]), with_report=len(sys.argv) > 3)
    else:
        main(sys.argv[1] if sys.argv[1:] else "2000")
