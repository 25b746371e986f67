"""Checks the model's outputs against shooting with another integrator and against Newton's law."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import make_interp_spline

from tests.low_thrust import cartesian
from tests.models.references import (
    CASES,
    TABLE_1_ARRIVAL,
    box,
    evaluate_one,
    load_settings,
    optimum,
    rows,
    table_1,
)
from tradespace.models.low_thrust import LowThrust

ODD_ORBIT = {"a_km": 15000.0, "e": 0.4, "i_deg": 130.0, "raan_deg": 70.0, "argp_deg": -50.0}


def final_elements(outputs):
    raan, apse = np.radians(outputs["raan_deg"]), np.radians(outputs["raan_deg"] + outputs["argp_deg"])
    e, tilt = outputs["e"], np.tan(np.radians(outputs["i_deg"]) / 2)
    return outputs["a_km"], e * np.sin(apse), e * np.cos(apse), tilt * np.sin(raan), tilt * np.cos(raan)


def difference(outputs, reference):
    a_km, *others = final_elements(outputs)
    arrival = np.radians(outputs["departure_longitude_deg"]) + 2 * np.pi * outputs["revolutions"]
    phase_error = np.angle(np.exp(1j * (arrival - reference.end[5])))
    return np.abs([a_km / reference.end[0] - 1, *(others - reference.end[1:5]), phase_error]).max()


@pytest.mark.parametrize("name", CASES)
def test_reference_solution_is_an_extremal(name):
    outputs = evaluate_one(load_settings(name), optimum(name))
    assert outputs["status"] == 0
    assert outputs["f"] < 1e-6
    assert outputs["transversality"] < 1e-6


@pytest.mark.parametrize("name", CASES)
def test_reference_solution_agrees_with_cartesian_propagation(name):
    settings, design = load_settings(name), optimum(name)
    reference = cartesian.propagate(settings, design)
    assert difference(design | evaluate_one(settings, design), reference) < 1e-7
    assert reference.hamiltonian == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_reported_yaw_and_pitch_steer_to_the_target(name):
    settings, design = load_settings(name), optimum(name)
    detail, mu = LowThrust().detail(settings, design), settings.body.mu_km3_s2
    series = {each.column.name: each.values for each in detail.histories}
    yaw, pitch = np.radians(series["yaw_deg"]), np.radians(series["pitch_deg"])
    local = np.array([np.cos(pitch) * np.sin(yaw), np.cos(pitch) * np.cos(yaw), np.sin(pitch)])
    steering = make_interp_spline(detail.time.values, local.T, k=7)

    def rates(time_s, y):
        r, v = y[:3], y[3:]
        radial, normal = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
        direction = steering(time_s) @ [radial, np.cross(normal, radial), normal]
        thrust = cartesian.acceleration_km_s2(settings.engine, time_s) * direction
        return np.concatenate([v, thrust + cartesian.gravity_km_s2(settings.body, r)])

    start = cartesian.departure_state(settings, design)
    end = solve_ivp(rates, (0, design["tof_s"]), start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    target = cartesian.equinoctial(cartesian.position_and_velocity(settings.target, 0, mu), mu)
    assert cartesian.equinoctial(end, mu)[:5] == pytest.approx(target[:5], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("form", ["true-longitude", "mean-longitude"])
@pytest.mark.parametrize("name", ["leo-geo", "leo-geo-thrust"])
def test_eccentric_retrograde_transfers_agree_with_cartesian_propagation(name, form):
    settings = load_settings(name, departure=ODD_ORBIT, adjoint_form=form, tolerance=1e-13)
    for design in rows(box(optimum(name) | {"tof_s": 15000.0}, 30, 3)):
        outputs, reference = evaluate_one(settings, design), cartesian.propagate(settings, design)
        assert difference(outputs, reference) < 1e-10
        assert outputs["miss_hamiltonian"] == pytest.approx(abs(reference.hamiltonian - 1), abs=1e-9)


def test_table_1_as_printed_ends_near_the_target():
    outputs = evaluate_one(load_settings("leo-geo-paper"), table_1())
    assert outputs["a_km"] == pytest.approx(TABLE_1_ARRIVAL["a_km"], abs=0.005)
    assert outputs["e"] == pytest.approx(TABLE_1_ARRIVAL["e"], abs=5e-7)
    assert outputs["i_deg"] == pytest.approx(TABLE_1_ARRIVAL["i_deg"], abs=5e-6)


def test_default_tolerance_has_a_median_error_below_1e_8_in_the_papers_box():
    settings = load_settings("leo-geo-paper")
    designs = rows(box(table_1(), 10, 11))
    errors = [
        difference(evaluate_one(settings, each), cartesian.propagate(settings, each)) for each in designs
    ]
    assert np.median(errors) < 1e-8
    assert max(errors) < 1e-6


@pytest.mark.parametrize("name", ["leo-geo", "gto-geo-60n"])
def test_lowest_altitude_is_found_between_steps(name):
    settings = load_settings(name, body={"radius_km": 1000.0})
    designs = box(optimum(name), 500, 24) | {"tof_s": np.full(24, 30000.0)}
    outputs = LowThrust().evaluate(settings, designs)
    arrived = [pair for pair in zip(rows(designs), rows(outputs), strict=True) if pair[1]["status"] == 0]
    assert len(arrived) > 10
    for design, result in arrived[:12]:
        expected_km = cartesian.propagate(settings, design).min_radius_km - 1000
        assert result["min_altitude_km"] == pytest.approx(expected_km, abs=0.01)


def test_constant_thrust_burns_mass_and_gains_speed_by_the_rocket_equation():
    settings, design = load_settings("leo-geo-thrust"), optimum("leo-geo-thrust")
    outputs = evaluate_one(settings, design)
    dv_km_s, _ = quad(
        lambda time_s: cartesian.acceleration_km_s2(settings.engine, time_s), 0, design["tof_s"]
    )
    assert outputs["dv_km_s"] == pytest.approx(dv_km_s, rel=1e-12)
    assert outputs["propellant_kg"] == pytest.approx(98 * design["tof_s"] / (1500 * 9.80665), rel=1e-12)


def test_constant_acceleration_has_no_propellant():
    outputs = evaluate_one(load_settings("leo-geo"), optimum("leo-geo"))
    assert outputs["dv_km_s"] == pytest.approx(9.8e-5 * 58623.993, rel=1e-12)
    assert "propellant_kg" not in outputs


def test_engine_given_by_its_power_equals_its_thrust():
    power_kw = 98 * 1500 * 9.80665 / (2 * 0.6) / 1000
    settings = load_settings(
        "leo-geo-thrust", engine={"thrust_n": None, "power_kw": power_kw, "efficiency": 0.6}
    )
    assert evaluate_one(settings, optimum("leo-geo-thrust"))["f"] < 1e-6


def test_scale_of_the_adjoints_changes_only_the_hamiltonian():
    design = {name: value * (1 if name == "tof_s" else 3) for name, value in optimum("leo-geo").items()}
    outputs = evaluate_one(load_settings("leo-geo"), design)
    assert outputs["miss_hamiltonian"] == pytest.approx(2, abs=1e-6)
    assert outputs["f"] == pytest.approx(2, abs=1e-6)
