"""The Levenberg–Marquardt method with a trust region, on many small nonlinear systems at once.

Each step δ solves the damped normal equations (JᵀJ + λI) δ = −Jᵀr, where r holds the residuals and J is their
finite-difference Jacobian. The damping λ is raised until the step lies within the trust radius.

The systems share each call for residuals, and nothing else, so no system's result depends on another.
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.finite_differences import ResidualFunction, finite_difference_jacobians
from dynamics.vectors import row_norm

_INITIAL_RADIUS, _MAX_RADIUS = 0.3, 1.0
_MIN_DAMPING = 1e-15
"""This fraction of the trace of JᵀJ keeps steps out of the directions in which solutions form a family."""
_PROGRESS_RATIO = 0.8
"""A system makes progress when its norm falls below this fraction of its norm at the last progress."""
_STEP_LIMIT_FACTOR = 6
"""The limit on all steps is this multiple of the limit on stalled steps."""


class LeastSquaresOptions(NamedTuple):
    tolerance: float
    """A system has converged when the norm of its residuals is at most this."""
    max_stalled_steps: float
    """A system is given up after this many successive steps without progress."""
    difference_step: float
    """The finite-difference step, in scaled unknowns, must change the residuals by well over their noise."""
    uses_broyden: bool = False
    """If this is true, Broyden's rank-one update replaces a new Jacobian for as long as steps succeed."""
    is_central: bool = False
    """Central differences cost twice as much as forward ones, and suit a Jacobian that is ill-conditioned."""


class LeastSquaresResult(NamedTuple):
    x: Array
    norm: Array
    """This is the norm of each system's residuals at `x`, or infinity if they could not be evaluated."""


@np.errstate(all="ignore")
def levenberg_marquardt(
    function: ResidualFunction,
    start: Array,
    scales: Array,
    options: LeastSquaresOptions,
    surrogate: ResidualFunction | None = None,
    caution: Array | None = None,
) -> LeastSquaresResult:
    """Returns a root for each row of `start`, of shape (systems, unknowns), or else the best point found.

    `scales` broadcasts to that shape. A change of one scale in an unknown is as far as the linear model is
    ever trusted, and a scale of 0 holds the unknown fixed. With more unknowns than residuals, each step has
    the minimum norm. If a `surrogate` is given, that cheaper approximation of `function` gives the Jacobians.
    `caution` has a factor for each system, which shortens its finite differences and its first step.
    """
    tolerance, max_stalled_steps, difference_step, uses_broyden, is_central = options
    x, scales = start.copy(), np.broadcast_to(scales, start.shape)
    free = np.flatnonzero(scales.any(axis=0))
    residuals = function(np.arange(len(x)), x)
    norm = _residual_norms(residuals)
    jacobians = np.zeros((len(x), len(free), residuals.shape[1]))
    caution = np.ones(len(x)) if caution is None else caution
    radius, is_stale = _INITIAL_RADIUS * caution, np.ones(len(x), bool)
    is_updated = np.zeros(len(x), bool)
    progress_norm, stalled_steps = norm.copy(), np.zeros(len(x))
    for _ in range(round(_STEP_LIMIT_FACTOR * max_stalled_steps) * (1 + uses_broyden)):
        rows = np.flatnonzero((norm > tolerance) & (norm < math.inf) & (stalled_steps < max_stalled_steps))
        if not len(rows):
            break
        if len(stale := rows[is_stale[rows]]):
            base = None if is_central else surrogate(stale, x[stale]) if surrogate else residuals[stale]
            differences = difference_step * caution[stale, None]
            derivatives = finite_difference_jacobians(
                surrogate or function, stale, x[stale], free, differences, base, scales[stale][:, free]
            )
            # Where a perturbed evaluation fails, a derivative of 0 keeps that unknown still for this step.
            jacobians[stale] = np.where(np.isfinite(derivatives), derivatives, 0.0)
            is_updated[stale] = False
        steps, (length, predicted_norm) = np.empty((len(rows), len(free))), np.empty((2, len(rows)))
        _trust_region_steps(jacobians[rows], residuals[rows], radius[rows], steps, length, predicted_norm)
        trial = x[rows]
        trial[:, free] += steps * scales[rows][:, free]
        trial_residuals = function(rows, trial)
        trial_norm = _residual_norms(trial_residuals)
        # The trust radius follows the ratio of the actual reduction to the predicted reduction.
        actual, predicted = norm[rows] - trial_norm, norm[rows] - predicted_norm
        grown = np.clip(2 * length, radius[rows], _MAX_RADIUS)
        trusted = np.where(actual > 0.6 * predicted, grown, radius[rows])
        shrunk = np.where(actual > 0, 0.6, 0.3) * length
        # A poor step from an updated Jacobian says that the Jacobian is at fault, and not the radius.
        was_updated = is_updated.copy()
        radius[rows] = np.where(
            actual > 0.2 * predicted, trusted, np.where(was_updated[rows], radius[rows], shrunk)
        )
        accepted = actual > 0
        is_stale[rows] = accepted | was_updated[rows]
        if uses_broyden and (kept := actual > 0.4 * predicted).any():
            _broyden_update(jacobians, rows[kept], steps[kept], trial_residuals[kept] - residuals[rows[kept]])
            is_stale[rows[kept]], is_updated[rows[kept]] = False, True
        x[rows[accepted]], residuals[rows[accepted]] = trial[accepted], trial_residuals[accepted]
        norm[rows[accepted]] = trial_norm[accepted]
        has_progressed = norm < _PROGRESS_RATIO * progress_norm
        progress_norm = np.where(has_progressed, norm, progress_norm)
        stalled_steps = np.where(has_progressed, 0, stalled_steps + np.where(was_updated, 0.25, 1))
    return LeastSquaresResult(x, norm)


