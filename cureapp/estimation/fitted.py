"""The point estimates: every method fitted to every patient, in each data set of the same patients."""

from collections.abc import Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.caching import cached_property
from cureapp.cohort.patients import Cohort
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch, Horizons
from cureapp.estimation.estimators import Readout, read
from cureapp.estimation.horizons import horizons_of
from cureapp.estimation.problem import Problem, problem_of
from cureapp.plan import Plan
from cureapp.rows import EstimateKey, FitStatus
from cureapp.stats.calibration import effective_size
from cureapp.stats.design_matrix import averaged
from cureapp.stats.newton import Status

FIT_STATUSES: tuple[FitStatus, ...] = ("ok", "infeasible", "not_converged")  # by Status


def overall_status(statuses: Sequence[int]) -> FitStatus:
    failures = [status for status in statuses if status != Status.OK]
    return FIT_STATUSES[max(set(failures), key=failures.count)] if 2 * len(failures) > len(statuses) else "ok"


class Fitted:
    """The plan must have been through `with_methods`, and its words are not to be used: see `Plan.unworded`.

    The data sets differ only in their covariates. A method is fitted when first asked for.
    """

    def __init__(self, plan: Plan, problems: Sequence[Problem], horizons: Horizons | None = None) -> None:
        self.plan, self.problems, self.timelines = plan, problems, problems[0].timelines
        self.horizons = horizons or horizons_of(plan, problems)
        self.horizon, self.common_time = self.horizons[plan.source], problems[0].common_time
        self.batches = [Batch(problem, self.horizons) for problem in problems]
        self.methods, primary = plan.estimate.methods or [], plan.estimate.primary
        assert primary and primary.estimator
        self.primary = EstimateKey(plan.source, primary.method, primary.estimator)
        self.weighting_methods = [method for method in self.methods if METHODS[method].weights]
        self._fits: dict[str, list[MethodFit]] = {}
        self._weights: dict[str, Floats] = {}

    def at(self, horizon: float) -> "Fitted":
        return Fitted(self.plan, self.problems, dict.fromkeys(self.horizons, horizon))

    def fits(self, method: str) -> list[MethodFit]:
        if method not in self._fits:
            self._fits[method] = [METHODS[method].fit(batch) for batch in self.batches]
        return self._fits[method]

    def status(self, method: str) -> FitStatus:
        return overall_status([fit.status[0] for fit in self.fits(method)])

    def failed_data_sets(self, method: str) -> int | None:
        """None unless values were imputed."""
        return sum(int(fit.status[0] != Status.OK) for fit in self.fits(method)) if len(self.problems) > 1 else None

    def each_weights(self, method: str) -> list[Floats]:
        """In each data set, in file order."""
        return [each.in_file_order(fit.values[0]) for each, fit in zip(self.problems, self.fits(method), strict=True)]

    def weights(self, method: str) -> Floats | None:
        """In the order of the source's timeline; None if the method has none."""
        if not METHODS[method].weights or self.status(method) != "ok":
            return None
        if method not in self._weights:
            self._weights[method] = averaged(self.each_weights(method))[self.problems[0].order]
        return self._weights[method]

    def effective_size(self, method: str) -> float:
        sizes = [effective_size(fit.values) for fit in self.fits(method) if METHODS[method].weights]
        return float(averaged(sizes)[0]) if sizes else np.nan

    def read(self, methods: Sequence[str], times: Floats | None = None) -> Readout:
        fits = [{method: self.fits(method)[index] for method in methods} for index in range(len(self.batches))]
        each = [read(batch, own, times) for batch, own in zip(self.batches, fits, strict=True)]
        kinds = zip(*(vars(readout).values() for readout in each), strict=True)
        return Readout(*({key: averaged([own[key] for own in kind]) for key in kind[0]} for kind in kinds))

    @cached_property
    def step_times(self) -> Floats:
        """Every time at which some curve moves or ends."""
        moves = [np.append(timeline.event_times, timeline.last_time) for timeline in self.timelines.values()]
        return np.unique(np.concatenate([[0.0], *moves]))

    @cached_property
    def readout(self) -> Readout:
        return self.read(self.methods, self.step_times)

    def reason(self, key: EstimateKey) -> FitStatus:
        """`ok`, or why this estimate does not exist."""
        if key.group != self.plan.source:
            return "ok" if key.group in self.timelines else "no_outcomes"
        status = self.status(key.method)
        return "negative_weights" if status == "ok" and np.isnan(self.readout.rates[key][0]) else status


def fit_cohort(plan: Plan, cohort: Cohort, horizons: Horizons | None = None) -> Fitted:
    return Fitted(plan, [problem_of(plan, each) for each in cohort.data_sets], horizons)
