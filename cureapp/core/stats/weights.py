"""Weights that make one group resemble another: by calibration to its means, or from propensity scores."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.stats.design_matrix import Design, Rows, dot, expit, shares, softplus
from cureapp.core.stats.newton import Derivatives, Solution, Status, minimise, status_of

Distance = Literal["entropy", "linear", "logit"]
# From linear predictors, which it may overwrite, and uniform weights: the dual's value, the weights and their slopes.
Link = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]

BALANCE_TOLERANCE = 1e-7
ON_EDGE = 1e-11
SAFE_EXPONENT = 50
FALLING = 0.25  # in the log of a weight, at each step

TIE = 1e-9


class Weights(NamedTuple):
    """Each row sums to 1. Rows whose status is not OK are NaN."""

    values: Floats
    status: Ints


def checked(weights: Floats, status: Ints) -> Weights:
    solved = status == Status.OK
    return Weights(weights if solved.all() else np.where(solved[:, None], weights, np.nan), status)


def effective_size(weights: Floats) -> Floats:
    return weights.sum(axis=-1) ** 2 / dot(weights, weights)


def calibrate(
    design: Design,
    counts: Floats,
    target: Floats,
    distance: Distance = "entropy",
    bounds: tuple[float, float] = (0, np.inf),
    slack: Floats | None = None,
    precision: Floats | float = BALANCE_TOLERANCE,
) -> Weights:
    """Weights that balance the design's terms, which are in source SDs, to each row's target within `slack`."""
    nobody = counts.sum(axis=1) == 0
    counts = counts + nobody[:, None]
    goal = np.hstack([np.ones((len(target), 1)), target])
    allowed = np.zeros(design.width) if slack is None else np.concatenate([[0], slack])
    link, floor, intercept = _dual(distance, bounds, counts.sum(axis=1).max())
    base = shares(counts)
    if bounds[0] == 0:
        base = _without_excluded(design, base, goal, allowed)

    weights = np.empty_like(base)  # of each row's latest trial

    def objective(beta: Floats, rows: Rows) -> Derivatives:
        value, tried, slope = link(design.combine(beta, rows), base[rows])
        weights[rows] = tried
        means = design.totals(tried, rows)

        def hessian() -> Floats:
            gram = design.gram(slope, rows)
            if distance == "entropy":
                gram -= means[:, :, None] * means[:, None, :]
                gram[:, 0, 0] = 1  # the weights are normalised already, so the intercept stays put
            return gram

        return value - dot(beta, goal[rows]), means - goal[rows], hessian

    start = np.zeros_like(goal)
    start[:, 0] = intercept
    solution = minimise(
        objective, start, floor=floor, slack=allowed if allowed.any() else None, iterations=100 + 4 * design.width
    )
    cut_short = np.flatnonzero(solution.status == Status.NOT_CONVERGED)
    if len(cut_short):  # their latest trial may not have been their best
        objective(solution.point[cut_short], cut_short)
    if distance != "linear" and bounds[0] == 0:
        weights = without_vanishing(weights, design.combine(solution.next_step))
    weights = shares(weights)
    balanced = (np.abs(design.totals(weights) - goal)[:, 1:] <= allowed[1:] + precision).all(axis=1)
    proved = nobody | (solution.status == Status.INFEASIBLE)
    status = np.where(proved, Status.INFEASIBLE, np.where(balanced, Status.OK, Status.NOT_CONVERGED))
    return checked(weights, status)


def without_vanishing(weights: Floats, next_change: Floats) -> Floats:
    """Zero the weights that a converged solve is still driving down: their limit is exactly 0.

    Any weight left above 0, however small, would decide a Kaplan–Meier tail that others have left.
    """
    if np.ptp(next_change) < FALLING:
        return weights
    weights = shares(weights)
    falling = next_change - dot(weights, next_change)[:, None] < -FALLING
    return np.where(falling & (weights < 1e-6), 0, weights)


def _without_excluded(design: Design, base: Floats, goal: Floats, allowed: Floats) -> Floats:
    """Where a target is a term's least or greatest value, only patients with that value can have weight."""
    terms = design.shared[1:]
    target = goal[:, 1 : len(terms) + 1]
    exact = allowed[1 : len(terms) + 1] == 0
    kept = base
    for edge in terms.min(axis=1), terms.max(axis=1):
        on_edge = exact & (np.abs(target - edge) < ON_EDGE)
        if on_edge.any():
            kept = np.where(on_edge @ (terms != edge[:, None]), 0, kept)
    return np.where(kept.any(axis=1, keepdims=True), kept, base)


def _dual(distance: Distance, bounds: tuple[float, float], largest_size: float) -> tuple[Link, float, float]:
    """A distance's link, a value that the dual cannot go below if weights exist, and a starting intercept."""
    low, high = bounds

    def entropy(linear: Floats, base: Floats) -> tuple[Floats, Floats, Floats]:
        top = np.zeros((len(linear), 1))
        if not -SAFE_EXPONENT < linear.min() <= linear.max() < SAFE_EXPONENT:
            top = (linear - 1e300 * (base == 0)).max(axis=1, keepdims=True)
            linear = np.clip(linear - top, -600, 0)
        weights = np.exp(linear, out=linear)
        weights *= base
        total = weights.sum(axis=1, keepdims=True)
        weights *= 1 / total
        return (np.log(total) + top)[:, 0], weights, weights

    def chi_square(linear: Floats, base: Floats) -> tuple[Floats, Floats, Floats]:
        return dot(base, linear**2) / 2, base * linear, base

    def logit(linear: Floats, base: Floats) -> tuple[Floats, Floats, Floats]:
        position = expit(linear)
        value = dot(base, low * linear + (high - low) * softplus(linear))
        return value, base * (low + (high - low) * position), base * (high - low) * position * (1 - position)

    if distance == "entropy":
        # No weights are further from uniform than those that sit on one patient.
        return entropy, -float(np.log(largest_size)) - 1e-9, 0
    if distance == "linear":
        return chi_square, -1e7, 1
    return logit, -1e-9, float(np.log((1 - low) / (high - 1)))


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

    def __init__(self, stacked: Design, source_counts: Floats, target_counts: Floats) -> None:
        size = source_counts.shape[1]
        counts = np.hstack([source_counts, target_counts])
        solution = fit_logistic(stacked, counts, (np.arange(counts.shape[1]) >= size).astype(float))
        point = solution.point + solution.next_step  # the last digits can decide which patient is nearest
        self._counts = source_counts, target_counts
        self._source, self._target = np.hsplit(stacked.combine(point), [size])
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
