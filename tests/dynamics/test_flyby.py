import math

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import solve_ivp

from dynamics.orbits.flyby import bplane_axes, flyby, flyby_between, periapsis_states, sphere_of_influence
from tradespace import orbits

MU, Z = 398600.4418, (0.0, 0.0, 1.0)
PLACES = ["periapsis", "infinity"]


def angle(u, v):
    return np.arctan2(norm(np.cross(u, v), axis=-1), np.vecdot(u, v))


def asymptote(position, velocity, side):
    """v∞ and B from the integrals of the motion; `side` is −1 for the incoming."""
    h, speed = np.cross(position, velocity), math.sqrt(np.dot(velocity, velocity) - 2 * MU / norm(position))
    e = np.cross(velocity, h) / MU - position / norm(position)
    s = (-side * e + speed / MU * np.cross(h, e)) / (e @ e)
    return speed * s, np.cross(s, h) / speed


def test_curtis_venus_flyby():
    planet = np.array([35.02, 0, 0])
    arriving = [37.51, 2.782, 0] - planet
    leaving = orbits.flyby(324858.592, arriving, 6351.8, [-90, 90])
    np.testing.assert_allclose(np.degrees(angle(arriving, leaving)), 103.6, atol=0.05)
    np.testing.assert_allclose(
        leaving + planet, [(37.14, -3.074, 0), (31.73, 1.766, 0)], rtol=1e-3, atol=1e-12
    )


def test_the_b_plane_of_nyx():
    position = np.array([546507.344255845, -527978.380486028, 531109.066836708])
    vinf, b = asymptote(position, np.array([-4.9220589268733, 5.36316523097915, -5.22166308425181]), -1)
    _, t, r = bplane_axes(vinf, Z)
    np.testing.assert_allclose([b @ t, b @ r], [45892.323790, 10606.210428], rtol=1e-8)


@pytest.mark.parametrize("pole", [Z, (1, 0, 0), (1, 2, -3)])
@pytest.mark.parametrize("offset", [0, 1e-15, 1e-13, 1e-7])
def test_the_axes_are_square_along_the_pole(pole, offset):
    axes = np.array(bplane_axes(-2.3 * np.array(pole) + offset * np.array([0.3, 1, 0.2]), pole))
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-15)
    assert np.linalg.det(axes) == pytest.approx(1)


def test_a_clock_angle_of_zero_passes_over_the_pole_and_ninety_on_the_side_of_t():
    for clock, side in ((0, Z), (math.pi / 2, (0, -1, 0))):
        leaving = flyby(MU, (5, 0, 0), 7000, clock, 0, True, Z)
        position, velocity, _ = map(np.array, periapsis_states(MU, (5, 0, 0), leaving, True, Z))
        b = asymptote(position, velocity, -1)[1]
        np.testing.assert_allclose(b / norm(b), side, atol=1e-14)


