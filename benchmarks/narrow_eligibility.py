"""False differences when a trial's eligibility is narrower than the registry's, with and without shapes.

A real cohort is split at random, so there is no treatment effect. The "trial" takes only some of its part's patients.

Usage: python benchmarks/narrow_eligibility.py FOLDER_WITH_THE_PUBLIC_DATA [SPLITS]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from cureapp import Plan, Refusal
from cureapp.analysis import Analysis
from cureapp.data.files.formats import Sources

RESAMPLES = 200


class Source(NamedTuple):
    file: str
    time: str
    event: str
    covariates: list[str]
    horizon: float
    largest_trial: int


ROTTERDAM = Source("rotterdam.csv", "rtime", "recur", ["age", "nodes", "pgr", "er", "grade"], 1826, 300)
GBSG = Source("gbsg.csv", "rfstime", "status", ["age", "nodes", "size", "pgr", "grade"], 1461, 200)
DESIGNS = [
    (ROTTERDAM, "age > 0"),
    (ROTTERDAM, "nodes >= 1"),
    (ROTTERDAM, "1 <= nodes <= 3"),
    (ROTTERDAM, "4 <= nodes <= 9"),
    (ROTTERDAM, "45 <= age <= 65"),
    (ROTTERDAM, "10 <= pgr <= 300"),
    (ROTTERDAM, "nodes >= 1 and age <= 70 and er >= 10"),
    (GBSG, "age > 0"),
    (GBSG, "4 <= nodes <= 9"),
    (GBSG, "2 <= nodes <= 6"),
    (GBSG, "20 <= size <= 40"),
    (GBSG, "20 <= pgr <= 300"),
]


def plan_of(source):
    outcome = {"time": source.time, "event": source.event}
    return Plan.from_dict(
        {
            "version": 4,
            "control": outcome | {"file": "control"},
            "trial": outcome | {"file": "trial"},
            "balance": {"covariates": source.covariates},
            "estimate": {"methods": ["maic"], "horizon": source.horizon, "censoring": "plain"},
            "bootstrap": {"runs": RESAMPLES},
        }
    )


def one_split(source, cohort, eligible, seed):
    """The difference and its limits, with the averages alone and then with shapes."""
    random = np.random.default_rng(seed)
    offered = random.random(len(cohort)) < 0.4
    trial = cohort[offered].query(eligible)
    trial = trial.sample(min(len(trial), source.largest_trial), random_state=random)
    sources = Sources({"control": cohort[~offered], "trial": trial})
    found = np.full((2, 3), np.nan)
    for row, shapes in enumerate([[], "auto"]):
        plan = plan_of(source).changed(balance={"shapes": shapes}, bootstrap={"seed": seed})
        try:
            result = Analysis(plan, sources, anyway=True).result(["intervals"])
        except Refusal:
            continue
        difference = result.contrast(result.primary)
        found[row] = difference.estimate, difference.lower, difference.upper
    return found


def summary(found):
    """The mean difference, the share of intervals that exclude zero, and their width: each without and with shapes."""
    estimate, lower, upper = 100 * np.moveaxis(found, -1, 0)
    false = 100 * ((lower > 0) | (upper < 0)).mean(axis=0)
    pairs = zip(estimate.mean(axis=0), false, (upper - lower).mean(axis=0), strict=True)
    return " | ".join(f"{mean:+.1f} | {share:.1f}% | {width:.1f}" for mean, share, width in pairs)


def main(folder, splits):
    print("| Cohort | The trial takes | Splits | Averages: mean | false | width | Shapes: mean | false | width |")
    everything = []
    for number, (source, eligible) in enumerate(DESIGNS):
        cohort = pd.read_csv(folder / source.file)
        seeds = range(number * splits, (number + 1) * splits)
        found = np.array(Parallel(-1)(delayed(one_split)(source, cohort, eligible, seed) for seed in seeds))
        found = found[~np.isnan(found).any(axis=(1, 2))]
        everything.append(found)
        print(f"| {source.file} | {eligible} | {len(found)} | {summary(found)} |", flush=True)
    found = np.concatenate(everything)
    print(f"| All | | {len(found)} | {summary(found)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 200)
