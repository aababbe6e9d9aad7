"""The outcome model: a logistic mean fitted to pseudo-values by penalised least squares."""

from typing import Literal, NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.stats.design_matrix import Design, Rows, dot, expit, shares
from cureapp.core.stats.newton import Derivatives, Status, minimise, status_of

CONSTANT_VARIANCE = 1e-16
FLAT = 50.0
ModelPart = Literal["uncured", "hazard"]


class Prediction(NamedTuple):
    """A model's probabilities for each source patient and each target patient, by row."""

    source: Floats
    target: Floats
    status: Ints
    coefficients: dict[ModelPart, Floats]
    point: Floats | None = None  # where the search ended, and so where that of a like problem can start


def fit_outcome(source: Design, target: Design, counts: Floats, pseudo: Floats, penalty: float) -> Prediction:
    """Minimise Σ(y − expit(a + x·b))² + penalty·var(y)·Σb², downhill from b = 0.

    With skewed covariates it has other local minima, so a resample cannot start from the point estimate.
    """
    base = shares(counts)
    mean = dot(base, pseudo)
    variance = dot(base, (pseudo - mean[:, None]) ** 2)
    constant = variance < CONSTANT_VARIANCE
    ridge = np.zeros((len(counts), source.width))
    ridge[:, 1:] = (penalty * variance / np.maximum(counts.sum(axis=1), 1))[:, None]
    base[constant] = 0  # nothing to fit, so these rows end at once

    on_source = np.empty_like(base)  # of each row's latest trial

    def objective(beta: Floats, rows: Rows) -> Derivatives:
        fitted = on_source[rows] = expit(source.combine(beta, rows))
        weight = base[rows]
        shrinkage = ridge[rows]
        error = fitted - pseudo[rows]
        slope = fitted * (1 - fitted)
        weighted_error = weight * error

        def hessian() -> Floats:
            gram = source.gram(slope * (weight * slope + weighted_error * (1 - 2 * fitted)), rows)
            np.einsum("rii->ri", gram)[:] += shrinkage
            return gram

        value = (dot(weighted_error, error) + dot(shrinkage * beta, beta)) / 2
        return value, source.totals(weighted_error * slope, rows) + shrinkage * beta, hessian

    start = np.zeros_like(ridge)
    inside = np.clip(mean, 0.02, 0.98)
    start[:, 0] = np.log(inside / (1 - inside))
    solution = minimise(objective, start, convex=False)
    # On the way to infinity the gradient vanishes too, but the steps do not, until the curve is wholly flat.
    moving = dot(base, source.combine(solution.next_step) ** 2) > 1e-4
    flat = dot(base, source.combine(solution.point) ** 2) >= FLAT**2
    on_target = expit(target.combine(solution.point))
    on_source[constant] = on_target[constant] = mean[constant, None]
    finite = (solution.status == Status.OK) & ~moving & ~flat
    return Prediction(on_source, on_target, status_of(finite), {})
