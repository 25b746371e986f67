"""The Sun's position, and the conical shadows of spheres that scale the solar radiation pressure.

These functions need a force model that has radiation pressure or was built with `wants_sun`.
"""

import math
from typing import Any

from dynamics.constants import SUN_RADIUS_KM
from dynamics.forces.force_model import FIRST_BODY, RADIUS, ForceModel
from dynamics.numerics.compiler import jitable
from dynamics.numerics.lagrange import Stencil, interpolate_vector, stencil_at
from dynamics.vectors import NAN_VECTOR, Vector3, cross, dot, minus, norm


@jitable
def sun_position(model: ForceModel, j2000_s: float) -> Vector3:
    """Returns the Sun's position in km from the central body, which is zero if that body is the Sun."""
    if not model.has_sun:
        return NAN_VECTOR
    return interpolate_vector(model.table.values, stencil_at(model.table, j2000_s), FIRST_BODY)


@jitable
def _occulted_fraction(sun: float, body: float, separation: float) -> float:
    """Returns the fraction of the Sun's disc that a body covers, from their angular radii and separation."""
    if separation >= sun + body:
        return 0.0
    if separation <= abs(body - sun):
        return 1.0 if body > sun else (body / sun) ** 2
    to_chord = ((separation - body) * (separation + body) + sun * sun) / (2 * separation)
    half_chord = math.sqrt(abs(sun * sun - to_chord * to_chord))
    # Arc cosines would lose half their digits on the large disc.
    sun_sector = sun * sun * math.atan2(half_chord, to_chord)
    body_sector = body * body * math.atan2(half_chord, separation - to_chord)
    return (sun_sector + body_sector - separation * half_chord) / (math.pi * sun * sun)


@jitable
def conical_shadow(model: ForceModel, design: int, stencil: Stencil, position: Any) -> Vector3:
    """Returns the visible fraction of the Sun's disc, and the margins of the penumbra and of the umbra."""
    if not model.has_sun:
        return NAN_VECTOR
    illumination, penumbra, umbra = 1.0, math.pi, math.pi
    if model.is_heliocentric and len(model.bodies) == 1:
        return illumination, penumbra, umbra
    to_sun = minus(interpolate_vector(model.table.values, stencil, FIRST_BODY), position)
    sun_km = norm(to_sun)
    if math.isnan(sun_km):
        return NAN_VECTOR
    sun = math.asin(SUN_RADIUS_KM / sun_km) if sun_km > SUN_RADIUS_KM else math.pi / 2
    # Row 0 of the bodies is the Sun, which casts no shadow, so index 0 stands for the central body.
    for index in range(1 if model.is_heliocentric else 0, len(model.bodies)):
        radius_km, centre = model.designs[design, RADIUS], (0.0, 0.0, 0.0)
        if index:
            radius_km = model.bodies[index, 1]
            if radius_km == 0:
                continue
            centre = interpolate_vector(model.table.values, stencil, FIRST_BODY + 3 * index)
        to_body = minus(centre, position)
        body_km = norm(to_body)
        body = math.asin(radius_km / body_km) if body_km > radius_km else math.pi / 2
        separation = math.atan2(norm(cross(to_sun, to_body)), dot(to_sun, to_body))
        if body_km > sun_km and separation < sun + body:  # The body is behind the Sun.
            continue
        illumination -= _occulted_fraction(sun, body, separation)
        penumbra, umbra = min(penumbra, separation - body - sun), min(umbra, separation - body + sun)
    return max(illumination, 0.0), penumbra, umbra


@jitable
def penumbra_margin(model: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """Returns the angle in radians from a body's limb to the Sun's near limb, negative in the penumbra."""
    return conical_shadow(model, design, stencil_at(model.table, j2000_s), position)[1]


@jitable
def umbra_margin(model: ForceModel, design: int, j2000_s: float, position: Any) -> float:
    """Returns the angle in radians from a body's limb to the Sun's far limb, negative in the umbra."""
    return conical_shadow(model, design, stencil_at(model.table, j2000_s), position)[2]
