"""The batched bootstrap against the loop that a Python user would write, on GSE6532.

Usage: python benchmarks/bootstrap.py FOLDER_WITH_GSE6532_LUMINAL_demo.txt
"""

import sys
import time
import warnings
from statistics import median

import numpy as np
from lifelines import KaplanMeierFitter
from scipy.optimize import minimize
from scipy.special import expit, softmax
from threadpoolctl import threadpool_limits

from cureapp.analysis import Analysis
from cureapp.api import load
from cureapp.core.estimation.resampling import chunks_of
from cureapp.core.rows import EstimateKey
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.pseudo import Jackknife
from cureapp.teaching.examples import EXAMPLES

LOOP_RUNS = 100


def entropy_weights(centred):
    def dual(beta):
        linear = centred @ beta
        weights = np.exp(linear - linear.max())
        return linear.max() + np.log(weights.sum()), weights @ centred / weights.sum()

    def stop_if_infeasible(intermediate_result):
        """Without this the loop is ten times slower, which would flatter the comparison."""
        if intermediate_result.fun < 0:
            raise StopIteration

    beta = minimize(dual, np.zeros(centred.shape[1]), jac=True, tol=1e-7, callback=stop_if_infeasible).x
    weights = softmax(centred @ beta)
    return weights if np.abs(weights @ centred).max() < 1e-5 else None


def one_resample(problem, rows, target_rows):
    """The default methods with lifelines and scipy.optimize. Gradients and pseudo-values are given for free."""
    time, event = problem.source.time[rows], problem.source.event[rows]
    x, target = problem.source_design.shared.T[rows], problem.target_design.shared.T[target_rows]
    pseudo = Jackknife(Timeline(time, event), np.ones((1, len(rows)))).values(problem.common_time)[0]
    ridge = 0.16 * pseudo.var() * (np.arange(x.shape[1]) > 0)

    def squares(beta):
        fitted = expit(x @ beta)
        error = fitted - pseudo
        return error @ error + ridge @ beta**2, 2 * (error * fitted * (1 - fitted)) @ x + 2 * ridge * beta

    beta = minimize(squares, np.zeros(x.shape[1]), jac=True).x
    predicted, direct = expit(x @ beta), expit(target @ beta).mean()
    terms, prognosis = x[:, 1:] - target[:, 1:].mean(axis=0), (predicted - direct)[:, None] / predicted.std()
    weightings = {"unadjusted": np.full(len(rows), 1 / len(rows)), "maic": entropy_weights(terms)}
    weightings |= {"ma": entropy_weights(prognosis), "maic_ma": entropy_weights(np.hstack([terms, prognosis]))}
    trial = KaplanMeierFitter().fit(
        problem.timelines["trial"].time[target_rows], problem.timelines["trial"].event[target_rows]
    )
    answers = {"trial": trial.predict(problem.common_time), "direct": direct}
    for method, weights in weightings.items():
        if weights is not None:
            curve = KaplanMeierFitter().fit(time, event, weights=len(rows) * weights + 1e-9)
            answers |= {method: curve.predict(problem.common_time), f"{method} pseudo": weights @ pseudo}
    return answers


def timed(plan, sources):
    analysis = Analysis(plan, sources, anyway=True)
    analysis.result([])
    start = time.perf_counter()
    result = analysis.result(["intervals", "cure_models"])
    return time.perf_counter() - start, result


def main():
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    # What the loop does: it fills in no gaps, corrects for nothing, and reads its curves at the last common time.
    as_the_loop = {"balance": {"missing": "exclude"}, "estimate": {"horizon": "common", "censoring": "plain"}}
    plan = EXAMPLES["gse6532"].load()[0].changed(**as_the_loop)
    _, sources = load(plan, sys.argv[1])
    seconds, result = median(timed(plan, sources)[0] for _ in range(7)), timed(plan, sources)[1]

    fitted = Analysis(plan, sources, anyway=True).fitted
    batch, _ = next(chunks_of(fitted, LOOP_RUNS, LOOP_RUNS))
    drawn = [
        [np.repeat(np.arange(len(row)), row.astype(int)) for row in pair]
        for pair in zip(batch.counts, batch.target_counts, strict=True)
    ]
    start = time.perf_counter()
    looped = [one_resample(batch.problem, *pair) for pair in drawn]
    loop_seconds = (time.perf_counter() - start) / LOOP_RUNS * plan.bootstrap.runs
    gaps = (
        np.array([each.get("maic pseudo", np.nan) for each in looped])
        - result.draws["control", "maic", "pseudo"][:LOOP_RUNS]
    )

    print(f"cureapp, 2,000 resamples with curve bands: {seconds:.2f} s (median of 7)")
    print(
        f"the loop, scaled from {LOOP_RUNS} resamples: {loop_seconds:.0f} s, or {loop_seconds / seconds:.0f} times as "
        "long"
    )
    print(f"largest gap between their MAIC estimates: {np.nanmax(np.abs(gaps)):.0e}")
    for method in "mixture", "promotion":
        seconds, result = timed(plan.changed(estimate={"methods": [method]}, bootstrap={"runs": 300}), sources)
        failed = result.estimate(EstimateKey("control", method, "model")).failed_runs
        print(f"{method}, 300 resamples: {seconds:.1f} s, {failed} failed")


if __name__ == "__main__":
    main()
