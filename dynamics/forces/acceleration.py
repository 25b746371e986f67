"""The sum of the forces."""

import math
from typing import Any

from dynamics.constants import AU_KM
from dynamics.forces.air import drag
from dynamics.forces.body_fixed import fixed, inertial, through_air, turn_at
from dynamics.forces.force_model import (
    DEGREE,
    FIRST_BODY,
    J2,
    MU,
    OCEAN_DEGREE,
    ORDER,
    PRESSURE,
    RADIUS,
    ForceModel,
)
from dynamics.forces.foreign import call_force
from dynamics.forces.gravity import point_mass_j2_acceleration
from dynamics.forces.harmonics import harmonic_gravity
from dynamics.forces.lattice import place_of, vector_at
from dynamics.forces.radiation_pressure import shade
from dynamics.forces.tides import tidal_field
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, as_vector3, dot, lincomb, minus, norm, plus, scaled

_LIGHT_KM_S = 299792.458


@jitable
def third_body(mu: float, body: Vector3, position: Vector3) -> Vector3:
    """Its pull on the craft less that on the centre. Battin's form does not subtract near equals."""
    away = minus(position, body)
    body_km2, away_km2 = dot(body, body), dot(away, away)
    q, cube = dot(position, minus(away, body)) / body_km2, away_km2 * math.sqrt(away_km2)
    excess = q * (3 + q * (3 + q)) / (1 + cube / (body_km2 * math.sqrt(body_km2)))
    return scaled(-mu / cube, lincomb(1.0, position, excess, body))


@jitable
def schwarzschild(mu: float, position: Vector3, velocity: Vector3) -> Vector3:
    """IERS Conventions 2010, the first line of equation 10.12."""
    distance = norm(position)
    size = mu / (_LIGHT_KM_S**2 * distance**3)
    radial = 4 * mu / distance - dot(velocity, velocity)
    return lincomb(size * radial, position, 4 * size * dot(position, velocity), velocity)


@jitable
def total_acceleration(
    world: ForceModel,
    design: int,
    j2000_s: float,
    position: Any,
    velocity: Any,
    mass_kg: float,
    drag_area_m2: float,
    light_area_m2: float,
) -> Vector3:
    """In km/s², of all but thrust. Each area includes its coefficient. Only a kernel can call this."""
    r, v, own, values = as_vector3(position), as_vector3(velocity), world.designs, world.lattice.values
    place, total = place_of(world.lattice, j2000_s), (0.0, 0.0, 0.0)
    degree, has_tides, has_drag = int(own[design, DEGREE]), len(world.tides.waves) > 0, world.air.routine != 0
    if degree or has_tides or has_drag:
        turn = turn_at(world.spin, values, place, j2000_s)
        at = fixed(turn, r)
        total = harmonic_gravity(world.field, world.recursion, degree, int(own[design, ORDER]), at)
        if has_tides:
            column, most = FIRST_BODY + 3 * len(world.bodies), int(own[design, OCEAN_DEGREE])
            changes = tidal_field(world.tides, values, place, column, most, turn.cos, turn.sin)
            degree = world.tides.degree
            total = plus(total, harmonic_gravity(changes, world.recursion, degree, degree, at))
        total = inertial(turn, total)
        if has_drag and drag_area_m2 != 0:
            ut_s, wind = j2000_s + turn.lag_rad / world.spin.rate_rad_s, through_air(world.spin, turn, r, v)
            total = plus(total, drag(world.air, own[design], ut_s, at, wind, drag_area_m2 / mass_kg))
    for each in range(len(world.bodies)):
        if world.bodies[each, 0] > 0:
            body = vector_at(values, place, FIRST_BODY + 3 * each)
            total = plus(total, third_body(world.bodies[each, 0], body, r))
    if own[design, PRESSURE] != 0 and light_area_m2 != 0:
        from_sun = minus(r, vector_at(values, place, FIRST_BODY))
        at_1_au = 1e-3 * own[design, PRESSURE] * light_area_m2 / mass_kg * shade(world, design, place, r)[0]
        total = lincomb(1.0, total, at_1_au * AU_KM**2 / norm(from_sun) ** 3, from_sun)
    if world.has_relativity:
        total = plus(total, schwarzschild(own[design, MU], r, v))
    if world.extra:
        total = plus(total, call_force(world.extra, design, (j2000_s, *r, *v, float(mass_kg))))
    return plus(total, point_mass_j2_acceleration(own[design, MU], own[design, J2], own[design, RADIUS], r))
