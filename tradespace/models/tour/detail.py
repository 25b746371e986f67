"""One tour in full: its path among the orbits, its histories, and each flyby from close by."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.orbits.flyby import sphere_of_influence
from dynamics.orbits.kepler import propagate_kepler
from dynamics.tour.bodies import reference_plane
from dynamics.tour.patched_conics import PatchedConicTour, length
from optim.problem.columns import OK, Array, Column
from optim.problem.detail import Chart, Detail, Mark, Path, Scene, Series, Sphere
from tradespace.models.tour import listings
from tradespace.models.tour.columns import DEPARTURE, speed
from tradespace.models.tour.ephemeris import arcs_of
from tradespace.models.tour.outputs import measures_of

_POINTS = 721
_FARTHEST = 1.5
"""A comet's orbit is drawn out to this many times the tour's own reach."""
_CLOSE = 3.0
"""A flyby's close-up reaches this many times its periapsis."""


@np.errstate(all="ignore")
def detail(flight: PatchedConicTour) -> Detail:
    if not (arcs := list(arcs_of(flight))):
        return Detail()
    time_s, states = (np.concatenate([each[part] for each in arcs]) for part in (1, 2))
    is_whole = flight.status[0] == OK
    return Detail(
        numbers=tuple(_numbers(flight)) if is_whole else (),
        verdict=" ".join(_too_low(flight)) if is_whole else "",
        time=Series(Column("time_days", unit="days", description="Time since departure"), time_s / DAY_S),
        histories=tuple(_histories(flight, time_s, states)),
        scene=_scene(flight, states),
        charts=tuple(_charts(flight)) if is_whole else (),
        listings=tuple(listings.listings_of(flight)) if is_whole else (),
    )


def _unit(flight: PatchedConicTour) -> tuple[str, float]:
    return ("au", AU_KM) if flight.parameters.centre.name == "sun" else ("km", 1.0)


def _numbers(flight: PatchedConicTour) -> Iterator[tuple[Column, float]]:
    values = measures_of(flight)
    for name in ("launch", "capture"):
        if not (end := getattr(flight.parameters, name)).has_orbit and end.counted:
            yield speed(f"{name}_dv", "This end's part of dv_km_s"), float(values[f"{name}_dv_km_s"][0])
    ends = ("launch", 0, flight.vinf_out(1)), ("arrival", -1, flight.vinf_in(len(flight.legs)))
    for name, place, vinf in ends:
        x, y, z = from_icrf(EQUATORS.get(flight.bodies[place].name, ICRF), vinf[0])
        angles = {
            "right_ascension": np.arctan2(y, x) % (2 * np.pi),
            "declination": np.arctan2(z, np.hypot(x, y)),
        }
        for angle, radians in list(angles.items())[: 2 if place else 1]:
            column = Column(f"{name}_{angle}_deg", unit="deg", description="Of v∞, on the body's equator")
            yield column, float(np.degrees(radians))


def _too_low(flight: PatchedConicTour) -> Iterator[str]:
    values = measures_of(flight)
    for number, stop in enumerate(flight.bodies[1:-1], 1):
        if (altitude_km := values[f"flyby{number}_altitude_km"][0]) < stop.min_altitude_km:
            yield (
                f"Flyby {number}, of {stop.name}, cannot be flown: it needs an altitude of "
                f"{altitude_km:.6g} km, and the least is {stop.min_altitude_km:g} km."
            )


def _histories(flight: PatchedConicTour, time_s: Array, states: Array) -> Iterator[Series]:
    (unit, unit_km), mu_km3_s2 = _unit(flight), flight.parameters.centre.mu_km3_s2
    distance_km, speed_km_s = length(states[:, :3]), length(states[:, 3:])
    yield Series(Column(f"distance_{unit}", unit=unit, description="From the centre"), distance_km / unit_km)
    yield Series(speed("speed", "Relative to the centre"), speed_km_s)
    energy = Column("energy_km2_s2", unit="km²/s²", description="Of the orbit about the centre, for each kg")
    yield Series(energy, speed_km_s**2 / 2 - mu_km3_s2 / distance_km)
    for stop in {each.name: each for each in flight.bodies}.values():
        apart_km = length(states[:, :3] - stop.track.states(flight.epochs_s[0] + time_s)[:, :3])
        column = Column(f"to_{stop.name}_{unit}", unit=unit, description=f"The distance to {stop.name}")
        yield Series(column, apart_km / unit_km, shown=False)


