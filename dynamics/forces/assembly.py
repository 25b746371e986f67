"""Puts a world together."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.earth_orientation import orientation, spin_of
from dynamics.environment.ephemerides import CALENDAR_SPAN, TimeSpan
from dynamics.forces import egm2008 as gravity
from dynamics.forces import force_model as layout
from dynamics.forces import tide_tables
from dynamics.forces.atmosphere import NO_AIR, air_of
from dynamics.forces.force_model import ForceModel
from dynamics.forces.lattice import Lattice
from dynamics.forces.neighbours import positions, track_of
from dynamics.forces.nodes import Pieces, file_at, pieces_for, tabulated
from dynamics.forces.parameters import MOST_DEGREE, Forces, UserForce
from dynamics.forces.requirements import Plan, most, plan_of
from dynamics.forces.user_force import address_of

_LIGHT_M_S = 299792458.0
_EARTH_SPAN = (-36524.5 * DAY_S, 36524.5 * DAY_S)  # 1900 to 2100, as for ERFA's Earth and Moon


def assemble(
    body: Body,
    forces: Forces,
    span: TimeSpan,
    designs: int,
    wants_sun: bool,
    wants_orientation: bool,
    extra: Callable[..., Any] | None,
) -> ForceModel:
    plan = plan_of(body, forces, wants_sun, wants_orientation)
    rows, degree = _rows(body, forces, designs), min(most(forces.gravity_degree), MOST_DEGREE)
    waves = tide_tables.tides_of(plan.has_solid_tides, plan.ocean_degree, plan.ocean_file)
    limits = limits_of(plan)
    known = (max(each[0] for each in limits.values()), min(each[1] for each in limits.values()))
    is_tabulated = len(limits) > 1 or bool(plan.others)
    return ForceModel(
        designs=rows,
        lattice=_lattice(plan, pieces_for(span, known if is_tabulated else (0.0, 0.0), plan.step_s)),
        spin=spin_of(plan.centre),
        bodies=_bodies(plan),
        has_sun=bool(plan.others),
        is_sun=plan.centre == "sun",
        field=gravity.field_to(degree),
        recursion=gravity.recursion(max(degree, waves.degree)),
        tides=waves,
        air=air_of(file_at(forces.space_weather, "space_weather")) if forces.drag else NO_AIR,
        has_relativity=forces.relativity,
        extra=0 if extra is None else address_of(extra, rows),
    )


def _rows(body: Body, forces: Forces, designs: int) -> Array:
    degree, order = forces.gravity_degree, forces.gravity_order
    mu, has_field = body.mu_km3_s2, degree >= 2
    numbers = {
        layout.MU: np.where(has_field, layout.FIELD_MU, mu),
        layout.RADIUS: body.radius_km,
        layout.J2: np.where(has_field, 0.0, body.j2),
        layout.DEGREE: degree,
        layout.ORDER: degree if order is None else np.minimum(order, degree),
        layout.OCEAN_DEGREE: forces.ocean_tide_degree,
        layout.F107: forces.f107_sfu,
        layout.F107_MEAN: forces.f107_sfu if forces.f107_mean_sfu is None else forces.f107_mean_sfu,
        layout.AP: forces.ap,
        layout.DENSITY_FACTOR: forces.density_factor,
        layout.PRESSURE: forces.radiation_pressure * forces.solar_flux_w_m2 / _LIGHT_M_S,
    }
    rows = np.empty((designs, len(numbers)))
    for column, number in numbers.items():
        rows[:, column] = number
    wholes = rows[:, layout.DEGREE : layout.ORDER + 1]  # they index tables, whatever a failed design holds
    wholes[...] = np.fmin(np.fmax(wholes, 0), MOST_DEGREE)
    return rows


@lru_cache(maxsize=64)
def limits_of(plan: Plan) -> dict[str, TimeSpan]:
    """The times over which each source of the lattice is known."""
    limits = {"The calendar": CALENDAR_SPAN} | (
        {"The Earth's orientation": _EARTH_SPAN} if plan.precision else {}
    )
    for name in (*plan.others, *(("sun", "moon") if plan.has_solid_tides else ())):
        if plan.centre and name != plan.centre:
            track = track_of(name, plan.centre, plan.ephemeris)
            limits[f"In {track.source}, the motion of {name} about {plan.centre}"] = track.span
    return limits


@lru_cache(maxsize=64)
def _bodies(plan: Plan) -> Array:
    rows = [
        (BODIES[name].mu_km3_s2 * (name in plan.pulling), BODIES[name].radius_km * (name in plan.shading))
        for name in plan.others
    ]
    return np.array(rows).reshape(-1, 2)


@lru_cache(maxsize=32)
def _lattice(plan: Plan, pieces: Pieces) -> Lattice:
    count, earth = len(pieces.times_s()), (plan.precision, plan.orientation_file)
    parts = [
        tabulated(orientation, pieces, *earth) if plan.precision else np.zeros((count, layout.FIRST_BODY))
    ]
    for name in plan.others:
        is_centre = name == plan.centre
        parts.append(
            np.zeros((count, 3))
            if is_centre
            else tabulated(positions, pieces, name, plan.centre, plan.ephemeris)
        )
    if plan.has_solid_tides:
        parts.append(tabulated(tide_tables.solid, pieces, *earth, plan.ephemeris))
    if plan.ocean_degree:
        parts.append(tabulated(tide_tables.ocean, pieces, *earth, plan.ocean_file))
    return Lattice(np.ascontiguousarray(np.hstack(parts)), pieces.first_node, pieces.step_s)


def build_force_model(
    body: Body,
    forces: Forces | None,
    first_j2000_s: float,
    last_j2000_s: float,
    designs: int,
    wants_sun: bool = False,
    wants_orientation: bool = False,
    user_force: UserForce | None = None,
) -> ForceModel:
    """For this many designs, between two times in either order. Any number may be an array of `designs`.

    Tables are kept, so a further call costs little. Forces that do not suit the body raise `ParameterError`.
    Times that the data do not cover do not: the forces there are NaN, which fails only the designs that
    go there. `wants_sun` is for `light.py`, and `wants_orientation` for `frames.py`.
    """
    span = (first_j2000_s, last_j2000_s)
    return assemble(body, forces or Forces(), span, designs, wants_sun, wants_orientation, user_force)
