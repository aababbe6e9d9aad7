"""Time and memory with 10,000 and 100,000 simulated controls and 10 covariates.

Usage: python benchmarks/scale.py [RESAMPLES]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cureapp
from cureapp.plan import PLAN_VERSION

COVARIATES = [f"x{number}" for number in range(10)]


def simulated_study(controls, trial=500, seed=0):
    """A CSV file and its plan."""
    random, size = np.random.default_rng(seed), controls + trial
    in_trial = np.arange(size) >= controls
    x = random.normal(0.15 * in_trial[:, None], 1, (size, len(COVARIATES)))
    relapse = np.where(random.logistic(0.5 * x[:, 0]) > 0.7, np.inf, random.exponential(10, size))
    exit_time = random.uniform(20, 100, size)
    frame = pd.DataFrame(x, columns=COVARIATES).assign(
        time=np.minimum(relapse, exit_time), event=1 * (relapse < exit_time)
    )
    frame["arm"] = np.where(in_trial, "trial", "control")
    groups = {
        role: {"file": "simulated.csv", "time": "time", "event": "event", "where": {"arm": role}}
        for role in ("control", "trial")
    }
    plan = cureapp.Plan.from_dict({"version": PLAN_VERSION, "balance": {"covariates": COVARIATES}} | groups)
    return frame.round(4).to_csv(index=False).encode(), plan


def measure(folder, runs):
    """In a process of its own, so that the peak memory is this analysis's."""
    threadpool_limits(1)
    plan = cureapp.Plan.from_toml((folder / "plan.toml").read_bytes())
    import scipy.optimize  # noqa: F401  (imports are not timed)

    start = time.perf_counter()
    cureapp.run(plan.changed(bootstrap={"runs": runs}), folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"  {runs:>5} resamples: {time.perf_counter() - start:6.2f} s with reading the file, peak {peak:.0f} MB")


def main(runs):
    for controls in 10_000, 100_000:
        print(f"{controls:,} controls", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            content, plan = simulated_study(controls)
            Path(folder, "simulated.csv").write_bytes(content)
            Path(folder, "plan.toml").write_text(plan.to_toml())
            for count in "0", runs:
                subprocess.run([sys.executable, __file__, count, folder], check=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(Path(sys.argv[2]), int(sys.argv[1]))
    else:
        main(sys.argv[1] if sys.argv[1:] else "2000")
