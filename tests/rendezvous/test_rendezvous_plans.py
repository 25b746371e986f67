"""Solved plans, against SciPy's propagation of their burns, the Hohmann transfer, and each other."""

import numpy as np
import pytest

import tradespace
from tests.rendezvous.scipy_reference import BUILT_IN_DV_M_S
from tests.rendezvous.support import MU, RADIUS, case_document, coast, orbit, propagate_design, rtn_axes

POINT_MASS = {"mu_km3_s2": MU, "radius_km": RADIUS, "j2": 0.0}
WGS84_J2 = 1.08262668355315e-3  # as Orekit's `Constants` gives it


def burns(components, *windows, step_deg=30.0):
    return [{"components": components, "orbits": list(each), "step_deg": step_deg} for each in windows]


def assert_same_state(chaser, target):
    assert np.linalg.norm(chaser[:3] - target[:3]) < 0.01
    assert np.linalg.norm(chaser[3:] - target[3:]) < 1e-5


def test_the_built_in_plan_has_the_reference_dv_and_arrives_when_scipy_propagates_it():
    table = tradespace.solve("rendezvous")
    best = table.iloc[0]
    assert best.dv_m_s <= 1.009 * BUILT_IN_DV_M_S
    assert best.fidelity == "refined" and table.dv_m_s.is_monotonic_increasing
    chaser, target, before_burns = propagate_design(case_document(), best)
    assert_same_state(chaser, target)
    assert best.miss_km == pytest.approx(np.linalg.norm(chaser[:3] - target[:3]), abs=2e-4)
    for number, state in enumerate(before_burns, 1):
        radial, transverse, _ = rtn_axes(state)
        revs = np.arctan2(radial[2], transverse[2]) / (2 * np.pi) - best[f"burn{number}_orbit"]
        assert abs(revs - round(revs)) < 1e-7
    # By Kepler's third law the chaser's period is 5382 s, and it starts 40° past its node.
    assert best.burn1_time_s / 5382 == pytest.approx(best.burn1_orbit - 40 / 360, abs=0.02)


@pytest.mark.parametrize("i_deg", [0.0, 51.6, 180.0])
@pytest.mark.parametrize("high_km", [7100.0, 9000.0, 42164.0])
@pytest.mark.parametrize(("components", "method"), [("RT", "sum-of-norms"), ("T", "least-squares")])
def test_a_coplanar_transfer_has_the_hohmann_dv(save_case, i_deg, high_km, components, method):
    case = case_document(
        match="transfer-2d",
        method=method,
        duration_s=40000.0,
        body=POINT_MASS,
        chaser=orbit(7000.0, i_deg=i_deg, raan_deg=0.0),
        target=orbit(high_km, i_deg=i_deg, raan_deg=0.0, true_anomaly_deg=100.0),
        burns=burns(components, (0.25, 0.25), (0.5, 1.0)),
    )
    a_km = (7000.0 + high_km) / 2
    # This is the vis-viva equation, at both ends of the transfer ellipse.
    hohmann = sum(abs(np.sqrt(MU * (2 / r - 1 / a_km)) - np.sqrt(MU / r)) for r in (7000.0, high_km))
    best = tradespace.solve(save_case(case)).iloc[0]
    assert best.dv_m_s == pytest.approx(1000 * hohmann, rel=1e-5)
    assert best.burn2_orbit == pytest.approx(0.75) and best.miss_km < 1e-3


ORBITS = {
    "equatorial": (orbit(7000.0, i_deg=0.0), orbit(7050.0, 0.001, 0.0, true_anomaly_deg=15.0)),
    "onto the equator": (orbit(7000.0, i_deg=0.3), orbit(7050.0, i_deg=0.0, true_anomaly_deg=15.0)),
    "off the equator": (orbit(7000.0, i_deg=0.0), orbit(7050.0, i_deg=0.2, true_anomaly_deg=15.0)),
    "low inclination": (orbit(7000.0, i_deg=1.0), orbit(7050.0, 0.0, 1.0, 100.0, -45.0)),
    "retrograde": (orbit(7000.0, i_deg=179.9), orbit(7050.0, i_deg=180.0, true_anomaly_deg=15.0)),
    "polar": (orbit(7100.0, i_deg=90.0), orbit(7050.0, 0.002, 90.1, 40.1, -15.0)),
    "eccentric": (orbit(10000.0, 0.3, argp_deg=70.0), orbit(10080.0, 0.302, 51.7, 40.0, 71.0, 20.0)),
    "molniya": (orbit(26500.0, 0.72, 63.4, argp_deg=270.0), orbit(26560.0, 0.72, 63.5, 40.1, 270.0, 40.0)),
}


