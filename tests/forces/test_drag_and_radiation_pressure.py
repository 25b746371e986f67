"""Drag, radiation pressure and shadows."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymsis
import pytest

from dynamics.environment import time_scales
from dynamics.environment.bodies import Body
from dynamics.environment.ellipsoid import body_ellipsoid
from dynamics.forces.radiation_pressure import conical_shadow, penumbra_margin, sun_position, umbra_margin
from dynamics.numerics.lagrange import stencil_at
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


def illumination(model, design, j2000_s, position):
    return conical_shadow(model, design, stencil_at(model.table, j2000_s), position)[0]


SUNLIT = {"wants_sun": True}
SPIN_RAD_S = 7.292115e-5


def density(time_s, position, area_m2_kg=1e-9, **weather):
    """Returns the density from the drag at a relative speed of 1 km/s, and checks the drag's direction."""
    v_relative = np.array([0.6, 0.0, 0.8])
    state = np.r_[position, v_relative + SPIN_RAD_S * np.cross(body_rotation(time_s)[2], position)]
    drag = perturbation(time_s, state, area_m2_kg=area_m2_kg, drag=True, **weather)[0]
    assert drag / norm(drag) == pytest.approx(-v_relative, abs=1e-6)
    return norm(drag) / (500 * area_m2_kg)


def geodetic_position(time_s, latitude_deg, longitude_deg, altitude_km):
    fixed = body_ellipsoid(EARTH, time_s).position_km(*np.radians([latitude_deg, longitude_deg]), altitude_km)
    return body_rotation(time_s).T @ fixed


def test_the_density_is_that_of_brahes_own_nrlmsise():
    for row in TRUTH["instants"]:
        ours = density(float(time_scales.unix_to_j2000_s(row["unix_s"])), row["point"])
        assert ours / row["density_kg_m3"] == pytest.approx(1, abs=3e-5)


@pytest.mark.parametrize(
    "day", ["2023-12-31T22:10", "2024-12-31T03:20", "2025-01-01T12:30", "1985-03-01T06:40"]
)
@pytest.mark.parametrize(("area_m2_kg", "within"), [(1e-9, 1e-4), (1e9, 3e-3)], ids=["weak", "strong"])
def test_the_weather_and_the_date_reach_the_model(day, area_m2_kg, within):
    weather = {"f107_sfu": 210.0, "f107_mean_sfu": 120.0, "ap": 48.0, "density_factor": 1.5}
    for place in [(51.3, -120.7, 410.4), (-89.5, 179.6, 120.5), (3.0, 20.0, 35.3)]:
        truth = pymsis.calculate(
            np.datetime64(day), place[1], place[0], place[2], 210, 120, [[48] * 7], version=0
        )
        ours = density(j2000_s_of(day), geodetic_position(j2000_s_of(day), *place), area_m2_kg, **weather)
        assert ours / (1.5 * truth[0, 0]) == pytest.approx(1, abs=within)


def test_strong_drag_has_none_of_the_models_rounding():
    states = np.outer(
        1 + np.arange(50) * 1e-10, np.r_[geodetic_position(MARCH_2024_S, 21.3, 40.7, 60.4), 0, 7, 0]
    )
    drags = norm(perturbation(MARCH_2024_S + 100, states, drag=True))
    assert abs(np.diff(drags, 2)).max() < 1e-11 * drags[0] < abs(np.diff(drags)).min()


def test_a_space_weather_file_gives_the_flux_of_the_day_before_and_predictions_take_the_cases_ap(tmp_path):
    file = tmp_path / "weather.csv"
    file.write_text(
        "DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n2024-02-28,3,110,140\n2024-02-29,5,120,141\n"
        "2024-03-01,30,190,142\n2024-03-02,,100,100\n2024-04-01,,130,160\n"
    )
    for day, flux, mean, ap in [("2024-03-01T12", 120.0, 142.0, 30.0), ("2024-03-13T12", 110.0, 122.0, 9.0)]:
        place = geodetic_position(j2000_s_of(day), 10, 20, 400)
        read = density(j2000_s_of(day), place, space_weather=str(file), ap=9.0)
        assert read == density(j2000_s_of(day), place, f107_sfu=flux, f107_mean_sfu=mean, ap=ap)
    assert np.isnan(
        perturbation(j2000_s_of("2024-05-01"), np.r_[place, 0, 0, 7], drag=True, space_weather=str(file))
    ).all()


def test_drag_does_not_depend_on_earlier_calls_or_other_threads():
    random = np.random.default_rng(3)
    states, times_s = random.normal(size=(4000, 6)), MARCH_2024_S + random.uniform(0, DAY_S, 4000)
    states[:, :3] *= (random.uniform(6350, 6900, 4000) / norm(states[:, :3]))[:, None]
    model, orders = force_model(times_s, drag=True), [random.permutation(4000) for _ in range(4)]
    alone = accelerations(model, times_s, states)
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda order: accelerations(model, times_s[order], states[order]), orders)
    assert all((each == alone[order]).all() for each, order in zip(together, orders, strict=True))


def test_the_shadow_is_that_of_satkit_and_brahe():
    model, truth = force_model(MARCH_2024_S, wants=SUNLIT), TRUTH["shadow"]
    ours = [illumination(model, 0, MARCH_2024_S, each) for each in truth["points"]]
    assert ours == pytest.approx(truth["satkit"], abs=1e-5)
    assert ours[:14] == pytest.approx(truth["brahe"][:14], abs=1e-4)  # it has no annular eclipses
    for point, lit in zip(truth["points"], truth["satkit"], strict=True):
        assert (penumbra_margin(model, 0, MARCH_2024_S, point) < 0) == (lit < 1)
        assert (umbra_margin(model, 0, MARCH_2024_S, point) < 0) == (lit == 0)


def test_the_moons_umbra_falls_on_mexico_in_the_eclipse_of_april_2024():
    """The greatest eclipse was at 18:17 UTC, at 25.3° N and 104.1° W."""
    time_s = j2000_s_of("2024-04-08T18:17:20")
    model = force_model(time_s, wants=SUNLIT, shadow_bodies=["moon"])
    assert illumination(model, 0, time_s, geodetic_position(time_s, 25.3, -104.1, 10)) == 0
    assert 0.3 < illumination(model, 0, time_s, geodetic_position(time_s, 37.8, -122.4, 10)) < 0.9
    assert (
        illumination(
            force_model(time_s, wants=SUNLIT), 0, time_s, geodetic_position(time_s, 25.3, -104.1, 10)
        )
        == 1
    )


def test_radiation_pressure_follows_the_inverse_square_and_is_zero_in_the_umbra():
    at_1_au_km_s2 = 1361 / 299792458 * 1e-3
    two_au = [0, 2 * 149597870.7, 0, 0, 0, 0]
    ours = perturbation(0.0, two_au, Body.model_validate("sun"), radiation_pressure=True)[0]
    assert ours / at_1_au_km_s2 == pytest.approx([0, 0.25, 0])
    mars = Body.model_validate("mars")
    sun = np.array(sun_position(force_model(0.0, mars, SUNLIT), 0.0))
    states = np.pad(np.outer([5000, -5000], sun / norm(sun)), ((0, 0), (0, 3)))
    day, night = perturbation(0.0, states, mars, radiation_pressure=True) / at_1_au_km_s2
    assert day == pytest.approx(-sun / norm(sun) * (149597870.7 / (norm(sun) - 5000)) ** 2)
    assert not night.any()
