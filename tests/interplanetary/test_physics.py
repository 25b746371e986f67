"""Transfers between bodies beside published cases, Newton's law, and the conditions for an optimum."""

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace
from tests.interplanetary.truth import (
    AU_KM,
    DAY_S,
    G0_M_S2,
    MU_SUN,
    STATE,
    THRUSTERS,
    as_point,
    available_kw,
    integrate_export,
    planet_state,
    thrust_and_flow,
)
from tests.throttled.cases import GEO, case, exported, orbit, solved

EPOCH = "2028-10-01"
CONSTANT = {"thrust_n": 0.4, "isp_s": 3000.0, "mass_kg": 1000.0}
NSTAR = {"thruster": "nstar", "power_kw": 5.0, "mass_kg": 525.2}
EMTG_ARRAY = {"array_coefficients": [1.32077, -0.10848, -0.11665, 0.10843, -0.01279]}


def mars(**changes):
    return case("mars-electric", **{"epoch": EPOCH, **changes})


@pytest.mark.parametrize(("name", "days"), [("mars", 450.0), ("venus", 700.0)])
def test_named_bodies_give_the_answer_of_their_states(name, days, tmp_path):
    table = mars(engine=CONSTANT, launch=None, tof_days=days, target={"body": name})
    named = solved(tmp_path, table)
    ends = {
        "departure": as_point(planet_state("earth", EPOCH)),
        "target": as_point(planet_state(name, EPOCH, days)),
    }
    assert named["final_mass_kg"] == pytest.approx(solved(tmp_path, table | ends)["final_mass_kg"], abs=1e-5)
    assert named["c3_km2_s2"] == 0 and named["cartesian_miss"] < 1e-9


@pytest.mark.parametrize(
    ("name", "published_kg"),
    [("mars-benchmark", 603.9402), ("venus-benchmark", 1290.5703), ("dionysus-benchmark", 2718.33)],
)
def test_a_benchmark_whose_target_moves_keeps_its_published_mass(name, published_kg, tmp_path):
    """The masses are those of tests/throttled/test_references.py. An object passes the final state."""
    table = case(name)
    target = {"name": "goal", "epoch_jd": 2451545.0 + table["tof_days"], "state": table["target"]}
    best = solved(tmp_path, table | {"target": {"body": "goal"}, "objects": [target]})
    assert published_kg - 1e-4 < best["final_mass_kg"] < published_kg + 0.01


def test_emtgs_feasible_transfer_to_mars_with_nstar_is_beaten(tmp_path):
    """EMTG's test case globalmissionoptions_MGALT_includeInitialImpulse delivers 454.184 kg."""
    launch = {"free_vinf_km_s": 6.97}
    best = solved(
        tmp_path, mars(epoch="2007-10-28T18:54:45Z", tof_days=302.0, engine=NSTAR | EMTG_ARRAY, launch=launch)
    )
    assert 454.184 < best["final_mass_kg"] < 525.2 and best["c3_km2_s2"] == pytest.approx(6.97**2)


AGEING = {
    "decay_per_year": 0.04,
    "age_days": 100.0,
    "distance_exponent": 1.8,
    "duty_cycle": 0.92,
    "reserved_kw": 0.3,
}


