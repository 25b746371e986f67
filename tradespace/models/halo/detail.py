"""One halo in full: its path in the rotating frame, its histories, and how well it closes."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.cr3bp.equations import fly, jacobi, libration_point
from dynamics.cr3bp.halo import HITS, HaloOrbits, HaloParameters, halo_orbits
from dynamics.cr3bp.richardson import Richardson
from dynamics.cr3bp.state_transition import AZ, PERIOD, STABILITY
from optim.problem.columns import OK, Array, Column
from optim.problem.detail import Detail, Mark, Path, Scene, Series, Sphere

_SERIES_REACH = 0.6
"""The largest amplitude, in x or z and in units of γ, at which Richardson's orbit is worth drawing."""
_MISSES = (
    Column("closure_km", unit="km", description="The miss of its start after one revolution", log=True),
    Column("closure_m_s", unit="m/s", description="The same miss in velocity", log=True),
    Column("closure_twice_km", unit="km", description="The miss after two revolutions", log=True),
    Column("jacobi_drift", description="The Jacobi constant's change in two revolutions", log=True),
)


def detail(settings: HaloParameters, design: Mapping[str, float]) -> Detail:
    orbits = halo_orbits(settings, design[settings.sized_by])
    if orbits.status[0] not in (OK, HITS):
        return Detail()
    times, states = orbits.revolution(settings.phase_deg / 360)
    states_km, misses = orbits.primaries.in_km(states), _misses(orbits)
    time = Column("time_days", unit="days", description="Time since the phase")
    return Detail(
        numbers=tuple(_numbers(settings, orbits)),
        evidence=tuple(zip(_MISSES, misses, strict=True)),
        verdict=_verdict(orbits, misses[2]),
        time=Series(time, times * orbits.primaries.time_unit_s / DAY_S),
        histories=tuple(_histories(states_km)),
        scene=_scene(settings, orbits, states_km[:, :3]),
    )


def _misses(orbits: HaloOrbits) -> list[float]:
    """Flown straight through, with no use of the symmetry that the correction relies on."""
    mu, first = orbits.primaries.mass_ratio, orbits.states(0.0)
    flown = fly(mu, first, orbits.sheets[0, PERIOD, 0] * np.array([1.0, 2.0]))
    (once_km, once_km_s), (twice_km, _) = np.linalg.norm(
        orbits.primaries.in_km(flown - first).reshape(2, 2, 3), axis=2
    )
    drift = abs(jacobi(mu, flown[1]) - jacobi(mu, first[0]))
    return [float(each) for each in (once_km, 1000 * once_km_s, twice_km, drift)]


def _verdict(orbits: HaloOrbits, miss_km: float) -> str:
    index = orbits.sheets[0, STABILITY, 0]
    growth = (
        f"An error grows {index + np.sqrt(index**2 - 1):.4g}-fold in each." if index > 1 else "It is stable."
    )
    closure = f"Flown for two revolutions, it ends {miss_km:.2g} km from its start. {growth}"
    return closure + " It passes through a body." * int(orbits.status[0] == HITS)


def _numbers(settings: HaloParameters, orbits: HaloOrbits) -> Iterator[tuple[Column, float]]:
    primaries = orbits.primaries
    point_km = libration_point(primaries.mass_ratio, settings.point_number)[0] * primaries.length_unit_km
    yield Column("point_x_km", unit="km", description="The libration point, from the smaller body"), point_km
    yield (
        Column("length_unit_km", unit="km", description="The rotating frame's unit of length"),
        primaries.length_unit_km,
    )
    yield (
        Column("time_unit_s", unit="s", description="The rotating frame's unit of time"),
        float(primaries.time_unit_s),
    )


def _histories(states_km: Array) -> Iterator[Series]:
    for axis, values in zip("xyz", states_km.T, strict=False):
        yield Series(Column(f"{axis}_km", unit="km", description="From the smaller body, rotating"), values)
    distance_km, speed_km_s = np.linalg.norm(states_km.reshape(-1, 2, 3), axis=2).T
    yield Series(Column("distance_km", unit="km", description="From the smaller body's centre"), distance_km)
    yield Series(Column("speed_km_s", unit="km/s", description="In the rotating frame"), speed_km_s)


def _scene(settings: HaloParameters, orbits: HaloOrbits, path_km: Array) -> Scene:
    """With the body that the family closes in on: the smaller or, about L3, the larger."""
    primaries, series = orbits.primaries, Richardson(orbits.primaries.mass_ratio, settings.point_number)
    name, radius_km, x_km = (
        (primaries.smaller or "smaller body").capitalize(),
        primaries.smaller_radius_km,
        0.0,
    )
    if settings.point == "L3":
        name = settings.system.split("-")[0].capitalize() if primaries.smaller else "Larger body"
        radius_km, x_km = primaries.larger_radius_km, -primaries.length_unit_km
    point, body = (series.centre * primaries.length_unit_km, 0.0, 0.0), (x_km, 0.0, 0.0)
    # The view takes in only the paths, so this line keeps the body and the point in it.
    axis = Path("line of the bodies", np.array([body, point]), is_reference=True)
    whole = np.vstack([path_km, axis.points])
    x, y, z = ((whole.min(axis=0) + whole.max(axis=0)) / 2).tolist()
    marks = Mark(settings.point, point), Mark("phase", tuple(path_km[0].tolist()))
    return Scene(
        unit="km",
        paths=(axis, *_approximation(series, orbits), Path("halo", path_km)),
        spheres=(Sphere(name, radius_km, body),) if radius_km else (),
        marks=marks if radius_km else (*marks, Mark(name, body)),
        centre=(x, y, z),
    )


def _approximation(series: Richardson, orbits: HaloOrbits) -> Iterator[Path]:
    """Richardson's orbit of the same height."""
    az = (height := orbits.sheets[0, AZ, 0]) / series.gamma
    if az < _SERIES_REACH and series.ax(az) < _SERIES_REACH and orbits.branches[0] == 1:
        for _ in range(6):
            az *= height / series.states(az, np.zeros(1))[0, 2]
        points = series.states(az, np.linspace(0, 1, 121))[:, :3] * [1, 1, orbits.side]
        yield Path("Richardson", points * orbits.primaries.length_unit_km, is_reference=True)
