"""Instant changes of velocity, over arrays. `way` is 1 where a design flies forward, and −1 backward."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.bodies import BODIES
from optim.problem.columns import Array
from tradespace.models.mission.manoeuvres import Flyby, Lambert
from tradespace.models.mission.places import length, rows_of

_IMPULSES = ("first", "last", "sum")
_DIRECTIONS = {"prograde": 1, "retrograde": -1, "either": 0}


class Turn(NamedTuple):
    """A flyby, in forward time."""

    vinf_km_s: Array
    altitude_km: Array
    clock_angle_deg: Array
    dv_km_s: Array
    offset_km: Array
    """How far the craft is from the body's centre, where the flyby is taken to be."""


def _unit(vectors: Array) -> Array:
    return vectors / length(vectors)[:, None]


def after_impulse(frame: str, dv_km_s: Array, states: Array, way: Array) -> Array:
    """The velocity. Local axes are those before the impulse in forward time, whichever way it is flown."""
    position, velocity = np.hsplit(states, 2)
    if frame == "inertial":
        return velocity + way[:, None] * dv_km_s
    x, y, z = dv_km_s.T[:, :, None]
    radial, normal = _unit(position), _unit(np.cross(position, velocity))
    first = radial if frame == "rtn" else _unit(velocity)
    ahead = velocity + x * first + y * np.cross(normal, first) + z * normal
    if (way > 0).all():
        return ahead
    # The impulse tipped the plane about the radius. Tipping it back gives the axes that it had.
    across = np.cross(normal, radial)
    sine = z / (velocity * across).sum(axis=1, keepdims=True)
    normal = np.sqrt(1 - sine**2) * normal + sine * across
    level = velocity - z * normal
    if frame == "rtn":
        back = level - x * radial - y * np.cross(normal, radial)
    else:
        square = (level * level).sum(axis=1, keepdims=True)
        along = np.sqrt(square - y**2)
        back = (along - x) * (along * level - y * np.cross(normal, level)) / square
        back = np.where(along > x, back, np.nan)
    is_possible = (np.cross(position, back) * normal).sum(axis=1) > 0
    return np.where((way > 0)[:, None], ahead, np.where(is_possible[:, None], back, np.nan))


def lambert_velocity(
    lambert: Lambert, mu_km3_s2: Any, states: Array, target: Array, duration_s: Array, pole: Array
) -> Array:
    """With which to leave. NaN where there is no such conic."""
    from dynamics.orbits.lambert import best_lambert_batch

    size, way = len(states), np.where(duration_s < 0, -1.0, 1.0)[:, None]
    # Backward is forward with every velocity reversed, and so about the opposite pole.
    vectors = (states[:, :3], target[:, :3], way * pole, way * states[:, 3:], way * target[:, 3:])
    most = lambert.revolutions if lambert.max_revolutions is None else lambert.max_revolutions
    counts = (lambert.revolutions, most, _DIRECTIONS[lambert.direction])
    extreme, which = lambert.select.split("-")
    status, leaving = np.empty(size, np.int64), np.empty((size, 3))
    rows: list[Any] = [
        np.full(size, mu_km3_s2, np.float64),
        *(np.array(each, order="C") for each in vectors),
        np.abs(duration_s),
        *(np.full(size, each).astype(np.int64) for each in counts),
        _IMPULSES.index(which) + len(_IMPULSES) * (extreme == "greatest"),
        True,
        status,
        leaving,
        *(np.empty((size, 3)), np.empty(size, np.int64), np.empty(size, bool), np.empty(size, bool)),
    ]
    best_lambert_batch(*rows)
    return np.where(status[:, None] == 0, way * leaving, np.nan)


def turned(flyby: Flyby, relative: Array, pole: Array, way: Array) -> tuple[Array, Turn]:
    """The velocity relative to the body on the other side.

    Flown backward, the clock angle is about the asymptote that is known: the outgoing one, reversed.
    """
    from dynamics.orbits.flyby import flyby_batch

    size, known, is_at_periapsis = len(way), BODIES[flyby.body], flyby.impulse_at == "periapsis"
    height: Any = flyby.altitude_km if flyby.periapsis_km is None else flyby.periapsis_km - known.radius_km
    dv_km_s = 0.0 if flyby.dv_km_s is None else flyby.dv_km_s
    altitude_km, clock_angle_deg, dv = rows_of((height, flyby.clock_angle_deg, dv_km_s), size).T
    vinf, speed = way[:, None] * relative[:, 3:], length(relative[:, 3:])
    # An impulse at infinity follows the turn, so it is the first thing to undo.
    undone = np.where((way < 0) & (not is_at_periapsis), dv, 0.0)
    vinf = vinf * np.where(undone < speed, 1 - undone / speed, np.nan)[:, None]
    numbers = altitude_km + known.radius_km, np.radians(clock_angle_deg), way * (dv - undone)
    other = np.empty((size, 3))
    flyby_batch(np.full(size, known.mu_km3_s2), vinf, pole, *numbers, is_at_periapsis, other)
    arriving = np.where(way > 0, speed, length(other))
    return way[:, None] * other, Turn(arriving, altitude_km, clock_angle_deg, dv, length(relative[:, :3]))


def turn_between(flyby: Flyby, relative: Array, other: Array, pole: Array, way: Array) -> Turn:
    """The flyby that gives this other velocity relative to the body."""
    from dynamics.orbits.flyby import flyby_between_batch

    known, found, is_forward = BODIES[flyby.body], np.empty((len(way), 3)), (way > 0)[:, None]
    arriving, leaving = (
        np.where(is_forward, relative[:, 3:], other),
        np.where(is_forward, other, relative[:, 3:]),
    )
    mu_km3_s2 = np.full(len(way), known.mu_km3_s2)
    flyby_between_batch(mu_km3_s2, arriving, leaving, pole, flyby.impulse_at == "periapsis", found)
    periapsis_km, clock_rad, dv_km_s = found.T
    altitude_km = periapsis_km - known.radius_km
    return Turn(length(arriving), altitude_km, np.degrees(clock_rad), dv_km_s, length(relative[:, :3]))
