"""Each form of a state, against geometry, integration and a published B-plane."""

import erfa
import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dynamics.environment.bodies import BODIES, SHAPES_AND_SPINS, Body
from dynamics.orbits.elements import (
    cartesian_to_classical,
    cartesian_to_equinoctial,
    classical_to_cartesian,
    equinoctial_rtn_axes,
    equinoctial_to_cartesian,
)
from dynamics.orbits.states.conversion import STATE_FORMS
from dynamics.orbits.states.coordinates import GeodeticState
from tradespace.orbits.states import convert
from tradespace.state_forms import states_to_columns

MU = 398600.4418
EARTH = Body.model_validate("earth")
ANGLES = {"i_deg": 40.0, "raan_deg": -70.0, "argp_deg": 130.0}
AT_REST = {"speed_km_s": 0.0, "azimuth_deg": 0.0, "flight_path_angle_deg": 0.0}
OPEN = [name for name in STATE_FORMS if name.startswith(("b-plane", "hyperbolic"))]
CLOSED = [name for name in STATE_FORMS if name.startswith("equinoctial")]


def six(state, **options):
    return np.concatenate(list(convert(state, **options).values()), axis=-1)


def by_rotation(periapsis_km, e, i_deg, raan_deg, argp_deg, true_anomaly_deg):
    """The conic in its own plane, turned by SciPy."""
    q, e, i, raan, argp, ν = np.broadcast_arrays(periapsis_km, e, i_deg, raan_deg, argp_deg, true_anomaly_deg)
    turn = Rotation.from_euler("ZXZ", np.stack([raan, i, argp], -1), degrees=True)
    cos, sin, p = np.cos(np.radians(ν)), np.sin(np.radians(ν)), q * (1 + e)
    position = np.stack([cos, sin, 0 * cos], -1) * (p / (1 + e * cos))[..., None]
    velocity = np.stack([-sin, e + cos, 0 * cos], -1) * np.sqrt(MU / p)[..., None]
    return np.concatenate([turn.apply(position), turn.apply(velocity)], -1)


def random_elements(low_e, high_e, count=2000):
    rng = np.random.default_rng(1)
    e = rng.uniform(low_e, high_e, count)
    reach_deg = 0.98 * np.degrees(np.arccos(-1 / np.maximum(e, 1)))
    return {
        "periapsis_km": 10 ** rng.uniform(3.5, 6, count),
        "e": e,
        "i_deg": rng.uniform(0, 180, count),
        "raan_deg": rng.uniform(-180, 180, count),
        "argp_deg": rng.uniform(-180, 180, count),
        "true_anomaly_deg": reach_deg * rng.uniform(-1, 1, count),
    }


def error(found, wanted):
    """The worst in position or velocity, as a share of it."""
    misses, vectors = (np.reshape(each, (-1, 3)) for each in (found - wanted, wanted))
    return (np.linalg.norm(misses, axis=1) / np.linalg.norm(vectors, axis=1)).max()


def round_trip(states, form, **options):
    return error(six(convert(states, form, **options), **options), np.asarray(states, float))


def propagated(state, time_s):
    def rate(_, y):
        return np.r_[y[3:], -MU * y[:3] / np.linalg.norm(y[:3]) ** 3]

    return solve_ivp(rate, (0, time_s), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


def test_classical_elements_are_those_of_a_turned_conic():
    elements = random_elements(0.001, 3)
    states = by_rotation(**elements)
    assert error(six(elements), states) < 1e-12
    for key, found in convert(states, "classical-periapsis").items():
        np.testing.assert_allclose(found, elements[key], rtol=1e-10, atol=1e-9)
    energy = np.sum(states[:, 3:] ** 2, 1) / 2 - MU / np.linalg.norm(states[:, :3], axis=1)
    np.testing.assert_allclose(convert(states, "classical")["a_km"], -MU / (2 * energy), rtol=1e-10)


@pytest.mark.parametrize(("suffix", "sense"), [("", 1), ("-retrograde", -1)])
def test_equinoctial_elements_meet_their_definitions(suffix, sense):
    elements = random_elements(0, 0.95)
    q, e, *angles = elements.values()
    i, raan, argp, ν = np.radians(angles)
    apse, node = e * np.exp(1j * (argp + sense * raan)), np.tan(i / 2) ** sense * np.exp(1j * raan)
    eccentric = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(ν / 2))
    true, mean = (
        np.angle(np.exp(1j * (argp + sense * raan + each)), deg=True)
        for each in (ν, eccentric - e * np.sin(eccentric))
    )
    wanted = {
        "equinoctial": (q / (1 - e), apse.imag, apse.real, node.imag, node.real, mean),
        "equinoctial-true": (q / (1 - e), apse.imag, apse.real, node.imag, node.real, true),
        "modified-equinoctial": (q * (1 + e), apse.real, apse.imag, node.real, node.imag, true),
    }
    for form, values in wanted.items():
        found = states_to_columns(form + suffix, by_rotation(**elements), EARTH)
        np.testing.assert_allclose(list(found.values()), values, rtol=1e-9, atol=1e-10)


