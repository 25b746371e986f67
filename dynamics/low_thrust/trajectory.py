"""One transfer in enough detail to draw or export, from the same kernels as the batches."""

from typing import NamedTuple

import numpy as np

from dynamics.low_thrust.boundary import to_state
from dynamics.low_thrust.equations import latus_ratio, primer
from dynamics.low_thrust.propagation import Array, Steps, Transfers, fly, fly_steps
from dynamics.low_thrust.transfer import TRANSFER, Point, Transfer

_POINTS_A_STEP = 12
_POINTS_A_RADIAN = 24
_STARTING_FIELDS = [name for name in Point._fields if name in (TRANSFER.names or ())]


class Trajectory(NamedTuple):
    points: Point
    radius_km: Array
    thrust: Array
    """Unit vectors with shape (3, points): radial, transverse and normal."""


def trace(transfer: Transfers, most_points: int = 40_000) -> Trajectory:
    """The path of an array's one transfer, up to where it arrives or fails.

    An averaged transfer is shown as a point that goes around its mean orbit.
    """
    record, steps = transfer.view(np.recarray)[0], fly_steps(transfer)
    points = (_go_around if record.nodes else _subdivide)(transfer, steps, most_points)
    # The last point of a failed transfer can be a hyperbola, or have no thrust direction.
    with np.errstate(all="ignore"):
        radius_km = points.a_km * (1 - points.h**2 - points.k**2) / latus_ratio(to_state(points, record))
        thrust = thrust_direction(points, record)
    underground = np.flatnonzero(radius_km < record.radius_km)
    kept = slice(underground[0] + 1 if len(underground) else None)
    return Trajectory(Point(*np.array(points)[:, kept]), radius_km[kept], thrust[:, kept])


def thrust_direction(points: Point, transfer: Transfer) -> Array:
    along = np.array(primer(to_state(points, transfer)))
    return along / np.linalg.norm(along, axis=0)


def legs_from(transfer: Transfers, starts: Point) -> Transfers:
    """The rest of an array's one transfer, from each of its points."""
    legs = np.repeat(transfer, len(starts.time_s))
    for name in _STARTING_FIELDS:
        legs[name] = getattr(starts, name)
    mass_share = 1 - legs["burn_rate_per_s"] * starts.time_s
    legs["accel_km_s2"] /= mass_share
    legs["burn_rate_per_s"] /= mass_share
    # On the way, the osculating orbit may well pass through the body.
    legs["radius_km"] = legs["adjoints_are_mean"] = 0
    return legs


def mean_points(steps: Steps, swept_rad: Array) -> Point:
    """An averaged transfer where it has swept these angles."""
    return Point(*(np.interp(swept_rad, steps.swept_rad, values) for values in steps.points))


def _subdivide(transfer: Transfers, steps: Steps, most_points: int) -> Point:
    """Adds points inside each step, by flying a batch of short transfers from its start.

    A flight with more steps than `most_points` is thinned instead.
    """
    table, count = np.array(steps.points), len(steps.swept_rad)
    parts = min(_POINTS_A_STEP, most_points // max(1, count))
    if parts < 2:
        return Point(*table[:, np.linspace(0, count - 1, min(count, most_points)).round().astype(int)])
    starts = Point(*np.repeat(table[:, :-1], parts - 1, axis=1))
    legs = legs_from(transfer, starts)
    legs["tof_s"] = np.outer(np.diff(steps.points.time_s), np.arange(1, parts) / parts).ravel()
    flights = fly(legs)
    inside = np.array(flights.end._replace(time_s=starts.time_s + legs["tof_s"]))
    table = np.hstack([table, inside[:, flights.status == 0]])
    return Point(*table[:, np.argsort(table[0], kind="stable")])


def _go_around(transfer: Transfers, steps: Steps, most_points: int) -> Point:
    if len(steps.swept_rad) < 2:
        return steps.points
    count = int(np.clip(_POINTS_A_RADIAN * steps.swept_rad[-1], min(400, most_points), most_points))
    points = mean_points(steps, np.linspace(0, steps.swept_rad[-1], count))
    # Kepler's second law shares out the time. Over whole revolutions that agrees with the averaged time, and
    # the last part of one is made up for evenly.
    w = 1 + points.k * np.cos(points.L) + points.h * np.sin(points.L)
    pace = (points.a_km * (1 - points.h**2 - points.k**2)) ** 1.5 / (w * w)
    elapsed = np.concatenate([[0.0], np.cumsum(pace[1:] + pace[:-1])])
    return points._replace(time_s=elapsed / elapsed[-1] * steps.points.time_s[-1])
