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
    LEO,
    MU,
    OBLATE,
    POINT_MASS,
    circular_state,
    rtn,
    scipy_propagate,
    shadow_margin,
    sun_km,
    unit,
)

ENGINE, FLOW_KG_S = ConstantThrust(thrust_n=20.0, isp_s=300.0), 20 / (300e3 * G0)


def frame_axes(law, time_s, state):
    if law in ("inertial", "rtn"):
        return np.eye(3) if law == "inertial" else rtn(state)
    x = unit(state[3:6] if law == "velocity" else sun_km(time_s) - state[:3])
    y = unit(np.cross(rtn(state)[2] if law == "velocity" else [0, 0, 1], x))
    return np.array([x, y, np.cross(x, y)])


def spacecraft_axes(law, time_s, state, yaw, pitch, roll=0.0):
    turn = Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True).as_matrix()
    return turn.T @ frame_axes(law, time_s, state)


def assert_agrees(result, reference, within_km=1e-5):
    assert result.status[0] == 0
    assert result.states[0] == pytest.approx(reference.y[:6, -1], abs=within_km)
    assert result.mass_kg[0] == pytest.approx(reference.y[6, -1], abs=1e-7)


@pytest.mark.parametrize("duration_s", [2000.0, -2000.0])
@pytest.mark.parametrize("law", ["inertial", "rtn", "velocity", "sun"])
def test_an_attitude_or_quadratic_angles_point_the_thrust(law, duration_s):
    attitude = Attitude(law=law, yaw_deg=40.0, pitch_deg=25.0, roll_deg=70.0)
    result = propagate(
        PropagatorSetup(OBLATE), EPOCH_S, LEO, 1000.0, duration_s, FiniteBurn(ENGINE), attitude
    )
    assert_agrees(
        result,
        scipy_propagate(
            LEO, duration_s, lambda t, y: (20 * spacecraft_axes(law, t, y, 40, 25)[0], FLOW_KG_S)
        ),
    )
    assert result.dv_km_s[0] == pytest.approx(300 * G0 * abs(np.log(1000 / result.mass_kg[0])), rel=1e-11)

    def steered(t, y):
        since = t + 100
        return 20 * spacecraft_axes(
            law, t, y, 10 + 0.02 * since + 1e-5 * since**2, -5 - 0.01 * since + 2e-6 * since**2
        )[0], FLOW_KG_S

    angles = dict(zip(list(Steering.model_fields)[1:], [10.0, 0.02, 2e-5, -5.0, -0.01, 4e-6], strict=True))
    thrust = FiniteBurn(ENGINE, Steering(frame=law, **angles), since_s=100.0)
    assert_agrees(
        propagate(PropagatorSetup(OBLATE), EPOCH_S, LEO, 1000.0, duration_s, thrust, attitude),
        scipy_propagate(LEO, duration_s, steered),
    )


@pytest.mark.parametrize("isp_s", [None, 300.0])
def test_a_constant_acceleration_uses_mass_by_the_rocket_equation(isp_s):
    thrust = FiniteBurn(ConstantAcceleration(accel_km_s2=1e-4, isp_s=isp_s))
    result = propagate(PropagatorSetup(OBLATE), 0.0, LEO, 1000.0, 3000.0, thrust)
    assert_agrees(
        result,
        scipy_propagate(
            LEO, 3000.0, lambda _, y: (0.1 * y[6] * unit(y[3:6]), 1e-4 * y[6] / (isp_s or np.inf) / G0)
        ),
    )


@pytest.mark.parametrize(("dry_kg", "left_kg"), [(900.0, 900.0), (0.0, 1e-3)])
def test_a_burn_fails_when_its_propellant_is_gone(dry_kg, left_kg):
    result = propagate(
        PropagatorSetup(POINT_MASS, craft=Spacecraft(dry_mass_kg=dry_kg)),
        0.0,
        LEO,
        1000.0,
        1e6,
        FiniteBurn(ENGINE),
    )
    assert FAILURES[int(result.status[0]) - 1] == "out of propellant"
    assert result.time_s[0] == pytest.approx((1000 - left_kg) / FLOW_KG_S, abs=1e-4)


