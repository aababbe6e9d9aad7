"""Damped Newton on many independent problems at once, dropping each as it finishes."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.design_matrix import ALL, Rows, dot

# The value, the gradient, and a function that gives the Hessian, which is dear and not always needed.
Derivatives = tuple[Floats, Floats, Callable[[], Floats]]
Objective = Callable[[Floats, Rows], Derivatives]

GRADIENT_TOLERANCE = 1e-9
RIDGE = 1e-12


class Status(IntEnum):
    """How one row's fit ended. Of two statuses, the larger is the one to report."""

    OK = 0
    INFEASIBLE = 1
    NOT_CONVERGED = 2


def status_of(converged: Flags) -> Ints:
    return np.where(converged, Status.OK, Status.NOT_CONVERGED)


class Solution(NamedTuple):
    point: Floats
    next_step: Floats
    status: Ints

    @property
    def onward(self) -> Floats:
        """Well along the next step. At a true minimum that is the same point; on the way to infinity it is not."""
        return self.point + 10 * self.next_step


def minimise(
    objective: Objective,
    start: Floats,
    *,
    floor: float = -np.inf,
    slack: Floats | None = None,
    convex: bool = True,
    iterations: int = 100,
    tolerance: float = GRADIENT_TOLERANCE,
) -> Solution:
    """Minimise each row's objective, plus Σ slack·|β| if `slack` is given.

    `objective(beta, rows)` returns the derivatives of the rows still running. It should be a mean over
    standardised terms, as the tolerances are absolute. A row whose value falls below `floor` ends as infeasible.
    """
    count = len(start)
    solution = Solution(start.copy(), np.zeros_like(start), np.full(count, Status.NOT_CONVERGED.value))
    running = np.arange(count)
    point = start
    step = np.zeros_like(start)
    best = np.full(count, np.inf)
    hessian = np.zeros((*start.shape, start.shape[1]))
    steepness = np.zeros(count)
    for _ in range(iterations):
        trial = point + step
        value, gradient, new_hessian = objective(trial, ALL if len(running) == count else running)
        before = steepness
        steepness = np.abs(gradient).max(axis=1, initial=0)
        nearly_there = _needs_no_new_hessian(steepness, before, tolerance)
        if not nearly_there.all():
            hessian = np.where(nearly_there[:, None, None], hessian, new_hessian())
        if slack is None:
            proposal = _newton_step(gradient, hessian, convex)
        else:
            value = value + np.abs(trial) @ slack
            gradient, proposal = _orthant_step(trial, gradient, hessian, slack)
        proposal = _shortened(proposal, trial)
        better = value <= best + 1e-13 * (1 + np.abs(best))
        if better.all():
            point = trial
            step = proposal
            best = value
        else:
            point = np.where(better[:, None], trial, point)
            step = np.where(better[:, None], proposal, 0.3 * step)
            best = np.where(better, value, best)
        unbounded = value < floor
        done = unbounded | (better & (np.abs(gradient).max(axis=1, initial=0) < tolerance))
        if done.any():
            ended = running[done]
            going = ~done
            solution.point[ended] = point[done]
            solution.next_step[ended] = step[done]
            solution.status[ended] = np.where(unbounded[done], Status.INFEASIBLE.value, Status.OK.value)
            running = running[going]
            point = point[going]
            step = step[going]
            best = best[going]
            hessian = hessian[going]
            steepness = steepness[going]
            if not len(running):
                break
    solution.point[running] = point
    return solution


def _needs_no_new_hessian(steepness: Floats, before: Floats, tolerance: float) -> Flags:
    """Whether the gradient fell so fast that one more step, with the last Hessian, will end the search."""
    return (100 * steepness < before) & (2 * steepness**2 < tolerance * before)


def _shortened(step: Floats, point: Floats) -> Floats:
    """Cap a step, but let the cap grow with β so that an unbounded problem is found out quickly."""
    radius = 4 + 2 * np.sqrt(dot(point, point))
    return step * (radius / np.maximum(np.sqrt(dot(step, step)), radius))[:, None]


def _newton_step(gradient: Floats, hessian: Floats, convex: bool = True) -> Floats:
    """The Newton step. The ridge lets redundant terms through."""
    diagonal = np.einsum("rii->ri", hessian)
    diagonal += RIDGE * (1 + np.abs(diagonal))
    try:
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0].astype(float, copy=False)
        doubtful = dot(step, gradient) > 0
    except np.linalg.LinAlgError:
        step = np.empty_like(gradient)
        doubtful = np.ones(len(gradient), dtype=bool)
    if not convex:
        doubtful |= np.linalg.slogdet(hessian)[0] < 0
    if doubtful.any():
        # Flipping negative curvature makes the step go downhill, away from saddles.
        curvature, axes = np.linalg.eigh(hessian[doubtful])
        along = np.einsum("rij,ri->rj", axes, gradient[doubtful]) / np.maximum(np.abs(curvature), RIDGE)
        step[doubtful] = -np.einsum("rij,rj->ri", axes, along)
    return step


def _orthant_step(point: Floats, gradient: Floats, hessian: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """The steepest subgradient under an L1 penalty, and a Newton step that changes no coefficient's sign."""
    at_kink = (point == 0) & (slack > 0)
    sign = np.where(at_kink, -np.sign(gradient), np.sign(point))
    free = ~at_kink | (np.abs(gradient) > slack)
    gradient = np.where(free, gradient + sign * slack, 0)
    while True:
        reduced = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(point.shape[1]))
        step = np.where(free, _newton_step(gradient * free, reduced), 0)
        backwards = at_kink & (step * sign < 0)
        if not backwards.any():
            break
        free &= ~backwards
    crossing = (slack > 0) & (point * step < 0)
    reach = np.divide(-point, step, out=np.full_like(point, np.inf), where=crossing)
    length = reach.min(axis=1, keepdims=True, initial=1)
    return gradient, np.where(reach <= length, -point, step * length)
