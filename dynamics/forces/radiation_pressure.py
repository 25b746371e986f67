"""The Sun, and the conical shadows of spheres. These need a world made with `wants_sun`."""

import math
from typing import Any

from dynamics.forces.force_model import FIRST_BODY, RADIUS, ForceModel
from dynamics.forces.lattice import Place, place_of, vector_at
from dynamics.numerics.compiler import jitable
from dynamics.vectors import NAN_VECTOR, Vector3, cross, dot, minus, norm

SUN_RADIUS_KM = 695700.0  # the IAU's nominal value of 2015


@jitable
def sun_position(world: ForceModel, j2000_s: float) -> Vector3:
    """From the central body. About the Sun it is zero."""
    if not world.has_sun:
        return NAN_VECTOR
    return vector_at(world.lattice.values, place_of(world.lattice, j2000_s), FIRST_BODY)


@jitable
def _hidden(sun: float, body: float, apart: float) -> float:
    """The share of one disc that another covers, from their radii and the distance between their centres."""
    if apart >= sun + body:
        return 0.0
    if apart <= abs(body - sun):
        return 1.0 if body > sun else (body / sun) ** 2
    to_chord = ((apart - body) * (apart + body) + sun * sun) / (2 * apart)
    half_chord = math.sqrt(abs(sun * sun - to_chord * to_chord))
    # Arc cosines would lose half their digits on the large disc.
    area = sun * sun * math.atan2(half_chord, to_chord) + body * body * math.atan2(
        half_chord, apart - to_chord
    )
    return (area - apart * half_chord) / (math.pi * sun * sun)


@jitable
def shade(world: ForceModel, design: int, place: Place, position: Any) -> Vector3:
    """The share of the Sun that is seen, and the margins of the penumbra and of the umbra."""
    if not world.has_sun:
        return NAN_VECTOR
    lit, outer, inner = 1.0, math.pi, math.pi
    if world.is_sun and len(world.bodies) == 1:
        return lit, outer, inner
    to_sun = minus(vector_at(world.lattice.values, place, FIRST_BODY), position)
    sun_km = norm(to_sun)
    if math.isnan(sun_km):
        return NAN_VECTOR
    sun = math.asin(SUN_RADIUS_KM / sun_km) if sun_km > SUN_RADIUS_KM else math.pi / 2
    # The central body takes the Sun's turn.
    for each in range(1 if world.is_sun else 0, len(world.bodies)):
        radius_km, centre = world.designs[design, RADIUS], (0.0, 0.0, 0.0)
        if each:
            radius_km = world.bodies[each, 1]
            if radius_km == 0:
                continue
            centre = vector_at(world.lattice.values, place, FIRST_BODY + 3 * each)
        to_body = minus(centre, position)
        body_km = norm(to_body)
        body = math.asin(radius_km / body_km) if body_km > radius_km else math.pi / 2
        apart = math.atan2(norm(cross(to_sun, to_body)), dot(to_sun, to_body))
        if body_km > sun_km and apart < sun + body:  # it is behind the Sun
            continue
        lit -= _hidden(sun, body, apart)
        outer, inner = min(outer, apart - body - sun), min(inner, apart - body + sun)
    return max(lit, 0.0), outer, inner


@jitable
def penumbra_margin(world: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """The angle between the limbs of the Sun and the body, in radians. Negative when any of it is hidden."""
    return shade(world, design, place_of(world.lattice, j2000_s), position)[1]


@jitable
def umbra_margin(world: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """The same to the Sun's far limb. Negative when all of it is hidden."""
    return shade(world, design, place_of(world.lattice, j2000_s), position)[2]
