"""Differential evolution for one objective, which ends when its population agrees or stops gaining."""

from collections.abc import Callable

import numpy as np

from optim.problem.columns import Array, Mask
from optim.solver.differential_evolution import LEADING_SHARE, cross, mutate, pulled, redraw
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram

_MOST_GENERATIONS = 3000
_MOST_DRAWS = 20
_REDRAW_CHANCE = 0.1
_LENIENT_GENERATIONS = 15
"""For each input, while equalities are only roughly met."""


class Evolution:
    """Each member keeps the step and crossover that made it, so those that work spread (Brest's jDE)."""

    def __init__(self, landscape: NonlinearProgram, size: int, random: np.random.Generator) -> None:
        self._landscape, self._random = landscape, random
        self._points, self._cost, self._violation = self._first_members(size)
        self._step, self._crossover = np.full(size, 0.6), np.full(size, 0.9)
        self._generation = 0
        usable = np.isfinite(self._cost)
        self._scale = float(np.median(self._cost[usable]) - self._cost.min()) if usable.any() else 0.0
        """How much the cost differs across the bounds."""
        lenient = usable.any() and landscape.is_equality.any()
        self._first_slack = float(np.quantile(self._violation[usable], 0.2)) if lenient else 0.0

    def _first_members(self, size: int) -> tuple[Array, Array, Array]:
        """The best of as many Latin hypercubes as it takes to find designs that do not fail."""
        cube, draws = self._landscape.cube, list[EvaluatedPoints]()
        while len(draws) < _MOST_DRAWS and sum(np.isfinite(each.cost).sum() for each in draws) < size / 4:
            cells = self._random.permuted(np.tile(np.arange(size), (cube.dimensions, 1)), axis=1).T
            draws.append(
                self._landscape.evaluate(cube.snap((cells + self._random.random(cells.shape)) / size))
            )
        self.best = min(each.best() for each in draws)
        points, cost, violation = (
            np.concatenate([getattr(each, name) for each in draws])
            for name in ("points", "cost", "violation")
        )
        kept = np.lexsort((cost, violation))[:size]
        return points[kept], cost[kept], violation[kept]

    def run(
        self, tolerance: float, report: Callable[[float], object], until: int = _MOST_GENERATIONS
    ) -> bool:
        """Whether it ended before generation `until`. Members agree if their costs are within `tolerance`."""
        patience = 30 + 10 * self._landscape.cube.dimensions
        mark, marked_at = self._standing(), self._generation
        while self._generation < min(_MOST_GENERATIONS, marked_at + patience) and self._cost.min() < np.inf:
            spread = self._spread()
            if spread <= tolerance and not self._slack:
                break
            if self._generation >= until:
                return False
            report(np.log(np.clip(spread, tolerance, 1)) / np.log(tolerance))
            self._breed()
            standing = self._standing()
            gains = np.minimum(mark, 1e300) * [0.01, 0] + [0, tolerance * self.unit(self._cost.min())]
            if self._slack or (standing < mark - gains).any():
                mark, marked_at = standing, self._generation
        return True

    def member(self, place: float) -> EvaluatedPoints:
        """The one that this share of the others rank above."""
        row = np.lexsort((self._cost, self._violation))[int(place * len(self._cost))]
        return self._landscape.evaluate(self._points[[row]])

    def unit(self, cost: float) -> float:
        """What a difference from this cost is measured against: itself, unless it is near 0 or far off it."""
        return float(np.clip(abs(cost), 1e-4 * self._scale, self._scale or np.inf)) or 1e-150

    @property
    def _slack(self) -> float:
        """The violation that counts as none. It shrinks to 0, or members would stay where they first met."""
        left = 1 - self._generation / (_LENIENT_GENERATIONS * self._landscape.cube.dimensions)
        return self._first_slack * max(left, 0.0) ** 5

    def _standing(self) -> Array:
        """The violation and cost of the best member and of the middle one."""
        rows = np.lexsort((self._cost, self._violation))[[0, len(self._cost) // 2]]
        return np.column_stack([self._violation[rows], self._cost[rows]])

    def _spread(self) -> float:
        in_space = float(np.ptp(self._points, axis=0).max())
        if least := self._violation.min():
            return min(in_space, float(self._violation.max() / least) - 1)
        if self._violation.any():
            return in_space
        return min(in_space, float(np.ptp(self._cost)) / self.unit(self._cost.min()))

    def _breed(self) -> None:
        random, size = self._random, len(self._cost)
        step = np.where(random.random(size) < _REDRAW_CHANCE, random.uniform(0.3, 1.0, size), self._step)
        crossover = np.where(random.random(size) < _REDRAW_CHANCE, random.random(size), self._crossover)
        trials = self._landscape.evaluate(self._children(step, crossover))
        won = self._is_no_worse(trials)
        self._points[won], self._cost[won] = trials.points[won], trials.cost[won]
        self._violation[won] = trials.violation[won]
        self._step[won], self._crossover[won] = step[won], crossover[won]
        self.best = min(self.best, trials.best())
        self._generation += 1

    def _children(self, step: Array, crossover: Array) -> Array:
        random, cube, parents = self._random, self._landscape.cube, self._points
        size, order = len(parents), np.lexsort((self._cost, np.maximum(self._violation, self._slack)))
        leaders = parents[order[random.integers(int(LEADING_SHARE * size), size=size)]]
        ring = random.permutation(size)
        mutants = mutate(parents, ring, leaders, pulled(random, size), step[:, None], cube.is_categorical)
        return cube.snap(
            cross(random, parents, redraw(random, mutants, cube.is_discrete), crossover[:, None])
        )

    def _is_no_worse(self, trials: EvaluatedPoints) -> Mask:
        new, old = (np.maximum(each, self._slack) for each in (trials.violation, self._violation))
        return (new < old) | ((new == old) & (trials.cost <= self._cost))
