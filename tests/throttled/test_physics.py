"""Throttled transfers beside Newton's law, the envelope theorem, and the limits that physics sets."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace
from benchmarks.belts_data import ap8_flux, mean_ap8_flux
from dynamics.environment.radiation_belts import EARTH_RADIUS_KM, proton_flux
from dynamics.environment.shadow import mean_sun_right_ascension_deg, sun_directions
from dynamics.environment.time_scales import unix_to_j2000_s
from tests.throttled import cartesian
from tests.throttled.cases import (
    DAY_S,
    GEO,
    OBLATE_EARTH,
    case,
    exported,
    orbit,
    settings_of,
    solved,
    written,
)

MU = 398600.4418
IN_SHADOW = {
    "epoch": "2028-03-10T05:00:00Z",
    "body": OBLATE_EARTH,
    "departure": orbit(20000.0, 0.6, 12.0, 40.0, 130.0, true_anomaly_deg=100.0),
}
PLANE_CHANGE = {
    "departure": orbit(7000.0, 0.0, 0.0),
    "target": {"a_km": 7000.0, "e": 0.0, "i_deg": 90.0},
    "tof_days": None,
}


def positions_km(rows):
    return rows[["x_km", "y_km", "z_km"]].to_numpy()


@pytest.mark.parametrize("eclipses", [None, "cylinder", "cone"])
def test_a_solution_obeys_newtons_law_with_its_switches_and_jumps(eclipses, tmp_path):
    table = case("gto-geo-10n", **IN_SHADOW, eclipses=eclipses)
    best, rows = solved(tmp_path, table), exported(tmp_path)
    truth = cartesian.propagate(settings_of(table), best)
    assert truth.end[:5] == pytest.approx([42165, 0, 0, 0, 0], rel=1e-7, abs=1e-7)
    assert truth.burn_s == pytest.approx(best["burn_days"] * DAY_S, abs=0.01)
    assert truth.eclipse_s == pytest.approx(best.get("eclipse_days", 0) * DAY_S, abs=0.01)
    assert truth.min_radius_km - 6378.137 == pytest.approx(best["min_altitude_km"], abs=1e-3)
    switches = np.flatnonzero(np.diff(rows["throttle"]))
    assert set(rows["throttle"]) == {0, 1} and (np.diff(rows["time_s"])[switches] == 0).all()
    assert rows["time_s"][switches].tolist() == pytest.approx(truth.switches_s, abs=0.01)
    assert best["burn_count"] == rows["throttle"][0] + (np.diff(rows["throttle"]) > 0).sum()
    assert np.diff(rows["mass_kg"]) == pytest.approx(
        -10 / (2000 * 9.80665) * rows["throttle"][1:] * np.diff(rows["time_s"]), abs=1e-7
    )


@pytest.mark.parametrize("method", ["exact", "averaged"])
def test_no_exported_row_thrusts_in_shadow(method, tmp_path):
    table = case("gto-geo-10n", **IN_SHADOW, eclipses="cone", method=method, tof_days=None)
    best, rows = solved(tmp_path, table), exported(tmp_path)
    angle = cartesian.limb_angle(settings_of(table), rows["time_s"].to_numpy(), positions_km(rows))
    assert angle[rows["throttle"] > 0].min() > -1e-7 and angle[rows["in_shadow"] > 0].max() < 1e-7
    assert (rows["throttle"] + rows["in_shadow"] == 1).all() and rows["in_shadow"].sum() > 20
    assert method == "averaged" or best["cartesian_shadow_s"] < 0.01


def test_the_averaged_time_in_shadow_is_that_of_the_mean_orbits_over_a_season(tmp_path):
    table = case("gto-geo-eclipse", epoch="2028-02-15T00:00:00Z")
    best, rows = solved(tmp_path, table), exported(tmp_path)
    angle = cartesian.limb_angle(settings_of(table), rows["time_s"].to_numpy()[::3], positions_km(rows)[::3])
    in_shadow_days = np.trapezoid(1.0 * (angle < 0), rows["time_s"][::3]) / DAY_S
    assert best["eclipse_days"] == pytest.approx(in_shadow_days, rel=0.02)


@pytest.mark.parametrize("method", ["exact", "averaged"])
@pytest.mark.parametrize(
    "more", [{}, {"eclipses": "cone", "fluence_weight": 2.0}], ids=["plain", "shadow and belts"]
)
def test_the_hamiltonian_is_the_slope_of_the_trade(method, more, tmp_path):
    """By the envelope theorem this holds only if every adjoint equation, and every jump, is right."""
    table = case("gto-geo-10n", **IN_SHADOW, method=method, **more)
    # The averaged cost has more noise, and an exact extremal's branch can end within a minute or two.
    step_days = 1e-3 if method == "averaged" else 1e-4
    best, costs = solved(tmp_path, table), []
    start = {
        name: best[name]
        for name in best.index
        if name.startswith("lambda") or name == "departure_longitude_deg"
    }
    for days in (table["tof_days"] - step_days, table["tof_days"] + step_days):
        near = polished(tmp_path, table | {"tof_days": days}, start)
        costs.append(
            near["burn_days"] + more.get("fluence_weight", 0) * near["proton_fluence_cm2"] / 1e5 / DAY_S
        )
    assert best["dburn_dtof"] == pytest.approx(np.diff(costs)[0] / (2 * step_days), rel=2e-3)


def polished(folder, table, start):
    path, study = written(folder, table, "near"), folder / "near.tradespace"
    study.unlink(missing_ok=True)
    fixed = {name: value for name, value in start.items() if name.startswith("lambda")}
    tradespace.sample(path, study, n=1, set=fixed)
    return tradespace.solve(path, study=study, polish=0, workers=1, seed=0).iloc[0]


@pytest.mark.parametrize(
    ("name", "least_s"), [("leo-geo", 58623.993), ("leo-geo-free", 58089.829), ("gto-geo-60n", 53281.312)]
)
def test_a_ratio_near_1_gives_the_minimum_time_transfer(name, least_s, tmp_path):
    """The least times are those of benchmarks/low_thrust_references.py, by heyoka."""
    fastest, near = (solved(tmp_path, case(name, tof_ratio=ratio)) for ratio in (1.0, 1.0001))
    assert fastest["tof_s"] == pytest.approx(least_s, abs=0.01) and fastest["burn_count"] == 1
    assert near["tof_s"] == pytest.approx(1.0001 * least_s, abs=0.02)
    assert 0.995 < near["dv_km_s"] / fastest["dv_km_s"] < 1


def test_a_long_time_tends_to_hohmanns_cost(tmp_path):
    r1, r2 = 7000.0, 14000.0
    hohmann_km_s = math.sqrt(MU / r1) * (math.sqrt(2 * r2 / (r1 + r2)) - 1) + math.sqrt(MU / r2) * (
        1 - math.sqrt(2 * r1 / (r1 + r2))
    )
    table = case(departure=orbit(r1, 0.0, 0.0), target=GEO | {"a_km": r2}, tof_days=None)
    excess = [
        solved(tmp_path, table | {"tof_ratio": ratio})["dv_km_s"] / hohmann_km_s - 1
        for ratio in (1.0, 10.0, 40.0)
    ]
    assert excess[0] > 0.029 and 0 < excess[2] < excess[1] / 4 and excess[2] < 0.002


@pytest.mark.parametrize(("method", "accel_km_s2"), [("averaged", 1e-6), ("exact", 2e-5)])
def test_a_right_angle_plane_change_rides_the_floor(method, accel_km_s2, tmp_path):
    """Edelbaum's law, which stays on circles, costs 2 v sin(π²/8) = 14.2 km/s."""
    table = case(
        **PLANE_CHANGE, engine={"accel_km_s2": accel_km_s2}, method=method, limits={"min_altitude_km": 300.0}
    )
    best, rows = solved(tmp_path, table), exported(tmp_path)
    assert 300 - 1e-3 < best["min_altitude_km"] < 301 and best["dv_km_s"] < 12.5 and best["lambda_floor"] > 0
    assert (
        rows["a_km"] * (1 - rows["e"]) if method == "averaged" else np.linalg.norm(positions_km(rows), axis=1)
    ).min() > 6678.137 - 0.05


