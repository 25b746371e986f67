"""What a choice of forces needs of the lattice, and whether it suits the body."""

from typing import NamedTuple

import numpy as np

from dynamics.environment.bodies import Body, identify_body
from dynamics.errors import ParameterError
from dynamics.forces.nodes import STEP_S, File, file_at
from dynamics.forces.parameters import Forces, conflict_with_geopotential, earthly

_SAME_MU, _SAME_J2 = 2e-6, 5e-4
"""These take in 398600 and 0.001083, as textbooks round them."""


class Plan(NamedTuple):
    """All that the tables depend on, other than time."""

    centre: str | None
    others: tuple[str, ...]
    """The bodies whose positions are wanted. The Sun is first, if there are any."""
    pulling: tuple[str, ...]
    shading: tuple[str, ...]
    ephemeris: File | None
    precision: str | None
    """Of the Earth's orientation, if that is wanted."""
    orientation_file: File | None
    has_solid_tides: bool
    ocean_degree: int
    ocean_file: File | None

    @property
    def step_s(self) -> float:
        return STEP_S / 8 if {self.centre, *self.others} & {"europa", "titan"} else STEP_S


def plan_of(body: Body, forces: Forces, wants_sun: bool, wants_orientation: bool) -> Plan:
    only_earths = earthly(forces)
    has_light = wants_sun or forces.radiation_pressure
    shading = tuple(forces.shadow_bodies) if has_light else ()
    named = (*forces.third_bodies, *shading)
    centre = _name_of(body) if named or has_light or only_earths or wants_orientation else None
    _check_centre(centre, forces, only_earths, named, has_light)
    if "gravity_degree" in only_earths and (conflict := conflict_with_geopotential(body)):
        raise ParameterError(conflict)
    has_orientation = centre == "earth" and bool(only_earths or wants_orientation)
    return Plan(
        centre,
        tuple(dict.fromkeys(("sun", *named))) if named or has_light else (),
        tuple(forces.third_bodies),
        shading,
        file_at(forces.ephemeris, "ephemeris"),
        forces.orientation if has_orientation else None,
        file_at(forces.orientation_file, "orientation_file"),
        forces.solid_tides,
        most(forces.ocean_tide_degree) if forces.ocean_tides else 0,
        file_at(forces.ocean_tide_file, "ocean_tide_file"),
    )


def most(number: int | np.ndarray) -> int:
    return number if isinstance(number, int) else int(np.nanmax(number, initial=0))


def _name_of(body: Body) -> str | None:
    if body.name or not np.ndim(body.mu_km3_s2):
        return body.known_as
    names = {identify_body(float(extreme(body.mu_km3_s2))) for extreme in (np.min, np.max)}
    if len(names) > 1:
        raise ParameterError(
            "With μ varied so widely, the forces cannot tell which body this is. Give its name."
        )
    return names.pop()


def _check_centre(
    centre: str | None, forces: Forces, only_earths: list[str], named: tuple[str, ...], has_light: bool
) -> None:
    if only_earths and centre != "earth":
        instead = " For its oblateness, set oblate or j2 in [body]." * ("gravity_degree" in only_earths)
        raise ParameterError(
            f"In [forces], only the Earth has {' and '.join(only_earths)}, and the body is "
            f"{centre or 'not the Earth'}. Take {'them' if only_earths[1:] else 'it'} out.{instead}"
        )
    if centre is None and (named or has_light):
        raise ParameterError(
            "To place the Sun and other bodies, the central one must be known. Give its name."
        )
    if centre in named:
        key = "third_bodies" if centre in forces.third_bodies else "shadow_bodies"
        raise ParameterError(f"The central body is {centre}, so it counts already. Take it out of {key}.")
