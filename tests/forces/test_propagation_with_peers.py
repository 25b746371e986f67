"""A day's propagation with each force, beside that of satkit or brahe."""

import numpy as np
import pytest

import tradespace
from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from dynamics.propagation.propagator import PropagatorSetup, propagate
from tests.forces.helpers import EARTH, MARCH_2024_S, TRUTH, norm

SATKITS_FLUX = {"radiation_pressure": True, "solar_flux_w_m2": 4.56e-6 * 299792458}
THIRD_BODIES = {"third_bodies": ["sun", "moon"]}


def final_state(start, **forces):
    spacecraft = Spacecraft(mass_kg=1.0, area_m2=TRUTH["area_m2_kg"], drag_coefficient=1.0, reflectivity=1.0)
    setup = PropagatorSetup(
        EARTH, Forces(**{"gravity_degree": 20} | forces), spacecraft, IntegratorOptions(tolerance=1e-13)
    )
    return propagate(setup, MARCH_2024_S, np.array(start), 1.0, 86400.0).states[0]


@pytest.mark.parametrize(
    ("reference", "forces", "within_m"),
    [
        ("satkit low", {}, 0.002),
        ("brahe low", {}, 0.002),
        ("satkit low degree 70", {"gravity_degree": 70}, 0.002),
        ("satkit low third bodies", THIRD_BODIES, 0.005),
        ("satkit high third bodies", THIRD_BODIES, 0.2),
        ("satkit low radiation pressure", SATKITS_FLUX, 0.02),
        ("satkit high radiation pressure", SATKITS_FLUX, 0.1),
        ("satkit low space weather", {"drag": True, "space_weather": "weather.csv"}, 5.0),
        ("brahe low drag", {"drag": True}, 1.0),
        ("satkit low relativity", {"relativity": True}, 0.1),
        ("brahe low solid tides", {"solid_tides": True}, 0.02),
        ("brahe low ocean tides", {"ocean_tides": True}, 0.002),
    ],
)
def test_a_day_ends_where_the_peers_does(reference, forces, within_m, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weather.csv").write_text("\n".join(TRUTH["space weather"]))
    peer, orbit, *_ = reference.split()
    truth, without = np.array(TRUTH["final states"][reference]), TRUTH["final states"][f"{peer} {orbit}"]
    miss_m = 1e3 * norm((final_state(TRUTH["starts"][orbit], **forces) - truth)[:3])
    assert miss_m < within_m
    assert not forces or 1e3 * norm((truth - without)[:3]) > 20 * within_m


def test_the_built_in_case_ends_within_a_metre_of_satkit():
    end = tradespace.evaluate("propagate").loc[0, ["x_km", "y_km", "z_km"]].to_numpy(float)
    assert norm(end - [336.7477368, 4259.2908935, 5380.7836202]) < 1e-3


def test_radiation_pressure_alone_weakens_the_suns_gravity():
    sun, au_km, year_s = Body.model_validate("sun"), 149597870.7, 365.25 * 86400
    # Both fall with the square of the distance, so a circle at the lower speed stays one.
    mu_km3_s2 = sun.mu_km3_s2 - 4.56e-9 * 10.0 * au_km**2
    speed_km_s = np.sqrt(mu_km3_s2 / au_km)
    setup = PropagatorSetup(
        sun, Forces(**SATKITS_FLUX), Spacecraft(mass_kg=1.0, area_m2=10.0, reflectivity=1.0)
    )
    end = propagate(setup, MARCH_2024_S, np.array([au_km, 0, 0, 0, speed_km_s, 0]), 1.0, year_s).states[0]
    angle = speed_km_s / au_km * year_s
    assert norm(end[:3] - au_km * np.array([np.cos(angle), np.sin(angle), 0])) < 0.1
