"""pygmo on Cassini1, with GTOP's own penalties for a low flyby. The cost is compiled, to spare the wait."""

import numba
import numpy as np
import pygmo

from benchmarks.cassini_model import SUN_KM3_S2, planet_states
from dynamics.constants import DAY_S
from dynamics.environment.frames import ECLIPTIC
from dynamics.orbits.flyby import flyby_between
from dynamics.orbits.lambert import lambert
from dynamics.vectors import minus, norm
from optim.problem.columns import Array

_PLANETS = ("earth", "venus", "venus", "earth", "jupiter", "saturn")
_MU = (398601.19, 324860.0, 324860.0, 398601.19, 126.7e6, 37.9e6)
_MIN_PERIAPSIS_KM = (0.0, 6351.8, 6351.8, 6778.1, 600000.0)
_PENALTY_PER_KM = (0.0, 0.01, 0.01, 0.01, 0.001)
_LOW, _HIGH = (-1000, 30, 100, 30, 400, 1000), (0, 400, 470, 400, 2000, 6000)
_FIRST_DAY, _LAST_DAY, _STEPS_PER_DAY = -1002, 9300, 8
_POLE = tuple(ECLIPTIC[2].tolist())
_DAYS = np.arange(_FIRST_DAY, _LAST_DAY, 1 / _STEPS_PER_DAY)
_TABLE = np.array([planet_states(each, (_DAYS - 0.5) * DAY_S) for each in _PLANETS])

ALGORITHMS = {
    "de": lambda seed: pygmo.de(gen=1000, F=0.7, ftol=1e-3, xtol=1e-3, seed=seed),
    "sade": lambda seed: pygmo.sade(gen=1000, ftol=1e-3, xtol=1e-3, seed=seed),
    "de1220": lambda seed: pygmo.de1220(gen=1000, ftol=1e-3, xtol=1e-3, seed=seed),
    "cmaes": lambda seed: pygmo.cmaes(gen=1000, ftol=1e-3, force_bounds=True, seed=seed),
    "mbh of sade": lambda seed: pygmo.mbh(
        pygmo.sade(gen=300, ftol=1e-3, xtol=1e-3, seed=seed), stop=5, perturb=0.1, seed=seed
    ),
}


@numba.njit
def _state(table: Array, day: float) -> tuple:
    """Interpolates a planet's state by Lagrange's cubic through four rows."""
    steps = (day - _FIRST_DAY) * _STEPS_PER_DAY
    row, t = int(steps), steps % 1
    a, b = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    c, d = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6

    def component(axis: int) -> float:
        return (
            a * table[row - 1, axis]
            + b * table[row, axis]
            + c * table[row + 1, axis]
            + d * table[row + 2, axis]
        )

    return (component(0), component(1), component(2)), (component(3), component(4), component(5))


@numba.njit(error_model="numpy")
def _cost(table: Array, days: Array) -> float:
    day, total, vinf_in = days[0], 0.0, (0.0, 0.0, 0.0)
    position, velocity = _state(table[0], day)
    for leg in range(5):
        day += days[leg + 1]
        end, end_velocity = _state(table[leg + 1], day)
        _, leaving, arriving = lambert(
            SUN_KM3_S2, position, end, days[leg + 1] * DAY_S, 0, True, False, _POLE
        )
        vinf_out = minus(leaving, velocity)
        if leg:
            periapsis_km, _, dv_km_s = flyby_between(_MU[leg], vinf_in, vinf_out, True, _POLE)
            total += abs(dv_km_s) + _PENALTY_PER_KM[leg] * max(_MIN_PERIAPSIS_KM[leg] - periapsis_km, 0.0)
        else:
            total += norm(vinf_out)
        position, velocity, vinf_in = end, end_velocity, minus(arriving, end_velocity)
    circular = _MU[5] / 108950.0
    total += np.sqrt(norm(vinf_in) ** 2 + 2 * circular) - np.sqrt(1.98 * circular)
    return total if np.isfinite(total) else 1e6


def cost(days: Array) -> float:
    return _cost(_TABLE, days)


class _Cassini:
    """This pygmo problem scales the inputs to a unit cube, which CMA-ES and the tolerances need."""

    _low, _width = np.array(_LOW, float), np.subtract(_HIGH, _LOW, dtype=float)

    def fitness(self, unit: Array) -> tuple[float]:
        return (_cost(_TABLE, self._low + self._width * unit),)

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [0.0] * 6, [1.0] * 6


def minimize_with_restarts(algorithm: str, evaluations: int, seed: int) -> float:
    """Restarts from new populations until the evaluations are spent. The last run may exceed them."""
    random, best = np.random.default_rng(seed), np.inf
    while evaluations > 0:
        first, second = random.integers(2**31, size=2).tolist()
        population = pygmo.population(_Cassini(), 20, seed=first)
        population = pygmo.algorithm(ALGORITHMS[algorithm](second)).evolve(population)
        best, evaluations = min(best, population.champion_f[0]), evaluations - population.problem.get_fevals()
    return float(best)
