"""Engines, steering, attitudes and impulses, against scipy and the rocket equation."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces
from dynamics.propagation.parameters import (
    Attitude,
    Event,
    EventRule,
    FiniteBurn,
    ImpulsiveBurn,
    Spacecraft,
    Steering,
    SteeringTable,
)
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import FAILURES
from dynamics.propulsion.engines import ConstantAcceleration, ConstantThrust, SolarElectric
from tests.propagation.reference import (
    AU,
    EPOCH_S,
    G0,
    LOW,
    MU,
    OBLATE,
    POINT,
    circle,
    flown,
    rtn,
    shadow,
    sun_km,
    unit,
)

ENGINE, FLOW = ConstantThrust(thrust_n=20.0, isp_s=300.0), 20 / (300e3 * G0)


def law_axes(law, time_s, state):
    if law in ("inertial", "rtn"):
        return np.eye(3) if law == "inertial" else rtn(state)
    x = unit(state[3:6] if law == "velocity" else sun_km(time_s) - state[:3])
    y = unit(np.cross(rtn(state)[2] if law == "velocity" else [0, 0, 1], x))
    return np.array([x, y, np.cross(x, y)])


def craft_axes(law, time_s, state, yaw, pitch, roll=0.0):
    turn = Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True).as_matrix()
    return turn.T @ law_axes(law, time_s, state)


def agrees(result, truth, within_km=1e-5):
    assert result.status[0] == 0
    assert result.states[0] == pytest.approx(truth.y[:6, -1], abs=within_km)
    assert result.mass_kg[0] == pytest.approx(truth.y[6, -1], abs=1e-7)


@pytest.mark.parametrize("duration_s", [2000.0, -2000.0])
@pytest.mark.parametrize("law", ["inertial", "rtn", "velocity", "sun"])
def test_an_attitude_or_quadratic_angles_point_the_thrust(law, duration_s):
    attitude = Attitude(law=law, yaw_deg=40.0, pitch_deg=25.0, roll_deg=70.0)
    result = propagate(
        PropagatorSetup(OBLATE), EPOCH_S, LOW, 1000.0, duration_s, FiniteBurn(ENGINE), attitude
    )
    agrees(result, flown(LOW, duration_s, lambda t, y: (20 * craft_axes(law, t, y, 40, 25)[0], FLOW)))
    assert result.dv_km_s[0] == pytest.approx(300 * G0 * abs(np.log(1000 / result.mass_kg[0])), rel=1e-11)

    def steered(t, y):
        since = t + 100
        return 20 * craft_axes(
            law, t, y, 10 + 0.02 * since + 1e-5 * since**2, -5 - 0.01 * since + 2e-6 * since**2
        )[0], FLOW

    angles = dict(zip(list(Steering.model_fields)[1:], [10.0, 0.02, 2e-5, -5.0, -0.01, 4e-6], strict=True))
    thrust = FiniteBurn(ENGINE, Steering(frame=law, **angles), since_s=100.0)
    agrees(
        propagate(PropagatorSetup(OBLATE), EPOCH_S, LOW, 1000.0, duration_s, thrust, attitude),
        flown(LOW, duration_s, steered),
    )


@pytest.mark.parametrize("isp_s", [None, 300.0])
def test_a_constant_acceleration_uses_mass_by_the_rocket_equation(isp_s):
    thrust = FiniteBurn(ConstantAcceleration(accel_km_s2=1e-4, isp_s=isp_s))
    result = propagate(PropagatorSetup(OBLATE), 0.0, LOW, 1000.0, 3000.0, thrust)
    agrees(
        result,
        flown(LOW, 3000.0, lambda _, y: (0.1 * y[6] * unit(y[3:6]), 1e-4 * y[6] / (isp_s or np.inf) / G0)),
    )


@pytest.mark.parametrize(("dry_kg", "left_kg"), [(900.0, 900.0), (0.0, 1e-3)])
def test_a_burn_fails_when_its_propellant_is_gone(dry_kg, left_kg):
    result = propagate(
        PropagatorSetup(POINT, craft=Spacecraft(dry_mass_kg=dry_kg)),
        0.0,
        LOW,
        1000.0,
        1e6,
        FiniteBurn(ENGINE),
    )
    assert FAILURES[int(result.status[0]) - 1] == "out of propellant"
    assert result.time_s[0] == pytest.approx((1000 - left_kg) / FLOW, abs=1e-4)


@pytest.mark.parametrize("against", ["time", "longitude", "angle"])
def test_a_table_steers_as_the_function_that_it_samples(against):
    def direction(x):
        return np.stack([0.5 * np.sin(x), np.cos(0 * x), 0.8 * np.cos(2 * x) * (against != "angle")], axis=-1)

    def longitude(y):
        """With no normal force or J2, this is also the angle swept."""
        normal = rtn(y)[2]
        p, q = normal[0] / (1 + normal[2]), -normal[1] / (1 + normal[2])
        return np.arctan2(
            y[:3] @ [2 * p * q, 1 + p * p - q * q, 2 * q], y[:3] @ [1 - p * p + q * q, 2 * p * q, -2 * p]
        )

    def push(t, y):
        return 20 * unit(direction(t / 900 if against == "time" else longitude(y) - longitude(LOW))) @ rtn(
            y
        ), FLOW

    at, body = np.linspace(0, 1, 20_000) ** 1.5 * 12, POINT if against == "angle" else OBLATE
    table = SteeringTable(at * (900 if against == "time" else 1), direction(at), against)
    agrees(
        propagate(PropagatorSetup(body), 0.0, LOW, 1000.0, 8000.0, FiniteBurn(ENGINE, table)),
        flown(LOW, 8000.0, push, j2=body.j2),
    )


def test_a_solar_engine_is_capped_then_throttled_then_off_as_it_leaves_the_sun():
    sun, start = Body(name="sun"), np.array([AU, 0, 0, 0, 36.0, 1.0])
    polynomials = {"thrust_polynomial_n": [0.01, 0.03, -5e-4], "flow_polynomial_kg_s": [1e-6, 8e-7]}
    limits = {"reserved_kw": 0.5, "min_power_kw": 2.0, "max_power_kw": 7.0, "decay_per_year": 0.05}
    engine = SolarElectric(power_kw=10.0, age_days=100.0, **polynomials, **limits)

    def spare_kw(t, y):
        return 10 * 0.95 ** ((t / 86400 + 100) / 365.25) * (AU / np.linalg.norm(y[:3])) ** 2 - 0.5

    def push(t, y):
        power = min(spare_kw(t, y), 7)
        return (0.01 + 0.03 * power - 5e-4 * power**2) * unit(y[3:6]), 1e-6 + 8e-7 * power

    def is_weak(t, y):
        return spare_kw(t, y) - 2

    is_weak.terminal, gravity = True, {"mu": sun.mu_km3_s2, "j2": 0}
    powered = flown(start, 3e7, push, events=is_weak, **gravity)
    result = propagate(PropagatorSetup(sun), 0.0, start, 1000.0, 3e7, FiniteBurn(engine))
    agrees(result, flown(powered.y[:, -1], (powered.t[-1], 3e7), **gravity), within_km=0.1)
    assert result.burn_s[0] == pytest.approx(powered.t[-1], abs=0.01)


def test_a_solar_engine_follows_the_bb_dd_law_and_is_off_in_each_eclipse():
    engine, exhaust = (
        SolarElectric(power_kw=20.0, isp_s=2000.0, efficiency=0.75, half_efficiency_km_s=14.0),
        2000e3 * G0,
    )

    def push(t, y):
        watts = 2e4 * (AU / np.linalg.norm(sun_km(t) - y[:3])) ** 2
        thrust = 2 * 0.75 / (1 + (14e3 / exhaust) ** 2) * watts / exhaust
        return thrust * unit(y[3:6]), thrust / exhaust

    def edge(t, y):
        return shadow(t, y)

    time_s, state, is_lit, arcs, edge.terminal = 0.0, LOW, shadow(0, LOW) > 0, 0, True
    while time_s < 12000:
        edge.direction = -1 if is_lit else 1
        truth = flown(state, (time_s, 12000), push if is_lit else None, events=edge)
        time_s, state, is_lit, arcs = truth.t[-1], truth.y[:, -1], not is_lit, arcs + 1
    assert arcs == 5
    agrees(propagate(PropagatorSetup(OBLATE), EPOCH_S, LOW, 1000.0, 12000.0, FiniteBurn(engine)), truth)


@pytest.mark.parametrize("law", ["inertial", "rtn", "velocity", "sun"])
def test_a_box_with_arrays_shows_its_outline_to_the_sun_and_to_the_air(law):
    craft, start = Spacecraft(box_m2=[3.0, 5.0, 8.0], array_m2=20.0, reflectivity=1.5), circle(30000.0, 40)
    attitude = Attitude(law=law, yaw_deg=30.0, pitch_deg=20.0, roll_deg=50.0)

    def outline_m2(t, y, view):
        return abs(craft_axes(law, t, y, 30, 20, 50) @ view) @ [3, 5, 8] + 20 * abs(
            unit(sun_km(t) - y[:3]) @ view
        )

    def push(t, y):
        to_sun = sun_km(t) - y[:3]
        pressure = 1361 / 299792458 * AU**2 / (to_sun @ to_sun)
        return -1.5 * pressure * outline_m2(t, y, unit(to_sun)) * unit(to_sun), 0.0

    setup = PropagatorSetup(OBLATE, Forces(radiation_pressure=True, orientation="rotation"), craft)
    result = propagate(setup, EPOCH_S, start, 10.0, 6000.0, attitude=attitude, keep_trajectory=True)
    agrees(result, flown(start, 6000.0, push, mass_kg=10.0))
    track = result.trajectories[0]
    winds = track.states[:, 3:] - np.cross([0, 0, 7.292115e-5], track.states[:, :3])
    areas = [
        outline_m2(t, y, unit(wind)) for t, y, wind in zip(track.time_s, track.states, winds, strict=True)
    ]
    assert track.drag_area_m2 == pytest.approx(areas, rel=1e-6)


def test_impulses_fly_hohmanns_transfer_and_a_backward_flight_undoes_them():
    low, high = 7000.0, 20000.0
    first = np.sqrt(MU / low) * (np.sqrt(2 * high / (low + high)) - 1)
    second = np.sqrt(MU / high) * (1 - np.sqrt(2 * low / (low + high)))
    rules = [
        EventRule(Event(kind="time", time_s=0.0), ImpulsiveBurn([0, first, 0], "rtn", 300.0)),
        EventRule(Event(kind="apoapsis"), ImpulsiveBurn([second, 0, 0], "velocity", 300.0)),
    ]
    result = propagate(PropagatorSetup(POINT), 0.0, circle(low, 20), 1000.0, 60000.0, rules=rules)
    assert result.event_summary.first_s[0, 1] == pytest.approx(np.pi * np.sqrt(13500.0**3 / MU), abs=1e-6)
    assert np.linalg.norm(result.states[0, :3]) == pytest.approx(high, abs=1e-6)
    assert result.mass_kg[0] == pytest.approx(1000 * np.exp(-(first + second) / (300 * G0)))

    kick = ImpulsiveBurn([0.2, 0.3, 0.4], "rtn", 300.0)
    there = propagate(
        PropagatorSetup(OBLATE),
        0.0,
        LOW,
        1000.0,
        900.0,
        rules=[EventRule(Event(kind="time", time_s=300.0), kick)],
    )
    undo = [EventRule(Event(kind="time", time_s=-600.0), kick)]
    back = propagate(PropagatorSetup(OBLATE), 900.0, there.states, there.mass_kg, -900.0, rules=undo)
    assert np.r_[back.states[0], back.mass_kg] == pytest.approx(np.r_[LOW, 1000], abs=1e-7)
