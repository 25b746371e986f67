"""Kepler's problem on every conic, in universal variables.

With α = 1/a, periapsis radius q and the universal anomaly χ, Kepler's equation and the radius are

    √μ t = q χ + e U₃(χ),        r = q + e U₂(χ).

Both t and χ are counted from periapsis, not from the initial state. Then no term of the equation cancels
another, as terms do in the usual f and g functions on a hyperbola that comes from far away.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable, kernel
from dynamics.vectors import NAN_VECTOR, Vector3, as_vector3, cross, dot, lincomb, norm, scaled

# These are Stumpff's c₂ and c₃ as series in −z, highest power first. They are exact to rounding for |z| < 1.
_C2 = tuple(1 / math.factorial(2 * k + 2) for k in range(8, -1, -1))
_C3 = tuple(1 / math.factorial(2 * k + 3) for k in range(8, -1, -1))
_MAX_ITERATIONS = 20
_STEP_TOLERANCE = 1e-7  # The error after a step of Halley's method is about the cube of that step.
_MAX_CANONICAL = 1e50  # This limit on a speed or a time in canonical units keeps all their powers finite.


def propagate_kepler(mu_km3_s2: float | Array, states: Array, time_s: Array) -> Array:
    """Returns states of shape (n, 6) after n times, from one initial state or from one for each time."""
    count = len(time_s)
    final = np.empty((count, 6))
    kepler_batch(np.full(count, mu_km3_s2, np.float64), np.full((count, 6), states), time_s, final)
    return final


@kernel
def kepler_batch(mu: Array, states: Array, time_s: Array, out: Array) -> None:
    """Fills `out` by applying `kepler` to each row. `states` and `out` have shape (n, 6)."""
    for row in range(len(out)):
        state = states[row]
        position, velocity = kepler(mu[row], as_vector3(state), (state[3], state[4], state[5]), time_s[row])
        for k in range(3):
            out[row, k], out[row, 3 + k] = position[k], velocity[k]


@jitable
def kepler(mu: float, position: Vector3, velocity: Vector3, time_s: float) -> tuple[Vector3, Vector3]:
    """Returns the position in km and the velocity in km/s after a time, which may be negative.

    The result is NaN for invalid input, or if the orbit is then exactly at the centre. A rectilinear orbit
    through the centre comes back along its line, as ever narrower conics do.
    """
    length_unit = norm(position)
    if not (0 < length_unit < math.inf and 0 < mu / length_unit < math.inf):
        return NAN_VECTOR, NAN_VECTOR
    # The rest is in canonical units, in which μ and the initial radius are 1.
    speed_unit = math.sqrt(mu / length_unit)
    r0, v0 = scaled(1 / length_unit, position), scaled(1 / speed_unit, velocity)
    time = time_s * speed_unit / length_unit
    if not (norm(v0) < _MAX_CANONICAL and abs(time) < _MAX_CANONICAL):
        return NAN_VECTOR, NAN_VECTOR
    if time == 0:
        return as_vector3(position), as_vector3(velocity)
    momentum = cross(r0, v0)
    alpha, p = 2 - dot(v0, v0), dot(momentum, momentum)
    e, chi = _initial_anomaly(alpha, p, dot(r0, v0))
    periapsis = p / (1 + e)
    y0, u2, u3 = universal_functions(alpha, chi)
    x0 = periapsis - u2
    time = _reduce_to_half_period(alpha, periapsis * chi + e * u3 + time)
    y, u2, _ = universal_functions(alpha, _solve_kepler_equation(alpha, e, periapsis, time))
    x, radius, u0 = periapsis - u2, periapsis + e * u2, 1 - alpha * u2
    if not radius > 0:
        return NAN_VECTOR, NAN_VECTOR
    # A perifocal position is (x, √p y). `transverse` has length √p, so a rectilinear orbit needs no plane.
    transverse, rate = cross(momentum, r0), speed_unit / radius
    return (
        lincomb(length_unit * (x0 * x + p * y0 * y), r0, length_unit * (x0 * y - y0 * x), transverse),
        lincomb(rate * (p * y0 * u0 - x0 * y), r0, rate * (x0 * u0 + y0 * y), transverse),
    )


@jitable
def universal_functions(alpha: float, chi: float) -> Vector3:
    """Returns U₁, U₂ and U₃, where Uₖ = χᵏ cₖ(α χ²) and cₖ are Stumpff's functions.

    For α = 1 the three are sin χ, 1 − cos χ and χ − sin χ.
    """
    z = alpha * chi * chi
    if abs(z) < 1:
        c2 = c3 = 0.0
        for k in range(len(_C2)):
            c2, c3 = _C2[k] - z * c2, _C3[k] - z * c3
        return chi * (1 - z * c3), chi * chi * c2, chi * chi * chi * c3
    sqrt_alpha = math.sqrt(abs(alpha))
    half = sqrt_alpha * chi / 2
    sine, cosine = (math.sin(half), math.cos(half)) if alpha > 0 else (math.sinh(half), math.cosh(half))
    u1 = 2 * sine * cosine / sqrt_alpha
    return u1, 2 * sine * sine / abs(alpha), (chi - u1) / alpha


@jitable
def _initial_anomaly(alpha: float, p: float, radial_speed: float) -> tuple[float, float]:
    """Returns the eccentricity and χ at a radius of 1, with μ = 1. `p` is the semi-latus rectum."""
    sqrt_alpha = math.sqrt(abs(alpha))
    e_sin = radial_speed * sqrt_alpha
    if alpha > 0:
        return math.hypot(1 - alpha, e_sin), math.atan2(e_sin, 1 - alpha) / sqrt_alpha
    e = math.sqrt(1 - alpha * p)
    return e, math.asinh(e_sin / e) / sqrt_alpha if alpha < 0 else radial_speed


@jitable
def _reduce_to_half_period(alpha: float, time: float) -> float:
    if alpha <= 0:
        return time
    half_period = math.pi / (alpha * math.sqrt(alpha))
    return time if abs(time) <= half_period else (time + half_period) % (2 * half_period) - half_period


@jitable
def _solve_kepler_equation(alpha: float, e: float, periapsis: float, time: float) -> float:
    """Returns χ by Halley's method, for μ = 1 and a time within half a period of periapsis."""
    duration = abs(time)
    # The first guess solves the cubic with χ³/6 for U₃, and so is exact on a parabola and on a circle.
    cubic = 3 * duration * math.sqrt(e)
    w = (math.hypot(cubic, 2 * periapsis * math.sqrt(2 * periapsis)) + cubic) ** (2 / 3)
    if duration == 0 or w == 0:
        return 0.0
    chi = 6 * duration / (w + 2 * periapsis + 4 * periapsis * periapsis / w)
    if alpha < 0:
        sqrt_alpha = math.sqrt(-alpha)
        chi = math.asinh(sqrt_alpha * (chi - alpha * duration) / e) / sqrt_alpha
    for _ in range(_MAX_ITERATIONS):
        u1, u2, u3 = universal_functions(alpha, chi)
        radius = periapsis + e * u2
        newton_step = (periapsis * chi + e * u3 - duration) / radius
        step = newton_step / max(1 - newton_step * e * u1 / (2 * radius), 0.5)
        chi -= step
        if abs(step) <= _STEP_TOLERANCE * chi:
            break
    return math.copysign(chi, time)
