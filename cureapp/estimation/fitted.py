"""The point estimates: every method fitted to every patient, in each data set of the same patients."""

from collections.abc import Sequence

import numpy as np

from cureapp.arrays import Floats
from cureapp.caching import cached_property
from cureapp.cohort.study_cohort import Cohort
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch, Horizons
from cureapp.estimation.horizons import horizons_of
from cureapp.estimation.jobs import Work, finish, part_of
from cureapp.estimation.problem import Problem, problem_of
from cureapp.estimation.readout import MeanReadout, Readout, read
from cureapp.estimation.shape_choice import with_shapes
from cureapp.plan import Censoring, Plan
from cureapp.rows import EstimateKey, FitStatus
from cureapp.stats.calibration import effective_size
from cureapp.stats.design_matrix import averaged
from cureapp.stats.newton import Status

FIT_STATUSES: tuple[FitStatus, ...] = ("ok", "infeasible", "not_converged")  # by Status


def overall_status(statuses: Sequence[int]) -> FitStatus:
    """The commonest failure if over half of the data sets failed, and otherwise `ok`."""
    failures = [status for status in statuses if status != Status.OK]
    if 2 * len(failures) <= len(statuses):
        return "ok"
    return FIT_STATUSES[max(set(failures), key=failures.count)]


class Fitted:
    """Each method's fit to data sets that differ only in their covariates. A method is fitted when first asked for.

    The plan must have been through `with_methods` and `with_shapes`. Its words are not to be used: see
    `Plan.unworded`.
    """

    def __init__(self, plan: Plan, problems: Sequence[Problem], horizons: Horizons | None = None) -> None:
        primary = plan.estimate.primary
        assert primary and primary.estimator
        self.plan = plan
        self.problems = problems
        self.timelines = problems[0].timelines
        self.common_time = problems[0].common_time
        self.horizons = horizons or horizons_of(plan, problems)
        self.horizon = self.horizons[plan.source]
        first = Batch(problems[0], self.horizons)
        self.batches = [first, *map(first.on, problems[1:])]
        self.methods = plan.estimate.methods or []
        self.weighting_methods = [method for method in self.methods if METHODS[method].weights]
        self.primary = EstimateKey(plan.source, primary.method, primary.estimator)
        self._fits: dict[tuple[str, int], MethodFit] = {}
        self._weights: dict[str, Floats] = {}

    def at(self, horizon: float) -> "Fitted":
        """The same patients, with every group read at this time. Fits that do not depend on it are kept."""
        moved = Fitted(self.plan, self.problems, dict.fromkeys(self.horizons, horizon))
        moved._fits = {key: fit for key, fit in self._fits.items() if not METHODS[key[0]].uses_pseudo_values}
        return moved

    def fits(self, method: str) -> list[MethodFit]:
        """The method's fit to each data set."""
        return [self._fit(method, number) for number in range(len(self.batches))]

    def _fit(self, method: str, data_set: int) -> MethodFit:
        if (method, data_set) not in self._fits:
            self._fits[method, data_set] = METHODS[method].fit(self.batches[data_set])
        return self._fits[method, data_set]

    def status(self, method: str) -> FitStatus:
        return overall_status([fit.status[0] for fit in self.fits(method)])

    def failed_data_sets(self, method: str) -> int | None:
        """In how many completed data sets the method has no answer. None unless values were imputed."""
        if len(self.problems) == 1:
            return None
        return sum(int(fit.status[0] != Status.OK) for fit in self.fits(method))

    def each_weights(self, method: str) -> list[Floats]:
        """The method's weights in each data set, in file order."""
        fits = zip(self.problems, self.fits(method), strict=True)
        return [problem.in_file_order(fit.values[0]) for problem, fit in fits]

    def weights(self, method: str) -> Floats | None:
        """The method's average weights, in the order of the source's timeline. None if it has none."""
        if not METHODS[method].weights or self.status(method) != "ok":
            return None
        if method not in self._weights:
            self._weights[method] = averaged(self.each_weights(method))[self.problems[0].order]
        return self._weights[method]

    def effective_size(self, method: str) -> float:
        """The average effective sample size of the method's weights. NaN if it has none."""
        if not METHODS[method].weights:
            return np.nan
        return float(averaged([effective_size(fit.values) for fit in self.fits(method)])[0])

    def read(self, methods: Sequence[str], times: Floats | None = None) -> Readout:
        """The estimates of these methods, averaged over the data sets."""
        return finish(self.reading(methods, times))

    def reading(self, methods: Sequence[str], times: Floats | None) -> Work[Readout]:
        """The same, as work that can be stopped."""
        mean = MeanReadout()
        for number, batch in enumerate(self.batches):
            fits = {}
            for method in methods:
                fits[method] = self._fit(method, number)
                yield number / len(self.batches)
            mean.add(read(batch, fits, times))
        return mean.value

    @cached_property
    def step_times(self) -> Floats:
        """Every time at which some curve moves or ends."""
        moves = [np.append(timeline.event_times, timeline.last_time) for timeline in self.timelines.values()]
        return np.unique(np.concatenate([[0.0], *moves]))

    @cached_property
    def readout(self) -> Readout:
        """Every estimate of the plan, with its curve at `step_times`."""
        return self.read(self.methods, self.step_times)

    def reason(self, key: EstimateKey) -> FitStatus:
        """`ok`, or why this estimate does not exist."""
        if key.group != self.plan.source:
            return "ok" if key.group in self.timelines else "no_outcomes"
        status = self.status(key.method)
        if status == "ok" and np.isnan(self.readout.rates[key][0]):
            return "negative_weights"
        return status

    def censoring_of(self, *keys: EstimateKey) -> Censoring:
        """Whether censoring weights enter any of these estimates."""
        groups = [key.group for key in keys if key.estimator == "km" and key.group in self.timelines]
        is_weighted = any(batch.censoring_weights(group) for batch in self.batches for group in groups)
        return "weighted" if is_weighted else "plain"

    def contrast_reason(self, key: EstimateKey) -> FitStatus:
        """`ok`, or why this estimate of the source cannot be set against the target."""
        return self.reason(key) if self.plan.target in self.timelines else "no_outcomes"


def fit_cohort(plan: Plan, cohort: Cohort, horizons: Horizons | None = None) -> Work[Fitted]:
    """The plan's fits, once any gaps are filled in and any shapes chosen."""
    yield from part_of(cohort.completing(), 0, 0.6)
    plan = with_shapes(plan, cohort)
    problems = []
    for data_set in cohort.data_sets:
        problems.append(problem_of(plan, data_set))
        yield 0.6 + 0.1 * len(problems) / len(cohort.data_sets)
    fitted = Fitted(plan, problems, horizons)
    fitted.readout = yield from part_of(fitted.reading(fitted.methods, fitted.step_times), 0.7, 1)
    return fitted
