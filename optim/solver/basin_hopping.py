"""The search of a rugged landscape: rounds of islands, some anywhere and some beside the best basins."""

from collections.abc import Callable

import numpy as np

from optim.problem.columns import Array
from optim.solver.descent import descend
from optim.solver.islands import Islands, Summits
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram
from optim.solver.search import Found

_MOST_ISLANDS, _MOST_MEMBERS, _MOST_ROUNDS, _MOST_IDLE = 96, 50, 12, 5
_MOST_EVALUATIONS = 6_000_000
"""No round starts after these."""
_ROUGH, _FINE, _SAME = 2e-3, 1e-9, 5e-3
"""Shares of the best cost."""
_HOPS, _NEAR = (0.03, 0.5), (1e-4, 0.01)
"""The least and greatest distance from a basin at which an island starts, in the search and at its end."""
_APART = 0.02
_BASINS, _FINISHERS = 8, 4
_SCOUTS = 2000


def basin_hopping_search(
    landscape: NonlinearProgram, random: np.random.Generator, report: Callable[[float], object]
) -> Found:
    """It ends when several rounds in a row have gained nothing."""
    dimensions = landscape.cube.dimensions
    shape = _shape(dimensions)
    scouts = landscape.at(landscape.cube.snap(random.random((_SCOUTS, dimensions))))
    unit, best = _Unit(scouts.cost), scouts.best()
    found, idle, spent = Summits(best.points, best.cost, best.violation), 0, 0  # the scouts are one search
    for done in range(_MOST_ROUNDS):
        starts, before = random.random(shape), found
        if done:
            starts[::2] = _hopped(_basins(found), starts[::2], _HOPS, random)

        def advance(share: float, done: int = done) -> None:
            report(1 - 0.75 ** (done + share))  # how many rounds it takes is not known

        islands = Islands(landscape, starts, random)
        tolerance = _ROUGH * unit.at(found.cost[0] if done else unit.least)
        found = found.joined(islands.run(tolerance, _generations(shape, 70), advance))
        idle = idle + 1 if done and _agreeing(found, before.violation[:1], before.cost[:1], unit) else 0
        spent += islands.evaluations
        if idle >= min(dimensions, _MOST_IDLE) or spent > _MOST_EVALUATIONS:
            break
    best = _finish(landscape, found, 2 * shape[1], unit, random)
    return Found(best, max(_agreeing(found, found.violation, found.cost, unit), 1), len(found.cost))


def _shape(dimensions: int) -> tuple[int, int, int]:
    """Islands, members and inputs. With many inputs each island is slow to settle, so there are fewer."""
    members = min(10 + 2 * dimensions, _MOST_MEMBERS)
    affordable = _MOST_EVALUATIONS // (150 * dimensions * members)
    return max(min(3 * dimensions**2 + 8, _MOST_ISLANDS, affordable), 8), members, dimensions


def _generations(shape: tuple[int, ...], for_each_input: int) -> int:
    return min(for_each_input * shape[2], _MOST_EVALUATIONS // (2 * shape[0] * shape[1]))


class _Unit:
    """What a difference from a cost is measured against: itself, unless it is near 0 or far off it."""

    def __init__(self, costs: Array) -> None:
        usable = costs[np.isfinite(costs)]
        self.least = float(usable.min()) if len(usable) else 1.0
        self._scale = float(np.median(usable)) - self.least if len(usable) else 0.0

    def at(self, cost: float) -> float:
        size = abs(cost) if np.isfinite(cost) else 1.0
        return float(np.clip(size, 1e-4 * self._scale, self._scale or np.inf)) or 1e-150


def _agreeing(found: Summits, violation: Array, cost: Array, unit: _Unit) -> int:
    """How many of these are about as good as the best that was found."""
    if found.violation[0]:
        return int(np.count_nonzero(violation <= found.violation[0] * (1 + _SAME)))
    return int(np.count_nonzero((violation == 0) & (cost <= found.cost[0] + _SAME * unit.at(found.cost[0]))))


def _basins(found: Summits) -> Array:
    """The best few points that lie apart."""
    left, kept = found.points, list[Array]()
    while len(left) and len(kept) < _BASINS:
        kept.append(left[0])
        left = left[np.abs(left - left[0]).max(axis=1) > _APART]
    return np.array(kept)


def _hopped(basins: Array, draws: Array, hops: tuple[float, float], random: np.random.Generator) -> Array:
    """Each island's uniform `draws`, moved into a small box near a basin, more often a better one.

    A box around the basin itself would nearly always lead back into it.
    """
    islands, dimensions = len(draws), draws.shape[2]
    hop = hops[0] * (hops[1] / hops[0]) ** random.random((islands, 1, 1))
    origins = basins[(random.random(islands) ** 2 * len(basins)).astype(int), None]
    centres = np.clip(origins + hop * random.uniform(-1, 1, (islands, 1, dimensions)), 0, 1)
    low, high = np.maximum(centres - hop / 4, 0), np.minimum(centres + hop / 4, 1)
    return low + draws * (high - low)


def _finish(
    landscape: NonlinearProgram, found: Summits, members: int, unit: _Unit, random: np.random.Generator
) -> EvaluatedPoints:
    """By a few islands close around the best basins, since SLSQP cannot finish at a kink, and then by it."""
    dimensions = landscape.cube.dimensions
    starts = _hopped(_basins(found)[:2], random.random((_FINISHERS, members, dimensions)), _NEAR, random)
    starts[0, 0] = found.points[0]
    tolerance = _FINE * unit.at(found.cost[0])
    ends = Islands(landscape, starts, random).run(
        tolerance, _generations(starts.shape, 100), lambda share: None
    )
    return descend(landscape, landscape.at(ends.points).best()).best
