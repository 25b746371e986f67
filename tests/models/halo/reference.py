"""An independent CR3BP for the tests: the textbook's barycentric equations, propagated by SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

from tradespace.case import parse_case

EARTH_MOON_KM = 384400.0


def halos(sizes, sized_by="az_km", **settings):
    """Returns a record of the model's columns for each size. An integer spreads that many over the bounds."""
    text = "\n".join(f"{key} = {value!r}" for key, value in ({"system": "earth-moon"} | settings).items())
    problem = parse_case(f'model = "halo"\nsized_by = "{sized_by}"\n{text}', "halo").problem
    bounds = problem.spec.bounds[sized_by]
    sizes = np.linspace(bounds.low, bounds.high, sizes) if isinstance(sizes, int) else np.array(sizes, float)
    outputs = {sized_by: sizes} | problem.evaluate({sized_by: sizes})
    return list(np.rec.fromarrays(outputs.values(), names=list(outputs)))


def initial_state(halo):
    return np.array([halo.x0, 0, halo.z0, 0, halo.vy0, 0])


def rates(time, state, mu):
    x, y, z, vx, vy, vz = state.tolist()
    larger = (1 - mu) / ((x + mu) ** 2 + y * y + z * z) ** 1.5
    smaller = mu / ((x - 1 + mu) ** 2 + y * y + z * z) ** 1.5
    ax = x + 2 * vy - larger * (x + mu) - smaller * (x - 1 + mu)
    return vx, vy, vz, ax, y - 2 * vx - (larger + smaller) * y, -(larger + smaller) * z


def propagate(halo, revolutions, state=None):
    """Returns the state after each of these increasing numbers of revolutions."""
    times, state = np.atleast_1d(revolutions) * halo.period, initial_state(halo) if state is None else state
    t_eval = times if len(times) > 1 else None
    solution = solve_ivp(
        rates, (0, times[-1]), state, "DOP853", t_eval, args=(halo.mass_ratio,), rtol=3e-14, atol=1e-16
    )
    return solution.y.T[-len(times) :]
