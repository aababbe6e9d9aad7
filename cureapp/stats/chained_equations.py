"""Missing covariates filled in by chained equations, with predictive mean matching."""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.stats.kaplan_meier import Timeline
from cureapp.stats.relations import Relations

SWEEPS = 5
DONORS = 5
RIDGE = 1e-6
# Among more levels than this, a search tree is little faster than trying every donor. So each patient tries only some.
FEW_LEVELS = 8
DONORS_TRIED = 1000


def filling_in(
    values: Floats,
    categorical: Sequence[bool],
    time: Floats,
    event: Flags,
    random: np.random.Generator,
    relations: Relations,
    entry: Floats | None = None,
) -> Iterator[None]:
    """Fills the gaps in `values`, which has a row for each covariate and NaN where it is missing.

    It yields after each step, so that it can be stopped.
    """
    order = np.lexsort((*values, event, time))  # so that the order of a file's rows changes nothing
    filled = values[:, order]
    lacking = np.isnan(filled)
    incomplete = np.flatnonzero(lacking.any(axis=1))
    for row in incomplete:
        filled[row, lacking[row]] = random.choice(filled[row, ~lacking[row]], lacking[row].sum())
    hazard = Timeline.of(time, event, entry).cumulative_hazard(time)
    outcomes = [_columns(each[order], False) for each in (event.astype(float), hazard)]
    columns = list(map(_columns, filled, categorical))
    for row in np.tile(incomplete, SWEEPS if len(incomplete) > 1 else 1):
        # Related covariates that a patient lacks together would only copy each other's first guess, so one leads.
        followers = incomplete[(incomplete > row) & relations.related[row, incomplete]]
        others = [each for place, each in enumerate(columns) if place != row and place not in followers]
        predictors = np.hstack([np.ones((len(time), 1)), *outcomes, *others])
        filled[row, lacking[row]] = filled[row, _donors(predictors, columns[row], lacking[row], random)]
        columns[row] = _columns(filled[row], categorical[row])
        yield
    values[:, order] = relations.restored(filled, lacking, random)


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
    pool = random.choice(np.flatnonzero(~lacking), (~lacking).sum())
    known = predictors[pool]
    gram = known.T @ known + RIDGE * len(pool) * np.eye(known.shape[1])
    predicted = (predictors @ np.linalg.solve(gram, known.T @ wanted[pool])).round(9)
    patients = np.flatnonzero(lacking)
    shares = 1 if wanted.shape[1] <= FEW_LEVELS else max(len(pool) // DONORS_TRIED, 1)
    donors = np.empty_like(patients)
    for share in range(min(shares, len(patients))):  # the pool is in random order
        donors[share::shares] = _matches(predicted, patients[share::shares], pool[share::shares], random)
    return donors


def _matches(predicted: Floats, patients: Ints, pool: Ints, random: np.random.Generator) -> Ints:
    from scipy.spatial import KDTree

    nearest = KDTree(predicted[pool]).query(predicted[patients], range(1, min(DONORS, len(pool)) + 1))[1]
    chosen = nearest[np.arange(len(nearest)), random.integers(nearest.shape[1], size=len(nearest))]
    # Among many equal predictions the search always finds the same few, so any of the equals stands in.
    signature = np.vecdot(predicted[pool], np.sqrt(np.arange(2, predicted.shape[1] + 2)))
    ranked = np.argsort(signature, kind="stable")
    first, end = (np.searchsorted(signature[ranked], signature[chosen], side) for side in ("left", "right"))
    return pool[ranked[random.integers(first, end)]]
