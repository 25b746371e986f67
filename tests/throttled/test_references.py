"""The solver beside published transfers, from no guess.

The benchmarks' masses are those of ESA's TOPS in pykep (Venus, Dionysus), of idm23/auto-optimal-control
(Mars) and of mcasey90277/optimal_control (GTO to GEO). They were smoothed or collocated, so a bang-bang
solution must be at least as good. Petropoulos's cases are read from the plots in Varga and Sánchez Pérez,
"Many-revolution low-thrust orbit transfer computation using equinoctial Q-law including J2 and eclipse
effects".
"""

import pytest

import tradespace
from tests.throttled.cases import DAY_S, GEO, OBLATE_EARTH, case, orbit, solved


@pytest.mark.parametrize(
    ("name", "published_kg", "margin_kg"),
    [
        ("mars-benchmark", 603.9402, 0.001),
        ("venus-benchmark", 1290.5703, 0.01),
        ("dionysus-benchmark", 2718.33, 0.01),
        ("gto-geo-10n", 1378.46, 0.1),
    ],
)
def test_the_exact_benchmarks_keep_their_published_mass(name, published_kg, margin_kg):
    best = tradespace.solve(name, workers=1, seed=0).iloc[0]
    assert published_kg - 1e-4 < best["final_mass_kg"] < published_kg + margin_kg
    assert best[["f", "transversality", "cartesian_miss"]].max() < 1e-8
    assert abs(best["cartesian_burn_error"]) < 1e-9


def test_venus_lists_the_published_extremal_of_another_count_of_revolutions():
    masses_kg = tradespace.solve("venus-benchmark", workers=1, seed=0)["final_mass_kg"]
    assert masses_kg[1] == pytest.approx(1259.6879, abs=0.01)


@pytest.mark.parametrize(("days", "published_kg"), [(150, 190), (250, 156.6)])
def test_petropouloss_case_b(days, published_kg, tmp_path):
    best = solved(tmp_path, case(tof_days=float(days)))
    assert best["propellant_kg"] == pytest.approx(published_kg, rel=0.01)
    assert best["cartesian_miss"] < 0.01 and abs(best["cartesian_burn_error"]) < 0.002


A = (
    {"thrust_n": 1.0, "isp_s": 3100.0, "mass_kg": 300.0},
    orbit(7000.0, 0.01, 0.05),
    {"a_km": 42000.0, "e": 0.01},
)
C = (
    {"thrust_n": 9.3, "isp_s": 3100.0, "mass_kg": 300.0},
    orbit(9222.7, 0.2, 0.573),
    {"a_km": 30000.0, "e": 0.7},
)


@pytest.mark.parametrize(
    ("ends", "days", "published_kg"),
    [(A, None, 41.0), (A, 30.0, 38.6), (A, 100.0, 35.4), (C, None, 35.8), (C, 2.0, 24.4), (C, 7.5, 17.6)],
)
def test_petropouloss_cases_a_and_c_whose_inclination_is_free(ends, days, published_kg, tmp_path):
    method = "exact" if ends is C and days is None else "averaged"
    table = case(
        **dict(zip(("engine", "departure", "target"), ends, strict=True)), tof_days=days, method=method
    )
    assert solved(tmp_path, table)["propellant_kg"] == pytest.approx(published_kg, rel=0.01)


@pytest.mark.parametrize(
    ("month", "published_days"),
    list(
        enumerate(
            [141.93, 144.96, 145.23, 140.61, 139.49, 140.54, 139.69, 138.98, 138.70, 138.66, 139.80, 141.60],
            1,
        )
    ),
)
def test_the_least_time_with_eclipses_follows_the_published_year(month, published_days):
    """The paper states no year and has a slightly easier target, which is worth up to 0.3 days."""
    best = tradespace.solve("gto-geo-eclipse", set={"epoch": f"2000-{month:02}-01"}, workers=1, seed=0).iloc[
        0
    ]
    assert best["tof_days"] < published_days + 0.3
    assert best["burn_days"] + best["eclipse_days"] == pytest.approx(best["tof_days"], rel=1e-7)
    assert best["burn_days"] > 135  # With no eclipses the transfer takes 137.4 days.


@pytest.mark.parametrize(
    ("date", "days"), [("2000-01-01", 142.0947), ("2000-02-15", 145.6241), ("2000-09-01", 138.5493)]
)
def test_the_least_time_with_eclipses_is_that_of_an_independent_solver(date, days):
    """The days are those of benchmarks/eclipse_reference.py, which shares no equation with the kernels."""
    best = tradespace.solve("gto-geo-eclipse", set={"epoch": date}, workers=1, seed=0).iloc[0]
    assert best["tof_days"] == pytest.approx(days, abs=1e-4)


def test_a_transfer_through_the_start_and_end_of_a_shadow_season_converges(tmp_path):
    engine = {"power_kw": 5.0, "efficiency": 0.55, "isp_s": 1800.0, "mass_kg": 1200.0}
    ends = {"departure": orbit(24364.48, 0.731, 28.5), "target": GEO, "body": OBLATE_EARTH}
    best = solved(tmp_path, case("gto-geo-eclipse", engine=engine, epoch="2000-01-01", **ends))
    assert 0 < best["burn_count"] < 0.9 * best["revolutions"]
    assert best["cartesian_miss"] < 0.1  # Above this, the product warns that averaging is rough.


def test_a_ratio_of_1_gives_bryson_and_hos_largest_circle(tmp_path):
    """In their units μ is 1, the acceleration is 0.1405 / (1 − 0.0749 t), and 3.32 reaches 1.5252777."""
    engine = {"thrust_n": 140.5, "isp_s": 0.1405 / 0.0749 / 9.80665e-3, "mass_kg": 1.0}
    ends = {"departure": orbit(1.0, 0.0, 0.0), "target": {"a_km": 1.5252777, "e": 0.0, "i_deg": 0.0}}
    table = case(
        body={"mu_km3_s2": 1.0, "radius_km": 0.1}, engine=engine, method="exact", tof_days=None, **ends
    )
    assert solved(tmp_path, table | {"tof_ratio": 1.0})["tof_days"] * DAY_S == pytest.approx(3.32, abs=1e-6)
