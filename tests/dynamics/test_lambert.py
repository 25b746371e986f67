import math

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import minimize_scalar

from dynamics.orbits.lambert import INVALID_INPUT, NO_PLANE, SOLVED, TOO_SHORT, lambert
from tradespace import orbits

MU, Z = 398600.4418, (0.0, 0.0, 1.0)
DER = (22592.145603, -1599.915239, -19783.950506), (1922.067697, 4054.157051, -8925.727465)


# Vallado's, Curtis's and Der's examples, as the tests of lamberthub give them.
@pytest.mark.parametrize(
    ("start", "end", "tof_s", "v1", "v2", "within"),
    [
        (
            (15945.34, 0, 0),
            (12214.83899, 10249.46731, 0),
            4560,
            (2.058913, 2.915965, 0),
            (-3.451565, 0.910315, 0),
            1e-6,
        ),
        (
            (5000, 10000, 2100),
            (-14600, 2500, 7000),
            3600,
            (-5.9925, 1.9254, 3.2456),
            (-3.3125, -4.1966, -0.38529),
            5e-5,
        ),
    ],
)
def test_textbook_transfers(start, end, tof_s, v1, v2, within):
    np.testing.assert_allclose(orbits.lambert(MU, start, end, tof_s), [v1, v2], rtol=0, atol=within)


@pytest.mark.parametrize(
    ("revolutions", "prograde", "long_period", "v1"),
    [
        (0, True, False, (2.000652697, 0.387688615, -2.666947760)),
        (0, False, False, (2.96616042, -1.27577231, -0.75545632)),
        (1, True, False, (0.50335770, 0.61869408, -1.57176904)),
        (1, True, True, (-2.45759553, 1.16945801, 0.43161258)),
        (1, False, False, (1.33645655, -0.94654565, 0.30211211)),
        (1, False, True, (-1.38861608, -0.47836611, 2.21280154)),
    ],
)
def test_ders_transfers(revolutions, prograde, long_period, v1):
    found = orbits.lambert(
        MU, *DER, 36000, revolutions=revolutions, prograde=prograde, long_period=long_period
    )
    np.testing.assert_allclose(found.v1_km_s, v1, rtol=5e-6)
    np.testing.assert_allclose(lambert(MU, *DER, 36000, revolutions, prograde, long_period, Z)[1:], found)


@pytest.mark.parametrize("prograde", [True, False])
def test_ders_transfer_has_no_revolution_in_half_the_time(prograde):
    status, *velocities = lambert(MU, *DER, 18000, 1, prograde, False, Z)
    assert status == TOO_SHORT
    assert np.isnan(velocities).all()


def test_the_long_way():
    v1 = orbits.lambert(MU, (10000, 0, 0), (8000, -5000, 0), 7200).v1_km_s
    # From the tests of poliastro, which hold it to 1e-6. When propagated, it misses by metres.
    np.testing.assert_allclose(v1, (0.36591277, 5.8228806, 0), rtol=1e-6)
    np.testing.assert_allclose(orbits.kepler(MU, (10000, 0, 0), v1, 7200)[0], (8000, -5000, 0), rtol=1e-13)


def test_opposite_positions_need_a_plane_and_then_give_hohmanns_transfer():
    problem = MU, (7000, 0, 0), (-42000, 0, 0), math.pi * math.sqrt(24500**3 / MU), 0
    speed = math.sqrt(MU * (2 / 7000 - 1 / 24500))
    assert lambert(*problem, True, False, Z)[0] == NO_PLANE
    assert lambert(*problem, True, False, (1, 0, 0), True)[0] == NO_PLANE
    for is_prograde, sense in ((True, 1), (False, -1)):
        _, v1, v2 = lambert(*problem, is_prograde, False, (5, -3, 4), True)
        np.testing.assert_allclose([v1, v2], np.outer([1, -1 / 6], [0, 0.8, 0.6]) * sense * speed, atol=1e-13)


def test_positions_on_one_ray_are_joined_along_it():
    status, v1, v2 = lambert(MU, (7000, 0, 0), (9000, 0, 0), 2000, 0, True, False, Z)
    assert status == SOLVED
    np.testing.assert_allclose(orbits.kepler(MU, (7000, 0, 0), v1, 2000), [(9000, 0, 0), v2], rtol=1e-13)
    assert lambert(MU, (7000, 0, 0), (9000, 0, 0), 20000, 1, True, False, Z)[0] == NO_PLANE
    assert lambert(MU, (7000, 0, 0), (7000, 0, 0), 2000, 0, True, False, Z)[0] == NO_PLANE


def test_positions_a_rounding_error_from_one_ray():
    end = (1 + 2e-14, 8e-15, 0)
    v1 = orbits.lambert(1, (1, 0, 0), end, 3).v1_km_s
    np.testing.assert_allclose(orbits.kepler(1, (1, 0, 0), v1, 3).position_km, end, rtol=0, atol=2e-14)


def test_prograde_is_the_short_way_in_every_polar_plane():
    node = np.linspace(0, 7, 200)
    line = np.stack([np.cos(node), np.sin(node), 0 * node], axis=1)
    start, end = 7000 * line + [0, 0, 300], 1100 * line + [0, 0, 8000]
    assert np.all(orbits.lambert(MU, start, end, 1500).v1_km_s[:, 2] > 0)
    assert np.all(orbits.lambert(MU, start, end, 1500, prograde=False).v1_km_s[:, 2] < 0)


