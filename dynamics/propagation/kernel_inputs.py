"""Converts a propagation's parameters to the records of `records`. A field that is not set here is 0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces
from dynamics.propagation import records
from dynamics.propagation.parameters import (
    CROSSINGS,
    Attitude,
    Cutoff,
    Event,
    EventRule,
    FiniteBurn,
    ImpulsiveBurn,
    IntegratorOptions,
    Spacecraft,
    Steering,
    SteeringTable,
)
from dynamics.propulsion.engines import AnyEngine, ConstantThrust, SolarElectric
from dynamics.propulsion.polynomials import stack_numbers
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s

Fields = dict[str, Any]
"""Values by the name of their field in a record. Each is a number, or an array with one for each run."""

_DEFAULT_AREA_M2 = 10.0
_MIN_MASS_FRACTION = 1e-6  # with no dry mass, a burn would otherwise approach zero mass without end
_FRAMES = {
    "inertial": records.INERTIAL,
    "rtn": records.RTN,
    "velocity": records.VELOCITY,
    "sun": records.SUN,
    "craft": records.CRAFT,
    "time": records.TIME_TABLE,
    "angle": records.ANGLE_TABLE,
    "longitude": records.LONGITUDE_TABLE,
}
_KINDS_AND_SENSES = {
    "ascending-node": (records.NODE, 1),
    "descending-node": (records.NODE, -1),
    "periapsis": (records.APSIS, 1),
    "apoapsis": (records.APSIS, -1),
    "argument-of-latitude": (records.LATITUDE, 1),
    "turns": (records.TURNS, 0),
    "altitude": (records.ALTITUDE, 0),
    "umbra": (records.UMBRA, 0),
    "penumbra": (records.PENUMBRA, 0),
    "station": (records.STATION, 0),
    "time": (records.TIME, 0),
}


def set_fields(array: np.ndarray, fields: Fields) -> None:
    for name, value in fields.items():
        array[name] = value


def _or_default(value: Any, default: float) -> Any:
    return default if value is None else value


def run_fields(body: Body, forces: Forces | None, craft: Spacecraft, options: IntegratorOptions) -> Fields:
    """The fields of a run that describe the body, the integrator and the spacecraft."""
    fields = {
        "mu": body.mu_km3_s2,
        "radius_km": body.radius_km,
        "j2": body.j2,
        "tolerance": options.tolerance,
        "step_s": _or_default(options.step_s, math.inf),
        "is_fixed_step": options.method == "fixed",
        "max_steps": options.max_steps,
        "dry_mass_kg": craft.dry_mass_kg,
        "area_m2": _or_default(craft.area_m2, 0.0 if craft.box_m2 else _DEFAULT_AREA_M2),
        "burn": -1,
        "stop": -1,
    }
    if forces and (forces.drag or forces.radiation_pressure):
        fields |= {key: getattr(craft, key) for key in ("array_m2", "drag_coefficient", "reflectivity")}
        fields |= {f"face_{axis}_m2": area for axis, area in zip("xyz", craft.box_m2 or (), strict=False)}
        fields["area_varies"] = np.greater(craft.array_m2, 0) | bool(craft.box_m2)
    return fields


def engine_fields(engine: AnyEngine, age_s: Array | float) -> Fields:
    """The fields of a run that describe its engine. `age_s` is added to the age of the solar arrays."""
    if not isinstance(engine, SolarElectric):
        is_thrust = isinstance(engine, ConstantThrust)
        return {
            "engine": records.CONSTANT_THRUST if is_thrust else records.CONSTANT_ACCELERATION,
            "thrust_level": getattr(engine, "thrust_n" if is_thrust else "accel_km_s2"),
            "exhaust_km_s": exhaust_speed_km_s(engine.isp_s),
        }
    return {
        "engine": records.SOLAR_ELECTRIC,
        "power_kw": _or_default(engine.power_kw, math.inf),
        "distance_exponent": engine.distance_exponent,
        "decay_per_s": engine.decay_per_s,
        "age_s": engine.age_days * DAY_S + age_s,
        "reserved_kw": engine.reserved_kw,
        "off_in_shadow": engine.off_in_shadow,
        "array_gamma": stack_numbers(engine.array_gamma),
    }


def power_pieces(engine: AnyEngine | None) -> np.ndarray:
    """The engine's power curve as `records.POWER_PIECE`, with one row for each run or one row for all."""
    if not isinstance(engine, SolarElectric):
        return np.zeros((1, 0), records.POWER_PIECE)
    curve = engine.power_curve
    runs, width = np.atleast_2d(curve.low_kw).shape
    pieces = np.zeros((runs, width + 2), records.POWER_PIECE)
    set_fields(pieces[:, 1:-1], {key: getattr(curve, key) for key in ("low_kw", "thrust_n", "flow_kg_s")})
    pieces["low_kw"][:, 0], pieces["low_kw"][:, -1] = -math.inf, math.inf
    return pieces