def test_a_kernel_converts_there_and_back():
    @numba.njit
    def there_and_back(position, velocity):
        periapsis, e, i, raan, argp, anomaly = cartesian_to_classical(MU, position, velocity)
        return classical_to_cartesian(MU, periapsis, e, i, raan, argp, anomaly)

    state = by_rotation(7000, 0.3, *ANGLES.values(), 25)
    assert error(np.ravel(there_and_back(state[:3], state[3:])), state) < 1e-14


@pytest.mark.parametrize(("e", "i_deg"), [(0.3, 40), (0, 40), (0.3, 0), (0, 0), (1e-9, 1e-7), (0.9, 170)])
def test_the_low_thrust_elements_and_axes_agree_with_rotations(e, i_deg):
    state = by_rotation(7000, e, i_deg, -70, 130, 25)
    apse = e * np.exp(1j * np.radians(60))
    node = np.tan(np.radians(i_deg) / 2) * np.exp(1j * np.radians(-70))
    elements = (7000 / (1 - e), apse.imag, apse.real, node.imag, node.real, np.radians(85))
    assert cartesian_to_equinoctial(MU, state[:3], state[3:]) == pytest.approx(elements, rel=1e-12, abs=1e-14)
    assert error(np.ravel(equinoctial_to_cartesian(MU, *elements)), state) < 1e-14
    axes = Rotation.from_euler("ZXZ", [-70, i_deg, 155], degrees=True).as_matrix().T
    np.testing.assert_allclose(equinoctial_rtn_axes(*elements[3:]), axes, rtol=0, atol=1e-14)


@pytest.mark.parametrize("e", [0, 0.4, 1 - 1e-9, 1, 1 + 1e-9, 3])
@pytest.mark.parametrize("time_s", [-2000.0, 30000.0])
def test_time_from_periapsis_and_mean_anomaly_agree_with_a_flight(e, time_s):
    alpha, shape = MU * (1 - e) / 7000, {"periapsis_km": 7000, **ANGLES}
    wanted = propagated(by_rotation(7000, e, *ANGLES.values(), 0), time_s)
    assert error(six(shape | {"alpha_km2_s2": alpha, "time_from_periapsis_s": time_s}), wanted) < 1e-10
    if e != 1:
        mean_deg = np.degrees(time_s * abs(alpha) ** 1.5 / MU)
        assert error(six(shape | {"e": e, "mean_anomaly_deg": mean_deg}), wanted) < 1e-10
    if e > 0.5:
        assert convert(wanted, "universal")["time_from_periapsis_s"] == pytest.approx(time_s, rel=1e-10)


def test_a_fall_from_rest_takes_half_the_period_of_its_line():
    found = convert([3000, 0, 4000, 0, 0, 0], "universal")
    assert (found["periapsis_km"], found["alpha_km2_s2"]) == (0, pytest.approx(MU / 2500))
    assert abs(found["time_from_periapsis_s"]) == pytest.approx(np.pi * np.sqrt(2500**3 / MU))
    assert six(found) == pytest.approx([3000, 0, 4000, 0, 0, 0], abs=1e-10)


def test_published_b_plane():
    state = [546507.344255845, -527978.380486028, 531109.066836708]
    state += [-4.9220589268733, 5.36316523097915, -5.22166308425181]
    found = convert(state, "b-plane")
    assert (found["b_t_km"], found["b_r_km"]) == pytest.approx((45892.323790, 10606.210428), abs=1e-5)


