"""The halo model through the commands and the public functions."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace
from dynamics.cr3bp.equations import rotating_to_inertial
from dynamics.cr3bp.family import family_intervals
from dynamics.cr3bp.halo import halo_orbits
from tradespace.case import load_case
from tradespace.studies import find_or_create_study


@pytest.mark.parametrize("command", ["evaluate", "solve"])
def test_a_fixed_amplitude_is_one_design(run, command):
    """The orbit is number 1082 of JPL's catalogue of periodic orbits."""
    outcome = run(f"{command} halo --set az_km=31158.07355822537 --json")
    (design,) = json.loads(outcome.out)
    assert (outcome.code, design["status"]) == (0, "ok")
    assert design["x0"] == pytest.approx(0.82585755477646849, abs=1e-11)


@pytest.mark.parametrize("command", ["evaluate halo", "solve halo", "sample halo --study s.tradespace"])
@pytest.mark.parametrize("az_km", ["90000", "0", "-5000", "[80000,90000]"])
def test_an_amplitude_with_no_halo_gets_the_range_that_has_one(run, command, az_km):
    outcome = run(f"{command} --set point=L2 --set az_km={az_km}")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    greatest = float(re.search(r"up to ([\d.]*\d)", outcome.err)[1])
    found = tradespace.evaluate("halo", {"az_km": [greatest, greatest + 1]}, set={"point": "L2"})
    assert list(found["status"]) == ["ok", "no halo of this size"]


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ("system=custom --set mass_ratio=0.1", "add length_unit_km, time_unit_s"),
        ("mass_ratio=0.6", "at most 0.5"),
        ("point=L4", "'L1', 'L2' or 'L3'"),
        ("branch=7", "at most 2"),
        ("point=L2 --set branch=2", "Branch 1 has them above 0"),
        ("point=L3 --set mass_ratio=1e-12", "at least 1e-08"),
    ],
)
def test_a_bad_setting_gets_a_message(run, changes, says):
    outcome = run(f"evaluate halo --set az_km=9000 --set {changes}")
    assert outcome.code == 2 and says in outcome.err


def test_an_orbit_through_the_moon_is_marked_and_its_trajectory_ends_there(run):
    found = tradespace.sample("halo", "s.tradespace", n=1, set={"az_km": 110000})
    assert found["status"][0] == "hit the body" and found["min_altitude_km"][0] < 0
    path = tradespace.trajectory("s.tradespace", 0)
    assert 1737.4 < np.linalg.norm(path[["x_km", "y_km", "z_km"]].iloc[-1]) < 2000


@pytest.mark.parametrize(
    "sampler", ["random", "sobol", "grid", "attractor", "preference", "pareto", "guided"]
)
def test_every_sampler_works(run, sampler):
    assert run("sample halo-sun-earth --study s.tradespace -n 16 --seed 1").code == 0
    more = {"attractor": "--target period_days=179", "guided": "--guide 3"}.get(sampler, "")
    assert run(f"sample halo-sun-earth --study s.tradespace -n 64 --sampler {sampler} {more}").code == 0
    assert list(tradespace.export("s.tradespace")["status"]) == ["ok"] * 80


def test_solve_finds_the_orbit_that_meets_a_constraint(run):
    goals = '[objectives]\nstability_index = "min"\n[constraints]\nperiod_days = { min = 12.09 }'
    Path("mine.toml").write_text(f"{tradespace.new('halo')}\n{goals}")
    best = tradespace.solve("mine.toml", seed=1).iloc[0]
    assert best["period_days"] == pytest.approx(12.09, abs=1e-5) and best["az_km"] > 35000


def test_a_design_depends_on_nothing_but_its_inputs():
    changes = {"point": "L2", "mass_ratio": [0.01, 0.02], "branch": [1, 2], "phase_deg": [0, 360]}
    problem = load_case("halo", changes | {"length_unit_km": [3e5, 4e5]}).problem
    inputs = {
        "az_km": [7e4, 7e4, 3e3, 1e6],
        "mass_ratio": [0.011, 0.011, 0.02, 0.015],
        "branch": [1, 2, 1, 1],
    }
    inputs |= {"phase_deg": [10, 200, 300, 0], "length_unit_km": [3.9e5, 3.8e5, 3e5, 4e5]}
    inputs = {name: np.array(values, float) for name, values in inputs.items()}
    whole = problem.evaluate(inputs)
    assert list(whole["status"]) == [0, 0, 0, 1]
    for row in range(4):
        family_intervals.cache_clear()
        alone = problem.evaluate({name: values[[row]] for name, values in inputs.items()})
        np.testing.assert_equal(alone, {name: values[[row]] for name, values in whole.items()})


def test_a_case_finds_its_study_again_and_can_be_sent_to_a_cluster(tmp_path):
    case = load_case("halo")
    assert find_or_create_study(case, tmp_path) == find_or_create_study(load_case("halo"), tmp_path)
    (tmp_path / "bare.toml").write_text(tradespace.new("halo").partition("[inputs]")[0])
    problem = load_case(tmp_path / "bare.toml").problem
    assert pickle.loads(pickle.dumps(problem)).spec == problem.spec


def test_the_trajectory_obeys_newtons_law_on_inertial_axes(run):
    changes = {"period_days": 7.0, "phase_deg": 100}
    tradespace.sample("halo-nrho", "s.tradespace", n=1, set=changes)
    path = tradespace.trajectory("s.tradespace", 0, output="halo.oem").to_numpy()[:, :7]
    earth, moon, distance_km = 398600.4418, 4902.8001, 384400

    def rates(time_s, state):
        angle = time_s * np.sqrt((earth + moon) / distance_km**3)
        to_earth, at = -distance_km * np.array([np.cos(angle), np.sin(angle), 0]), state[:3]
        attractions = [(moon, -at), (earth, to_earth - at), (-earth, to_earth)]
        return [*state[3:], *sum(mu * offset / np.linalg.norm(offset) ** 3 for mu, offset in attractions)]

    solution = solve_ivp(rates, path[[0, -1], 0], path[0, 1:], "DOP853", path[:, 0], rtol=1e-11, atol=1e-11)
    assert path[-1, 0] == pytest.approx(7 * 86400)
    assert np.abs(solution.y.T - path[:, 1:]).max() < 0.1
    assert "CENTER_NAME = MOON" in Path("halo.oem").read_text()
    orbit = halo_orbits(load_case("halo-nrho", changes).problem.settings, 7.0)
    states = orbit.primaries.dimensional(rotating_to_inertial(orbit.states(100 / 360), 0.0))
    assert states[0] == pytest.approx(path[0, 1:])


@pytest.mark.parametrize(
    "changes", [{}, {"family": "south", "phase_deg": 45}, {"point": "L3"}, {"mass_ratio": 0.3, "point": "L2"}]
)
def test_the_detail_shows_a_closed_orbit_from_its_phase(changes):
    problem = load_case("halo", changes).problem
    design = {name: values[0] for name, values in problem.evaluate({"az_km": np.array([2e4])}).items()}
    detail = problem.detail(design | {"az_km": 2e4})
    path, marks = detail.scene.paths[-1].points, {each.name: each.point for each in detail.scene.marks}
    assert np.allclose([path[0], path[-1], marks["phase"]], [design[f"{axis}_km"] for axis in "xyz"])
    assert {column.name: value for column, value in detail.evidence}["closure_twice_km"] < 1
    assert problem.detail({"az_km": 1e7}).scene is None
