"""The equations of motion of the CR3BP and their variational equations, in the rotating frame.

The units are the primaries' distance, total mass and mean motion. The origin is the smaller primary, of mass
μ, and the larger primary is at x = −1. Measured from the barycentre, an orbit about a very small body would
be lost in rounding. With r₁ and r₂ the distances from the larger and the smaller primary,

    Ω = ((x + 1 − μ)² + y²)/2 + (1 − μ)/r₁ + μ/r₂
    ẍ = ∂Ω/∂x + 2ẏ,    ÿ = ∂Ω/∂y − 2ẋ,    z̈ = ∂Ω/∂z
"""

import math
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.runge_kutta import Stepper, integrate, new_stepper, reset_stepper
from dynamics.vectors import Vector3

TOLERANCE = 1e-13
MAX_STEPS = 5000


@jitable
def potential_gradient(mu: float, x: float, y: float, z: float) -> tuple[Vector3, float, float, float, float]:
    """Returns ∇Ω, and four terms from which its Hessian follows: 1/r₁², (1 − μ)/r₁³, 1/r₂² and μ/r₂³."""
    off_axis_sq = y * y + z * z
    r1_sq, r2_sq = (1 + x) * (1 + x) + off_axis_sq, x * x + off_axis_sq
    r1, inv_r1_sq, inv_r2_sq = math.sqrt(r1_sq), 1 / r1_sq, 1 / r2_sq
    k1, k2 = (1 - mu) * r1 * inv_r1_sq * inv_r1_sq, mu * math.sqrt(r2_sq) * inv_r2_sq * inv_r2_sq
    # The tidal term is (1 − μ)(1 − 1/r₁³), rearranged to avoid cancellation near the smaller primary.
    tidal = k1 * (2 * x + r2_sq) * (r1_sq + r1 + 1) / (r1 + 1)
    gradient = (mu - k2) * x + tidal * (1 + x), (mu - k2 + tidal) * y, -(k1 + k2) * z
    return gradient, inv_r1_sq, k1, inv_r2_sq, k2


@jitable
def state_and_stm_rates(time: float, state: Array, out: Array, args: tuple[float, int]) -> None:
    """Fills `out` with the equations of motion and the variational equations. The first of `args` is μ.

    `state` holds position and velocity, followed by any number of columns of the state transition matrix,
    six numbers each. A column (δr, δv) obeys δṙ = δv and δv̇ = (∇∇Ω) δr + 2 (δvy, −δvx, 0).
    """
    x, y, z = state[0], state[1], state[2]
    gradient, inv_r1_sq, k1, inv_r2_sq, k2 = potential_gradient(args[0], x, y, z)
    out[0], out[1], out[2] = state[3], state[4], state[5]
    out[3], out[4], out[5] = gradient[0] + 2 * state[4], gradient[1] - 2 * state[3], gradient[2]
    k, q1, q2 = k1 + k2, 3 * k1 * inv_r1_sq, 3 * k2 * inv_r2_sq
    for column in range(1, len(state) // 6):
        i = 6 * column
        dx, dy, dz = state[i], state[i + 1], state[i + 2]
        dvx, dvy, dvz = state[i + 3], state[i + 4], state[i + 5]
        r_dot_dr = x * dx + y * dy + z * dz
        radial = q1 * (r_dot_dr + dx) + q2 * r_dot_dr
        out[i], out[i + 1], out[i + 2] = dvx, dvy, dvz
        out[i + 3] = (1 - k) * dx + radial * x + q1 * (r_dot_dr + dx) + 2 * dvy
        out[i + 4] = (1 - k) * dy + radial * y - 2 * dvx
        out[i + 5] = radial * z - k * dz


@jitable
def jacobi_constant(mu: float, state: Any) -> Any:
    """Returns C = 2Ω − v², with no μ(1 − μ) term. Outside a kernel, each component may be an array."""
    x, y, z, vx, vy, vz = state
    off_axis_sq = y * y + z * z
    gravity = (1 - mu) / np.sqrt((1 + x) * (1 + x) + off_axis_sq) + mu / np.sqrt(x * x + off_axis_sq)
    return (x + 1 - mu) * (x + 1 - mu) + y * y + 2 * gravity - (vx * vx + vy * vy + vz * vz)


def libration_point(mu: float, point: int) -> tuple[float, float]:
    """Returns x and γ of L1, L2 or L3, by Newton's method on ∂Ω/∂x = 0.

    γ is the point's distance from the nearer primary: the smaller for L1 and L2, and the larger for L3.
    """
    hill_radius = (mu / 3) ** (1 / 3)
    x = (-hill_radius, hill_radius, 7 * mu / 12 - 2)[point - 1]
    for _ in range(8):
        gradient, _, k1, _, k2 = potential_gradient(mu, x, 0.0, 0.0)
        x -= gradient[0] / (1 + 2 * (k1 + k2))
    return x, abs(x + (point == 3))


def primary_distances(states: Array) -> tuple[Array, Array]:
    """Returns r₁ and r₂ for states of shape (n, 6)."""
    return np.linalg.norm(states[:, :3] - [-1, 0, 0], axis=1), np.linalg.norm(states[:, :3], axis=1)


def rotating_to_inertial(states: Array, times: Array | float) -> Array:
    """Converts states of shape (n, 6) to inertial axes that coincide with the rotating axes at time 0."""
    x, y, z, vx, vy, vz = states.T
    rotation = np.exp(1j * times)
    position, velocity = (x + 1j * y) * rotation, (vx - y + 1j * (vy + x)) * rotation
    return np.column_stack([position.real, position.imag, z, velocity.real, velocity.imag, vz])


def propagate_cr3bp(mu: Array | float, states: Array, times: Array) -> Array:
    """Propagates one state, or one state for each time, forward or backward. Returns shape (times, 6).

    A row is NaN if its trajectory meets the centre of a primary.
    """
    states = np.array(np.broadcast_to(states, (len(times), 6)), np.float64, order="C")
    stepper = new_stepper(np.ones(6), TOLERANCE)
    _propagate_batch(np.full(len(times), mu), states, np.array(times, np.float64), stepper)
    return states


@kernel
def _propagate_batch(mu: Array, states: Array, times: Array, stepper: Stepper) -> None:
    for row in range(len(times)):
        for i in range(6):
            stepper.floors[i] = 0.1 * (abs(states[row, 0]) + abs(states[row, 1]) + abs(states[row, 2]))
        reset_stepper(stepper, 0.0, states[row], 0.0)
        succeeded = integrate(state_and_stm_rates, (mu[row], np.int64(0)), stepper, times[row], MAX_STEPS)
        for i in range(6):
            states[row, i] = stepper.state[i] if succeeded else math.nan
