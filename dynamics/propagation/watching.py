"""Each event as a smooth function with no unit, and a cheap sketch of a step on which to seek its zeros."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.numerics.runge_kutta import Stepper, current_time, previous_time
from dynamics.propagation.equations import parts, spare_kw
from dynamics.propagation.link import FIXED_POSITION, HEIGHT, SHADOWS
from dynamics.propagation.pointing import along, ask
from dynamics.propagation.records import (
    ALTITUDE,
    APSIS,
    GEODETIC,
    LATITUDE,
    MASS,
    NODE,
    PENUMBRA,
    STATION,
    SURFACE,
    TURNS,
    UMBRA,
    Record,
)
from dynamics.vectors import Vector3, cross, dot, minus, norm, plus, scaled

Sketch = tuple[float, float, tuple[Vector3, Vector3, Vector3], tuple[Vector3, Vector3, Vector3], float, float]
"""A step's start and length, the position with two derivatives at each end, and the mass at each."""

_FLAT = 1e-9  # the sine of an inclination that has no node
_AT_THE_END = 14  # a stage at the step's end: its acceleration is good enough, and costs nothing


@jitable
def argument_of_latitude(position: Vector3, velocity: Vector3) -> float:
    """From the x axis, if the orbit is equatorial."""
    h = cross(position, velocity)
    if math.sqrt(h[0] * h[0] + h[1] * h[1]) <= _FLAT * abs(h[2]):
        return math.atan2(position[1] * math.copysign(1.0, h[2]), position[0])
    return math.atan2(position[2] * norm(h), position[1] * h[0] - position[0] * h[1])


@jitable
def unwrapped(near: float, position: Vector3, velocity: Vector3) -> float:
    angle = argument_of_latitude(position, velocity)
    return angle + math.tau * np.rint((near - angle) / math.tau)


@jitable
def value_of(
    flight: Record, watch: Record, time: float, position: Vector3, velocity: Vector3, mass_kg: float
) -> float:
    """Below 0 inside: in the shadow, in view, or under the level."""
    kind, radius = watch.kind, norm(position)
    if kind == SURFACE or kind == ALTITUDE:  # noqa: SIM109
        return 1 - (flight.radius_km + watch.level) / radius
    if kind == MASS:
        return (mass_kg - watch.level) / flight.mass_kg
    if kind == NODE:
        return position[2] / radius
    if kind == APSIS:
        return dot(position, velocity) / math.sqrt(flight.mu * radius)
    if kind == LATITUDE:
        return math.sin(argument_of_latitude(position, velocity) - watch.level)
    if kind == TURNS:
        return unwrapped(watch.angle, position, velocity) - watch.level
    if kind == GEODETIC:
        return (ask(flight, np.int64(HEIGHT), time, position, velocity)[0] - watch.level) / radius
    if kind == UMBRA or kind == PENUMBRA:  # noqa: SIM109
        umbra, penumbra, _ = ask(flight, np.int64(SHADOWS), time, position, velocity)
        return umbra if kind == UMBRA else penumbra
    if kind == STATION:
        fixed = ask(flight, np.int64(FIXED_POSITION), time, position, velocity)
        sight = minus(fixed, (watch.x, watch.y, watch.z))
        return watch.level - dot(sight, (watch.up_x, watch.up_y, watch.up_z)) / norm(sight)
    return (spare_kw(flight, time, position) - watch.level) / flight.power_kw


@jitable
def pace_rad_s(flight: Record, position: Vector3, velocity: Vector3) -> float:
    """How fast the geometry can change."""
    square = dot(position, position)
    return math.sqrt(max(dot(velocity, velocity), flight.mu / math.sqrt(square)) / square)


@jitable
def sketch_of(flight: Record, stepper: Stepper) -> Sketch:
    r0, v0, m0, _ = parts(flight, stepper.previous)
    r1, v1, m1, _ = parts(flight, stepper.state)
    a, b, start = stepper.stages[0], stepper.stages[_AT_THE_END], previous_time(stepper)
    return (
        start,
        current_time(stepper) - start,
        (r0, v0, (a[3], a[4], a[5])),
        (r1, v1, (b[3], b[4], b[5])),
        m0,
        m1,
    )


@jitable
def sketched(sketch: Sketch, s: float) -> tuple[Vector3, Vector3, float]:
    """The position, velocity and mass at a share of the step, by Hermite's quintic."""
    _, h, first, last, m0, m1 = sketch
    t, chord = 1 - s, minus(last[0], first[0])
    late, slope = s * s * s * (10 + s * (6 * s - 15)), 30 * s * s * t * t / h
    from_first = along(first, (1.0, h * s * t * t * t * (1 + 3 * s), 0.5 * h * h * s * s * t * t * t))
    from_last = along(last, (0.0, -h * t * s * s * s * (1 + 3 * t), 0.5 * h * h * t * t * s * s * s))
    by_first = along(first, (0.0, t * t * (1 + s * (2 - 15 * s)), 0.5 * h * s * t * t * (2 - 5 * s)))
    by_last = along(last, (0.0, s * s * (1 + t * (2 - 15 * t)), -0.5 * h * t * s * s * (2 - 5 * t)))
    position = plus(plus(from_first, from_last), scaled(late, chord))
    return position, plus(plus(by_first, by_last), scaled(slope, chord)), m0 + s * (m1 - m0)


@jitable
def lowest_share(sketch: Sketch) -> float:
    """Where the step passes a periapsis, or NaN."""
    h, first, last = sketch[1], sketch[2], sketch[3]
    low, high, falling, rising = 0.0, 1.0, h * dot(first[0], first[1]), h * dot(last[0], last[1])
    if not falling < 0 < rising:
        return math.nan
    for _ in range(8):
        middle = 0.5 * (low + high)
        position, velocity, _mass = sketched(sketch, middle)
        climb = h * dot(position, velocity)
        if climb < 0:
            low, falling = middle, climb
        else:
            high, rising = middle, climb
    return low + (high - low) * falling / (falling - rising)