def _broyden_update(jacobians: Array, rows: Rows, steps: Array, changes: Array) -> None:
    """Makes the least change to each of these Jacobians with which its step gives the residuals' change."""
    # The sums run in order, so that a column of zeros, which another system may need, changes no bit.
    misses = changes - sum(jacobians[rows, column] * step[:, None] for column, step in enumerate(steps.T))
    jacobians[rows] += (steps / np.cumsum(steps * steps, axis=1)[:, -1:])[:, :, None] * misses[:, None]


def _residual_norms(residuals: Array) -> Array:
    norm = row_norm(residuals)
    return np.where(np.isfinite(norm), norm, math.inf)


@kernel
def _trust_region_steps(
    jacobians: Array, residuals: Array, radius: Array, steps: Array, length: Array, predicted_norm: Array
) -> None:
    """Minimises each system's |r + J δ| within its trust radius, and fills the last three arguments."""
    _, unknown_count, residual_count = jacobians.shape
    normal_matrix, factor = np.empty((unknown_count, unknown_count)), np.empty((unknown_count, unknown_count))
    descent, work = np.empty(unknown_count), np.empty(unknown_count)
    for row in range(len(jacobians)):
        step, trace = steps[row], 1e-200
        for i in range(unknown_count):
            descent[i] = -_dot(jacobians[row, i], residuals[row])
            for j in range(i + 1):
                normal_matrix[i, j] = _dot(jacobians[row, i], jacobians[row, j])
            trace += normal_matrix[i, i]
        damping = _MIN_DAMPING * trace
        for _ in range(12):
            _cholesky(normal_matrix, damping, factor)
            _forward_substitute(factor, descent, work)
            _back_substitute(factor, work, step)
            length[row] = math.sqrt(_dot(step, step))
            if length[row] < 1.1 * radius[row]:
                break
            # This is Newton's method on the reciprocal of the length, which is almost linear in the damping.
            _forward_substitute(factor, step, work)
            damping += length[row] ** 2 / _dot(work, work) * (length[row] / radius[row] - 1)
        total = 0.0
        for k in range(residual_count):
            total += (residuals[row, k] + _dot(jacobians[row, :, k], step)) ** 2
        predicted_norm[row] = math.sqrt(total)


@jitable
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@jitable
def _cholesky(matrix: Array, damping: float, factor: Array) -> None:
    """Fills `factor` with the lower triangular L for which L Lᵀ = matrix + damping I."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j] - _dot(factor[i, :j], factor[j, :j])
            factor[i, j] = math.sqrt(max(rest, 0.0) + damping) if i == j else rest / factor[j, j]


@jitable
def _forward_substitute(factor: Array, b: Array, x: Array) -> None:
    """Solves L x = b."""
    for i in range(len(b)):
        x[i] = (b[i] - _dot(factor[i, :i], x[:i])) / factor[i, i]


@jitable
def _back_substitute(factor: Array, b: Array, x: Array) -> None:
    """Solves Lᵀ x = b."""
    for i in range(len(b) - 1, -1, -1):
        x[i] = (b[i] - _dot(factor[i + 1 :, i], x[i + 1 :])) / factor[i, i]
