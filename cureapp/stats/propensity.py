"""Weights from a logistic regression of being in the target: by its odds, or by matching on it."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.calibration import Weights, checked, without_vanishing
from cureapp.stats.design_matrix import Design, Rows, dot, expit, shares
from cureapp.stats.newton import Derivatives, Solution, Status, minimise, status_of

TIE = 1e-9


def fit_logistic(design: Design, counts: Floats, outcome: Floats, start: Floats | None = None) -> Solution:
    """The logistic regression of greatest likelihood, for outcomes in [0, 1]."""
    base = shares(counts)
    observed = design.totals(base * outcome)

    def objective(beta: Floats, rows: Rows) -> Derivatives:
        linear = design.combine(beta, rows)
        weight = base[rows]
        fitted = expit(linear)
        expected = weight * fitted
        softplus = np.maximum(linear - np.log(fitted), 0)  # from `fitted`, to spare a second exponential
        value = dot(weight, softplus) - dot(beta, observed[rows])
        gradient = design.totals(expected, rows) - observed[rows]
        return value, gradient, lambda: design.gram(expected * (1 - fitted), rows)

    if start is None:
        start = np.zeros_like(observed)
        mean = np.clip(observed[:, 0], 1e-3, 1 - 1e-3)
        start[:, 0] = np.log(mean / (1 - mean))
    return minimise(objective, start)


class Propensity:
    """The fitted model. `stacked` holds the source's patients, then the target's."""

    def __init__(
        self, stacked: Design, source_counts: Floats, target_counts: Floats, start: Floats | None = None
    ) -> None:
        size = source_counts.shape[1]
        counts = np.hstack([source_counts, target_counts])
        solution = fit_logistic(stacked, counts, (np.arange(counts.shape[1]) >= size).astype(float), start)
        self.point = solution.point + solution.next_step  # the last digits can decide which patient is nearest
        self._counts = source_counts, target_counts
        self._source, self._target = np.hsplit(stacked.combine(self.point), [size])
        self._next_change = stacked.combine(solution.next_step)[:, :size]
        # A level in one group only leaves the other odds well defined. Groups wholly apart do not.
        overlap = dot(source_counts, expit(self._source))
        self.status = status_of((solution.status == Status.OK) & (overlap > 0.01))

    def odds_weights(self) -> Weights:
        odds = self._counts[0] * np.exp(np.clip(self._source, -600, 600))
        return checked(shares(without_vanishing(odds, self._next_change)), self.status)

    def matched_weights(self) -> Weights:
        rows = zip(self._source, self._target, *self._counts, strict=True)
        return checked(shares(np.array([_match(*row) for row in rows])), self.status)


def _match(source: Floats, target: Floats, source_counts: Floats, target_counts: Floats) -> Floats:
    """How many target patients each source patient stands for. Equally near ones share."""
    present = np.flatnonzero(source_counts)
    order = present[np.argsort(source[present])]
    scores = source[order]
    copies = source_counts[order]
    target = target[target_counts > 0]
    target_counts = target_counts[target_counts > 0]
    above = np.searchsorted(scores, target).clip(max=len(scores) - 1)
    reach = np.minimum(np.abs(scores[above] - target), np.abs(scores[(above - 1).clip(0)] - target)) + TIE
    first = np.searchsorted(scores, target - reach)
    stop = np.searchsorted(scores, target + reach, "right")
    passed = np.concatenate([[0], np.cumsum(copies)])

    def spread(amounts: Floats) -> Floats:
        size = len(scores) + 1
        return np.cumsum(np.bincount(first, amounts, size) - np.bincount(stop, amounts, size))[:-1]

    weights = np.zeros_like(source)
    # Whole counts tell exactly who is matched; the shares leave rounding dust on the others.
    matched = spread(target_counts) > 0
    weights[order] = matched * copies * spread(target_counts / (passed[stop] - passed[first]))
    return weights
