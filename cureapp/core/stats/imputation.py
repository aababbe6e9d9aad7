"""Missing covariates filled in by chained equations, with predictive mean matching.

An imputed value must not break a relation between covariates that holds in every complete patient. Age in years beside
age in months is one, and so is a site beside its region. If every control keeps such a relation and one trial patient
does not, no weights can match the trial's averages.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.kaplan_meier import Timeline

# A combination of standardised columns is a relation if its SD is below this, which allows for rounded values.
LARGEST_SPREAD = 0.05
ROUNDING = 1e-7

SWEEPS = 5
DONORS = 5
RIDGE = 1e-6
# Among more levels than this, a search tree is little faster than trying every donor. So each patient tries only some.
FEW_LEVELS = 8
DONORS_TRIED = 1000


class Relations:
    """`values` has a row for each covariate and NaN where it is missing."""

    def __init__(self, values: Floats, categorical: Sequence[bool]) -> None:
        complete = values[:, ~np.isnan(values).any(axis=0)]
        self._levels = [np.unique(row) if each else None for row, each in zip(complete, categorical, strict=True)]
        widths = [1 if levels is None else max(len(levels) - 1, 0) for levels in self._levels]
        self._covariate_of = np.repeat(np.arange(len(values)), widths)  # each column's
        self._possible = _possible(values)
        self._centre = np.zeros(sum(widths))
        self._scale = np.ones(sum(widths))
        self._loadings = np.zeros((sum(widths), 0))  # by column and relation; a patient within ±1 keeps it
        if len(values) > 1 and complete.shape[1] >= 2 * sum(widths) + 10:  # among fewer, some hold by chance
            self._find(complete)
        takes_part = (np.arange(len(values))[:, None] == self._covariate_of) @ (self._loadings != 0)
        self.related: Flags = takes_part @ takes_part.T  # by pair of covariates

    def _find(self, complete: Floats) -> None:
        columns = self._columns(complete)
        varies = np.ptp(columns, axis=0) > 0
        self._centre = columns.mean(axis=0)
        self._scale = np.where(varies, columns.std(axis=0), 1)
        columns = (columns - self._centre) / self._scale
        variances, axes = np.linalg.eigh(columns.T @ columns / len(columns) + np.diag(~varies))
        spreads = np.sqrt(np.abs(variances))
        loadings = np.where(np.abs(axes) > np.maximum(spreads, ROUNDING), axes, 0)[:, spreads < LARGEST_SPREAD]
        self._loadings = loadings / (np.abs(columns @ loadings).max(axis=0) + ROUNDING)

    def _columns(self, values: Floats) -> Floats:
        """For each patient, the standardised numbers, and indicators of every level but the first."""
        pairs = zip(values, self._levels, strict=True)
        blocks = [row[:, None] if levels is None else row[:, None] == levels[1:] for row, levels in pairs]
        return (np.hstack(blocks, dtype=float) - self._centre) / self._scale

    def _broken(self, values: Floats) -> Flags:
        return np.abs(self._columns(values) @ self._loadings).max(axis=1) > 1

    def restored(self, filled: Floats, lacking: Flags, random: np.random.Generator) -> Floats:
        """The values, with those imputed ones replaced that break a relation."""
        takes_part = self.related.diagonal()
        if not takes_part.any():
            return filled
        free = lacking & takes_part[:, None]
        broken = self._broken(filled) & free.any(axis=0)
        for row, levels in enumerate(self._levels):
            if levels is not None and takes_part[row]:
                broken &= np.isin(filled[row], levels)  # nothing is known of a level that no complete patient has
        filled = filled.copy()
        for pattern in np.unique(free[:, broken], axis=1).T:
            patients = np.flatnonzero(broken & (free == pattern[:, None]).all(axis=0))
            donors = np.flatnonzero(~lacking[pattern].any(axis=0))
            if len(donors):
                chosen = donors[self._nearest(filled[:, patients], filled[:, donors], pattern, random)]
                filled[np.ix_(pattern, patients)] = filled[np.ix_(pattern, chosen)]
            patients = patients[self._broken(filled[:, patients])]
            filled[:, patients] = self._solved(filled[:, patients], pattern)
        return filled

    def _nearest(self, patients: Floats, donors: Floats, pattern: Flags, random: np.random.Generator) -> Ints:
        """For each patient, the donor whose values come nearest to keeping the relations, and then to those imputed."""
        from scipy.spatial import KDTree

        free = pattern[self._covariate_of]
        own = self._columns(patients)
        offered = self._columns(donors)[:, free]
        needed = -own[:, ~free] @ self._loadings[~free]
        # The last coordinate draws lots among equals.
        wanted = np.column_stack([needed, own[:, free], random.random(len(own)) / 1000])
        points = np.column_stack([offered @ self._loadings[free], offered, random.random(len(offered)) / 1000])
        return KDTree(points).query(wanted)[1]

    def _solved(self, patients: Floats, pattern: Flags) -> Floats:
        """The patients with the imputed numbers that the relations imply, where no donor has them."""
        numbers = pattern & np.array([levels is None for levels in self._levels])
        free = numbers[self._covariate_of]
        misses = self._columns(patients) @ self._loadings
        changes = np.linalg.lstsq(self._loadings[free].T, -misses.T, rcond=1e-9)[0]
        solved = patients[numbers] + changes * self._scale[free, None]
        # A record that contradicts itself implies an impossible value, such as a count below zero.
        low, high = (end[numbers, None] for end in self._possible)
        patients[numbers] = np.where((low <= solved) & (solved <= high), solved, patients[numbers])
        return patients


def _possible(values: Floats) -> tuple[Floats, Floats]:
    """Each covariate's range, wider by half at each end, but not below zero if no patient is."""
    low = np.nanmin(values, axis=1)
    high = np.nanmax(values, axis=1)
    margin = (high - low) / 2
    return np.maximum(low - margin, np.where(low >= 0, 0, -np.inf)), high + margin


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
