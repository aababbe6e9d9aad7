"""Missing covariates filled in by chained equations, with predictive mean matching."""

from collections.abc import Sequence

import numpy as np

from cureapp.arrays import Flags, Floats, Ints

SWEEPS = 5
DONORS = 5
RIDGE = 1e-6


def nelson_aalen(time: Floats, event: Flags) -> Floats:
    """The group's cumulative hazard at each patient's own time."""
    _, position, leaving = np.unique(time, return_inverse=True, return_counts=True)
    return np.cumsum(np.bincount(position, event) / np.cumsum(leaving[::-1])[::-1])[position]


def completed(
    values: Floats, categorical: Sequence[bool], time: Floats, event: Flags, random: np.random.Generator
) -> Floats:
    """One completed copy of `values`, which has a row for each covariate and NaN where it is missing."""
    order = np.lexsort((*values, event, time))  # so that the order of a file's rows changes nothing
    filled = values[:, order]
    lacking = np.isnan(filled)
    incomplete = np.flatnonzero(lacking.any(axis=1))
    for row in incomplete:
        filled[row, lacking[row]] = random.choice(filled[row, ~lacking[row]], lacking[row].sum())
    outcomes = [_columns(each[order], False) for each in (event.astype(float), nelson_aalen(time, event))]
    columns = list(map(_columns, filled, categorical))
    for row in np.tile(incomplete, SWEEPS if len(incomplete) > 1 else 1):
        predictors = np.hstack([np.ones((len(time), 1)), *outcomes, *columns[:row], *columns[row + 1 :]])
        filled[row, lacking[row]] = filled[row, _donors(predictors, columns[row], lacking[row], random)]
        columns[row] = _columns(filled[row], categorical[row])
    return filled[:, np.argsort(order)]


def _columns(values: Floats, categorical: bool) -> Floats:
    """The predictors that stand for one covariate.

    A category has an indicator for every level, so that neither their order nor their codes matter.
    """
    if categorical:
        return (values[:, None] == np.unique(values)).astype(float)
    return ((values - values.mean()) / (values.std() if np.ptp(values) else 1))[:, None]


def _donors(predictors: Floats, wanted: Floats, lacking: Flags, random: np.random.Generator) -> Ints:
    """For each patient who lacks the value, one of those whose prediction is nearest.

    The model and the donors come from a resample, which carries the uncertainty about both into the imputations.
    """
    from scipy.spatial import KDTree

    pool = random.choice(np.flatnonzero(~lacking), (~lacking).sum())
    known = predictors[pool]
    gram = known.T @ known + RIDGE * len(pool) * np.eye(known.shape[1])
    predicted = (predictors @ np.linalg.solve(gram, known.T @ wanted[pool])).round(9)
    nearest = KDTree(predicted[pool]).query(predicted[lacking], range(1, min(DONORS, len(pool)) + 1))[1]
    chosen = nearest[np.arange(len(nearest)), random.integers(nearest.shape[1], size=len(nearest))]
    # Among many equal predictions the search always finds the same few, so any of the equals stands in.
    signature = np.vecdot(predicted[pool], np.sqrt(np.arange(2, predicted.shape[1] + 2)))
    ranked = np.argsort(signature, kind="stable")
    first, end = (np.searchsorted(signature[ranked], signature[chosen], side) for side in ("left", "right"))
    return pool[ranked[random.integers(first, end)]]
