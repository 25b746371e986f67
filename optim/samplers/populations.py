"""The populations of the samplers' differential evolution: their initialisation, donors and selection.

`SingleObjectivePopulation` minimises one cost, and `ParetoPopulation` spreads along the front of several.
Studies store the keys of their states, so those keys must not change.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from optim.problem.columns import Array, Mask, Rows
from optim.problem.settings import RunState
from optim.samplers.mutation_crossover import AdaptiveVariation, Donors, scatter_around
from optim.samplers.nondominated_sorting import normalize_costs, select_best
from optim.samplers.unit_cube import UnitCube

_PBEST_FRACTION = 0.2
_SINGLE_OBJECTIVE_SCALE_RANGE = 0.5, 1.0
"""A smaller scale factor F collapses the population before it has found the lowest part of a long valley."""
_CONVERGED_COST_SPREAD, _CONVERGED_WIDTH = 1e-6, 1e-9
"""A population has converged when its median member is this near its best, in relative cost or position."""
_GENERATIONS_BEFORE_RESTART = 20
"""Staying converged for this long lets a population cross a plateau, or fill one that is its goal."""

_PARETO_SCALE_RANGE = 0.4, 0.9
_NEIGHBOUR_CANDIDATES, _NEIGHBOURS = 16, 4
_EXTREME_PARENT_FRACTION = 0.1
"""The extremes of a front have neighbours on one side only, and would lag without these extra offspring."""


@dataclass(frozen=True, slots=True)
class Members:
    """Evaluated designs as two matrices, since a generation has no time to go column by column."""

    points: Array
    """The positions in the unit cube, of shape (members, dimensions)."""
    values: Array
    """The status, inputs and outputs, of shape (members, columns). All are kept, as the goal may change."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows | Mask | slice) -> "Members":
        return Members(self.points[rows], self.values[rows])

    def __add__(self, other: "Members") -> "Members":
        return Members(
            np.concatenate([self.points, other.points]), np.concatenate([self.values, other.values])
        )

    def state(self, prefix: str) -> RunState:
        return {f"{prefix}.points": self.points.copy(), f"{prefix}.values": self.values.copy()}

    @classmethod
    def restore(cls, state: Mapping[str, Any], prefix: str) -> Self:
        return cls(np.array(state[f"{prefix}.points"]), np.array(state[f"{prefix}.values"]))


Fitness = Callable[[Members], tuple[Array, Array]]
"""A function that gives the members' costs and constraint violations, as `Goal.fitness` does."""


