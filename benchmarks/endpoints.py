"""What endpoints and subgroups cost, and how well incidence intervals and the test of interaction hold their levels.

The patients are simulated, and the treatment does nothing.

python benchmarks/endpoints.py            the time for three further endpoints and eight subgroups on 3,000 controls
python benchmarks/endpoints.py STUDIES    the coverage and the false alarms
"""

import sys
import time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import cureapp
from cureapp.core.rows import EndpointRow, SubgroupRow
from cureapp.core.stats.design_matrix import expit

HORIZON = 4
CAUSES = ["relapse", "death in remission"]
SIZES = [(600, 200), (200, 80)]
OUTCOME = {"time": "time", "event": "relapse", "also": [{"event": "death_in_remission"}]}
PLAN = cureapp.Plan.from_dict(
    {
        "version": 4,
        "endpoint": "relapse or death",
        "causes": CAUSES,
        "control": {"file": "control"} | OUTCOME,
        "trial": {"file": "trial"} | OUTCOME,
        "balance": {"covariates": ["age", "high_risk", "unrelated", "male"]},
        "estimate": {"horizon": HORIZON},
        "subgroups": {"by": ["age", "high_risk", "unrelated", "male"], "cuts": {"age": [50]}},
    }
)
ENDPOINTS = [
    {"name": "death", "time": "time_to_death", "event": "death"},
    {"name": "relapse", "time": "time", "event": "relapse"},
    {"name": "infection", "time": "time_to_infection", "event": "infection"},
]


def courses(random, size, in_trial):
    """Each patient's covariates, and when each event would come if nothing ended follow-up."""
    age = random.normal(48 if in_trial else 52, 11, size)
    high_risk = random.random(size) < (0.4 if in_trial else 0.5)
    unrelated = random.random(size) < (0.45 if in_trial else 0.6)
    relapses = random.random(size) < expit(-1.2 + 1.4 * high_risk)
    dies = random.random(size) < expit(-1.9 + 0.04 * (age - 50) + 0.5 * unrelated)
    covariates = pd.DataFrame({"age": age, "high_risk": high_risk, "unrelated": unrelated})
    relapse = np.where(relapses, 1.5 * random.weibull(1.4, size), np.inf)
    death = np.where(dies, random.weibull(1.1, size), np.inf)
    return covariates.assign(male=random.integers(2, size=size)), relapse, death


def simulated_group(random, size, in_trial):
    covariates, relapse, death_in_remission = courses(random, size, in_trial)
    last_visit = np.minimum(random.exponential(20, size), random.uniform(3, 9, size))
    first = np.minimum.reduce([relapse, death_in_remission, last_visit])
    death = np.minimum(death_in_remission, relapse + random.exponential(2, size))
    infection = random.exponential(6, size)
    return covariates.assign(
        time=first,
        relapse=relapse == first,
        death_in_remission=death_in_remission == first,
        time_to_death=np.minimum(death, last_visit),
        death=death <= last_visit,
        time_to_infection=np.minimum(infection, first),
        infection=infection <= first,
    )


def simulated_files(seed, controls, trial):
    random = np.random.default_rng(seed)
    return {"control": simulated_group(random, controls, False), "trial": simulated_group(random, trial, True)}


def true_incidences():
    """In the trial's population, by counting among two million patients whom nobody censors."""
    _, relapse, death = courses(np.random.default_rng(0), 2_000_000, True)
    return [np.mean((own < other) & (own <= HORIZON)) for own, other in [(relapse, death), (death, relapse)]]


def speed():
    files = simulated_files(1, 3000, 300)
    plans = {"The main comparison alone": PLAN.alone(), "With all of them": PLAN.changed(endpoints=ENDPOINTS)}
    for name, plan in plans.items():
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            result = cureapp.run(plan, files, anyway=True)
            seconds.append(time.perf_counter() - start)
        with_intervals = sum(row.lower < row.upper for row in [*result.rows(EndpointRow), *result.rows(SubgroupRow)])
        print(f"{name}: {np.median(seconds):.1f} s (median of 3), for {with_intervals} rows with intervals")


def one_study(seed, sizes, truths):
    """Whether each interval holds the truth, and each column's test of interaction."""
    plan = PLAN.changed(estimate={"methods": ["maic"]}, bootstrap={"runs": 200, "seed": seed})
    result = cureapp.run(plan, simulated_files(seed, *sizes), anyway=True)
    covered = []
    for cause, truth in zip(CAUSES, truths, strict=True):
        row = result.incidence.set_index(["method", "cause"]).loc["maic", cause]
        covered += [row.control_lower <= truth <= row.control_upper, row.trial_lower <= truth <= row.trial_upper]
        covered += [row.lower <= 0 <= row.upper]
    return covered, result.subgroups.groupby("by")["interaction_p"].first().to_numpy(dtype=float)


def levels(studies):
    truths = true_incidences()
    print("| Controls, trial | Relapse: controls, trial, difference | Death: the same | False alarms | Tests |")
    for number, sizes in enumerate(SIZES):
        seeds = range(1 + number * studies, 1 + (number + 1) * studies)
        covered, p_values = zip(*Parallel(-1)(delayed(one_study)(seed, sizes, truths) for seed in seeds), strict=True)
        coverages = " | ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
        tests = np.array(p_values)[np.isfinite(p_values)]
        print(f"| {sizes} | {coverages} | {np.mean(tests < 0.05):.1%} | {len(tests):,} |", flush=True)


if __name__ == "__main__":
    levels(int(sys.argv[1])) if sys.argv[1:] else speed()
