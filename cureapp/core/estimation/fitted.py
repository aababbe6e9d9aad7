"""The point estimates: every method fitted to every patient in each data set, and what is read from the fits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.estimation.batch import Batch, Horizons, Roles
from cureapp.core.estimation.estimators import ESTIMATORS, Reading
from cureapp.core.estimation.horizons import Reach
from cureapp.core.estimation.methods import METHODS, MethodFit
from cureapp.core.jobs import Work, finish
from cureapp.core.plan import Censoring, Plan
from cureapp.core.problems import Role
from cureapp.core.rows import CensoringRow, EstimateKey, EstimatorName, FitStatus
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import Average, averaged
from cureapp.core.stats.newton import Status
from cureapp.core.stats.weights import effective_size
from cureapp.core.terms import Shares

FIT_STATUSES: tuple[FitStatus, ...] = ("ok", "infeasible", "not_converged")  # by Status
Fits = dict[tuple[str, int], MethodFit]  # by method and data set


@dataclass
class Readout:
    """One entry, or one curve, for each row of counts. NaN is a row without an answer."""

    rates: dict[EstimateKey, Floats] = field(default_factory=dict)  # at the horizon, not yet bounded
    restricted_means: dict[EstimateKey, Floats] = field(default_factory=dict)
    curves: dict[EstimateKey, Floats] = field(default_factory=dict)
    incidence: dict[EstimateKey, Floats] = field(default_factory=dict)  # at the horizon, by cause

    def add(self, key: EstimateKey, reading: Reading) -> None:
        self.rates[key] = reading.rate
        if reading.restricted_mean is not None:
            self.restricted_means[key] = reading.restricted_mean
        if reading.incidence is not None:
            self.incidence[key] = reading.incidence
        if reading.curve is not None:
            self.curves[key] = reading.curve

    def if_has(self, key: EstimateKey) -> "Readout":
        """This readout if it has the estimate, else an empty one: a contrast needs both sides' rows or neither's."""
        return self if key in self.rates else Readout()


def read(
    batch: Batch, fits: Mapping[str, MethodFit], times: Floats | None = None, only: EstimatorName | None = None
) -> Readout:
    """Each group that is not weighted, and the source under each fit, by `only` one estimator or by all.

    With `times`, the bounded curves too.
    """
    problem = batch.problem
    inputs = {}
    for role in problem.spans:
        if role in problem.timelines:
            inputs[EstimateKey(role)] = batch.counts_of(role)
    for method, fit in fits.items():
        for estimator in [only] if only else METHODS[method].estimators(problem.plan):
            inputs[EstimateKey(problem.plan.source, method, estimator)] = fit.values
    readout = Readout()
    for key, values in inputs.items():
        readout.add(key, ESTIMATORS[key.estimator].read(batch, key.group, values, times))
    return readout


class MeanReadout:
    """The average of the completed data sets' readouts, which need not be held together."""

    def __init__(self) -> None:
        self._tables: dict[str, dict[EstimateKey, Average]] = defaultdict(lambda: defaultdict(Average))

    def add(self, readout: Readout) -> None:
        for name, table in vars(readout).items():
            for key, values in table.items():
                self._tables[name][key].add(values)

    @property
    def value(self) -> Readout:
        tables = self._tables.items()
        return Readout(**{name: {key: mean.value for key, mean in table.items()} for name, table in tables})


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

    def __init__(self, plan: Plan, batches: Sequence[Batch], fits: Fits | None = None) -> None:
        primary = plan.estimate.primary
        assert primary and primary.estimator
        self.plan = plan
        self.batches = batches
        self.problems = [batch.problem for batch in batches]
        self.timelines = self.problems[0].timelines
        self.common_time = self.problems[0].common_time
        self.horizons = batches[0].horizons
        self.horizon = self.horizons[plan.source]
        self.corrected = batches[0].corrected
        self.methods = plan.estimate.methods or []
        self.weighting_methods = [method for method in self.methods if METHODS[method].weights]
        self.horizon_methods = [method for method in self.methods if METHODS[method].at_horizon]
        self.cure_models = [method for method in self.methods if not METHODS[method].at_horizon]
        self.primary = EstimateKey(plan.source, primary.method, primary.estimator)
        # `fit_problems` sets these two.
        self.reaches: Mapping[Role, Reach] = {}
        self.censoring: Sequence[CensoringRow] = ()
        self._fits = fits or {}
        self._weights: dict[str, Floats] = {}

    def under(self, horizons: Horizons, corrected: Roles) -> "Fitted":
        """The same patients, read at these times and with these groups corrected. Fits that need neither are kept."""
        first = self.batches[0].under(horizons, corrected)
        batches = [first, *(batch.under(horizons, corrected, first) for batch in self.batches[1:])]
        kept = {key: fit for key, fit in self._fits.copy().items() if not METHODS[key[0]].uses_pseudo_values}
        moved = Fitted(self.plan, batches, kept)
        moved.reaches = self.reaches
        return moved

    def at(self, horizon: float) -> "Fitted":
        """The same patients, with every group read at this time."""
        return self.under(dict.fromkeys(self.horizons, horizon), self.corrected)

    def fitting(self, method: str) -> Work[None]:
        """Fits the method, as work that can be stopped."""
        for number in range(len(self.batches)):
            self._fit(method, number)
            yield (number + 1) / len(self.batches)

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

    def each_shares(self, method: str) -> list[Shares]:
        """The shares on which the method's balance is judged, in each data set."""
        fits = zip(self.batches, self.fits(method), strict=True)
        return [batch.balancing_shares(fit.values[0]) for batch, fit in fits]

    def shares(self, method: str) -> Shares:
        """Their average."""
        each = self.each_shares(method)
        targets = [own.target for own in each if own.target is not None]
        return Shares(averaged(own.source for own in each), averaged(targets) if targets else None)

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

    def reading(self, methods: Sequence[str], times: Floats | None, only: EstimatorName | None = None) -> Work[Readout]:
        """The estimates of these methods, averaged over the data sets."""
        mean = MeanReadout()
        for number, batch in enumerate(self.batches):
            fits = {}
            for method in methods:
                fits[method] = self._fit(method, number)
                yield number / len(self.batches)
            mean.add(read(batch, fits, times, only))
        return mean.value

    @cached_property
    def step_times(self) -> Floats:
        """Every time at which some curve moves or ends."""
        moves = [np.append(timeline.event_times, timeline.last_time) for timeline in self.timelines.values()]
        return np.unique(np.concatenate([[0.0], *moves]))

    @cached_property
    def readout(self) -> Readout:
        """Every estimate of the plan, with its curve at `step_times`."""
        return finish(self.reading(self.methods, self.step_times))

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
        is_weighted = any(key.group in self.corrected and METHODS[key.method].at_horizon for key in keys)
        return "weighted" if is_weighted else "plain"

    def contrast_reason(self, key: EstimateKey) -> FitStatus:
        """`ok`, or why this estimate of the source cannot be set against the target."""
        return self.reason(key) if self.plan.target in self.timelines else "no_outcomes"
