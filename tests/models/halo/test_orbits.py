"""Halo orbits against published ones, and against propagation by SciPy's DOP853."""

import math

import numpy as np
import pytest

from dynamics.cr3bp.richardson import Richardson
from tests.models.halo.reference import EARTH_MOON_KM, halos, initial_state, propagate

AU_KM = 149597870.7


def test_earth_moon_l1_is_number_1082_of_the_jpl_catalogue():
    (halo,) = halos([0.081056382825768380 * EARTH_MOON_KM], point="L1")
    assert halo.mass_ratio == 0.01215058560962404
    assert (halo.x0, halo.z0, halo.vy0, halo.period, halo.jacobi) == pytest.approx(
        (
            0.82585755477646849,
            0.081056382825768380,
            0.19488734402747229,
            2.7770855221740383,
            3.1248779958910502,
        ),
        abs=1e-11,
    )


def test_sun_earth_l2_has_the_published_nearer_crossing():
    """The values are from github.com/cadojo/CR3BP-Manifold-Research."""
    (halo,) = halos(
        [3.000774071453186], "jacobi", system="sun-earth", point="L2", family="south", phase_deg=180
    )
    assert halo.mass_ratio == 3.003480593992993e-6
    published = np.array([1.0078619328276923, 0, 0.0021320649547073613, 0, 0.011455982075137297, 0])
    assert initial_state(halo) == pytest.approx(propagate(halo, 0.5, published)[0], abs=1e-9)
    assert halo.z0 == pytest.approx(-0.00278, abs=5e-6)
    assert halo.period == pytest.approx(3.0947313895778916, abs=1e-9)
    speed_km_s = AU_KM * halo.period / (86400 * halo.period_days)
    nearer = halo.x_km / AU_KM + 1 - halo.mass_ratio, halo.z_km / AU_KM, halo.vy_km_s / speed_km_s
    assert nearer == pytest.approx(published[::2], abs=1e-10)


def test_richardsons_coefficients_and_the_orbit_of_isee_3():
    """The values are those of Koon, Lo, Marsden and Ross, as github.com/jamilhammoudeh/vbar quotes them."""
    series = Richardson(3.040357143e-6, 1)
    published = {"gamma": 0.01001090475, "c2": 4.0610735668, "c3": 3.0200105081, "c4": 3.0305378797}
    published |= {"omega": 2.086453455, "kappa": 3.2292680962, "s1": -0.8246608317, "s2": 0.1210985938}
    published |= {"l1": -15.96560314, "l2": 1.740900800}
    assert {name: getattr(series, name) for name in published} == pytest.approx(published, rel=1e-6)
    az = 110000 / (series.gamma * AU_KM)
    assert series.ax(az) * series.gamma * AU_KM == pytest.approx(206000, abs=500)
    year_days = 3.156e7 / 86400  # as the book rounds it
    assert series.period(az) / (2 * math.pi) * year_days == pytest.approx(177.73, abs=0.01)


@pytest.mark.parametrize("point", [1, 2])
def test_richardsons_orbit_lies_along_the_true_one(point):
    series, fractions = Richardson(3.003480593992993e-6, point), np.linspace(0, 1, 9)
    guess = series.states(0.1, fractions)
    (halo,) = halos([guess[0, 2] * AU_KM], system="sun-earth", point=f"L{point}")
    true = propagate(halo, fractions) - [1 - halo.mass_ratio, 0, 0, 0, 0, 0]
    assert (np.abs(guess - true).max(axis=0) < 0.05 * np.ptp(true, axis=0)).all()


@pytest.mark.parametrize("family", ["north", "south"])
@pytest.mark.parametrize(
    ("point", "branch", "az_km"),
    [
        ("L1", 1, [1e-3, 2000, 30000, 70000, 90000, 200000, 380000]),
        ("L1", 2, [100000]),
        ("L2", 1, [1, 2000, 30000, 60000, 77700]),
        ("L2", 2, [77700, 72000, 67500]),
        ("L3", 1, [1, 30000, 300000, 700000]),
    ],
)
def test_an_earth_moon_halo_returns_to_within_1_km_after_two_revolutions(point, branch, az_km, family):
    for halo in halos(az_km, point=point, branch=branch, family=family, smaller_radius_km=0.0):
        assert halo.status == 0
        assert halo.z0 * EARTH_MOON_KM == pytest.approx(
            halo.az_km * (1 if family == "north" else -1), rel=1e-12
        )
        assert np.linalg.norm((propagate(halo, 2)[0] - initial_state(halo))[:3]) * EARTH_MOON_KM < 1


