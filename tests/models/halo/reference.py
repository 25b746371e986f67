"""The restricted three-body problem as textbooks write it, from the barycentre, flown by scipy."""

import numpy as np
from scipy.integrate import solve_ivp

from tradespace.case import parse_case

EARTH_MOON_KM = 384400.0


def halos(sizes, sized_by="az_km", **settings):
    """A row for each size, from a case that names no input."""
    text = "\n".join(f"{key} = {value!r}" for key, value in ({"system": "earth-moon"} | settings).items())
    problem = parse_case(f'model = "halo"\nsized_by = "{sized_by}"\n{text}', "halo").problem
    sizes = (
        np.array(sizes, float) if not isinstance(sizes, int) else spread(problem.spec.bounds[sized_by], sizes)
    )
    outputs = {sized_by: sizes} | problem.evaluate({sized_by: sizes})
    return list(np.rec.fromarrays(outputs.values(), names=list(outputs)))


def spread(bounds, count):
    return np.linspace(bounds.low, bounds.high, count)


def start_of(halo):
    return np.array([halo.x0, 0, halo.z0, 0, halo.vy0, 0])


def rates(time, state, mu):
    x, y, z, vx, vy, vz = state.tolist()
    larger = (1 - mu) / ((x + mu) ** 2 + y * y + z * z) ** 1.5
    smaller = mu / ((x - 1 + mu) ** 2 + y * y + z * z) ** 1.5
    ax = x + 2 * vy - larger * (x + mu) - smaller * (x - 1 + mu)
    return vx, vy, vz, ax, y - 2 * vx - (larger + smaller) * y, -(larger + smaller) * z


def flown(halo, revolutions, start=None):
    """A row of state for each of these times, which rise."""
    times, start = np.atleast_1d(revolutions) * halo.period, start_of(halo) if start is None else start
    more = {"t_eval": times} if len(times) > 1 else {}
    flight = solve_ivp(
        rates, (0, times[-1]), start, "DOP853", args=(halo.mass_ratio,), rtol=3e-14, atol=1e-16, **more
    )
    return flight.y.T[-len(times) :]
