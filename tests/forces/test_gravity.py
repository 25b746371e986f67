"""The field, the third bodies and the Earth's orientation, beside other libraries and closed forms."""

from pathlib import Path

import erfa
import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE, IERS_B_FILE

from dynamics.environment import time_scales
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.ellipsoid import body_ellipsoid
from dynamics.environment.ephemerides import analytic_ephemeris
from dynamics.errors import ParameterError
from dynamics.forces.body_fixed import (
    atmosphere_relative_velocity,
    body_axes_at,
    from_axes,
    geodetic_altitude,
    to_body_fixed,
)
from dynamics.forces.j2 import point_mass_j2_acceleration
from dynamics.forces.parameters import Forces, check_forces
from dynamics.forces.radiation_pressure import sun_position
from tests.forces.helpers import (
    DAY_S,
    EARTH,
    MARCH_2024_S,
    TRUTH,
    accelerations,
    body_rotation,
    force_model,
    j2000_s_of,
    norm,
    perturbation,
)
from tests.models.tour.test_bodies import FIRST_S, series_of, write_spk

INSTANTS = [(float(time_scales.unix_to_j2000_s(row["unix_s"])), row) for row in TRUTH["instants"]]
POINT = np.array([4000.0, -3000.0, 5000.0, 1.0, 7.0, 2.0])


def separation_m(first, second):
    """Returns the farthest that two rotations move a point of the Earth's surface apart."""
    return np.linalg.norm(first - second, 2) * 6378e3


def attraction(name, body_km, position_km):
    toward = np.subtract(body_km, position_km)
    return BODIES[name].mu_km3_s2 * (toward / norm(toward) ** 3 - body_km / norm(body_km) ** 3)


@pytest.mark.parametrize("row", TRUTH["field"], ids=lambda row: f"{row['degree']}x{row['order']}")
def test_the_field_is_that_of_satkit_and_brahe_at_the_poles_too(row):
    model = force_model(0.0, gravity_degree=row["degree"], gravity_order=row["order"], orientation="rotation")
    axes = body_rotation(0.0, orientation="rotation")
    states = np.pad(row["points"] @ axes, ((0, 0), (0, 3)))
    ours = accelerations(model, 0.0, states) @ axes.T
    for peer in {"satkit", "brahe"} & row.keys():
        assert (norm(ours - row[peer]) < 1e-13 * norm(ours)).all()


def test_j2_alone_is_the_gradient_of_its_potential():
    def potential(r):
        distance = np.sqrt(r @ r)
        return 4e5 / distance * (1 - 0.01 * (6000 / distance) ** 2 * (1.5 * (r[2] / distance) ** 2 - 0.5))

    gradient = [potential(POINT[:3] + 1e-20j * axis).imag * 1e20 for axis in np.eye(3)]
    assert point_mass_j2_acceleration(4e5, 0.01, 6000.0, POINT[:3]) == pytest.approx(gradient, rel=1e-14)
    body = Body(mu_km3_s2=4e5, radius_km=6000.0, j2=0.01)
    assert accelerations(force_model(0.0, body), 0.0, POINT)[0] == pytest.approx(gradient, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "within"), [("sun", 1e-6), ("moon", 3e-4), ("venus", 2e-4), ("mars", 1e-3), ("jupiter", 1e-3)]
)
def test_a_third_body_attracts_from_where_de440_has_it(name, within):
    far = np.array([3e4, 2e4, -1e4, 0, 0, 0])
    for time_s, row in INSTANTS:
        truth = attraction(name, np.array(row[name]), far[:3])
        assert norm(perturbation(time_s, far, third_bodies=[name])[0] - truth) < within * norm(truth)


def test_about_the_moon_the_earth_attracts_from_near_the_prime_meridian():
    """The meridian faces the Earth, to librations of 8° and 7°, and the 4° that a uniform spin leaves out."""
    moon = Body.model_validate("moon")
    for time_s, row in INSTANTS:
        # From far away, only the attraction on the Moon itself is left.
        ours = perturbation(time_s, [1e12, 0, 0, 0, 0, 0], moon, third_bodies=["earth"])[0]
        assert norm(ours) == pytest.approx(BODIES["earth"].mu_km3_s2 / norm(row["moon"]) ** 2, rel=2e-4)
        x, y, z = -body_rotation(time_s, moon) @ ours / norm(ours)
        assert abs(np.degrees(np.arctan2(y, x))) < 12 and abs(np.degrees(np.arcsin(z))) < 11


def test_about_mars_the_sun_rises_to_its_obliquity():
    times_s = j2000_s_of("2024-01-01") + np.arange(0, 687, 3) * DAY_S
    model = force_model(times_s, Body.model_validate("mars"), {"wants_sun": True})
    suns = np.array([sun_position(model, each) for each in times_s])
    assert np.degrees(np.arcsin(suns[:, 2] / norm(suns))).max() == pytest.approx(25.19, abs=0.02)