@pytest.mark.parametrize("name", ORBITS)
def test_equatorial_polar_and_eccentric_targets_are_reached(save_case, name):
    chaser, target = ORBITS[name]
    period_s = 2 * np.pi * np.sqrt(target["a_km"] ** 3 / MU)
    windows = (0.9, 1.4), (1.5, 2.0), (4.0, 4.5), (4.6, 5.1)
    case = case_document(
        duration_s=5.5 * period_s, chaser=chaser, target=target, burns=burns("RTN", *windows)
    )
    best = tradespace.solve(save_case(case)).iloc[0]
    assert best.status == "ok" and best.dv_m_s < 200
    assert_same_state(*propagate_design(case, best)[:2])


def test_a_transfer_with_j2_ends_on_the_targets_orbit_at_any_phase(save_case):
    case = case_document(
        match="transfer-3d", duration_s=20000.0, burns=burns("TN", (0.2, 1), (1.1, 1.9), (2, 3))
    )
    chaser, target, _ = propagate_design(case, tradespace.solve(save_case(case)).iloc[0])

    def at_node(state):
        """Returns the radius in km, 6730 km × cos i and the speed in m/s, at the ascending node."""
        for _ in range(4):
            radial, transverse, _ = rtn_axes(state)
            state = coast(state, -np.arctan2(radial[2], transverse[2]) * 5490 / (2 * np.pi))
        return np.linalg.norm(state[:3]), 6730 * rtn_axes(state)[2, 2], 1000 * np.linalg.norm(state[3:])

    assert np.linalg.norm(chaser[:3] - target[:3]) > 1000
    assert at_node(chaser) == pytest.approx(at_node(target), abs=0.05)


def test_a_2d_rendezvous_does_not_match_the_plane(save_case):
    case = case_document(
        match="rendezvous-2d",
        body=POINT_MASS,
        duration_s=40000.0,
        burns=burns("T", (0.2, 1), (1.1, 2), (5, 5.5), (5.6, 6.5)),
    )
    case |= {"chaser": orbit(7000.0), "target": orbit(7030.0, i_deg=51.65, true_anomaly_deg=8.0)}
    chaser, target, _ = propagate_design(case, tradespace.solve(save_case(case)).iloc[0])
    radial, transverse, normal = rtn_axes(target) @ (chaser - target)[:3]
    assert abs(radial) < 0.01 and abs(transverse) < 0.01 and abs(normal) > 1


@pytest.mark.parametrize("curvilinear", [True, False])
def test_an_aim_point_is_reached_in_the_targets_rtn_frame(save_case, curvilinear):
    aim = {"position_km": [-5.0, -390.0, 2.0], "velocity_m_s": [0.3, 8.0, -0.5], "curvilinear": curvilinear}
    case = case_document(
        body=POINT_MASS, duration_s=30000.0, aim=aim, burns=burns("RTN", (0.2, 1), (1.1, 2), (4, 5))
    )
    case |= {"chaser": orbit(7000.0), "target": orbit(7030.0, 0.003, true_anomaly_deg=8.0)}
    ends = propagate_design(case, tradespace.solve(save_case(case)).iloc[0])[:2]

    def relative_km(time_s):
        chaser, target = (coast(each, time_s, 0.0) for each in ends)
        (x, y, z), radius = rtn_axes(target) @ chaser[:3], np.linalg.norm(target[:3])
        r = np.linalg.norm(chaser[:3])
        arcs = r - radius, radius * np.arctan2(y, x), radius * np.arcsin(z / r)
        return np.array(arcs if curvilinear else (x - radius, y, z))

    assert relative_km(0.0) == pytest.approx(aim["position_km"], abs=2e-3)
    assert 500 * (relative_km(1.0) - relative_km(-1.0)) == pytest.approx(aim["velocity_m_s"], abs=2e-3)


