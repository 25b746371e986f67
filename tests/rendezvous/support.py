"""Cases for the tests, and a propagation of a design by SciPy that shares no code with the planner."""

import tomllib

import numpy as np
from scipy.integrate import solve_ivp

from tradespace.builtin import case_text
from tradespace.case.build import build_problem, with_changes

MU, RADIUS, J2 = 398600.4418, 6378.137, 0.00108263  # those of the built-in case


def case_document(name="rendezvous", **tables):
    return tomllib.loads(case_text(name)) | tables


def build_case(changes=None, **tables):
    return build_problem(with_changes(case_document(**tables), changes or {}))


def orbit(a_km, e=0.0, i_deg=51.6, raan_deg=40.0, argp_deg=0.0, true_anomaly_deg=0.0):
    return dict(locals())


def elements_to_state(elements):
    a, e = elements["a_km"], elements["e"]
    i, node, argp, nu = np.radians([elements[f"{key}_deg"] for key in ("i", "raan", "argp", "true_anomaly")])
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    to_apex = np.array([-np.sin(node) * np.cos(i), np.cos(node) * np.cos(i), np.sin(i)])
    u, p = argp + nu, a * (1 - e * e)
    radial, transverse = np.cos(u) * to_node + np.sin(u) * to_apex, np.cos(u) * to_apex - np.sin(u) * to_node
    velocity = np.sqrt(MU / p) * (e * np.sin(nu) * radial + (1 + e * np.cos(nu)) * transverse)
    return np.r_[p / (1 + e * np.cos(nu)) * radial, velocity]


def coast(state, time_s, j2=J2):
    """Integrates the point-mass and J2 accelerations with DOP853."""

    def rates(_, s):
        x, y, z, vx, vy, vz = s.tolist()
        r2 = x * x + y * y + z * z
        k, central = 1.5 * j2 * RADIUS**2 / r2, -MU / r2**1.5
        f = central * (1 + k * (1 - 5 * z * z / r2))
        return vx, vy, vz, f * x, f * y, (f + 2 * k * central) * z

    return (
        solve_ivp(rates, (0, time_s), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1] if time_s else state
    )


def rtn_axes(state):
    normal = np.cross(state[:3], state[3:])
    radial, normal = state[:3] / np.linalg.norm(state[:3]), normal / np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def propagate_design(case, design):
    """Returns the final states of the chaser and the target, and the chaser's state before each burn."""
    state, now_s, j2, before_burns = elements_to_state(case["chaser"]), 0.0, case["body"]["j2"], []
    for number in range(1, len(case["burns"]) + 1):
        time_s = design[f"burn{number}_time_s"]
        assert now_s <= time_s <= case["duration_s"]
        state, now_s = coast(state, time_s - now_s, j2), time_s
        before_burns.append(state)
        dv_m_s = np.array([design[f"burn{number}_{axis}_m_s"] for axis in "rtn"])
        state = state + np.r_[0, 0, 0, dv_m_s @ rtn_axes(state) / 1000]
    target = coast(elements_to_state(case["target"]), case["duration_s"], j2)
    return coast(state, case["duration_s"] - now_s, j2), target, before_burns