class Population(ABC):
    """Proposes its initial points until all of them have been evaluated, and offspring from then on."""

    _PREFIX: ClassVar[str]
    """The first part of each key of the stored state."""

    def __init__(self, rng: np.random.Generator, cube: UnitCube, size: int, empty: Members) -> None:
        self._rng, self._cube, self.size = rng, cube, size
        self.members = empty
        """The members, best first."""
        self._initial_points = empty.points
        self._variation = AdaptiveVariation(rng, cube)

    def initialize(self, guides: Members, clipped_guides: Array, random_fill: float) -> None:
        """Starts from the guides, from random points, and from points near the guides in any room left.

        `clipped_guides` are the points that replace guides outside the bounds, and have yet to be evaluated.
        """
        centres = np.concatenate([guides.points, clipped_guides])
        random_size = round(random_fill * self.size) if len(centres) else self.size
        near = np.arange(max(0, self.size - random_size - len(centres))) % max(len(centres), 1)
        points = [
            clipped_guides[: self.size],
            scatter_around(self._rng, self._cube, centres[near]),
            self._cube.snap(self._rng.random((random_size, self._cube.dimensions))),
        ]
        self.members = guides
        # Shuffling gives some points of each kind to a budget that ends within this generation.
        self._initial_points = self._rng.permutation(np.concatenate(points))
        self._variation = AdaptiveVariation(self._rng, self._cube)

    def _restart(self) -> None:
        empty = self.members[:0]
        self.initialize(empty, empty.points, 1.0)

    @property
    def is_initialized(self) -> bool:
        return not len(self._initial_points)

    def propose(self) -> Array:
        return self._make_offspring() if self.is_initialized else self._initial_points

    def accept(self, evaluated: Members, proposed: int, fitness: Fitness) -> None:
        """Takes evaluated designs. The first `proposed` answer `propose`, and the others are immigrants."""
        offspring = proposed if self.is_initialized else 0
        self._initial_points = self._initial_points[proposed:]
        self._select(self.members + evaluated, offspring, fitness)

    @abstractmethod
    def _make_offspring(self) -> Array: ...

    @abstractmethod
    def _select(self, pool: Members, offspring: int, fitness: Fitness) -> None:
        """Chooses the next members from a pool: the members, then `offspring` children, then any others."""

    def state(self) -> RunState:
        prefix = self._PREFIX
        return self.members.state(prefix) | {
            f"{prefix}.founders": self._initial_points.copy(),
            f"{prefix}.gains": self._variation.credits.copy(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.members = Members.restore(state, self._PREFIX)
        self._initial_points = np.array(state[f"{self._PREFIX}.founders"])
        self._variation.credits = np.array(state[f"{self._PREFIX}.gains"])


class SingleObjectivePopulation(Population):
    """Minimises one cost, and restarts from random points when it has converged.

    Selection is one-to-one: a child competes only with its parent, so a good basin cannot take over before
    others are tried. The donor x_r2 may come from an archive of replaced parents, whose differences from the
    members point the way that the population has been moving.
    """

    _PREFIX = "descent"

    def __init__(self, rng: np.random.Generator, cube: UnitCube, size: int, empty: Members) -> None:
        super().__init__(rng, cube, size, empty)
        self.restarts = 0
        """How often the population has converged and restarted."""
        self._converged_generations = 0
        self._archive = empty.points

    def _make_offspring(self) -> Array:
        points, size = self.members.points, len(self.members)
        pbest_draw, r1_draw, r2_draw = self._rng.random((3, size))
        with_archive = np.concatenate([points, self._archive])
        donors = Donors(
            points[(pbest_draw * _PBEST_FRACTION * size).astype(np.int64)],
            points[(r1_draw * size).astype(np.int64)],
            with_archive[(r2_draw * len(with_archive)).astype(np.int64)],
        )
        return self._variation.make_offspring(points, points, donors, _SINGLE_OBJECTIVE_SCALE_RANGE)

    def _select(self, pool: Members, offspring: int, fitness: Fitness) -> None:
        costs, violation = fitness(pool)
        order = np.lexsort((costs[:, 0], violation))
        if offspring:
            order = self._one_to_one_survivors(order, costs[:, 0], violation, offspring)
        order = order[: self.size]
        self.members = pool[order]
        if not self.is_initialized:
            return
        best, median = order[0], order[len(order) // 2]
        if violation[best] == np.inf:
            self._restart()
            return
        measure = violation if violation[median] else costs[:, 0]
        is_flat = measure[median] - measure[best] <= _CONVERGED_COST_SPREAD * abs(measure[best])
        converged = is_flat or np.abs(pool.points[median] - pool.points[best]).max() < _CONVERGED_WIDTH
        self._converged_generations = self._converged_generations + 1 if converged else 0
        if self._converged_generations >= _GENERATIONS_BEFORE_RESTART:
            self.restarts += 1
            self._converged_generations, self._archive = 0, self._archive[:0]
            self._restart()

    def _one_to_one_survivors(self, order: Rows, cost: Array, violation: Array, offspring: int) -> Rows:
        """Removes the worse of each parent and child from `order`. An operator is credited ranks gained."""
        size = len(self.members)
        parent, child = slice(offspring), slice(size, size + offspring)
        tie = violation[child] == violation[parent]
        wins = (violation[child] < violation[parent]) | tie & (cost[child] <= cost[parent])
        rank = order.argsort()
        self._variation.assign_credit(wins * np.maximum(rank[parent] - rank[child], 0.0))
        self._archive = np.concatenate([self.members.points[:offspring][wins], self._archive])[: self.size]
        survives = np.ones(len(order), dtype=bool)
        survives[parent], survives[child] = ~wins, wins
        return order[survives[order]]

    def state(self) -> RunState:
        return super().state() | {
            "descent.rounds": self.restarts,
            "descent.settled_for": self._converged_generations,
            "descent.ancestors": self._archive.copy(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.restarts, self._converged_generations = state["descent.rounds"], state["descent.settled_for"]
        self._archive = np.array(state["descent.ancestors"])


class ParetoPopulation(Population):
    """Spreads along the Pareto front of several costs, by non-dominated sorting and crowding.

    A parent's donors are its neighbours along the front, since distant parts may have little in common.
    """

    _PREFIX = "front"

    def __init__(self, rng: np.random.Generator, cube: UnitCube, size: int, empty: Members) -> None:
        super().__init__(rng, cube, size, empty)
        self.offspring_per_generation = size
        self.front_size = 0
        """How many of the first members are feasible and non-dominated."""
        self._normalized_costs = np.zeros((0, 0))
        """The members' costs scaled to [0, 1], of shape (objectives, members)."""
        self._parents = np.zeros(0, np.int64)

    def _make_offspring(self) -> Array:
        points, size, costs = self.members.points, len(self.members), self._normalized_costs
        self._parents = parents = self._rng.permutation(size)[: self.offspring_per_generation]
        extremes = costs[:, : max(self.front_size, 1)].argmin(axis=1)
        extra = int(_EXTREME_PARENT_FRACTION * len(parents))
        parents[:extra] = extremes[self._rng.integers(len(extremes), size=extra)]
        # The nearest of a few random members serve as well as the nearest of all, and are far cheaper.
        candidates = self._rng.integers(size - 1, size=(len(parents), _NEIGHBOUR_CANDIDATES))
        candidates += candidates >= parents[:, None]
        distances = np.square(costs.take(candidates, axis=1) - costs[:, parents, None]).sum(axis=0)
        nearest = distances.argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]
        neighbours = self._rng.permuted(candidates[np.arange(len(candidates))[:, None], nearest], axis=1)
        donors = Donors(points[neighbours.min(axis=1)], points[neighbours[:, 0]], points[neighbours[:, 1]])
        return self._variation.make_offspring(points, points[parents], donors, _PARETO_SCALE_RANGE)

    def _select(self, pool: Members, offspring: int, fitness: Fitness) -> None:
        costs, violation = fitness(pool)
        rows = self._pairwise_survivors(costs, violation, offspring) if offspring else np.arange(len(pool))
        best, self.front_size = select_best(costs[rows], violation[rows], self.size)
        rows = rows[best]
        self.members, self._normalized_costs = pool[rows], normalize_costs(costs[rows])
        if self.is_initialized and violation[rows[0]] == np.inf:
            self._restart()

    def _pairwise_survivors(self, costs: Array, violation: Array, offspring: int) -> Rows:
        """Drops a parent or a child that the other dominates, so that no lineage takes over quickly."""
        size = len(self.members)
        parent, child = self._parents[:offspring], slice(size, size + offspring)
        ranges = np.ptp(costs[:size], axis=0) + 1e-150
        improvement = np.ascontiguousarray(((costs[parent] - costs[child]) / ranges).T)
        tie = violation[child] == violation[parent]
        wins = (violation[child] < violation[parent]) | tie & (improvement.min(axis=0) >= 0)
        self._variation.assign_credit(wins * np.minimum(np.maximum(improvement.sum(axis=0), 0.0), 1.0))
        survives = np.ones(len(costs), dtype=bool)
        survives[child] = wins | tie & (improvement.max(axis=0) > 0)
        survives[parent[wins]] = False
        return np.flatnonzero(survives)

    def state(self) -> RunState:
        return super().state() | {
            "front.leading": self.front_size,
            "front.places": self._normalized_costs.copy(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.front_size, self._normalized_costs = state["front.leading"], np.array(state["front.places"])
