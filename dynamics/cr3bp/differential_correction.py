"""Differential correction: Newton's method for an orbit that crosses the x–z plane twice at right angles."""

import math

import numpy as np

from dynamics.cr3bp.equations import TOLERANCE
from dynamics.cr3bp.state_transition import (
    AX,
    JACOBI,
    MISS_VX,
    MISS_VZ,
    PERIAPSIS,
    PERIOD,
    PLANE,
    SHEET,
    START,
    STATE_SIZE,
    survey,
)
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.runge_kutta import Array, Stepper, new_stepper
from dynamics.vectors import Vector3, cross, dot, lincomb, norm, scaled

_MOST_FLIGHTS = 20
_LAST_MOVE = 1e-9
"""As a share of the orbit's scale. What is left after such a move is rounding."""
_STALLED_MOVE = 1e-5
"""Rounding can keep the moves above that, near a collision or a fold. Below this, one that fails to shrink is
the last."""
_NOISE = 1e-13
"""Misses this small end the search too. At a fold they would call for a large move that means nothing."""


def correct(
    mu: float,
    scale: float,
    guesses: Array,
    measure: int,
    targets: Array,
    normal: Array | float = 0.0,
    is_planar: bool = False,
) -> Array:
    """A sheet for each guess at x, z and vy, of the orbit whose measure is on target. NaN if none is found.

    `normal` holds the derivatives of the measure `PLANE`. A planar orbit keeps its tiny z, and misses in vz.
    """
    sheets = np.zeros((len(guesses), *SHEET))
    sheets[:, START, 1:], sheets[:, PLANE, 1:] = guesses, normal
    floors = np.full(STATE_SIZE, math.inf)
    floors[:6] = 0.1 * scale
    stepper = new_stepper(floors, TOLERANCE)
    _correct_all(float(mu), scale, measure, np.array(targets, np.float64), is_planar, stepper, sheets)
    return sheets


@jitable
def _slope(sheet: Array, row: int) -> Vector3:
    return sheet[row, 1], sheet[row, 2], sheet[row, 3]


@jitable
def _newton(scale: float, measure: int, target: float, is_planar: bool, sheet: Array) -> Vector3:
    """The move of the start that would cancel the misses."""
    sheet[PLANE, 0] = dot(_slope(sheet, PLANE), _slope(sheet, START))
    a, miss_a = _slope(sheet, MISS_VX), sheet[MISS_VX, 0]
    b, miss_b = ((0.0, 1.0, 0.0), 0.0) if is_planar else (_slope(sheet, MISS_VZ), sheet[MISS_VZ, 0])
    c, miss_c = _slope(sheet, measure), sheet[measure, 0] - target
    size = 1.0 if measure == PERIOD else 0.02 if measure == JACOBI else scale
    if abs(miss_a) < _NOISE * scale and abs(miss_b) < _NOISE and abs(miss_c) < _NOISE * size:
        return 0.0, 0.0, 0.0
    move = lincomb(1.0, lincomb(miss_a, cross(b, c), miss_b, cross(c, a)), miss_c, cross(a, b))
    return scaled(-1 / dot(c, cross(a, b)), move)


@kernel
def _correct_all(
    mu: float, scale: float, measure: int, targets: Array, is_planar: bool, stepper: Stepper, sheets: Array
) -> None:
    for row in range(len(targets)):
        sheet, moved, is_last, is_found = sheets[row], math.inf, False, False
        for _ in range(_MOST_FLIGHTS):
            if not survey(mu, stepper, sheet, is_last or measure in (AX, PERIAPSIS)):
                break
            if is_last:
                is_found = True
                break
            move = _newton(scale, measure, targets[row], is_planar, sheet)
            is_last = norm(move) < scale * (_STALLED_MOVE if norm(move) > 0.7 * moved else _LAST_MOVE)
            moved = norm(move)
            if not moved < 0.5 * max(scale, abs(sheet[START, 2])):
                break
            for i in range(3):
                sheet[START, i + 1] += move[i]
        if not is_found:
            for i in range(SHEET[0]):
                for j in range(SHEET[1]):
                    sheet[i, j] = math.nan
