"""Impulsive manoeuvres over a batch: given impulses, Lambert manoeuvres, and flybys.

Every array has a row for each design. `states` has shape (n, 6), in km and km/s. `time_sign`, shape (n,), is
1 where a design is propagated forward, and −1 where it is propagated backward and so undoes the manoeuvre.
`pole`, shape (n, 3), is the z axis to which "prograde" and clock angles refer. A manoeuvre that is impossible
gives NaN. The kernels are imported where they are used, since many missions do not need them.
"""

from typing import Any, NamedTuple, get_args

import numpy as np

from dynamics.arrays import Array
from dynamics.environment.bodies import BODIES
from dynamics.mission.frames import broadcast_rows
from dynamics.mission.parameters import FlybyManoeuvre, LambertCriterion, LambertManoeuvre
from dynamics.vectors import row_norm

_LAMBERT_DIRECTIONS = {"prograde": 1, "retrograde": -1, "either": 0}


class FlybyGeometry(NamedTuple):
    """The numbers of a flyby, in forward time. Each has shape (n,)."""

    vinf_km_s: Array
    """The excess speed is that of the incoming asymptote."""
    altitude_km: Array
    clock_angle_deg: Array
    dv_km_s: Array
    offset_km: Array
    """The flyby is modelled at the body's centre, and the spacecraft is really this far from there."""


def _unit(vectors: Array) -> Array:
    return vectors / row_norm(vectors)[:, None]


def apply_impulse(frame: str, dv_km_s: Array, states: Array, time_sign: Array) -> Array:
    """Returns the velocity on the other side of an impulse, whose components `dv_km_s` have shape (n, 3).

    `frame` is "inertial", "rtn" or "velocity". Local axes are those just before the impulse in forward time.
    A backward segment knows only the state after the impulse, so it recovers those axes in closed form.
    """
    position, velocity = np.hsplit(states, 2)
    if frame == "inertial":
        return velocity + time_sign[:, None] * dv_km_s
    x, y, z = dv_km_s.T[:, :, None]
    radial, normal = _unit(position), _unit(np.cross(position, velocity))
    x_axis = radial if frame == "rtn" else _unit(velocity)
    after = velocity + x * x_axis + y * np.cross(normal, x_axis) + z * normal
    if (time_sign > 0).all():
        return after
    # The normal component rotated the orbit's plane about the radius. Rotating it back gives the old normal.
    transverse = np.cross(normal, radial)
    sine = z / (velocity * transverse).sum(axis=1, keepdims=True)
    normal = np.sqrt(1 - sine**2) * normal + sine * transverse
    in_plane = velocity - z * normal
    if frame == "rtn":
        before = in_plane - x * radial - y * np.cross(normal, radial)
    else:
        # Along the old velocity, `in_plane` has the old speed plus x. Across it, `in_plane` has y.
        squared_speed = (in_plane * in_plane).sum(axis=1, keepdims=True)
        along = np.sqrt(squared_speed - y**2)
        before = (along - x) * (along * in_plane - y * np.cross(normal, in_plane)) / squared_speed
        before = np.where(along > x, before, np.nan)
    is_possible = (np.cross(position, before) * normal).sum(axis=1) > 0
    return np.where((time_sign > 0)[:, None], after, np.where(is_possible[:, None], before, np.nan))


