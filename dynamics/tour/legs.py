"""Kernels for one leg in each tour of a batch: its Lambert arc, and whether it hits the central body.

States have shape (n, 6), in km and km/s, and μ is the central body's.
"""

import math

from dynamics.arrays import Array, Mask, Rows
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.lambert import SOLVED, TOO_SHORT, lambert
from dynamics.vectors import NAN_VECTOR, Vector3, as_vector3, cross, dot, minus, norm

CHEAPER = -1
"""In place of 0 or 1 for a direction or a branch, this takes the arc with the least sum of v∞ at its ends."""


@kernel
def lambert_arcs(
    mu: Array,
    starts: Array,
    ends: Array,
    tof_s: Array,
    option: Array,
    pole: Vector3,
    out: Array,
    status: Rows,
) -> None:
    """Solves Lambert's problem from each of `starts` to each of `ends`, and fills `status` with its status.

    `option` has shape (3, n): the whole revolutions, 1 for retrograde about `pole`, and 1 for the branch of
    longer period. `out`, of shape (2, n, 6), receives the spacecraft's states at the arc's start and end.
    """
    for row in range(len(status)):
        choice = option[0, row], option[1, row], option[2, row]
        status[row], v1, v2 = _cheapest_arc(mu[row], starts[row], ends[row], tof_s[row], choice, pole)
        for axis in range(3):
            out[0, row, axis], out[0, row, 3 + axis] = starts[row, axis], v1[axis]
            out[1, row, axis], out[1, row, 3 + axis] = ends[row, axis], v2[axis]


@jitable
def _cheapest_arc(
    mu: float, start: Array, end: Array, tof_s: float, choice: Vector3, pole: Vector3
) -> tuple[int, Vector3, Vector3]:
    revolutions, retrograde, long_period = choice
    r1, r2 = as_vector3(start), as_vector3(end)
    best, least_cost = (TOO_SHORT, NAN_VECTOR, NAN_VECTOR), math.inf
    for candidate in range(4):
        sense, branch = candidate // 2, candidate % 2
        is_allowed_branch = branch == 0 if revolutions == 0 else long_period in (CHEAPER, branch)
        if not (is_allowed_branch and retrograde in (CHEAPER, sense)):
            continue
        status, v1, v2 = lambert(mu, r1, r2, tof_s, int(revolutions), sense == 0, branch == 1, pole, False)
        cost = norm(minus(v1, _velocity(start))) + norm(minus(v2, _velocity(end)))
        if cost < least_cost or (status != SOLVED and least_cost == math.inf):
            best, least_cost = (status, v1, v2), cost if status == SOLVED else least_cost
    return best


@kernel
def find_impacts(mu: Array, radius_km: Array, starts: Array, ends: Array, tof_s: Array, out: Mask) -> None:
    """Fills `out` with whether each conic arc passes through a periapsis inside the central body."""
    for row in range(len(out)):
        r, v = as_vector3(starts[row]), _velocity(starts[row])
        h = norm(cross(r, v))
        p, alpha = h * h / mu[row], 2 / norm(r) - dot(v, v) / mu[row]  # alpha is 1/a.
        out[row] = p < radius_km[row] * (1 + math.sqrt(max(1 - alpha * p, 0.0))) and (
            (alpha > 0 and tof_s[row] * alpha * math.sqrt(mu[row] * alpha) >= 2 * math.pi)
            or _true_anomaly(mu[row], h, ends[row]) < _true_anomaly(mu[row], h, starts[row])
        )


@jitable
def _true_anomaly(mu: float, h: float, state: Array) -> float:
    """Returns the true anomaly from 0 to 2π, given the magnitude h of the angular momentum."""
    r = as_vector3(state)
    return math.atan2(h * dot(r, _velocity(state)), h * h - mu * norm(r)) % (2 * math.pi)


@jitable
def _velocity(state: Array) -> Vector3:
    return state[3], state[4], state[5]
