"""From sections and rules to the kernel's records. A field that is not set here is 0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.propagation import records as codes
from dynamics.propagation.parameters import (
    CROSSINGS,
    Attitude,
    Cutoff,
    Event,
    EventRule,
    FiniteBurn,
    ImpulsiveBurn,
    Steering,
    SteeringTable,
)
from dynamics.propagation.setup_ import PropagatorSetup
from dynamics.propulsion.engines import AnyEngine, ConstantThrust, SolarElectric
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s

Fields = dict[str, Any]

_SPHERE_M2 = 10.0
_YEAR_S = 365.25 * DAY_S
_FRAMES = {
    "inertial": codes.INERTIAL,
    "rtn": codes.RTN,
    "velocity": codes.VELOCITY,
    "sun": codes.SUN,
    "craft": codes.CRAFT,
    "time": codes.BY_TIME,
    "angle": codes.BY_ANGLE,
    "longitude": codes.BY_LONGITUDE,
}
_KINDS = {
    "ascending-node": (codes.NODE, 1),
    "descending-node": (codes.NODE, -1),
    "periapsis": (codes.APSIS, 1),
    "apoapsis": (codes.APSIS, -1),
    "argument-of-latitude": (codes.LATITUDE, 1),
    "turns": (codes.TURNS, 0),
    "altitude": (codes.ALTITUDE, 0),
    "umbra": (codes.UMBRA, 0),
    "penumbra": (codes.PENUMBRA, 0),
    "station": (codes.STATION, 0),
    "time": (codes.TIME, 0),
}


def fill(records: np.ndarray, fields: Fields) -> None:
    for name, value in fields.items():
        records[name] = value


def _or(value: Any, default: float) -> Any:
    return default if value is None else value


def setup_fields(setup: PropagatorSetup) -> Fields:
    body, craft, integrator, forces = setup.body, setup.craft, setup.integrator, setup.forces
    fields = {
        "mu": body.mu_km3_s2,
        "radius_km": body.radius_km,
        "j2": body.j2,
        "design": setup.designs,
        "tolerance": integrator.tolerance,
        "step_s": _or(integrator.step_s, math.inf),
        "is_fixed": integrator.method == "fixed",
        "most_steps": integrator.max_steps,
        "dry_mass_kg": craft.dry_mass_kg,
        "area_m2": _or(craft.area_m2, 0.0 if craft.box_m2 else _SPHERE_M2),
        "burn": -1,
        "stop": -1,
    }
    if forces and (forces.drag or forces.radiation_pressure):
        fields |= {key: getattr(craft, key) for key in ("array_m2", "drag_coefficient", "reflectivity")}
        fields |= {f"face_{axis}_m2": area for axis, area in zip("xyz", craft.box_m2 or (), strict=False)}
        fields["is_shaped"] = np.greater(craft.array_m2, 0) | bool(craft.box_m2)
    return fields


def engine_fields(engine: AnyEngine, age_s: Array | float) -> Fields:
    if not isinstance(engine, SolarElectric):
        is_thrust = isinstance(engine, ConstantThrust)
        return {
            "engine": codes.FIXED_THRUST if is_thrust else codes.FIXED_ACCELERATION,
            "push": getattr(engine, "thrust_n" if is_thrust else "accel_km_s2"),
            "exhaust_km_s": exhaust_speed_km_s(engine.isp_s),
        }
    thrust_n, flow_kg_s = engine.polynomials
    return {
        "engine": codes.SOLAR,
        "power_kw": engine.power_kw,
        "exponent": engine.distance_exponent,
        "decay_per_s": -np.log1p(-engine.decay_per_year) / _YEAR_S,
        "age_s": engine.age_days * DAY_S + age_s,
        "reserved_kw": engine.reserved_kw,
        "most_kw": _or(engine.max_power_kw, math.inf),
        "needs_light": engine.off_in_shadow,
        "thrust_n": _padded(thrust_n),
        "flow_kg_s": _padded(flow_kg_s),
    }


def _padded(terms: Sequence[Any]) -> Array:
    return np.stack(np.broadcast_arrays(*terms, *[0.0] * (codes.TERMS - len(terms))), axis=-1)


def edges(setup: PropagatorSetup, engine: AnyEngine | None, has_shadow: bool) -> list[Fields]:
    """Where a force has a step or a kink, so that the integrator must stop there."""
    found: list[Fields] = []
    is_lit = bool(setup.forces and setup.forces.radiation_pressure)
    if has_shadow and (is_lit or (isinstance(engine, SolarElectric) and engine.off_in_shadow)):
        found += [{"kind": codes.PENUMBRA}, *[{"kind": codes.UMBRA}] * is_lit]
    if isinstance(engine, SolarElectric):
        found.append({"kind": codes.LEAST_POWER, "level": engine.min_power_kw})
        if engine.max_power_kw is not None:
            found.append({"kind": codes.MOST_POWER, "level": engine.max_power_kw})
    return [each | {"is_edge": 1} for each in found]


def event_fields(event: Event, setup: PropagatorSetup) -> Fields:
    kind, sense = _KINDS[event.kind]
    if event.crossing != "any":
        sense = 2 * CROSSINGS[event.kind].index(event.crossing) - 1
    fields = {"kind": kind, "sense": sense, "occurrence": _or(event.occurrence, 0)}
    if kind == codes.STATION:
        return fields | _station_fields(event, setup)
    if event.geodetic:
        fields["kind"] = codes.GEODETIC
    scales = (
        (event.angle_deg, math.pi / 180),
        (event.turns, math.tau),
        (event.altitude_km, 1),
        (event.time_s, 1),
    )
    return fields | {"level": sum(value * scale for value, scale in scales if value is not None)}


def _station_fields(event: Event, setup: PropagatorSetup) -> Fields:
    from dynamics.environment.ellipsoid import body_ellipsoid

    figure = body_ellipsoid(setup.body, 0.0)
    latitude, longitude = np.radians(_or(event.latitude_deg, 0.0)), np.radians(_or(event.longitude_deg, 0.0))
    place = figure.position_km(latitude, longitude, _or(event.altitude_km, 0.0))
    up = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    fields = dict(zip(("x", "y", "z", "up_x", "up_y", "up_z"), (*place, *up), strict=True))
    return fields | {
        "level": np.sin(np.radians(_or(event.mask_deg, 0.0))),
        "spin_rad_s": abs(figure.spin_rad_s),
    }


def action_fields(action: Any, rules: Sequence[EventRule], first: int) -> Fields:
    """`first` is the place among the watches of the first of `rules`."""
    if isinstance(action, FiniteBurn):
        timing = {"since_s": action.since_s, "duration_s": action.duration_s}
        return {"action": codes.IGNITE} | timing | _steering_fields(action.steering)
    if isinstance(action, ImpulsiveBurn):
        fields = {"frame": _FRAMES[action.frame], "exhaust_km_s": exhaust_speed_km_s(action.isp_s)}
        parts = dict(zip(("dv_x", "dv_y", "dv_z"), action.dv_km_s, strict=True))
        return {"action": codes.IMPULSE} | fields | parts
    if isinstance(action, Cutoff):
        target = next(place for place, rule in enumerate(rules, first) if rule.action is action.thrust)
        return {"action": codes.CUT_OFF, "target": target}
    if isinstance(action, Attitude):
        angles = {"alpha": action.yaw_deg, "beta": action.pitch_deg, "roll": action.roll_deg}
        return {"action": codes.TURN, "frame": _FRAMES[action.law]} | _in_radians(angles)
    return {"action": codes.STOP if action == "stop" else codes.NOTHING}


def _steering_fields(steering: Steering | SteeringTable | None) -> Fields:
    if steering is None:
        return {}
    if isinstance(steering, SteeringTable):
        return {"is_steered": 1, "frame": _FRAMES[steering.against]}
    angles = {
        short + order: getattr(steering, name + ending)
        for short, name in (("alpha", "right_ascension"), ("beta", "declination"))
        for order, ending in (("", "_deg"), ("_1", "_rate_deg_s"), ("_2", "_accel_deg_s2"))
    }
    return {"is_steered": 1, "frame": _FRAMES[steering.frame]} | _in_radians(angles)


def _in_radians(angles_deg: Fields) -> Fields:
    return {name: value * (math.pi / 180) for name, value in angles_deg.items()}
