"""Coasts with J2 alone, by Taylor series: several times quicker than Runge–Kutta steps of the same error.

With s = r², u = s^(−5/2), q = z² / s and k = 3 J2 R² / 2, the acceleration is −μ (x f, y f, z (f + 2 k u)),
where f = u (s + k − 5 k q). Each term of these series follows from the earlier ones by Cauchy's product.
"""

import math

import numpy as np
from numba.extending import register_jitable

from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.propagation.records import HITS, STALLED, TOO_MANY_STEPS
from dynamics.vectors import Vector3, dot, lincomb, norm, scaled

_ORDER = 22
_X, _Y, _Z, _S, _U, _Q, _G, _F, _FZ, _JS = range(10)  # g is s + k − 5 k q, and js is s times its order
SERIES = (_ORDER + 1, _JS + 1)
_INVERSES = 1 / np.maximum(np.arange(_ORDER + 1.0), 1)
_MARGIN = 0.005  # on the tolerance, so that it means about what it does to the general integrator
_REVIEW = 4096
_fused = register_jitable(error_model="numpy", fastmath={"contract"})  # multiplies and adds as one


@_fused
def _expand(c: np.ndarray, mu: float, k: float) -> None:
    """From the first two terms of the position, in units that make its length 1."""
    x0, y0, z0 = c[0, _X], c[0, _Y], c[0, _Z]
    q0 = z0 * z0
    g0 = 1 + k - 5 * k * q0
    c[2, _X], c[2, _Y], c[2, _Z] = -0.5 * mu * g0 * x0, -0.5 * mu * g0 * y0, -0.5 * mu * (g0 + 2 * k) * z0
    for n in range(1, _ORDER - 1):
        # One loop has all the inner terms, whose sums then do not wait for one another.
        xx = yy = zz = su = jsu = sq = f = ax = ay = az = 0.0
        for j in range(1, n):
            a, b = c[np.uint64(j)], c[np.uint64(n - j)]
            xx, yy, zz = xx + a[_X] * b[_X], yy + a[_Y] * b[_Y], zz + a[_Z] * b[_Z]
            su, jsu, sq, f = su + a[_S] * b[_U], jsu + a[_JS] * b[_U], sq + a[_S] * b[_Q], f + a[_G] * b[_U]
            ax, ay, az = ax + a[_X] * b[_F], ay + a[_Y] * b[_F], az + a[_Z] * b[_FZ]
        row, next_row = c[np.uint64(n)], c[np.uint64(n + 2)]
        x, y, z = row[_X], row[_Y], row[_Z]
        zz += 2 * z0 * z
        s = (xx + yy + 2 * (x0 * x + y0 * y)) + zz
        u, q = -(su + 1.5 * _INVERSES[n] * jsu) - 2.5 * s, (zz - sq) - q0 * s
        g = s - 5 * k * q
        f += g + g0 * u
        row[_S], row[_JS], row[_U], row[_Q], row[_G], row[_F], row[_FZ] = s, n * s, u, q, g, f, f + 2 * k * u
        twice = -mu * _INVERSES[n + 1] * _INVERSES[n + 2]
        next_row[_X], next_row[_Y] = twice * (ax + x * g0 + x0 * f), twice * (ay + y * g0 + y0 * f)
        next_row[_Z] = twice * (az + z * (g0 + 2 * k) + z0 * row[_FZ])


@jitable
def _reach(c: np.ndarray, tolerance: float) -> float:
    """The step, at most 1, over which the last two terms stay within the tolerance."""
    last, before = math.log(tolerance / norm(c[_ORDER])), math.log(10 * tolerance / norm(c[_ORDER - 1]))
    return math.exp(min(0.0, last / _ORDER, before / (_ORDER - 1)))


@_fused
def _summed(c: np.ndarray, step: float) -> tuple[Vector3, Vector3]:
    """The position and the velocity, in the series' units."""
    position = velocity = (0.0, 0.0, 0.0)
    for n in range(_ORDER, -1, -1):
        velocity, position = (
            lincomb(step, velocity, 1.0, position),
            lincomb(step, position, 1.0, c[np.uint64(n)]),
        )
    return position, velocity


