"""A body's ellipsoid, and how it is turned at an instant. Vectors are tuples of numbers or arrays."""

from typing import Any, NamedTuple

import erfa
import numpy as np

from dynamics.arrays import Array, Real
from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, SHAPES_AND_SPINS, Body, ShapeAndSpin
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.vectors import Vector3, dot

_UNIX_EPOCH_JD = 2440587.5
_STILL_SPHERE = ShapeAndSpin(0.0, 0.0, 0.0)


class RotatingEllipsoid(NamedTuple):
    radius_km: Real
    flattening: Real
    spin_rad_s: Real
    rotation: Array
    """The matrices that take inertial vectors to the body's own axes, with shape (..., 3, 3)."""

    def to_fixed(self, vector: Any) -> Vector3:
        x, y, z = np.moveaxis(self.rotation, (-2, -1), (0, 1))
        return dot(x, vector), dot(y, vector), dot(z, vector)

    def to_inertial(self, vector: Any) -> Vector3:
        return self._replace(rotation=np.swapaxes(self.rotation, -1, -2)).to_fixed(vector)

    def corotation_km_s(self, position_km: Any) -> Vector3:
        """The inertial velocity of a point that turns with the body, both along the body's axes."""
        return -self.spin_rad_s * position_km[1], self.spin_rad_s * position_km[0], 0.0

    def position_km(self, latitude: Real, longitude: Real, altitude_km: Real) -> Vector3:
        position, _ = erfa.ufunc.gd2gce(self.radius_km, self.flattening, longitude, latitude, altitude_km)
        return position[..., 0], position[..., 1], position[..., 2]

    def geodetic_coordinates(self, position_km: Any) -> tuple[Real, Real, Real]:
        """The latitude and longitude in radians, and the altitude in km."""
        points = np.stack(np.broadcast_arrays(*position_km), axis=-1)
        longitude, latitude, altitude_km, _ = erfa.ufunc.gc2gde(self.radius_km, self.flattening, points)
        across, along = np.hypot(position_km[0], position_km[1]), position_km[2]
        e2 = self.flattening * (2 - self.flattening)
        # ERFA takes one step, which suits the Earth's surface. Newton's do the rest for a body like Saturn.
        for _ in range(3):
            sin, cos = np.sin(latitude), np.cos(latitude)
            normal_km = self.radius_km / np.sqrt(1 - e2 * sin * sin)
            altitude_km = across * cos + along * sin - self.radius_km * (self.radius_km / normal_km)
            curve_km = normal_km * (1 - e2) / (1 - e2 * sin * sin) + altitude_km
            latitude = latitude + (along * cos - across * sin + e2 * normal_km * sin * cos) / curve_km
        return np.clip(latitude, -np.pi / 2, np.pi / 2), longitude, altitude_km


def body_ellipsoid(body: Body, j2000_s: Array | float) -> RotatingEllipsoid:
    """A body that is not known is a sphere that does not turn."""
    if body.name or not np.ndim(body.mu_km3_s2):
        return _figure(body.known_as, body.radius_km, j2000_s)
    # A varied μ may be that of a known body in some designs only.
    figure = _figure(None, body.radius_km, j2000_s)
    for name, known in BODIES.items():
        if np.any(rows := known.has_mu(body.mu_km3_s2)):
            its, masks = _figure(name, body.radius_km, j2000_s), (rows, rows, rows, rows[..., None, None])
            figure = RotatingEllipsoid(*map(np.where, masks, its, figure))
    return figure


def _figure(name: str | None, radius_km: Real, j2000_s: Array | float) -> RotatingEllipsoid:
    globe, days = SHAPES_AND_SPINS[name] if name else _STILL_SPHERE, np.divide(j2000_s, DAY_S)
    if name == "earth":  # UT1 is taken as UTC, and the pole does not wander: both need measured data
        rotation = erfa.ufunc.c2t06a(
            erfa.DJ00, days, _UNIX_EPOCH_JD, j2000_to_unix_s(j2000_s) / DAY_S, 0.0, 0.0
        )
    else:
        rotation = erfa.ufunc.rz(
            np.radians((globe.meridian_deg + globe.spin_deg_day * days) % 360), np.eye(3)
        )
    return RotatingEllipsoid(radius_km, globe.flattening, np.radians(globe.spin_deg_day) / DAY_S, rotation)
