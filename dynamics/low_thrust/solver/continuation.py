"""Continuation along the curve of transfers that end on the target orbit, to its fixed arrival point.

Each step predicts along the secant of the last step. It then corrects by the minimum-norm solution of the
terminal constraints, so the continuation passes the folds of the curve.
"""

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown, normalise_adjoints
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt

_MAX_STEPS = 24
_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.15, 0.01, 0.5  # These are lengths in the scaled unknowns.
_CORRECTOR = LeastSquaresOptions(tolerance=1e-3, max_stalled_steps=1, difference_step=1e-4)


def continue_to_arrival(problem: ShootingProblem, x: Array) -> LeastSquaresResult:
    """Continues each row of `x`: to a greater sweep if its span is positive, and to a smaller if negative.

    The result's norm is the phase error that remains, in radians.
    """
    x, sense = x.copy(), np.sign(x[:, Unknown.SPAN])
    x[:, Unknown.SPAN] *= sense
    scales = problem.step_scales(x)
    scales[:, Unknown.DEPARTURE_L :] = 0
    secant, step = np.zeros_like(x), np.full(len(x), _FIRST_STEP)
    secant[:, Unknown.SPAN] = sense * scales[:, Unknown.SPAN]
    phase_error = problem.phase_error_rad(x)
    for _ in range(_MAX_STEPS):
        if not len(rows := np.flatnonzero(step > _MIN_STEP)):
            break
        predicted = x[rows] + step[rows, None] * secant[rows]
        result = levenberg_marquardt(
            problem.take(rows).terminal_residuals, predicted, scales[rows], _CORRECTOR
        )
        converged = result.norm < _CORRECTOR.tolerance
        step[rows] = np.minimum(step[rows] * np.where(converged, 1.5, 0.4), _MAX_STEP)
        rows, corrected = rows[converged], normalise_adjoints(result.x[converged])
        before, after, dx = (
            phase_error[rows],
            problem.take(rows).phase_error_rad(corrected),
            corrected - x[rows],
        )
        length = np.sqrt(sum(column * column for column in (dx / np.where(scales[rows], scales[rows], 1)).T))
        # A change of sign is the arrival point, unless it is only the phase wrapping at ±π.
        has_crossed = (before * after <= 0) & (np.abs(before - after) < np.pi)
        x[rows] += np.where(has_crossed, before / (before - after), 1)[:, None] * dx
        secant[rows], phase_error[rows] = dx / length[:, None], np.where(has_crossed, 0, after)
        step[rows[has_crossed]] = 0
    return LeastSquaresResult(x, np.nan_to_num(np.abs(phase_error), nan=np.inf))
