"""Bias and coverage when who leaves follow-up depends on the covariates, by default and without the correction.

The patients are simulated, and the treatment does nothing.

Usage: python benchmarks/dropout.py [STUDIES]
"""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.data.files.formats import Sources

CONTROLS = 1000
TRIAL = 250
RESAMPLES = 200
# The log hazard of leaving in the registry and in the trial, from each patient's columns.
DESIGNS = {
    "Leaving depends on nothing": ("0 * risk", "0 * risk"),
    "Men leave sooner, and sex does not matter": ("male - 0.5", "0 * risk"),
    "The registry loses those who do well": ("-0.6 * risk", "0 * risk"),
    "The registry loses its sickest": ("0.6 * risk", "0 * risk"),
    "The trial loses its sickest": ("0 * risk", "0.6 * risk"),
    "Both, in opposite directions": ("-0.6 * risk", "0.6 * risk"),
    "The registry loses nearly all who do well": ("0.7 - 1.2 * risk", "0 * risk"),
}
PLAN = Plan.from_dict(
    {
        "version": 4,
        "time_unit": "years",
        "control": {"file": "control", "time": "time", "event": "event"},
        "trial": {"file": "trial", "time": "time", "event": "event"},
        "balance": {"covariates": ["age", "nodes", "male"]},
        "estimate": {"methods": ["maic"]},
        "bootstrap": {"runs": RESAMPLES},
    }
)


def simulated_group(random, size, mean_age, leaving):
    """`risk` is the log odds of ever relapsing. The analysis is not given it."""
    age = random.normal(mean_age, 10, size)
    nodes = random.geometric(0.25, size) - 1
    risk = 0.06 * (age - 58) + 1.3 * np.log1p(nodes) - 1.3
    group = pd.DataFrame({"age": age, "nodes": nodes, "male": random.integers(2, size=size), "risk": risk})
    relapse = np.where(random.logistic(risk) > 0, 3 * random.weibull(1.5, size), np.inf)
    stay = random.exponential(7 * np.exp(-group.eval(leaving)))
    last_visit = np.minimum(stay, random.uniform(6, 12, size))
    return group.assign(time=np.minimum(relapse, last_visit), event=1 * (relapse <= last_visit)).drop(columns="risk")


def one_study(design, seed):
    """The difference and its limits, the horizon and whether a group is corrected: by default, and never correcting."""
    random = np.random.default_rng(seed)
    control = simulated_group(random, CONTROLS, 60, design[0])
    sources = Sources({"control": control, "trial": simulated_group(random, TRIAL, 56, design[1])})
    plan = PLAN.changed(bootstrap={"seed": seed})
    found = []
    for each in plan, plan.changed(estimate={"censoring": "plain"}):
        result = Analysis(each, sources, anyway=True).result(["intervals"])
        row = result.contrast(result.primary)
        found.append([row.estimate, row.lower, row.upper, result.estimate(result.primary).time, bool(result.corrected)])
    return found


def main(studies):
    print("| Design | Horizon | Corrected | Bias | Coverage | Never correcting: bias | Coverage | Error of a bias |")
    for number, (name, design) in enumerate(DESIGNS.items()):
        seeds = range(number * studies, (number + 1) * studies)
        found = np.array(Parallel(-1)(delayed(one_study)(design, seed) for seed in seeds))
        estimate, lower, upper, horizon, corrected = np.moveaxis(found, -1, 0)
        pairs = zip(100 * estimate.mean(axis=0), ((lower <= 0) & (upper >= 0)).mean(axis=0), strict=True)
        cells = " | ".join(f"{bias:+.1f} | {coverage:.1%}" for bias, coverage in pairs)
        error = 100 * estimate.std(axis=0).max() / studies**0.5
        about = f"{name} | {np.median(horizon[:, 0]):g} | {corrected[:, 0].mean():.0%}"
        print(f"| {about} | {cells} | {error:.2f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
