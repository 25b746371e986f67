"""Classical elements, for every conic but a straight line. The size is the periapsis, which a parabola has.

Angles are in radians. Nothing here branches, so each function serves a kernel with numbers, and plain Python
with arrays. A vector is a tuple of three of either.
"""

from typing import Any

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.orbits.equinoctial import Real, wrap
from dynamics.vectors import Triple, cross, dot, mix, scaled

ROUNDING = 1e-14
"""An eccentricity or a tilt below this is taken as 0, since its direction would be that of the rounding."""


@jitable
def plane_axes(i: Real, raan: Real, angle: Real) -> tuple[Triple, Triple]:
    """The directions at an angle past the node, and a quarter turn further on."""
    cos_raan, sin_raan, cos_i = np.cos(raan), np.sin(raan), np.cos(i)
    node, top = (cos_raan, sin_raan, 0.0), (-sin_raan * cos_i, cos_raan * cos_i, np.sin(i))
    cos, sin = np.cos(angle), np.sin(angle)
    return mix(cos, node, sin, top), mix(-sin, node, cos, top)


@jitable
def plane_of(position: Any, velocity: Any) -> tuple[Real, Real, Real, Real]:
    """The angular momentum's size, i, Ω and the argument of latitude. On the equator Ω is 0."""
    rough = cross(position, velocity)
    # On a path that is nearly straight, rounding tips the product toward the position.
    momentum = mix(1.0, rough, -dot(rough, position) / dot(position, position), position)
    size, across = np.sqrt(dot(momentum, momentum)), np.hypot(momentum[0], momentum[1])
    is_tilted = across > ROUNDING * size
    raan = np.arctan2(momentum[0], -momentum[1]) * is_tilted + 0.0
    node = (np.cos(raan), np.sin(raan), 0.0)
    latitude = np.arctan2(dot(cross(node, position), momentum), dot(node, position) * size)
    return size, np.arctan2(across * is_tilted, momentum[2]), raan, latitude


@jitable
def nearness(e: Real, anomaly: Real) -> Real:
    """1 + e cos ν, the semi-latus rectum over the radius. It is not positive beyond an asymptote."""
    return 1 - e + 2 * e * np.cos(anomaly / 2) ** 2


@jitable
def on_conic(
    mu: Real, periapsis: Real, e: Real, anomaly: Real, apse: Any, ahead: Any
) -> tuple[Triple, Triple]:
    """Position and velocity, given the directions of both at periapsis."""
    latus, near = periapsis * (1 + e), nearness(e, anomaly)
    cos, sin, speed = np.cos(anomaly), np.sin(anomaly), np.sqrt(mu / latus)
    radial, transverse = mix(cos, apse, sin, ahead), mix(-sin, apse, cos, ahead)
    return scaled(latus / near, radial), mix(speed * e * sin, radial, speed * near, transverse)


@jitable
def classical_to_cartesian(
    mu: Real, periapsis: Real, e: Real, i: Real, raan: Real, argp: Real, anomaly: Real
) -> tuple[Triple, Triple]:
    apse, ahead = plane_axes(i, raan, argp)
    return on_conic(mu, periapsis, e, anomaly, apse, ahead)


@jitable
def cartesian_to_classical(
    mu: Real, position: Any, velocity: Any
) -> tuple[Real, Real, Real, Real, Real, Real]:
    """The periapsis, e, i, Ω, ω and ν, the last three from −π to π. On a circle ω is 0."""
    momentum, i, raan, latitude = plane_of(position, velocity)
    radius, latus = np.sqrt(dot(position, position)), momentum * momentum / mu
    e_cos, e_sin = latus / radius - 1, momentum * dot(position, velocity) / (mu * radius)
    e = np.hypot(e_cos, e_sin)
    has_apse = e > ROUNDING
    anomaly = np.arctan2(e_sin, e_cos) * has_apse + latitude * (e <= ROUNDING)
    return latus / (1 + e), e * has_apse, i, raan, wrap(latitude - anomaly), anomaly
