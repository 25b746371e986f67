"""Classical elements, for every conic but a straight line. The size is the periapsis, which a parabola has.

Angles are in radians. Nothing here branches, so each function serves a kernel with numbers, and plain Python
with arrays. A vector is a tuple of three of either.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Real
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.kepler import kepler, universal_functions
from dynamics.vectors import Vector3, as_vector3, cross, dot, lincomb, norm, scaled

SINGULAR_TOLERANCE = 1e-14
"""An eccentricity or a tilt below this is taken as 0, since its direction would be that of the rounding."""


@jitable
def plane_axes(i: Real, raan: Real, angle: Real) -> tuple[Vector3, Vector3]:
    """The directions at an angle past the node, and a quarter turn further on."""
    cos_raan, sin_raan, cos_i = np.cos(raan), np.sin(raan), np.cos(i)
    node, top = (cos_raan, sin_raan, 0.0), (-sin_raan * cos_i, cos_raan * cos_i, np.sin(i))
    cos, sin = np.cos(angle), np.sin(angle)
    return lincomb(cos, node, sin, top), lincomb(-sin, node, cos, top)


@jitable
def orbit_plane(position: Any, velocity: Any) -> tuple[Real, Real, Real, Real]:
    """The angular momentum's size, i, Ω and the argument of latitude. On the equator Ω is 0."""
    rough = cross(position, velocity)
    # On a path that is nearly straight, rounding tips the product toward the position.
    momentum = lincomb(1.0, rough, -dot(rough, position) / dot(position, position), position)
    size, across = np.sqrt(dot(momentum, momentum)), np.hypot(momentum[0], momentum[1])
    is_tilted = across > SINGULAR_TOLERANCE * size
    raan = np.arctan2(momentum[0], -momentum[1]) * is_tilted + 0.0
    node = (np.cos(raan), np.sin(raan), 0.0)
    latitude = np.arctan2(dot(cross(node, position), momentum), dot(node, position) * size)
    return size, np.arctan2(across * is_tilted, momentum[2]), raan, latitude


@jitable
def p_over_r(e: Real, anomaly: Real) -> Real:
    """1 + e cos ν, the semi-latus rectum over the radius. It is not positive beyond an asymptote."""
    return 1 - e + 2 * e * np.cos(anomaly / 2) ** 2


@jitable
def perifocal_to_cartesian(
    mu: Real, periapsis: Real, e: Real, anomaly: Real, apse: Any, ahead: Any
) -> tuple[Vector3, Vector3]:
    """Position and velocity, given the directions of both at periapsis."""
    latus, near = periapsis * (1 + e), p_over_r(e, anomaly)
    cos, sin, speed = np.cos(anomaly), np.sin(anomaly), np.sqrt(mu / latus)
    radial, transverse = lincomb(cos, apse, sin, ahead), lincomb(-sin, apse, cos, ahead)
    return scaled(latus / near, radial), lincomb(speed * e * sin, radial, speed * near, transverse)


@jitable
def classical_to_cartesian(
    mu: Real, periapsis: Real, e: Real, i: Real, raan: Real, argp: Real, anomaly: Real
) -> tuple[Vector3, Vector3]:
    apse, ahead = plane_axes(i, raan, argp)
    return perifocal_to_cartesian(mu, periapsis, e, anomaly, apse, ahead)


@jitable
def cartesian_to_classical(
    mu: Real, position: Any, velocity: Any
) -> tuple[Real, Real, Real, Real, Real, Real]:
    """The periapsis, e, i, Ω, ω and ν, the last three from −π to π. On a circle ω is 0."""
    momentum, i, raan, latitude = orbit_plane(position, velocity)
    radius, latus = np.sqrt(dot(position, position)), momentum * momentum / mu
    e_cos, e_sin = latus / radius - 1, momentum * dot(position, velocity) / (mu * radius)
    e = np.hypot(e_cos, e_sin)
    has_apse = e > SINGULAR_TOLERANCE
    anomaly = np.arctan2(e_sin, e_cos) * has_apse + latitude * (e <= SINGULAR_TOLERANCE)
    return latus / (1 + e), e * has_apse, i, raan, wrap_angle(latitude - anomaly), anomaly