def test_the_number_of_drift_orbits_minimises_the_total_dv(save_case):
    case = case_document(
        body=POINT_MASS,
        duration_s=600000.0,
        chaser=orbit(7000.0),
        target=orbit(7040.0, true_anomaly_deg=90.0),
    )
    case |= {"match": "rendezvous-2d", "burns": burns("RT", (1, 1), (1.5, 1.5), (90, 90), (90.5, 90.5))}
    path = save_case(case)
    best = tradespace.solve(path).iloc[0]
    costs = {
        drift: tradespace.evaluate(path, set={"drift_orbits": drift}).dv_m_s[0] for drift in range(-2, 4)
    }
    assert best.final_drift_orbits == min(costs, key=costs.get)
    assert best.dv_m_s == pytest.approx(min(costs.values()), abs=1e-3)


def test_trim_burns_and_limits_hold_in_the_atv_case():
    """The trim burns, the limits and the aim point are those that the `atv-phasing` case file states."""
    best = tradespace.solve("atv-phasing").iloc[0]
    trims = {3: 1.5, 4: 1.5, 5: 1.5, 6: 1.5, 9: 6.0, 10: 6.0, 11: 3.0, 12: 3.0, 13: 1.2}
    assert {number: best[f"burn{number}_t_m_s"] for number in trims} == pytest.approx(trims)
    assert all(1 <= best[f"burn{number}_t_m_s"] <= 25 for number in (1, 2, 7, 8))
    case = case_document("atv-phasing", body=POINT_MASS | {"j2": WGS84_J2})
    chaser, target, _ = propagate_design(case, best)
    assert np.linalg.norm(chaser[:3]) - np.linalg.norm(target[:3]) == pytest.approx(-5.0, abs=0.01)
    radial, transverse, _ = rtn_axes(target) @ chaser[:3]
    assert np.arctan2(transverse, radial) * np.linalg.norm(target[:3]) == pytest.approx(-39.0, abs=0.01)


def test_a_plan_with_drag_and_a_gravity_field_arrives_in_the_propagate_model(save_case):
    forces = {"gravity_degree": 4, "drag": True}
    case = case_document(forces=forces, candidates=1, body="earth", chaser_craft={"area_m2": 20.0})
    for burn, revs in zip(case["burns"], (2.25, 3.95, 27.75, 29.15), strict=True):
        burn["orbits"] = revs
    best = tradespace.solve(save_case(case)).iloc[0]
    impulses = [
        {"time_s": best[f"burn{n}_time_s"], "dv_km_s": [best[f"burn{n}_{axis}_m_s"] / 1000 for axis in "rtn"]}
        for n in range(1, 5)
    ]
    propagation = {"model": "propagate", "duration_s": case["duration_s"], "forces": forces}
    chaser = tradespace.evaluate(
        save_case(
            propagation | {"departure": case["chaser"], "craft": case["chaser_craft"], "burns": impulses}
        )
    )
    target = tradespace.evaluate(save_case(propagation | {"departure": case["target"]}))
    names = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
    assert_same_state(chaser[names].to_numpy()[0], target[names].to_numpy()[0])
    assert best.dv_m_s > BUILT_IN_DV_M_S + 0.7  # drag adds to the cost with J2 alone


MANGO_TRUE_ANOMALIES_DEG = np.random.default_rng(0).uniform(0, 360, (20, 2)).tolist()


@pytest.mark.parametrize(("chaser_deg", "target_deg"), MANGO_TRUE_ANOMALIES_DEG, ids=lambda deg: f"{deg:.0f}")
def test_minimising_the_sum_of_norms_gives_the_least_total_dv_from_mango_to_picard(chaser_deg, target_deg):
    """The orbits are from table 6 of Sumelzo Martinez and Labourdette, "JOSCAR/JDRAGON" (CNES, 2016).

    The paper gives no anomalies, so they are drawn at random. The costs, and the order of the other two
    methods, depend on the anomalies and are not asserted. The number of revolutions depends on them too, so
    the third burn's window is moved early enough to come before the arrival for any pair.
    """
    changes = {
        "chaser.true_anomaly_deg": chaser_deg,
        "target.true_anomaly_deg": target_deg,
        "burns.3.orbits": [6665.0, 6666.0],
        "burns.1.step_deg": 5.0,
        "burns.3.step_deg": 5.0,
        "candidates": 1,
    }

    def total_dv_m_s(method, more=()):
        return tradespace.solve("mango-picard", set=changes | {"method": method} | dict(more)).dv_m_s[0]

    inversion = total_dv_m_s("inversion", {"burns.1.components": "T", "burns.3.components": "T"})
    assert total_dv_m_s("sum-of-norms") < min(inversion, total_dv_m_s("pseudo-inverse"))