@pytest.mark.parametrize(("suffix", "time_s"), [("", -1e11), ("-outgoing", 1e11)])
def test_asymptote_and_b_are_where_a_long_flight_goes(suffix, time_s):
    state = by_rotation(7000, 1.8, *ANGLES.values(), -50)
    far, other = propagated(state, time_s), propagated(state, -time_s)
    speed = np.linalg.norm(far[3:])
    S = far[3:] / speed
    B, T = np.cross(S, np.cross(state[:3], state[3:])) / speed, np.cross(S, [0, 0, 1]) / np.hypot(*S[:2])
    b_t, b_r = B @ T, B @ np.cross(S, T)
    wanted = {
        "vinf_km_s": speed,
        "right_ascension_deg": np.degrees(np.arctan2(S[1], S[0])),
        "declination_deg": np.degrees(np.arcsin(S[2])),
        "b_t_km": b_t,
        "b_r_km": b_r,
        "b_km": np.linalg.norm(B),
        "aim_angle_deg": np.degrees(np.arctan2(b_r, b_t)),
        "clock_angle_deg": np.degrees(np.arctan2(b_t, -b_r)),
        "turning_angle_deg": np.degrees(np.arccos(S @ other[3:] / speed)),
        "periapsis_km": 7000,
        "true_anomaly_deg": -50,
        "signed_radius_km": -np.linalg.norm(state[:3]),
    }
    for form in ("b-plane", "hyperbolic", "hyperbolic-turning", "hyperbolic-aim"):
        for column, value in states_to_columns(form + suffix, state, EARTH).items():
            assert value == pytest.approx(wanted[column.name], rel=1e-6), column.name


@pytest.mark.parametrize("name", BODIES)
def test_altitude_is_along_the_normal_of_the_ellipsoid(name):
    rng = np.random.default_rng(2)
    a, b = BODIES[name].radius_km, BODIES[name].radius_km * (1 - SHAPES_AND_SPINS[name].flattening)
    reduced, altitude_km = np.r_[rng.uniform(-1.5, 1.5, 200)], a * rng.uniform(-0.3, 3, 200)
    latitude = np.arctan2(a * np.sin(reduced), b * np.cos(reduced))
    place = {"latitude_deg": np.degrees(latitude), "longitude_deg": 20.0, "altitude_km": altitude_km}
    states = six(place | AT_REST, body=name)
    wanted_km = np.hypot(
        a * np.cos(reduced) + altitude_km * np.cos(latitude),
        b * np.sin(reduced) + altitude_km * np.sin(latitude),
    )
    np.testing.assert_allclose(np.linalg.norm(states[:, :3], axis=1), wanted_km, rtol=1e-14)
    found = convert(states, "geodetic", name)
    for key, value in place.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-12, atol=1e-9)


def test_a_place_on_earth_is_where_the_older_theory_of_the_equinox_puts_it():
    """IAU 1976 precession and 1980 nutation are good to a tenth of an arcsecond, or 3 m."""
    ut, tt = (2460370.5, 0.25), (2460370.5, 0.25 + 69.184 / 86400)
    turn = erfa.rz(erfa.gst94(*ut), erfa.pnm80(*tt))
    wanted_km = turn.T @ erfa.gd2gc(1, np.radians(-80.6), np.radians(28.5), 200e3) / 1000
    place = {"latitude_deg": 28.5, "longitude_deg": -80.6, "altitude_km": 200}
    assert np.linalg.norm(six(place | AT_REST, epoch="2024-03-01T06:00")[:3] - wanted_km) < 3e-3


@pytest.mark.parametrize("name", ["earth", "mars", "venus"])
def test_speed_and_heading_are_the_rates_of_the_place(name):
    body, motion = Body.model_validate(name), {"speed_km_s": 2.0, "azimuth_deg": 60.0}
    place = GeodeticState(
        latitude_deg=30, longitude_deg=10, altitude_km=100, flight_path_angle_deg=30, **motion
    )
    state, steps_s = place.cartesian(body, 1e6), np.array([-0.05, 0.05])
    moved = np.c_[state[:3] + steps_s[:, None] * state[3:], [state[3:]] * 2]
    latitude, longitude, altitude, *_ = states_to_columns("geodetic", moved, body, 1e6 + steps_s).values()
    e2 = SHAPES_AND_SPINS[name].flattening * (2 - SHAPES_AND_SPINS[name].flattening)
    normal_km = body.radius_km / np.sqrt(1 - e2 / 4)
    north = np.radians(np.diff(latitude)) * (normal_km * (1 - e2) / (1 - e2 / 4) + 100)
    east = np.radians(np.diff(longitude)) * (normal_km + 100) * np.sqrt(0.75)
    assert np.r_[north, east, np.diff(altitude)] / 0.1 == pytest.approx([np.sqrt(0.75), 1.5, 1], abs=1e-5)
    inertial = place.varied({"inertial": True}).cartesian(body, 1e6)
    assert np.linalg.norm(inertial[3:]) == pytest.approx(2)


