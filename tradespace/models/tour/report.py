"""The report of one tour: its ephemeris, and the inspector's scene, histories, tables and flyby charts."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf
from dynamics.environment.named_bodies import reference_plane
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.orbits.conic_points import orbit_points, perifocal_points
from dynamics.tour.bodies import TourBody
from dynamics.tour.geometry import conic_shapes, flyby_hyperbola, sample_arcs
from dynamics.tour.patched_conics import OK, PatchedConicTour
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column
from optim.problem.detail import Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.tour.columns import speed_column
from tradespace.models.tour.inputs import show_date

_REMARK = "These are patched conics. Each leg runs from centre to centre, and a flyby takes no time."
_ORBIT_EXTENT = 1.5
"""A comet's orbit is drawn out to this many times the tour's own greatest distance."""
_CLOSE_UP_EXTENT = 3.0
"""A flyby's close-up extends to this many times its periapsis."""


def ephemeris(tour: PatchedConicTour, departure_unix_s: float) -> Ephemeris:
    """Returns the states about the centre, with an arc from each impulse to the next."""
    centre = tour.parameters.centre.name
    if not (arcs := list(sample_arcs(tour))):
        return Ephemeris(centre, None, np.empty(0), np.empty((0, 6)))
    epoch = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=departure_unix_s)
    parts = [(name, "", Ephemeris(centre, epoch, t_s, states, frame="ICRF")) for name, t_s, states in arcs]
    return concatenate_arcs(parts, [_REMARK])


@np.errstate(all="ignore")
def detail(tour: PatchedConicTour) -> Detail:
    """Returns the inspector's view. A failed tour has only its histories and its scene, up to the failure."""
    if not (arcs := list(sample_arcs(tour))):
        return Detail()
    time_s, states = (np.concatenate([arc[part] for arc in arcs]) for part in (1, 2))
    is_ok = tour.status[0] == OK
    return Detail(
        numbers=tuple(_numbers(tour)) if is_ok else (),
        verdict=" ".join(_altitude_warnings(tour)) if is_ok else "",
        time=Series(Column("time_days", unit="days", description="Time since departure"), time_s / DAY_S),
        histories=tuple(_histories(tour, time_s, states)),
        scene=_scene(tour, states),
        charts=tuple(_flyby_charts(tour)) if is_ok else (),
        listings=tuple(_listings(tour)) if is_ok else (),
    )


def _numbers(tour: PatchedConicTour) -> Iterator[tuple[Column, float]]:
    for name, end, dv_km_s in (
        ("launch", tour.parameters.launch, tour.launch_dv_km_s),
        ("capture", tour.parameters.capture, tour.capture_dv_km_s),
    ):
        if end.counted and not end.has_orbit:  # With an orbit, this cost is an output column.
            yield speed_column(f"{name}_dv", "This end's part of dv_km_s"), float(dv_km_s[0])
    launch = _asymptote_angles_deg(tour.bodies[0], tour.vinf_out(1)[0])
    arrival = _asymptote_angles_deg(tour.bodies[-1], tour.vinf_in(len(tour.legs))[0])
    names = "launch_right_ascension_deg", "arrival_right_ascension_deg", "arrival_declination_deg"
    for name, angle_deg in zip(names, (launch[0], *arrival), strict=True):
        yield Column(name, unit="deg", description="The direction of v∞, on the body's equator"), angle_deg


