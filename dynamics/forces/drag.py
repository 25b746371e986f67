"""Atmospheric drag, with the density of NRLMSISE-00 from pymsis and the space weather that drives it.

Kernels call pymsis's Fortran routine directly. A call through Python would cost several times as much, and
would wait for the GIL at each stage of each step.
"""

import csv
import ctypes
import math
import threading
from datetime import date
from functools import cache, lru_cache

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.environment.data_files import FileVersion
from dynamics.errors import ParameterError
from dynamics.forces.body_fixed import geodetic
from dynamics.forces.force_model import AP, DENSITY_FACTOR, F107, F107_MEAN, Atmosphere
from dynamics.forces.native_calls import call_msis
from dynamics.numerics.compiler import jitable
from dynamics.vectors import NAN_VECTOR, Vector3, dot, norm, scaled

NO_ATMOSPHERE = Atmosphere(0, 0, 0, 0, np.empty((0, 3)), 0)
_WGS84_RADIUS_KM, _WGS84_FLATTENING = 6378.137, 1 / 298.257223563
_TOP_KM = 2500.0
"""Drag stops at this altitude, where the density of 1e-16 kg/m³ does far less than radiation pressure."""
_STRONG_DRAG_KM_S2 = 1e-5
"""Above this drag, the routine's single-precision rounding would drive an integrator's step toward zero."""
_CELL = (512.0, 2.0, 2.0, 1.0)
"""Strong drag is interpolated in cells of this many seconds, degrees of longitude and latitude, and km."""
_FIRST_DAY = date(2000, 1, 1).toordinal()
_LONGEST_GAP_DAYS = 62
_STARTUP_LOCK = threading.Lock()

Addresses = tuple[int, int, int, int]
"""These are the first four fields of `Atmosphere`."""
Point = tuple[float, float, float, float]
"""A point is UT seconds from 2000-01-01 00:00, longitude and latitude in degrees, and altitude in km."""


@jitable
def drag_acceleration(
    atmosphere: Atmosphere,
    design: Array,
    ut_s: float,
    position: Vector3,
    velocity: Vector3,
    area_m2_kg: float,
) -> Vector3:
    """Returns −½ ρ (C_d A / m) |v| v in km/s², in the frame of `velocity`.

    `design` is a row of `ForceModel.designs`, and `ut_s` counts UT from J2000. The position is body-fixed, in
    km, and the velocity is relative to the atmosphere, in km/s.
    """
    sin, cos, altitude_km = geodetic(_WGS84_RADIUS_KM, _WGS84_FLATTENING, position)
    if altitude_km > _TOP_KM:
        return 0.0, 0.0, 0.0
    from_midnight_s, weather = ut_s + DAY_S / 2, (design[F107], design[F107_MEAN], design[AP])
    if len(atmosphere.weather):
        day = from_midnight_s / DAY_S - atmosphere.first_day
        if not 0 <= day < len(atmosphere.weather):
            return NAN_VECTOR
        row = atmosphere.weather[int(day)]
        weather = row[0], row[1], row[2] if row[2] >= 0 else design[AP]
    if not math.isfinite(from_midnight_s + altitude_km + dot(weather, weather)):
        return NAN_VECTOR
    longitude_deg = math.degrees(math.atan2(position[1], position[0]))
    latitude_deg = math.degrees(math.atan2(sin, cos))
    point = from_midnight_s, longitude_deg, latitude_deg, altitude_km if altitude_km > 0 else 0.0
    addresses = atmosphere.routine, atmosphere.lock, atmosphere.acquire, atmosphere.release
    speed = norm(velocity)
    per_density = 500 * design[DENSITY_FACTOR] * area_m2_kg * speed  # 500 is ½ times 1000 m/km.
    density = _density_kg_m3(addresses, weather, point)
    if density * per_density * speed > _STRONG_DRAG_KM_S2:
        density = _interpolated_density_kg_m3(addresses, weather, point)
    return scaled(-density * per_density, velocity)


@jitable
def _density_kg_m3(addresses: Addresses, weather: Vector3, point: Point) -> float:
    """Calls NRLMSISE-00. Every fourth year is taken as a leap year, which holds from 1901 to 2099."""
    day = np.floor(point[0] / DAY_S)
    day_of_cycle = (day - 366) % 1461
    day_of_year = day_of_cycle - 365 * min(np.floor(day_of_cycle / 365), 3.0) + 1
    return call_msis(addresses, (day_of_year, point[0] - day * DAY_S, point[1], point[2], point[3], *weather))


