"""Drag, in the air of NRLMSISE-00."""

import math

import numpy as np

from dynamics.constants import DAY_S
from dynamics.forces.body_fixed import geodetic
from dynamics.forces.force_model import AP, DENSITY_FACTOR, F107, F107_MEAN, Air
from dynamics.forces.foreign import call_msis
from dynamics.forces.lattice import Array
from dynamics.numerics.compiler import jitable
from dynamics.vectors import NAN_VECTOR, Vector3, dot, norm, scaled

_WGS84_KM, _WGS84_FLATTENING = 6378.137, 1 / 298.257223563
_TOP_KM = 2500.0
"""The model has no top. The air there is some 1e-16 kg/m³, whose drag is far below sunlight's pressure."""
_STRONG_KM_S2 = 1e-5
"""Above this drag, the routine's rounding would force an integrator's steps down toward nothing."""
_CELL = (512.0, 2.0, 2.0, 1.0)
"""Seconds, degrees of longitude and of latitude, and km."""

Point = tuple[float, float, float, float]


@jitable
def _density(addresses: tuple[int, int, int, int], weather: Vector3, point: Point) -> float:
    """At a time in UT from 2000-01-01 00:00. Every fourth year is a leap year, as from 1901 to 2099."""
    day = np.floor(point[0] / DAY_S)
    since = (day - 366) % 1461
    of_year = since - 365 * min(np.floor(since / 365), 3.0) + 1
    return call_msis(addresses, (of_year, point[0] - day * DAY_S, point[1], point[2], point[3], *weather))


@jitable
def _smooth_density(addresses: tuple[int, int, int, int], weather: Vector3, point: Point) -> float:
    """Its logarithm is linear within each simplex of a fine lattice, so it has no rounding to step on."""
    a, b, c, d = point[0] / _CELL[0], point[1] / _CELL[1], point[2] / _CELL[2], point[3] / _CELL[3]
    low = np.floor(a), np.floor(b), np.floor(c), np.floor(d)
    a, b, c, d = a - low[0], b - low[1], c - low[2], d - low[3]
    # Each corner has moved up along the axes whose share is above a level, which rises through the shares.
    total = level = 0.0
    while level < 1:
        above = 1.0
        for share in (a, b, c, d):
            above = share if level < share < above else above
        corner = (
            (low[0] + (a > level)) * _CELL[0],
            (low[1] + (b > level)) * _CELL[1],
            (low[2] + (c > level)) * _CELL[2],
            (low[3] + (d > level)) * _CELL[3],
        )
        total, level = total + (above - level) * math.log(_density(addresses, weather, corner)), above
    return math.exp(total)


@jitable
def drag(
    air: Air, own: Array, ut_s: float, position: Vector3, velocity: Vector3, area_m2_kg: float
) -> Vector3:
    """In km/s², for a design's row, a body-fixed position, and the velocity through the air."""
    sin, cos, altitude_km = geodetic(_WGS84_KM, _WGS84_FLATTENING, position)
    if altitude_km > _TOP_KM:
        return 0.0, 0.0, 0.0
    since_s, weather = ut_s + DAY_S / 2, (own[F107], own[F107_MEAN], own[AP])
    if len(air.weather):
        day = since_s / DAY_S - air.first_day
        if not 0 <= day < len(air.weather):
            return NAN_VECTOR
        row = air.weather[int(day)]
        weather = row[0], row[1], row[2] if row[2] >= 0 else own[AP]
    if not math.isfinite(since_s + altitude_km + dot(weather, weather)):
        return NAN_VECTOR
    longitude, latitude = (
        math.degrees(math.atan2(position[1], position[0])),
        math.degrees(math.atan2(sin, cos)),
    )
    point = since_s, longitude, latitude, altitude_km if altitude_km > 0 else 0.0
    addresses, speed = (air.routine, air.lock, air.acquire, air.release), norm(velocity)
    per_density = 500 * own[DENSITY_FACTOR] * area_m2_kg * speed  # a half, and 1000 m in a km
    density = _density(addresses, weather, point)
    if density * per_density * speed > _STRONG_KM_S2:
        density = _smooth_density(addresses, weather, point)
    return scaled(-density * per_density, velocity)
