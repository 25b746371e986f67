"""A body's reference ellipsoid and its body-fixed frame at an instant, with geodetic coordinates.

The Earth's orientation is ERFA's IAU 2006/2000A model, and any other known body spins uniformly about z.
A vector is a tuple of three numbers or arrays. Latitudes and longitudes are in radians.
"""

from typing import Any, NamedTuple

import erfa
import numpy as np

from dynamics.arrays import Array, Real
from dynamics.constants import DAY_S, J2000_JD
from dynamics.environment.bodies import BODIES, SHAPES_AND_SPINS, Body, ShapeAndSpin
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.vectors import Vector3, dot

_UNIX_EPOCH_JD = 2440587.5


class RotatingEllipsoid(NamedTuple):
    radius_km: Real
    flattening: Real
    spin_rad_s: Real
    rotation: Array
    """These matrices, of shape (..., 3, 3), take inertial vectors to the body-fixed frame."""

    def to_fixed(self, vector: Any) -> Vector3:
        x, y, z = np.moveaxis(self.rotation, (-2, -1), (0, 1))
        return dot(x, vector), dot(y, vector), dot(z, vector)

    def to_inertial(self, vector: Any) -> Vector3:
        return self._replace(rotation=np.swapaxes(self.rotation, -1, -2)).to_fixed(vector)

    def corotation_km_s(self, position_km: Any) -> Vector3:
        """Returns ω × r, the inertial velocity of a point fixed to the body, in body-fixed components."""
        return -self.spin_rad_s * position_km[1], self.spin_rad_s * position_km[0], 0.0

    def position_km(self, latitude: Real, longitude: Real, altitude_km: Real) -> Vector3:
        """Returns the body-fixed position that has these geodetic coordinates."""
        position, _ = erfa.ufunc.gd2gce(self.radius_km, self.flattening, longitude, latitude, altitude_km)
        return position[..., 0], position[..., 1], position[..., 2]

    def geodetic_coordinates(self, position_km: Any) -> tuple[Real, Real, Real]:
        """Returns the geodetic latitude, the longitude and the altitude in km of a body-fixed position."""
        points = np.stack(np.broadcast_arrays(*position_km), axis=-1)
        longitude, latitude, altitude_km, _ = erfa.ufunc.gc2gde(self.radius_km, self.flattening, points)
        xy_km, z_km = np.hypot(position_km[0], position_km[1]), position_km[2]
        e2 = self.flattening * (2 - self.flattening)
        # ERFA takes one iteration, which suits the Earth's surface. A body as flat as Saturn needs Newton's
        # method as well. N and M are the radii of curvature in the prime vertical and in the meridian.
        for _ in range(3):
            sin, cos = np.sin(latitude), np.cos(latitude)
            N = self.radius_km / np.sqrt(1 - e2 * sin * sin)
            M = N * (1 - e2) / (1 - e2 * sin * sin)
            altitude_km = xy_km * cos + z_km * sin - self.radius_km * (self.radius_km / N)
            latitude = latitude + (z_km * cos - xy_km * sin + e2 * N * sin * cos) / (M + altitude_km)
        return np.clip(latitude, -np.pi / 2, np.pi / 2), longitude, altitude_km


def body_ellipsoid(body: Body, j2000_s: Array | float) -> RotatingEllipsoid:
    """Returns a body's ellipsoid at a time in TT. An unknown body is a sphere that does not rotate."""
    if body.name or not np.ndim(body.mu_km3_s2):
        return _ellipsoid(body.known_as, body.radius_km, j2000_s)
    # An array of μ may be that of a known body in some rows only.
    ellipsoid = _ellipsoid(None, body.radius_km, j2000_s)
    for name, constants in BODIES.items():
        if np.any(rows := constants.has_mu(body.mu_km3_s2)):
            known = _ellipsoid(name, body.radius_km, j2000_s)
            masks = rows, rows, rows, rows[..., None, None]
            ellipsoid = RotatingEllipsoid(*map(np.where, masks, known, ellipsoid))
    return ellipsoid


def _ellipsoid(name: str | None, radius_km: Real, j2000_s: Array | float) -> RotatingEllipsoid:
    flattening, meridian_deg, spin_deg_day = SHAPES_AND_SPINS[name] if name else ShapeAndSpin(0.0, 0.0, 0.0)
    days = np.divide(j2000_s, DAY_S)
    if name == "earth":  # UT1 is taken as UTC, and polar motion as zero, since both need measured data.
        ut1_days = j2000_to_unix_s(j2000_s) / DAY_S
        rotation = erfa.ufunc.c2t06a(J2000_JD, days, _UNIX_EPOCH_JD, ut1_days, 0.0, 0.0)
    else:
        rotation = erfa.ufunc.rz(np.radians((meridian_deg + spin_deg_day * days) % 360), np.eye(3))
    return RotatingEllipsoid(radius_km, flattening, np.radians(spin_deg_day) / DAY_S, rotation)