def test_a_floor_that_does_not_bind_changes_nothing(tmp_path):
    free, floored = (solved(tmp_path, case(limits=limits)) for limits in (None, {"min_altitude_km": 300.0}))
    assert floored["lambda_floor"] == 0 and floored["propellant_kg"] == pytest.approx(
        free["propellant_kg"], abs=1e-4
    )


@pytest.mark.parametrize("c3_km2_s2", [0.0, 4.0])
def test_an_escape_reaches_its_c3_a_little_sooner_than_tangential_thrust(c3_km2_s2, tmp_path):
    accel_km_s2 = 4e-5
    ends = {"departure": orbit(7000.0, 0.0, 28.0), "target": {"c3_km2_s2": c3_km2_s2}}
    best = solved(tmp_path, case(**ends, engine={"accel_km_s2": accel_km_s2}, method="exact", tof_days=None))
    last = (
        exported(tmp_path).iloc[-1][["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]].to_numpy(float)
    )

    def excess(_, y):
        return y[3:] @ y[3:] - 2 * MU / np.linalg.norm(y[:3]) - c3_km2_s2

    def rates(_, y):
        return np.r_[
            y[3:], accel_km_s2 * y[3:] / np.linalg.norm(y[3:]) - MU * y[:3] / np.linalg.norm(y[:3]) ** 3
        ]

    excess.terminal = True
    tangential = solve_ivp(
        rates,
        (0, 1e6),
        np.array([7000, 0, 0, 0, math.sqrt(MU / 7000), 0]),
        "DOP853",
        rtol=1e-10,
        events=excess,
    )
    assert abs(excess(0, last)) < 1e-5 and best["cartesian_miss"] < 1e-8
    assert 0.98 < best["tof_s"] / tangential.t[-1] < 1


@pytest.mark.parametrize("method", ["exact", "averaged"])
@pytest.mark.parametrize(("key", "step"), [("e", 0.02), ("i_deg", 1.0)])
def test_a_free_element_takes_its_best_value(method, key, step, tmp_path):
    target = {"a_km": 30000.0, "e": 0.1, "i_deg": 15.0, "raan_deg": 30.0}
    table = case(
        departure=orbit(14000.0, 0.3, 28.0), engine={"accel_km_s2": 3e-5}, method=method, tof_days=None
    )
    free = solved(tmp_path, table | {"target": {name: target[name] for name in target.keys() - {key}}})
    times_s = [
        solved(tmp_path, table | {"target": target | {key: free[key] + change}})["tof_s"]
        for change in (-step, 0, step)
    ]
    assert (
        times_s[1] == pytest.approx(free["tof_s"], rel=1e-6) and min(times_s[0], times_s[2]) > free["tof_s"]
    )


def test_a_drift_coast_reaches_another_local_time_for_little_propellant(tmp_path):
    def circle(altitude_km, i_deg, ltan_h):
        return {
            "periapsis_altitude_km": altitude_km,
            "apoapsis_altitude_km": altitude_km,
            "i_deg": i_deg,
            "ltan_h": ltan_h,
        }

    ends = {"departure": circle(550.0, 97.6, 10.5) | {"argp_deg": 0.0}, "target": circle(600.0, 97.79, 11.5)}
    engine = {"thrust_n": 0.04, "isp_s": 1500.0, "mass_kg": 200.0}
    best = solved(
        tmp_path, case(**ends, body=OBLATE_EARTH, epoch="2028-01-01", engine=engine, tof_days=150.0)
    )
    # The mean Sun's right ascension is from the Astronomical Almanac, less the precession since J2000.
    days = 10226.5 + 150
    local_time_h = (12 + (best["raan_deg"] - 280.460 - 0.9856091 * days) / 15) % 24
    assert local_time_h == pytest.approx(11.5, abs=0.02)
    assert best["dv_km_s"] < 0.1 * 7.58 * math.radians(15) and best["burn_days"] < 15
    rows = exported(tmp_path)
    assert rows["throttle"][rows["time_s"].between(60 * DAY_S, 90 * DAY_S)].mean() < 0.01


def test_the_belts_table_follows_ap8():
    random = np.random.default_rng(0)
    radius_km, latitude_rad = EARTH_RADIUS_KM * random.uniform(1.05, 4.5, 150), random.uniform(-0.9, 0.9, 150)
    truth = mean_ap8_flux(radius_km, latitude_rad)
    assert proton_flux(EARTH_RADIUS_KM / radius_km, np.sin(latitude_rad))[0] == pytest.approx(
        truth, rel=0.1, abs=100
    )
    assert not proton_flux(np.linspace(0, 0.21, 50)[:, None], np.linspace(-1, 1, 41))[0].any()


@pytest.mark.parametrize("method", ["exact", "averaged"])
def test_the_fluence_is_that_of_ap8_along_the_path_and_its_weight_lowers_it(method, tmp_path):
    engine = {"thrust_n": 3.0, "isp_s": 2000.0, "mass_kg": 1500.0}
    table = case(
        departure=orbit(15000.0, 0.5, 25.0), engine=engine, epoch="2028-01-01", method=method, tof_days=None
    )
    weighted, plain = solved(tmp_path, table | {"fluence_weight": 3.0}), solved(tmp_path, table)
    rows = exported(tmp_path)[::4]
    (x, y, z), time_s = positions_km(rows).T, rows["time_s"].to_numpy()
    flux = ap8_flux(
        np.sqrt(x * x + y * y + z * z), np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) - 7.292e-5 * time_s
    )
    assert plain["proton_fluence_cm2"] == pytest.approx(np.trapezoid(flux, time_s), rel=0.1)
    # The time in the belts is defined by the flux that is averaged over longitude.
    is_in_belts = mean_ap8_flux(np.sqrt(x * x + y * y + z * z), np.arctan2(z, np.hypot(x, y))) > 1000
    assert plain["belt_days"] == pytest.approx(np.trapezoid(1.0 * is_in_belts, time_s) / DAY_S, rel=0.1)
    assert (
        weighted["proton_fluence_cm2"] < 0.9 * plain["proton_fluence_cm2"]
        and weighted["tof_s"] > plain["tof_s"]
    )


@pytest.mark.parametrize(
    ("body", "obliquity_deg", "years"),
    [("earth", 23.44, 1), ("mars", 25.19, 2), ("ceres", 4.0, 5), ("pluto", 60.4, 250)],
)
def test_the_sun_rises_to_each_bodys_published_obliquity(body, obliquity_deg, years):
    declinations = sun_directions(np.linspace(0, years * 365.25 * DAY_S, 2000), body)[:, 2]
    assert math.degrees(math.asin(declinations.max())) == pytest.approx(obliquity_deg, abs=0.1)


def test_the_mean_sun_is_that_of_the_astronomical_almanac():
    unix_s = np.array([946728000.0, 946728000.0 + 100 * DAY_S])
    assert mean_sun_right_ascension_deg(unix_to_j2000_s(unix_s), "earth") % 360 == pytest.approx(
        [280.46, 19.02], abs=0.15
    )
