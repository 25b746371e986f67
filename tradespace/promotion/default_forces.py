"""Chooses the forces that a promoted low-thrust design starts with, and which third bodies to leave out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.environment.data_files import file_version
from dynamics.environment.frames import to_icrf
from dynamics.environment.named_bodies import BodyEnd, reference_plane
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.errors import ParameterError
from dynamics.forces.parameters import Forces, check_forces
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.trajectory import DRAWN_POINTS
from dynamics.orbits.flyby import sphere_of_influence
from tradespace.promotion.case_writer import TomlTable

_PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune")
_EARTH_FORCES = {
    "gravity_degree": 20,
    "third_bodies": ["sun", "moon"],
    "drag": True,
    "radiation_pressure": True,
    "solid_tides": True,
}


class DefaultForces(NamedTuple):
    table: TomlTable
    at_ends: tuple[str, ...] = ()
    """These bodies are left out because the plan starts or ends at them."""
    without_ephemeris: tuple[str, ...] = ()
    """These bodies are left out because their motion is not known at the plan's dates."""


def default_forces(plan: TransferParameters, design: Mapping[str, float]) -> DefaultForces:
    """Returns every force that can be modelled about the central body, but for the gravity of the two ends.

    The Sun gets the planets only if an end is a body. Any other heliocentric transfer has no real date, and
    starts or ends on a planet's orbit, so it could pass through the planet's centre.
    """
    table = _forces_about(plan.body.known_as, plan.has_moving_end)
    if not (plan.has_moving_end and "third_bodies" in table):
        return DefaultForces(table)
    candidates, tof_s = table["third_bodies"], design["tof_s"]
    is_file_complete = plan.ephemeris and all(_is_known(plan, x, plan.ephemeris, tof_s) for x in candidates)
    file = plan.ephemeris if is_file_complete else None
    known = [name for name in candidates if _is_known(plan, name, file, tof_s)]
    ends = (plan.departure, plan.target)
    named = {str(end.body).strip().lower() for end in ends if isinstance(end, BodyEnd)}
    inside = _spheres_that_hold_an_end(plan, design, known, file)
    at_ends = tuple(name for name in candidates if name in named or name in inside)
    table["third_bodies"] = [name for name in known if name not in at_ends]
    unknown = tuple(name for name in candidates if name not in (*known, *at_ends))
    return DefaultForces(table | ({"ephemeris": file} if file else {}), at_ends, unknown)


def _forces_about(body: str | None, has_moving_end: bool) -> TomlTable:
    if body == "earth":
        return dict(_EARTH_FORCES)
    if body == "moon" or body in _PLANETS:
        return {"third_bodies": ["earth", "sun"] if body == "moon" else ["sun"], "radiation_pressure": True}
    if body == "sun":
        return ({"third_bodies": list(_PLANETS)} if has_moving_end else {}) | {"radiation_pressure": True}
    return {}


def _is_known(plan: TransferParameters, name: str, file: str | None, tof_s: float) -> bool:
    """Says whether an SPK file, or else ERFA, gives a body's motion for the whole transfer."""
    start_s = float(epoch_j2000_s(plan.epoch))
    try:
        check_forces(plan.body, Forces(third_bodies=[name], ephemeris=file), start_s, start_s + tof_s)
    except ParameterError:
        return False
    return True


def _spheres_that_hold_an_end(
    plan: TransferParameters, design: Mapping[str, float], names: list[str], file: str | None
) -> list[str]:
    """Returns the bodies in whose sphere of influence the plan starts or ends, such as a moon's planet."""
    from dynamics.forces.third_body import body_ephemeris  # It loads ERFA.

    formulation, centre, mu_km3_s2 = formulation_of(plan), plan.centre_name or "", plan.body.mu_km3_s2
    path = formulation.trajectory(formulation.transfers(design), DRAWN_POINTS).take(np.array([0, -1]))
    ends_km = to_icrf(reference_plane(centre), path.states(mu_km3_s2)[:, :3])
    j2000_s, found = epoch_j2000_s(plan.epoch) + path.points.time_s, []
    for name in (each for each in names if BODIES[each].mu_km3_s2 < mu_km3_s2):
        places_km = body_ephemeris(name, centre, file_version(file, "ephemeris")).states(j2000_s)[:, :3]
        for end_km, place_km in zip(ends_km, places_km, strict=True):
            sphere_km = sphere_of_influence(BODIES[name].mu_km3_s2, mu_km3_s2, math.hypot(*place_km))
            found += [name] * (math.dist(end_km, place_km) < sphere_km)
    return found