@pytest.mark.parametrize("against", ["time", "longitude", "angle"])
def test_a_steering_table_matches_the_function_that_it_samples(against):
    def direction(x):
        return np.stack([0.5 * np.sin(x), np.cos(0 * x), 0.8 * np.cos(2 * x) * (against != "angle")], axis=-1)

    def longitude(y):
        """With no normal force or J2, this is also the angle swept."""
        normal = rtn(y)[2]
        p, q = normal[0] / (1 + normal[2]), -normal[1] / (1 + normal[2])
        return np.arctan2(
            y[:3] @ [2 * p * q, 1 + p * p - q * q, 2 * q], y[:3] @ [1 - p * p + q * q, 2 * p * q, -2 * p]
        )

    def thrust_law(t, y):
        return 20 * unit(direction(t / 900 if against == "time" else longitude(y) - longitude(LEO))) @ rtn(
            y
        ), FLOW_KG_S

    at, body = np.linspace(0, 1, 20_000) ** 1.5 * 12, POINT_MASS if against == "angle" else OBLATE
    table = SteeringTable(at * (900 if against == "time" else 1), direction(at), against)
    assert_agrees(
        propagate(PropagatorSetup(body), 0.0, LEO, 1000.0, 8000.0, FiniteBurn(ENGINE, table)),
        scipy_propagate(LEO, 8000.0, thrust_law, j2=body.j2),
    )


def test_a_solar_engine_is_capped_then_throttled_then_off_as_it_leaves_the_sun():
    sun, start = Body(name="sun"), np.array([AU, 0, 0, 0, 36.0, 1.0])
    polynomials = {"thrust_polynomial_n": [0.01, 0.03, -5e-4], "flow_polynomial_kg_s": [1e-6, 8e-7]}
    limits = {"reserved_kw": 0.5, "min_power_kw": 2.0, "max_power_kw": 7.0, "decay_per_year": 0.05}
    engine = SolarElectric(power_kw=10.0, age_days=100.0, **polynomials, **limits)

    def available_kw(t, y):
        return 10 * 0.95 ** ((t / 86400 + 100) / 365.25) * (AU / np.linalg.norm(y[:3])) ** 2 - 0.5

    def thrust_law(t, y):
        power = min(available_kw(t, y), 7)
        return (0.01 + 0.03 * power - 5e-4 * power**2) * unit(y[3:6]), 1e-6 + 8e-7 * power

    def power_above_minimum(t, y):
        return available_kw(t, y) - 2

    power_above_minimum.terminal, gravity = True, {"mu": sun.mu_km3_s2, "j2": 0}
    powered = scipy_propagate(start, 3e7, thrust_law, events=power_above_minimum, **gravity)
    result = propagate(PropagatorSetup(sun), 0.0, start, 1000.0, 3e7, FiniteBurn(engine))
    assert_agrees(result, scipy_propagate(powered.y[:, -1], (powered.t[-1], 3e7), **gravity), within_km=0.1)
    assert result.burn_s[0] == pytest.approx(powered.t[-1], abs=0.01)


def test_a_solar_engine_follows_its_efficiency_law_and_is_off_in_each_eclipse():
    engine, exhaust = (
        SolarElectric(power_kw=20.0, isp_s=2000.0, efficiency=0.75, half_efficiency_km_s=14.0),
        2000e3 * G0,
    )

    def thrust_law(t, y):
        watts = 2e4 * (AU / np.linalg.norm(sun_km(t) - y[:3])) ** 2
        thrust = 2 * 0.75 / (1 + (14e3 / exhaust) ** 2) * watts / exhaust
        return thrust * unit(y[3:6]), thrust / exhaust

    def shadow_boundary(t, y):
        return shadow_margin(t, y)

    time_s, state, is_lit, arcs, shadow_boundary.terminal = 0.0, LEO, shadow_margin(0, LEO) > 0, 0, True
    while time_s < 12000:
        shadow_boundary.direction = -1 if is_lit else 1
        reference = scipy_propagate(
            state, (time_s, 12000), thrust_law if is_lit else None, events=shadow_boundary
        )
        time_s, state, is_lit, arcs = reference.t[-1], reference.y[:, -1], not is_lit, arcs + 1
    assert arcs == 5
    assert_agrees(
        propagate(PropagatorSetup(OBLATE), EPOCH_S, LEO, 1000.0, 12000.0, FiniteBurn(engine)), reference
    )


