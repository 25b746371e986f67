"""A central body's shadow, and a table of the Sun's direction from that body.

The body is a sphere of radius R. Its shadow is a cylinder, or the cone of its penumbra, in which it hides any
part of the Sun. The cone's half-angle α has sin α = (R + the Sun's radius) / the Sun's distance.
"""

from functools import cache, lru_cache

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.bodies import BODIES
from dynamics.environment.ephemerides import BodyEphemeris, KeplerianEphemeris, analytic_ephemeris
from dynamics.environment.frames import ECLIPTIC, EQUATORS, ICRF, from_icrf, to_icrf
from dynamics.numerics.lagrange import LagrangeTable, NodeBlocks, blocks_covering, tabulate
from dynamics.orbits.elements import cartesian_to_classical, classical_to_cartesian
from dynamics.vectors import row_norm

_TABLE_STEP_S = 2 * DAY_S
_PLANET_OF_MOON = {"europa": "jupiter", "titan": "saturn"}
"""From these moons the Sun is within 0.05° of its direction from their planets."""
_DWARF_PLANETS = {
    "ceres": (7304.5, 2.769289292, 0.076874650, 10.59127767, 80.30119019, 73.80896809, 130.31596882),
    "pluto": (0.0, 39.48211675, 0.24882730, 17.14001206, 110.30393684, 113.76497945, 14.86012204),
}
"""Each has its epoch in days from J2000, a in au, e, and the ecliptic i, Ω, ω and mean anomaly in degrees.
Those of Ceres are from JPL Horizons. Those of Pluto are from Standish, "Keplerian elements for approximate
positions of the major planets"."""


def shadow_margin(sunward: Real, distance2: Real, radius: Real, sin_half_angle: Real) -> Real:
    """Returns g = r·ŝ + cos α √(r² − R²) − R sin α, which is smooth above the body and negative in shadow.

    `sunward` is r·ŝ, the position's component toward the Sun, and `distance2` is r². The lengths have any one
    unit, and α is 0 for a cylinder. The arguments may be arrays or SIMD vectors.
    """
    tangent = np.sqrt((1 - sin_half_angle * sin_half_angle) * abs(distance2 - radius * radius))
    return sunward + tangent - radius * sin_half_angle


def sun_table(body: str, first_j2000_s: float, last_j2000_s: float) -> LagrangeTable:
    """Tabulates the unit vector to the Sun in the body's equatorial frame, and 1/distance in km."""
    span = _heliocentric_ephemeris(body).span
    return _table(body, blocks_covering((first_j2000_s, last_j2000_s), span, _TABLE_STEP_S))


def sun_directions(j2000_s: Array, body: str) -> Array:
    """Returns the four columns of `sun_table` at these times. They are NaN outside the ephemeris."""
    to_sun_km = from_icrf(EQUATORS.get(body, ICRF), -_heliocentric_ephemeris(body).states(j2000_s)[:, :3])
    inverse_distance = 1 / row_norm(to_sun_km)[:, None]
    return np.hstack([to_sun_km * inverse_distance, inverse_distance])


def mean_sun_right_ascension_deg(j2000_s: Real, body: str) -> Real:
    """Returns the right ascension of the mean Sun, at which it is noon in local mean solar time.

    The mean Sun goes around the body's equator at the mean motion, and passes the equinox when the Sun's mean
    longitude, measured from that equinox, is 0.
    """
    frame, mu = EQUATORS.get(body, ICRF), BODIES["sun"].mu_km3_s2
    sun = from_icrf(frame, -_heliocentric_ephemeris(body).states(np.atleast_1d(j2000_s).astype(float))).T
    _, e, i, raan, argp, anomaly = cartesian_to_classical(mu, sun[:3], sun[3:])
    eccentric = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), e + np.cos(anomaly))
    right_ascension = raan + np.sign(np.cos(i)) * (argp + eccentric - e * np.sin(eccentric))
    return np.degrees(right_ascension).reshape(np.shape(j2000_s))[()]


def sun_span_s(body: str) -> tuple[float, float]:
    """Returns the first and the last time, in TT seconds from J2000, at which the Sun's place is known."""
    return _heliocentric_ephemeris(body).span


@lru_cache(maxsize=32)
def _table(body: str, blocks: NodeBlocks) -> LagrangeTable:
    return LagrangeTable(tabulate(sun_directions, blocks, body), blocks.first_node, blocks.step_s)


@cache
def _heliocentric_ephemeris(body: str) -> BodyEphemeris:
    if body not in _DWARF_PLANETS:
        return analytic_ephemeris(_PLANET_OF_MOON.get(body, body), "sun")
    epoch_days, a_au, e, *angles_deg = _DWARF_PLANETS[body]
    (i, raan, argp, mean_anomaly), mu, a_km = np.radians(angles_deg), BODIES["sun"].mu_km3_s2, a_au * AU_KM
    at_perihelion = np.ravel(classical_to_cartesian(mu, a_km * (1 - e), e, i, raan, argp, 0.0))
    perihelion_s = epoch_days * DAY_S - mean_anomaly * np.sqrt(a_km**3 / mu)
    return KeplerianEphemeris(mu, to_icrf(ECLIPTIC, at_perihelion), perihelion_s)
