"""Conversions between Cartesian states and classical, equinoctial and universal orbital elements.

Angles are in radians, and lengths and times are in the units of μ. A vector is a tuple of three components.
The classical and equinoctial functions do not branch, so they take numbers in a kernel, or arrays outside
one. The universal functions take numbers, and have kernels for batches.

**Classical elements** are the periapsis radius, e, i, Ω (`raan`), ω (`argp`) and the true anomaly ν. With the
periapsis radius in the place of a, they describe the parabola too, and every conic but a straight line.

**Equinoctial elements** are a and

    h = e sin(ω + IΩ),   k = e cos(ω + IΩ),   p = tan(i/2)ᴵ sin Ω,   q = tan(i/2)ᴵ cos Ω,   L = ν + ω + IΩ.

The retrograde factor I, or `sense`, is 1 unless a function takes it as an argument. That set is singular
only at i = π, and the set with I = −1 only at i = 0.

**Gooding's universal elements** are α = μ/a, the periapsis radius, i, Ω, ω and the time from periapsis. They
describe every orbit: a parabola has α = 0, and a rectilinear orbit has a periapsis radius of 0.
"""

import math
from typing import Any

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.kepler import kepler, universal_functions
from dynamics.vectors import Vector3, as_vector3, cross, dot, lincomb, norm, scaled

SINGULAR_TOLERANCE = 1e-14
"""An eccentricity or sin i below this is taken as 0, since rounding alone would place the apse or node."""
_RECTILINEAR_SINE = 1e-15
"""An orbit is rectilinear if the sine of the angle between position and velocity is at most this."""


