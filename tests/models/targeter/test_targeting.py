"""The targeter, against Lambert's problem, SciPy's propagation and a published example.

The published values are from "Iterative Targeting Algorithm in the Monte Carlo Framework" (UT/JSC Trick
Modeling Initiative, 2010).
"""

import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace
from dynamics.targeting.parameters import TargetingParameters
from tradespace import orbits
from tradespace.case import load_case
from tradespace.models.targeter import Targeter

MU, RADIUS_KM, J2 = 398600.0, 6378.137, 1.08263e-3
DV, DV2 = ([f"{name}_{axis}_km_s" for axis in "xyz"] for name in ("dv", "dv2"))
PAPER = np.array([42000.0, 0, 0, 0, 3.5, 0])
LEO = np.array([7000.0, 0, 0, 0, 4.7, 5.9])
ALONG = LEO[3:] / np.linalg.norm(LEO[3:])


def propagate(state, dv_km_s, time_s, j2=0.0):
    def rates(_, y):
        r = np.linalg.norm(y[:3])
        j2_factor = 1.5 * j2 * (RADIUS_KM / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return np.r_[y[3:], -MU / r**3 * y[:3] * (1 + j2_factor)]

    first = state + np.r_[0, 0, 0, dv_km_s]
    return solve_ivp(rates, (0, time_s), first, "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]


def state_table(state):
    return {"position_km": list(state[:3]), "velocity_km_s": list(state[3:])}


def solve_one(target, departure=PAPER, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    tables = {"departure": state_table(departure.tolist()), "target": target}
    return tradespace.evaluate("targeter", set=tables | changes).iloc[0]


def final_state(design, departure=PAPER, j2=0.0):
    assert design["status"] == "ok"
    return propagate(departure, design[DV].to_numpy(float), design["tof_s"], j2)


def case_detail(case, **changes):
    return load_case(case, changes).problem.detail({"design": 1.0})


def test_the_published_impulse_and_iterations():
    design = tradespace.evaluate("targeter").iloc[0]
    assert list(design[DV]) == pytest.approx([-0.666775, 0.281518, 0], abs=5e-7)
    assert (design["iterations"], design["start"]) == (4, "coast") and design["miss_km"] < 1e-5


def test_the_detail_has_the_published_path_of_each_iteration():
    detail = case_detail("targeter")
    ends = np.array([each.points[-1] for each in detail.scene.paths])
    assert ends[0] == pytest.approx([12797.980151, 48842.124905, 0], abs=1e-6)
    # The paper's derivatives are one-sided, so its later ends differ a little.
    published = [[388.820761, 49865.756631, 0], [0.526286, 50000.345457, 0], [0, 50000, 0]]
    assert ends[1:] == pytest.approx(np.array(published), abs=0.2)
    listed = {column.name: values for column, values in detail.listings[0].columns}
    assert listed["miss_km"] == pytest.approx(np.linalg.norm(ends - [0, 50000, 0], axis=1), abs=1e-8)
    assert len(detail.charts) == 2 and "4 iterations from the uncorrected path" in detail.verdict


DYNAMICS_ALONE = f"""
import sys

from dynamics.targeting.parameters import TargetingParameters
from dynamics.targeting.problem import TargetingProblem
from dynamics.targeting.targeter import solve_targeting

parameters = TargetingParameters(
    body=dict(mu_km3_s2={MU}, radius_km={RADIUS_KM}, j2={J2}),
    departure={state_table(LEO.tolist())},
    target=dict(position_km=[-9000.0, 3000.0, 5000.0], tof_s=4000.0),
)
solution = solve_targeting(TargetingProblem(parameters))
assert not {{"optim", "tradespace", "webapp"}} & sys.modules.keys()
print(solution.status[0], *solution.controls[0])
"""


def test_dynamics_alone_targets_a_position_under_j2():
    printed = subprocess.check_output([sys.executable, "-c", DYNAMICS_ALONE], text=True)
    status, *dv_km_s, tof_s = map(float, printed.split())
    assert (status, tof_s) == (0, 4000)
    assert propagate(LEO, dv_km_s, tof_s, J2)[:3] == pytest.approx([-9000, 3000, 5000], abs=1e-4)
    assert np.linalg.norm(propagate(LEO, dv_km_s, tof_s)[:3] - [-9000, 3000, 5000]) > 1


def random_problems(size):
    """The departures fall, escape or stay, and the targets lie in every direction, up to periods later."""
    random = np.random.default_rng(7)
    start, velocity, end = random.normal(size=(3, 3, size))
    start, end = (
        each / np.linalg.norm(each, axis=0) * random.uniform(8e3, 4e4, size) for each in (start, end)
    )
    velocity *= 0.6 * np.sqrt(MU / np.linalg.norm(start, axis=0))
    return start, velocity, end, random.uniform(1e4, 1.5e5, size)


def solve_batch(start, velocity, end, tof_s, **tables):
    body, target = {"mu_km3_s2": MU, "radius_km": RADIUS_KM}, {"position_km": [0, 5e4, 0], "tof_s": 1.0}
    settings = TargetingParameters.model_validate(
        {"body": body, "departure": state_table(PAPER.tolist()), "target": target}
    )
    vectors = {"departure.position_km": start, "departure.velocity_km_s": velocity, "target.position_km": end}
    varied = {name: list(each) for name, each in vectors.items()} | {"target.tof_s": tof_s} | tables
    return Targeter().evaluate(settings.varied(varied), {"target.tof_s": tof_s})


@pytest.mark.parametrize("start_from", ["auto", "plain"])
def test_two_body_solutions_equal_lamberts(start_from):
    start, velocity, end, tof_s = problems = random_problems(300)
    found = solve_batch(*problems, **{"corrector.start": start_from})
    is_ok = found["status"] == 0
    assert is_ok.mean() > (0.97 if start_from == "auto" else 0.4)
    leaving = velocity.T + np.column_stack([found[name] for name in DV])
    for row in np.flatnonzero(is_ok):
        turns, pole = int(found["revolutions"][row]), np.cross(start[:, row], leaving[row])
        conics = (
            orbits.lambert(
                MU, start[:, row], end[:, row], tof_s[row], revolutions=turns, pole=pole, long_period=each
            )
            for each in (False, True)[: 1 + (turns > 0)]
        )
        assert min(np.linalg.norm(each[0] - leaving[row]) for each in conics) < 1e-7


def test_a_design_does_not_depend_on_its_batch():
    problems = random_problems(6)
    for changes in ({}, {"target.free_time": True}, {"body.j2": J2}):
        whole = solve_batch(*problems, **changes)
        for row in (0, 5):
            alone = solve_batch(*(each[..., [row]] for each in problems), **changes)
            np.testing.assert_equal({name: each[[row]] for name, each in whole.items()}, alone)


@pytest.mark.parametrize("j2", [0.0, J2])
@pytest.mark.parametrize(
    ("dv_km_s", "turns"),
    [
        (0.3 * ALONG, 0.8),  # the long way round
        (2.0 * ALONG, 0.4999),
        (2.0 * ALONG, 0.5),
        (0.9 * ALONG + [0.1, 0, 0], 5.3),
        ([0.2, 2.5, -1.0], 0.3),  # out of plane
        (0.05 * ALONG, 3.0),  # back near the start, but behind the old orbit
    ],
)
def test_hard_targets_are_reached_as_cheaply_as_the_impulse_that_made_them(dv_km_s, turns, j2):
    a_km = 1 / (2 / LEO[0] - np.sum((LEO[3:] + dv_km_s) ** 2) / MU)
    tof_s = float(turns * 2 * np.pi * np.sqrt(a_km**3 / MU))
    target = propagate(LEO, dv_km_s, tof_s, j2)[:3]
    design = solve_one({"position_km": target.tolist(), "tof_s": tof_s}, LEO, body__j2=j2)
    assert final_state(design, LEO, j2)[:3] == pytest.approx(target, abs=1e-4)
    assert design["dv_km_s"] < 1.002 * np.linalg.norm(dv_km_s)


@pytest.mark.parametrize("speed_km_s", [0.0, 2.0, 15.0])
def test_an_uncorrected_path_may_hit_the_body_or_escape(speed_km_s):
    departure, target = np.r_[LEO[:3], speed_km_s * ALONG], [-9000.0, 3000.0, 5000.0]
    design = solve_one({"position_km": target, "tof_s": 4000.0}, departure)
    assert final_state(design, departure)[:3] == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize("weight_km_s2", [1e-5, 1e-4, 1.0])
def test_a_free_time_takes_the_correction_of_least_norm(weight_km_s2):
    """Near the coast, the correction is normal to the curve of solutions that Lambert's problem gives."""
    target, tof_s = propagate(PAPER, [1e-4, 2e-4, -1e-4], 18003.0)[:3], 18000.0
    target_table = {"position_km": target.tolist(), "tof_s": tof_s, "free_time": True}
    design = solve_one(target_table, corrector__time_weight_km_s2=weight_km_s2)
    assert final_state(design)[:3] == pytest.approx(target, abs=1e-4)
    later, earlier = (orbits.lambert(MU, PAPER[:3], target, design["tof_s"] + each)[0] for each in (1, -1))
    along = np.r_[(later - earlier) / 2, weight_km_s2]
    change = np.r_[design[DV].to_numpy(float), weight_km_s2 * (design["tof_s"] - tof_s)]
    assert abs(along @ change) < 2e-3 * np.linalg.norm(along) * np.linalg.norm(change)


def test_the_papers_free_time_targets():
    position = solve_one({"position_km": [0, 50000.0, 0], "tof_s": 18000.0, "free_time": True})
    assert final_state(position)[:3] == pytest.approx([0, 50000, 0], abs=1e-4)
    altitude = solve_one({"altitude_km": 50000 - RADIUS_KM, "tof_s": 18000.0, "free_time": True})
    assert np.linalg.norm(final_state(altitude)[:3]) == pytest.approx(50000, abs=1e-4)
    assert (
        altitude["dv_km_s"] < position["dv_km_s"] < 0.5 and position["start"] == altitude["start"] == "coast"
    )


def test_an_entry_has_its_angle():
    end = final_state(
        solve_one({"altitude_km": 120.0, "flight_path_angle_deg": -2.0}, LEO, body__j2=J2), LEO, J2
    )
    radius_km, speed_km_s = np.linalg.norm(end.reshape(2, 3), axis=1)
    assert radius_km == pytest.approx(RADIUS_KM + 120, abs=1e-4)
    assert np.degrees(np.arcsin(end[:3] @ end[3:] / radius_km / speed_km_s)) == pytest.approx(-2, abs=1e-6)


def test_two_impulses_with_no_time_find_hohmanns():
    circle = {"a_km": 42164.0, "e": 0.0, "i_deg": 0.0, "raan_deg": 0.0, "argp_deg": 0.0}
    design = solve_one(
        circle | {"true_anomaly_deg": 180.0}, np.array([7000.0, 0, 0, 0, np.sqrt(MU / 7000), 0])
    )
    radii_km = np.array([7000.0, 42164.0])
    impulses = np.sqrt(MU / radii_km) * abs(np.sqrt(radii_km[::-1] / radii_km.mean()) - 1)
    assert list(design[["dv1_km_s", "dv2_km_s"]]) == pytest.approx(impulses, abs=1e-4)


@pytest.mark.parametrize("is_free", [False, True])
def test_two_impulses_meet_a_moving_target_with_j2(is_free):
    target = np.array([7050.0, -900, -1100, 1.45, 4.5, 5.7])
    target_table = state_table(target.tolist()) | {"tof_s": 20000.0, "moving": True, "free_time": is_free}
    design = solve_one(target_table, LEO, body__j2=J2)
    gap = (
        final_state(design, LEO, J2)
        + np.r_[0, 0, 0, design[DV2]]
        - propagate(target, [0] * 3, design["tof_s"], J2)
    )
    assert np.linalg.norm(gap[:3]) < 1e-4 and np.linalg.norm(gap[3:]) < 1e-7


def test_the_full_force_model_converges_to_a_metre():
    """Both craft are propagated again by the propagate model, with fixed steps."""
    design = tradespace.solve("targeter-rendezvous").iloc[0]
    settings = load_case("targeter-rendezvous").problem.settings

    def propagated(state, mass_kg, forces):
        tables = {"departure": state_table(state.tolist()), "craft": {"mass_kg": mass_kg, "area_m2": 20.0}}
        tables |= {"forces": forces, "integrator": {"method": "fixed", "step_s": 20.0}}
        end = tradespace.evaluate("propagate", set=tables | {"duration_s": design["tof_s"]}).iloc[0]
        return end[["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]].to_numpy(float)

    forces = settings.forces.model_dump(exclude_defaults=True)
    first = settings.departure.cartesian(settings.body) + np.r_[0, 0, 0, design[DV].to_numpy(float)]
    mass_kg = float(7000 * np.exp(-design["dv1_km_s"] / (300 * 9.80665e-3)))
    target = propagated(settings.target.cartesian(settings.body), 7000.0, forces)
    gap = propagated(first, mass_kg, forces) + np.r_[0, 0, 0, design[DV2].to_numpy(float)] - target
    assert np.linalg.norm(gap[:3]) < 1e-3 and np.linalg.norm(gap[3:]) < 1e-6
    assert np.linalg.norm((propagated(first, mass_kg, forces | {"drag": False}) - target)[:3]) > 0.01
