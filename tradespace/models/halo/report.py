"""The report of one halo orbit: its ephemeris, and the inspector's histories, scene and closure errors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dynamics.constants import DAY_S
from dynamics.cr3bp.equations import primary_distances, rotating_to_inertial
from dynamics.cr3bp.halo import HIT_BODY, OK, HaloOrbits, HaloParameters, halo_orbits
from dynamics.cr3bp.richardson import Richardson
from dynamics.cr3bp.state_transition import AZ, STABILITY
from optim.problem.columns import Array, Column
from optim.problem.detail import Detail, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris
from tradespace.models.halo.columns import STATE

_FRAME_REMARK = (
    "These states are of the circular restricted three-body problem, from the smaller body. The axes do not "
    "turn: at time 0, x points away from the larger body and z along the pair's angular momentum. They are "
    "not tied to the stars, nor to where the bodies are at the epoch."
)
_MAX_SERIES_AMPLITUDE = 0.6
"""Richardson's orbit is drawn only if its amplitudes in x and z are below this, in units of γ."""
_CLOSURE_ERRORS = (
    Column("closure_km", unit="km", description="The position error after one revolution", log=True),
    Column("closure_m_s", unit="m/s", description="The velocity error after one revolution", log=True),
    Column("closure_twice_km", unit="km", description="The position error after two revolutions", log=True),
    Column("jacobi_drift", description="The Jacobi constant's change in two revolutions", log=True),
)
_SYSTEM_NUMBERS = (
    Column("point_x_km", unit="km", description="The libration point, from the smaller primary"),
    Column("length_unit_km", unit="km", description="The rotating frame's unit of length"),
    Column("time_unit_s", unit="s", description="The rotating frame's unit of time"),
)


def ephemeris(settings: HaloParameters, size: float) -> Ephemeris:
    """Returns one revolution from the phase, on inertial axes, cut short where the orbit enters a body."""
    orbit = halo_orbits(settings, size)
    primaries, times, states = orbit.primaries, np.empty(0), np.empty((0, 6))
    if orbit.status[0] in (OK, HIT_BODY):
        times, states = orbit.sample_revolution(settings.phase_deg / 360)
    has_ended = primaries.is_inside(*primary_distances(states)) | np.isnan(states[:, 0])
    is_kept = ~np.logical_or.accumulate(has_ended)
    times, states = times[is_kept], states[is_kept]
    rotating = (replace(each, name=f"rotating_{each.name}", description="") for each in STATE)
    return Ephemeris(
        primaries.smaller_name,
        settings.epoch,
        times * primaries.time_unit_s,
        primaries.dimensional(rotating_to_inertial(states, times)),
        extra_columns=tuple(zip(rotating, primaries.dimensional(states).T.copy(), strict=True)),
        remarks=(_FRAME_REMARK,),
        frame="CR3BP_INERTIAL",
    )


def detail(settings: HaloParameters, size: float) -> Detail:
    orbit = halo_orbits(settings, size)
    if orbit.status[0] not in (OK, HIT_BODY):
        return Detail()
    mass_ratio, length_km, time_s = orbit.primaries[:3]
    times, states = orbit.sample_revolution(settings.phase_deg / 360)
    states_km, errors = orbit.primaries.dimensional(states), orbit.closure_errors()
    series = Richardson(mass_ratio, settings.point_number)
    numbers = series.point_x * length_km, length_km, float(time_s)
    time = Column("time_days", unit="days", description="Time since the phase")
    return Detail(
        numbers=tuple(zip(_SYSTEM_NUMBERS, numbers, strict=True)),
        evidence=tuple(zip(_CLOSURE_ERRORS, errors, strict=True)),
        verdict=_verdict(orbit, errors[2]),
        time=Series(time, times * time_s / DAY_S),
        histories=tuple(_histories(states_km)),
        scene=_scene(settings, orbit, series, states_km[:, :3]),
    )


def _verdict(orbit: HaloOrbits, error_km: float) -> str:
    closure = f"After two revolutions the orbit is {error_km:.2g} km from its start."
    index, growth = orbit.tables[0, STABILITY, 0], "It is stable."
    if index > 1:
        growth = f"An error grows {index + np.sqrt(index**2 - 1):.4g}-fold in each revolution."
    return f"{closure} {growth}" + (" It passes through a body." if orbit.status[0] == HIT_BODY else "")


def _histories(states_km: Array) -> Iterator[Series]:
    for axis, values in zip("xyz", states_km.T, strict=False):
        yield Series(Column(f"{axis}_km", unit="km", description="From the smaller body, rotating"), values)
    distance_km, speed_km_s = np.linalg.norm(states_km.reshape(-1, 2, 3), axis=2).T
    yield Series(Column("distance_km", unit="km", description="From the smaller body's centre"), distance_km)
    yield Series(Column("speed_km_s", unit="km/s", description="In the rotating frame"), speed_km_s)


def _scene(settings: HaloParameters, orbit: HaloOrbits, series: Richardson, path_km: Array) -> Scene:
    """Draws the orbit with the primary that its family approaches: the smaller or, about L3, the larger."""
    primaries = orbit.primaries
    name, radius_km, x_km = primaries.smaller_name or "smaller body", primaries.smaller_radius_km, 0.0
    if settings.point == "L3":
        name = settings.system.split("-")[0] if primaries.smaller_name else "larger body"
        radius_km, x_km = primaries.larger_radius_km, -primaries.length_unit_km
    point, body = (series.point_x * primaries.length_unit_km, 0.0, 0.0), (x_km, 0.0, 0.0)
    # The view is fitted to the paths alone, so this line keeps the body and the point in view.
    axis = Path("line of the bodies", np.array([body, point]), is_reference=True)
    points = np.vstack([path_km, axis.points])
    x, y, z = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
    marks = Mark(settings.point, point), Mark("phase", tuple(path_km[0].tolist()))
    return Scene(
        unit="km",
        paths=(axis, *_richardson_path(series, orbit), Path("halo", path_km)),
        spheres=(Sphere(name.capitalize(), radius_km, body),) if radius_km else (),
        marks=marks if radius_km else (*marks, Mark(name.capitalize(), body)),
        centre=(x, y, z),
    )


def _richardson_path(series: Richardson, orbit: HaloOrbits) -> Iterator[Path]:
    """Yields Richardson's orbit of the same greatest z, if the series holds at that size."""
    az = (max_z := orbit.tables[0, AZ, 0]) / series.gamma
    if az < _MAX_SERIES_AMPLITUDE and series.ax(az) < _MAX_SERIES_AMPLITUDE and orbit.branches[0] == 1:
        states = series.states(series.az_for_height(max_z), np.linspace(0, 1, 121))
        points_km = states[:, :3] * [1, 1, orbit.z_sign] * orbit.primaries.length_unit_km
        yield Path("Richardson", points_km, is_reference=True)
