"""The turning body: its own axes, the height above its ellipsoid, and the air that it carries.

These need a world made with `wants_orientation`.
"""

import math
from typing import Any, NamedTuple

from dynamics.forces.force_model import POLE_X, RADIUS, WANDER_X, WANDER_Y, ForceModel, Spin
from dynamics.forces.lattice import Array, Place, place_of, value_at, vector_at
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, cross, dot, lincomb, plus, scaled


class Turn(NamedTuple):
    """The body's axes as inertial vectors, and the angle that it has turned through."""

    x: Vector3
    y: Vector3
    z: Vector3
    cos: float
    sin: float
    lag_rad: float


@jitable
def turn_at(spin: Spin, values: Array, place: Place, j2000_s: float) -> Turn:
    """IERS Conventions 2010, equations 5.1, 5.3 and 5.10, with polar motion to first order."""
    x = y = lag = wander_x = wander_y = 0.0
    if spin.is_tabulated:
        x, y, lag = vector_at(values, place, POLE_X)
        wander_x, wander_y = value_at(values, place, WANDER_X), value_at(values, place, WANDER_Y)
    angle = spin.meridian_rad + lag + spin.rate_rad_s * j2000_s
    cos, sin, z = math.cos(angle), math.sin(angle), math.sqrt(1 - x * x - y * y)
    a = 1 / (1 + z)
    first, second, pole = (1 - a * x * x, -a * x * y, -x), (-a * x * y, 1 - a * y * y, -y), (x, y, z)
    first, second = lincomb(cos, first, sin, second), lincomb(-sin, first, cos, second)
    third = plus(pole, lincomb(-wander_x, first, wander_y, second))
    return Turn(
        lincomb(1.0, first, wander_x, pole), lincomb(1.0, second, -wander_y, pole), third, cos, sin, lag
    )


@jitable
def turn_of(world: ForceModel, j2000_s: float) -> Turn:
    return turn_at(world.spin, world.lattice.values, place_of(world.lattice, j2000_s), j2000_s)


@jitable
def fixed(turn: Turn, vector: Any) -> Vector3:
    return dot(turn.x, vector), dot(turn.y, vector), dot(turn.z, vector)


@jitable
def inertial(turn: Turn, vector: Any) -> Vector3:
    return plus(lincomb(vector[0], turn.x, vector[1], turn.y), scaled(vector[2], turn.z))


@jitable
def to_body_fixed(world: ForceModel, j2000_s: float, vector: Any) -> Vector3:
    """Only turns the vector. For a velocity over the ground, turn `atmosphere_relative_velocity`."""
    return fixed(turn_of(world, j2000_s), vector)


@jitable
def geodetic(radius_km: float, flattening: float, position: Any) -> Vector3:
    """The sine and cosine of a body-fixed point's latitude, and its altitude, by Bowring's iteration."""
    across, along = math.sqrt(position[0] ** 2 + position[1] ** 2), position[2]
    squash, e2 = 1 - flattening, flattening * (2 - flattening)
    sin, cos = along, across * squash * squash
    for _ in range(2 if flattening < 0.01 else 3):
        sin *= squash  # of the reduced latitude
        size = 1 / math.sqrt(sin * sin + cos * cos)
        sin = along + e2 * radius_km / squash * (sin * size) ** 3
        cos = across - e2 * radius_km * (cos * size) ** 3
    size = 1 / math.sqrt(sin * sin + cos * cos)
    sin, cos = sin * size, cos * size
    return sin, cos, across * cos + along * sin - radius_km * math.sqrt(1 - e2 * sin * sin)


@jitable
def geodetic_altitude(world: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """In km above the ellipsoid, of an inertial position."""
    place = to_body_fixed(world, j2000_s, position)
    return geodetic(world.designs[design, RADIUS], world.spin.flattening, place)[2]


@jitable
def through_air(spin: Spin, turn: Turn, position: Any, velocity: Any) -> Vector3:
    return lincomb(1.0, velocity, -spin.rate_rad_s, cross(turn.z, position))


@jitable
def atmosphere_relative_velocity(world: ForceModel, j2000_s: float, position: Any, velocity: Any) -> Vector3:
    """The craft's velocity through air that turns with the body, along the inertial axes."""
    return through_air(world.spin, turn_of(world, j2000_s), position, velocity)
