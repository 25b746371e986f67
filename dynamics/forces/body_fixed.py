"""The central body's rotating frame inside a kernel: its axes, geodetic altitude and corotation.

The functions that take a force model need one that was built with `wants_orientation`.
"""

import math
from typing import Any, NamedTuple

from dynamics.arrays import Array
from dynamics.environment.earth_orientation import CIP_X, POLAR_MOTION_X, POLAR_MOTION_Y, UniformRotation
from dynamics.forces.force_model import RADIUS, ForceModel
from dynamics.numerics.compiler import jitable
from dynamics.numerics.lagrange import Stencil, interpolate, interpolate_vector, stencil_at
from dynamics.vectors import Vector3, cross, dot, lincomb, plus, scaled


class BodyAxes(NamedTuple):
    """The body-fixed axes as inertial vectors, with the cosine and sine of the body's rotation angle."""

    x: Vector3
    y: Vector3
    z: Vector3
    cos: float
    sin: float
    angle_offset_rad: float
    """The rotation angle is this much ahead of a uniform rotation in TT."""


@jitable
def body_axes(rotation: UniformRotation, values: Array, stencil: Stencil, j2000_s: float) -> BodyAxes:
    """Follows equations 5.1, 5.3 and 5.10 of the IERS Conventions 2010, with polar motion to first order."""
    x = y = offset = xp = yp = 0.0
    if rotation.is_corrected:
        x, y, offset = interpolate_vector(values, stencil, CIP_X)
        xp, yp = interpolate(values, stencil, POLAR_MOTION_X), interpolate(values, stencil, POLAR_MOTION_Y)
    angle = rotation.meridian_rad + offset + rotation.rate_rad_s * j2000_s
    cos, sin, z = math.cos(angle), math.sin(angle), math.sqrt(1 - x * x - y * y)
    a = 1 / (1 + z)
    first, second, pole = (1 - a * x * x, -a * x * y, -x), (-a * x * y, 1 - a * y * y, -y), (x, y, z)
    first, second = lincomb(cos, first, sin, second), lincomb(-sin, first, cos, second)
    third = plus(pole, lincomb(-xp, first, yp, second))
    return BodyAxes(lincomb(1.0, first, xp, pole), lincomb(1.0, second, -yp, pole), third, cos, sin, offset)


@jitable
def body_axes_at(model: ForceModel, j2000_s: float) -> BodyAxes:
    return body_axes(model.rotation, model.table.values, stencil_at(model.table, j2000_s), j2000_s)


@jitable
def to_axes(axes: BodyAxes, inertial: Any) -> Vector3:
    return dot(axes.x, inertial), dot(axes.y, inertial), dot(axes.z, inertial)


@jitable
def from_axes(axes: BodyAxes, fixed: Any) -> Vector3:
    return plus(lincomb(fixed[0], axes.x, fixed[1], axes.y), scaled(fixed[2], axes.z))


@jitable
def to_body_fixed(model: ForceModel, j2000_s: float, vector: Any) -> Vector3:
    """Rotates an inertial vector. For a velocity over the ground, pass `atmosphere_relative_velocity`."""
    return to_axes(body_axes_at(model, j2000_s), vector)


@jitable
def geodetic(radius_km: float, flattening: float, position: Any) -> Vector3:
    """Returns a body-fixed point's sine and cosine of latitude and altitude in km, by Bowring's iteration."""
    xy_km, z_km = math.sqrt(position[0] ** 2 + position[1] ** 2), position[2]
    axis_ratio, e2 = 1 - flattening, flattening * (2 - flattening)
    sin, cos = z_km, xy_km * axis_ratio * axis_ratio
    for _ in range(2 if flattening < 0.01 else 3):
        sin *= axis_ratio  # The pair is now proportional to the sine and cosine of the reduced latitude.
        scale = 1 / math.sqrt(sin * sin + cos * cos)
        sin = z_km + e2 * radius_km / axis_ratio * (sin * scale) ** 3
        cos = xy_km - e2 * radius_km * (cos * scale) ** 3
    scale = 1 / math.sqrt(sin * sin + cos * cos)
    sin, cos = sin * scale, cos * scale
    return sin, cos, xy_km * cos + z_km * sin - radius_km * math.sqrt(1 - e2 * sin * sin)


@jitable
def geodetic_altitude(model: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """Returns the altitude in km of an inertial position above the body's ellipsoid."""
    fixed = to_body_fixed(model, j2000_s, position)
    return geodetic(model.designs[design, RADIUS], model.rotation.flattening, fixed)[2]


@jitable
def corotation_relative_velocity(
    rotation: UniformRotation, axes: BodyAxes, position: Any, velocity: Any
) -> Vector3:
    """Returns v − ω × r, in inertial components."""
    return lincomb(1.0, velocity, -rotation.rate_rad_s, cross(axes.z, position))


@jitable
def atmosphere_relative_velocity(model: ForceModel, j2000_s: float, position: Any, velocity: Any) -> Vector3:
    """Returns the velocity relative to an atmosphere that rotates with the body, in inertial components."""
    return corotation_relative_velocity(model.rotation, body_axes_at(model, j2000_s), position, velocity)
