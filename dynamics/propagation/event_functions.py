"""Event functions: for each kind of event, a smooth dimensionless function g that changes sign there.

`r` is the inertial position in km, `v` is the velocity in km/s, and `time` is in seconds from the start.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation import records
from dynamics.propagation.equations_of_motion import available_power_kw
from dynamics.propagation.force_interface import (
    FIXED_POSITION,
    GEODETIC_ALTITUDE,
    SHADOW_MARGINS,
    query_geometry,
)
from dynamics.propagation.records import Record
from dynamics.vectors import Vector3, cross, dot, minus, norm

NOISE = 1e-9
"""A function must pass zero by this much, so rounding on a circular or equatorial orbit makes no events."""

_EQUATORIAL_RAD = 1e-9  # an orbit that is this close to the equator has no nodes


@jitable
def argument_of_latitude(r: Vector3, v: Vector3) -> float:
    """The angle from the ascending node in radians, or from the x axis if the orbit is equatorial."""
    h = cross(r, v)
    if math.sqrt(h[0] * h[0] + h[1] * h[1]) <= _EQUATORIAL_RAD * abs(h[2]):
        return math.atan2(r[1] * math.copysign(1.0, h[2]), r[0])
    return math.atan2(r[2] * norm(h), r[1] * h[0] - r[0] * h[1])


@jitable
def unwrapped_argument_of_latitude(near_rad: float, r: Vector3, v: Vector3) -> float:
    """The argument of latitude, plus the whole turns that bring it within π of `near_rad`."""
    angle = argument_of_latitude(r, v)
    return angle + math.tau * np.rint((near_rad - angle) / math.tau)


@jitable
def event_function(
    run: Record, detector: Record, time: float, r: Vector3, v: Vector3, mass_kg: float
) -> float:
    """The value of a detector's event function. With c for the detector's threshold, the functions are:

        surface, altitude     1 − (R + c) / |r|, for a body of radius R
        mass                  (m − c) / m₀
        node                  z / |r|
        apsis                 r · v / √(μ |r|)
        argument of latitude  sin(u − c)
        turns                 u − c, with u unwrapped
        geodetic altitude     (altitude − c) / |r|
        umbra, penumbra       the margin by which the spacecraft is outside that shadow
        station               c − sin(elevation), where c is the sine of the mask
        power limit           (available power − c) / P₀

    So g is negative in a shadow, in view of a station, and below an altitude, a mass or a power. A time event
    has no function, because the integrator ends a step exactly at that time.
    """
    kind, threshold, radius = detector.kind, detector.threshold, norm(r)
    if kind == records.SURFACE or kind == records.ALTITUDE:
        return 1 - (run.radius_km + threshold) / radius
    if kind == records.MASS:
        return (mass_kg - threshold) / run.mass_kg
    if kind == records.NODE:
        return r[2] / radius
    if kind == records.APSIS:
        return dot(r, v) / math.sqrt(run.mu * radius)
    if kind == records.LATITUDE:
        return math.sin(argument_of_latitude(r, v) - threshold)
    if kind == records.TURNS:
        return unwrapped_argument_of_latitude(detector.unwrapped_rad, r, v) - threshold
    if kind == records.GEODETIC:
        return (query_geometry(run, np.int64(GEODETIC_ALTITUDE), time, r, v)[0] - threshold) / radius
    if kind == records.UMBRA or kind == records.PENUMBRA:
        umbra, penumbra, _ = query_geometry(run, np.int64(SHADOW_MARGINS), time, r, v)
        return umbra if kind == records.UMBRA else penumbra
    if kind == records.STATION:
        fixed = query_geometry(run, np.int64(FIXED_POSITION), time, r, v)
        sight = minus(fixed, (detector.x, detector.y, detector.z))
        return threshold - dot(sight, (detector.up_x, detector.up_y, detector.up_z)) / norm(sight)
    return (available_power_kw(run, time, r) - threshold) / run.power_kw