def _scene(flight: PatchedConicTour, states: Array) -> Scene:
    (unit, unit_km), centre = _unit(flight), flight.parameters.centre

    def drawn(rows: Array) -> Array:
        return from_icrf(reference_plane(flight.parameters), rows[..., :3]) / unit_km

    met = [
        (stop.name, at_s[0], place[0])
        for stop, at_s, place in zip(flight.bodies, flight.epochs_s, flight.body_states, strict=True)
    ]
    met = [each for each in met if np.isfinite(each[2]).all()]
    reach_km = _FARTHEST * max(length(states[:, :3]).max(), *(np.linalg.norm(each[2][:3]) for each in met))
    orbits = {name: _orbit(centre.mu_km3_s2, place, reach_km) for name, _, place in met}
    marks = {
        f"{name} {DEPARTURE.show(float(j2000_to_unix_s(at_s)))[:10]}": place for name, at_s, place in met
    }
    marks |= {f"DSM {number}": leg[0].end[0] for number, leg in enumerate(flight.legs, 1) if leg[1:]}
    return Scene(
        unit,
        paths=(
            *(Path(name, drawn(each), True) for name, each in orbits.items()),
            Path("tour", drawn(states)),
        ),
        spheres=(Sphere(centre.name, centre.radius_km / unit_km),),
        marks=tuple(
            Mark(name, tuple(drawn(at).tolist())) for name, at in marks.items() if np.isfinite(at).all()
        ),
    )


def _orbit(mu_km3_s2: float, state: Array, reach_km: float) -> Array:
    """Positions on the conic of a state, as far out as `reach_km`."""
    momentum = np.cross(state[:3], state[3:])
    outward, p_km = state[:3] / np.linalg.norm(state[:3]), float(momentum @ momentum) / mu_km3_s2
    eccentricity = np.cross(state[3:], momentum) / mu_km3_s2 - outward
    e = float(np.linalg.norm(eccentricity))
    if not p_km > 0:
        return propagate_kepler(mu_km3_s2, state, np.zeros(2))
    first = eccentricity / e if e > 1e-9 else outward
    x, y = _conic(p_km, e, reach_km, -1.0).T
    return np.outer(x, first) + np.outer(y, np.cross(momentum, first) / np.linalg.norm(momentum))


def _conic(p_km: float, e: float, reach_km: float, start: float = 0.0) -> Array:
    """In its plane, with periapsis along x. It runs from there, or from as far before if `start` is −1."""
    anomaly = np.linspace(start, 1, _POINTS) * np.arccos(
        np.clip((p_km / reach_km - 1) / max(e, 1e-12), -1, 1)
    )
    return np.column_stack([np.cos(anomaly), np.sin(anomaly)]) * (p_km / (1 + e * np.cos(anomaly)))[:, None]


def _charts(flight: PatchedConicTour) -> Iterator[Chart]:
    for number, flyby in enumerate(flight.flybys, 1):
        stop, periapsis_km = flight.bodies[number], float(flyby.periapsis_km[0])
        distance_km = float(length(flight.body_states[number][:, :3])[0])
        sphere_km = sphere_of_influence(stop.mu_km3_s2, flight.parameters.centre.mu_km3_s2, distance_km)
        if 0 < periapsis_km < sphere_km:
            leaving = flyby.vinf_out if flight.parameters.flyby_impulse_at == "periapsis" else flyby.vinf_in
            es = [
                1 + periapsis_km * length(each)[0] ** 2 / stop.mu_km3_s2 for each in (flyby.vinf_in, leaving)
            ]
            title = f"Flyby {number}, of {stop.name}"
            yield _chart(title, periapsis_km, es, stop.radius_km, sphere_km)
            near_km = min(_CLOSE * max(periapsis_km, stop.radius_km), sphere_km)
            yield _chart(f"{title}, from close by", periapsis_km, es, stop.radius_km, near_km, is_close=True)


def _chart(
    title: str,
    periapsis_km: float,
    es: Sequence[float],
    radius_km: float,
    reach_km: float,
    is_close: bool = False,
) -> Chart:
    """It reaches to the sphere of influence, unless it is a close-up."""
    way_in, way_out = (_conic(periapsis_km * (1 + e), e, reach_km) for e in es)
    hyperbola, circle = np.vstack([way_in[:0:-1] * [1, -1], way_out]), _conic(1.0, 0.0, 2.0, -1.0)
    marks = {"in": hyperbola[0], "periapsis": way_out[0], "out": hyperbola[-1]}
    return Chart(
        title,
        Column("x_km", unit="km", description="Towards periapsis"),
        Column("y_km", unit="km", description="Along the velocity at periapsis"),
        (
            Path("surface", radius_km * circle, True),
            Path("asymptote", _asymptote(periapsis_km, es[0], reach_km), True)
            if is_close
            else Path("sphere of influence", reach_km * circle, True),
            Path("hyperbola", hyperbola),
        ),
        tuple(Mark(name, tuple(point.tolist())) for name, point in marks.items()),
        is_to_scale=True,
    )


def _asymptote(periapsis_km: float, e: float, reach_km: float) -> Array:
    """The path that the craft would take if the body had no mass, to show the bend against."""
    along = np.array([1.0, np.sqrt(e * e - 1)]) / e
    nearest = periapsis_km * np.sqrt((e + 1) / (e - 1)) * along[::-1] * [1, -1]
    half_km = np.sqrt(max(reach_km**2 - nearest @ nearest, 0.0))
    return nearest + np.outer([-half_km, half_km], along) if half_km > 0 else np.empty((0, 2))
