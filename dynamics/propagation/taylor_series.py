"""Coasts with J2 alone by a Taylor series, which is several times faster than Runge–Kutta at equal error.

With s = r², u = s^(−5/2), q = z² / s and k = 3 J2 R² / 2, the acceleration is −μ (x f, y f, z (f + 2 k u)),
where f = u g and g = s + k − 5 k q. Each coefficient of these series follows from the earlier ones by Cauchy
products. The recurrences, and the choice of step from the last two terms, follow Jorba and Zou, "A software
package for the numerical integration of ODEs by means of high-order Taylor methods".

Each step has its own units, in which the initial radius is 1, and so is the greater of the speed and the
circular speed. The array `c` holds the coefficients, with a row for each order and a column for each series.
"""

import math

import numpy as np
from numba.extending import register_jitable

from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.propagation.records import IMPACT, STALLED, TOO_MANY_STEPS
from dynamics.vectors import Vector3, dot, lincomb, norm, scaled

_ORDER = 22
# The columns of `c`. `_FZ` is f + 2 k u, and `_JS` is each coefficient of s times its order.
_X, _Y, _Z, _S, _U, _Q, _G, _F, _FZ, _JS = range(10)
COEFFICIENTS_SHAPE = (_ORDER + 1, _JS + 1)
_INVERSES = 1 / np.maximum(np.arange(_ORDER + 1.0), 1)
_TOLERANCE_FACTOR = 0.005  # makes a tolerance give about the same error as in the Runge–Kutta integrator
_STEPS_PER_CHECK = 4096
_jitable_with_fma = register_jitable(error_model="numpy", fastmath={"contract"})  # fused multiply-adds


@_jitable_with_fma
def _fill_coefficients(c: np.ndarray, mu: float, k: float) -> None:
    """Computes the coefficients from the position in row 0 and the velocity in row 1, in the step's units."""
    x0, y0, z0 = c[0, _X], c[0, _Y], c[0, _Z]
    q0 = z0 * z0
    g0 = 1 + k - 5 * k * q0
    c[2, _X], c[2, _Y], c[2, _Z] = -0.5 * mu * g0 * x0, -0.5 * mu * g0 * y0, -0.5 * mu * (g0 + 2 * k) * z0
    for n in range(1, _ORDER - 1):
        # All the Cauchy products share one loop, so that the processor can overlap their additions.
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
        factor = -mu * _INVERSES[n + 1] * _INVERSES[n + 2]
        next_row[_X], next_row[_Y] = factor * (ax + x * g0 + x0 * f), factor * (ay + y * g0 + y0 * f)
        next_row[_Z] = factor * (az + z * (g0 + 2 * k) + z0 * row[_FZ])


@jitable
def _step_size(c: np.ndarray, tolerance: float) -> float:
    """The step, at most 1, over which the last two terms stay within the tolerance."""
    last, before = math.log(tolerance / norm(c[_ORDER])), math.log(10 * tolerance / norm(c[_ORDER - 1]))
    return math.exp(min(0.0, last / _ORDER, before / (_ORDER - 1)))


@_jitable_with_fma
def _evaluate(c: np.ndarray, step: float) -> tuple[Vector3, Vector3]:
    """The position and the velocity by Horner's rule, in the step's units."""
    r = v = (0.0, 0.0, 0.0)
    for n in range(_ORDER, -1, -1):
        v, r = lincomb(step, v, 1.0, r), lincomb(step, r, 1.0, c[np.uint64(n)])
    return r, v


@jitable
def _bisect_step(c: np.ndarray, high: float, surface: float) -> float:
    """The step, below `high`, to the radius `surface`. If that radius is 0, the step to the periapsis."""
    low, r_dot_v_ends = 0.0, (dot(c[0], c[1]), math.nan)
    for iteration in range(60 if surface else 7):
        middle = 0.5 * (low + high) if surface or iteration else high
        r, v = _evaluate(c, middle)
        r_dot_v = dot(r, v)
        if norm(r) > surface if surface else r_dot_v < 0:
            low, r_dot_v_ends = middle, (r_dot_v, r_dot_v_ends[1])
        else:
            high, r_dot_v_ends = middle, (r_dot_v_ends[0], r_dot_v)
    return high if surface else low + (high - low) * r_dot_v_ends[0] / (r_dot_v_ends[0] - r_dot_v_ends[1])