@pytest.mark.parametrize(
    ("changes", "powers_kw"),
    [
        ({}, [9.678]),
        ({"tof_days": 620.0, "epoch": "2029-01-15"}, [4.839, 9.678]),
        (
            {"engine": NSTAR | AGEING | EMTG_ARRAY, "launch": {"free_vinf_km_s": 2.0}, "tof_days": 500.0},
            [2.6],
        ),
        (
            {
                "target": {"body": "jupiter", "flyby": True},
                "tof_days": 1100.0,
                "epoch": "2028-12-20",
                "engine": NSTAR,
                "launch": {"free_vinf_km_s": 7.0},
            },
            [0.525, 2.6],
        ),
        ({"tof_days": None}, [9.678]),
    ],
    ids=["built-in", "one thruster stops", "an ageing array", "the power runs out", "least time"],
)
def test_scipy_arrives_on_the_exported_thrust_and_its_own_power_law(changes, powers_kw, tmp_path):
    table = mars(**changes)
    best, rows = solved(tmp_path, table), exported(tmp_path)
    end, target = (
        integrate_export(rows, table["engine"]),
        planet_state(table["target"]["body"], table["epoch"], best["tof_days"]),
    )
    # An extremal is said to be on target to a part in a million. This asks a hundredth of that.
    assert best["cartesian_miss"] < 1e-8 and np.linalg.norm(end[:3] - target[:3]) < 1e-8 * np.linalg.norm(
        target[:3]
    )
    assert "flyby" in table["target"] or np.linalg.norm(end[3:6] - target[3:]) < 1e-8 * np.linalg.norm(
        target[3:]
    )
    assert end[6] == pytest.approx(best["final_mass_kg"], abs=1e-5) == rows["mass_kg"].iloc[-1]
    assert all(rows["power_kw"].min() < each < rows["power_kw"].max() for each in powers_kw)

    power_kw = available_kw(table["engine"], np.linalg.norm(rows[STATE[:3]], axis=1) / AU_KM, rows["time_s"])
    assert rows["power_kw"].tolist() == pytest.approx(power_kw.tolist(), rel=1e-12)
    assert not rows["throttle"][power_kw < THRUSTERS[table["engine"]["thruster"]][0] - 1e-9].any()
    burning = rows[rows["throttle"] == 1][::50]
    thrust_n = [thrust_and_flow(table["engine"], each)[0] for each in burning["power_kw"]]
    assert burning["thrust_magnitude_n"].tolist() == pytest.approx(thrust_n, rel=1e-9)
    dv_km_s = np.trapezoid(rows["thrust_magnitude_n"] / rows["mass_kg"], rows["time_s"]) / 1000
    assert best["dv_km_s"] == pytest.approx(dv_km_s, rel=1e-5)
    assert best["burn_days"] * DAY_S == pytest.approx(
        np.trapezoid(rows["throttle"], rows["time_s"]), rel=1e-6
    )


def test_the_launch_is_on_the_launchers_curve_and_reports_its_asymptote(tmp_path):
    best, first = solved(tmp_path, mars()), exported(tmp_path).iloc[0]
    relative = first[STATE].to_numpy(float) - planet_state("earth", EPOCH)
    (x, y, z), c3 = relative[3:], relative[3:] @ relative[3:]
    assert np.abs(relative[:3]).max() < 0.01 and best["c3_km2_s2"] == pytest.approx(c3)
    assert best["launch_declination_deg"] == pytest.approx(np.degrees(np.arctan2(z, np.hypot(x, y))))
    assert best["launch_right_ascension_deg"] == pytest.approx(np.degrees(np.arctan2(y, x)) % 360)
    curve_kg = 3310 - 105.453782 * c3 - 2.663866 * c3**2 + 0.230924 * c3**3
    assert first["mass_kg"] == pytest.approx(curve_kg) == best["launch_mass_kg"]
    assert str(best["arrival"]).startswith("2029-11-05 00:00:00")


@pytest.mark.parametrize("launcher", ["falcon-9", "atlas-v-401"])
def test_no_other_c3_delivers_more(launcher, tmp_path):
    table = mars(tof_days=450.0, launch={"launcher": launcher})
    best = solved(tmp_path, table)
    lower, same, higher = (
        solved(
            tmp_path,
            table | {"launch": {"launcher": launcher, "c3_km2_s2": float(best["c3_km2_s2"] + change)}},
        )["final_mass_kg"]
        for change in (-0.05, 0, 0.05)
    )
    assert same == pytest.approx(best["final_mass_kg"], abs=1e-5) and max(lower, higher) < same


