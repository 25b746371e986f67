"""Checks a transfer by propagating its thrust history again, with other equations and another integrator.

Position and velocity obey Newton's law in Cartesian coordinates, and the integrator is Gauss–Legendre
collocation of order 10. The thrust history is given as a spacecraft would hold it: as a direction in the
radial, transverse and normal axes, against the angle swept about the body.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.boundary_conditions import nearest_target
from dynamics.low_thrust.propagation import TransferSteps, propagate_steps, propagate_transfers
from dynamics.low_thrust.trajectory import interpolate_averaged, restart_from, thrust_direction
from dynamics.low_thrust.transfer import Transfer, TransferPoint, Transfers, first_record
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.elements import cartesian_to_equinoctial, equinoctial_to_cartesian, wrap_angle
from dynamics.vectors import cross, norm

STAGES = 5
_AVERAGED_STEP_RAD = 0.5
MAX_AVERAGED_SWEEP_RAD = 400_000 * _AVERAGED_STEP_RAD


class CartesianCheck(NamedTuple):
    miss: float
    """This is the sum of the misses in the elements, as in `f`."""
    miss_km: float
    miss_m_s: float
    """These two are measured from the point that `final_and_target_elements` chooses."""
    delay_s: float
    """The Cartesian propagation ends this much later than the transfer does."""


def check_in_cartesian(transfer: Transfers) -> CartesianCheck:
    """Checks a single transfer, which must not fail. Its tolerance sets the accuracy of the thrust history.

    The results are NaN for an averaged transfer of more than about 30,000 revolutions.
    """
    t, steps = first_record(transfer), propagate_steps(transfer)
    if len(steps.swept_rad) < 2 or (t.averaging_nodes and steps.swept_rad[-1] > MAX_AVERAGED_SWEEP_RAD):
        return CartesianCheck(*[math.nan] * len(CartesianCheck._fields))
    steps_rad, points = _averaged_mesh(steps) if t.averaging_nodes else _exact_mesh(transfer, steps)
    tolerance = 1e-10 if t.averaging_nodes else 1e-14
    path = propagate_in_cartesian(
        t, steps_rad, thrust_direction(points, t), np.ones((len(steps_rad), STAGES)), tolerance
    )
    return measure_misses(t, path[-1, -1], *final_and_target_elements(t, t.mu_km3_s2, path[-1, -1, :6]))


def propagate_in_cartesian(
    t: Transfer, steps_rad: Array, thrust_rtn: Array, throttle: Array, tolerance: float
) -> Array:
    """Returns the position, velocity, time and burn time at each step's collocation nodes and at its end.

    The result has shape (steps, `STAGES` + 1, 8). `thrust_rtn` has the thrust's direction at the nodes, with
    shape (3, steps × `STAGES`), and `throttle` has shape (steps, `STAGES`). The throttle multiplies the
    thrust and the mass flow, and the length of `thrust_rtn` multiplies the thrust alone.
    """
    y = np.append(equinoctial_to_cartesian(t.mu_km3_s2, t.a_km, t.h, t.k, t.p, t.q, t.L), (0.0, 0.0))
    thrust = np.ascontiguousarray(thrust_rtn.T).reshape(len(steps_rad), STAGES, 3)
    constants, path = (
        (t.mu_km3_s2, t.oblateness_km2, t.accel_km_s2, t.burn_rate_per_s),
        np.empty((len(thrust), STAGES + 1, 8)),
    )
    _integrate(y, steps_rad, thrust, throttle, gauss_legendre()[1], constants, tolerance, path)
    return path


def measure_misses(t: Transfer, y: Array, end: TransferPoint, target: list[float]) -> CartesianCheck:
    """Compares a final Cartesian state `y`, whose elements are `end`, with the target's elements."""
    a_km, h, k, p, q, L = target
    error_km, error_km_s = np.reshape(y[:6], (2, 3)) - equinoctial_to_cartesian(t.mu_km3_s2, *target)
    miss = np.abs((end.a_km / a_km - 1, *np.subtract(end[2:6], (h, k, p, q)), wrap_angle(end.L - L))).sum()
    return CartesianCheck(miss, math.hypot(*error_km), 1000 * math.hypot(*error_km_s), y[6] - t.tof_s)


def final_and_target_elements(
    t: Transfer, mu_km3_s2: float, state: Array
) -> tuple[TransferPoint, list[float]]:
    """Returns the elements of a final Cartesian state, and the a, h, k, p, q and L that it should have.

    The target's free angles are rotated to suit the state. A free arrival point is at the state's longitude.
    """
    end = TransferPoint(0.0, *cartesian_to_equinoctial(mu_km3_s2, state[:3], state[3:]), *[0.0] * 6)
    h, k, p, q, L = nearest_target(t, end)
    return end, [t.target_a_km, h, k, p, q, end.L if t.arrival_is_free else L]