@lean_kernel
def taylor_batch(
    inputs: np.ndarray,
    states: np.ndarray,
    ignore_surface: bool,
    outputs: np.ndarray,
    sample_times_s: np.ndarray,
    samples: np.ndarray,
    c: np.ndarray,
) -> None:
    """Propagates each state for its duration, or to a failure. Going backward reverses the velocity.

    Args:
        inputs: shape (n, 6). A row is μ in km³/s², the body's radius in km, the signed duration in s, J2, the
            tolerance, and the maximum number of steps.
        states: initial states in km and km/s, shape (n, 6). Replaced by the final states.
        ignore_surface: whether to pass through the body.
        outputs: shape (n, 4). Gets the status, the final time, the minimum radius, and the number of steps.
        sample_times_s: times at which to sample a batch of one, shape (m,). It may be empty.
        samples: shape (m, 6). Gets the states at those times.
        c: a workspace of shape `COEFFICIENTS_SHAPE`.
    """
    for n in range(len(states)):
        mu, surface, duration, j2, tolerance, max_steps = inputs[n]
        x, time_sign, span = states[n], math.copysign(1.0, duration), abs(duration)
        impact_radius = 0.0 if ignore_surface else surface * (1 - 1e-9)
        r, v = (x[0], x[1], x[2]), (time_sign * x[3], time_sign * x[4], time_sign * x[5])
        time, min_radius, steps, row = 0.0, norm(r), 0, 0
        status = IMPACT if min_radius < impact_radius else 0
        while time < span and not status:
            radius = norm(r)
            speed = math.sqrt(max(dot(v, v), mu / radius))
            unit_s, scaled_mu = radius / speed, mu / (radius * speed * speed)
            c[0, _X], c[0, _Y], c[0, _Z] = scaled(1 / radius, r)
            c[1, _X], c[1, _Y], c[1, _Z] = scaled(1 / speed, v)
            _fill_coefficients(c, scaled_mu, 1.5 * j2 * (surface / radius) ** 2)
            end = min(time + _step_size(c, _TOLERANCE_FACTOR * tolerance) * unit_s, span)
            r_end, v_end = _evaluate(c, (end - time) / unit_s)
            if not (end > time and math.isfinite(dot(r_end, v_end))):
                status = STALLED
                break
            to_lowest, lowest = (end - time) / unit_s, norm(r_end)
            if dot(r, v) < 0 < dot(r_end, v_end):
                to_lowest = _bisect_step(c, to_lowest, 0.0)
                lowest = norm(_evaluate(c, to_lowest)[0])
            if radius * lowest < impact_radius:
                to_impact = _bisect_step(c, to_lowest, surface / radius)
                (r_end, v_end), end, status = _evaluate(c, to_impact), time + to_impact * unit_s, IMPACT
                lowest = norm(r_end)
            while row < len(sample_times_s) and (abs(sample_times_s[row]) <= end or status or end == span):
                r_sample, v_sample = _evaluate(c, (min(abs(sample_times_s[row]), end) - time) / unit_s)
                samples[row, 0], samples[row, 1], samples[row, 2] = scaled(radius, r_sample)
                samples[row, 3], samples[row, 4], samples[row, 5] = scaled(time_sign * speed, v_sample)
                row += 1
            r, v = scaled(radius, r_end), scaled(speed, v_end)
            time, min_radius, steps = end, min(min_radius, radius * lowest), steps + 1
            # A bound orbit, whose scaled μ is above 1/2, goes on needing steps at the same rate.
            is_checked = steps % _STEPS_PER_CHECK == 0 and scaled_mu > 0.5
            cannot_finish = is_checked and steps * span > 1.5 * max_steps * time
            if time < span and not status and (cannot_finish or steps >= max_steps):
                status = TOO_MANY_STEPS
        x[0], x[1], x[2] = r
        x[3], x[4], x[5] = scaled(time_sign, v)
        outputs[n, 0], outputs[n, 1], outputs[n, 2], outputs[n, 3] = (
            status,
            time_sign * time,
            min_radius,
            steps,
        )
