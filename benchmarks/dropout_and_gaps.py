"""False differences when a registry both loses patients and has gaps, by default and with neither correction.

A real cohort is split at random, so there is no treatment effect. The losses and the gaps are simulated.

Usage: python benchmarks/dropout_and_gaps.py FOLDER_WITH_THE_PUBLIC_DATA [SPLITS]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from narrow_eligibility import GBSG, RESAMPLES, ROTTERDAM

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.data.files.formats import Sources

# The log hazard of leaving the registry, for one SD of risk.
LOSES = {"those who do well": -0.6, "its sickest": 0.6}
NEITHER = {"balance": {"missing": "exclude"}, "estimate": {"censoring": "plain"}}


def plan_of(source):
    outcome = {"time": source.time, "event": source.event}
    return Plan.from_dict(
        {
            "version": 4,
            "time_unit": "days",
            "control": outcome | {"file": "control"},
            "trial": outcome | {"file": "trial"},
            "balance": {"covariates": source.covariates},
            "estimate": {"methods": ["maic"]},
            "bootstrap": {"runs": RESAMPLES},
        }
    )


def as_a_registry(source, patients, slope, random):
    """The patients with losses that go by their nodes, and with gaps that are commoner after an event."""
    risk = np.log1p(patients["nodes"])
    stay = random.exponential(2 * source.horizon * np.exp(-slope * (risk - risk.mean()) / risk.std()))
    event = patients[source.event] * (patients[source.time] <= stay)
    registry = patients.assign(**{source.time: np.minimum(patients[source.time], stay), source.event: event})
    for name in "pgr", "grade":
        registry[name] = registry[name].mask(random.random(len(registry)) < np.where(event, 0.2, 0.05))
    return registry


def one_split(source, cohort, slope, seed):
    """The difference and its limits by each estimator: by default, and with neither correction."""
    random = np.random.default_rng(seed)
    offered = random.random(len(cohort)) < 0.4
    trial = cohort[offered].sample(source.largest_trial, random_state=random)
    sources = Sources({"control": as_a_registry(source, cohort[~offered], slope, random), "trial": trial})
    plan = plan_of(source).changed(bootstrap={"seed": seed})
    found = []
    for each in plan, plan.changed(**NEITHER):
        result = Analysis(each, sources, anyway=True).result(["intervals"])
        rows = [result.contrast(result.primary._replace(estimator=name)) for name in ("km", "pseudo")]
        found += [[row.estimate, row.lower, row.upper] for row in rows]
    return found


def summary(found):
    estimate, lower, upper = np.moveaxis(found, -1, 0)
    pairs = zip(100 * estimate.mean(axis=0), ((lower > 0) | (upper < 0)).mean(axis=0), strict=True)
    cells = " | ".join(f"{bias:+.1f} | {false:.1%}" for bias, false in pairs)
    return f"{cells} | {100 * estimate.std(axis=0).max() / len(found) ** 0.5:.2f}"


def main(folder, splits):
    print("| Cohort | Loses | KM: bias | false | Pseudo | false | Neither: KM | false | Pseudo | false | Error |")
    everything = []
    for number, (source, loses) in enumerate(product((ROTTERDAM, GBSG), LOSES)):
        cohort = pd.read_csv(folder / source.file)
        seeds = range(number * splits, (number + 1) * splits)
        found = np.array(Parallel(-1)(delayed(one_split)(source, cohort, LOSES[loses], seed) for seed in seeds))
        everything.append(found)
        print(f"| {source.file} | {loses} | {summary(found)} |", flush=True)
    print(f"| All | | {summary(np.concatenate(everything))} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 400)
