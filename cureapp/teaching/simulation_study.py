"""The paper's simulation study, run through the same estimators as real data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from statistics import NormalDist
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.estimators import ESTIMATORS
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.intervals import INTERVALS
from cureapp.core.estimation.methods import METHODS, with_methods
from cureapp.core.estimation.point_estimates import fit_problems
from cureapp.core.estimation.problem import Problem, Sample
from cureapp.core.estimation.resampling import bootstrap
from cureapp.core.jobs import Work, finish
from cureapp.core.plan import PLAN_VERSION, IntervalName, Keys, Plan
from cureapp.core.problems import Refusal
from cureapp.core.rows import EstimateKey, EstimatorName, Row
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import Design, expit
from cureapp.core.stats.weights import effective_size
from cureapp.core.tables.estimates import rate_at_horizon

TIMES = np.array([25.0, 50, 100, 150, 250, 400])
SIMULATED_METHODS = ("unadjusted", "maic", "ma", "maic_ma", "ipw")
SIMULATED_ESTIMATORS: tuple[EstimatorName, ...] = ("pseudo", "km")
KEYS = [EstimateKey("control", method, estimator) for method in SIMULATED_METHODS for estimator in SIMULATED_ESTIMATORS]
SIMULATED_INTERVALS: tuple[IntervalName, ...] = ("percentile", "score")
COVERED = list(product(("rate", "difference"), SIMULATED_INTERVALS))
POPULATION = 600
BLOCK_CELLS = 250_000


class Scenario(Keys):
    """Controls' covariates are N(shift, I) and the target's N(0, I)."""

    n: Annotated[int, Field(ge=10, le=100_000, description="number of controls")] = 200
    p: Annotated[int, Field(ge=1, le=20, description="number of covariates")] = 3
    a: Annotated[float, Field(ge=-5, le=5, description="their effect on the log odds of not being cured")] = 0.7
    g: Annotated[float, Field(ge=-3, le=3, description="their effect on the log time to the event")] = -0.3
    shape: Annotated[float, Field(ge=0.1, le=10, description="Weibull shape")] = 1.0
    shift: Annotated[float, Field(ge=-3, le=3, description="difference between the populations, in SDs")] = 0.5
    censoring: Annotated[float, Field(ge=1, le=1e6, description="mean time to censoring")] = float(np.exp(5.5))
    trial: Annotated[int, Field(ge=0, le=100_000, description="trial size; 0 takes its population as known")] = 0
    noise: Annotated[int, Field(ge=0, le=20, description="further covariates, shifted but without effect")] = 0
    hidden: Annotated[float, Field(ge=-5, le=5, description="effect on cure of a shifted, unmeasured covariate")] = 0.0

    effect: Annotated[
        float | None,
        Field(ge=-5, le=5, description="give the trial outcomes, with this effect on the log odds of cure"),
    ] = None
    trial_end: Annotated[float | None, Field(gt=0, description="with --effect, when the trial's follow-up ends")] = None

    def truth(self, times: Floats, effect: float = 0) -> Floats:
        """The target's true survival with this effect, by Gauss–Hermite quadrature. At infinity, its cure rate."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        total = nodes * np.sqrt(self.p)
        uncured = expit(1 - effect + self.a * total[:, None] + self.hidden * nodes) @ weights / weights.sum()
        failed = -np.expm1(-((times[:, None] / np.exp(3 + self.g * total)) ** self.shape))
        return 1 - (failed * uncured) @ weights / weights.sum()


class SimulationRow(Row):
    """Bias, SE, RMSE and coverage as proportions, each with its Monte Carlo error."""

    method: str
    estimator: EstimatorName
    true_cure: float
    bias: float
    bias_mc_error: float
    se: float
    se_mc_error: float
    rmse: float
    rmse_mc_error: float
    ess: float
    failed_runs: int
    coverage: float
    coverage_mc_error: float
    intervals: int


class CoverageRow(Row):
    method: str
    estimator: EstimatorName
    measure: str
    interval: str
    coverage: float
    coverage_mc_error: float
    width: float
    intervals: int


class Runs(NamedTuple):
    """By run, then by key. NaN is a failure."""

    cure: Floats
    curves: Floats  # and then by time
    ess: Floats
    limits: Floats  # and then by each of COVERED, as the lower and upper limit less the truth


