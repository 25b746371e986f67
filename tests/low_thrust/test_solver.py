"""Checks the solver, with no guess, against published optima and against a propagation by scipy."""

import functools

import numpy as np
import pytest
import tomli_w

import tradespace
from dynamics.low_thrust.transfer import ADJOINTS
from tests.low_thrust import cartesian
from tests.models.references import CASES, LONGER_EXTREMALS_S, load_settings, optimum, read_case
from tradespace.case import load_case
from tradespace.models.low_thrust import LowThrust

EARTH = {"mu_km3_s2": 398600.4418, "radius_km": 6378.137}


def orbit(a_km, e=0.0, i_deg=0.0, raan_deg=0.0, argp_deg=0.0, **more):
    keys = {"a_km": a_km, "e": e, "i_deg": i_deg, "raan_deg": raan_deg, "argp_deg": argp_deg} | more
    return {key: float(value) for key, value in keys.items() if value is not None}


@pytest.fixture
def case(tmp_path):
    def write(departure, target, accel_km_s2, body=EARTH, **more):
        tables = {
            "body": body,
            "engine": {"accel_km_s2": accel_km_s2},
            "departure": departure,
            "target": target,
        }
        path = tmp_path / "case.toml"
        path.write_text(tomli_w.dumps({"model": "low-thrust"} | more | tables), encoding="utf-8")
        return path

    return write


def settings_of(path):
    return load_case(path).problem.settings


@pytest.mark.parametrize("name", CASES)
def test_reference_optimum_is_found(name):
    found, expected = tradespace.solve(name, seed=3), optimum(name)
    best = found.iloc[0]
    assert best["tof_s"] == pytest.approx(expected["tof_s"], abs=0.001)
    assert best[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6, abs=1e-3)
    assert found["tof_s"].is_monotonic_increasing and set(found["method"]) == {"exact"}
    assert found[["f", "transversality", "cartesian_miss"]].max().max() < 1e-8
    assert best["sensitivity_error"] < 1e-5
    assert "Shortest extremal found" in found.attrs["summary"]
    assert tradespace.evaluate(name, found)["f"].tolist() == found["f"].tolist()


def test_other_known_extremals_are_listed():
    for seed in range(3):
        found_s = set(tradespace.solve("leo-geo", seed=seed)["tof_s"].round(2))
        assert {round(optimum("leo-geo")["tof_s"], 2), *LONGER_EXTREMALS_S["leo-geo"]} <= found_s
    assert tradespace.solve("leo-geo-free", seed=1)["tof_s"][:3].tolist() == pytest.approx(
        [optimum("leo-geo-free")["tof_s"], *LONGER_EXTREMALS_S["leo-geo-free"]], abs=0.01
    )


def test_same_seed_gives_the_same_answer_on_any_number_of_workers():
    one, three = (tradespace.solve("gto-geo-60n", seed=7, workers=workers) for workers in (1, 3))
    assert one.equals(three)


def test_answer_is_in_the_cases_adjoint_form():
    best = tradespace.solve("leo-geo-paper", seed=1).iloc[0]
    reference = cartesian.propagate(load_settings("leo-geo-paper"), best)
    assert (reference.end[0], reference.hamiltonian) == pytest.approx((42000, 1), rel=1e-8)