@jitable
def _bisected(c: np.ndarray, high: float, floor: float) -> float:
    """The step to the radius `floor` or, if that is 0, to the periapsis."""
    low, climbs = 0.0, (dot(c[0], c[1]), math.nan)
    for attempt in range(60 if floor else 7):
        middle = 0.5 * (low + high) if floor or attempt else high
        position, velocity = _summed(c, middle)
        climb = dot(position, velocity)
        if norm(position) > floor if floor else climb < 0:
            low, climbs = middle, (climb, climbs[1])
        else:
            high, climbs = middle, (climbs[0], climb)
    return high if floor else low + (high - low) * climbs[0] / (climbs[0] - climbs[1])


@lean_kernel
def series_batch(
    given: np.ndarray,
    states: np.ndarray,
    ignore_surface: bool,
    found: np.ndarray,
    times_s: np.ndarray,
    path: np.ndarray,
    c: np.ndarray,
) -> None:
    """As `coast_batch`, where `given` goes on with J2, the tolerance and the most steps.

    For a single flight, `path` gets its states at `times_s`. `c` is memory, of the shape `SERIES`.
    """
    for n in range(len(states)):
        mu, surface, duration, j2, tolerance, most_steps = given[n]
        x, way, floor = (
            states[n],
            math.copysign(1.0, duration),
            0.0 if ignore_surface else surface * (1 - 1e-9),
        )
        position, velocity = (x[0], x[1], x[2]), (way * x[3], way * x[4], way * x[5])
        time, lowest, steps, row = 0.0, norm(position), 0, 0
        status = HITS if lowest < floor else 0
        while time < abs(duration) and not status:
            radius = norm(position)
            speed = math.sqrt(max(dot(velocity, velocity), mu / radius))
            unit_s, own_mu = radius / speed, mu / (radius * speed * speed)
            c[0, _X], c[0, _Y], c[0, _Z] = scaled(1 / radius, position)
            c[1, _X], c[1, _Y], c[1, _Z] = scaled(1 / speed, velocity)
            _expand(c, own_mu, 1.5 * j2 * (surface / radius) ** 2)
            end = min(time + _reach(c, _MARGIN * tolerance) * unit_s, abs(duration))
            there, moving = _summed(c, (end - time) / unit_s)
            if not (end > time and math.isfinite(dot(there, moving))):
                status = STALLED
                break
            deepest, least = (end - time) / unit_s, norm(there)
            if dot(position, velocity) < 0 < dot(there, moving):
                deepest = _bisected(c, deepest, 0.0)
                least = norm(_summed(c, deepest)[0])
            if radius * least < floor:
                step = _bisected(c, deepest, surface / radius)
                (there, moving), end, status = _summed(c, step), time + step * unit_s, HITS
                least = norm(there)
            while row < len(times_s) and (abs(times_s[row]) <= end or status or end == abs(duration)):
                at, going = _summed(c, (min(abs(times_s[row]), end) - time) / unit_s)
                path[row, 0], path[row, 1], path[row, 2] = scaled(radius, at)
                path[row, 3], path[row, 4], path[row, 5] = scaled(way * speed, going)
                row += 1
            position, velocity = scaled(radius, there), scaled(speed, moving)
            time, lowest, steps = end, min(lowest, radius * least), steps + 1
            is_hopeless = (
                steps % _REVIEW == 0 and own_mu > 0.5 and steps * abs(duration) > 1.5 * most_steps * time
            )
            if time < abs(duration) and not status and (is_hopeless or steps >= most_steps):
                status = TOO_MANY_STEPS
        x[0], x[1], x[2] = position
        x[3], x[4], x[5] = scaled(way, velocity)
        found[n, 0], found[n, 1], found[n, 2], found[n, 3] = status, way * time, lowest, steps