def failure_detectors(
    ignore_surface: bool, has_burns: bool, craft: Spacecraft, mass_kg: Array
) -> list[Fields]:
    """The detectors of an impact and of the end of the propellant, which come first in every run.

    There is always a first detector, because its frame and angles, all zeros, serve as the default attitude.
    """
    never = {"kind": records.TIME, "threshold": np.nan}
    detectors: list[Fields] = [never if ignore_surface else {"kind": records.SURFACE, "action": records.FAIL}]
    if has_burns:
        min_mass_kg = np.maximum(craft.dry_mass_kg, _MIN_MASS_FRACTION * mass_kg)
        detectors.append({"kind": records.MASS, "action": records.FAIL, "threshold": min_mass_kg})
    return detectors


def discontinuity_detectors(
    forces: Forces | None, engine: AnyEngine | None, has_shadow: bool
) -> list[Fields]:
    """The detectors of shadows and of a power curve's breakpoints, where a force has a step or a kink."""
    detectors: list[Fields] = []
    has_pressure = bool(forces and forces.radiation_pressure)
    if has_shadow and (has_pressure or (isinstance(engine, SolarElectric) and engine.off_in_shadow)):
        detectors += [{"kind": records.PENUMBRA}, *[{"kind": records.UMBRA}] * has_pressure]
    if isinstance(engine, SolarElectric) and engine.power_kw is not None:
        detectors += [{"kind": records.MIN_POWER}, {"kind": records.MAX_POWER}]
    return [each | {"is_discontinuity": 1} for each in detectors]


def rule_detectors(rules: Sequence[EventRule], body: Body, first_index: int) -> list[Fields]:
    """A detector for each rule. `first_index` is the number of detectors that come before these."""
    return [
        _event_fields(event, body) | _action_fields(action, rules, first_index) for event, action in rules
    ]


def _event_fields(event: Event, body: Body) -> Fields:
    kind, sense = _KINDS_AND_SENSES[event.kind]
    if event.crossing != "any":
        sense = 2 * CROSSINGS[event.kind].index(event.crossing) - 1
    fields = {"kind": kind, "sense": sense, "occurrence": _or_default(event.occurrence, 0)}
    if kind == records.STATION:
        return fields | _station_fields(event, body)
    if event.geodetic:
        fields["kind"] = records.GEODETIC
    # An event has at most one of these four values.
    values = event.angle_deg, event.turns, event.altitude_km, event.time_s
    pairs = zip(values, (math.pi / 180, math.tau, 1, 1), strict=True)
    return fields | {"threshold": sum(value * scale for value, scale in pairs if value is not None)}


def _station_fields(event: Event, body: Body) -> Fields:
    from dynamics.environment.ellipsoid import body_ellipsoid

    ellipsoid = body_ellipsoid(body, 0.0)
    angles_deg = event.latitude_deg, event.longitude_deg, event.mask_deg
    latitude, longitude, mask = (np.radians(_or_default(each, 0.0)) for each in angles_deg)
    position_km = ellipsoid.position_km(latitude, longitude, _or_default(event.altitude_km, 0.0))
    up = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    fields = dict(zip(("x", "y", "z", "up_x", "up_y", "up_z"), (*position_km, *up), strict=True))
    return fields | {"threshold": np.sin(mask), "spin_rad_s": abs(ellipsoid.spin_rad_s)}


def _action_fields(action: Any, rules: Sequence[EventRule], first_index: int) -> Fields:
    if isinstance(action, FiniteBurn):
        fields = {"action": records.IGNITE, "since_s": action.since_s, "duration_s": action.duration_s}
        return fields | _steering_fields(action.steering)
    if isinstance(action, ImpulsiveBurn):
        fields = dict(zip(("dv_x", "dv_y", "dv_z"), action.dv_km_s, strict=True))
        fields["exhaust_km_s"] = exhaust_speed_km_s(action.isp_s)
        return fields | {"action": records.IMPULSE, "frame": _FRAMES[action.frame]}
    if isinstance(action, Cutoff):
        ignition = next(index for index, rule in enumerate(rules, first_index) if rule.action is action.burn)
        return {"action": records.CUT_OFF, "burn_to_end": ignition}
    if isinstance(action, Attitude):
        angles = {"alpha": action.yaw_deg, "beta": action.pitch_deg, "roll": action.roll_deg}
        return {"action": records.SET_ATTITUDE, "frame": _FRAMES[action.law]} | _to_radians(angles)
    return {"action": records.STOP if action == "stop" else records.NO_ACTION}


def _steering_fields(steering: Steering | SteeringTable | None) -> Fields:
    if steering is None:
        return {}
    if isinstance(steering, SteeringTable):
        return {"is_steered": 1, "frame": _FRAMES[steering.against]}
    angles = {
        symbol + derivative: getattr(steering, name + derivative + unit)
        for symbol, name in (("alpha", "right_ascension"), ("beta", "declination"))
        for derivative, unit in (("", "_deg"), ("_rate", "_deg_s"), ("_accel", "_deg_s2"))
    }
    return {"is_steered": 1, "frame": _FRAMES[steering.frame]} | _to_radians(angles)


def _to_radians(angles_deg: Fields) -> Fields:
    return {name: value * (math.pi / 180) for name, value in angles_deg.items()}
