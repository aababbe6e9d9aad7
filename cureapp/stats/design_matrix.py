"""A design matrix whose products serve many rows of weights at once."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from cureapp.arrays import Floats, Ints

Rows = Ints | slice
ALL = slice(None)
MAX_PAIR_CELLS = 8_000_000


class Design:
    """An intercept, terms that all rows share and, optionally, columns that differ by row."""

    def __init__(self, terms: Floats) -> None:
        self.shared = np.vstack([np.ones(len(terms)), terms.T])
        self.own: Floats | None = None
        self.width = len(self.shared)
        self._made_pairs: list[Floats] = []  # one list for this design and all that extend it
        self._pair_of = np.zeros((self.width, self.width), dtype=int)
        upper = np.triu_indices(self.width)
        self._pair_of[upper] = self._pair_of.T[upper] = np.arange(len(upper[0]))

    def _pairs(self) -> Floats:
        """The products of every pair of columns, with which all rows' Gram matrices are one matrix product."""
        if not self._made_pairs:
            first, second = np.triu_indices(len(self.shared))
            self._made_pairs[:] = [(self.shared[first] * self.shared[second]).T]
        return self._made_pairs[0]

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
        if len(weights) < 3 or self.shared.size * split > 2 * MAX_PAIR_CELLS:
            block = (self.shared * weights[:, None]) @ self.shared.T
        else:
            block = (weights @ self._pairs())[:, self._pair_of]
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
    values = np.negative(linear)  # each step below reuses this array, as a new one costs as much as the step
    np.minimum(values, 700, out=values)
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def softplus(linear: Floats) -> Floats:
    """log(1 + exp(x)) without overflow."""
    return np.maximum(linear, 0) + np.log1p(np.exp(-np.abs(linear)))


def averaged(values: Sequence[Floats]) -> Floats:
    """The mean over data sets of those with an answer; NaN if over half have none."""
    stacked = np.array(values)
    answered = (~np.isnan(stacked)).sum(axis=0)
    return np.where(2 * answered >= len(stacked), np.nansum(stacked, axis=0) / np.maximum(answered, 1), np.nan)
