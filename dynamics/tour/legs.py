"""One leg of many tours. Each array has a row for each tour, and a state is a position and a velocity."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.lambert import SOLVED, TOO_SHORT, lambert
from dynamics.vectors import NAN_VECTOR, Vector3, as_vector3, cross, dot, minus, norm

CHEAPER = -1
"""In place of 0 or 1 for a direction or a branch: whichever has the least summed v∞ at the leg's ends."""


@jitable
def _velocity(state: np.ndarray) -> Vector3:
    return state[3], state[4], state[5]


@jitable
def _cheapest(
    mu: float, start: np.ndarray, end: np.ndarray, tof_s: float, choices: Vector3, pole: Vector3
) -> tuple[int, Vector3, Vector3]:
    revolutions, retrograde, long_period = choices
    best, lowest = (TOO_SHORT, NAN_VECTOR, NAN_VECTOR), math.inf
    for option in range(4):
        way, branch = option // 2, option % 2
        is_branch = branch == 0 if revolutions == 0 else long_period in (CHEAPER, branch)
        if not (is_branch and retrograde in (CHEAPER, way)):
            continue
        status, leaving, arriving = lambert(
            mu,
            as_vector3(start),
            as_vector3(end),
            tof_s,
            int(revolutions),
            way == 0,
            branch == 1,
            pole,
            False,
        )
        cost = norm(minus(leaving, _velocity(start))) + norm(minus(arriving, _velocity(end)))
        if cost < lowest or (status != SOLVED and lowest == math.inf):
            best, lowest = (status, leaving, arriving), cost if status == SOLVED else lowest
    return best


@kernel
def join(
    mu: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    tof_s: np.ndarray,
    choices: np.ndarray,
    pole: Vector3,
    craft: np.ndarray,
    status: np.ndarray,
) -> None:
    """Fills `craft` with the states after `starts` and before `ends`, and `status` with Lambert's.

    `choices` has three rows: the whole revolutions, whether retrograde, and whether of the longer period.
    """
    for row in range(len(status)):
        chosen = choices[0, row], choices[1, row], choices[2, row]
        status[row], leaving, arriving = _cheapest(mu[row], starts[row], ends[row], tof_s[row], chosen, pole)
        for axis in range(3):
            craft[0, row, axis], craft[0, row, 3 + axis] = starts[row, axis], leaving[axis]
            craft[1, row, axis], craft[1, row, 3 + axis] = ends[row, axis], arriving[axis]


@jitable
def _true_anomaly(mu: float, momentum: float, state: np.ndarray) -> float:
    """From 0 to 2π."""
    climb = dot(as_vector3(state), _velocity(state))
    return math.atan2(momentum * climb, momentum * momentum - mu * norm(as_vector3(state))) % (2 * math.pi)


@kernel
def find_hits(
    mu: np.ndarray,
    radius_km: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    tof_s: np.ndarray,
    hits: np.ndarray,
) -> None:
    """Whether each conic passes a periapsis that is inside the central body."""
    for row in range(len(hits)):
        position, velocity = as_vector3(starts[row]), _velocity(starts[row])
        momentum = norm(cross(position, velocity))
        p, alpha = momentum * momentum / mu[row], 2 / norm(position) - dot(velocity, velocity) / mu[row]
        hits[row] = p < radius_km[row] * (1 + math.sqrt(max(1 - alpha * p, 0.0))) and (
            (alpha > 0 and tof_s[row] * alpha * math.sqrt(mu[row] * alpha) >= 2 * math.pi)
            or _true_anomaly(mu[row], momentum, ends[row]) < _true_anomaly(mu[row], momentum, starts[row])
        )