def apply_lambert(
    lambert: LambertManoeuvre, mu_km3_s2: Any, states: Array, target: Array, duration_s: Array, pole: Array
) -> Array:
    """Returns the departure velocity of the conic that reaches `target`, shape (n, 6), in a signed duration.

    A backward arc is solved as a forward one with every velocity reversed, and so about the opposite pole.
    """
    from dynamics.orbits.lambert import best_lambert_batch

    n, sign = len(states), np.where(duration_s < 0, -1.0, 1.0)[:, None]
    vectors = (states[:, :3], target[:, :3], sign * pole, sign * states[:, 3:], sign * target[:, 3:])
    max_revolutions = lambert.revolutions if lambert.max_revolutions is None else lambert.max_revolutions
    integers = (lambert.revolutions, max_revolutions, _LAMBERT_DIRECTIONS[lambert.direction])
    status, departure = np.empty(n, np.int64), np.empty((n, 3))
    arguments: list[Any] = [
        np.full(n, mu_km3_s2, np.float64),
        *(np.array(each, order="C") for each in vectors),
        np.abs(duration_s),
        *(np.full(n, each).astype(np.int64) for each in integers),
        get_args(LambertCriterion).index(lambert.select),
        True,
        status,
        departure,
        *(np.empty((n, 3)), np.empty(n, np.int64), np.empty(n, bool), np.empty(n, bool)),
    ]
    best_lambert_batch(*arguments)
    return np.where(status[:, None] == 0, sign * departure, np.nan)


def apply_flyby(
    flyby: FlybyManoeuvre, relative_states: Array, pole: Array, time_sign: Array
) -> tuple[Array, FlybyGeometry]:
    """Returns the v∞ on the other side of a given flyby, and the flyby's numbers.

    `relative_states` are about the flyby's body. In backward propagation, the clock angle is about the
    asymptote that is known, which is the outgoing one, reversed.
    """
    from dynamics.orbits.flyby import flyby_batch

    n, body, is_at_periapsis = len(time_sign), BODIES[flyby.body], flyby.impulse_at == "periapsis"
    altitude = flyby.altitude_km if flyby.periapsis_km is None else flyby.periapsis_km - body.radius_km
    numbers = altitude, flyby.clock_angle_deg, 0.0 if flyby.dv_km_s is None else flyby.dv_km_s
    altitude_km, clock_angle_deg, dv_km_s = broadcast_rows(numbers, n).T
    offset_km, speed_km_s = row_norm(relative_states[:, :3]), row_norm(relative_states[:, 3:])
    # An impulse at infinity follows the turn, so backward propagation undoes that impulse first.
    undone_km_s = np.where((time_sign < 0) & (not is_at_periapsis), dv_km_s, 0.0)
    shrink = np.where(undone_km_s < speed_km_s, 1 - undone_km_s / speed_km_s, np.nan)
    vinf, other_vinf = time_sign[:, None] * relative_states[:, 3:] * shrink[:, None], np.empty((n, 3))
    turn = altitude_km + body.radius_km, np.radians(clock_angle_deg), time_sign * (dv_km_s - undone_km_s)
    flyby_batch(np.full(n, body.mu_km3_s2), vinf, pole, *turn, is_at_periapsis, other_vinf)
    vinf_in_km_s = np.where(time_sign > 0, speed_km_s, row_norm(other_vinf))
    geometry = FlybyGeometry(vinf_in_km_s, altitude_km, clock_angle_deg, dv_km_s, offset_km)
    return time_sign[:, None] * other_vinf, geometry


def solve_flyby(
    flyby: FlybyManoeuvre, relative_states: Array, other_vinf: Array, pole: Array, time_sign: Array
) -> FlybyGeometry:
    """Returns the flyby that changes the velocity of `relative_states` into `other_vinf`, shape (n, 3)."""
    from dynamics.orbits.flyby import flyby_between_batch

    n, body, is_forward = len(time_sign), BODIES[flyby.body], (time_sign > 0)[:, None]
    vinf_in = np.where(is_forward, relative_states[:, 3:], other_vinf)
    vinf_out = np.where(is_forward, other_vinf, relative_states[:, 3:])
    mu_km3_s2, solution = np.full(n, body.mu_km3_s2), np.empty((n, 3))
    flyby_between_batch(mu_km3_s2, vinf_in, vinf_out, pole, flyby.impulse_at == "periapsis", solution)
    periapsis_km, clock_angle_rad, dv_km_s = solution.T
    altitude_km, offset_km = periapsis_km - body.radius_km, row_norm(relative_states[:, :3])
    return FlybyGeometry(row_norm(vinf_in), altitude_km, np.degrees(clock_angle_rad), dv_km_s, offset_km)
