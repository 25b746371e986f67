"""Solved plans, against SciPy's propagation of them, the Hohmann transfer and a published study."""

import numpy as np
import pytest

import tradespace
from tests.rendezvous.support import J2, MU, RADIUS, case_document, coast, orbit, propagate_design, rtn_axes

POINT_MASS = {"mu_km3_s2": MU, "radius_km": RADIUS, "j2": 0.0}
OBLATE = POINT_MASS | {"j2": J2}


def burns(components, *windows, step_deg=30.0):
    return [{"components": components, "orbits": list(each), "step_deg": step_deg} for each in windows]


def assert_same_state(chaser, target):
    assert np.linalg.norm(chaser[:3] - target[:3]) < 0.01
    assert np.linalg.norm(chaser[3:] - target[3:]) < 1e-5


def test_the_built_in_case_is_cheap_and_arrives_when_scipy_propagates_it():
    """The bound on Δv is 1% above 51.29 m/s, the cost of the plan that the case file says exists."""
    table = tradespace.solve("rendezvous")
    best = table.iloc[0]
    assert best.dv_m_s <= 51.8 and best.fidelity == "refined" and table.dv_m_s.is_monotonic_increasing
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
def test_a_coplanar_transfer_costs_what_hohmanns_does(save_case, i_deg, high_km, components, method):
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
def test_equatorial_polar_and_eccentric_targets_are_met(save_case, name):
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


def test_a_2d_rendezvous_leaves_the_plane_alone(save_case):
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
def test_an_aim_point_is_met_in_the_targets_frame(save_case, curvilinear):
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


def test_the_cheapest_count_of_drift_orbits_is_chosen(save_case):
    case = case_document(
        body=POINT_MASS,
        duration_s=600000.0,
        chaser=orbit(7000.0),
        target=orbit(7300.0, true_anomaly_deg=90.0),
    )
    case |= {"match": "rendezvous-2d", "burns": burns("RT", (1, 1), (1.5, 1.5), (90, 90), (90.5, 90.5))}
    case["target"]["a_km"] = 7040.0
    path = save_case(case)
    best = tradespace.solve(path).iloc[0]
    costs = {
        drift: tradespace.evaluate(path, set={"drift_orbits": drift}).dv_m_s[0] for drift in range(-2, 4)
    }
    assert best.final_drift_orbits == min(costs, key=costs.get)
    assert best.dv_m_s == pytest.approx(min(costs.values()), abs=1e-3)


def test_trim_burns_and_limits_hold_in_the_atv_case():
    best = tradespace.solve("atv-phasing").iloc[0]
    trims = {3: 1.5, 4: 1.5, 5: 1.5, 6: 1.5, 9: 6.0, 10: 6.0, 11: 3.0, 12: 3.0, 13: 1.2}
    assert {number: best[f"burn{number}_t_m_s"] for number in trims} == pytest.approx(trims)
    assert all(1 <= best[f"burn{number}_t_m_s"] <= 25 for number in (1, 2, 7, 8))
    case = case_document("atv-phasing", body=OBLATE | {"j2": 1.08262668355315e-3})
    chaser, target, _ = propagate_design(case, best)
    assert np.linalg.norm(chaser[:3]) - np.linalg.norm(target[:3]) == pytest.approx(-5.0, abs=0.01)
    radial, transverse, _ = rtn_axes(target) @ chaser[:3]
    assert np.arctan2(transverse, radial) * np.linalg.norm(target[:3]) == pytest.approx(-39.0, abs=0.01)


def test_drag_and_a_gravity_field_are_planned_for(save_case):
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
    assert best.dv_m_s > 52  # drag adds to the 51.3 m/s of J2 alone


def mango_costs_m_s(changes):
    """Returns the total Δv of Mango to Picard by inversion, the pseudo-inverse and the least sum of norms."""
    inversion = {"method": "inversion", "burns.1.components": "T", "burns.3.components": "T"}
    methods = inversion, {"method": "pseudo-inverse"}, {"method": "sum-of-norms"}
    return [
        tradespace.solve("mango-picard", set=changes | each | {"candidates": 1}).dv_m_s[0] for each in methods
    ]


def test_the_built_in_mango_case_costs_about_what_was_published():
    """Sumelzo Martinez and Labourdette, "JOSCAR/JDRAGON" (CNES, 2016), give 51.67, 51.54 and 50.86 m/s.

    The paper gives no anomalies, and the costs depend on them, so the band is wide.
    """
    costs_m_s = mango_costs_m_s({})
    assert max(costs_m_s) < 60 and min(costs_m_s[:2]) > costs_m_s[2] > 42


@pytest.mark.parametrize("target_arglat_deg", [0.0, 45.0, 90.0])
@pytest.mark.parametrize("chaser_arglat_deg", [0.0, 45.0, 90.0])
def test_the_sum_of_norms_is_the_cheapest_way_from_mango_to_picard(chaser_arglat_deg, target_arglat_deg):
    """The least sum of norms minimises the total Δv over a set that holds the other two methods' burns.

    The order of the other two depends on the anomalies, so it is not asserted. J2's short-period term in the
    semi-major axis goes as cos 2u, so this even grid of the argument of latitude u spans its whole range. The
    number of revolutions changes with u, so the last two burns come early enough to fit every pair.
    """
    case = case_document("mango-picard")
    changes = {
        "chaser.true_anomaly_deg": chaser_arglat_deg - case["chaser"]["argp_deg"],
        "target.true_anomaly_deg": target_arglat_deg - case["target"]["argp_deg"],
        "burns.3.orbits": [6665.0, 6666.0],
        "burns.1.step_deg": 5.0,
        "burns.3.step_deg": 5.0,
    }
    inversion, pseudo_inverse, sum_of_norms = mango_costs_m_s(changes)
    assert sum_of_norms < min(inversion, pseudo_inverse)
    assert sum_of_norms == pytest.approx(50.86, rel=0.2)  # the published cost, for unknown anomalies
