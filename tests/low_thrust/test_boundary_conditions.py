"""Checks the terminal constraints and the transversality conditions, for free and fixed ends."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.low_thrust import cartesian
from tests.models.references import evaluate_one, load_settings, optimum
from tradespace.models.low_thrust import LowThrust

MEAN_MOTION = np.sqrt(398601.3 / 42000.0**3)
TARGET = {"e": 0.2, "i_deg": 20.0, "raan_deg": 40.0, "argp_deg": 100.0}


def test_free_departure_is_an_input_and_a_fixed_one_an_output():
    free, fixed = (
        LowThrust().describe(load_settings(name), frozenset()) for name in ("leo-geo-free", "leo-geo")
    )
    assert free.column("departure_longitude_deg").role == "input"
    assert fixed.column("departure_longitude_deg").role == "output"


def test_optimum_from_a_fixed_point_is_no_extremal_once_the_point_is_free():
    design = optimum("leo-geo") | {"departure_longitude_deg": -220.0}
    outputs = evaluate_one(load_settings("leo-geo-free"), design)
    assert outputs["f"] < 1e-6
    assert outputs["transversality"] == pytest.approx(MEAN_MOTION * design["lambda_L"], abs=1e-6)


def test_optimum_to_a_fixed_point_is_no_extremal_once_the_point_is_free():
    outputs = evaluate_one(load_settings("leo-geo"), optimum("leo-geo-arrival"))
    assert outputs["f"] < 1e-6
    assert outputs["transversality"] > 0.01
    assert "miss_L" not in outputs


@pytest.mark.parametrize(("anomaly_deg", "miss_deg"), [(100.0, 10), (450.0, 0), (-80.0, 170), (280.0, 170)])
def test_miss_in_longitude_is_wrapped_and_counts_in_f(anomaly_deg, miss_deg):
    settings = load_settings("leo-geo-arrival", target={"true_anomaly_deg": anomaly_deg})
    outputs = evaluate_one(settings, optimum("leo-geo-arrival"))
    assert outputs["miss_L"] == pytest.approx(np.radians(miss_deg), abs=1e-6)
    assert outputs["f"] == pytest.approx(np.radians(miss_deg), abs=1e-6)


@pytest.fixture(scope="module")
def unfinished():
    """Returns a transfer that is cut short, so that it is still eccentric and inclined."""
    design = optimum("leo-geo") | {"tof_s": 40000.0}
    return design, cartesian.propagate(load_settings("leo-geo"), design)


@pytest.mark.parametrize("anomaly_deg", [None, 30.0])
@pytest.mark.parametrize("free", [["raan_deg"], ["argp_deg"], ["raan_deg", "argp_deg"]])
def test_misses_are_to_the_nearest_orbit_that_the_target_allows(unfinished, free, anomaly_deg):
    design, reference = unfinished
    settings = load_settings(
        "leo-geo", target=TARGET | dict.fromkeys(free) | {"true_anomaly_deg": anomaly_deg}
    )

    def errors(angles_deg):
        orbit = SimpleNamespace(a_km=42000.0, **TARGET | dict(zip(free, angles_deg, strict=True)))
        return (
            cartesian.equinoctial(cartesian.position_and_velocity(orbit, anomaly_deg or 0, 1), 1)
            - reference.end
        )

    def distance(angles):
        error = errors(np.degrees(angles))
        return error[1:5] @ error[1:5] + (0 if anomaly_deg is None else 2 - 2 * np.cos(error[5]))

    nearest = minimize(distance, np.zeros(len(free)), method="Nelder-Mead", options={"xatol": 1e-8})
    error, outputs = errors(np.degrees(nearest.x)), evaluate_one(settings, design)
    assert [outputs[f"miss_{name}"] for name in "hkpq"] == pytest.approx(abs(error[1:5]), abs=1e-6)
    if anomaly_deg is not None:
        assert outputs["miss_L"] == pytest.approx(abs(np.angle(np.exp(1j * error[5]))), abs=1e-6)


@pytest.mark.parametrize(
    ("free", "rotations"),
    [
        (["raan_deg"], ["about z"]),
        (["argp_deg"], ["about the normal"]),
        (["raan_deg", "argp_deg"], ["node alone", "about the normal"]),
    ],
)
def test_transversality_holds_the_adjoint_of_each_free_angle(unfinished, free, rotations):
    """The adjoint of a rigid rotation of the orbit is a component of r × λr + v × λv."""
    design, reference = unfinished
    r, v, λr, λv = reference.at(design["tof_s"]).reshape(4, 3)
    moment, normal = np.cross(r, λr) + np.cross(v, λv), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    axes = {"about z": [0, 0, 1], "about the normal": normal, "node alone": [0, 0, 1] - normal}
    settings = load_settings("leo-geo", target=TARGET | dict.fromkeys(free) | {"true_anomaly_deg": 30.0})
    expected = MEAN_MOTION * sum(abs(moment @ axes[rotation]) for rotation in rotations)
    assert evaluate_one(settings, design)["transversality"] == pytest.approx(expected, rel=1e-6)


def test_free_periapsis_with_a_free_arrival_rotates_without_the_spacecraft(unfinished):
    design, reference = unfinished
    end, mu = reference.at(design["tof_s"]), 398601.3
    jacobian = (
        np.array([cartesian.equinoctial(end[:6] + step, mu).imag for step in 1e-30j * np.eye(6)]) / 1e-30
    )
    _, λh, λk, _, _, λL = np.linalg.solve(jacobian, end[6:])
    expected = MEAN_MOTION * (abs(λL) + abs(λh * reference.end[2] - λk * reference.end[1]))
    outputs = evaluate_one(load_settings("leo-geo", target={"argp_deg": None}), design)
    assert outputs["transversality"] == pytest.approx(expected, rel=1e-6)


def test_transfer_rotated_about_the_pole_still_reaches_a_target_with_a_free_node():
    design, (cos, sin) = optimum("leo-geo"), (np.cos(1.0), np.sin(1.0))
    for y, x in (("lambda_h", "lambda_k"), ("lambda_p", "lambda_q")):
        design[y], design[x] = cos * design[y] + sin * design[x], cos * design[x] - sin * design[y]
    rotated = {"raan_deg": float(np.degrees(1.0))}
    assert evaluate_one(load_settings("leo-geo", departure=rotated), design)["f"] > 1e-3
    assert (
        evaluate_one(load_settings("leo-geo", departure=rotated, target={"raan_deg": None}), design)["f"]
        < 1e-6
    )
