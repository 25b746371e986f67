"""One transfer in full: its adjoints, its histories and its path in space."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.low_thrust.target import nearest_allowed
from dynamics.low_thrust.trajectory import Trajectory, trace
from dynamics.low_thrust.transfer import Point, Transfer
from dynamics.orbits.elements import (
    equinoctial_rtn_axes,
    hkpq_to_classical,
    to_mean_longitude_adjoints,
    wrap_angle,
)
from optim.problem.columns import Array, Column
from optim.problem.detail import Arrows, Detail, Path, Scene, Series, Sphere
from tradespace.models.low_thrust.columns import ADJOINT_UNITS
from tradespace.models.low_thrust.evidence import judge
from tradespace.models.low_thrust.settings import TransferSettings
from tradespace.models.low_thrust.transfers import transfer_of

_ARROWS = 60
_ORBIT_POINTS = 361


def detail(settings: TransferSettings, design: Mapping[str, float]) -> Detail:
    transfer = transfer_of(settings, design)
    if np.isnan(transfer["a_km"] + transfer["target_a_km"])[0]:  # a state that is no ellipse
        return Detail()
    trajectory = trace(transfer)
    verdict, evidence = judge(settings, transfer)
    return Detail(
        evidence=evidence,
        verdict=verdict,
        numbers=tuple(_adjoints(trajectory.points)),
        time=Series(Column("time_s", unit="s", description="Time since departure"), trajectory.points.time_s),
        histories=tuple(_histories(settings, trajectory)),
        scene=_scene(transfer.view(np.recarray)[0], trajectory),
    )


def _adjoints(points: Point) -> Iterator[tuple[Column, float]]:
    if not len(points.time_s):
        return
    first, last = (Point(*np.array(points)[:, index]) for index in (0, -1))
    λh, λk, λℓ = to_mean_longitude_adjoints(
        first.h, first.k, first.L, first.lambda_h, first.lambda_k, first.lambda_L
    )
    mean = first._replace(lambda_h=λh, lambda_k=λk, lambda_L=λℓ)
    for prefix, point, description in (
        ("true", first, "At departure, in true-longitude form"),
        ("mean", mean, "At departure, in mean-longitude form"),
        ("final", last, "At the end, in true-longitude form"),
    ):
        for name, unit in ADJOINT_UNITS.items():
            yield Column(f"{prefix}_{name}", unit=unit, description=description), float(getattr(point, name))


def _histories(settings: TransferSettings, trajectory: Trajectory) -> Iterator[Series]:
    points, (radial, transverse, normal) = trajectory.points, trajectory.thrust
    e, i, _, _ = hkpq_to_classical(points.h, points.k, points.p, points.q)
    yaw = np.arctan2(radial, transverse)
    pitch = np.arctan2(normal, np.hypot(radial, transverse))

    def angle(name: str, description: str, radians: Array, shown: bool = True, wraps: bool = False) -> Series:
        column = Column(name, unit="deg", description=description)
        return Series(column, np.degrees(radians), shown, 360.0 if wraps else None)

    yield Series(Column("a_km", unit="km", description="Semi-major axis"), points.a_km)
    yield Series(Column("e", description="Eccentricity"), e)
    yield angle("i_deg", "Inclination", i)
    yield angle("yaw_deg", "Thrust in the plane, outward from the transverse direction", yaw, wraps=True)
    yield angle("pitch_deg", "Thrust out of the plane, towards the orbit's normal", pitch)
    from_f = wrap_angle(points.L + np.pi / 2 - yaw)
    yield angle("yaw_from_f_deg", "Thrust in the plane, from the f axis", from_f, shown=False, wraps=True)
    altitude = Column("altitude_km", unit="km", description="Height above the body")
    yield Series(altitude, trajectory.radius_km - settings.body.radius_km, shown=False)
    if settings.engine.mass_kg is not None:
        mass_kg = settings.engine.mass_kg * (1 - settings.engine.burn_rate_per_s * points.time_s)
        yield Series(Column("mass_kg", unit="kg", description="Mass"), mass_kg, shown=False)


def _scene(transfer: Transfer, trajectory: Trajectory) -> Scene:
    t, points = transfer, trajectory.points
    axes = equinoctial_rtn_axes(points.p, points.q, points.L)
    positions_km = (trajectory.radius_km * axes[0]).T
    thrust = np.einsum("an,acn->nc", trajectory.thrust, axes)
    # Evenly spaced in time, so that they crowd where the spacecraft lingers.
    times_s = np.linspace(0, points.time_s.max(initial=0), _ARROWS if len(thrust) else 0)
    marked = np.unique(np.searchsorted(points.time_s, times_s))
    marked = marked[np.isfinite(thrust[marked]).all(axis=1)]
    return Scene(
        unit="km",
        paths=(
            Path("departure", _ellipse_km(t.a_km, t.h, t.k, t.p, t.q), is_reference=True),
            Path("target", _target_km(t, points), is_reference=True),
            Path("transfer", positions_km),
        ),
        arrows=(Arrows("thrust", positions_km[marked], thrust[marked]),),
        spheres=(Sphere("body", float(t.radius_km)),),
    )


def _target_km(t: Transfer, points: Point) -> Array:
    """The orbit that the misses are measured to."""
    if not len(points.time_s):
        return _ellipse_km(t.target_a_km, t.target_h, t.target_k, t.target_p, t.target_q)
    return _ellipse_km(t.target_a_km, *nearest_allowed(t, Point(*np.array(points)[:, -1]))[:4])


def _ellipse_km(a_km: float, h: float, k: float, p: float, q: float) -> Array:
    L = np.linspace(0, 2 * np.pi, _ORBIT_POINTS)
    radius_km = a_km * (1 - h * h - k * k) / (1 + k * np.cos(L) + h * np.sin(L))
    return (radius_km * equinoctial_rtn_axes(p, q, L)[0]).T
