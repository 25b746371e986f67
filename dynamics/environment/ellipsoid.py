"""A body's ellipsoid, and how it is turned at an instant. Vectors are tuples of numbers or arrays."""

from typing import Any, NamedTuple

import erfa
import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, GLOBES, Globe
from dynamics.environment.time_scales import unix_s
from dynamics.orbits.equinoctial import Real
from dynamics.orbits.parameters import Body
from dynamics.vectors import Triple, dot

_UNIX_EPOCH_JD = 2440587.5
_STILL_SPHERE = Globe(0.0, 0.0, 0.0)


class Figure(NamedTuple):
    radius_km: Real
    flattening: Real
    spin_rad_s: Real
    turn: Array
    """The matrices that take inertial vectors to the body's own axes, with shape (..., 3, 3)."""

    def to_fixed(self, vector: Any) -> Triple:
        x, y, z = np.moveaxis(self.turn, (-2, -1), (0, 1))
        return dot(x, vector), dot(y, vector), dot(z, vector)

    def to_inertial(self, vector: Any) -> Triple:
        return self._replace(turn=np.swapaxes(self.turn, -1, -2)).to_fixed(vector)

    def carried_km_s(self, position_km: Any) -> Triple:
        """The inertial velocity of a point that turns with the body, both along the body's axes."""
        return -self.spin_rad_s * position_km[1], self.spin_rad_s * position_km[0], 0.0

    def position_km(self, latitude: Real, longitude: Real, altitude_km: Real) -> Triple:
        position, _ = erfa.ufunc.gd2gce(self.radius_km, self.flattening, longitude, latitude, altitude_km)
        return position[..., 0], position[..., 1], position[..., 2]

    def place_of(self, position_km: Any) -> tuple[Real, Real, Real]:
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


def figure_of(body: Body, j2000_s: Array | float) -> Figure:
    """A body that is not known is a sphere that does not turn."""
    if body.name or not np.ndim(body.mu_km3_s2):
        return _figure(body.known_as, body.radius_km, j2000_s)
    # A varied μ may be that of a known body in some designs only.
    figure = _figure(None, body.radius_km, j2000_s)
    for name, known in BODIES.items():
        if np.any(rows := known.has_mu(body.mu_km3_s2)):
            its, masks = _figure(name, body.radius_km, j2000_s), (rows, rows, rows, rows[..., None, None])
            figure = Figure(*map(np.where, masks, its, figure))
    return figure


def _figure(name: str | None, radius_km: Real, j2000_s: Array | float) -> Figure:
    globe, days = GLOBES[name] if name else _STILL_SPHERE, np.divide(j2000_s, DAY_S)
    if name == "earth":  # UT1 is taken as UTC, and the pole does not wander: both need measured data
        turn = erfa.ufunc.c2t06a(erfa.DJ00, days, _UNIX_EPOCH_JD, unix_s(j2000_s) / DAY_S, 0.0, 0.0)
    else:
        turn = erfa.ufunc.rz(np.radians((globe.meridian_deg + globe.spin_deg_day * days) % 360), np.eye(3))
    return Figure(radius_km, globe.flattening, np.radians(globe.spin_deg_day) / DAY_S, turn)
