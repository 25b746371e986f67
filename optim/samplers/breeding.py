"""How children are made from points of the unit cube."""

from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array
from optim.samplers.unit_cube import UnitCube

FOLLOW, SHIFT, MIX, JUMP = OPERATORS = range(4)
"""FOLLOW moves every input, towards a leader and along a difference, so it suits inputs that interact.
SHIFT changes an input or two by a difference, and MIX takes a third of them from another member: these suit
inputs that do not. JUMP changes one input at random, to bring back values that the population has lost."""

_PUSH = np.array([1.0, 1.0, 0.25, 0.0])
"""How much of the weighted difference each operator adds."""
_MIXED_SHARE = 0.35
_LEAST_USE = 0.04
"""Every operator keeps this share of the children, or it could never show that it has become useful."""
_MEMORY = 90
"""An operator's record weighs as much as this many new children."""
_STOP_ON_BOUND = 0.75
_LEAST_JUMP, _LEAST_SCATTER, _LONGEST_LEAP = 0.01, 0.003, 0.5
_TRIES_AT_A_NEW_DESIGN = 4


class Mates(NamedTuple):
    """For each parent, the points that FOLLOW uses."""

    leader: Array
    plus: Array
    minus: Array


class Breeder:
    """Uses each operator in proportion to what its children have lately gained."""

    def __init__(self, rng: np.random.Generator, cube: UnitCube) -> None:
        self._rng, self._cube = rng, cube
        self._rates = np.array([1.0, 0.5 / max(cube.dimensions, 1), _MIXED_SHARE, 0.0])
        self.gains = np.ones(len(OPERATORS))
        self._operators = np.zeros(0, np.int64)

    def breed(self, population: Array, parents: Array, mates: Mates, weights: tuple[float, float]) -> Array:
        """A child for each parent. `population` is best first; `weights` is the range of the step's scale."""
        size, dimensions = parents.shape
        pick, weight, whole, forced, best, *anyone = self._rng.random((7, size))
        shares = _LEAST_USE + (1 - _LEAST_USE * len(OPERATORS)) * self.gains / self.gains.sum()
        self._operators = operators = shares.cumsum()[:-1].searchsorted(pick)
        follows = (operators == FOLLOW)[:, None]
        strangers = population[(np.array([best**2, *anyone]) * len(population)).astype(np.int64)]
        leader, plus, minus = np.where(follows, mates, strangers)
        weight = weights[0] + (weights[1] - weights[0]) * weight
        pull = np.where(follows, weight[:, None], 1.0)
        # A whole difference between two local optima of a rippled function leads to a third.
        push = np.where((operators == SHIFT) & (whole < 0.5), 1.0, weight)
        push = (push * _PUSH[operators])[:, None]
        mutants = parents + pull * (leader - parents) + push * (plus - minus)
        if self._cube.unordered.any():
            inherit, differ = self._rng.random((2, size, dimensions))
            inherited = np.where(inherit < pull, leader, parents)
            categories = np.where((plus != minus) & (differ < push / 2), plus, inherited)
            mutants = np.where(self._cube.unordered, categories, mutants)
        jumps = np.flatnonzero(operators == JUMP)
        mutants[jumps] = _leap(self._rng, self._cube, parents[jumps], _reach(self._rng, len(jumps)))
        changes = self._rng.random((size, dimensions)) < self._rates[operators, None]
        changes[np.arange(size), (forced * dimensions).astype(np.int64)] = True
        return _bring_inside(self._rng, self._cube, np.where(changes, mutants, parents), parents)

    def reward(self, gains: Array) -> None:
        """Take what each child of the last `breed` gained, on any scale."""
        operators = self._operators[: len(gains)]
        tried = np.bincount(operators, minlength=len(OPERATORS))
        won = np.bincount(operators, gains + 1e-300, minlength=len(OPERATORS))
        self.gains += (won / won.sum() * len(gains) - tried * self.gains) / (tried + _MEMORY)


def scatter(rng: np.random.Generator, cube: UnitCube, centres: Array) -> Array:
    """A point near each centre, at distances that span decades: the right one is not known."""
    reach = _reach(rng, len(centres), _LEAST_SCATTER)
    moves = (cube.cell == 0) | (rng.random(centres.shape) < np.sqrt(reach))
    return _bring_inside(rng, cube, np.where(moves, _leap(rng, cube, centres, reach), centres), centres)


def make_distinct(rng: np.random.Generator, cube: UnitCube, points: Array, known: Array) -> None:
    """Change an input of each point that repeats a known or an earlier one. A small space may be full."""
    known_keys = cube.keys(known)
    for _ in range(_TRIES_AT_A_NEW_DESIGN):
        keys = np.concatenate([known_keys, cube.keys(points)])
        order = keys.argsort(kind="stable")
        keys = keys[order]
        rows = order[1:][keys[1:] == keys[:-1]] - len(known)
        rows = rows[rows >= 0]
        if not len(rows):
            return
        repeats = points[rows]
        moves = np.arange(cube.dimensions) == rng.integers(cube.dimensions, size=(len(rows), 1))
        leaps = _leap(rng, cube, repeats, _reach(rng, len(rows)))
        points[rows] = _bring_inside(rng, cube, np.where(moves, leaps, repeats), repeats)


def _reach(rng: np.random.Generator, how_many: int, least: float = _LEAST_JUMP) -> Array:
    """Distances drawn evenly by decade."""
    return least * (_LONGEST_LEAP / least) ** rng.random((how_many, 1))


def _leap(rng: np.random.Generator, cube: UnitCube, points: Array, reach: Array) -> Array:
    step = reach * rng.standard_normal(points.shape)
    step = np.copysign(np.maximum(np.abs(step), cube.cell), step)
    return np.where(cube.unordered, rng.random(points.shape), points + step)


def _bring_inside(rng: np.random.Generator, cube: UnitCube, children: Array, parents: Array) -> Array:
    """Most strays stop on the bound, where optima often lie. The rest go halfway to it."""
    nearest = np.minimum(np.maximum(children, 0.0), 1.0)
    halfway = (nearest != children) & (rng.random((len(children), 1)) > _STOP_ON_BOUND)
    return cube.snap(np.where(halfway, (nearest + parents) / 2, nearest))