# fmt: off
AWKWARD = {
    "coplanar circles": (orbit(8000), orbit(12000), 2e-5),
    "lowering to an ellipse": (orbit(30000, 0.1, 20, 40, 10), orbit(15000, 0.5, 10, 70, 200), 2e-5),
    "retrograde": (orbit(9000, 0.1, 170, 10, 30, true_anomaly_deg=5), orbit(14000, 0.2, 160, 80, 0), 4e-5),
    "plane change alone": (orbit(11000, 0, 20), orbit(11000, 0, 26), 1.5e-5),
    "a few kilometres": (orbit(7000, 0, 51), orbit(7005, 0, 51), 1e-7),
    "a fraction of a revolution": (orbit(7000, true_anomaly_deg=0), orbit(9000), 3e-3),
    "catching up on one orbit": (orbit(9000, true_anomaly_deg=0), orbit(9000, true_anomaly_deg=90), 1e-4),
    "J2 and both ends fixed": (
        orbit(7500, 0.05, 50, 10, 20, true_anomaly_deg=30),
        orbit(9000, 0.1, 55, 5, 60, true_anomaly_deg=200), 3e-5, EARTH | {"j2": 0.00108263},
    ),
}
# fmt: on


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_transfer_ends_on_target_when_scipy_propagates_it(case, name):
    path = case(*AWKWARD[name])
    best, settings = tradespace.solve(path, seed=1).iloc[0], settings_of(path)
    reference, target = cartesian.propagate(settings, best), settings.target
    arrival = cartesian.position_and_velocity(target, target.true_anomaly_deg or 0, EARTH["mu_km3_s2"])
    expected, count = (
        cartesian.equinoctial(arrival, EARTH["mu_km3_s2"]),
        5 + (target.true_anomaly_deg is not None),
    )
    assert reference.end[:count] == pytest.approx(expected[:count], rel=1e-7, abs=1e-7)
    assert reference.hamiltonian == pytest.approx(1, abs=1e-6)
    assert best["min_altitude_km"] == pytest.approx(reference.min_radius_km - EARTH["radius_km"], abs=0.01)


def test_bryson_and_hos_earth_to_mars_transfer(case):
    """Bryson and Ho's greatest radius in 3.32 units of time is 1.525, as stevenrhall/yapss reproduces it."""
    path = case(orbit(1.0, true_anomaly_deg=0), orbit(1.525), 1.0, {"mu_km3_s2": 1.0, "radius_km": 0.1})
    text = path.read_text().replace("accel_km_s2 = 1.0", "mass_kg = 1.0\nthrust_n = 140.5")
    path.write_text(text.replace("mass_kg", f"isp_s = {140.5 / 0.0749 / 9.80665}\nmass_kg"))
    assert tradespace.solve(path, seed=1)["tof_s"][0] == pytest.approx(3.32, abs=0.005)


@pytest.mark.parametrize("key", ["raan_deg", "argp_deg"])
def test_free_angle_is_at_its_best(case, key):
    departure, target = orbit(9000, 0.2, 30, 20, 40, true_anomaly_deg=0), orbit(14000, 0.3, 38, 35, 80)
    free = tradespace.solve(
        case(departure, {k: v for k, v in target.items() if k != key}, 2e-4), seed=1
    ).iloc[0]
    assert free["transversality"] < 1e-8 and abs(free[f"dtof_d{key[:4]}_s_deg"]) < 1e-6
    fixed_s = [
        tradespace.solve(case(departure, target | {key: free[key] + turn}, 2e-4), seed=1)["tof_s"][0]
        for turn in (0, -3, 3, 120, 240)
    ]
    assert fixed_s[0] == pytest.approx(free["tof_s"], abs=1e-4) and min(fixed_s[1:]) > free["tof_s"]


@functools.cache
def best_to_moved_target(key=None, change=0):
    target = orbit(42000, 0.1, 5, 20, 30, true_anomaly_deg=100)
    changes = {f"target.{name}": value + change * (name == key) for name, value in target.items()}
    return tradespace.solve("gto-geo-60n", set=changes, seed=1).iloc[0]


@pytest.mark.parametrize(
    ("key", "column", "step"),
    [
        ("a_km", "dtof_da_s_km", 1.0),
        ("e", "dtof_de_s", 1e-4),
        ("i_deg", "dtof_di_s_deg", 0.01),
        ("raan_deg", "dtof_draan_s_deg", 0.01),
        ("argp_deg", "dtof_dargp_s_deg", 0.01),
        ("true_anomaly_deg", "dtof_danomaly_s_deg", 0.01),
    ],
)
def test_sensitivity_is_what_a_new_search_finds(key, column, step):
    more, less = (best_to_moved_target(key, each)["tof_s"] for each in (step, -step))
    assert best_to_moved_target()[column] == pytest.approx((more - less) / (2 * step), rel=1e-4)


