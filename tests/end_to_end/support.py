"""Small cases on the built-in one's orbits, and a propagation by SciPy that shares no code with the model."""

import tomllib

import numpy as np
from scipy.integrate import solve_ivp

import tradespace
from tradespace.case.build import build_problem
from tradespace.orbits import convert

BUILT_IN = tomllib.loads(tradespace.new("end-to-end"))
RENDEZVOUS = {key: BUILT_IN[key] for key in BUILT_IN.keys() - {"injection", "thrusters", "events"}}
MU, RADIUS, J2 = RENDEZVOUS["body"].values()
LAST_BURNS = [{"components": "RTN", "orbits": 30.0}, {"components": "RTN", "orbits": 31.7}]


def build_case(*events, **tables):
    return build_problem(RENDEZVOUS | {"events": list(events)} | tables)


def event(kind, **keys):
    return {"kind": kind, **keys}


def random_draws(problem, count, seed=0):
    random = np.random.default_rng(seed)
    return {each.name: each.domain.from_unit(random.random(count)) for each in problem.spec.inputs}


def run_missions(problem, count, seed=0):
    return problem.evaluate(random_draws(problem, count, seed))


def nominal_inputs(problem, **draws):
    assert draws.keys() <= problem.spec.bounds.keys()
    return {each.name: draws.get(each.name, each.nominal) for each in problem.spec.inputs}


def run_mission(problem, **draws):
    outputs = problem.evaluate(
        {name: np.array([value]) for name, value in nominal_inputs(problem, **draws).items()}
    )
    return {name: values[0] for name, values in outputs.items()}


def table_rows(problem, title, **draws):
    listing = next(
        each for each in problem.detail(nominal_inputs(problem, **draws)).listings if each.title == title
    )
    names = [listing.columns[0][0].show(each) for each in listing.columns[0][1]]
    return {
        name: {
            column.name: column.show(v[at]) if column.categories else v[at] for column, v in listing.columns
        }
        for at, name in enumerate(names)
    }


def offsets(outputs):
    """Returns the offsets from the aim point, in m and m/s."""
    return np.array(
        [1000 * outputs[f"offset_{a}_km"] for a in "rtn"] + [outputs[f"offset_v{a}_m_s"] for a in "rtn"]
    ).T


def executed_burns(outputs, count=4):
    return [
        (outputs[f"burn{k}_time_s"], np.array([outputs[f"burn{k}_{a}_m_s"] for a in "rtn"]))
        for k in range(1, count + 1)
    ]


def initial_state(craft):
    state = convert(RENDEZVOUS[craft], body=RENDEZVOUS["body"])
    return np.concatenate([state["position_km"], state["velocity_km_s"]])


def coast(states, seconds):
    def rates(_, flat):
        position, velocity = np.hsplit(flat.reshape(-1, 6), 2)
        r = np.linalg.norm(position, axis=1, keepdims=True)
        oblate = 1.5 * J2 * (RADIUS / r) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / r) ** 2)
        return np.hstack([velocity, -MU / r**3 * position * (1 + oblate)]).ravel()

    end = solve_ivp(rates, (0, seconds), np.ravel(states), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return end.reshape(np.shape(states))


def rtn_axes(state):
    """Returns the unit vectors R, T and N as rows."""
    normal = np.cross(state[:3], state[3:])
    return np.array(
        [each / np.linalg.norm(each) for each in (state[:3], np.cross(normal, state[:3]), normal)]
    )


def perturbed(state, errors):
    """Adds errors in m and m/s along R, T and N."""
    return state + (np.reshape(errors, (2, 3)) @ rtn_axes(state)).ravel() / 1000


def relative_state(chaser, target):
    """Returns the chaser's state in the target's rotating, rectilinear frame, in m and m/s."""
    frame_rate, offset = np.cross(target[:3], target[3:]) / (target[:3] @ target[:3]), chaser - target
    return 1000 * np.concatenate(
        [rtn_axes(target) @ offset[:3], rtn_axes(target) @ (offset[3:] - np.cross(frame_rate, offset[:3]))]
    )
