"""Bias and false differences when a registry sees only those who last until they enter, and what allowing for it costs.

A real cohort is split by chance and by age, so there is no treatment effect. The entries are simulated.

Usage: python benchmarks/late_entry.py FOLDER_WITH_THE_PUBLIC_DATA [SPLITS]
"""

import sys
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from dropout_and_gaps import plan_of
from joblib import Parallel, delayed
from narrow_eligibility import GBSG, ROTTERDAM

import cureapp
from cureapp.analysis import Analysis
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.data.files.formats import Sources
from cureapp.teaching.examples import simulated_files
from cureapp.teaching.simulated import ENTRY, Lymphoma, lymphoma_plan

DESIGNS = ("at random", "later with more nodes", "in both groups")
FROM_THE_START = 0.25
LATEST_ENTRY = 0.6  # of the horizon


def as_seen(source, patients, design, random):
    """Only those who were still followed and event-free at their entry."""
    latest = LATEST_ENTRY * source.horizon
    if design == "later with more nodes":
        latest = latest * (0.5 + patients["nodes"].rank(pct=True))
    entry = latest * random.random(len(patients)) * (random.random(len(patients)) > FROM_THE_START)
    return patients.assign(entry=entry)[patients[source.time] > entry]


def one_split(source, cohort, design, seed):
    """The difference, whether it is false, and whether it is warned of. Then the difference in three other ways."""
    random = np.random.default_rng(seed)
    age = (cohort["age"] - cohort["age"].mean()) / cohort["age"].std()
    in_trial = random.logistic(-0.8 - 0.5 * age) > 0
    trial = cohort[in_trial].sample(min(source.largest_trial, in_trial.sum()), random_state=random).assign(entry=0.0)
    trial = as_seen(source, trial, design, random) if design == "in both groups" else trial
    control = as_seen(source, cohort[~in_trial], design, random)
    sources = Sources({"control": control, "trial": trial})
    plan = plan_of(source).changed(estimate={"horizon": source.horizon}, bootstrap={"seed": seed})
    results = []
    for keys in {"entry": "entry"}, {}, {"landmark": "entry"}:
        analysis = Analysis(plan.changed(control=keys, trial=keys), sources, anyway=True)
        results.append(analysis.result([] if results else ["intervals"]))
    own, ignoring, restarted = (result.contrast(result.primary) for result in results)

    weights = results[1].patients["weight_maic"].to_numpy()
    order = np.lexsort((-control[source.event], control[source.time]))
    time, event, entry = (control[name].to_numpy() for name in (source.time, source.event, "entry"))
    timeline = Timeline.of(time, event == 1, entry, order)
    rate = timeline.curve(weights[None, order])[0, timeline.events_by(source.horizon)[0]]
    by_risk_sets = results[0].estimate(results[0].target).estimate - rate
    is_false = own.lower > 0 or own.upper < 0
    is_warned = bool(results[0].notices("uneven_entry", "unseen_start", "thin_tail"))
    return [own.estimate, is_false, is_warned, ignoring.estimate, restarted.estimate, by_risk_sets]


def summary(found):
    bias, false, warned, *others = 100 * np.nanmean(found, axis=0)
    error = 100 * np.nanstd(found[:, 0]) / len(found) ** 0.5
    return f"{bias:+.1f} | {error:.2f} | {false:.1f}% | {warned:.0f}% | " + " | ".join(
        f"{each:+.1f}" for each in others
    )


def accuracy(folder, splits):
    print("| Cohort | Entry | Bias | Its error | False | Warned | Bias if ignored | By landmark | By risk sets alone |")
    everything = []
    for number, (source, design) in enumerate(product((ROTTERDAM, GBSG), DESIGNS)):
        cohort = pd.read_csv(folder / source.file)[[source.time, source.event, *source.covariates]]
        seeds = range(number * splits, (number + 1) * splits)
        found = np.array(Parallel(-1)(delayed(one_split)(source, cohort, design, seed) for seed in seeds))
        everything.append(found)
        print(f"| {source.file} | {design} | {summary(found)} |", flush=True)
    print(f"| All | | {summary(np.concatenate(everything))} |")


def seconds(plan, files):
    times = []
    for _ in range(3):
        start = perf_counter()
        cureapp.run(plan, files, anyway=True)
        times.append(perf_counter() - start)
    return min(times)


def speed():
    print("| Controls, before any are lost | With entry | Without: default methods | Without: the same two |")
    plan = lymphoma_plan("Simulated")
    for controls in 1000, 4000, 25_000:
        files = simulated_files(Lymphoma(controls=controls, referred_within=18))
        plans = plan.changed(control={"entry": ENTRY}), plan, plan.changed(estimate={"methods": ["unadjusted", "maic"]})
        print(f"| {controls:,} | {' | '.join(f'{seconds(each, files):.2f} s' for each in plans)} |", flush=True)


if __name__ == "__main__":
    speed()
    accuracy(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 600)