def classical_to_hkpq(e: Real, i: Real, raan: Real, argp: Real) -> tuple[Real, Real, Real, Real]:
    """h, k, p and q."""
    tilt, periapsis = np.tan(i / 2), raan + argp
    return e * np.sin(periapsis), e * np.cos(periapsis), tilt * np.sin(raan), tilt * np.cos(raan)


@jitable
def hkpq_to_classical(h: Real, k: Real, p: Real, q: Real) -> tuple[Real, Real, Real, Real]:
    """e, i, Ω and ω, the last two from −π to π."""
    e, i = np.sqrt(h * h + k * k), 2 * np.arctan(np.sqrt(p * p + q * q))
    raan = np.arctan2(p, q)
    return e, i, raan, wrap_angle(np.arctan2(h, k) - raan)


@jitable
def wrap_angle(angle: Real) -> Real:
    """The same direction, from −π to π."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


@jitable
def mean_longitude_gradient(h: Real, k: Real, cos_L: Real, sin_L: Real) -> tuple[Real, Real, Real]:
    """The derivatives of the mean longitude by h, k and L."""
    G = np.sqrt(1 - h * h - k * k)
    w = 1 + k * cos_L + h * sin_L
    # From ∂M/∂e = −G (1 + w) sin ν / w² and ∂M/∂ν = G³/w², rearranged to stay finite at e = 0.
    along = G * (1 + w) / (w * w)
    across = 1 / (1 + G) + G / (w * w)
    return along * cos_L + across * k, -along * sin_L - across * h, G**3 / (w * w)


def to_mean_longitude_adjoints(
    h: Real, k: Real, L: Real, λh: Real, λk: Real, λL: Real
) -> tuple[Real, Real, Real]:
    """The adjoints of h, k and the mean longitude, from those that go with the true longitude."""
    by_h, by_k, by_L = mean_longitude_gradient(h, k, np.cos(L), np.sin(L))
    λℓ = λL / by_L
    return λh - λℓ * by_h, λk - λℓ * by_k, λℓ


def inclination_from_pole(i: Real, sense: int) -> Real:
    """The angle from the pole at which this sense is regular. It undoes itself."""
    return (1 - sense) * np.pi / 2 + sense * i


def classical_to_equinoctial(
    e: Real, i: Real, raan: Real, argp: Real, anomaly: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """h, k, p, q and the longitude, which is true or mean as the anomaly is."""
    h, k, p, q = classical_to_hkpq(e, inclination_from_pole(i, sense), raan, argp + (sense - 1) * raan)
    return h, k, p, q, wrap_angle(anomaly + argp + sense * raan)


def equinoctial_to_classical(
    h: Real, k: Real, p: Real, q: Real, longitude: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """e, i, Ω, ω and the anomaly."""
    e, tilt, raan, past_node = hkpq_to_classical(h, k, p, q)
    return (
        e,
        inclination_from_pole(tilt, sense),
        raan,
        past_node + (1 - sense) * raan,
        longitude - past_node - raan,
    )


def equinoctial_to_cartesian(
    mu: Real, a: Real, h: Real, k: Real, p: Real, q: Real, L: Real
) -> NDArray[np.float64]:
    """Position and velocity from the prograde set, with shape (2, 3 coordinates, points)."""
    e, i, raan, argp, anomaly = equinoctial_to_classical(h, k, p, q, L, 1)
    return np.array(classical_to_cartesian(mu, a * (1 - e), e, i, raan, argp, anomaly))


def cartesian_to_equinoctial(mu: Real, position: Any, velocity: Any) -> tuple[Real, ...]:
    """a, h, k, p, q and L, of the prograde set."""
    periapsis, e, i, raan, argp, anomaly = cartesian_to_classical(mu, position, velocity)
    return periapsis / (1 - e), *classical_to_equinoctial(e, i, raan, argp, anomaly, 1)


def equinoctial_rtn_axes(p: Real, q: Real, L: Real) -> NDArray[np.float64]:
    """The radial, transverse and normal unit vectors, with shape (3 axes, 3 coordinates, points)."""
    _, i, raan, _ = hkpq_to_classical(0.0, 0.0, p, q)
    radial, transverse = plane_axes(i, raan, L - raan)
    return np.array([radial, transverse, cross(radial, transverse)])


Elements = tuple[float, float, float, float, float, float]

_STRAIGHT = 1e-15  # the sine of an angle between position and velocity that is only rounding


@jitable
def universal_to_cartesian(
    mu: float, alpha: float, periapsis: float, i: float, raan: float, argp: float, time_s: float
) -> tuple[Vector3, Vector3]:
    inverse_a, root_mu = alpha / mu, math.sqrt(mu)
    e, time = 1 - inverse_a * periapsis, time_s * root_mu
    root = math.sqrt(abs(inverse_a))
    if inverse_a > 0 and abs(time) * root**3 > math.pi:
        time = wrap_angle(time * root**3) / root**3
    # No flight can start from a periapsis at the centre, so it starts from a rough anomaly near the goal.
    chi = math.copysign(min(abs(time) / periapsis, (6 * abs(time)) ** (1 / 3)), time)
    if inverse_a < 0:
        chi = math.asinh(root * (chi - inverse_a * time) / e) / root
    u1, u2, u3 = universal_functions(inverse_a, chi)
    root_p, rate = math.sqrt(periapsis * (1 + e)), root_mu / (periapsis + e * u2)
    apse, ahead = plane_axes(i, raan, argp)
    position = lincomb(periapsis - u2, apse, root_p * u1, ahead)
    velocity = lincomb(-rate * u1, apse, rate * root_p * (1 - inverse_a * u2), ahead)
    return kepler(mu, position, velocity, (time - periapsis * chi - e * u3) / root_mu)


@jitable
def cartesian_to_universal(mu: float, position: Vector3, velocity: Vector3) -> Elements:
    """A line is given the plane that holds the pole, and a circle its periapsis at the node."""
    radius, root_mu = norm(position), math.sqrt(mu)
    momentum, i, raan, latitude = orbit_plane(position, velocity)
    if momentum <= _STRAIGHT * radius * norm(velocity):
        momentum, i, raan = 0.0, math.pi / 2, math.atan2(position[1], position[0])
        latitude = math.atan2(position[2], math.hypot(position[0], position[1]))
    inverse_a, root_p = 2 / radius - dot(velocity, velocity) / mu, momentum / root_mu
    root, climb = math.sqrt(abs(inverse_a)), dot(position, velocity) / root_mu
    if inverse_a > 0:
        e_cos, e_sin = 1 - inverse_a * radius, climb * root
        e = math.hypot(e_cos, e_sin)
        e, chi = (e, math.atan2(e_sin, e_cos) / root) if e > SINGULAR_TOLERANCE else (0.0, latitude / root)
    else:
        e = math.hypot(1.0, root * root_p)
        chi = math.asinh(climb * root / e) / root if inverse_a < 0 else climb
    periapsis = root_p * root_p / (1 + e) if e else 1 / inverse_a
    u1, u2, u3 = universal_functions(inverse_a, chi)
    argp = wrap_angle(latitude - math.atan2(root_p * u1, periapsis - u2)) if e else 0.0
    return mu * inverse_a, periapsis, i, raan, argp, (periapsis * chi + e * u3) / root_mu


@kernel
def universal_to_cartesian_batch(mu: np.ndarray, elements: np.ndarray, states: np.ndarray) -> None:
    for row in range(len(mu)):
        x = elements[row]
        position, velocity = universal_to_cartesian(mu[row], x[0], x[1], x[2], x[3], x[4], x[5])
        for k in range(3):
            states[row, k], states[row, 3 + k] = position[k], velocity[k]


@kernel
def cartesian_to_universal_batch(mu: np.ndarray, states: np.ndarray, elements: np.ndarray) -> None:
    for row in range(len(mu)):
        x = states[row]
        found = cartesian_to_universal(mu[row], as_vector3(x), (x[3], x[4], x[5]))
        for k in range(6):
            elements[row, k] = found[k]
