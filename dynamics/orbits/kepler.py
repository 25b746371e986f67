"""Kepler's problem on every conic, in the universal anomaly χ.

χ is counted from periapsis, not from the start. Then no term of Kepler's equation cancels another, as
they do in the usual f and g functions on a hyperbola that comes from far away.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable, kernel
from dynamics.vectors import NAN_VECTOR, Vector3, as_vector3, cross, dot, lincomb, norm, scaled

# Stumpff's c2 and c3 as series in −z, highest power first. They reach rounding for |z| < 1.
_C2 = tuple(1 / math.factorial(2 * k + 2) for k in range(8, -1, -1))
_C3 = tuple(1 / math.factorial(2 * k + 3) for k in range(8, -1, -1))
_MOST_STEPS = 20
_LAST_STEP = 1e-7  # Halley's method cubes it
_HUGE = 1e50  # of a speed or a time in the units of the start; keeps every power below finite


@jitable
def universal_functions(alpha: float, chi: float) -> Vector3:
    """U1, U2 and U3, where alpha is 1/a. For alpha = 1 they are sin χ, 1 − cos χ and χ − sin χ."""
    z = alpha * chi * chi
    if abs(z) < 1:
        c2 = c3 = 0.0
        for k in range(len(_C2)):
            c2, c3 = _C2[k] - z * c2, _C3[k] - z * c3
        return chi * (1 - z * c3), chi * chi * c2, chi * chi * chi * c3
    root = math.sqrt(abs(alpha))
    half = root * chi / 2
    sine, cosine = (math.sin(half), math.cos(half)) if alpha > 0 else (math.sinh(half), math.cosh(half))
    u1 = 2 * sine * cosine / root
    return u1, 2 * sine * sine / abs(alpha), (chi - u1) / alpha


@jitable
def _anomaly(alpha: float, e: float, periapsis: float, time: float) -> float:
    """Solves periapsis χ + e U3 = time, for a time of at most half a period either way, with μ = 1."""
    span = abs(time)
    # The start is the root with χ³/6 for U3, which is exact on a parabola and on a circle.
    cubic = 3 * span * math.sqrt(e)
    w = (math.hypot(cubic, 2 * periapsis * math.sqrt(2 * periapsis)) + cubic) ** (2 / 3)
    if span == 0 or w == 0:
        return 0.0
    chi = 6 * span / (w + 2 * periapsis + 4 * periapsis * periapsis / w)
    if alpha < 0:
        root = math.sqrt(-alpha)
        chi = math.asinh(root * (chi - alpha * span) / e) / root
    for _ in range(_MOST_STEPS):
        u1, u2, u3 = universal_functions(alpha, chi)
        radius = periapsis + e * u2
        newton = (periapsis * chi + e * u3 - span) / radius
        step = newton / max(1 - newton * e * u1 / (2 * radius), 0.5)
        chi -= step
        if abs(step) <= _LAST_STEP * chi:
            break
    return math.copysign(chi, time)


@jitable
def _place_on_conic(alpha: float, p: float, climb: float) -> tuple[float, float]:
    """The eccentricity, and χ at a radius of 1 where the radial speed is `climb`."""
    root = math.sqrt(abs(alpha))
    if alpha > 0:
        return math.hypot(1 - alpha, climb * root), math.atan2(climb * root, 1 - alpha) / root
    e = math.sqrt(1 - alpha * p)
    return e, math.asinh(climb * root / e) / root if alpha < 0 else climb


@jitable
def _within_half_a_period(alpha: float, time: float) -> float:
    if alpha <= 0:
        return time
    half = math.pi / (alpha * math.sqrt(alpha))
    return time if abs(time) <= half else (time + half) % (2 * half) - half


@jitable
def kepler(mu: float, position: Vector3, velocity: Vector3, time_s: float) -> tuple[Vector3, Vector3]:
    """The state after a time, which may be negative. NaN for unusable input, or at the very centre.

    A fall straight through the centre comes back along its line, as ever narrower conics do.
    """
    length = norm(position)
    if not (0 < length < math.inf and 0 < mu / length < math.inf):
        return NAN_VECTOR, NAN_VECTOR
    # From here on, μ and the starting radius are 1.
    speed = math.sqrt(mu / length)
    outward, moving, time = scaled(1 / length, position), scaled(1 / speed, velocity), time_s * speed / length
    if not (norm(moving) < _HUGE and abs(time) < _HUGE):
        return NAN_VECTOR, NAN_VECTOR
    if time == 0:
        return as_vector3(position), as_vector3(velocity)
    momentum = cross(outward, moving)
    alpha, p = 2 - dot(moving, moving), dot(momentum, momentum)
    e, chi = _place_on_conic(alpha, p, dot(outward, moving))
    periapsis = p / (1 + e)
    y0, u2, u3 = universal_functions(alpha, chi)
    x0 = periapsis - u2
    time = _within_half_a_period(alpha, periapsis * chi + e * u3 + time)
    y, u2, _ = universal_functions(alpha, _anomaly(alpha, e, periapsis, time))
    x, radius, u0 = periapsis - u2, periapsis + e * u2, 1 - alpha * u2
    if not radius > 0:
        return NAN_VECTOR, NAN_VECTOR
    # In the conic's own axes a position is (x, √p y). `across` carries the √p, so a line needs no plane.
    across, rate = cross(momentum, outward), speed / radius
    return (
        lincomb(length * (x0 * x + p * y0 * y), outward, length * (x0 * y - y0 * x), across),
        lincomb(rate * (p * y0 * u0 - x0 * y), outward, rate * (x0 * u0 + y0 * y), across),
    )


@kernel
def kepler_batch(mu: np.ndarray, states: np.ndarray, time_s: np.ndarray, out: np.ndarray) -> None:
    """Each row of `states` and of `out` is a position and a velocity."""
    for i in range(len(out)):
        state = states[i]
        position, velocity = kepler(mu[i], as_vector3(state), (state[3], state[4], state[5]), time_s[i])
        for k in range(3):
            out[i, k], out[i, 3 + k] = position[k], velocity[k]


def propagate_kepler(mu_km3_s2: float | Array, states: Array, time_s: Array) -> Array:
    """Where one state, or one for each time, is after that time."""
    size = len(time_s)
    ends = np.empty((size, 6))
    kepler_batch(np.full(size, mu_km3_s2, np.float64), np.full((size, 6), states), time_s, ends)
    return ends
