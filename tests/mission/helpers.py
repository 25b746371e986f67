"""Builds small missions in Python, and propagates reference trajectories with SciPy's DOP853."""

import numpy as np
import tomli_w
from scipy.integrate import solve_ivp

from optim.problem.columns import count
from tradespace.case import load_case, parse_case
from tradespace.commands.solve import solve_case, solve_settings

ONE_DESIGN = {"design": np.ones(1)}
MU = 398600.4418  # WGS 84
G0 = 9.80665e-3  # standard gravity, by definition
AU_KM = 149597870.7  # IAU 2012, resolution B2
STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
START = np.array([7000.0, 300.0, 900.0, -0.4, 7.3, 2.1])


def cartesian(state):
    return {"position_km": [*map(float, state[:3])], "velocity_km_s": [*map(float, state[3:])]}


def circular_orbit(a_km, anomaly_deg=0.0, i_deg=0.0):
    angles = {"i_deg": i_deg, "raan_deg": 0.0, "argp_deg": 0.0, "true_anomaly_deg": anomaly_deg}
    return {"a_km": a_km, "e": 0.0, **angles}


def mission_text(*segments, **keys):
    return tomli_w.dumps({"model": "mission", **keys, "segments": list(segments)})


def mission_case(*segments, **keys):
    return parse_case(mission_text(*segments, **keys), "case")


def first_design(problem, designs):
    row = {name: float(values[0]) for name, values in designs.items() if "\0" not in name}
    return row | {"status": problem.spec.column("status").show(row["status"])}


def evaluate_mission(*segments, **keys):
    problem = mission_case(*segments, **keys).problem
    return first_design(problem, problem.evaluate(ONE_DESIGN))


def solve_mission(case, changes=None):
    case = load_case(case, changes) if isinstance(case, str) else case
    solutions, _ = solve_case(case, solve_settings(case, 1, None, None), None, 1)
    assert solutions.converged and count(solutions.designs) == 1, solutions.summary
    return first_design(case.problem, solutions.designs)


def final_state(row):
    return np.array([row[name] for name in STATE])


def scipy_propagate(state, duration_s, perturbation=lambda t, y: 0.0, mu=MU, **options):
    def rates(t, y):
        return np.r_[y[3:], -mu * y[:3] / np.linalg.norm(y[:3]) ** 3 + perturbation(t, y)]

    return solve_ivp(rates, (0, duration_s), state, "DOP853", rtol=1e-12, atol=1e-12, **options).y[:, -1]


def hohmann_km_s(low_km, high_km):
    """Returns the Δv of a Hohmann transfer, by the vis-viva equation."""
    a_km = (low_km + high_km) / 2
    return sum(abs(np.sqrt(MU * (2 / r - 1 / a_km)) - np.sqrt(MU / r)) for r in (low_km, high_km))