def _exact_mesh(transfer: Transfers, steps: TransferSteps) -> tuple[Array, TransferPoint]:
    """Returns the step sizes, and the transfer's points at their collocation nodes.

    The steps are the exact kernel's own, which are short where the thrust turns quickly.
    """
    steps_rad = np.diff(steps.swept_rad)
    steps_rad[-1] = _final_step_rad(transfer, steps.points.take([-2]), steps.points.take(-1))
    legs = restart_from(transfer, steps.points.take(np.repeat(np.arange(len(steps_rad)), STAGES)))
    legs["sweep_rad"], legs["tof_s"] = np.outer(steps_rad, gauss_legendre()[0]).ravel(), 2 * legs["tof_s"]
    return steps_rad, propagate_transfers(legs).end


def _final_step_rad(transfer: Transfers, start: TransferPoint, end: TransferPoint) -> float:
    """Finds by Newton's method the angle swept in the final step, which the exact kernel takes in time."""
    leg, duration_s = restart_from(transfer, start), end.time_s - start.time_s[0]
    w, latus_km = 1 + end.k * math.cos(end.L) + end.h * math.sin(end.L), end.a_km * (1 - end.h**2 - end.k**2)
    rate_rad_s = w * w * math.sqrt(leg["mu_km3_s2"][0] / latus_km**3)
    leg["sweep_rad"], leg["tof_s"] = rate_rad_s * duration_s, 10 * duration_s
    for _ in range(6):
        leg["sweep_rad"] += rate_rad_s * (duration_s - propagate_transfers(leg).end.time_s)
    return leg["sweep_rad"][0]


def _averaged_mesh(steps: TransferSteps) -> tuple[Array, TransferPoint]:
    """Returns equal step sizes, and the averaged transfer's points at their collocation nodes."""
    count = max(64, math.ceil(steps.swept_rad[-1] / _AVERAGED_STEP_RAD))
    step_rad = steps.swept_rad[-1] / count
    nodes_rad = step_rad * np.add.outer(range(count), gauss_legendre()[0]).ravel()
    return np.full(count, step_rad), interpolate_averaged(steps, nodes_rad)


@cache
def gauss_legendre() -> tuple[Array, Array]:
    """Returns the nodes on [0, 1], and a row of weights for the integral up to each node and then up to 1."""
    nodes = (np.polynomial.legendre.leggauss(STAGES)[0] + 1) / 2
    powers = np.arange(1, STAGES + 1)
    integrals = np.append(nodes, 1.0)[:, None] ** powers / powers
    return nodes, integrals @ np.linalg.inv(np.vander(nodes, increasing=True))


@kernel
def _integrate(
    y: Array,
    steps_rad: Array,
    thrust_rtn: Array,
    throttle: Array,
    weights: Array,
    constants: tuple[float, ...],
    tolerance: float,
    path: Array,
) -> None:
    """Advances `y` and fills `path`. The implicit stages are iterated to `tolerance`."""
    stages = np.zeros((STAGES, 8))
    for step in range(len(steps_rad)):
        for _ in range(60):
            change = 0.0
            for i in range(STAGES):
                _add_stages(y, steps_rad[step], weights[i], stages, path[step, i])
                previous = stages[i, 6]
                _cartesian_rates(path[step, i], thrust_rtn[step, i], throttle[step, i], constants, stages[i])
                change = max(change, abs(previous / stages[i, 6] - 1))
            if not change > tolerance:
                break
        _add_stages(y, steps_rad[step], weights[STAGES], stages, y)
        for row in range(8):
            path[step, STAGES, row] = y[row]


@jitable
def _add_stages(y: Array, step: float, weights: Array, stages: Array, total: Array) -> None:
    for row in range(8):
        rate = 0.0
        for stage in range(STAGES):
            rate += weights[stage] * stages[stage, row]
        total[row] = y[row] + step * rate


@jitable
def _cartesian_rates(
    y: Array, thrust_rtn: Array, throttle: float, constants: tuple[float, ...], rates: Array
) -> None:
    """Fills `rates` with dy/dθ under gravity, J2 and thrust, where θ is the angle swept."""
    mu, oblateness, initial_accel, burn_rate = constants
    position, velocity = (y[0], y[1], y[2]), (y[3], y[4], y[5])
    normal = cross(position, velocity)
    transverse = cross(normal, position)
    r, momentum = norm(position), norm(normal)
    accel, j2_term, dt = (
        throttle * initial_accel / (1 - burn_rate * y[7]),
        1.5 * oblateness / (r * r),
        r * r / momentum,
    )
    gravity = mu / r**3
    # These are the accelerations along the three axes, each divided by the length of its axis's vector.
    fr = accel * thrust_rtn[0] / r - gravity * (1 + j2_term * (1 - 5 * (y[2] / r) ** 2))
    ft, fn = accel * thrust_rtn[1] / (momentum * r), accel * thrust_rtn[2] / momentum
    for axis in range(3):
        rates[axis] = dt * velocity[axis]
        rates[3 + axis] = dt * (fr * position[axis] + ft * transverse[axis] + fn * normal[axis])
    rates[5] -= dt * 2 * gravity * j2_term * y[2]
    rates[6], rates[7] = dt, throttle * dt
