"""A low-thrust design in space: its burns and coasts, its thrust, and the orbits at its two ends."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynamics.constants import AU_KM
from dynamics.environment.named_bodies import BodyEnd
from dynamics.environment.time_scales import epoch_j2000_s, j2000_to_unix_s
from dynamics.low_thrust.formulation import Formulation
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.trajectory import TransferTrajectory, ellipse_positions_km
from dynamics.low_thrust.transfer import Transfers, first_record
from dynamics.orbits.conic_points import orbit_points
from optim.problem.columns import Array, Column, Mask, Rows
from optim.problem.detail import Arrows, Mark, Path, Scene, Sphere, Tone
from tradespace.models.low_thrust.report.histories import (
    MAX_DRAWN_REVOLUTIONS,
    has_switches,
    revolution_numbers,
)

_ARROWS, _INTERPLANETARY_ARROWS = 60, 20
_ORBIT_EXTENT = 1.5
"""A body's orbit is drawn out to this many times the transfer's own greatest distance."""


def scene(formulation: Formulation, transfer: Transfers, trajectory: TransferTrajectory) -> Scene:
    """Returns the transfer in space. One between bodies about the Sun is in au, and seen from the north."""
    settings, (positions_km, thrust) = formulation.parameters, trajectory.inertial_vectors()
    paths, is_drawn = [Path("transfer", positions_km)], np.ones(len(thrust), bool)
    if has_switches(settings):
        revolution = revolution_numbers(trajectory)
        stride = math.ceil((last := revolution.max(initial=0)) / MAX_DRAWN_REVOLUTIONS) or 1
        is_drawn = (revolution % stride == 0) | (revolution == last)
        # One faint arc would be taken for a body's orbit, whereas many dashed ones would hide the burns.
        coast_tone: Tone = "dashed" if settings.is_interplanetary else "faint"
        paths = list(_switched_paths(trajectory, positions_km, is_drawn, stride, coast_tone))
    is_thrusting = is_drawn & (trajectory.throttle > 0) & np.isfinite(thrust).all(axis=1)
    rows = _arrow_rows(
        trajectory, is_thrusting, _INTERPLANETARY_ARROWS if settings.is_interplanetary else _ARROWS
    )
    orbits, marks = _ends(formulation, transfer, trajectory)
    is_about_sun = settings.has_moving_end and settings.is_heliocentric
    unit, unit_km = ("au", AU_KM) if is_about_sun else ("km", 1.0)
    centre = (settings.has_moving_end and settings.centre_name) or "body"
    return Scene(
        unit=unit,
        paths=tuple(replace(each, points=each.points / unit_km) for each in (*orbits, *paths)),
        arrows=(Arrows("thrust", positions_km[rows] / unit_km, thrust[rows]),),
        spheres=(Sphere(centre, float(first_record(transfer).radius_km) / unit_km),),
        marks=tuple(Mark(name, tuple((point / unit_km).tolist())) for name, point in marks),
        is_seen_from_above=is_about_sun,
    )


def _arrow_rows(trajectory: TransferTrajectory, is_thrusting: Mask, how_many: int) -> Rows:
    """Spaces the arrows evenly in time, so that they crowd where the spacecraft is slow."""
    rows = np.flatnonzero(is_thrusting)
    elapsed_s = np.cumsum(np.diff(trajectory.points.time_s, prepend=0)[rows])
    times_s = np.linspace(0, elapsed_s.max(initial=0), how_many if len(rows) else 0)
    return rows[np.unique(np.searchsorted(elapsed_s, times_s))]


def _ends(
    formulation: Formulation, transfer: Transfers, trajectory: TransferTrajectory
) -> tuple[list[Path], list[tuple[str, Array]]]:
    """Returns the orbits of the departure and the target, and the name and position in km of each body."""
    settings, t, orbits, marks = formulation.parameters, first_record(transfer), [], []
    for key, event, time_s in (("departure", "depart", 0.0), ("target", "arrive", float(t.tof_s))):
        name, end = key, getattr(settings, key)
        if isinstance(end, BodyEnd):
            name, state = str(end.body), settings.states_of(end, time_s)
            limit_km = _ORBIT_EXTENT * max(np.nanmax(trajectory.radius_km, initial=0), math.hypot(*state[:3]))
            points_km = orbit_points(t.mu_km3_s2, state, limit_km)
            if np.isfinite(state).all():
                marks.append((f"{event} {name}\n{_date(settings, time_s)}", state[:3]))
        elif key == "departure":
            points_km = ellipse_positions_km(t.a_km, t.h, t.k, t.p, t.q)
        elif getattr(end, "c3_km2_s2", None) is None:
            points_km = _target_ellipse_km(formulation, transfer, trajectory)
        else:
            continue
        orbits.append(Path(name, points_km, is_reference=True))
    return orbits, marks


def _target_ellipse_km(
    formulation: Formulation, transfer: Transfers, trajectory: TransferTrajectory
) -> Array:
    """Returns points on the orbit to which the misses are measured."""
    t = first_record(transfer)
    target = [t.target_a_km, t.target_h, t.target_k, t.target_p, t.target_q]
    states = trajectory.states(t.mu_km3_s2)
    for state in states[np.isfinite(states).all(axis=1)][-1:]:
        nearest = formulation.final_and_target_elements(transfer, t.mu_km3_s2, state)[1][:5]
        target = nearest if math.hypot(*nearest[1:3]) < 1 else target
    return ellipse_positions_km(*target)


def _date(settings: TransferParameters, time_s: float) -> str:
    unix_s = float(j2000_to_unix_s(epoch_j2000_s(settings.epoch) + time_s))
    return Column("date", kind="date").show(unix_s).split()[0]


def _switched_paths(
    trajectory: TransferTrajectory, positions_km: Array, is_drawn: Mask, stride: int, coast_tone: Tone
) -> Iterator[Path]:
    is_coasting = (trajectory.throttle == 0) & (trajectory.in_shadow == 0)
    burn = "burn" if stride == 1 else f"burn (1 revolution in {stride})"
    kinds: tuple[tuple[str, Mask, Tone], ...] = (
        (burn, trajectory.throttle > 0, "plain"),
        ("coast", is_coasting, coast_tone),
        ("shadow", trajectory.in_shadow > 0, "dark"),
    )
    for name, is_kind, tone in kinds:
        if len(rows := np.flatnonzero(is_kind & is_drawn)):
            # A row of NaN breaks the line between two arcs.
            yield Path(
                name,
                np.insert(positions_km[rows], np.flatnonzero(np.diff(rows) > 1) + 1, np.nan, axis=0),
                tone=tone,
            )
