"""Motion in the frame that turns with two bodies, in units of their distance, total mass and mean motion.

The origin is the smaller body, of mass μ, and the larger is at x = −1. From the barycentre, an orbit about
a very small body would be lost in rounding.
"""

import math
from typing import Any

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.runge_kutta import Array, Stepper, integrate, new_stepper, reset_stepper
from dynamics.vectors import Vector3

TOLERANCE = 1e-13
MOST_STEPS = 5000


@jitable
def pull(mu: float, x: float, y: float, z: float) -> tuple[Vector3, float, float, float, float]:
    """Gravity with the centrifugal force. Then 1/r² and m/r³, for the larger body and for the smaller."""
    across = y * y + z * z
    far2, near2 = (1 + x) * (1 + x) + across, x * x + across
    far, per_far2, per_near2 = math.sqrt(far2), 1 / far2, 1 / near2
    larger, smaller = (1 - mu) * far * per_far2 * per_far2, mu * math.sqrt(near2) * per_near2 * per_near2
    # (1 − μ)(1 − 1/r³), with no subtraction of near equals.
    tide = larger * (2 * x + near2) * (far2 + far + 1) / (far + 1)
    force = (mu - smaller) * x + tide * (1 + x), (mu - smaller + tide) * y, -(larger + smaller) * z
    return force, per_far2, larger, per_near2, smaller


@jitable
def rates(time: float, state: Array, out: Array, args: tuple[float, int]) -> None:
    """Of a state, and of any variations of it that follow, six numbers each. The first of `args` is μ."""
    x, y, z = state[0], state[1], state[2]
    force, per_far2, larger, per_near2, smaller = pull(args[0], x, y, z)
    out[0], out[1], out[2] = state[3], state[4], state[5]
    out[3], out[4], out[5] = force[0] + 2 * state[4], force[1] - 2 * state[3], force[2]
    both, far, near = larger + smaller, 3 * larger * per_far2, 3 * smaller * per_near2
    for column in range(1, len(state) // 6):
        i = 6 * column
        dx, dy, dz, dvx, dvy, dvz = (
            state[i],
            state[i + 1],
            state[i + 2],
            state[i + 3],
            state[i + 4],
            state[i + 5],
        )
        along = x * dx + y * dy + z * dz
        stretch = far * (along + dx) + near * along
        out[i], out[i + 1], out[i + 2] = dvx, dvy, dvz
        out[i + 3] = (1 - both) * dx + stretch * x + far * (along + dx) + 2 * dvy
        out[i + 4] = (1 - both) * dy + stretch * y - 2 * dvx
        out[i + 5] = stretch * z - both * dz


@jitable
def jacobi(mu: float, state: Any) -> Any:
    """With no μ(1 − μ) term. Outside a kernel, each of the six numbers may be an array."""
    x, y, z, vx, vy, vz = state
    across = y * y + z * z
    gravity = (1 - mu) / np.sqrt((1 + x) * (1 + x) + across) + mu / np.sqrt(x * x + across)
    return (x + 1 - mu) * (x + 1 - mu) + y * y + 2 * gravity - (vx * vx + vy * vy + vz * vz)


def libration_point(mu: float, point: int) -> tuple[float, float]:
    """The x of L1, L2 or L3, and γ: its distance from the smaller body or, for L3, from the larger."""
    hill = (mu / 3) ** (1 / 3)
    x = (-hill, hill, 7 * mu / 12 - 2)[point - 1]
    for _ in range(8):
        force, _, larger, _, smaller = pull(mu, x, 0.0, 0.0)
        x -= force[0] / (1 + 2 * (larger + smaller))
    return x, abs(x + (point == 3))


def fly(mu: Array | float, states: Array, times: Array) -> Array:
    """Each row's state after its time, which may be negative. NaN where it meets a body's centre."""
    flown = np.array(np.broadcast_to(states, (len(times), 6)), np.float64, order="C")
    _fly(np.full(len(times), mu), flown, np.array(times, np.float64), new_stepper(np.ones(6), TOLERANCE))
    return flown


@kernel
def _fly(mu: Array, states: Array, times: Array, stepper: Stepper) -> None:
    for row in range(len(times)):
        for i in range(6):
            stepper.floors[i] = 0.1 * (abs(states[row, 0]) + abs(states[row, 1]) + abs(states[row, 2]))
        reset_stepper(stepper, 0.0, states[row], 0.0)
        has_arrived = integrate(rates, (mu[row], np.int64(0)), stepper, times[row], MOST_STEPS)
        for i in range(6):
            states[row, i] = stepper.state[i] if has_arrived else math.nan
