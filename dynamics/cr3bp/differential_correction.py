"""Differential correction of a periodic orbit that is symmetric about the x–z plane.

Such an orbit crosses y = 0 at right angles twice in each period. Single shooting with Newton's method solves
three equations for the initial x₀, z₀ and vy₀: vx = 0 and vz = 0 at the next crossing, and one chosen
quantity equal to its target. The Jacobian comes from the state transition matrix, in `state_transition.py`,
which also defines the orbit table.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.cr3bp.equations import TOLERANCE
from dynamics.cr3bp.state_transition import (
    ARCLENGTH,
    AX,
    INITIAL,
    JACOBI,
    PERIAPSIS,
    PERIOD,
    RESIDUAL_VX,
    RESIDUAL_VZ,
    STATE_SIZE,
    TABLE_SHAPE,
    propagate_half_period,
)
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.runge_kutta import Stepper, new_stepper
from dynamics.vectors import Vector3, cross, dot, lincomb, norm, scaled

_MAX_ITERATIONS = 20
_STEP_TOLERANCE = 1e-9
"""A Newton step below this fraction of γ is the last, since it leaves only rounding error."""
_STALLED_STEP_TOLERANCE = 1e-5
"""Near a collision or a fold, rounding keeps the steps larger. A step below this fraction of γ is the last
if it fails to shrink."""
_NOISE_FLOOR = 1e-13
"""Scaled residuals below this end the iteration too. At a fold they would call for a large, spurious step."""


def correct_orbits(
    mu: float,
    gamma: float,
    guesses: Array,
    quantity: int,
    targets: Array,
    tangent: Array | float = 0.0,
    is_planar: bool = False,
) -> Array:
    """Corrects each guess to a periodic orbit. Returns an orbit table for each, all NaN if Newton fails.

    `guesses` has shape (n, 3) and holds x₀, z₀ and vy₀. `quantity` is the row of the table that must equal
    `targets`, of shape (n,). If that row is `ARCLENGTH`, then `tangent` is its gradient. `gamma`, the
    libration point's distance from its primary, scales the tolerances. With `is_planar`, the orbit keeps its
    tiny z₀, and the residual in vz is reported but not corrected.
    """
    tables = np.zeros((len(guesses), *TABLE_SHAPE))
    tables[:, INITIAL, 1:], tables[:, ARCLENGTH, 1:] = guesses, tangent
    floors = np.full(STATE_SIZE, math.inf)  # The state alone controls the step size, and the STM does not.
    floors[:6] = 0.1 * gamma
    stepper = new_stepper(floors, TOLERANCE)
    _correct_batch(float(mu), gamma, quantity, np.array(targets, np.float64), is_planar, stepper, tables)
    return tables


@kernel
def _correct_batch(
    mu: float, gamma: float, quantity: int, targets: Array, is_planar: bool, stepper: Stepper, tables: Array
) -> None:
    for row in range(len(targets)):
        table, step_size, is_last, has_converged = tables[row], math.inf, False, False
        for _ in range(_MAX_ITERATIONS):
            if not propagate_half_period(mu, stepper, table, is_last or quantity in (AX, PERIAPSIS)):
                break
            if is_last:
                has_converged = True
                break
            step = _newton_step(gamma, quantity, targets[row], is_planar, table)
            has_stalled = norm(step) > 0.7 * step_size
            step_size = norm(step)
            is_last = step_size < gamma * (_STALLED_STEP_TOLERANCE if has_stalled else _STEP_TOLERANCE)
            if not step_size < 0.5 * max(gamma, abs(table[INITIAL, 2])):
                break
            for i in range(3):
                table[INITIAL, i + 1] += step[i]
        if not has_converged:
            for i in range(TABLE_SHAPE[0]):
                for j in range(TABLE_SHAPE[1]):
                    table[i, j] = math.nan


@jitable
def _newton_step(gamma: float, quantity: int, target: float, is_planar: bool, table: Array) -> Vector3:
    """Returns the Newton step in (x₀, z₀, vy₀), by Cramer's rule. The Jacobian's rows are a, b and c."""
    table[ARCLENGTH, 0] = dot(_gradient(table, ARCLENGTH), _gradient(table, INITIAL))
    a, f_a = _gradient(table, RESIDUAL_VX), table[RESIDUAL_VX, 0]
    b, f_b = ((0.0, 1.0, 0.0), 0.0) if is_planar else (_gradient(table, RESIDUAL_VZ), table[RESIDUAL_VZ, 0])
    c, f_c = _gradient(table, quantity), table[quantity, 0] - target
    scale = 1.0 if quantity == PERIOD else 0.02 if quantity == JACOBI else gamma
    if abs(f_a) < _NOISE_FLOOR * gamma and abs(f_b) < _NOISE_FLOOR and abs(f_c) < _NOISE_FLOOR * scale:
        return 0.0, 0.0, 0.0
    numerator = lincomb(1.0, lincomb(f_a, cross(b, c), f_b, cross(c, a)), f_c, cross(a, b))
    return scaled(-1 / dot(c, cross(a, b)), numerator)


@jitable
def _gradient(table: Array, quantity: int) -> Vector3:
    return table[quantity, 1], table[quantity, 2], table[quantity, 3]
