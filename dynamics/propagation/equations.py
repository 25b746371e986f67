"""The engine's law, and the equations of motion."""

import math

import numpy as np

from dynamics.constants import AU_KM
from dynamics.forces.gravity import point_mass_j2_acceleration
from dynamics.numerics.compiler import jitable
from dynamics.propagation.link import ACCELERATION, call
from dynamics.propagation.pointing import areas_m2, craft_axes, toward_sun
from dynamics.propagation.records import (
    BURNT,
    BY_LONGITUDE,
    FIXED_ACCELERATION,
    GAINED,
    SOLAR,
    SWEPT,
    TERMS,
    Context,
    Record,
)
from dynamics.propulsion.rocket_equation import mass_flow_kg_s
from dynamics.vectors import NAN_VECTOR, Vector3, cross, dot, lincomb, norm

_mass_flow_kg_s = jitable(mass_flow_kg_s)


@jitable
def parts(flight: Record, state: np.ndarray) -> tuple[Vector3, Vector3, float, float]:
    """The position, the velocity, the mass and the angle since ignition."""
    burnt, swept = (state[BURNT], state[SWEPT]) if len(state) > BURNT else (0.0, 0.0)
    return (state[0], state[1], state[2]), (state[3], state[4], state[5]), flight.mass_kg - burnt, swept


@jitable
def spare_kw(flight: Record, time: float, position: Vector3) -> float:
    """What the arrays have for the engine in full sunlight."""
    log_au = math.log(norm(toward_sun(flight, time, position)) / AU_KM)
    fall = flight.decay_per_s * (flight.age_s + time) + flight.exponent * log_au
    return flight.power_kw * math.exp(-fall) - flight.reserved_kw


@jitable
def thrust_and_flow(flight: Record, time: float, position: Vector3, mass_kg: float) -> tuple[float, float]:
    """In N and kg/s. The shadow and the limits of power switch only at events, so each step is smooth."""
    if flight.burn < 0 or flight.is_dark or flight.is_weak:
        return 0.0, 0.0
    if flight.engine != SOLAR:
        thrust = flight.push * (1000 * mass_kg if flight.engine == FIXED_ACCELERATION else 1.0)
        return thrust, _mass_flow_kg_s(thrust, flight.exhaust_km_s)
    power = flight.most_kw if flight.is_capped else spare_kw(flight, time, position)
    thrust = flow = 0.0
    for k in range(TERMS - 1, -1, -1):
        thrust, flow = thrust * power + flight.thrust_n[k], flow * power + flight.flow_kg_s[k]
    return max(thrust, 0.0), max(flow, 0.0)


@jitable
def rates(time: float, state: np.ndarray, out: np.ndarray, context: Context) -> None:
    flight = context[0]
    position, velocity, mass_kg, swept = parts(flight, state)
    axes = (NAN_VECTOR, NAN_VECTOR, NAN_VECTOR)
    if flight.burn >= 0 or flight.is_shaped:
        axes = craft_axes(context, time, position, velocity, swept)
    if flight.link:
        air = light = flight.area_m2
        if flight.is_shaped:
            air, light = areas_m2(flight, axes, time, position, velocity)
        craft = mass_kg, air * flight.drag_coefficient, light * flight.reflectivity
        when, question = flight.start_j2000_s + time, np.int64(ACCELERATION)
        pull = call(flight.link, (flight.world, question, flight.design, when, position, velocity, craft))
    else:
        pull = point_mass_j2_acceleration(flight.mu, flight.j2, flight.radius_km, position)
    if flight.burn >= 0:
        thrust_n, out[BURNT] = thrust_and_flow(flight, time, position, mass_kg)
        out[GAINED] = push = thrust_n / (1000 * mass_kg)
        pull, momentum = lincomb(1.0, pull, push, axes[0]), cross(position, velocity)
        size = norm(momentum)
        out[SWEPT] = size / dot(position, position)
        if context[1][flight.burn].frame == BY_LONGITUDE:
            out[SWEPT] += position[2] * dot(pull, momentum) / (size * (size + momentum[2]))
    elif len(out) > BURNT:
        out[BURNT] = out[GAINED] = out[SWEPT] = 0.0
    out[0], out[1], out[2] = velocity
    out[3], out[4], out[5] = pull
