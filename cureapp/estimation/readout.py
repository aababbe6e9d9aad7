"""Every estimate that some fits give, for each row of counts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch
from cureapp.estimation.estimators import ESTIMATORS, Reading
from cureapp.rows import EstimateKey, EstimatorName
from cureapp.stats.design_matrix import Average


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
