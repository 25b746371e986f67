"""Dense output of one transfer, to draw or to export, from the same kernels that propagate the batches.

The points inside a step of an exact transfer are not interpolated. They are the ends of a batch of short
transfers that start where the step does. An averaged transfer is shown as a point on its mean orbit.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import latus_ratio, primer_vector, to_reduced
from dynamics.low_thrust.propagation import TransferSteps, propagate_steps, propagate_transfers
from dynamics.low_thrust.transfer import Transfer, TransferPoint, Transfers, first_record
from dynamics.orbits.elements import equinoctial_rtn_axes, equinoctial_to_cartesian, wrap_angle

DRAWN_POINTS, EXPORTED_POINTS = 40_000, 2_000_000
"""A trajectory has at most this many points when it is drawn, and when it is exported or steered by."""

_POINTS_PER_STEP, _POINTS_PER_RADIAN = 12, 24
_MIN_EVEN_POINTS, _EVEN_SPACING_RAD = 100, 0.03


class SolarHistory(NamedTuple):
    """Holds what a trajectory on solar power has besides the rest, with a value for each point."""

    piece: Array
    """This is the piece of the engine's curve, or 0 in a coast. Each change has two points at one time."""
    sun_distance_au: Array
    availability: Array
    """The engine gives this fraction of its curve's thrust. It is below 1 only on the starting ramp."""
    dv_km_s: Array


class TransferTrajectory(NamedTuple):
    points: TransferPoint
    radius_km: Array
    thrust_rtn: Array
    """The thrust's unit vectors have shape (3, points), in the radial, transverse and normal axes. In a coast
    they follow the primer vector all the same."""
    mass_fraction: Array
    throttle: Array
    in_shadow: Array
    """These two are 0 or 1. Where either changes there are two points at one time, before and after."""
    switching: Array
    """This is the switching function, which is NaN for a transfer of least time."""
    solar: SolarHistory | None = None

    def take(self, rows: Rows | slice) -> "TransferTrajectory":
        solar = self.solar and SolarHistory(*(values[rows] for values in self.solar))
        arrays: Any = (values[..., rows] for values in self[1:-1])
        return TransferTrajectory(self.points.take(rows), *arrays)._replace(solar=solar)

    def arcs(self) -> list[slice]:
        """Returns the points of each stretch in which the throttle, the shadow and the engine's law hold."""
        changes = (
            np.flatnonzero(np.diff((self.solar.piece if self.solar else self.throttle) - self.in_shadow)) + 1
        )
        return [slice(*ends) for ends in pairwise([0, *changes.tolist(), len(self.throttle)])]

    def states(self, mu_km3_s2: float) -> Array:
        """Returns the position in km and the velocity in km/s, with shape (points, 6)."""
        return np.concatenate(equinoctial_to_cartesian(mu_km3_s2, *self.points[1:7])).T

    def inertial_vectors(self) -> tuple[Array, Array]:
        """Returns the position in km and the thrust's unit vector, each with shape (points, 3)."""
        axes = equinoctial_rtn_axes(self.points.p, self.points.q, self.points.L)
        return (self.radius_km * axes[0]).T, np.einsum("an,acn->nc", self.thrust_rtn, axes)

    def thrust_angles_rad(self) -> tuple[Array, Array, Array]:
        """Returns the yaw outward from the transverse direction, the pitch, and the yaw from the f axis.

        Yaw is in the orbit's plane, and pitch is out of it, towards the normal.
        """
        radial, transverse, normal = self.thrust_rtn
        yaw = np.arctan2(radial, transverse)
        return (
            yaw,
            np.arctan2(normal, np.hypot(radial, transverse)),
            wrap_angle(self.points.L + np.pi / 2 - yaw),
        )


def dense_trajectory(transfer: Transfers, max_points: int = DRAWN_POINTS) -> TransferTrajectory:
    """Returns the path and the thrust history of a single transfer, up to where it arrives or fails."""
    t, steps = first_record(transfer), propagate_steps(transfer)
    points = (
        _mean_orbit_path(steps, max_points) if t.averaging_nodes else _subdivide(transfer, steps, max_points)
    )
    # The last point of a failed transfer can be on a hyperbola, or have no thrust direction.
    with np.errstate(all="ignore"):
        radius_km = points.a_km * (1 - points.h**2 - points.k**2) / latus_ratio(to_reduced(points, t))
        mass_fraction, ones = 1 - t.burn_rate_per_s * points.time_s, np.ones_like(radius_km)
        thrust_rtn = thrust_direction(points, t)
        trajectory = TransferTrajectory(
            points, radius_km, thrust_rtn, mass_fraction, ones, 0 * ones, np.nan * ones
        )
    inside_body = np.flatnonzero(radius_km < t.radius_km)
    return trajectory.take(slice(inside_body[0] + 1 if len(inside_body) else None))


