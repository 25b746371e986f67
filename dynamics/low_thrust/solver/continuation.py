"""Follows the curve of transfers that are on the target orbit, to where they arrive at its fixed point."""

import numpy as np

from dynamics.low_thrust.propagation import Array
from dynamics.low_thrust.solver.shooting import Shooting, X, normalised
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt

_STEPS = 24
_FIRST_STRIDE, _LEAST_STRIDE, _LONGEST_STRIDE = 0.15, 0.01, 0.5  # in the unknowns' scales
_EFFORT = LeastSquaresOptions(tolerance=1e-3, max_stalled_steps=1, difference_step=1e-4)


def walk(shooting: Shooting, x: Array) -> LeastSquaresResult:
    """From each row of `x`, to more sweep or to less as its span is signed. The norm is the angle to go.

    Each stride goes on as the last went, and then back to the curve by the shortest way, so it passes folds.
    """
    x, heading = x.copy(), np.sign(x[:, X.SPAN])
    x[:, X.SPAN] *= heading
    scales = shooting.scales(x)
    scales[:, X.DEPARTURE :] = 0
    direction, stride = np.zeros_like(x), np.full(len(x), _FIRST_STRIDE)
    direction[:, X.SPAN] = heading * scales[:, X.SPAN]
    lead_rad = shooting.lead_rad(x)
    for _ in range(_STEPS):
        if not len(rows := np.flatnonzero(stride > _LEAST_STRIDE)):
            break
        walkers = shooting.take(rows)
        fit = levenberg_marquardt(
            walkers.misses, x[rows] + stride[rows, None] * direction[rows], scales[rows], _EFFORT
        )
        is_on_curve = fit.norm < _EFFORT.tolerance
        stride[rows] = np.minimum(stride[rows] * np.where(is_on_curve, 1.5, 0.4), _LONGEST_STRIDE)
        rows, there = rows[is_on_curve], normalised(fit.x[is_on_curve])
        before, after, moved = lead_rad[rows], shooting.take(rows).lead_rad(there), there - x[rows]
        length = np.sqrt(sum(each * each for each in (moved / np.where(scales[rows], scales[rows], 1)).T))
        has_passed = (before * after <= 0) & (np.abs(before - after) < np.pi)
        x[rows] += np.where(has_passed, before / (before - after), 1)[:, None] * moved
        direction[rows], lead_rad[rows] = moved / length[:, None], np.where(has_passed, 0, after)
        stride[rows[has_passed]] = 0
    return LeastSquaresResult(x, np.nan_to_num(np.abs(lead_rad), nan=np.inf))
