"""The state transition matrix of a symmetric orbit over half a period, and the quantities that follow.

An orbit starts on the x–z plane at (x₀, 0, z₀, 0, vy₀, 0). The state and five columns of the state transition
matrix (STM) are propagated by the variational equations of `equations.state_and_stm_rates` to the next
crossing of that plane. The STM gives the Jacobian for differential correction and, by the mirror symmetry,
the eigenvalues of the monodromy matrix. As in `equations`, the origin is the smaller primary, and r₁ and r₂
are the distances from the larger and the smaller primary.

The results go in an *orbit table* of shape `TABLE_SHAPE`, in nondimensional units. Each row is one quantity:
column 0 is its value, and columns 1 to 3 are its partial derivatives with respect to x₀, z₀ and vy₀. The
constants below name the rows.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.cr3bp.equations import MAX_STEPS, jacobi_constant, potential_gradient, state_and_stm_rates
from dynamics.numerics.compiler import jitable
from dynamics.numerics.runge_kutta import (
    Stepper,
    accept_trial,
    advance,
    brackets_event,
    current_time,
    locate_event,
    previous_time,
    reset_stepper,
    trial_step,
)

AZ, AX, PERIOD, PERIAPSIS, JACOBI = range(5)
"""Any of these five quantities can select an orbit from its family. The periapsis is the least r₂."""
_MAX_X, _MIN_X, AY, MIN_R1 = range(5, 9)
"""`AY` and `MIN_R1`, the least distance from the larger primary, have values but no derivatives."""
RESIDUAL_VX, RESIDUAL_VZ = 9, 10
"""The periodicity residuals are vx and vz/z₀ at the next crossing. Dividing by z₀ keeps a halo distinct from
a planar orbit as z₀ goes to 0."""
ARCLENGTH = 11
"""The pseudo-arclength is linear in (x₀, z₀, vy₀), with a gradient that the caller supplies."""
INITIAL = 12
"""Columns 1 to 3 of this row hold x₀, z₀ and vy₀ themselves."""
STABILITY = 13
"""This row holds the stability index, then Re (λ + 1/λ)/2 for each pair of multipliers, the larger first."""
TABLE_SHAPE = (14, 4)

_STM_COLUMNS = (0, 2, 4, 3, 5)
"""The columns for x, z and vy keep the symmetry. Those for vx and vz break it, and serve for stability."""
STATE_SIZE = 6 + 6 * len(_STM_COLUMNS)
_Y, _VX, _VY, _R2_RATE, _R1_RATE = range(5)
"""The event functions are y, for the crossing, and the rates whose zeros are extremes of x, y, r₂ and r₁."""
_MAX_HALF_PERIOD = 4 * math.pi
_FIRST_STEP = 0.01


@jitable
def propagate_half_period(mu: float, stepper: Stepper, table: Array, locate_extremes: bool) -> bool:
    """Fills an orbit table from its `INITIAL` row. Returns False if the orbit never returns to y = 0.

    Without `locate_extremes`, the extreme distances are only those at the two crossings.
    """
    initial = stepper.trial
    for i in range(STATE_SIZE):
        initial[i] = 1.0 if i >= 6 and i % 6 == _STM_COLUMNS[i // 6 - 1] else 0.0
    initial[0], initial[2], initial[4] = table[INITIAL, 1], table[INITIAL, 2], table[INITIAL, 3]
    table[_MAX_X, 0], table[AY, 0] = -math.inf, 0.0
    table[_MIN_X, 0] = table[PERIAPSIS, 0] = table[MIN_R1, 0] = math.inf
    _record_extremes(initial, table)
    reset_stepper(stepper, 0.0, initial, _FIRST_STEP)
    args = mu, np.int64(_Y)
    for _ in range(MAX_STEPS):
        if current_time(stepper) == _MAX_HALF_PERIOD:
            break
        if not advance(state_and_stm_rates, args, stepper, _MAX_HALF_PERIOD):
            break
        has_crossed = brackets_event(_event, args, stepper)
        end = (
            locate_event(state_and_stm_rates, _event, args, stepper, 0.0)
            if has_crossed
            else current_time(stepper)
        )
        if locate_extremes:
            step = end - previous_time(stepper)
            if has_crossed:  # Most event functions are zero at the crossing, so stop just short of it.
                trial_step(state_and_stm_rates, args, stepper, end - 1e-3 * step)
                accept_trial(stepper, end - 1e-3 * step)
            for event in range(_VX, _R1_RATE + 1):
                if brackets_event(_event, (mu, event), stepper):
                    locate_event(state_and_stm_rates, _event, (mu, event), stepper, 1e-6 * step)
                    _record_extremes(stepper.trial, table)
            if has_crossed:
                trial_step(state_and_stm_rates, args, stepper, end)
        if has_crossed:
            _record_extremes(stepper.trial, table)
            _record_crossing(mu, end, stepper.trial, table)
            return True
    return False


@jitable
def _event(time: float, state: Array, args: tuple[float, int]) -> float:
    event = args[1]
    if event < _R2_RATE:
        return state[1] if event == _Y else state[3] if event == _VX else state[4]
    return (state[0] + (event == _R1_RATE)) * state[3] + state[1] * state[4] + state[2] * state[5]


@jitable
def _record_extremes(state: Array, table: Array) -> None:
    """Updates the extremes. An extreme's rate is zero, so a shift in its time changes no partial."""
    x, y, z = state[0], state[1], state[2]
    r2 = math.sqrt(x * x + y * y + z * z)
    is_max_x, is_min_x, is_nearest = x > table[_MAX_X, 0], x < table[_MIN_X, 0], r2 < table[PERIAPSIS, 0]
    for column in range(4):
        i = 6 * column
        if is_max_x:
            table[_MAX_X, column] = state[i]
        if is_min_x:
            table[_MIN_X, column] = state[i]
        if is_nearest:
            table[PERIAPSIS, column] = (x * state[i] + y * state[i + 1] + z * state[i + 2]) / r2
        table[AX, column] = (table[_MAX_X, column] - table[_MIN_X, column]) / 2
    table[AY, 0] = max(table[AY, 0], abs(y))
    table[MIN_R1, 0] = min(table[MIN_R1, 0], math.sqrt((1 + x) * (1 + x) + y * y + z * z))