@dataclass(frozen=True, eq=False)
class Simulation:
    scenario: Scenario
    runs: Runs

    @property
    def true_cure(self) -> float:
        return float(self.scenario.truth(np.array([np.inf]))[0])

    @property
    def curve_errors(self) -> Floats:
        return self.runs.curves - self.scenario.truth(TIMES)

    def rows(self) -> dict[EstimateKey, SimulationRow]:
        errors = pd.DataFrame(self.runs.cure - self.true_cure)
        covered = pd.DataFrame(self._covered[:, :, 0])
        count = errors.count()
        se = errors.std()
        rmse = np.sqrt((errors**2).mean())
        coverage = covered.mean()
        # From the squared deviations, since the errors can be far from normal.
        se_error = ((errors - errors.mean()) ** 2).sem() / (2 * se)
        rmse_error = (errors**2).sem() / (2 * rmse)
        columns = [errors.mean(), se / np.sqrt(count), se, se_error, rmse, rmse_error]
        columns += [pd.DataFrame(self.runs.ess).mean(), len(errors) - count]
        columns += [coverage, np.sqrt(coverage * (1 - coverage) / covered.count()), covered.count()]
        by_key = zip(KEYS, *columns, strict=True)
        return {key: SimulationRow(key.method, key.estimator, self.true_cure, *cells) for key, *cells in by_key}

    def coverage_rows(self) -> Iterator[CoverageRow]:
        """For each estimate that was given intervals."""
        for (place, key), (index, (measure, kind)) in product(enumerate(KEYS), enumerate(COVERED)):
            covered = self._covered[:, place, index]
            count = int((~np.isnan(covered)).sum())
            if count:
                share, width = map(float, map(np.nanmean, (covered, np.diff(self.runs.limits[:, place, index]))))
                error = np.sqrt(share * (1 - share) / count)
                yield CoverageRow(key.method, key.estimator, measure, kind, share, error, width, count)

    @property
    def _covered(self) -> Floats:
        lower, upper = np.moveaxis(self.runs.limits, -1, 0)
        return np.where(np.isnan(lower + upper), np.nan, (lower <= 0) & (upper >= 0))

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame([self.scenario.model_dump() | vars(row) for row in self.rows().values()])


def table1_scenarios() -> list[Scenario]:
    effects = [(0.7, -0.3), (0.7, 0.3), (0.35, 0.3)]
    sizes = [(100, 3), (200, 3), (500, 3), (200, 5), (500, 5)]
    return [Scenario(n=n, p=p, a=a, g=g, shape=shape) for shape, (a, g), (n, p) in product((1, 2, 0.5), effects, sizes)]


