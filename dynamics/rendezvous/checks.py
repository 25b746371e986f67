"""Refuses a rendezvous that no placement could solve, with a `ParameterError` that names the burns."""

import math
from collections.abc import Sequence

import numpy as np

from dynamics.errors import ParameterError
from dynamics.forces.parameters import check_forces
from dynamics.orbits.states.conversion import cartesian_to_form
from dynamics.rendezvous.parameters import PlannerOptions, RendezvousBurn, RendezvousScenario, name_burns
from dynamics.rendezvous.placements import Placements, burn_windows

_MAX_ECCENTRICITY = 0.85
_MAX_REVS = 100_000
_REMEDY = 'Free more components, add a burn, or set method = "least-squares" to come as near as they can.'


def check_scenario(scenario: RendezvousScenario, checks_duration: bool = True) -> None:
    """Checks the forces, the orbits, the free components and the windows of a scenario that holds no array.

    With `checks_duration`, a window is also refused if no orbit above the surface could reach it in time.
    """
    body, start_j2000_s = scenario.body, scenario.start_j2000_s
    check_forces(body, scenario.forces, start_j2000_s, start_j2000_s + scenario.duration_s)
    _check_orbits(scenario)
    check_free_components(scenario, scenario.burns, bool(body.j2) or scenario.forces.gravity_degree >= 2)
    windows = burn_windows(scenario.burns)
    Placements(windows)  # raises an error if the steps give no placement, or too many
    grazing_rad_s = math.sqrt(body.mu_km3_s2 / body.radius_km) / body.radius_km
    max_revs = 1 + 1.01 * scenario.duration_s * grazing_rad_s / (2 * math.pi)
    if checks_duration and (late := np.flatnonzero(windows.bounds[:, 0] > max_revs)).size:
        raise ParameterError(
            f"The windows of {name_burns(scenario.burns, late)} leave no placement: in duration_s, "
            f"no orbit above the surface gets past orbit {max_revs:.1f}. Move them, or raise duration_s."
        )


def check_free_components(
    options: PlannerOptions, burns: Sequence[RendezvousBurn], has_j2: bool = True
) -> None:
    """Checks that the burns' free components can satisfy the match's equations by the chosen method.

    J2 lets in-plane burns move the node, so with `has_j2` one N component can match the plane.
    """
    match, equations = options.match, len(options.equations)
    indices = [k for k, burn in enumerate(burns) if burn.components]
    if not indices:
        names = name_burns(burns, range(len(burns)))
        raise ParameterError(f'No component of {names} is free. Give a burn components, such as "TN".')
    letters = "".join(burn.components for burn in burns)
    free = f"{name_burns(burns, indices)} ({', '.join(burns[k].components for k in indices)})"
    normal, out_of_plane = letters.count("N"), 2 * options.matches_plane
    if options.method == "least-squares":
        return
    if normal < min(out_of_plane, 2 - has_j2):
        needed = "an N component" if has_j2 else "two N components"
        raise ParameterError(
            f"{match} turns the plane, which needs {needed}, but {('none', 'only one')[normal]} is free in "
            f"{free}. {_REMEDY}"
        )
    if len(letters) < equations:
        raise ParameterError(
            f"{match} has {equations} equations, but there are only {len(letters)} free components in "
            f"{free}. {_REMEDY}"
        )
    if len(letters) - normal < equations - out_of_plane or "T" not in letters:
        raise ParameterError(
            f"{match} needs {equations - out_of_plane} free components in the plane, with a T among them, "
            f"and there are too few in {free}. {_REMEDY}"
        )
    if options.method == "inversion" and len(letters) > equations:
        raise ParameterError(
            f"Inversion takes as many free components as {match} has equations, {equations}, but there are "
            f'{len(letters)} in {free}. Take some out, or set method = "pseudo-inverse" or "sum-of-norms".'
        )


def _check_orbits(scenario: RendezvousScenario) -> None:
    body, inclinations_deg = scenario.body, []
    for table, states in zip(("chaser", "target"), scenario.initial_states(), strict=True):
        elements = cartesian_to_form("classical", states, body, 0.0)[0]
        a_km, e = float(elements["a_km"][0]), float(elements["e"][0])
        if not e <= _MAX_ECCENTRICITY:
            fault = (
                f"The eccentricity must be at most {_MAX_ECCENTRICITY}. Above that, use the targeter model."
            )
        elif a_km * (1 - e) < body.radius_km:
            fault = "The periapsis is inside the body. Raise the orbit."
        elif scenario.duration_s > _MAX_REVS * 2 * math.pi * a_km * math.sqrt(a_km / body.mu_km3_s2):
            fault = f"It would make more than {_MAX_REVS:,} orbits. Lower duration_s."
        else:
            inclinations_deg.append(elements["i_deg"][0])
            continue
        raise ParameterError(f"In [{table}]: {fault}", table)
    if abs(inclinations_deg[0] - inclinations_deg[1]) > 60:
        raise ParameterError(
            "The two inclinations are over 60° apart. For such a turn use the mission model."
        )