@jitable
def _interpolated_density_kg_m3(addresses: Addresses, weather: Vector3, point: Point) -> float:
    """Interpolates the density's logarithm linearly in a simplex of a cell, which hides the rounding."""
    a, b, c, d = point[0] / _CELL[0], point[1] / _CELL[1], point[2] / _CELL[2], point[3] / _CELL[3]
    low = np.floor(a), np.floor(b), np.floor(c), np.floor(d)
    a, b, c, d = a - low[0], b - low[1], c - low[2], d - low[3]
    # A level rises through the four fractions. Each vertex is one cell up along the axes whose fraction is
    # above the level, and its weight is the distance to the next level.
    total = level = 0.0
    while level < 1:
        next_level = 1.0
        for fraction in (a, b, c, d):
            next_level = fraction if level < fraction < next_level else next_level
        vertex = (
            (low[0] + (a > level)) * _CELL[0],
            (low[1] + (b > level)) * _CELL[1],
            (low[2] + (c > level)) * _CELL[2],
            (low[3] + (d > level)) * _CELL[3],
        )
        total += (next_level - level) * math.log(_density_kg_m3(addresses, weather, vertex))
        level = next_level
    return math.exp(total)


@lru_cache(maxsize=4)
def load_atmosphere(space_weather: FileVersion | None) -> Atmosphere:
    with _STARTUP_LOCK:  # Two threads must not each allocate a lock for the routine.
        addresses = _msis_addresses()
    weather = _read_space_weather(space_weather) if space_weather else NO_ATMOSPHERE[-2:]
    return Atmosphere(*addresses, *weather)


@cache
def _msis_addresses() -> Addresses:
    try:
        import pymsis
        from pymsis import msis00f
    except ImportError:
        raise ParameterError(
            "Drag needs pymsis. In a clone of Tradespace, run: pip install '.[drag]'"
        ) from None
    # A first call sets the model's switches and units.
    pymsis.calculate(np.datetime64("2000-01-01"), 0.0, 0.0, 400.0, 150.0, 150.0, [[4.0] * 7], version=0)
    python, pointer = ctypes.pythonapi, ctypes.c_void_p
    unwrap = ctypes.PYFUNCTYPE(pointer, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", python))
    lock = ctypes.PYFUNCTYPE(pointer)(("PyThread_allocate_lock", python))()
    acquire, release = (
        ctypes.cast(python[f"PyThread_{each}_lock"], pointer).value for each in ("acquire", "release")
    )
    return unwrap(msis00f.pymsiscalc._cpointer, None), lock, acquire or 0, release or 0


def _read_space_weather(file: FileVersion) -> tuple[Array, int]:
    """Returns `weather` and `first_day` of `Atmosphere`. Far predictions are monthly, and have no Ap."""
    try:
        rows = [row for row in csv.DictReader(file.lines()) if row["F10.7_OBS"] and row["F10.7_OBS_CENTER81"]]
        days = np.array([date.fromisoformat(row["DATE"]).toordinal() - _FIRST_DAY for row in rows])
        flux, mean, ap = np.array(
            [(row["F10.7_OBS"], row["F10.7_OBS_CENTER81"], row["AP_AVG"] or -1) for row in rows], float
        ).T
        gaps = np.diff(days)
        is_possible = (flux > 0) & (mean > 0) & (mean <= 400) & (ap <= 400)
        if not (0 < gaps.min() <= gaps.max() <= _LONGEST_GAP_DAYS and is_possible.all()):
            raise ValueError
    except (KeyError, ValueError, TypeError, csv.Error):
        raise ParameterError(
            f"{file.name} is not space weather in CelesTrak's CSV form, with DATE, AP_AVG, F10.7_OBS and "
            "F10.7_OBS_CENTER81 in order of date. Name a file such as SW-All.csv."
        ) from None
    # A flare during the day's reading can give a flux far outside the model's fit, so the mean replaces it.
    flux, each_day = np.where(flux > 400, mean, flux), np.arange(days[0] + 1, days[-1] + 1)
    aps = ap[np.searchsorted(days, each_day, side="right") - 1]
    table = np.column_stack([np.interp(each_day - 1, days, flux), np.interp(each_day, days, mean), aps])
    return table, int(each_day[0])
