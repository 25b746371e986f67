"""Many small differential evolutions side by side, so that each generation of them all is one batch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Mask, Rows
from optim.solver.nlp import NonlinearProgram

_CROSSOVER = 0.9
_STEPS = (0.4, 0.9)
_PRICE_GROWTH = 1.1


class IslandBests(NamedTuple):
    """The best point of each island."""

    points: Array
    cost: Array
    violation: Array

    def merge(self, other: "IslandBests") -> "IslandBests":
        """Best first."""
        both = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        order = np.lexsort(both[1:])
        return IslandBests(*(each[order] for each in both))


class DifferentialEvolution:
    """Arrays are by island, member and input. An island leaves when its members agree or stop gaining.

    A violation has a price, which differs among the islands and rises while an island's best is infeasible.
    Ranking any feasible design first would hold each island in the first feasible place that it met.
    """

    def __init__(self, landscape: NonlinearProgram, points: Array, random: np.random.Generator) -> None:
        self._landscape, self._random, self.evaluations = landscape, random, 0
        self._points, self._cost, self._violation = self._tried(points)
        self._price = _fair_price(self._cost, self._violation) * 10 ** random.uniform(-1, 1, (len(points), 1))
        self._best = IslandBests(self._points[:, 0].copy(), *np.full((2, len(points)), np.inf))
        self._living = np.arange(len(points))
        self._note(self._points, self._cost, self._violation)

    def run(self, tolerance: float, generations: int, report: Callable[[float], object]) -> IslandBests:
        """`tolerance` is a difference in cost that does not matter."""
        patience = 20 + 5 * self._points.shape[2]
        mark, idle = np.full(len(self._living), np.inf), np.zeros(len(self._living))
        for generation in range(generations):
            report(max(generation / generations, 1 - len(self._living) / len(self._best.cost)))
            self._breed()
            merit = self._merit(self._cost, self._violation)
            is_short = np.take_along_axis(self._violation, merit.argmin(axis=1)[:, None], 1)[:, 0] > 0
            self._price[is_short] = np.minimum(self._price[is_short] * _PRICE_GROWTH, 1e100)
            middle = np.sort(merit, axis=1)[:, merit.shape[1] // 2]
            has_moved = (middle < mark - tolerance) | (middle > mark + tolerance)
            mark, idle = np.where(has_moved, middle, mark), np.where(has_moved, 0, idle + 1)
            agrees = (middle < merit.min(axis=1) + tolerance) & ~is_short
            if not (stays := (idle < patience) & ~agrees).all():
                mark, idle = mark[stays], idle[stays]
                self._keep(stays)
            if not stays.any():
                break
        return self._best

    def _keep(self, stays: Mask) -> None:
        self._points, self._cost, self._violation = (
            self._points[stays],
            self._cost[stays],
            self._violation[stays],
        )
        self._price, self._living = self._price[stays], self._living[stays]

    def _tried(self, points: Array) -> tuple[Array, Array, Array]:
        trials = self._landscape.evaluate(self._landscape.cube.snap(points.reshape(-1, points.shape[2])))
        shape, self.evaluations = points.shape[:2], self.evaluations + len(trials.cost)
        return (
            trials.points.reshape(points.shape),
            trials.cost.reshape(shape),
            trials.violation.reshape(shape),
        )

    def _merit(self, cost: Array, violation: Array) -> Array:
        return cost + self._price * violation

    def _breed(self) -> None:
        merit = self._merit(self._cost, self._violation)
        points, cost, violation = self._tried(self._children(merit))
        won = self._merit(cost, violation) <= merit
        self._points[won], self._cost[won], self._violation[won] = points[won], cost[won], violation[won]
        self._note(points, cost, violation)

    def _note(self, points: Array, cost: Array, violation: Array) -> None:
        least, islands, best = violation.min(axis=1), np.arange(len(cost)), self._best
        members = np.where(violation == least[:, None], cost, np.inf).argmin(axis=1)
        lowest, was = cost[islands, members], best.violation[self._living]
        gains = (least < was) | ((least == was) & (lowest < best.cost[self._living]))
        rows = self._living[gains]
        best.points[rows] = points[islands[gains], members[gains]]
        best.cost[rows], best.violation[rows] = lowest[gains], least[gains]

    def _children(self, merit: Array) -> Array:
        random, cube, parents = self._random, self._landscape.cube, self._points
        islands, size, _ = parents.shape
        ring = random.permutation(size)
        places = random.integers(max(int(LEADING_SHARE * size), 1), size=size)
        leaders = parents[np.arange(islands)[:, None], merit.argsort(axis=1, kind="stable")[:, places]]
        is_pulled, step = pulled(random, size), random.uniform(*_STEPS, (islands, size, 1))
        mutants = mutate(parents, ring, leaders, is_pulled, step, cube.is_categorical)
        if cube.is_discrete.any():
            mutants = redraw(random, mutants, cube.is_discrete)
        return cross(random, parents, mutants, _CROSSOVER)


def _fair_price(cost: Array, violation: Array) -> float:
    """That at which a usual violation weighs as much as a usual excess of cost."""
    is_short = np.isfinite(cost) & (violation > 0)
    if not is_short.any():
        return 1.0
    excess = float(np.median(cost[np.isfinite(cost)]) - cost.min()) or 1.0
    return float(np.clip(excess / max(float(np.median(violation[is_short])), 1e-100), 1e-100, 1e100))


LEADING_SHARE = 0.3
"""Leaders are drawn from this share of the members."""
_RETURN_CHANCE = 0.05


def pulled(random: np.random.Generator, size: int) -> Mask:
    """Half of the children are drawn towards a leader, and half explore."""
    return random.random((size, 1)) < 0.5


def mutate(
    parents: Array, ring: Rows, leaders: Array, is_pulled: Mask, step: Array, unordered: Mask
) -> Array:
    """Each from three neighbours in `ring`. One that would leave the cube goes halfway to the bound."""
    base, one, other = (parents[..., np.roll(ring, shift), :] for shift in range(3))
    mutants = base + step * (is_pulled * (leaders - base) + one - other)
    mutants = np.where(mutants < 0, parents / 2, np.where(mutants > 1, (parents + 1) / 2, mutants))
    # Categories have no differences to add.
    return np.where(unordered, base, mutants) if unordered.any() else mutants


def redraw(random: np.random.Generator, mutants: Array, is_discrete: Mask) -> Array:
    """A value that has died out must be able to return."""
    afresh = is_discrete & (random.random(mutants.shape) < _RETURN_CHANCE)
    return np.where(afresh, random.random(mutants.shape), mutants)


def cross(random: np.random.Generator, parents: Array, mutants: Array, chance: Array | float) -> Array:
    """Each child takes at least one input from its mutant."""
    *_, size, dimensions = parents.shape
    crossed = random.random(parents.shape) < chance
    crossed[..., np.arange(size), random.integers(dimensions, size=size)] = True
    return np.where(crossed, mutants, parents)


class CostScale:
    """The scale of relative differences in cost, from the costs of a sample of the whole bounds."""

    def __init__(self, costs: Array) -> None:
        finite = costs[np.isfinite(costs)]
        self.min_cost = float(finite.min()) if len(finite) else 1.0
        self._spread = float(np.median(finite)) - self.min_cost if len(finite) else 0.0

    def at(self, cost: float) -> float:
        """Returns the cost's magnitude, kept from 1e-4 to 1 times the sample's spread."""
        magnitude = abs(cost) if np.isfinite(cost) else 1.0
        return float(np.clip(magnitude, 1e-4 * self._spread, self._spread or np.inf)) or 1e-150
