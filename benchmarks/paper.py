"""The paper's example with its own settings, and what the first four departures from them change.

Usage: python benchmarks/paper.py FOLDER_WITH_THE_PUBLIC_DATA
"""

import sys

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

import cureapp
from cureapp.analysis import Analysis
from cureapp.api import load
from cureapp.core.estimation.resampling import chunks_of
from cureapp.core.rows import EstimateKey
from cureapp.core.stats.newton import Status
from cureapp.dashboard.settings import PAPER_BALANCE, PAPER_ESTIMATE
from cureapp.teaching.examples import EXAMPLES

RESAMPLES = 2000
SEARCHED_RESAMPLES = 300
RANDOM_STARTS = 20
ESTIMATORS = {"unadjusted": "pseudo", "maic": "pseudo", "ma": "pseudo", "direct": "model", "mixture": "model"}


def as_in_the_paper(example):
    plan, _ = EXAMPLES[example].load()
    return plan.changed(balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE, bootstrap={"runs": 0})


def key_of(method):
    return EstimateKey("control", method, ESTIMATORS[method])


def rate(plan, folder, method):
    result = cureapp.run(plan.changed(estimate={"methods": ["maic", method]}), folder, anyway=True)
    return result.estimate(key_of(method)).estimate


def resamples(plan, folder, runs):
    fitted = Analysis(*load(plan, folder), anyway=True).fitted
    batch, _ = next(chunks_of(fitted, runs, runs))
    return batch


def has_lower_minimum(x, counts, pseudo, predicted, penalty, random):
    """Whether scipy, from some random start, gets a thousandth under the objective at these predictions."""
    variance = np.cov(pseudo, fweights=counts.astype(int), ddof=0)
    ridge = penalty * variance * (np.arange(x.shape[1]) > 0)

    def objective(beta):
        fitted = expit(x @ beta)
        error = fitted - pseudo
        value = counts @ error**2 + ridge @ beta**2
        return value, 2 * (counts * error * fitted * (1 - fitted)) @ x + 2 * ridge * beta

    unrounded = (predicted > 1e-9) & (predicted < 1 - 1e-9)
    own_fit = np.linalg.lstsq(x[unrounded], logit(predicted[unrounded]))[0]
    found = minimize(objective, own_fit, jac=True).fun
    starts = random.normal(scale=2, size=(RANDOM_STARTS, x.shape[1]))
    return any(minimize(objective, start, jac=True).fun < 0.999 * found for start in starts)


def share_with_lower_minimum(batch):
    x = batch.problem.source_design.shared.T
    penalty = batch.problem.plan.estimate.outcome_penalty
    random = np.random.default_rng(1)
    rows = zip(batch.counts, batch.pseudo, batch.prediction("logistic").source, strict=True)
    return np.mean([has_lower_minimum(x, *row, penalty, random) for row in rows])


def main():
    threadpool_limits(1)
    folder = sys.argv[1]
    paper = as_in_the_paper("gse6532")
    for method in "unadjusted", "maic", "ma", "direct":
        print(f"{method}: {rate(paper, folder, method):.2f}")
    grade_as_number = paper.changed(balance={"categorical": []})
    print(f"mixture, grade as a number: {rate(grade_as_number, folder, 'mixture'):.2f}")

    unpooled = paper.reset("estimate", "pseudo_values")
    print(f"maic, pseudo-values from the source alone: {rate(unpooled, folder, 'maic'):.2f}")
    batch = resamples(unpooled, folder, RESAMPLES)
    print(f"resamples without MAIC weights: {np.mean(batch.weights(terms=True).status != Status.OK):.0%}")
    print(f"without a finite outcome model: {np.mean(batch.prediction('logistic').status != Status.OK):.0%}")
    penalised = resamples(unpooled.reset("estimate", "outcome_penalty"), folder, SEARCHED_RESAMPLES)
    print(f"with the penalty, a lower minimum is found in: {share_with_lower_minimum(penalised):.0%}")

    ecog = as_in_the_paper("ecog").reset("estimate", "pseudo_values")
    for horizon in "common", "last":
        result = cureapp.run(ecog.changed(estimate={"horizon": horizon}), folder, anyway=True)
        print(f"ECOG difference, horizon {horizon}: {result.contrast(key_of('maic')).estimate:.2f}")


if __name__ == "__main__":
    main()
