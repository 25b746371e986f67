"""Batches, a user's force, files, and what is refused."""

import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from dynamics.environment.bodies import Body
from dynamics.errors import ParameterError
from dynamics.forces.assembly import build_force_model
from dynamics.forces.parameters import Forces, check_forces, is_j2_only
from dynamics.forces.user_force import user_force_errors
from tests.forces.helpers import (
    DAY_S,
    EARTH,
    MARCH_2024_S,
    accelerations,
    force_model,
    j2000_s_of,
    perturbation,
)

STATE = np.array([4000.0, -3000.0, 4500.0, 1.0, 7.0, 2.0])
EVERY = {
    "third_bodies": ["sun", "moon"],
    **dict.fromkeys(["drag", "radiation_pressure", "solid_tides", "ocean_tides", "relativity"], True),
}


def test_a_design_does_not_depend_on_its_batch_or_on_the_span():
    varied = {
        "gravity_degree": [0, 7, 33],
        "gravity_order": [0, 2, 33],
        "ocean_tide_degree": [2, 8, 5],
        "f107_sfu": [70.0, 150.0, 250.0],
        "ap": [0.0, 80.0, 4.0],
        "density_factor": [0.5, 1.0, 2.0],
        "solar_flux_w_m2": [0.0, 1300.0, 1400.0],
    }
    forces = Forces(**EVERY).varied({key: np.array(each, float) for key, each in varied.items()})
    times_s = MARCH_2024_S + np.array([-20.3, 0.0, 31.7]) * DAY_S
    together = accelerations(
        build_force_model(EARTH, forces, times_s[-1], times_s[0], 3), times_s, [STATE] * 3
    )
    for design, time_s in enumerate(times_s):
        own = force_model(time_s, **EVERY, **{key: each[design] for key, each in varied.items()})
        assert (accelerations(own, time_s, STATE) == together[design]).all()


def test_only_times_without_data_fail():
    times_s = np.array([j2000_s_of("2099-12-01"), j2000_s_of("2100-03-01"), 1e300, np.nan])
    model = build_force_model(EARTH, Forces(gravity_degree=4, **EVERY), times_s[0], 1e300, 1)
    assert np.isnan(accelerations(model, times_s, [STATE] * 4)).any(axis=1).tolist() == [
        False,
        True,
        True,
        True,
    ]


def test_a_user_force_is_added_and_its_exception_fails_only_its_design():
    def force(j2000_s, position_km, velocity_km_s, mass_kg):
        if j2000_s == 1:
            raise KeyError("no such table")
        return "up" if j2000_s == 2 else (position_km + velocity_km_s) / mass_kg

    model = build_force_model(EARTH, None, 0.0, 2.0, 3, user_force=force)
    ours = accelerations(model, [0.0, 1.0, 2.0], [STATE] * 3) - accelerations(force_model(0.0), 0.0, STATE)
    assert ours[0] == pytest.approx((STATE[:3] + STATE[3:]) / 100) and np.isnan(ours[1:]).all()
    errors = user_force_errors(model)
    assert errors.keys() == {1, 2} and isinstance(errors[1], KeyError) and "three finite" in str(errors[2])


def test_an_interruption_inside_a_user_force_is_not_lost():
    def force(*_):
        raise KeyboardInterrupt

    model = build_force_model(EARTH, None, 0.0, 0.0, 1, user_force=force)
    accelerations(model, 0.0, STATE)
    with pytest.raises(KeyboardInterrupt):
        user_force_errors(model)


def test_an_ocean_tide_file_gives_its_own_degree_and_unit(tmp_path):
    """A wave of Doodson number 55.555 stands still. On the axis a zonal term has a closed form."""
    file = tmp_path / "tides.dat"
    file.write_text(
        "(unit = 10^-12)\nDoodson Darw l m\n 55.555 Z0 1 0 9 9 9 9\n 55.555 Z0 30 0 2.0 0 1.0 0\n"
    )
    forces = {"ocean_tides": True, "ocean_tide_file": str(file), "orientation": "rotation"}
    ours = perturbation(0.0, [0, 0, 7000.0, 0, 0, 0], ocean_tide_degree=30, **forces)[0]
    truth = -398600.4415 / 7000**2 * 31 * (6378.1363 / 7000) ** 30 * np.sqrt(61) * 3e-12
    assert ours / truth == pytest.approx([0, 0, 1])
    assert not perturbation(0.0, STATE, ocean_tide_degree=29, **forces).any()


