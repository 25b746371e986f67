"""Half a revolution, from one crossing of the x–z plane to the next, and all that it tells of an orbit.

The results go on a sheet. Each of its rows holds a value, then its derivatives by the start's x, z and vy.
"""

import math

import numpy as np

from dynamics.cr3bp.equations import MOST_STEPS, jacobi, pull, rates
from dynamics.numerics.compiler import jitable
from dynamics.numerics.runge_kutta import (
    Array,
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
"""The measures that can pick an orbit from its family."""
_MOST_X, _LEAST_X, AY, TO_LARGER, MISS_VX, MISS_VZ = range(5, 11)
"""The misses are vx and vz at the next crossing. The second is per unit of the start's z, so that it still
tells a halo from a planar orbit as z goes to 0."""
PLANE = 11
"""The caller's own measure, whose derivatives it gives."""
START = 12
"""No value, then the start's x, z and vy."""
STABILITY = 13
"""The stability index, then the real part of (λ + 1/λ)/2 for each pair of multipliers, the larger first."""
SHEET = (14, 4)

_VARIED = (0, 2, 4, 3, 5)  # x, z and vy keep the symmetry, and vx and vz break it
STATE_SIZE = 6 + 6 * len(_VARIED)
_Y, _VX, _VY, _FROM_SMALLER, _FROM_LARGER = range(5)
_LONGEST = 4 * math.pi
_FIRST_STEP = 0.01


@jitable
def _event(time: float, state: Array, args: tuple[float, int]) -> float:
    which = args[1]
    if which < _FROM_SMALLER:
        return state[1] if which == _Y else state[3] if which == _VX else state[4]
    return (state[0] + (which == _FROM_LARGER)) * state[3] + state[1] * state[4] + state[2] * state[5]


@jitable
def _note_extremes(state: Array, sheet: Array) -> None:
    """An extreme's rate is zero, so the shift in its time adds nothing to its derivatives."""
    x, y, z = state[0], state[1], state[2]
    distance = math.sqrt(x * x + y * y + z * z)
    is_most, is_least, is_nearest = (
        x > sheet[_MOST_X, 0],
        x < sheet[_LEAST_X, 0],
        distance < sheet[PERIAPSIS, 0],
    )
    for column in range(4):
        i = 6 * column
        if is_most:
            sheet[_MOST_X, column] = state[i]
        if is_least:
            sheet[_LEAST_X, column] = state[i]
        if is_nearest:
            sheet[PERIAPSIS, column] = (x * state[i] + y * state[i + 1] + z * state[i + 2]) / distance
        sheet[AX, column] = (sheet[_MOST_X, column] - sheet[_LEAST_X, column]) / 2
    sheet[AY, 0] = max(sheet[AY, 0], abs(y))
    sheet[TO_LARGER, 0] = min(sheet[TO_LARGER, 0], math.sqrt((1 + x) * (1 + x) + y * y + z * z))


@jitable
def _note_crossing(mu: float, time: float, end: Array, sheet: Array) -> None:
    """Slides each variation along the path to the plane y = 0, where it gives the crossing's own."""
    force = pull(mu, end[0], end[1], end[2])[0]
    sheet[PERIOD, 0] = 2 * time
    for column in range(1, STATE_SIZE // 6):
        i = 6 * column
        delay = -end[i + 1] / end[4]
        end[i + 3] += delay * (force[0] + 2 * end[4])
        end[i + 5] += delay * force[2]
        if column < 4:
            sheet[PERIOD, column] = 2 * delay
    x, z, vy = sheet[START, 1], sheet[START, 2], sheet[START, 3]
    for column in range(4):
        sheet[MISS_VX, column], sheet[MISS_VZ, column] = end[6 * column + 3], end[6 * column + 5] / z
        sheet[AZ, column] = z if column == 0 else 1.0 if column == 2 else 0.0
    sheet[MISS_VZ, 2] -= sheet[MISS_VZ, 0] / z
    force = pull(mu, x, 0.0, z)[0]
    sheet[JACOBI, 0] = jacobi(mu, (x, 0.0, z, 0.0, vy, 0.0))
    sheet[JACOBI, 1], sheet[JACOBI, 2], sheet[JACOBI, 3] = 2 * force[0], 2 * force[2], -2 * vy
    _note_stability(end, force[0] / vy, force[2] / vy, sheet)


@jitable
def _note_stability(end: Array, vy_by_x: float, vy_by_z: float, sheet: Array) -> None:
    """From half a revolution, by the mirror symmetry.

    At a fixed Jacobi constant, the map from plane to plane is symplectic in (x, z) and (vx, vz). With
    B = ∂(x, z)/∂(vx, vz) and C = ∂(vx, vz)/∂(x, z), the eigenvalues of I + 2 BᵀC are (λ + 1/λ)/2.
    """
    c11, c12 = end[9] + vy_by_x * end[21], end[15] + vy_by_z * end[21]
    c21, c22 = end[11] + vy_by_x * end[23], end[17] + vy_by_z * end[23]
    b11, b12, b21, b22 = end[24], end[30], end[26], end[32]
    trace = b11 * c11 + b21 * c21 + b12 * c12 + b22 * c22
    square = trace * trace - 4 * (b11 * b22 - b12 * b21) * (c11 * c22 - c12 * c21)
    mean, root = 1 + trace, math.copysign(math.sqrt(abs(square)), 1 + trace)
    real, imaginary = (root, 0.0) if square >= 0 else (0.0, root)
    # If (λ + 1/λ)/2 = w, then (|λ| + 1/|λ|)/2 is the mean distance of w from 1 and −1.
    index = (math.hypot(mean + real - 1, imaginary) + math.hypot(mean + real + 1, imaginary)) / 2
    sheet[STABILITY, 0] = max(abs(mean + real), 1.0) if square >= 0 else index
    sheet[STABILITY, 1], sheet[STABILITY, 2] = mean + real, mean - real


@jitable
def survey(mu: float, stepper: Stepper, sheet: Array, with_extremes: bool) -> bool:
    """Fills a sheet from its start. False if the path never comes back to the plane."""
    first = stepper.trial
    for i in range(STATE_SIZE):
        first[i] = 1.0 if i >= 6 and i % 6 == _VARIED[i // 6 - 1] else 0.0
    first[0], first[2], first[4] = sheet[START, 1], sheet[START, 2], sheet[START, 3]
    sheet[_MOST_X, 0], sheet[AY, 0] = -math.inf, 0.0
    sheet[_LEAST_X, 0] = sheet[PERIAPSIS, 0] = sheet[TO_LARGER, 0] = math.inf
    _note_extremes(first, sheet)
    reset_stepper(stepper, 0.0, first, _FIRST_STEP)
    args = mu, np.int64(_Y)
    for _ in range(MOST_STEPS):
        if current_time(stepper) == _LONGEST or not advance(rates, args, stepper, _LONGEST):
            break
        is_last = brackets_event(_event, args, stepper)
        end = locate_event(rates, _event, args, stepper, 0.0) if is_last else current_time(stepper)
        if with_extremes:
            step = end - previous_time(stepper)
            if is_last:  # most events are zero at the crossing, where their sign says nothing
                trial_step(rates, args, stepper, end - 1e-3 * step)
                accept_trial(stepper, end - 1e-3 * step)
            for which in range(_VX, _FROM_LARGER + 1):
                if brackets_event(_event, (mu, which), stepper):
                    locate_event(rates, _event, (mu, which), stepper, 1e-6 * step)
                    _note_extremes(stepper.trial, sheet)
            if is_last:
                trial_step(rates, args, stepper, end)
        if is_last:
            _note_extremes(stepper.trial, sheet)
            _note_crossing(mu, end, stepper.trial, sheet)
            return True
    return False