class Stack(Batch):
    """The point estimates of simulated problems of one size, a row each, so that they are fitted together."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._problems = [batch.problem for batch in batches]
        first = self._problems[0]
        super().__init__(first, counts=np.ones((len(batches), first.size)))
        self.pseudo = np.vstack([batch.pseudo for batch in batches])
        self._target_means = np.array([problem.target_means for problem in self._problems])

    def design(self, of: Callable[[Problem], Design]) -> Design:
        return Design.of_each([of(problem) for problem in self._problems])


def simulate(
    scenarios: Sequence[Scenario],
    runs: int,
    seed: int,
    resamples: int = 0,
    jobs: int = 1,
    methods: Sequence[str] = SIMULATED_METHODS,
) -> Work[list[Simulation]]:
    """Each run has its own seed, so neither the workers nor the blocks change the numbers.

    With `resamples`, each run gets these methods' intervals from that many, for coverage.
    """
    from joblib import Parallel, delayed

    if resamples and not all(scenario.trial for scenario in scenarios):
        raise Refusal("Coverage needs a trial to resample. Give it a size, such as 200.")
    cells = max((each.n + (each.trial or POPULATION)) * (each.p + each.noise) for each in scenarios)
    size = 2 if resamples else int(np.clip(BLOCK_CELLS // cells, 1, 100))
    ranges = [range(start, min(start + size, runs)) for start in range(0, runs, size)]
    blocks = list(product(range(len(scenarios)), ranges))
    tasks = (delayed(_run_block)(scenarios[index], seed, block, resamples, methods) for index, block in blocks)
    parts: list[list[Runs]] = [[] for _ in scenarios]
    results = (
        Parallel(n_jobs=jobs, return_as="generator")(tasks) if jobs != 1 else (task(*given) for task, given, _ in tasks)
    )
    for done, (part, (index, _)) in enumerate(zip(results, blocks, strict=True), 1):
        parts[index].append(part)
        yield done / len(blocks)
    joined = [Runs(*map(np.concatenate, zip(*own, strict=True))) for own in parts]
    return list(map(Simulation, scenarios, joined))


def _run_block(scenario: Scenario, seed: int, block: range, resamples: int, methods: Sequence[str]) -> Runs:
    content = {"version": PLAN_VERSION, "control": {}, "trial": {}, "balance": {"covariates": []}}
    plan = with_methods(Plan.from_dict(content | {"estimate": {"methods": list(SIMULATED_METHODS)}}))
    samples = [_draw(scenario, np.random.default_rng([seed, run])) for run in block]
    batches = [Batch(_problem(plan, source, target._replace(time=None, event=None))) for source, target in samples]
    together = Stack(batches)
    weights = np.stack([METHODS[method].fit(together).values for method in SIMULATED_METHODS], axis=1)
    cure = []
    curves = []
    limits = np.full((len(block), len(KEYS), len(COVERED), 2), np.nan)
    for batch, own in zip(batches, weights, strict=True):
        # Within one data set the rows are the methods, so they too are read together.
        entries = [ESTIMATORS[estimator].read(batch, "control", own, TIMES) for estimator in SIMULATED_ESTIMATORS]
        cure.append(np.stack([entry.rate for entry in entries], axis=1).ravel())
        curves.append(np.stack([np.asarray(entry.curve) for entry in entries], axis=1).reshape(len(KEYS), -1))
    for row, run in enumerate(block if resamples else ()):
        settings = {"runs": resamples, "seed": int(np.random.default_rng([seed, run, 1]).integers(2**62))}
        estimate = {
            "methods": list(methods),
            "primary": None,
            "horizon": "last" if scenario.effect is None else "supported",
        }
        own = with_methods(plan.changed(bootstrap=settings, estimate=estimate))
        limits[row] = _limits(finish(fit_problems(own, [_problem(own, *samples[row])])), scenario)
    ess = effective_size(weights).repeat(len(SIMULATED_ESTIMATORS), axis=1)
    return Runs(np.array(cure), np.array(curves), ess, limits)


def _limits(fitted: Fitted, scenario: Scenario) -> Floats:
    """Each interval's limits less the truth.

    Without trial outcomes the truth is the cure rate, as in the paper; with them, survival at the horizon.
    """
    draws = finish(bootstrap(fitted, fitted.methods, None))
    level = fitted.plan.bootstrap.level
    time = np.array([np.inf if scenario.effect is None else fitted.horizon])
    truth = scenario.truth(time)
    limits = np.full((len(KEYS), len(COVERED), 2), np.nan)
    for (place, key), (index, (measure, kind)) in product(enumerate(KEYS), enumerate(COVERED)):
        if key.method not in fitted.methods or fitted.reason(key) != "ok":
            continue
        control = rate_at_horizon(fitted, key, draws)
        if measure == "rate":
            limits[place, index] = np.ravel(INTERVALS[kind].rate(control, level)) - truth
        elif scenario.effect is not None:
            found = INTERVALS[kind].difference(rate_at_horizon(fitted, EstimateKey("trial"), draws), control, level)
            limits[place, index] = np.ravel(found) - (scenario.truth(time, scenario.effect) - truth)
    return limits


def _draw(scenario: Scenario, random: np.random.Generator) -> tuple[Sample, Sample]:
    """The controls and the target. The trial's outcomes are drawn last, so that they change nothing else."""
    width = scenario.p + scenario.noise

    def with_outcomes(covariates: Floats, effect: float, end: float) -> Sample:
        size = len(covariates)
        total = covariates[:, : scenario.p].sum(axis=1)
        uncured = random.random(size) < expit(1 - effect + scenario.a * total + scenario.hidden * covariates[:, -1])
        event_time = np.where(uncured, np.exp(3 + scenario.g * total) * random.weibull(scenario.shape, size), np.inf)
        exit_time = np.minimum(random.exponential(scenario.censoring, size), end)
        return Sample(np.minimum(event_time, exit_time), event_time <= exit_time, covariates[:, :-1])

    source = with_outcomes(random.normal(scenario.shift, 1, (scenario.n, width + 1)), 0, np.inf)
    target = random.normal(size=(scenario.trial, width)) if scenario.trial else _population(scenario.p, width)
    if scenario.effect is None or not scenario.trial:
        return source, Sample(None, None, target)
    hidden = random.normal(size=(scenario.trial, 1))
    return source, with_outcomes(np.hstack([target, hidden]), scenario.effect, scenario.trial_end or np.inf)


def _problem(plan: Plan, source: Sample, target: Sample) -> Problem:
    assert target.terms is not None
    return Problem(plan, source, {"trial": target}, target.terms.mean(axis=0), np.zeros(target.terms.shape[1]))


@lru_cache(maxsize=8)
def _population(p: int, width: int) -> Floats:
    """Covariates that stand for N(0, I), with exact means and covariances.

    It is laid out in even quantiles along the sum of the first p covariates, on which the outcome depends.
    """
    half = POPULATION // 2
    random = np.random.default_rng(0)
    quantiles = np.array([NormalDist().inv_cdf((half + rank + 0.5) / POPULATION) for rank in range(half)])
    points = np.linalg.qr(np.column_stack([quantiles, random.normal(size=(half, width - 1))]))[0] * np.sqrt(half)
    axes = np.linalg.qr(np.column_stack([np.arange(width) < p, random.normal(size=(width, width - 1))]))[0]
    return np.vstack([points, -points]) @ axes.T