@pytest.mark.parametrize("point", ["L1", "L2", "L3"])
@pytest.mark.parametrize("mass_ratio", [1.7e-8, 9.5e-4, 0.1085, 0.5])
def test_any_mass_ratio_has_halos_all_through_its_derived_bounds(mass_ratio, point):
    """The mass ratios are those of Mars–Phobos, Sun–Jupiter, Pluto–Charon and two equal primaries."""
    found = halos(
        40, point=point, system="custom", mass_ratio=mass_ratio, length_unit_km=1.0, time_unit_s=1.0
    )
    assert [each.status for each in found] == [0] * 40
    for halo in found[:36:16]:
        path = propagate(halo, np.linspace(0, 1, 41))
        assert np.abs(path[-1] - path[0]).max() < 1e-6 * halo.ay_km
        assert np.abs(path[:, 2]).max() == pytest.approx(halo.az_km, rel=1e-6)


def test_equal_primaries_have_mirror_image_halos_about_l2_and_l3():
    l2, l3 = (halos([200000], point=point, mass_ratio=0.5)[0] for point in ("L2", "L3"))
    assert (l2.x0, l2.vy0, l2.period) == pytest.approx((-l3.x0, -l3.vy0, l3.period), abs=1e-11)


def test_both_points_approach_hills_problem_at_a_small_mass_ratio():
    """Hill's problem is the limit of a small mass ratio, in units of its cube root."""
    scaled = [
        (halo.period, halo.ay_km / unit_km, halo.stability_index)
        for point, mass_ratio in (("L1", 1e-24), ("L2", 1e-24), ("L1", 1e-18))
        for unit_km in [EARTH_MOON_KM * mass_ratio ** (1 / 3)]
        for halo in halos([0.5 * unit_km], point=point, mass_ratio=mass_ratio)
    ]
    assert np.allclose(scaled, scaled[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("point", "branch", "az_km"),
    [
        ("L1", 1, 20000),
        ("L1", 1, 250000),
        ("L2", 1, 50000),
        ("L2", 2, 70000),
        ("L2", 2, 77000),
        ("L3", 1, 3e5),
    ],
)
def test_sizes_and_stability_are_those_of_the_propagated_orbit(point, branch, az_km):
    (halo,) = halos([az_km], point=point, branch=branch)
    path_km = (
        propagate(halo, np.linspace(0, 0.5, 20001))[:, :3] - [1 - halo.mass_ratio, 0, 0]
    ) * EARTH_MOON_KM
    sizes_km = (
        np.ptp(path_km[:, 0]) / 2,
        *np.abs(path_km[:, 1:]).max(axis=0),
        np.linalg.norm(path_km, axis=1).min(),
    )
    assert (halo.ax_km, halo.ay_km, halo.az_km, halo.periapsis_km) == pytest.approx(sizes_km, rel=1e-6)
    # Central differences give the transpose of the monodromy matrix.
    ends = [
        [propagate(halo, 1, initial_state(halo) + sign * step)[0] for sign in (1, -1)]
        for step in 1e-8 * np.eye(6)
    ]
    multipliers = np.linalg.eigvals([(forward - backward) / 2e-8 for forward, backward in ends])
    largest = np.abs(multipliers[np.argsort(np.abs(multipliers - 1))[2:]]).max()
    assert halo.stability_index == pytest.approx((largest + 1 / largest) / 2, rel=1e-4)
    assert halo.stability_1 + halo.stability_2 == pytest.approx(multipliers.sum().real / 2 - 1, abs=1e-2)


@pytest.mark.parametrize("sized_by", ["ax_km", "period_days", "periapsis_km", "jacobi"])
def test_every_size_picks_the_same_orbit(sized_by):
    for halo in halos([3000, 40000], point="L2"):
        (again,) = halos([halo[sized_by]], sized_by, point="L2")
        assert (again.az_km, again.x0) == pytest.approx((halo.az_km, halo.x0), rel=1e-8)


def test_the_near_rectilinear_orbit_of_9_revolutions_in_2_months():
    """The values are from github.com/jamilhammoudeh/vbar, at the nearer crossing, with μ = 0.01215."""
    units = {"mass_ratio": 0.01215, "length_unit_km": 1.0, "time_unit_s": 86400.0}
    (halo,) = halos([1.5088887454509277], "period_days", point="L2", family="south", phase_deg=180, **units)
    assert (halo.x_km + 1 - 0.01215, halo.z_km, halo.vy_km_s * 86400) == pytest.approx(
        (0.9873849199042153, 0.008369210996156513, 1.6744665364075588), abs=1e-9
    )
    assert (halo.stability_1, halo.stability_2) == pytest.approx((-1.318151, 0.684704), abs=1e-6)


@pytest.mark.parametrize("phase_deg", [70, 290])
def test_the_state_at_a_phase_is_that_far_along(phase_deg):
    (halo,) = halos([25000], point="L2", family="south", phase_deg=phase_deg)
    state = (propagate(halo, phase_deg / 360)[0] - [1 - halo.mass_ratio, 0, 0, 0, 0, 0]) * EARTH_MOON_KM
    assert (halo.x_km, halo.y_km, halo.z_km) == pytest.approx(state[:3], abs=1e-4)
    # Kepler's third law gives the unit of time, 375190.26 s.
    assert (halo.vx_km_s, halo.vy_km_s, halo.vz_km_s) == pytest.approx(state[3:] / 375190.26, rel=1e-7)
