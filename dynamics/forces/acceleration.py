"""The sum of the forces on a spacecraft."""

from typing import Any

from dynamics.constants import AU_KM, LIGHT_SPEED_KM_S
from dynamics.forces.body_fixed import body_axes, corotation_relative_velocity, from_axes, to_axes
from dynamics.forces.drag import drag_acceleration
from dynamics.forces.force_model import (
    DEGREE,
    FIRST_BODY,
    J2,
    MU,
    OCEAN_DEGREE,
    ORDER,
    RADIUS,
    SOLAR_PRESSURE,
    ForceModel,
)
from dynamics.forces.geopotential import harmonic_acceleration
from dynamics.forces.j2 import point_mass_j2_acceleration
from dynamics.forces.native_calls import call_user_force
from dynamics.forces.radiation_pressure import conical_shadow
from dynamics.forces.third_body import third_body_acceleration
from dynamics.forces.tides import tidal_coefficients
from dynamics.numerics.compiler import jitable
from dynamics.numerics.lagrange import interpolate_vector, stencil_at
from dynamics.vectors import Vector3, as_vector3, dot, lincomb, minus, norm, plus


@jitable
def schwarzschild_acceleration(mu: float, position: Vector3, velocity: Vector3) -> Vector3:
    """Returns μ / (c² r³) ((4μ/r − v²) r + 4 (r·v) v), from equation 10.12 of the IERS Conventions 2010."""
    distance = norm(position)
    factor = mu / (LIGHT_SPEED_KM_S**2 * distance**3)
    radial = 4 * mu / distance - dot(velocity, velocity)
    return lincomb(factor * radial, position, 4 * factor * dot(position, velocity), velocity)


@jitable
def total_acceleration(
    model: ForceModel,
    design: int,
    j2000_s: float,
    position: Any,
    velocity: Any,
    mass_kg: float,
    drag_area_m2: float,
    radiation_area_m2: float,
) -> Vector3:
    """Returns the inertial acceleration in km/s² from every force but thrust. Only a kernel can call this.

    `design` is a row of `model.designs`. The position and velocity have three components, in km and km/s.
    The areas include their coefficients: they are C_d A and C_r A.
    """
    r, v, rows, values = as_vector3(position), as_vector3(velocity), model.designs, model.table.values
    stencil, total = stencil_at(model.table, j2000_s), (0.0, 0.0, 0.0)
    degree = int(rows[design, DEGREE])
    has_tides, has_drag = len(model.tides.waves) > 0, model.atmosphere.routine != 0
    if degree or has_tides or has_drag:
        axes = body_axes(model.rotation, values, stencil, j2000_s)
        r_fixed, order = to_axes(axes, r), int(rows[design, ORDER])
        total = harmonic_acceleration(model.geopotential, model.recursion, degree, order, r_fixed)
        if has_tides:
            column, ocean_degree = FIRST_BODY + 3 * len(model.bodies), int(rows[design, OCEAN_DEGREE])
            tidal = tidal_coefficients(model.tides, values, stencil, column, ocean_degree, axes.cos, axes.sin)
            degree = model.tides.degree
            total = plus(total, harmonic_acceleration(tidal, model.recursion, degree, degree, r_fixed))
        total = from_axes(axes, total)
        if has_drag and drag_area_m2 != 0:
            ut_s = j2000_s + axes.angle_offset_rad / model.rotation.rate_rad_s
            v_relative = corotation_relative_velocity(model.rotation, axes, r, v)
            drag = drag_acceleration(
                model.atmosphere, rows[design], ut_s, r_fixed, v_relative, drag_area_m2 / mass_kg
            )
            total = plus(total, drag)
    for body in range(len(model.bodies)):
        if model.bodies[body, 0] > 0:
            r_body = interpolate_vector(values, stencil, FIRST_BODY + 3 * body)
            total = plus(total, third_body_acceleration(model.bodies[body, 0], r_body, r))
    if rows[design, SOLAR_PRESSURE] != 0 and radiation_area_m2 != 0:
        from_sun = minus(r, interpolate_vector(values, stencil, FIRST_BODY))
        illumination = conical_shadow(model, design, stencil, r)[0]
        at_1_au = 1e-3 * rows[design, SOLAR_PRESSURE] * radiation_area_m2 / mass_kg * illumination
        total = lincomb(1.0, total, at_1_au * AU_KM**2 / norm(from_sun) ** 3, from_sun)
    if model.has_relativity:
        total = plus(total, schwarzschild_acceleration(rows[design, MU], r, v))
    if model.user_force:
        total = plus(total, call_user_force(model.user_force, design, (j2000_s, *r, *v, float(mass_kg))))
    return plus(
        total, point_mass_j2_acceleration(rows[design, MU], rows[design, J2], rows[design, RADIUS], r)
    )
