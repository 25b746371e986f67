"""One transfer as states in time, with its elements, mass and thrust direction."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.low_thrust.trajectory import trace
from dynamics.low_thrust.transfer import Point
from dynamics.orbits.elements import (
    equinoctial_rtn_axes,
    equinoctial_to_cartesian,
    hkpq_to_classical,
    wrap_angle,
)
from optim.problem.columns import Array, Column, Rows
from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import transfer_of

_MOST_POINTS = 2_000_000
_LEAST_POINTS = 100
_STEP_RAD = 0.03
_AVERAGED = (
    "This transfer is averaged. Its elements are mean ones, and its place on the orbit is only a sketch. "
    "Make the design exact for states that can be flown."
)


def ephemeris(settings: TransferSettings, design: Mapping[str, float]) -> Ephemeris:
    transfer = transfer_of(settings, design)
    trajectory = trace(transfer, _MOST_POINTS)
    with np.errstate(all="ignore"):  # the end of a transfer that fails may be no ellipse
        states = np.concatenate(equinoctial_to_cartesian(settings.body.mu_km3_s2, *trajectory.points[1:7])).T
        rows = _evenly(trajectory.points.time_s, states)
        points = Point(*np.array(trajectory.points)[:, rows])
        more = (*_elements(points), *_mass(settings, points), *_thrust(trajectory.thrust[:, rows], points))
    remarks = (_AVERAGED,) if transfer["nodes"][0] else ()
    return Ephemeris(settings.body.known_as, settings.epoch, points.time_s, states[rows], more, remarks)


def _evenly(time_s: Array, states: Array) -> Rows:
    """The rows to keep. Steps can differ a millionfold, which would ruin an interpolation."""
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    if len(rows) < 2:
        return rows
    radius_km, speed_km_s = (np.linalg.norm(part, axis=1) for part in np.hsplit(states[rows], 2))
    phase_rad = np.cumsum(np.diff(time_s[rows], prepend=0) * speed_km_s / radius_km)
    wanted_rad = np.linspace(
        0, phase_rad[-1], int(np.clip(phase_rad[-1] / _STEP_RAD, _LEAST_POINTS, _MOST_POINTS))
    )
    return rows[np.unique(np.rint(np.interp(wanted_rad, phase_rad, np.arange(len(rows)))).astype(np.int64))]


def _elements(points: Point) -> Iterator[tuple[Column, Array]]:
    e, i, raan, argp = hkpq_to_classical(points.h, points.k, points.p, points.q)
    yield Column("a_km", unit="km"), points.a_km
    yield Column("e"), e
    angles = {"i": i, "raan": raan, "argp": argp, "true_anomaly": wrap_angle(points.L - raan - argp)}
    for name, radians in angles.items():
        yield Column(f"{name}_deg", unit="deg"), np.degrees(radians)


def _mass(settings: TransferSettings, points: Point) -> Iterator[tuple[Column, Array]]:
    if (mass_kg := settings.engine.mass_kg) is not None:
        yield Column("mass_kg", unit="kg"), mass_kg * (1 - settings.engine.burn_rate_per_s * points.time_s)


def _thrust(local: Array, points: Point) -> Iterator[tuple[Column, Array]]:
    """A unit vector, in the inertial frame and then along the radial, transverse and normal axes."""
    inertial = np.einsum("an,acn->cn", local, equinoctial_rtn_axes(points.p, points.q, points.L))
    for axis, values in zip("xyzrtn", [*inertial, *local], strict=True):
        yield Column(f"thrust_{axis}"), values