@jitable
def wrap_angle(angle: Real) -> Real:
    """Returns the equivalent angle from −π to π."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


# Classical elements


@jitable
def classical_to_cartesian(
    mu: Real, periapsis: Real, e: Real, i: Real, raan: Real, argp: Real, anomaly: Real
) -> tuple[Vector3, Vector3]:
    p_axis, q_axis = plane_axes(i, raan, argp)
    return perifocal_to_cartesian(mu, periapsis, e, anomaly, p_axis, q_axis)


@jitable
def cartesian_to_classical(mu: Real, position: Any, velocity: Any) -> tuple[Real, ...]:
    """Returns the periapsis radius, e, i, Ω, ω and ν, the last three from −π to π. On a circle ω is 0."""
    momentum, i, raan, arg_latitude = orbit_plane(position, velocity)
    radius, p = np.sqrt(dot(position, position)), momentum * momentum / mu
    e_cos, e_sin = p / radius - 1, momentum * dot(position, velocity) / (mu * radius)
    e = np.hypot(e_cos, e_sin)
    is_eccentric = e > SINGULAR_TOLERANCE
    anomaly = np.arctan2(e_sin, e_cos) * is_eccentric + arg_latitude * (e <= SINGULAR_TOLERANCE)
    return p / (1 + e), e * is_eccentric, i, raan, wrap_angle(arg_latitude - anomaly), anomaly


@jitable
def plane_axes(i: Real, raan: Real, arg_latitude: Real) -> tuple[Vector3, Vector3]:
    """Returns the radial and transverse unit vectors at an argument of latitude.

    At the argument of periapsis they are the perifocal axes P and Q.
    """
    cos_raan, sin_raan, cos_i = np.cos(raan), np.sin(raan), np.cos(i)
    node, vertex = (cos_raan, sin_raan, 0.0), (-sin_raan * cos_i, cos_raan * cos_i, np.sin(i))
    cos, sin = np.cos(arg_latitude), np.sin(arg_latitude)
    return lincomb(cos, node, sin, vertex), lincomb(-sin, node, cos, vertex)


@jitable
def orbit_plane(position: Any, velocity: Any) -> tuple[Real, Real, Real, Real]:
    """Returns the magnitude of r × v, i, Ω and the argument of latitude. An equatorial orbit has Ω = 0."""
    product = cross(position, velocity)
    # On a nearly rectilinear orbit, rounding tips the product toward the position, so that part is removed.
    momentum = lincomb(1.0, product, -dot(product, position) / dot(position, position), position)
    magnitude, equatorial = np.sqrt(dot(momentum, momentum)), np.hypot(momentum[0], momentum[1])
    is_inclined = equatorial > SINGULAR_TOLERANCE * magnitude
    raan = np.arctan2(momentum[0], -momentum[1]) * is_inclined + 0.0
    node = (np.cos(raan), np.sin(raan), 0.0)
    arg_latitude = np.arctan2(dot(cross(node, position), momentum), dot(node, position) * magnitude)
    return magnitude, np.arctan2(equatorial * is_inclined, momentum[2]), raan, arg_latitude


@jitable
def p_over_r(e: Real, anomaly: Real) -> Real:
    """Returns 1 + e cos ν, the semi-latus rectum over the radius. It is not positive beyond an asymptote."""
    return 1 - e + 2 * e * np.cos(anomaly / 2) ** 2


@jitable
def perifocal_to_cartesian(
    mu: Real, periapsis: Real, e: Real, anomaly: Real, p_axis: Any, q_axis: Any
) -> tuple[Vector3, Vector3]:
    """Returns the position and velocity, given the axes P and Q, which are their directions at periapsis."""
    p, w = periapsis * (1 + e), p_over_r(e, anomaly)
    cos, sin, speed = np.cos(anomaly), np.sin(anomaly), np.sqrt(mu / p)
    radial, transverse = lincomb(cos, p_axis, sin, q_axis), lincomb(-sin, p_axis, cos, q_axis)
    return scaled(p / w, radial), lincomb(speed * e * sin, radial, speed * w, transverse)


# Equinoctial elements


def equinoctial_to_cartesian(mu: Real, a: Real, h: Real, k: Real, p: Real, q: Real, L: Real) -> Array:
    """Returns the position and velocity, with shape (2, 3 coordinates, points)."""
    e, i, raan, argp, anomaly = equinoctial_to_classical(h, k, p, q, L, 1)
    return np.array(classical_to_cartesian(mu, a * (1 - e), e, i, raan, argp, anomaly))


def cartesian_to_equinoctial(mu: Real, position: Any, velocity: Any) -> tuple[Real, ...]:
    """Returns a, h, k, p, q and L."""
    periapsis, e, i, raan, argp, anomaly = cartesian_to_classical(mu, position, velocity)
    return periapsis / (1 - e), *classical_to_equinoctial(e, i, raan, argp, anomaly, 1)


def classical_to_equinoctial(
    e: Real, i: Real, raan: Real, argp: Real, anomaly: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """Returns h, k, p, q and the longitude, which is true or mean as the anomaly is."""
    h, k, p, q = classical_to_hkpq(e, inclination_from_pole(i, sense), raan, argp + (sense - 1) * raan)
    return h, k, p, q, wrap_angle(anomaly + argp + sense * raan)


def equinoctial_to_classical(
    h: Real, k: Real, p: Real, q: Real, longitude: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """Returns e, i, Ω, ω and the anomaly, which is true or mean as the longitude is."""
    e, i, raan, argp = hkpq_to_classical(h, k, p, q)
    return e, inclination_from_pole(i, sense), raan, argp + (1 - sense) * raan, longitude - argp - raan


def inclination_from_pole(i: Real, sense: int) -> Real:
    """Returns i for the prograde set, and π − i for the retrograde set. The function is its own inverse."""
    return (1 - sense) * np.pi / 2 + sense * i


def classical_to_hkpq(e: Real, i: Real, raan: Real, argp: Real) -> tuple[Real, Real, Real, Real]:
    tan_half_i, varpi = np.tan(i / 2), raan + argp
    return e * np.sin(varpi), e * np.cos(varpi), tan_half_i * np.sin(raan), tan_half_i * np.cos(raan)


@jitable
def hkpq_to_classical(h: Real, k: Real, p: Real, q: Real) -> tuple[Real, Real, Real, Real]:
    """Returns e, i, Ω and ω, the last two from −π to π."""
    e, i = np.sqrt(h * h + k * k), 2 * np.arctan(np.sqrt(p * p + q * q))
    raan = np.arctan2(p, q)
    return e, i, raan, wrap_angle(np.arctan2(h, k) - raan)


def equinoctial_rtn_axes(p: Real, q: Real, L: Real) -> Array:
    """Returns the radial, transverse and normal unit vectors, with shape (3 axes, 3 coordinates, points)."""
    _, i, raan, _ = hkpq_to_classical(0.0, 0.0, p, q)
    radial, transverse = plane_axes(i, raan, L - raan)
    return np.array([radial, transverse, cross(radial, transverse)])


def equation_of_centre(h: Real, k: Real, L: Real) -> Real:
    """Returns the true anomaly less the mean anomaly, on an ellipse at the true longitude L."""
    G, e_sin, w = np.sqrt(1 - h * h - k * k), k * np.sin(L) - h * np.cos(L), 1 + k * np.cos(L) + h * np.sin(L)
    return 2 * np.arctan2(e_sin, G + w) + G * e_sin / w


@jitable
def mean_longitude_gradient(h: Real, k: Real, cos_L: Real, sin_L: Real) -> tuple[Real, Real, Real]:
    """Returns the partial derivatives of the mean longitude with respect to h, k and the true longitude L.

    With G = √(1 − e²) and w = 1 + e cos ν, they follow from ∂M/∂e = −G (1 + w) sin ν / w² and
    ∂M/∂ν = G³/w², rearranged to stay finite at e = 0.
    """
    G = np.sqrt(1 - h * h - k * k)
    w = 1 + k * cos_L + h * sin_L
    A = G * (1 + w) / (w * w)
    B = 1 / (1 + G) + G / (w * w)
    return A * cos_L + B * k, -A * sin_L - B * h, G**3 / (w * w)


def to_mean_longitude_adjoints(h: Real, k: Real, L: Real, λh: Real, λk: Real, λL: Real) -> tuple[Real, ...]:
    """Transforms the adjoints of h, k and the true longitude to those of h, k and the mean longitude ℓ."""
    dℓ_dh, dℓ_dk, dℓ_dL = mean_longitude_gradient(h, k, np.cos(L), np.sin(L))
    λℓ = λL / dℓ_dL
    return λh - λℓ * dℓ_dh, λk - λℓ * dℓ_dk, λℓ


# Universal elements


@jitable
def universal_to_cartesian(
    mu: float, alpha: float, periapsis: float, i: float, raan: float, argp: float, time_s: float
) -> tuple[Vector3, Vector3]:
    inverse_a, sqrt_mu = alpha / mu, math.sqrt(mu)
    e, time = 1 - inverse_a * periapsis, time_s * sqrt_mu
    sqrt_inverse_a = math.sqrt(abs(inverse_a))
    if inverse_a > 0 and abs(time) * sqrt_inverse_a**3 > math.pi:
        time = wrap_angle(time * sqrt_inverse_a**3) / sqrt_inverse_a**3
    # A propagation cannot start from a periapsis at the centre, so it starts from a guess of the anomaly.
    chi = math.copysign(min(abs(time) / periapsis, (6 * abs(time)) ** (1 / 3)), time)
    if inverse_a < 0:
        chi = math.asinh(sqrt_inverse_a * (chi - inverse_a * time) / e) / sqrt_inverse_a
    u1, u2, u3 = universal_functions(inverse_a, chi)
    sqrt_p, chi_rate = math.sqrt(periapsis * (1 + e)), sqrt_mu / (periapsis + e * u2)
    p_axis, q_axis = plane_axes(i, raan, argp)
    position = lincomb(periapsis - u2, p_axis, sqrt_p * u1, q_axis)
    velocity = lincomb(-chi_rate * u1, p_axis, chi_rate * sqrt_p * (1 - inverse_a * u2), q_axis)
    return kepler(mu, position, velocity, (time - periapsis * chi - e * u3) / sqrt_mu)


@jitable
def cartesian_to_universal(mu: float, position: Vector3, velocity: Vector3) -> tuple[float, ...]:
    """Returns the six elements. A rectilinear orbit is taken as polar, and on a circle ω is 0."""
    radius, sqrt_mu = norm(position), math.sqrt(mu)
    momentum, i, raan, arg_latitude = orbit_plane(position, velocity)
    if momentum <= _RECTILINEAR_SINE * radius * norm(velocity):
        momentum, i, raan = 0.0, math.pi / 2, math.atan2(position[1], position[0])
        arg_latitude = math.atan2(position[2], math.hypot(position[0], position[1]))
    inverse_a, sqrt_p = 2 / radius - dot(velocity, velocity) / mu, momentum / sqrt_mu
    sqrt_inverse_a, sigma = math.sqrt(abs(inverse_a)), dot(position, velocity) / sqrt_mu
    if inverse_a > 0:
        e_cos, e_sin = 1 - inverse_a * radius, sigma * sqrt_inverse_a
        e = math.hypot(e_cos, e_sin)
        e, E = (e, math.atan2(e_sin, e_cos)) if e > SINGULAR_TOLERANCE else (0.0, arg_latitude)
        chi = E / sqrt_inverse_a
    else:
        e = math.hypot(1.0, sqrt_inverse_a * sqrt_p)
        chi = math.asinh(sigma * sqrt_inverse_a / e) / sqrt_inverse_a if inverse_a < 0 else sigma
    periapsis = sqrt_p * sqrt_p / (1 + e) if e else 1 / inverse_a
    u1, u2, u3 = universal_functions(inverse_a, chi)
    argp = wrap_angle(arg_latitude - math.atan2(sqrt_p * u1, periapsis - u2)) if e else 0.0
    return mu * inverse_a, periapsis, i, raan, argp, (periapsis * chi + e * u3) / sqrt_mu


@kernel
def universal_to_cartesian_batch(mu: Array, elements: Array, states: Array) -> None:
    """Fills `states` from `elements`. Both have shape (n, 6)."""
    for row in range(len(mu)):
        x = elements[row]
        position, velocity = universal_to_cartesian(mu[row], x[0], x[1], x[2], x[3], x[4], x[5])
        for k in range(3):
            states[row, k], states[row, 3 + k] = position[k], velocity[k]


@kernel
def cartesian_to_universal_batch(mu: Array, states: Array, elements: Array) -> None:
    """Fills `elements` from `states`. Both have shape (n, 6)."""
    for row in range(len(mu)):
        x = states[row]
        values = cartesian_to_universal(mu[row], as_vector3(x), (x[3], x[4], x[5]))
        for k in range(6):
            elements[row, k] = values[k]
