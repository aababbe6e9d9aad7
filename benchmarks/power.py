"""The power that a plan states, and the shares of simulated trials that reach its rate to beat and that show a benefit.

Each design keeps its registry and its enrolled patients, and draws the trial's outcomes again and again.

Usage: python benchmarks/power.py [TRIALS]
"""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.core.estimation.resampling import bootstrap
from cureapp.core.jobs import finish
from cureapp.core.rows import PowerRow
from cureapp.core.stats.design_matrix import expit
from cureapp.core.tables.estimates import contrast_rows
from cureapp.data.files.formats import Sources

HORIZON = 5
RESAMPLES = 200
GAINS = (0.05, 0.1, 0.15)
# Controls, trial patients, and the log odds of staying event-free for one SD of each of two covariates.
DESIGNS = [(600, 120, 0.3), (1500, 60, 0.3), (300, 300, 0.3), (600, 120, 0.7)]
OUTCOME = {"time": "time", "event": "event"}
PLAN = Plan.from_dict(
    {
        "version": 4,
        "time_unit": "years",
        "control": {"file": "control"} | OUTCOME,
        "trial": {"file": "trial"},
        "balance": {"covariates": ["a", "b"]},
        "estimate": {"methods": ["maic"], "horizon": HORIZON},
    }
)


def with_outcomes(patients, log_odds, random, followed=HORIZON + 1):
    is_event_free = random.random(len(patients)) < expit(log_odds)
    event_time = np.where(is_event_free, np.inf, HORIZON * random.beta(1.2, 2.5, len(patients)))
    return patients.assign(time=np.minimum(event_time, followed), event=1 * (event_time <= followed))


def one_trial(plan, control, trial, log_odds, seed):
    """Its share event-free, and whether its final analysis shows a benefit."""
    finished = with_outcomes(trial, log_odds, np.random.default_rng(seed))
    plan = plan.changed(trial=OUTCOME, bootstrap={"runs": RESAMPLES, "seed": seed})
    # The primary comparison of the final analysis, without its checks.
    fitted = Analysis(plan, Sources({"control": control, "trial": finished})).fitted
    draws = finish(bootstrap(fitted, ["maic"], None, only="km"))
    return 1 - finished["event"].mean(), next(contrast_rows(fitted, draws)).lower > 0


def main(trials):
    print("| Controls | Trial | Prognosis | " + " | ".join(f"+{100 * gain:.0f} points" for gain in GAINS) + " |")
    for number, (controls, size, slope) in enumerate(DESIGNS):
        random = np.random.default_rng([1, number])
        control = pd.DataFrame(random.normal(0, 1, (controls, 2)), columns=["a", "b"])
        control = with_outcomes(control, slope * control.sum(axis=1) - 0.2, random, random.uniform(3, 12, controls))
        trial = pd.DataFrame(random.normal(0.25, 1, (size, 2)), columns=["a", "b"])
        planned = Analysis(PLAN, Sources({"control": control, "trial": trial}), anyway=True).result(["intervals"])
        plan = PLAN.changed(balance={"shapes": planned.matched_shapes})
        prognosis = slope * trial.sum(axis=1).to_numpy()
        cells = []
        for row in planned.rows(PowerRow)[: len(GAINS)]:
            true_rate = planned.estimate(planned.primary).estimate + row.gain
            shift = brentq(lambda by, own, rate: expit(own + by).mean() - rate, -9, 9, (prognosis, true_rate))
            seeds = range(trials * len(cells), trials * (len(cells) + 1))
            found = Parallel(-1)(delayed(one_trial)(plan, control, trial, prognosis + shift, each) for each in seeds)
            rates, benefits = np.transpose(found)
            reached = np.mean(rates > planned.checks.rate_to_beat - 1e-9)
            cells.append(f"{row.power:.1%}, {reached:.1%}, {benefits.mean():.1%}")
        print(f"| {controls:,} | {size} | {slope} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
