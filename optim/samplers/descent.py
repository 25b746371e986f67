"""A population that makes one cost small, and starts afresh when it has nothing left to gain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from optim.problem.settings import RunState
from optim.samplers.breeding import Mates
from optim.samplers.members import Judge, Members
from optim.samplers.population import Population
from optim.samplers.unit_cube import UnitCube

_LEADING_SHARE = 0.2
_WEIGHTS = 0.5, 1.0
"""Shorter steps collapse the population before it has found the lowest part of a long valley."""
_SETTLED_SPREAD, _SETTLED_WIDTH = 1e-6, 1e-9
"""It has settled when the median member is this close to the best, in relative cost or in the cube."""
_SETTLED_GENERATIONS = 20
"""Long enough to cross a plateau, and to fill it with designs if it is the goal."""


class Descent(Population):
    """A child competes only with its parent, so a good basin cannot take over before others are tried."""

    def __init__(self, rng: np.random.Generator, cube: UnitCube, size: int, nobody: Members) -> None:
        super().__init__("descent", rng, cube, size, nobody)
        self.rounds = 0
        """How often it has settled and started afresh."""
        self._settled_for = 0
        self._ancestors = nobody.points

    def _breed(self) -> Array:
        points, size = self.members.points, len(self.members)
        leader, plus, minus = self._rng.random((3, size))
        # Differences from replaced parents point the way that the population has been moving.
        older = np.concatenate([points, self._ancestors])
        mates = Mates(
            points[(leader * _LEADING_SHARE * size).astype(np.int64)],
            points[(plus * size).astype(np.int64)],
            older[(minus * len(older)).astype(np.int64)],
        )
        return self._breeder.breed(points, points, mates, _WEIGHTS)

    def _select(self, pool: Members, bred: int, judge: Judge) -> None:
        costs, violation = judge(pool)
        order = np.lexsort((costs[:, 0], violation))
        if bred:
            order = self._without_losers(order, costs[:, 0], violation, bred)
        order = order[: self.size]
        self.members = pool[order]
        if not self.is_founded:
            return
        best, middle = order[0], order[len(order) // 2]
        if violation[best] == np.inf:
            self.start_afresh()
            return
        measure = violation if violation[middle] else costs[:, 0]
        level = measure[middle] - measure[best] <= _SETTLED_SPREAD * abs(measure[best])
        settled = level or np.abs(pool.points[middle] - pool.points[best]).max() < _SETTLED_WIDTH
        self._settled_for = self._settled_for + 1 if settled else 0
        if self._settled_for >= _SETTLED_GENERATIONS:
            self.rounds += 1
            self._settled_for, self._ancestors = 0, self._ancestors[:0]
            self.start_afresh()

    def _without_losers(self, order: Rows, cost: Array, violation: Array, bred: int) -> Rows:
        size = len(self.members)
        parent, child = slice(bred), slice(size, size + bred)
        tie = violation[child] == violation[parent]
        wins = (violation[child] < violation[parent]) | tie & (cost[child] <= cost[parent])
        place = order.argsort()
        self._breeder.reward(wins * np.maximum(place[parent] - place[child], 0.0))
        self._ancestors = np.concatenate([self.members.points[:bred][wins], self._ancestors])[: self.size]
        stays = np.ones(len(order), dtype=bool)
        stays[parent], stays[child] = ~wins, wins
        return order[stays[order]]

    def _own_state(self) -> RunState:
        return {"rounds": self.rounds, "settled_for": self._settled_for, "ancestors": self._ancestors.copy()}

    def _restore_own(self, own: Mapping[str, Any]) -> None:
        self.rounds, self._settled_for = own["rounds"], own["settled_for"]
        self._ancestors = np.array(own["ancestors"])