@pytest.mark.parametrize("place", PLACES)
def test_direct_and_inverse_undo_each_other(place):
    rng = np.random.default_rng(3)
    arriving, pole = rng.normal(size=(2, 3000, 3)) * 10 ** rng.uniform(-1, 1, (3000, 1))
    periapsis, clock = 10 ** rng.uniform(2, 7, 3000), rng.uniform(-180, 180, 3000)
    speed = norm(arriving, axis=1)
    spare = np.sqrt(speed**2 + 2 * MU / periapsis) - np.sqrt(2 * MU / periapsis)
    dv = rng.uniform(-0.99, 3, 3000) * (spare if place == "periapsis" else speed)
    leaving = orbits.flyby(MU, arriving, periapsis, clock, dv, impulse_at=place, pole=pole)
    found = orbits.flyby_between(MU, arriving, leaving, impulse_at=place, pole=pole)
    np.testing.assert_allclose(found, [periapsis, clock, dv], rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("ratio", [1, 1 + 1e-12, 0.5, 30, 1e-6, 1e6])
def test_turns_near_nothing_a_right_angle_and_a_reversal_keep_their_digits(ratio):
    small = 10.0 ** np.arange(-15, 0)
    for x, y in ((1 + 0 * small, small), (small, 1 + 0 * small), (-1 + 0 * small, small)):
        leaving = 4 * ratio * np.stack([x, y, 0 * x], axis=1) / np.hypot(x, y)[:, None]
        periapsis = orbits.flyby_between(MU, (4, 0, 0), leaving).periapsis_km
        excess = np.outer([16, 16 * ratio**2], periapsis) / MU
        slope = np.sqrt(excess * (excess + 2))
        np.testing.assert_allclose(np.arctan(1 / slope).sum(axis=0), np.arctan2(y, x), rtol=1e-13)
        np.testing.assert_allclose(np.arctan(slope).sum(axis=0), np.arctan2(y, -x), rtol=1e-13)


def test_no_turn_and_a_reversal():
    assert flyby_between(MU, (3, 0, 0), (5, 0, 0), True, Z) == (math.inf, 0, 2)
    assert flyby(MU, (3, 0, 0), math.inf, 0, 2, True, Z) == (5, 0, 0)
    assert flyby_between(MU, (3, 0, 0), (-5, 0, 0), True, Z)[::2] == (0, 0)


def test_failures_are_nan():
    assert np.isnan(flyby(MU, (3, 0, 0), 7000, 0, -1, True, Z)).all()  # captured
    assert np.isnan(flyby(MU, (3, 0, 0), 7000, 0, -30, True, Z)).all()  # turned back
    assert np.isnan(flyby(MU, (3, 0, 0), 7000, 0, -4, False, Z)).all()
    assert np.isnan(flyby(MU, (0, 0, 0), 7000, 0, 0, True, Z)).all()
    assert np.isnan(flyby_between(MU, (3, 0, 0), (0, 0, 0), True, Z)).all()
    assert np.isnan(periapsis_states(MU, (3, 0, 0), (4, 0, 0), True, Z)).all()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("dv", [0, 0.7, -0.4])
def test_the_hyperbola_agrees_with_scipy(place, dv):
    def integrate(state, time):
        def rates(_, y):
            return [*y[3:], *(-MU * y[:3] / norm(y[:3]) ** 3)]

        return (
            solve_ivp(rates, (0, time), np.ravel(state), "DOP853", rtol=1e-13, atol=1e-12)
            .y[:, -1]
            .reshape(2, 3)
        )

    arriving = np.array([3.0, -2.0, 1.5])
    leaving = orbits.flyby(MU, arriving, 7000, 40, dv, impulse_at=place)
    path = orbits.hyperbola(MU, arriving, leaving, 9e5, impulse_at=place)
    np.testing.assert_allclose(asymptote(*path.entry, -1)[0], arriving, rtol=1e-12)
    position, velocity = integrate(path.entry, -path.entry_s)
    np.testing.assert_allclose([position, velocity], path.before, rtol=1e-8)
    assert norm(position) == pytest.approx(7000, rel=1e-10)
    assert angle(position, velocity) == pytest.approx(math.pi / 2, rel=1e-9)
    velocity *= 1 + dv * (place == "periapsis") / norm(velocity)
    end = integrate([position, velocity], path.exit_s)
    np.testing.assert_allclose(end, path.exit, rtol=1e-8)
    np.testing.assert_allclose(norm([path.entry.position_km, end[0]], axis=1), 9e5, rtol=1e-10)
    vinf = asymptote(*end, 1)[0]
    np.testing.assert_allclose(vinf * (1 + dv * (place == "infinity") / norm(vinf)), leaving, rtol=1e-8)


def test_the_earths_sphere_of_influence():
    assert sphere_of_influence(MU, 1.32712440e11, 149.6e6) == pytest.approx(925_000, rel=1e-3)