def _asymptote_angles_deg(body: TourBody, vinf_km_s: Array) -> tuple[float, float]:
    """Returns the right ascension and the declination of a v∞ that is given in the ICRF."""
    x, y, z = from_icrf(EQUATORS.get(body.name, ICRF), vinf_km_s)
    return float(np.degrees(np.arctan2(y, x) % (2 * np.pi))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def _altitude_warnings(tour: PatchedConicTour) -> Iterator[str]:
    for number, body in enumerate(tour.bodies[1:-1], 1):
        if (altitude_km := tour.flyby_altitude_km(number)[0]) < body.min_altitude_km:
            yield (
                f"Flyby {number}, of {body.name}, is infeasible: it needs an altitude of "
                f"{altitude_km:.6g} km, and the least allowed is {body.min_altitude_km:g} km."
            )


def _length_unit(tour: PatchedConicTour) -> tuple[str, float]:
    return ("au", AU_KM) if tour.parameters.centre.name == "sun" else ("km", 1.0)


def _histories(tour: PatchedConicTour, time_s: Array, states: Array) -> Iterator[Series]:
    (unit, unit_km), mu_km3_s2 = _length_unit(tour), tour.parameters.centre.mu_km3_s2
    distance_km, speed_km_s = row_norm(states[:, :3]), row_norm(states[:, 3:])
    yield Series(Column(f"distance_{unit}", unit=unit, description="From the centre"), distance_km / unit_km)
    yield Series(speed_column("speed", "Relative to the centre"), speed_km_s)
    energy = Column("energy_km2_s2", unit="km²/s²", description="The specific orbital energy")
    yield Series(energy, speed_km_s**2 / 2 - mu_km3_s2 / distance_km)
    for body in {each.name: each for each in tour.bodies}.values():
        range_km = row_norm(states[:, :3] - body.ephemeris.states(tour.epochs_s[0] + time_s)[:, :3])
        column = Column(f"to_{body.name}_{unit}", unit=unit, description=f"The distance to {body.name}")
        yield Series(column, range_km / unit_km, shown=False)


def _scene(tour: PatchedConicTour, states: Array) -> Scene:
    """Draws the tour among the bodies' orbits, on the axes of the reference plane."""
    (unit, unit_km), centre = _length_unit(tour), tour.parameters.centre

    def to_scene(rows: Array) -> Array:
        return from_icrf(reference_plane(tour.parameters.centre.name), rows[..., :3]) / unit_km

    visits = [
        (body.name, epoch_s[0], state[0])
        for body, epoch_s, state in zip(tour.bodies, tour.epochs_s, tour.body_states, strict=True)
        if np.isfinite(state[0]).all()
    ]
    farthest_km = max(row_norm(states[:, :3]).max(), *(np.linalg.norm(state[:3]) for _, _, state in visits))
    orbits = {name: orbit_points(centre.mu_km3_s2, at, _ORBIT_EXTENT * farthest_km) for name, _, at in visits}
    points = {f"{name} {show_date(epoch_s)[:10]}": state for name, epoch_s, state in visits}
    points |= {f"DSM {leg}": arcs[0].end[0] for leg, arcs in enumerate(tour.legs, 1) if len(arcs) > 1}
    paths = [Path(name, to_scene(orbit), True) for name, orbit in orbits.items()]
    marks = [Mark(name, tuple(to_scene(at).tolist())) for name, at in points.items() if np.isfinite(at).all()]
    sphere = Sphere(centre.name, centre.radius_km / unit_km)
    return Scene(unit, (*paths, Path("tour", to_scene(states))), spheres=(sphere,), marks=tuple(marks))


def _flyby_charts(tour: PatchedConicTour) -> Iterator[Chart]:
    """Yields two charts for each flyby: one out to the sphere of influence, and a close-up."""
    circle = perifocal_points(1.0, 0.0, 2.0)
    for number, body in enumerate(tour.bodies[1:-1], 1):
        if (hyperbola := flyby_hyperbola(tour, number)) is None:
            continue
        title, surface = f"Flyby {number}, of {body.name}", Path("surface", body.radius_km * circle, True)
        far_km = hyperbola.sphere_of_influence_km
        sphere = Path("sphere of influence", far_km * circle, True)
        yield _flyby_chart(title, hyperbola.points(far_km), surface, sphere)
        near_km = min(_CLOSE_UP_EXTENT * max(hyperbola.periapsis_km, body.radius_km), far_km)
        asymptote = Path("asymptote", hyperbola.incoming_asymptote(near_km), True)
        yield _flyby_chart(f"{title}, from close by", hyperbola.points(near_km), surface, asymptote)


def _flyby_chart(title: str, points: Array, *references: Path) -> Chart:
    marks = {"in": points[0], "periapsis": points[len(points) // 2], "out": points[-1]}
    return Chart(
        title,
        Column("x_km", unit="km", description="Towards periapsis"),
        Column("y_km", unit="km", description="Along the velocity at periapsis"),
        (*references, Path("hyperbola", points)),
        tuple(Mark(name, tuple(point.tolist())) for name, point in marks.items()),
        is_to_scale=True,
    )


def _listings(tour: PatchedConicTour) -> Iterator[Listing]:
    yield Listing("Legs", tuple(_leg_table(tour)))
    if tour.flybys:
        yield Listing("Flybys", tuple(_flyby_table(tour)))


def _leg_table(tour: PatchedConicTour) -> Iterator[tuple[Column, Array]]:
    legs = range(1, len(tour.bodies))
    yield _body_column("from", tour.bodies[:-1])
    yield _body_column("to", tour.bodies[1:])
    yield Column("departure", kind="date"), j2000_to_unix_s(np.concatenate(tour.epochs_s[:-1]))
    yield Column("tof_days", unit="days"), np.concatenate(tour.leg_tofs_s) / DAY_S
    yield speed_column("vinf_out", "At the start"), row_norm(np.vstack([tour.vinf_out(leg) for leg in legs]))
    yield speed_column("vinf_in", "At the end"), row_norm(np.vstack([tour.vinf_in(leg) for leg in legs]))
    if any(len(arcs) > 1 for arcs in tour.legs):
        epochs_s = np.array([arcs[1].start_s[0] if len(arcs) > 1 else np.nan for arcs in tour.legs])
        yield Column("dsm_date", kind="date"), j2000_to_unix_s(epochs_s)
        yield speed_column("dsm_dv", "The deep-space manoeuvre"), np.concatenate(tour.dsm_dvs_km_s)
    arrivals = np.vstack([arcs[-1].end for arcs in tour.legs])
    pole = reference_plane(tour.parameters.centre.name)[2]
    periapsis_km, e, i_rad = conic_shapes(tour.parameters.centre.mu_km3_s2, arrivals, pole)
    yield Column("periapsis_km", unit="km", description="The periapsis of the leg's last conic"), periapsis_km
    yield Column("e", description="The eccentricity of the leg's last conic"), e
    yield Column("i_deg", unit="deg", description="That conic's inclination in the scene"), np.degrees(i_rad)


def _flyby_table(tour: PatchedConicTour) -> Iterator[tuple[Column, Array]]:
    bodies = tour.bodies[1:-1]
    vinf_in, vinf_out, periapsis_km, clock_rad, dv_km_s = map(np.concatenate, zip(*tour.flybys, strict=True))
    turn_deg = np.degrees(np.arctan2(row_norm(np.cross(vinf_in, vinf_out)), (vinf_in * vinf_out).sum(axis=1)))
    yield _body_column("body", bodies)
    yield Column("date", kind="date"), j2000_to_unix_s(np.concatenate(tour.epochs_s[1:-1]))
    yield Column("altitude_km", unit="km"), periapsis_km - [body.radius_km for body in bodies]
    yield speed_column("vinf_in", "The incoming excess speed"), row_norm(vinf_in)
    yield speed_column("vinf_out", "The outgoing excess speed"), row_norm(vinf_out)
    yield speed_column("dv", "The impulse"), dv_km_s
    yield Column("turning_angle_deg", unit="deg", description="The angle between the two v∞"), turn_deg
    clock = Column("clock_angle_deg", unit="deg", description="The B vector's angle, from north to T")
    yield clock, np.degrees(clock_rad)


def _body_column(name: str, bodies: Sequence[TourBody]) -> tuple[Column, Array]:
    names = tuple(dict.fromkeys(body.name for body in bodies))
    codes = np.array([names.index(body.name) for body in bodies], float)
    return Column(name, kind="category", categories=names), codes
