"""The estimators. Each is one function and one table row, and serves the point estimate and the resamples alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation import method_descriptions as say
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch
from cureapp.notices import Role
from cureapp.rows import EstimateKey, EstimatorName, Measure
from cureapp.stats.design_matrix import dot


@dataclass
class Readout:
    """One entry, or one curve, for each row of counts. NaN is a row without an answer."""

    rates: dict[EstimateKey, Floats] = field(default_factory=dict)  # at the horizon, not yet bounded
    restricted_means: dict[EstimateKey, Floats] = field(default_factory=dict)
    curves: dict[EstimateKey, Floats] = field(default_factory=dict)

    def if_has(self, key: EstimateKey) -> "Readout":
        """For a contrast with this estimate, which needs the rows of both sides or of neither."""
        return self if key in self.rates else Readout()


# An estimate's entries of a Readout; None for those that it does not have.
Entries = tuple[Floats, Floats | None, Floats | None]


def bounded(values: Floats) -> Floats:
    """The pseudo-logistic estimate: Σw·y inside (0, 1), and the bound outside it."""
    return np.clip(values, 0, 1)


def kaplan_meier(batch: Batch, group: Role, weights: Floats, times: Floats | None) -> Entries:
    timeline = batch.problem.timelines[group]
    curve = timeline.curve(weights)
    curve[~(weights.min(axis=1) >= 0)] = np.nan  # failed, or negative
    rate = curve[:, timeline.events_by(batch.horizons[group])[0]].copy()
    area = timeline.restricted_mean(curve, min(batch.horizons.values()))
    return rate, area, None if times is None else curve[:, timeline.events_by(times)]


def pseudo_mean(batch: Batch, _: Role, weights: Floats, times: Floats | None) -> Entries:
    rate = dot(weights, batch.pseudo)
    if times is None:
        return rate, None, None
    curves = bounded(batch.pseudo_curve(weights, times))
    curves[np.isnan(rate)] = np.nan
    return rate, None, curves


class Estimator(NamedTuple):
    label: str
    descriptions: tuple[say.Description, ...] = ()
    # From a method's fit. By default the fit is the estimate.
    read: Callable[[Batch, Role, Floats, Floats | None], Entries] = lambda _, __, values, ___: (values, None, None)
    measures: tuple[Measure, ...] = ("difference", "ratio")


ESTIMATORS: dict[EstimatorName, Estimator] = {
    "km": Estimator(
        "Kaplan–Meier",
        (say.fixed("Each set of weights gave a weighted Kaplan–Meier estimate", "km"),),
        kaplan_meier,
        ("difference", "ratio", "rmst_difference"),
    ),
    "pseudo": Estimator(
        "Pseudo-values", (say.pseudo_values, say.fixed("Their weighted mean gave a second estimate")), pseudo_mean
    ),
    "model": Estimator("Model"),
    "cox": Estimator(
        "Cox model",
        (say.fixed("Hazard ratios are from weighted Cox models with Efron's ties and robust standard errors"),),
        measures=("hazard_ratio",),
    ),
}


def read(batch: Batch, fits: Mapping[str, MethodFit], times: Floats | None = None) -> Readout:
    """Each group that is not weighted, and the source under each fit. With `times`, the bounded curves too."""
    problem, readout = batch.problem, Readout()
    spans = {role: span for role, span in problem.spans.items() if role in problem.timelines}
    inputs = {EstimateKey(role): batch.target_counts[:, span] for role, span in spans.items()}
    for method, fit in fits.items():
        inputs |= {EstimateKey(problem.plan.source, method, each): fit.values for each in METHODS[method].estimators}
    for key, values in inputs.items():
        entries = ESTIMATORS[key.estimator].read(batch, key.group, values, times)
        for kept, entry in zip(vars(readout).values(), entries, strict=True):
            if entry is not None:
                kept[key] = entry
    return readout