@jitable
def _record_crossing(mu: float, time: float, final: Array, table: Array) -> None:
    """Records the period, the residuals, the Jacobi constant and the stability, from the state at y = 0.

    A perturbed orbit crosses the plane δt = −δy/vy later. Adding δt times the acceleration to each column of
    the STM in `final` turns its δvx and δvz into derivatives of the Poincaré map.
    """
    gradient = potential_gradient(mu, final[0], final[1], final[2])[0]
    table[PERIOD, 0] = 2 * time
    for column in range(1, STATE_SIZE // 6):
        i = 6 * column
        dt = -final[i + 1] / final[4]
        final[i + 3] += dt * (gradient[0] + 2 * final[4])
        final[i + 5] += dt * gradient[2]
        if column < 4:
            table[PERIOD, column] = 2 * dt
    x, z, vy = table[INITIAL, 1], table[INITIAL, 2], table[INITIAL, 3]
    for column in range(4):
        table[RESIDUAL_VX, column] = final[6 * column + 3]
        table[RESIDUAL_VZ, column] = final[6 * column + 5] / z
        table[AZ, column] = z if column == 0 else 1.0 if column == 2 else 0.0
    table[RESIDUAL_VZ, 2] -= table[RESIDUAL_VZ, 0] / z
    gradient = potential_gradient(mu, x, 0.0, z)[0]
    table[JACOBI, 0] = jacobi_constant(mu, (x, 0.0, z, 0.0, vy, 0.0))
    table[JACOBI, 1], table[JACOBI, 2], table[JACOBI, 3] = 2 * gradient[0], 2 * gradient[2], -2 * vy
    _record_monodromy_eigenvalues(final, gradient[0] / vy, gradient[2] / vy, table)


@jitable
def _record_monodromy_eigenvalues(final: Array, dvy_dx: float, dvy_dz: float, table: Array) -> None:
    """Records the stability, from the monodromy matrix's eigenvalues λ (the Floquet multipliers).

    By the mirror symmetry, half a period is enough, and the monodromy matrix is never formed. At a fixed
    Jacobi constant, which `dvy_dx` and `dvy_dz` keep, the map from one crossing to the next is symplectic in
    (x, z) and (vx, vz). With B = ∂(x, z)/∂(vx, vz) and C = ∂(vx, vz)/∂(x, z), the eigenvalues of I + 2 BᵀC
    are (λ + 1/λ)/2. The stability index is (|λ| + 1/|λ|)/2 for the largest multiplier.
    """
    # Each is a column of the STM: the derivatives of the final state with respect to one initial value.
    by_x, by_z, by_vy, by_vx, by_vz = final[6:12], final[12:18], final[18:24], final[24:30], final[30:36]
    x, z, vx, vz = 0, 2, 3, 5
    c11, c12 = by_x[vx] + dvy_dx * by_vy[vx], by_z[vx] + dvy_dz * by_vy[vx]
    c21, c22 = by_x[vz] + dvy_dx * by_vy[vz], by_z[vz] + dvy_dz * by_vy[vz]
    b11, b12, b21, b22 = by_vx[x], by_vz[x], by_vx[z], by_vz[z]
    trace = b11 * c11 + b21 * c21 + b12 * c12 + b22 * c22
    discriminant = trace * trace - 4 * (b11 * b22 - b12 * b21) * (c11 * c22 - c12 * c21)
    mean, root = 1 + trace, math.copysign(math.sqrt(abs(discriminant)), 1 + trace)
    real, imaginary = (root, 0.0) if discriminant >= 0 else (0.0, root)
    # If (λ + 1/λ)/2 = w, then (|λ| + 1/|λ|)/2 is the mean distance of w from 1 and −1.
    index = (math.hypot(mean + real - 1, imaginary) + math.hypot(mean + real + 1, imaginary)) / 2
    table[STABILITY, 0] = max(abs(mean + real), 1.0) if discriminant >= 0 else index
    table[STABILITY, 1], table[STABILITY, 2] = mean + real, mean - real
