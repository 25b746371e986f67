import math

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import solve_ivp

from dynamics.orbits.kepler import kepler, kepler_batch

MU = 398600.4418


def propagate(mu, states, times):
    states = np.atleast_2d(np.array(states, float))
    out = np.empty_like(states)
    kepler_batch(np.full(len(out), float(mu)), states, np.full(len(out), times, float), out)
    return out


def integrate(states, times):
    """With μ = 1."""

    def rates(_, y):
        return [*y[3:], *(-y[:3] / norm(y[:3]) ** 3)]

    return [
        solve_ivp(rates, (0, time), state, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]
        for state, time in zip(states, times, strict=True)
    ]


def energy(state):
    return state[3:] @ state[3:] / 2 - MU / norm(state[:3])


def test_every_conic_agrees_with_scipy_forward_and_backward():
    rng = np.random.default_rng(1)
    squares = np.repeat([0.6, 1, 1 + 1e-9, 1.5, 2 - 1e-5, 2 - 1e-12, 2, 2 + 1e-12, 2 + 1e-5, 3, 100], 8)
    climb = rng.uniform(-0.8, 0.8, len(squares)) * (np.arange(len(squares)) % 4 > 0)
    outward, sideways = np.linalg.qr(rng.normal(size=(len(squares), 3, 2)))[0].transpose(2, 0, 1)
    heading = np.sin(climb)[:, None] * outward + np.cos(climb)[:, None] * sideways
    states, times = (
        np.hstack([outward, np.sqrt(squares)[:, None] * heading]),
        rng.uniform(-8, 8, len(squares)),
    )
    np.testing.assert_allclose(propagate(1, states, times), integrate(states, times), rtol=0, atol=1e-10)


def test_straight_lines_agree_with_scipy():
    states = np.array([[0.6, 0, 0.8, 0.6 * v, 0, 0.8 * v] for v in (0, -0.5, 1, math.sqrt(2), 3, -3)])
    times = np.array([1, 0.5, 4, 9, 9, -9])
    np.testing.assert_allclose(propagate(1, states, times), integrate(states, times), rtol=0, atol=1e-11)


def test_a_fall_through_the_centre_comes_back_along_its_line():
    period = 2 * math.pi * 0.5**1.5
    falling, rising = propagate(1, [[1, 0, 0, 0, 0, 0]] * 2, [0.3 * period, 0.7 * period])
    np.testing.assert_allclose(rising, falling * [1, 1, 1, -1, 1, 1], atol=1e-14)


@pytest.mark.parametrize("periods", [1, -1, 1_000_000])
def test_whole_periods_of_a_narrow_ellipse_return_to_the_start(periods):
    start = np.array([8000, 1000, 0, -0.5, -0.5, 0])
    period = 2 * math.pi * MU / (-2 * energy(start)) ** 1.5
    np.testing.assert_allclose(
        propagate(MU, start, periods * period)[0], start, rtol=0, atol=1e-11 * abs(periods)
    )


def test_an_extreme_hyperbola_keeps_its_energy_and_is_nearly_straight():
    start = np.array([-500, 1500, 4012.09, 5021.38, -2900.7, 1000.354])
    end = propagate(MU, start, 74)[0]
    assert energy(end) == pytest.approx(energy(start), rel=1e-14)
    np.testing.assert_allclose(np.cross(end[:3], end[3:]), np.cross(start[:3], start[3:]), rtol=1e-12)
    assert 0.1 < norm(end[:3] - start[:3] - 74 * start[3:]) < 3


def test_no_time_on_a_parabola_gives_the_input():
    assert propagate(1, [1, 0, 0, -1, -1, 0], 0).tolist() == [[1, 0, 0, -1, -1, 0]]


def test_a_parabola_follows_barkers_equation():
    # From a true anomaly of −90° to 90°, with p = 1.
    np.testing.assert_allclose(propagate(1, [1, 0, 0, -1, -1, 0], 4 / 3)[0], [-1, 0, 0, -1, 1, 0], atol=1e-15)


@pytest.mark.parametrize("anomaly", [3, 10, 16])
def test_a_hyperbola_from_far_away_leaves_as_its_mirror_image(anomaly):
    e, cosh, sinh = 2, math.cosh(anomaly), math.sinh(anomaly)
    radius, b = e * cosh - 1, math.sqrt(e * e - 1)
    start = np.array([e - cosh, -b * sinh, 0, sinh / radius, b * cosh / radius, 0])
    end = propagate(1, start, 2 * (e * sinh - anomaly))[0]
    # Rounding the start moves its aim by about 1e-16 of the radius.
    np.testing.assert_allclose(end, start * [1, -1, 1, -1, 1, 1], rtol=2e-15 * radius)


def test_wild_states_keep_their_energy_and_agree_with_plain_python():
    rng = np.random.default_rng(2)
    states = rng.normal(size=(2000, 6)) * np.repeat(10 ** rng.uniform(-6, 6, (2000, 2)), 3, axis=1)
    times = rng.normal(size=2000) * 10 ** rng.uniform(-9, 12, 2000)
    ends = propagate(1, states, times)
    kinetic, potential = (
        norm([states[:, 3:], ends[:, 3:]], axis=2) ** 2 / 2,
        1 / norm([states[:, :3], ends[:, :3]], axis=2),
    )
    assert np.all(abs(np.diff(kinetic - potential, axis=0)) < 1e-13 * (kinetic + potential).max(axis=0))
    for state, time, end in zip(states[:300].tolist(), times.tolist(), ends, strict=False):
        assert norm(kepler(1.0, state[:3], state[3:], time)[0] - end[:3]) <= 1e-9 * norm(end[:3])


@pytest.mark.parametrize(
    ("mu", "x", "vy", "time"),
    [
        (0, 1, 1, 1),
        (-1, 1, 1, 1),
        (1, 0, 1, 1),
        (1, math.nan, 1, 1),
        (1, 1, math.inf, 1),
        (1, 1, 1, math.inf),
    ],
)
def test_unusable_input_gives_nan(mu, x, vy, time):
    assert np.isnan(propagate(mu, [x, 0, 0, 0, vy, 0], time)).all()
    assert np.isnan(kepler(mu, (x, 0, 0), (0, vy, 0), time)).all()