def test_about_the_sun_jupiter_attracts_as_newton_says():
    sun = Body.model_validate("sun")
    for time_s, row in INSTANTS:
        ours = perturbation(time_s, [1e15, 0, 0, 0, 0, 0], sun, third_bodies=["jupiter"])[0]
        distance_km = norm(np.subtract(row["jupiter"], row["sun"]))
        assert norm(ours) == pytest.approx(BODIES["jupiter"].mu_km3_s2 / distance_km**2, rel=1e-3)


def test_an_spk_file_places_the_bodies_over_its_own_dates(tmp_path):
    """The file has Venus under the name of Mars."""
    segments = [
        (number, 10, 1, 2, series_of(analytic_ephemeris(name, "sun").states))
        for number, name in [(399, "earth"), (4, "venus")]
    ]
    forces = {"third_bodies": ["mars"], "ephemeris": write_spk(tmp_path / "planets.bsp", segments)}
    time_s, far = FIRST_S + 50.3 * DAY_S, np.array([3e5, 2e5, -1e5, 0, 0, 0])
    truth = attraction(
        "mars", analytic_ephemeris("venus", "earth").states(np.array([time_s]))[0, :3], far[:3]
    )
    assert norm(perturbation(time_s, far, **forces)[0] - truth) < 1e-6 * norm(truth)
    with pytest.raises(
        ParameterError, match=r"In planets.bsp, the motion of sun about earth is known from 2026"
    ):
        check_forces(EARTH, Forces(**forces), time_s, FIRST_S)


def test_the_table_follows_the_moon_between_its_nodes():
    times_s = MARCH_2024_S + np.linspace(0, 30 * DAY_S, 97)
    model = force_model(times_s, Body.model_validate("moon"), {"wants_sun": True})
    distances_km = norm(np.array([sun_position(model, each) for each in times_s]))
    assert abs(distances_km - norm(analytic_ephemeris("sun", "moon").states(times_s)[:, :3])).max() < 1e-3


def test_the_full_orientation_is_that_of_satkit_and_brahe():
    for time_s, row in INSTANTS:
        assert separation_m(body_rotation(time_s), row["satkit_rotation"]) < 0.03
    for time_s, row in INSTANTS[:-2]:  # brahe is a second out just before a leap second
        assert separation_m(body_rotation(time_s), row["brahe_rotation"]) < 0.01


def test_the_simpler_orientations_are_erfas():
    for time_s, row in INSTANTS[:-2]:
        assert (
            separation_m(
                body_rotation(time_s, orientation="precession-nutation"),
                body_ellipsoid(EARTH, time_s).rotation,
            )
            < 0.01
        )
        angle = erfa.era00(2440587.5, row["unix_s"] / DAY_S)
        assert separation_m(body_rotation(time_s, orientation="rotation"), erfa.rz(angle, np.eye(3))) < 0.01


def test_past_the_data_the_last_values_hold_whatever_the_package_has_since():
    time_s = j2000_s_of("2040-06-01")
    line = next(
        each for each in Path(IERS_B_FILE).read_text().splitlines() if each.startswith("2026  11   1")
    )
    x, y, ut1_less_utc_s = map(float, line.split()[5:8])
    ut1_days = (time_scales.j2000_to_unix_s(time_s) + ut1_less_utc_s) / DAY_S
    truth = erfa.c2t06a(erfa.DJ00, time_s / DAY_S, 2440587.5, ut1_days, x * erfa.DAS2R, y * erfa.DAS2R)
    assert (
        separation_m(body_rotation(time_s), truth) < 0.03
    )  # that leaves out the offsets of the celestial pole


@pytest.mark.parametrize("file", [IERS_A_FILE, IERS_B_FILE], ids=["finals", "c04"])
def test_an_orientation_file_is_read_to_its_end(file):
    assert (
        separation_m(body_rotation(MARCH_2024_S, orientation_file=file), body_rotation(MARCH_2024_S)) < 0.02
    )
    assert (
        separation_m(
            body_rotation(j2000_s_of("2026-11-06"), orientation_file=file),
            body_rotation(j2000_s_of("2026-11-06")),
        )
        > 0.5
    )


@pytest.mark.parametrize("name", ["earth", "mars", "saturn"])
def test_the_rotating_body_is_that_of_geodetic_states(name):
    body, time_s = Body.model_validate(name), MARCH_2024_S + 1234.5
    model = force_model(time_s, body, {"wants_orientation": True}, orientation="precession-nutation")
    ellipsoid = body_ellipsoid(body, time_s)
    for latitude_deg, altitude_km in [(0, 0), (37, 400), (-63, 3e4), (90, 100)]:
        fixed = np.array(ellipsoid.position_km(np.radians(latitude_deg), 1.0, altitude_km))
        position = ellipsoid.to_inertial(fixed)
        assert to_body_fixed(model, time_s, position) == pytest.approx(fixed, abs=1e-4)
        assert from_axes(body_axes_at(model, time_s), fixed) == pytest.approx(position, abs=1e-4)
        assert geodetic_altitude(model, 0, time_s, position) == pytest.approx(altitude_km, abs=1e-6)
        carried = ellipsoid.to_inertial(ellipsoid.corotation_km_s(fixed))
        assert norm(atmosphere_relative_velocity(model, time_s, position, carried)) < 1e-9
