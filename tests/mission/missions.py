"""Small missions written in Python, and flights by scipy to hold them against."""

import numpy as np
import tomli_w
from scipy.integrate import solve_ivp

from optim.problem.columns import count
from tradespace.case import load_case, parse_case
from tradespace.commands.solve import solve_case, solve_settings

ONLY = {"design": np.ones(1)}
MU = 398600.4418
G0 = 9.80665e-3
STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
START = np.array([7000.0, 300.0, 900.0, -0.4, 7.3, 2.1])


def cartesian(state):
    return {"position_km": [*map(float, state[:3])], "velocity_km_s": [*map(float, state[3:])]}


def circle(a_km, anomaly_deg=0.0, i_deg=0.0):
    angles = {"i_deg": i_deg, "raan_deg": 0.0, "argp_deg": 0.0, "true_anomaly_deg": anomaly_deg}
    return {"a_km": a_km, "e": 0.0, **angles}


def text_of(*segments, **keys):
    return tomli_w.dumps({"model": "mission", **keys, "segments": list(segments)})


def case_of(*segments, **keys):
    return parse_case(text_of(*segments, **keys), "case")


def first_of(problem, designs):
    row = {name: float(values[0]) for name, values in designs.items() if "\0" not in name}
    return row | {"status": problem.spec.column("status").show(row["status"])}


def flown(*segments, **keys):
    problem = case_of(*segments, **keys).problem
    return first_of(problem, problem.evaluate(ONLY))


def solved(case, changes=None):
    case = load_case(case, changes) if isinstance(case, str) else case
    solutions, _ = solve_case(case, solve_settings(case, 1, None, None), None, 1)
    assert solutions.converged and count(solutions.designs) == 1, solutions.summary
    return first_of(case.problem, solutions.designs)


def end_of(row):
    return np.array([row[name] for name in STATE])


def by_scipy(state, duration_s, more=lambda t, y: 0.0, mu=MU, **options):
    def rates(t, y):
        return np.r_[y[3:], -mu * y[:3] / np.linalg.norm(y[:3]) ** 3 + more(t, y)]

    return solve_ivp(rates, (0, duration_s), state, "DOP853", rtol=1e-12, atol=1e-12, **options).y[:, -1]


def hohmann_km_s(low_km, high_km):
    a_km = (low_km + high_km) / 2
    return sum(abs(np.sqrt(MU * (2 / r - 1 / a_km)) - np.sqrt(MU / r)) for r in (low_km, high_km))
