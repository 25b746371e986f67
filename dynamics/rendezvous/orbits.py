"""An orbit as the planner sees it: nonsingular elements about the origin of its count, and J2's drift."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.vectors import cross, dot, lincomb, norm, unit

ANGLE, PHASE, RATE, SIZE, LATUS, EX, EY, TURNING, COS, SIN, DRIFT, MOTION, ORBIT = range(13)
"""The columns of an orbit, then their number.

ANGLE and PHASE are the true and mean arguments of latitude, unwrapped, and RATE is the secular rate of both.
SIZE is the mean semi-major axis, and MOTION its mean motion n. LATUS (p), the eccentricity's two parts and
the inclination's COS and SIN are osculating. TURNING is the rate of the periapsis, and DRIFT is
3 n J2 (R/p)² / 2.
"""

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))


@jitable
def cos_sin(angle: float) -> tuple[float, float]:
    """To 10⁻¹¹, from the series of a quarter of the angle. The library's would take most of a placement."""
    x = 0.25 * (angle - math.tau * np.rint(angle * (1 / math.tau)))
    square, cosine, sine = x * x, 0.0, 0.0
    for k in range(len(_SINE)):
        cosine, sine = cosine * square + _COSINE[k], sine * square + _SINE[k]
    cosine, sine = cosine * cosine - square * sine * sine, 2 * x * sine * cosine
    return cosine * cosine - sine * sine, 2 * sine * cosine


@jitable
def centre(e_cos: float, e_sin: float, eta: float) -> float:
    """The mean anomaly less the true anomaly ν, from e cos ν, e sin ν and √(1 − e²)."""
    x = e_sin / (1 + eta + e_cos)
    half = x * (1 - x * x * (1 / 3 - 0.2 * x * x)) if abs(x) < 0.005 else math.atan(x)
    return -2 * half - eta * e_sin / (1 + e_cos)


@jitable
def wait(orbit: np.ndarray, angle: float) -> tuple[float, float, float]:
    """The time until the orbit is at this ANGLE, and e cos ν and e sin ν there."""
    ex, ey = orbit[EX], orbit[EY]
    eta, time, e_cos, e_sin = math.sqrt(1 - ex * ex - ey * ey), (angle - orbit[ANGLE]) / orbit[RATE], 0.0, 0.0
    for _ in range(1 if eta > 0.999 else 2):
        cosine, sine = cos_sin(angle - orbit[TURNING] * time)
        e_cos, e_sin = ex * cosine + ey * sine, ex * sine - ey * cosine
        time = (angle + centre(e_cos, e_sin, eta) - orbit[PHASE]) / orbit[RATE]
    return time, e_cos, e_sin


@kernel
def waits_batch(orbits: np.ndarray, angles: np.ndarray, times_s: np.ndarray) -> None:
    for row in range(len(orbits)):
        times_s[row] = wait(orbits[row], angles[row])[0]


@kernel
def orbits_batch(
    gravity: np.ndarray,
    lines: np.ndarray,
    states: np.ndarray,
    near: np.ndarray,
    is_mean: bool,
    out: np.ndarray,
) -> None:
    """`near` is within half a turn of PHASE if `is_mean`, and else of ANGLE. What is no ellipse gives NaN.

    A row of `gravity` is μ, the radius and J2. Angles count from `lines`, or from the node where that is 0.
    """
    for row in range(len(states)):
        mu, surface, j2 = gravity[row, 0], gravity[row, 1], gravity[row, 2]
        x, orbit, line = states[row], out[row], (lines[row, 0], lines[row, 1], lines[row, 2])
        position, velocity = (x[0], x[1], x[2]), (x[3], x[4], x[5])
        momentum, radius, is_flat = cross(position, velocity), norm(position), norm(line) > 0
        normal, latus = unit(momentum), dot(momentum, momentum) / mu
        first = unit(
            lincomb(1.0, line, -dot(line, normal), normal) if is_flat else (-normal[1], normal[0], 0.0)
        )
        cosine, sine = dot(position, first) / radius, dot(position, cross(normal, first)) / radius
        e_cos, e_sin = latus / radius - 1, math.sqrt(latus / mu) * dot(position, velocity) / radius
        eta, c = math.sqrt(1 - e_cos * e_cos - e_sin * e_sin), normal[2]
        # J2 keeps the energy, so the mean size that gives it has no short-period terms to remove.
        bulge = j2 * surface * surface
        depth = 2 / radius - dot(velocity, velocity) / mu - bulge * (3 * (x[2] / radius) ** 2 - 1) / radius**3
        size = 1 / depth
        for _ in range(3):
            size = 1 / (depth - bulge * (1.5 * c * c - 0.5) / (size * eta) ** 3)
        motion = math.sqrt(mu / size**3)
        drift = 1.5 * motion * bulge / (size * eta * eta) ** 2
        turning = drift * ((1.5 if is_flat else 2.5) * c * c - 0.5)
        angle, lag = math.atan2(sine, cosine), centre(e_cos, e_sin, eta)
        angle += math.tau * np.rint((near[row] - angle - (lag if is_mean else 0.0)) / math.tau)
        orbit[ANGLE], orbit[PHASE], orbit[SIZE], orbit[LATUS] = angle, angle + lag, size, latus
        orbit[RATE] = motion + turning + drift * eta * (1.5 * c * c - 0.5)
        orbit[EX], orbit[EY] = e_cos * cosine + e_sin * sine, e_cos * sine - e_sin * cosine
        orbit[COS], orbit[SIN] = c, math.sqrt(normal[0] * normal[0] + normal[1] * normal[1])
        orbit[TURNING], orbit[DRIFT], orbit[MOTION] = turning, drift, motion
        if not (orbit[RATE] > 0 and math.isfinite(orbit[PHASE])):
            for column in range(ORBIT):
                orbit[column] = math.nan
