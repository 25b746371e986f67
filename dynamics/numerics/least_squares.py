"""Levenberg–Marquardt with a trust region, on many small systems at once.

The systems share each call for residuals, and nothing else: none's result depends on another.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.numerics.compiler import jitable, kernel

Residuals = Callable[[Rows, Array], Array]
"""From which system each row of unknowns belongs to, and those rows, to rows of residuals. NaN for none."""

_FIRST_RADIUS, _GREATEST_RADIUS = 0.3, 1.0
_LEAST_DAMPING = 1e-15  # of the trace: keeps steps out of the directions in which solutions form a family
_PROGRESS = 0.8
_STEPS_A_PATIENCE = 6


class LeastSquaresOptions(NamedTuple):
    tolerance: float
    """The norm of residuals that is small enough."""
    max_stalled_steps: float
    """How many steps a system may take with hardly a fall in its norm."""
    difference_step: float
    """The step of the finite differences. It must raise the residuals well above their noise."""


class LeastSquaresResult(NamedTuple):
    x: Array
    norm: Array
    """Of the residuals; inf where there were none."""


@np.errstate(all="ignore")
def levenberg_marquardt(
    residuals: Residuals,
    start: Array,
    scales: Array,
    effort: LeastSquaresOptions,
    rough: Residuals | None = None,
) -> LeastSquaresResult:
    """A root from each row of `start`, or the nearest that it came to one.

    A step of `scales` in each unknown is as far as linearity is ever trusted. A scale of 0 holds an unknown.
    With more unknowns than residuals, each step is the shortest that would do. Slopes come from `rough`, a
    cheaper stand-in for the residuals, if there is one.
    """
    x, scales = start.copy(), np.broadcast_to(scales, start.shape)
    free = np.flatnonzero(scales.any(axis=0))
    errors = residuals(np.arange(len(x)), x)
    norm = _norms(errors)
    slopes = np.zeros((len(x), len(free), errors.shape[1]))
    radius, has_moved = np.full(len(x), _FIRST_RADIUS), np.ones(len(x), bool)
    milestone, idle = norm.copy(), np.zeros(len(x))
    for _ in range(round(_STEPS_A_PATIENCE * effort.max_stalled_steps)):
        rows = np.flatnonzero(
            (norm > effort.tolerance) & (norm < math.inf) & (idle < effort.max_stalled_steps)
        )
        if not len(rows):
            break
        if len(moved := rows[has_moved[rows]]):
            base = rough(moved, x[moved]) if rough else errors[moved]
            slopes[moved] = _slopes(
                rough or residuals, moved, x[moved], scales[moved], free, base, effort.difference_step
            )
        steps, (length, expected) = np.empty((len(rows), len(free))), np.empty((2, len(rows)))
        _find_steps(slopes[rows], errors[rows], radius[rows], steps, length, expected)
        trial = x[rows]
        trial[:, free] += steps * scales[rows][:, free]
        trial_errors = residuals(rows, trial)
        trial_norm = _norms(trial_errors)
        gain, hoped = norm[rows] - trial_norm, norm[rows] - expected
        grown = np.where(
            gain > 0.6 * hoped, np.clip(2 * length, radius[rows], _GREATEST_RADIUS), radius[rows]
        )
        radius[rows] = np.where(gain > 0.2 * hoped, grown, np.where(gain > 0, 0.6, 0.3) * length)
        has_moved[rows] = better = gain > 0
        x[rows[better]], errors[rows[better]] = trial[better], trial_errors[better]
        norm[rows[better]] = trial_norm[better]
        has_fallen = norm < _PROGRESS * milestone
        milestone, idle = np.where(has_fallen, norm, milestone), np.where(has_fallen, 0, idle + 1)
    return LeastSquaresResult(x, norm)


def _norms(errors: Array) -> Array:
    # Column by column, since NumPy's order of summing depends on the array's shape.
    norm = np.sqrt(sum(column * column for column in errors.T))
    return np.where(np.isfinite(norm), norm, math.inf)


def _slopes(
    residuals: Residuals,
    rows: Rows,
    x: Array,
    scales: Array,
    free: Rows,
    errors: Array,
    difference_step: float,
) -> Array:
    """By each scaled unknown. Where a nudge fails, that unknown rests for a step."""
    nudged = np.repeat(x[:, None], len(free), axis=1)
    nudged[:, np.arange(len(free)), free] += difference_step * scales[:, free]
    changed = residuals(np.repeat(rows, len(free)), nudged.reshape(-1, x.shape[1]))
    slopes = (changed.reshape(len(rows), len(free), -1) - errors[:, None]) / difference_step
    return np.where(np.isfinite(slopes), slopes, 0.0)


@kernel
def _find_steps(
    slopes: Array, errors: Array, radius: Array, steps: Array, length: Array, expected: Array
) -> None:
    """The best step for each linear model within its radius, its length, and the norm expected there."""
    _, size, count = slopes.shape
    normal, factor = np.empty((size, size)), np.empty((size, size))
    descent, spare = np.empty(size), np.empty(size)
    for row in range(len(slopes)):
        step, trace = steps[row], 1e-200
        for i in range(size):
            descent[i] = -_dot(slopes[row, i], errors[row])
            for j in range(i + 1):
                normal[i, j] = _dot(slopes[row, i], slopes[row, j])
            trace += normal[i, i]
        damping = _LEAST_DAMPING * trace
        for _ in range(12):
            _factorise(normal, damping, factor)
            _solve_lower(factor, descent, spare)
            _solve_upper(factor, spare, step)
            length[row] = math.sqrt(_dot(step, step))
            if length[row] < 1.1 * radius[row]:
                break
            # Newton's method on the reciprocal of the length, which is almost linear in the damping.
            _solve_lower(factor, step, spare)
            damping += length[row] ** 2 / _dot(spare, spare) * (length[row] / radius[row] - 1)
        total = 0.0
        for each in range(count):
            total += (errors[row, each] + _dot(slopes[row, :, each], step)) ** 2
        expected[row] = math.sqrt(total)


@jitable
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@jitable
def _factorise(normal: Array, damping: float, factor: Array) -> None:
    """Cholesky's lower factor of the damped matrix."""
    for i in range(len(normal)):
        for j in range(i + 1):
            rest = normal[i, j] - _dot(factor[i, :j], factor[j, :j])
            factor[i, j] = math.sqrt(max(rest, 0.0) + damping) if i == j else rest / factor[j, j]


@jitable
def _solve_lower(factor: Array, given: Array, found: Array) -> None:
    for i in range(len(given)):
        found[i] = (given[i] - _dot(factor[i, :i], found[:i])) / factor[i, i]


@jitable
def _solve_upper(factor: Array, given: Array, found: Array) -> None:
    for i in range(len(given) - 1, -1, -1):
        found[i] = (given[i] - _dot(factor[i + 1 :, i], found[i + 1 :])) / factor[i, i]
