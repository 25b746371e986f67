"""A second flight of a transfer's thrust history, that shares no equations and no integrator with the first.

Position and velocity obey Newton's law, by Gauss–Legendre collocation. The history is given as a spacecraft
would hold it: a direction in the radial, transverse and normal axes, against the angle swept.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dynamics.low_thrust.propagation import Array, Steps, Transfers, fly, fly_steps
from dynamics.low_thrust.target import nearest_allowed
from dynamics.low_thrust.trajectory import legs_from, mean_points, thrust_direction
from dynamics.low_thrust.transfer import Point, Transfer
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.elements import cartesian_to_equinoctial, equinoctial_to_cartesian, wrap_angle
from dynamics.vectors import cross, norm

_STAGES = 5
_AVERAGED_STEP_RAD = 0.5
_MOST_AVERAGED_STEPS = 400_000


class Check(NamedTuple):
    miss: float
    """The sum of the misses in the elements, as in f."""
    miss_km: float
    miss_m_s: float
    """From the target orbit's point at the same longitude, or from the arrival point if that is fixed."""
    delay_s: float
    """How much later than the first flight it ends."""


def fly_again(transfer: Transfers) -> Check:
    """For an array's one transfer, which must arrive. The history is as accurate as its tolerance."""
    t, steps = transfer.view(np.recarray)[0], fly_steps(transfer)
    if len(steps.swept_rad) < 2 or (
        t.nodes and steps.swept_rad[-1] > _MOST_AVERAGED_STEPS * _AVERAGED_STEP_RAD
    ):
        return Check(*[math.nan] * len(Check._fields))
    sizes_rad, points = (_averaged_history if t.nodes else _exact_history)(transfer, steps)
    thrust = np.ascontiguousarray(thrust_direction(points, t).T).reshape(len(sizes_rad), _STAGES, 3)
    y = np.append(equinoctial_to_cartesian(t.mu_km3_s2, t.a_km, t.h, t.k, t.p, t.q, t.L), 0.0)
    forces = t.mu_km3_s2, t.oblateness_km2, t.accel_km_s2, t.burn_rate_per_s
    _integrate(y, sizes_rad, thrust, _gauss()[1], forces, 1e-10 if t.nodes else 1e-14)
    return _compare(t, y)


def _compare(t: Transfer, y: Array) -> Check:
    end = Point(y[6], *cartesian_to_equinoctial(t.mu_km3_s2, y[:3], y[3:6]), *[0.0] * 6)
    h, k, p, q, L = nearest_allowed(t, end)
    L = end.L if t.arrival_is_free else L
    gap_km, gap_km_s = np.reshape(y[:6], (2, 3)) - equinoctial_to_cartesian(
        t.mu_km3_s2, t.target_a_km, h, k, p, q, L
    )
    misses = end.a_km / t.target_a_km - 1, *np.subtract(end[2:6], (h, k, p, q)), wrap_angle(end.L - L)
    return Check(np.abs(misses).sum(), math.hypot(*gap_km), 1000 * math.hypot(*gap_km_s), y[6] - t.tof_s)


def _exact_history(transfer: Transfers, steps: Steps) -> tuple[Array, Point]:
    """On the first flight's own steps, which are short where the thrust turns quickly."""
    table, sizes_rad = np.array(steps.points), np.diff(steps.swept_rad)
    sizes_rad[-1] = _last_sweep_rad(transfer, table[:, -2:])
    legs = legs_from(transfer, Point(*np.repeat(table[:, :-1], _STAGES, axis=1)))
    legs["sweep_rad"], legs["tof_s"] = np.outer(sizes_rad, _gauss()[0]).ravel(), 2 * legs["tof_s"]
    return sizes_rad, fly(legs).end


def _last_sweep_rad(transfer: Transfers, ends: Array) -> float:
    """The last step is in time, so its angle is found by Newton's method."""
    leg, end = legs_from(transfer, Point(*ends[:, :1])), Point(*ends[:, 1])
    w, latus_km = 1 + end.k * math.cos(end.L) + end.h * math.sin(end.L), end.a_km * (1 - end.h**2 - end.k**2)
    rate_rad_s, duration_s = w * w * math.sqrt(leg["mu_km3_s2"][0] / latus_km**3), end.time_s - ends[0, 0]
    leg["sweep_rad"], leg["tof_s"] = rate_rad_s * duration_s, 10 * duration_s
    for _ in range(6):
        leg["sweep_rad"] += rate_rad_s * (duration_s - fly(leg).end.time_s)
    return leg["sweep_rad"][0]


def _averaged_history(transfer: Transfers, steps: Steps) -> tuple[Array, Point]:
    count = max(64, math.ceil(steps.swept_rad[-1] / _AVERAGED_STEP_RAD))
    size_rad = steps.swept_rad[-1] / count
    return np.full(count, size_rad), mean_points(
        steps, size_rad * np.add.outer(range(count), _gauss()[0]).ravel()
    )


@cache
def _gauss() -> tuple[Array, Array]:
    """The nodes on [0, 1], and a row of weights for the integral up to each of them and then up to 1."""
    nodes = (np.polynomial.legendre.leggauss(_STAGES)[0] + 1) / 2
    powers = np.arange(1, _STAGES + 1)
    integrals = np.append(nodes, 1.0)[:, None] ** powers / powers
    return nodes, integrals @ np.linalg.inv(np.vander(nodes, increasing=True))


@kernel
def _integrate(
    y: Array, sizes_rad: Array, thrust: Array, weights: Array, forces: tuple[float, ...], tolerance: float
) -> None:
    """Moves `y`, which is position, velocity and time. The stages are iterated to `tolerance`."""
    slopes, stage = np.zeros((_STAGES, 7)), np.empty(7)
    for step in range(len(sizes_rad)):
        for _ in range(60):
            moved = 0.0
            for i in range(_STAGES):
                _add(y, sizes_rad[step], weights[i], slopes, stage)
                before = slopes[i, 6]
                _newton(stage, thrust[step, i], forces, slopes[i])
                moved = max(moved, abs(before / slopes[i, 6] - 1))
            if not moved > tolerance:
                break
        _add(y, sizes_rad[step], weights[_STAGES], slopes, y)


@jitable
def _add(y: Array, size: float, weights: Array, slopes: Array, total: Array) -> None:
    for row in range(7):
        change = 0.0
        for stage in range(_STAGES):
            change += weights[stage] * slopes[stage, row]
        total[row] = y[row] + size * change


@jitable
def _newton(y: Array, thrust: Array, forces: tuple[float, ...], slope: Array) -> None:
    """The rates by the angle swept."""
    mu, oblateness, first_accel, burn_rate = forces
    position, velocity = (y[0], y[1], y[2]), (y[3], y[4], y[5])
    momentum = cross(position, velocity)
    ahead = cross(momentum, position)
    r, spin = norm(position), norm(momentum)
    accel, bulge, dt = first_accel / (1 - burn_rate * y[6]), 1.5 * oblateness / (r * r), r * r / spin
    pull = mu / r**3
    outward = accel * thrust[0] / r - pull * (1 + bulge * (1 - 5 * (y[2] / r) ** 2))
    forward, sideways = accel * thrust[1] / (spin * r), accel * thrust[2] / spin
    for axis in range(3):
        slope[axis] = dt * velocity[axis]
        slope[3 + axis] = dt * (outward * position[axis] + forward * ahead[axis] + sideways * momentum[axis])
    slope[5] -= dt * 2 * pull * bulge * y[2]
    slope[6] = dt
