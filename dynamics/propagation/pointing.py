"""Where the craft points, and the areas that it then shows to the air and the Sun."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation.link import SUN_POSITION, WIND, call
from dynamics.propagation.records import BY_TIME, INERTIAL, RTN, SUN, Context, Record
from dynamics.vectors import Vector3, cross, dot, lincomb, minus, norm, plus, scaled, unit

Axes = tuple[Vector3, Vector3, Vector3]
_ZERO = (0.0, 0.0, 0.0)


@jitable
def ask(flight: Record, question: np.int64, time: float, position: Vector3, velocity: Vector3) -> Vector3:
    """For a plain constant, numba would compile this again for each question."""
    when = flight.start_j2000_s + time
    return call(flight.link, (flight.world, question, flight.design, when, position, velocity, _ZERO))


@jitable
def toward_sun(flight: Record, time: float, position: Vector3) -> Vector3:
    """With no world, the Sun is the central body."""
    return minus(ask(flight, np.int64(SUN_POSITION), time, _ZERO, _ZERO) if flight.link else _ZERO, position)


@jitable
def axes_of(flight: Record, frame: int, time: float, position: Vector3, velocity: Vector3) -> Axes:
    if frame == INERTIAL:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if frame == SUN:
        x, pole = unit(toward_sun(flight, time, position)), (0.0, 0.0, 1.0)
    else:
        is_radial = frame == RTN or frame >= BY_TIME or dot(velocity, velocity) == 0
        x, pole = unit(position if is_radial else velocity), cross(position, velocity)
    y = cross(pole, x)
    if not dot(y, y) > 1e-24 * dot(position, position) * dot(velocity, velocity) * (frame != SUN):
        y = cross((0.0, 0.0, 1.0) if abs(x[2]) < 0.9 else (1.0, 0.0, 0.0), x)  # a line has no plane
    y = unit(y)
    return x, y, cross(x, y)


@jitable
def along(axes: Axes, parts: Vector3) -> Vector3:
    return plus(lincomb(parts[0], axes[0], parts[1], axes[1]), scaled(parts[2], axes[2]))


@jitable
def _looked_up(flight: Record, table: np.ndarray, at: float) -> Vector3:
    """Each row has its place, a direction, and that direction's slope."""
    low, high = flight.table_row, flight.table_row + 1
    if not table[low, 0] <= at <= table[high, 0]:
        low, high = 0, len(table) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if table[middle, 0] <= at else (low, middle)
        flight.table_row = low
    width = table[high, 0] - table[low, 0]
    s = min(max((at - table[low, 0]) / width, 0.0), 1.0)
    late, first, last = s * s * (3 - 2 * s), width * s * (1 - s) * (1 - s), width * s * s * (s - 1)
    a, b = table[low], table[high]
    values = lincomb(1 - late, (a[1], a[2], a[3]), late, (b[1], b[2], b[3]))
    return plus(values, lincomb(first, (a[4], a[5], a[6]), last, (b[4], b[5], b[6])))


@jitable
def craft_axes(context: Context, time: float, position: Vector3, velocity: Vector3, swept: float) -> Axes:
    """A steered burn overrides the attitude."""
    flight, watches, table = context
    is_steered = flight.burn >= 0 and watches[flight.burn].is_steered
    aim, since = watches[flight.burn if is_steered else flight.attitude], time - flight.steering_s
    if aim.frame >= BY_TIME:
        r, t, n = _looked_up(flight, table, since if aim.frame == BY_TIME else swept)
        alpha, beta = math.atan2(t, r), math.atan2(n, math.sqrt(r * r + t * t))
    else:
        alpha = aim.alpha + since * (aim.alpha_1 + 0.5 * since * aim.alpha_2)
        beta = aim.beta + since * (aim.beta_1 + 0.5 * since * aim.beta_2)
    x, y, z = axes_of(flight, aim.frame, time, position, velocity)
    x, y = _turned(x, y, alpha)
    x, z = _turned(x, z, beta)
    y, z = _turned(y, z, aim.roll)
    return x, y, z


@jitable
def _turned(first: Vector3, second: Vector3, angle: float) -> tuple[Vector3, Vector3]:
    if angle == 0:
        return first, second
    cos, sin = math.cos(angle), math.sin(angle)
    return lincomb(cos, first, sin, second), lincomb(cos, second, -sin, first)


@jitable
def _outline_m2(flight: Record, axes: Axes, view: Vector3) -> float:
    sides = flight.face_y_m2 * abs(dot(axes[1], view)) + flight.face_z_m2 * abs(dot(axes[2], view))
    return flight.area_m2 + flight.face_x_m2 * abs(dot(axes[0], view)) + sides


@jitable
def areas_m2(
    flight: Record, axes: Axes, time: float, position: Vector3, velocity: Vector3
) -> tuple[float, float]:
    """To the air and to the Sun. No part shades another."""
    wind, sun = (
        ask(flight, np.int64(WIND), time, position, velocity),
        unit(toward_sun(flight, time, position)),
    )
    wind = scaled(1 / max(norm(wind), 1e-300), wind)
    return (
        _outline_m2(flight, axes, wind) + flight.array_m2 * abs(dot(sun, wind)),
        _outline_m2(flight, axes, sun) + flight.array_m2,
    )
