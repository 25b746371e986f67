"""The spacecraft's attitude: local frames, steering laws, and the areas exposed to drag and to sunlight.

`r` is the inertial position in km, `v` is the velocity in km/s, and `time` is in seconds from the start.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation.force_interface import AIR_VELOCITY, SUN_POSITION, ZERO, query_geometry
from dynamics.propagation.records import INERTIAL, RTN, SUN, TIME_TABLE, Context, Record
from dynamics.vectors import Vector3, cross, dot, lincomb, minus, norm, plus, scaled, unit

Axes = tuple[Vector3, Vector3, Vector3]
"""The x, y and z unit vectors of a frame, in inertial coordinates."""


@jitable
def vector_to_sun(run: Record, time: float, r: Vector3) -> Vector3:
    """From the spacecraft to the Sun, in km. With no force model, the Sun is the central body."""
    sun = query_geometry(run, np.int64(SUN_POSITION), time, ZERO, ZERO) if run.query_address else ZERO
    return minus(sun, r)


@jitable
def frame_axes(run: Record, frame: int, time: float, r: Vector3, v: Vector3) -> Axes:
    """The axes of a frame, as `parameters.Frame` defines them. A steering table's frame is RTN."""
    if frame == INERTIAL:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if frame == SUN:
        x, pole = unit(vector_to_sun(run, time, r)), (0.0, 0.0, 1.0)
    else:
        is_radial = frame == RTN or frame >= TIME_TABLE or dot(v, v) == 0
        x, pole = unit(r if is_radial else v), cross(r, v)
    y = cross(pole, x)
    if not dot(y, y) > 1e-24 * dot(r, r) * dot(v, v) * (frame != SUN):
        # The pole is zero, as in rectilinear motion, or is along x. Any perpendicular will do.
        y = cross((0.0, 0.0, 1.0) if abs(x[2]) < 0.9 else (1.0, 0.0, 0.0), x)
    y = unit(y)
    return x, y, cross(x, y)


@jitable
def weighted_sum(vectors: Axes, weights: Vector3) -> Vector3:
    """With a frame's axes and a vector's components in that frame, this is the inertial vector."""
    return plus(lincomb(weights[0], vectors[0], weights[1], vectors[1]), scaled(weights[2], vectors[2]))


@jitable
def _interpolate_steering(run: Record, table: np.ndarray, at: float) -> Vector3:
    """Cubic Hermite interpolation of a `SteeringTable`'s rows. The direction is constant beyond the ends."""
    low, high = run.table_row, run.table_row + 1
    if not table[low, 0] <= at <= table[high, 0]:
        low, high = 0, len(table) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if table[middle, 0] <= at else (low, middle)
        run.table_row = low
    width = table[high, 0] - table[low, 0]
    s = min(max((at - table[low, 0]) / width, 0.0), 1.0)
    h01, h10, h11 = s * s * (3 - 2 * s), width * s * (1 - s) * (1 - s), width * s * s * (s - 1)
    a, b = table[low], table[high]
    values = lincomb(1 - h01, (a[1], a[2], a[3]), h01, (b[1], b[2], b[3]))
    return plus(values, lincomb(h10, (a[4], a[5], a[6]), h11, (b[4], b[5], b[6])))


@jitable
def spacecraft_axes(context: Context, time: float, r: Vector3, v: Vector3, swept_rad: float) -> Axes:
    """The spacecraft's axes: those of a frame, rotated by the yaw α, then the pitch β, then the roll.

    In that frame, the x axis is (cos β cos α, cos β sin α, sin β). The frame and the angles come from the
    steering law during a steered burn, and otherwise from the attitude. `swept_rad` counts from ignition.
    """
    run, detectors, table = context
    is_steered = run.burn >= 0 and detectors[run.burn].is_steered
    law, since_s = detectors[run.burn if is_steered else run.attitude], time - run.steering_origin_s
    if law.frame >= TIME_TABLE:
        at = since_s if law.frame == TIME_TABLE else swept_rad
        u_r, u_t, u_n = _interpolate_steering(run, table, at)
        alpha, beta = math.atan2(u_t, u_r), math.atan2(u_n, math.sqrt(u_r * u_r + u_t * u_t))
    else:
        alpha = law.alpha + since_s * (law.alpha_rate + 0.5 * since_s * law.alpha_accel)
        beta = law.beta + since_s * (law.beta_rate + 0.5 * since_s * law.beta_accel)
    x, y, z = frame_axes(run, law.frame, time, r, v)
    x, y = _rotate_pair(x, y, alpha)
    x, z = _rotate_pair(x, z, beta)
    y, z = _rotate_pair(y, z, law.roll)
    return x, y, z


@jitable
def _rotate_pair(first: Vector3, second: Vector3, angle_rad: float) -> tuple[Vector3, Vector3]:
    """Rotates two perpendicular axes in their plane, the first toward the second."""
    if angle_rad == 0:
        return first, second
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return lincomb(cos, first, sin, second), lincomb(cos, second, -sin, first)


@jitable
def _projected_area_m2(run: Record, axes: Axes, view: Vector3) -> float:
    """The area of the sphere or the box seen along a unit vector: A + Σ Aᵢ |eᵢ · view|."""
    sides = run.face_y_m2 * abs(dot(axes[1], view)) + run.face_z_m2 * abs(dot(axes[2], view))
    return run.area_m2 + run.face_x_m2 * abs(dot(axes[0], view)) + sides


@jitable
def exposed_areas_m2(run: Record, axes: Axes, time: float, r: Vector3, v: Vector3) -> tuple[float, float]:
    """The areas for drag and for radiation pressure. The arrays face the Sun, and no part shades another."""
    wind, sun = query_geometry(run, np.int64(AIR_VELOCITY), time, r, v), unit(vector_to_sun(run, time, r))
    wind = scaled(1 / max(norm(wind), 1e-300), wind)
    drag_area_m2 = _projected_area_m2(run, axes, wind) + run.array_m2 * abs(dot(sun, wind))
    return drag_area_m2, _projected_area_m2(run, axes, sun) + run.array_m2