def thrust_direction(points: TransferPoint, t: Transfer) -> Array:
    """Returns the unit primer vectors in the radial, transverse and normal axes, with shape (3, points)."""
    primer = np.array(primer_vector(to_reduced(points, t)))
    return primer / np.linalg.norm(primer, axis=0)


def restart_from(transfer: Transfers, starts: TransferPoint) -> Transfers:
    """Returns a batch that continues a single transfer from each of these points, with time reset to 0."""
    legs = np.repeat(transfer, len(starts.time_s))
    for name in TransferPoint._fields[1:]:
        legs[name] = getattr(starts, name)
    mass_fraction = 1 - legs["burn_rate_per_s"] * starts.time_s
    legs["accel_km_s2"] /= mass_fraction
    legs["burn_rate_per_s"] /= mass_fraction
    # The body has no radius here, since an osculating orbit on the way may well pass through it.
    legs["radius_km"] = legs["adjoints_are_mean"] = 0
    return legs


def interpolate_averaged(steps: TransferSteps, swept_rad: Array) -> TransferPoint:
    """Returns the points at which an averaged transfer has swept these angles, by linear interpolation."""
    return TransferPoint(*(np.interp(swept_rad, steps.swept_rad, values) for values in steps.points))


def thinned_rows(count: int, max_count: int) -> Rows:
    """Returns at most `max_count` of `count` indices, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, max_count)).round().astype(int)


def evenly_spaced_rows(time_s: Array, states: Array) -> Rows:
    """Selects finite states that are evenly spaced in the integral of speed over radius.

    The integrator's steps can differ a millionfold, which would ruin an interpolation of the states.
    """
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    if len(rows) < 2:
        return rows
    radius_km, speed_km_s = (np.linalg.norm(part, axis=1) for part in np.hsplit(states[rows], 2))
    phase_rad = np.cumsum(np.diff(time_s[rows], prepend=0) * speed_km_s / radius_km)
    count = int(np.clip(phase_rad[-1] / _EVEN_SPACING_RAD, _MIN_EVEN_POINTS, EXPORTED_POINTS))
    places = np.interp(np.linspace(0, phase_rad[-1], count), phase_rad, np.arange(len(rows)))
    return rows[np.unique(np.rint(places).astype(np.int64))]


def ellipse_positions_km(a_km: float, h: float, k: float, p: float, q: float) -> Array:
    """Returns an orbit's positions at each degree of true longitude, with shape (361, 3)."""
    L = np.linspace(0, 2 * np.pi, 361)
    radius_km = a_km * (1 - h * h - k * k) / (1 + k * np.cos(L) + h * np.sin(L))
    return (radius_km * equinoctial_rtn_axes(p, q, L)[0]).T


def _subdivide(transfer: Transfers, steps: TransferSteps, max_points: int) -> TransferPoint:
    """Adds points inside each step of an exact transfer, or thins the steps if there are too many."""
    count = len(steps.swept_rad)
    parts = min(_POINTS_PER_STEP, max_points // max(1, count))
    if parts < 2:
        return steps.points.take(thinned_rows(count, max_points))
    starts = steps.points.take(np.repeat(np.arange(count - 1), parts - 1))
    legs = restart_from(transfer, starts)
    legs["tof_s"] = np.outer(np.diff(steps.points.time_s), np.arange(1, parts) / parts).ravel()
    status, _, ends = propagate_transfers(legs)
    inner = ends._replace(time_s=starts.time_s + legs["tof_s"]).take(status == 0)
    points = TransferPoint(*np.hstack([steps.points, inner]))
    return points.take(np.argsort(points.time_s, kind="stable"))


def _mean_orbit_path(steps: TransferSteps, max_points: int) -> TransferPoint:
    """Returns points that go around the mean orbit of an averaged transfer."""
    if len(steps.swept_rad) < 2:
        return steps.points
    count = int(np.clip(_POINTS_PER_RADIAN * steps.swept_rad[-1], min(400, max_points), max_points))
    points = interpolate_averaged(steps, np.linspace(0, steps.swept_rad[-1], count))
    # Kepler's second law distributes the time. Over whole revolutions that agrees with the averaged time, and
    # the discrepancy of the last partial revolution is spread evenly.
    w = 1 + points.k * np.cos(points.L) + points.h * np.sin(points.L)
    time_per_angle = (points.a_km * (1 - points.h**2 - points.k**2)) ** 1.5 / (w * w)
    elapsed = np.concatenate([[0.0], np.cumsum(time_per_angle[1:] + time_per_angle[:-1])])
    return points._replace(time_s=elapsed / elapsed[-1] * steps.points.time_s[-1])