def test_a_free_vinf_is_all_used_until_more_would_not_help(tmp_path):
    none, little, much, more = (
        solved(tmp_path, mars(engine=CONSTANT, launch={"free_vinf_km_s": each}))
        for each in (0.0, 1.0, 8.0, 10.0)
    )
    assert none["final_mass_kg"] == pytest.approx(
        solved(tmp_path, mars(engine=CONSTANT, launch=None))["final_mass_kg"]
    )
    assert (
        none["final_mass_kg"]
        < little["final_mass_kg"]
        < much["final_mass_kg"]
        == pytest.approx(more["final_mass_kg"])
    )
    assert little["c3_km2_s2"] == pytest.approx(1) and much["c3_km2_s2"] == pytest.approx(
        more["c3_km2_s2"], rel=1e-5
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tof_days": 620.0, "epoch": "2029-01-15"},
        {"target": {"body": "mars", "flyby": True}, "tof_days": 300.0},
        {"engine": NSTAR | AGEING | EMTG_ARRAY, "launch": {"free_vinf_km_s": 2.0}, "tof_days": 500.0},
    ],
    ids=["launcher", "one thruster stops", "flyby", "an ageing array"],
)
def test_the_hamiltonian_gives_the_slope_of_the_delivered_mass(changes, tmp_path):
    """By the envelope theorem this holds only if the adjoints follow the power, and v∞ is the best."""
    table = mars(**changes)
    shorter, longer = (
        solved(tmp_path, table | {"tof_days": table["tof_days"] + each})["final_mass_kg"]
        for each in (-0.01, 0.01)
    )
    assert solved(tmp_path, table)["dpropellant_dtof_kg_day"] == pytest.approx(
        (shorter - longer) / 0.02, rel=1e-3
    )


def test_a_flyby_that_a_free_vinf_can_make_is_ballistic(tmp_path):
    table = mars(
        engine=NSTAR,
        launch={"free_vinf_km_s": 5.0},
        target={"body": "mars", "flyby": True},
        epoch="2028-11-20",
        tof_days=300.0,
    )
    best, target = solved(tmp_path, table), planet_state("mars", "2028-11-20", 300.0)
    start = exported(tmp_path)[STATE].to_numpy(float)[0]
    end = solve_ivp(
        lambda _, y: np.r_[y[3:], -MU_SUN * y[:3] / np.linalg.norm(y[:3]) ** 3],
        (0, 300 * DAY_S),
        start,
        "DOP853",
        rtol=1e-13,
    ).y[:, -1]
    assert best["propellant_kg"] == best["burn_count"] == 0 and np.linalg.norm(end[:3] - target[:3]) < 1
    assert best["arrival_vinf_km_s"] == pytest.approx(np.linalg.norm(end[3:] - target[3:]))


@pytest.mark.parametrize("flyby", [False, True])
@pytest.mark.parametrize(
    "changes",
    [{}, {"engine": CONSTANT, "launch": None}, {"engine": NSTAR, "launch": {"free_vinf_km_s": 2.0}}],
    ids=["launcher", "constant", "free"],
)
def test_the_least_time_is_where_the_target_comes_within_reach(changes, flyby, tmp_path):
    table = mars(**changes, target={"body": "mars", "flyby": flyby}, tof_days=None)
    fastest = solved(tmp_path, table)
    days, end = float(fastest["tof_days"]), exported(tmp_path)[STATE].to_numpy(float)[-1]
    assert fastest["burn_days"] == pytest.approx(days)
    assert np.linalg.norm(end[:3] - planet_state("mars", EPOCH, days)[:3]) < 1
    slower = solved(tmp_path, table | {"tof_ratio": 1.01})
    assert (
        slower["tof_days"] == pytest.approx(1.01 * days)
        and slower["final_mass_kg"] > fastest["final_mass_kg"]
    )
    with pytest.raises(tradespace.NoSolutionError, match="Mars cannot be reached"):
        solved(tmp_path, table | {"tof_days": 0.99 * days})


def test_a_solar_engine_between_fixed_orbits_has_the_same_answer_by_both_searches(tmp_path):
    """A launch with no v∞ sends the same problem to the other search, with its own boundary conditions."""
    ends = {
        "departure": as_point(planet_state("earth", EPOCH)),
        "target": as_point(planet_state("mars", EPOCH, 600.0)),
    }
    table = mars(**ends, engine=NSTAR | AGEING, launch=None, tof_days=600.0)
    throttled, launched = (
        solved(tmp_path, table | more) for more in ({}, {"launch": {"free_vinf_km_s": 0.0}})
    )
    assert throttled["final_mass_kg"] == pytest.approx(launched["final_mass_kg"], abs=1e-5)