@pytest.mark.parametrize("law", ["inertial", "rtn", "velocity", "sun"])
def test_a_box_with_arrays_exposes_its_projected_area_to_sunlight_and_drag(law):
    craft, start = (
        Spacecraft(box_m2=[3.0, 5.0, 8.0], array_m2=20.0, reflectivity=1.5),
        circular_state(30000.0, 40),
    )
    attitude = Attitude(law=law, yaw_deg=30.0, pitch_deg=20.0, roll_deg=50.0)

    def projected_area_m2(t, y, view):
        return abs(spacecraft_axes(law, t, y, 30, 20, 50) @ view) @ [3, 5, 8] + 20 * abs(
            unit(sun_km(t) - y[:3]) @ view
        )

    def thrust_law(t, y):
        to_sun = sun_km(t) - y[:3]
        pressure = 1361 / 299792458 * AU**2 / (to_sun @ to_sun)
        return -1.5 * pressure * projected_area_m2(t, y, unit(to_sun)) * unit(to_sun), 0.0

    setup = PropagatorSetup(OBLATE, Forces(radiation_pressure=True, orientation="rotation"), craft)
    result = propagate(setup, EPOCH_S, start, 10.0, 6000.0, attitude=attitude, keep_trajectory=True)
    assert_agrees(result, scipy_propagate(start, 6000.0, thrust_law, mass_kg=10.0))
    trajectory = result.trajectories[0]
    winds = trajectory.states[:, 3:] - np.cross([0, 0, 7.292115e-5], trajectory.states[:, :3])
    areas = [
        projected_area_m2(t, y, unit(wind))
        for t, y, wind in zip(trajectory.time_s, trajectory.states, winds, strict=True)
    ]
    assert trajectory.drag_area_m2 == pytest.approx(areas, rel=1e-6)


def test_impulses_make_a_hohmann_transfer_and_a_backward_propagation_undoes_them():
    low, high = 7000.0, 20000.0
    first = np.sqrt(MU / low) * (np.sqrt(2 * high / (low + high)) - 1)
    second = np.sqrt(MU / high) * (1 - np.sqrt(2 * low / (low + high)))
    rules = [
        EventRule(Event(kind="time", time_s=0.0), ImpulsiveBurn([0, first, 0], "rtn", 300.0)),
        EventRule(Event(kind="apoapsis"), ImpulsiveBurn([second, 0, 0], "velocity", 300.0)),
    ]
    result = propagate(
        PropagatorSetup(POINT_MASS), 0.0, circular_state(low, 20), 1000.0, 60000.0, rules=rules
    )
    assert result.event_summary.first_s[0, 1] == pytest.approx(np.pi * np.sqrt(13500.0**3 / MU), abs=1e-6)
    assert np.linalg.norm(result.states[0, :3]) == pytest.approx(high, abs=1e-6)
    assert result.mass_kg[0] == pytest.approx(1000 * np.exp(-(first + second) / (300 * G0)))

    impulse = ImpulsiveBurn([0.2, 0.3, 0.4], "rtn", 300.0)
    there = propagate(
        PropagatorSetup(OBLATE),
        0.0,
        LEO,
        1000.0,
        900.0,
        rules=[EventRule(Event(kind="time", time_s=300.0), impulse)],
    )
    undo = [EventRule(Event(kind="time", time_s=-600.0), impulse)]
    back = propagate(PropagatorSetup(OBLATE), 900.0, there.states, there.mass_kg, -900.0, rules=undo)
    assert np.r_[back.states[0], back.mass_kg] == pytest.approx(np.r_[LEO, 1000], abs=1e-7)