@pytest.mark.parametrize(
    "change",
    [
        {0: 0},
        {0: math.inf},
        {1: (0, 0, 0)},
        {2: (math.nan, 0, 0)},
        {3: 0},
        {3: -1},
        {3: math.inf},
        {4: -1},
        {7: (0, 0, 0)},
    ],
)
def test_unusable_input(change):
    arguments = dict(enumerate([MU, *DER, 36000, 0, True, False, Z])) | change
    assert lambert(*arguments.values())[0] == INVALID_INPUT


def lagrange_time(alpha, s, chord, is_long_way, revolutions):
    """Lagrange's equation with μ = 1, on the ellipse whose angle α is between 0 and 2π."""
    a = s / (2 * math.sin(alpha / 2) ** 2)
    beta = 2 * math.asin(math.sqrt(max(s - chord, 0) / (2 * a))) * (-1 if is_long_way else 1)
    return a**1.5 * (2 * math.pi * revolutions + alpha - math.sin(alpha) - beta + math.sin(beta))


def least_time(*shape):
    return minimize_scalar(lagrange_time, args=shape, bounds=(1, 4), options={"xatol": 1e-9}).fun


def problems(kind, count):
    """With μ = 1: the start, end, time, revolutions, and the unit normal that the motion is about."""
    rng = np.random.default_rng(list(kind.encode()))
    small, sign = 10 ** rng.uniform(-10, -2, count), rng.choice([-1, 1], count)
    near = {"0°": small, "180°": np.pi + sign * small, "360°": 2 * np.pi - small, "short chord": sign * small}
    angle = near.get(kind, rng.uniform(0, 2 * np.pi, count)) % (2 * np.pi)
    radius = 1 + rng.normal(size=count) * small if kind == "short chord" else 10 ** rng.uniform(-1, 1, count)
    start, sideways = np.linalg.qr(rng.normal(size=(count, 3, 2)))[0].transpose(2, 0, 1)
    end = (radius * np.cos(angle))[:, None] * start + (radius * np.sin(angle))[:, None] * sideways
    chord = norm(end - start, axis=1)
    s = (1 + radius + chord) / 2
    period = 2 * np.pi * (s / 2) ** 1.5
    revolutions = rng.choice([0, 0, 0, 1, 1, 2, 3, 7, 40], count)
    time = period * np.where(
        revolutions, (revolutions + 1) * 10 ** rng.uniform(0, 0.7, count), 10 ** rng.uniform(-1.5, 1, count)
    )
    if kind == "parabola":  # Euler's equation
        parabolic = math.sqrt(2) / 3 * (s**1.5 - np.sign(np.pi - angle) * (s - chord) ** 1.5)
        time, revolutions = parabolic * (1 + sign * 10 ** rng.uniform(-17, -1, count)), 0 * revolutions
    if kind == "least time":
        revolutions += 1
        least = [least_time(*each) for each in zip(s, chord, angle > np.pi, revolutions, strict=True)]
        time = least * (1 + small / 100)
    return start, end, time, revolutions, np.cross(start, sideways)


KINDS = {
    "any": 4500,
    "0°": 1000,
    "180°": 1000,
    "360°": 1000,
    "short chord": 1000,
    "parabola": 1000,
    "least time": 500,
}


@pytest.mark.parametrize("kind", KINDS)
def test_ten_thousand_random_transfers_arrive_when_flown(kind):
    start, end, time, revolutions, normal = problems(kind, KINDS[kind])
    axes = []
    for long_period in (False, True):
        v1, v2 = orbits.lambert(
            1, start, end, time, revolutions=revolutions, prograde=normal[:, 2] > 0, long_period=long_period
        )
        position, velocity = orbits.kepler(1, start, v1, time)
        # An error in the velocity grows along the path, so the miss is judged against the path's scale.
        path = norm(end, axis=1) + time * np.maximum(norm(v1, axis=1), norm(v2, axis=1))
        assert np.max(norm(position - end, axis=1) / path) < 1e-12
        pull = 1 / np.minimum(1, norm(end, axis=1)) ** 2
        assert np.max(norm(velocity - v2, axis=1) / (norm(v2, axis=1) + time * pull)) < 1e-12
        assert np.all(np.vecdot(np.cross(start, v1), normal) > -1e-15)
        axes.append(1 / (2 - np.vecdot(v1, v1))[revolutions > 0])
        periods = time[revolutions > 0] / (2 * np.pi * axes[-1] ** 1.5)
        assert np.all(abs(periods - revolutions[revolutions > 0] - 0.5) < 0.5 + 1e-9)
    assert np.all(axes[0] < axes[1])


def test_just_under_the_least_time_there_is_no_solution():
    start, end, time, revolutions, normal = problems("least time", 100)
    least = [
        least_time((1 + norm(b) + norm(b - a)) / 2, norm(b - a), np.cross(a, b) @ n < 0, m)
        for a, b, m, n in zip(start, end, revolutions, normal, strict=True)
    ]
    assert np.all(time > least)
    found = orbits.lambert(1, start, end, np.multiply(least, 1 - 1e-12), revolutions=revolutions, pole=normal)
    assert np.isnan(found).all()