def test_a_spiral_from_a_planet_to_an_orbit_follows_the_power(tmp_path):
    target = {"a_km": 0.7 * AU_KM, "e": 0.0, "i_deg": 3.0}
    best = solved(
        tmp_path,
        mars(engine=(engine := NSTAR | {"power_kw": 2.0}), launch=None, tof_days=None, target=target),
    )
    end = integrate_export(exported(tmp_path), engine)
    momentum, obliquity = np.cross(end[:3], end[3:6]), np.radians(84381.448 / 3600)
    assert np.linalg.norm(end[:3]) == pytest.approx(0.7 * AU_KM, rel=1e-6) == momentum @ momentum / MU_SUN
    assert momentum @ [0, -np.sin(obliquity), np.cos(obliquity)] / np.linalg.norm(momentum) == pytest.approx(
        np.cos(np.radians(3))
    )
    assert end[6] == pytest.approx(best["final_mass_kg"], abs=1e-4)


@pytest.mark.parametrize("method", ["exact", "averaged"])
@pytest.mark.parametrize("power", [{}, {"power_kw": 12.0}], ids=["no array", "ample array"])
def test_a_named_thruster_at_full_power_about_the_earth_is_a_constant_thrust(power, method, tmp_path):
    engine = {"thruster": "bpt-4000", "count": 2, "duty_cycle": 0.9, "mass_kg": 60.0}
    thrust_n, flow_kg_s = thrust_and_flow(engine, 100.0)
    constant = {"thrust_n": thrust_n, "isp_s": thrust_n / flow_kg_s / G0_M_S2, "mass_kg": 60.0}
    named, plain = (
        solved(tmp_path, case(engine=each, method=method, tof_days=None))
        for each in (engine | power, constant)
    )
    assert named[["tof_s", "propellant_kg", "dv_km_s"]].tolist() == pytest.approx(
        plain[["tof_s", "propellant_kg", "dv_km_s"]].tolist(), rel=1e-6
    )


def earth_distance_au(time_s, _=None):
    return np.linalg.norm(erfa.epv00(erfa.DJ00, 10317.5 + (69.184 + time_s) / DAY_S)[0]["p"], axis=-1)


def test_an_array_about_the_earth_follows_the_season_and_its_age(tmp_path):
    engine = {"thruster": "bpt-4000", "power_kw": 4.0, "decay_per_year": 0.5, "mass_kg": 15.0}
    table = case(
        engine=engine,
        epoch="2028-04-01",
        method="exact",
        tof_days=2.0,
        eclipses="cone",
        departure=orbit(24505.9, 0.725, 7.05),
    )
    best = solved(tmp_path, table)
    end = integrate_export(exported(tmp_path), engine, 398600.4418, earth_distance_au)
    assert np.linalg.norm(end[:3]) == pytest.approx(42165, abs=0.5) and end[6] == pytest.approx(
        best["final_mass_kg"], abs=1e-6
    )


def test_an_averaged_transfer_burns_what_the_seasons_power_gives(tmp_path):
    engine = {"thruster": "nstar", "power_kw": 2.4, "decay_per_year": 0.2, "mass_kg": 400.0}
    best = solved(tmp_path, case(engine=engine, epoch="2028-04-01", tof_days=None, target=GEO))
    time_s = np.linspace(0, best["tof_s"], 2001)
    thrust_n, flow_kg_s = np.array(
        [thrust_and_flow(engine, each) for each in available_kw(engine, earth_distance_au(time_s), time_s)]
    ).T
    assert thrust_n[-1] < 0.95 * thrust_n[0] and best["propellant_kg"] == pytest.approx(
        np.trapezoid(flow_kg_s, time_s), rel=1e-6
    )
    # An averaged transfer of least time takes the same Δv whatever the engine.
    assert best["dv_km_s"] == pytest.approx(
        solved(tmp_path, case(tof_days=None, target=GEO))["dv_km_s"], rel=1e-6
    )
    assert best["cartesian_miss"] < 0.05
