"""The equations of motion in Cartesian coordinates (Cowell's method), with the engine's thrust and mass flow.

`r` is the inertial position in km, `v` is the velocity in km/s, and `time` is in seconds from the start.
"""

import math

import numpy as np

from dynamics.constants import AU_KM
from dynamics.forces.j2 import point_mass_j2_acceleration
from dynamics.numerics.compiler import jitable
from dynamics.propagation import records
from dynamics.propagation.attitude import exposed_areas_m2, spacecraft_axes, vector_to_sun
from dynamics.propagation.force_interface import ACCELERATION, call_address
from dynamics.propagation.records import DELTA_V, PROPELLANT, SWEPT_ANGLE, Context, Record
from dynamics.propulsion.engines import array_power_fraction
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS
from dynamics.propulsion.rocket_equation import mass_flow_kg_s
from dynamics.vectors import NAN_VECTOR, Vector3, cross, dot, lincomb, norm

_array_power_fraction, _mass_flow_kg_s = jitable(array_power_fraction), jitable(mass_flow_kg_s)


@jitable
def unpack_state(run: Record, state: np.ndarray) -> tuple[Vector3, Vector3, float, float]:
    """Returns the position, the velocity, the mass in kg, and the angle swept since ignition in radians."""
    used_kg, swept_rad = (state[PROPELLANT], state[SWEPT_ANGLE]) if len(state) > PROPELLANT else (0.0, 0.0)
    return (state[0], state[1], state[2]), (state[3], state[4], state[5]), run.mass_kg - used_kg, swept_rad


@jitable
def angular_rate_bound(run: Record, r: Vector3, v: Vector3) -> float:
    """The greater of the speed and the circular speed, over the radius: how fast geometry changes, rad/s."""
    r_squared = dot(r, r)
    return math.sqrt(max(dot(v, v), run.mu / math.sqrt(r_squared)) / r_squared)


@jitable
def available_power_kw(run: Record, time: float, r: Vector3) -> float:
    """The power for the engine in full sunlight, which is the array's power less the reserve."""
    distance_au, decay = norm(vector_to_sun(run, time, r)) / AU_KM, run.decay_per_s * (run.age_s + time)
    fraction = _array_power_fraction(distance_au, run.distance_exponent, run.array_gamma, decay)
    return run.power_kw * fraction - run.reserved_kw


@jitable
def thrust_and_mass_flow(run: Record, time: float, r: Vector3, mass_kg: float) -> tuple[float, float]:
    """Returns the thrust in N and the mass flow in kg/s.

    An eclipse or a new piece of the power curve begins only at an event, so both are smooth within a step.
    """
    if run.burn < 0 or run.is_eclipsed or run.is_below_min_power:
        return 0.0, 0.0
    if run.engine != records.SOLAR_ELECTRIC:
        thrust_n = run.thrust_level * (1000 * mass_kg if run.engine == records.CONSTANT_ACCELERATION else 1.0)
        return thrust_n, _mass_flow_kg_s(thrust_n, run.exhaust_km_s)
    power_kw = available_power_kw(run, time, r) if run.thrust_varies else 0.0
    thrust_n = flow_kg_s = 0.0
    for k in range(MAX_POLYNOMIAL_TERMS - 1, -1, -1):
        thrust_n, flow_kg_s = thrust_n * power_kw + run.thrust_n[k], flow_kg_s * power_kw + run.flow_kg_s[k]
    return max(thrust_n, 0.0), max(flow_kg_s, 0.0)


@jitable
def state_rates(time: float, state: np.ndarray, out: np.ndarray, context: Context) -> None:
    """Fills `out` with the time derivative of `state`. Both have length 6, or 9 with finite burns.

    The equations are dr/dt = v and dv/dt = a = f(t, r, v) + (T / m) x, where f is the acceleration of the
    force model, T is the thrust, and x is the spacecraft's x axis. During a burn the propellant grows at the
    mass flow, the Δv at T / m, and the swept angle at h / r². If that angle is the true longitude, its rate
    also has the term z (a · h) / (h (h + h_z)) of Gauss's variational equations, with h = r × v.
    """
    run = context[0]
    r, v, mass_kg, swept_rad = unpack_state(run, state)
    axes = (NAN_VECTOR, NAN_VECTOR, NAN_VECTOR)
    if run.burn >= 0 or run.area_varies:
        axes = spacecraft_axes(context, time, r, v, swept_rad)
    if run.query_address:
        drag_area_m2 = sunlit_area_m2 = run.area_m2
        if run.area_varies:
            drag_area_m2, sunlit_area_m2 = exposed_areas_m2(run, axes, time, r, v)
        craft = mass_kg, drag_area_m2 * run.drag_coefficient, sunlit_area_m2 * run.reflectivity
        query = run.model_address, np.int64(ACCELERATION), run.design, run.start_j2000_s + time, r, v, craft
        acceleration = call_address(run.query_address, query)
    else:
        acceleration = point_mass_j2_acceleration(run.mu, run.j2, run.radius_km, r)
    if run.burn >= 0:
        thrust_n, out[PROPELLANT] = thrust_and_mass_flow(run, time, r, mass_kg)
        out[DELTA_V] = thrust_km_s2 = thrust_n / (1000 * mass_kg)
        acceleration, momentum = lincomb(1.0, acceleration, thrust_km_s2, axes[0]), cross(r, v)
        h = norm(momentum)
        out[SWEPT_ANGLE] = h / dot(r, r)
        if context[1][run.burn].frame == records.LONGITUDE_TABLE:
            out[SWEPT_ANGLE] += r[2] * dot(acceleration, momentum) / (h * (h + momentum[2]))
    elif len(out) > PROPELLANT:
        out[PROPELLANT] = out[DELTA_V] = out[SWEPT_ANGLE] = 0.0
    out[0], out[1], out[2] = v
    out[3], out[4], out[5] = acceleration