@pytest.mark.parametrize(
    ("body", "forces", "words"),
    [
        ("mars", {"gravity_degree": 4}, "only the Earth has gravity_degree, and the body is mars.*oblate"),
        ("moon", {"drag": True, "solid_tides": True}, "only the Earth has drag and solid_tides"),
        ({"mu_km3_s2": 1.0, "radius_km": 1.0}, {"third_bodies": ["sun"]}, "Give its name"),
        ({"name": "earth", "mu_km3_s2": 398000.0}, {"gravity_degree": 4}, "EGM2008's own μ"),
        ({"name": "earth", "j2": 0.002}, {"gravity_degree": 4}, "EGM2008's own J2"),
        ("earth", {"third_bodies": ["Earth"]}, "out of third_bodies"),
        ("earth", {"third_bodies": ["ceres"]}, "ceres is not built in.*SPK"),
        ("earth", {"ocean_tides": True, "ocean_tide_degree": 20}, "only to degree 8"),
        ("earth", {"drag": True, "space_weather": "absent.csv"}, "no file absent.csv"),
        ("earth", {"drag": True, "space_weather": __file__}, "not space weather"),
        ("earth", {"ocean_tides": True, "ocean_tide_file": __file__}, "has no ocean tides"),
        ("earth", {"gravity_degree": 2, "orientation_file": __file__}, "not a table of the Earth's"),
        ("earth", {"third_bodies": ["moon"], "ephemeris": __file__}, "not an SPK file"),
    ],
)
def test_what_cannot_be_propagated_is_refused(body, forces, words):
    with pytest.raises(ParameterError, match=words):
        check_forces(Body.model_validate(body), Forces(**forces), 0.0, DAY_S)


def test_dates_without_data_are_refused(tmp_path):
    with pytest.raises(ParameterError, match=r"known from 1900-01-0\d to 2099-12-\d\d, .* to 2150-01-01"):
        check_forces(EARTH, Forces(third_bodies=["moon"]), j2000_s_of("2150-01-01"), 0.0)
    file = tmp_path / "weather.csv"
    file.write_text("DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n2024-02-28,3,110,140\n2024-03-01,5,120,141\n")
    forces = Forces(drag=True, space_weather=str(file))
    check_forces(EARTH, forces, MARCH_2024_S, MARCH_2024_S + DAY_S - 1)
    with pytest.raises(ParameterError, match="known from 2024-02-29 to 2024-03-02"):
        check_forces(EARTH, forces, MARCH_2024_S, MARCH_2024_S + 2 * DAY_S)


@pytest.mark.parametrize(
    ("forces", "words"),
    [
        ({"third_bodies": ["mon"]}, "moon"),
        ({"third_bodies": ["sun", "Sun"]}, "twice"),
        ({"gravity_degree": 4, "gravity_order": 5}, "above gravity_degree"),
        ({"shadow_bodies": ["sun"]}, "casts no shadow"),
    ],
)
def test_settings_that_make_no_sense_are_refused(forces, words):
    with pytest.raises(ValidationError, match=words):
        Forces(**forces)


def test_a_textbooks_earth_suits_the_field_and_its_j2_is_not_counted_twice():
    body = Body(mu_km3_s2=398600.0, radius_km=6378.0, j2=0.001083)
    ours, plain = (
        accelerations(force_model(0.0, each, gravity_degree=4), 0.0, STATE) for each in (body, EARTH)
    )
    assert (ours == plain).all()
    assert is_j2_only(Forces(orientation="rotation", ap=3.0)) and not is_j2_only(Forces(relativity=True))


def test_the_settings_load_no_kernels_and_drag_without_pymsis_says_how_to_install_it():
    script = """
import sys
sys.modules["pymsis"] = None
from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces, check_forces
check_forces(Body.model_validate("earth"), Forces(), 0.0, 1.0)
assert not {"erfa", "numba"} & sys.modules.keys()
check_forces(Body.model_validate("earth"), Forces(gravity_degree=2), 0.0, 1.0)
check_forces(Body.model_validate("earth"), Forces(drag=True), 0.0, 1.0)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert "pip install '.[drag]'" in ended.stderr.splitlines()[-1]
