"""A design matrix whose products serve many rows of weights at once."""

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np

from cureapp.core.stats.arrays import Floats, Ints

Rows = Ints | slice
ALL = slice(None)
MAX_PAIR_CELLS = 3_000_000
BLOCK_CELLS = 2**16


class Design:
    """An intercept, terms that all rows share and, optionally, columns that differ by row."""

    def __init__(self, terms: Floats) -> None:
        self.shared = np.ascontiguousarray(np.vstack([np.ones(len(terms)), terms.T]))
        self.own: Floats | None = None
        self.width = len(self.shared)
        self._made_pairs: list[Floats] = []  # one list for this design and all that extend it
        self._pair_of = np.zeros((self.width, self.width), dtype=int)
        upper = np.triu_indices(self.width)
        self._pair_of[upper] = self._pair_of.T[upper] = np.arange(len(upper[0]))

    def _pairs(self) -> Floats:
        """The products of every pair of columns, with which all rows' Gram matrices are one matrix product."""
        if not self._made_pairs:
            self._made_pairs[:] = [np.vstack([row * self.shared[place:] for place, row in enumerate(self.shared)]).T]
        return self._made_pairs[0]

    def borrowed(self) -> "Design":
        """A copy that makes pairs of its own. They are large, and go when it does."""
        design = copy(self)
        design._made_pairs = []
        return design

    @property
    def has_room_for_pairs(self) -> bool:
        return self.shared.size * len(self.shared) <= 2 * MAX_PAIR_CELLS

    def extended(self, own: Floats) -> "Design":
        """This design with further columns, given as (rows, columns, patients)."""
        design = copy(self)
        design.own = own if self.own is None else np.concatenate([self.own, own], axis=1)
        design.width += own.shape[1]
        return design

    @classmethod
    def of_each(cls, designs: Sequence["Design"]) -> "Design":
        """Different data sets of one size, a row each."""
        own = np.stack([design.shared[1:] for design in designs])
        return cls(np.empty((own.shape[2], 0))).extended(own)

    def combine(self, beta: Floats, rows: Rows = ALL) -> Floats:
        """The linear predictor Xβ of each row."""
        split = len(self.shared)
        if self.own is None:
            return beta @ self.shared
        linear = np.einsum("rk,rkn->rn", beta[:, split:], self.own[rows])
        linear += beta[:, :split] @ self.shared if split > 1 else beta[:, :1]
        return linear

    def totals(self, weights: Floats, rows: Rows = ALL) -> Floats:
        """Xᵀw for each row."""
        totals = weights @ self.shared.T
        if self.own is None:
            return totals
        return np.hstack([totals, np.einsum("rn,rkn->rk", weights, self.own[rows])])

    def gram(self, weights: Floats, rows: Rows = ALL) -> Floats:
        """Xᵀ diag(w) X for each row."""
        split = len(self.shared)
        if len(weights) >= 3 and self.has_room_for_pairs:
            block = (weights @ self._pairs())[:, self._pair_of]
        else:
            block = np.zeros((len(weights), split, split))
            at_a_time = max(BLOCK_CELLS // split, 500)  # patients, so that their products stay in the cache
            for first in range(0, weights.shape[1], at_a_time):
                terms = self.shared[:, first : first + at_a_time]
                block += (terms * weights[:, None, first : first + at_a_time]) @ terms.T
        if self.own is None:
            return block
        gram = np.empty((len(weights), self.width, self.width))
        gram[:, :split, :split] = block
        own = self.own[rows]
        weighted = own * weights[:, None]
        cross = (weighted.reshape(-1, own.shape[2]) @ self.shared.T).reshape(len(own), -1, split)
        gram[:, split:, :split] = cross
        gram[:, :split, split:] = cross.transpose(0, 2, 1)
        gram[:, split:, split:] = np.vecdot(weighted[:, :, None], own[:, None])
        return gram


def shares(counts: Floats) -> Floats:
    """Each row scaled to sum to 1. An empty row stays empty."""
    total = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(total == 0, 1, total)


def dot(left: Floats, right: Floats) -> Floats:
    """The dot product of matching rows."""
    return np.vecdot(left, right)


def expit(linear: Floats) -> Floats:
    """The logistic function. SciPy's is several times slower on these arrays."""
    values = np.asarray(-linear, dtype=float)  # each step reuses this array, as a new one costs as much again
    np.minimum(values, 700, out=values)
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def softplus(linear: Floats) -> Floats:
    """log(1 + exp(x)) without overflow."""
    return np.maximum(linear, 0) + np.log1p(np.exp(-np.abs(linear)))


class Average:
    """The mean over data sets of those with an answer; NaN if over half have none. It holds only their sum."""

    def __init__(self) -> None:
        self._sum: Floats | float = 0.0
        self._answered: Ints | int = 0
        self._count = 0

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self._sum = self._sum + np.where(known, values, 0)
        self._answered = self._answered + known
        self._count += 1

    @property
    def value(self) -> Floats:
        return np.where(2 * self._answered >= self._count, self._sum / np.maximum(self._answered, 1), np.nan)


def averaged(each: Iterable[Floats]) -> Floats:
    average = Average()
    for values in each:
        average.add(values)
    return average.value