@pytest.mark.parametrize("form", STATE_FORMS)
def test_random_states_round_trip(form):
    elements = random_elements(1.001 if form in OPEN else 0, 0.999 if form in CLOSED else 4)
    assert round_trip(by_rotation(**elements), form, epoch="2031-05-06") < 1e-10


@pytest.mark.parametrize("form", STATE_FORMS)
def test_states_at_and_beside_singular_points_round_trip(form):
    near = np.array([0, 1e-16, 1e-14, 1e-12, 1e-9, 1e-6])
    e = np.r_[near, 0.5, 1 - near, 1 + near, 2]
    if form in OPEN or form in CLOSED or form in ("classical", "classical-mean"):
        e = e[e > 1 + 1e-13 if form in OPEN else e < 1 - 1e-13 if form in CLOSED else abs(e - 1) > 1e-13]
    if form in ("equinoctial", "equinoctial-retrograde"):
        e = e[e < 0.9]  # near a parabola a mean longitude has too few digits for the mean anomaly
    i_deg = np.r_[near, 90, 180 - near]
    if "equinoctial" in form:
        i_deg = i_deg[i_deg > 1e-10 if "retrograde" in form else i_deg < 180 - 1e-10]
    angles = [each.ravel() for each in np.meshgrid(i_deg, [0, 77], [0, 180, -33], [0, 1e-7, 90, -110])]
    for each in e:
        # A turning angle gives the periapsis to 1e-16 / √(e − 1), and a radius beside it half those digits.
        allowed = 1e-7 / (each - 1) ** 0.25 if "turning" in form else 1e-12
        assert round_trip(by_rotation(7000, each, *angles), form) < allowed, each


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, 1), (0, 0, -1), (0.36, -0.48, 0.8)])
def test_lines_through_the_centre_round_trip_as_universal_elements(direction):
    along, across = np.array(direction), np.cross(direction, [0.3, 0.9, 0.1])
    states = [
        np.r_[8000 * along, speed * along + sideways * across]
        for speed in (-30, -3, 0.01, np.sqrt(2 * MU / 8000), 12)
        for sideways in (0, 1e-16, 1e-14, 1e-11, 1e-6)
    ]
    assert round_trip(states, "universal") < 1e-11


@pytest.mark.parametrize("form", OPEN)
def test_an_asymptote_along_the_pole_round_trips(form):
    up_deg, around_deg = np.meshgrid(90 - np.array([0, 1e-14, 5e-13, 6e-13, 1e-10, 1e-6]), [0, 50, -130])
    given = {"vinf_km_s": 3, "right_ascension_deg": around_deg, "b_t_km": 9000, "b_r_km": -2e4}
    given |= {"true_anomaly_deg": 40, "outgoing": "outgoing" in form}
    for sign in (1, -1):
        assert round_trip(six(given | {"declination_deg": sign * up_deg}), form) < 1e-12


@pytest.mark.parametrize("form", ["geodetic", "geodetic-inertial"])
@pytest.mark.parametrize("name", ["earth", "saturn"])
def test_poles_and_vertical_flight_round_trip(form, name):
    ends_deg = np.outer([1, -1], 90 - np.array([0, 1e-13, 1e-9, 1e-5, 90])).ravel()
    latitude, climb = np.meshgrid(ends_deg, ends_deg)
    given = {"latitude_deg": latitude, "longitude_deg": 180, "altitude_km": 0, "speed_km_s": 5}
    states = six(given | {"azimuth_deg": 33, "flight_path_angle_deg": climb}, body=name)
    assert round_trip(states, form, body=name) < 1e-13


@pytest.mark.parametrize("form", ["classical", "classical-mean", "universal", "equinoctial-retrograde"])
def test_an_inclination_of_180_degrees_gives_the_input_back(form):
    state = [9946.2, 1035.4, 0, 7, -0.1, 0]
    assert convert(state, "classical")["i_deg"] == 180
    assert round_trip(state, form) < 1e-13
