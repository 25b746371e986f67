"""Refuses cases that no placement could solve, and says which burns are at fault."""

import math
from collections.abc import Sequence

import numpy as np

from dynamics.forces.checks import check_forces
from optim.errors import FieldError, InputError
from tradespace.models.rendezvous.placements import Placements, windows_of
from tradespace.models.rendezvous.settings import Burn, Settings, Strategy, named
from tradespace.models.rendezvous.tasks import equations_of, states_of
from tradespace.state_forms import states_to_columns

_MOST_ECCENTRIC = 0.85
_MOST_ORBITS = 100_000
_LISTING = ("orbits", "step_deg", "spacing_deg")
_REMEDY = 'Free more components, add a burn, or set method = "least-squares" to come as near as they can.'


def check_burns(strategy: Strategy, burns: Sequence[Burn], has_drift: bool = True) -> None:
    """Raises `InputError`. `has_drift` says whether J2 lets burns in the plane move the node."""
    match, equations = strategy.match, len(equations_of(strategy.match))
    places = [at for at, each in enumerate(burns) if each.components]
    if not places:
        which = named(burns, range(len(burns)))
        raise InputError(f'No component of {which} is free. Give a burn components, such as "TN".')
    letters = "".join(each.components for each in burns)
    have = f"{named(burns, places)} ({', '.join(burns[at].components for at in places)})"
    normal, across = letters.count("N"), 2 * match.endswith("3d")
    if strategy.method == "least-squares":
        return
    if normal < min(across, 2 - has_drift):
        need = "an N component" if has_drift else "two N components"
        raise InputError(
            f"{match} turns the plane, which needs {need}, but {('none', 'only one')[normal]} is free in "
            f"{have}. {_REMEDY}"
        )
    if len(letters) < equations:
        raise InputError(
            f"{match} has {equations} equations, but there are only {len(letters)} free components in "
            f"{have}. {_REMEDY}"
        )
    if len(letters) - normal < equations - across or "T" not in letters:
        raise InputError(
            f"{match} needs {equations - across} free components in the plane, with a T among them, "
            f"and there are too few in {have}. {_REMEDY}"
        )
    if strategy.method == "inversion" and len(letters) > equations:
        raise InputError(
            f"Inversion takes as many free components as {match} has equations, {equations}, but there are "
            f'{len(letters)} in {have}. Take some out, or set method = "pseudo-inverse" or "sum-of-norms".'
        )


def check_case(settings: Settings, varied: frozenset[str]) -> None:
    for name in (each for each in varied if each == "candidates" or set(each.split(".")[2:]) & set(_LISTING)):
        raise FieldError(
            {name: f"{name} shapes the search, so it cannot vary. Vary the inputs burn1_orbit, …"}
        )
    start_s = settings.start_j2000_s
    check_forces(settings.body, settings.forces, start_s, start_s + settings.duration_s)
    _check_orbits(settings)
    check_burns(settings, settings.burns, bool(settings.body.j2) or settings.forces.gravity_degree >= 2)
    windows = windows_of(settings.burns)
    Placements(windows)
    grazing_rad_s = math.sqrt(settings.body.mu_km3_s2 / settings.body.radius_km) / settings.body.radius_km
    most = 1 + 1.01 * settings.duration_s * grazing_rad_s / (2 * math.pi)
    if "duration_s" not in varied and (late := np.flatnonzero(windows.spans[:, 0] > most)).size:
        raise InputError(
            f"The windows of {named(settings.burns, late.tolist())} leave no placement: in duration_s, "
            f"no orbit above the surface gets past orbit {most:.1f}. Move them, or raise duration_s."
        )


def _check_orbits(settings: Settings) -> None:
    body, normals = settings.body, []
    for table, states in zip(("chaser", "target"), states_of(settings), strict=True):
        a_km, e, *_ = (float(each[0]) for each in states_to_columns("classical", states, body).values())
        if not e <= _MOST_ECCENTRIC:
            fault = f"The eccentricity must be at most {_MOST_ECCENTRIC}. Above that, use the targeter model."
        elif a_km * (1 - e) < body.radius_km:
            fault = "The periapsis is inside the body. Raise the orbit."
        elif settings.duration_s > _MOST_ORBITS * 2 * math.pi * a_km * math.sqrt(a_km / body.mu_km3_s2):
            fault = f"It would make more than {_MOST_ORBITS:,} orbits. Lower duration_s."
        else:
            normals.append(np.cross(states[0, :3], states[0, 3:]))
            continue
        raise FieldError({table: f"In [{table}]: {fault}"})
    tilts = [math.atan2(math.hypot(*each[:2]), each[2]) for each in normals]
    if abs(tilts[0] - tilts[1]) > math.pi / 3:
        raise InputError("The two inclinations are over 60° apart. For such a turn use the mission model.")
