"""A population that spreads along the Pareto front of several costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optim.problem.columns import Array, Rows
from optim.problem.settings import RunState
from optim.samplers.breeding import Mates
from optim.samplers.members import Judge, Members
from optim.samplers.population import Population
from optim.samplers.ranking import across_range, best_rows_and_front
from optim.samplers.unit_cube import UnitCube

_CANDIDATES, _NEIGHBOURS = 16, 4
_WEIGHTS = 0.4, 0.9
_SHARE_FROM_ENDS = 0.1
"""The ends have neighbours on one side only, and would otherwise lag."""


class Front(Population):
    """Mates are neighbours along the front, since its far parts may have little in common."""

    def __init__(self, rng: np.random.Generator, cube: UnitCube, size: int, nobody: Members) -> None:
        super().__init__("front", rng, cube, size, nobody)
        self.brood = size
        """How many children a generation has."""
        self.leading = 0
        """How many of the first members are feasible and not dominated."""
        self._places = np.zeros((0, 0))
        """A row for each cost, from 0 to 1 across the members."""
        self._parents = np.zeros(0, np.int64)

    def _breed(self) -> Array:
        points, size = self.members.points, len(self.members)
        self._parents = parents = self._rng.permutation(size)[: self.brood]
        ends = self._places[:, : max(self.leading, 1)].argmin(axis=1)
        extra = int(_SHARE_FROM_ENDS * len(parents))
        parents[:extra] = ends[self._rng.integers(len(ends), size=extra)]
        # The nearest of a few drawn at random: as good as the nearest of all, and far cheaper.
        others = self._rng.integers(size - 1, size=(len(parents), _CANDIDATES))
        others += others >= parents[:, None]
        gaps = np.square(self._places.take(others, axis=1) - self._places[:, parents, None]).sum(axis=0)
        near = others[np.arange(len(others))[:, None], gaps.argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]]
        near = self._rng.permuted(near, axis=1)
        mates = Mates(points[near.min(axis=1)], points[near[:, 0]], points[near[:, 1]])
        return self._breeder.breed(points, points[parents], mates, _WEIGHTS)

    def _select(self, pool: Members, bred: int, judge: Judge) -> None:
        costs, violation = judge(pool)
        rows = self._undefeated(costs, violation, bred) if bred else np.arange(len(pool))
        best, self.leading = best_rows_and_front(costs[rows], violation[rows], self.size)
        rows = rows[best]
        self.members, self._places = pool[rows], across_range(costs[rows])
        if self.is_founded and violation[rows[0]] == np.inf:
            self.start_afresh()

    def _undefeated(self, costs: Array, violation: Array, bred: int) -> Rows:
        """Of a parent and its child, one that the other dominates goes, so no family takes over quickly."""
        size = len(self.members)
        parent, child = self._parents[:bred], slice(size, size + bred)
        spans = np.ptp(costs[:size], axis=0) + 1e-150
        lead = np.ascontiguousarray(((costs[parent] - costs[child]) / spans).T)
        tie = violation[child] == violation[parent]
        wins = (violation[child] < violation[parent]) | tie & (lead.min(axis=0) >= 0)
        self._breeder.reward(wins * np.minimum(np.maximum(lead.sum(axis=0), 0.0), 1.0))
        stays = np.ones(len(costs), dtype=bool)
        stays[child] = wins | tie & (lead.max(axis=0) > 0)
        stays[parent[wins]] = False
        return np.flatnonzero(stays)

    def _own_state(self) -> RunState:
        return {"leading": self.leading, "places": self._places.copy()}

    def _restore_own(self, own: Mapping[str, Any]) -> None:
        self.leading, self._places = own["leading"], np.array(own["places"])