def test_cartesian_check_sees_a_miss():
    settings, design = load_settings("leo-geo"), optimum("leo-geo") | {"tof_s": 58000.0}
    evidence = {column.name: value for column, value in LowThrust().detail(settings, design).evidence}
    a_km, *shape = cartesian.propagate(settings, design).end[:5]
    misses = a_km / 42000 - 1, *np.subtract(shape, (0, 0.001, 0, np.tan(np.radians(0.5))))
    assert evidence["cartesian_miss"] == pytest.approx(np.abs(misses).sum(), rel=1e-7)
    assert evidence["cartesian_miss_km"] > 10 and "dtof_da_s_km" not in evidence


def test_many_revolutions_match_the_published_extremal_or_better():
    """control-toolbox/Kepler.jl has an extremal of 1214.59222 h."""
    best = tradespace.solve("gto-geo-0.7n", seed=1).iloc[0]
    assert 1205 < best["tof_s"] / 3600 <= 1214.60 and best["method"] == "exact"
    end = cartesian.propagate(load_settings("gto-geo-0.7n"), best).end
    assert end[:5] == pytest.approx([42165, 0, 0, 0, 0], rel=1e-6, abs=1e-6)


def test_polish_goes_to_the_extremal_nearby(tmp_path):
    study = tmp_path / "study.tradespace"
    second = tradespace.solve("leo-geo", seed=1).iloc[1]
    rough = {name: 1.01 * second[name] for name in ADJOINTS[:3]} | second[[*ADJOINTS[3:], "tof_s"]].to_dict()
    assert tradespace.sample("leo-geo", study, n=1, set=rough)["f"][0] > 1e-3
    polished = tradespace.solve("leo-geo", study=study, polish=0)
    assert polished["tof_s"].tolist() == pytest.approx([LONGER_EXTREMALS_S["leo-geo"][0]], abs=0.01)
    assert polished["id"][0] == 1


def test_polish_of_a_hopeless_design_searches_afresh(tmp_path):
    study, diving = tmp_path / "study.tradespace", dict.fromkeys(ADJOINTS, 0) | {"lambda_a": -5}
    assert tradespace.sample("leo-geo", study, n=1, set=diving)["status"][0] == "hit the body"
    found = tradespace.solve("leo-geo", study=study, polish=0, seed=1)
    assert (
        found["tof_s"][0] == pytest.approx(optimum("leo-geo")["tof_s"], abs=0.001)
        and "no guess" in found.attrs["summary"]
    )


def test_held_departure_point_and_constraints_are_obeyed(tmp_path):
    held = tradespace.solve("leo-geo-free", set={"departure_longitude_deg": -220}, seed=1)
    assert held["tof_s"][0] == pytest.approx(optimum("leo-geo")["tof_s"], abs=0.001)
    path = tmp_path / "case.toml"
    path.write_text(tomli_w.dumps(read_case("leo-geo") | {"constraints": {"revolutions": {"min": 4}}}))
    assert tradespace.solve(path, seed=1)["tof_s"][0] == pytest.approx(
        LONGER_EXTREMALS_S["leo-geo"][0], abs=0.01
    )


def test_no_extremal_is_said_with_the_nearest_miss():
    """By the rocket equation, burning all but a millionth of the mass gives this engine only 2.7 km/s."""
    with pytest.raises(tradespace.NoSolutionError, match=r"No extremal was found.*isp_s") as raised:
        tradespace.solve("leo-geo-thrust", set={"engine.isp_s": 20}, seed=1)
    assert len(raised.value.nearest) == 1 and raised.value.nearest["f"][0] > 0.1


def test_too_many_revolutions_are_sent_to_the_averaged_method():
    with pytest.raises(tradespace.InputError, match="averaged"):
        tradespace.solve("leo-geo-electric", set={"engine.accel_km_s2": 1e-9})


def test_transfer_to_the_same_orbit_is_refused(case):
    with pytest.raises(tradespace.InputError, match="already on the target"):
        tradespace.solve(case(orbit(9000, 0.1, 10), orbit(9000, 0.1, 10), 1e-5))
