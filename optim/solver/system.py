"""A guided problem as a smooth system: a cost, equalities and inequalities, with their slopes."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Column, Designs
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.expression import quote
from optim.problem.grammar import NUMBER
from optim.problem.spec import Direction
from optim.samplers.unit_cube import UnitCube
from optim.solver.differences import slopes_at
from optim.solver.nlp import EQUAL_WITHIN, EvaluatedPoints, NonlinearProgram, parse_constraints

_STEP = 1e-6
_LIMIT = re.compile(rf"(\S+|`[^`]*`) (<=|==) ({NUMBER.pattern})")


class Point(NamedTuple):
    place: Array
    """In the unit cube."""
    values: Array
    """The cost, then each row: 0 for an equality that holds, or more for an inequality. NaN if it failed."""


class System:
    def __init__(
        self,
        evaluate: Callable[[Designs], Designs],
        cube: UnitCube,
        objective: tuple[str, Direction] | None,
        constraints: Sequence[str],
        columns: Sequence[Column],
        misses: Sequence[Defect],
    ) -> None:
        self.cube, self._evaluate = cube, evaluate
        self.axes = np.flatnonzero(cube.cell == 0)
        """The real inputs, which alone have slopes."""
        self.rounding = 0.0
        # No length is below 0 or exactly 0, so a limit of 0 gets the tolerance of an equality.
        idle = {f"{quote(each.column)} >= 0.0" for each in misses}
        exact = {f"{quote(each.column)} <= 0.0": f"{quote(each.column)} == 0.0" for each in misses}
        stated = parse_constraints(
            [exact.get(each, each) for each in constraints if each not in idle], columns
        )
        closed = {each.text: found for each in stated if (found := _closed_by(each.text, misses))}
        self._whole = NonlinearProgram(evaluate, cube, objective, stated)
        self._rest = NonlinearProgram(
            evaluate, cube, objective, [each for each in stated if each.text not in closed]
        )
        self._parts = [part for miss, _ in closed.values() for part in miss.components]
        plain, sizes = len(self._rest.is_equality), [miss.size for miss, _ in closed.values()]
        self.is_equality = np.r_[self._rest.is_equality, np.ones(len(self._parts), bool)]
        self._groups = np.repeat(np.arange(plain + len(sizes)), [1] * plain + sizes)
        within = [limit / miss.size for miss, limit in closed.values() for _ in miss.components]
        self.tolerances = np.r_[np.where(self._rest.is_equality, EQUAL_WITHIN, 0.0), within]

    def judged(self, place: Array) -> EvaluatedPoints:
        """The design as it is: with no rounding, and by the constraints as they were stated."""
        return self._whole.at(place[None])

    def values(self, places: Array) -> Array:
        designs = self._evaluate(self.cube.designs(places) | {SMOOTHING: np.full(len(places), self.rounding)})
        trials = self._rest.judge(places, designs)
        values = np.column_stack([trials.cost, trials.margins, *(designs[each] for each in self._parts)])
        return np.where(np.isfinite(values).all(axis=1)[:, None], values, np.nan)

    def at(self, place: Array) -> Point:
        return Point(place, self.values(place[None])[0])

    def moved(self, point: Point, reals: Array) -> Array:
        """A place for each row of values of the real inputs."""
        places = np.repeat(point.place[None], len(reals), axis=0)
        places[:, self.axes] = np.clip(np.nan_to_num(reals), 0, 1)
        return places

    def slopes(self, point: Point) -> Array:
        return slopes_at(
            lambda reals: self.values(self.moved(point, reals)), point.place[self.axes], point.values, _STEP
        )

    def scales(self, slopes: Array) -> Array:
        """Each row's change across the cube."""
        return self.shared(np.linalg.norm(slopes[1:], axis=1))

    def shared(self, sizes: Array) -> Array:
        """A scale for each row. A vector's parts share one, since some may hardly move."""
        greatest = np.zeros(len(self._groups))
        np.maximum.at(greatest, self._groups, sizes)
        return np.where(greatest[self._groups] > 0, greatest[self._groups], 1.0)

    def shortfalls(self, values: Array) -> Array:
        """Of each row, along the last axis."""
        rows = values[..., 1:]
        return np.where(self.is_equality, rows, np.minimum(rows, 0))

    def holds(self, point: Point, share: float = 1.0) -> bool:
        """Within that share of each tolerance."""
        is_met = np.abs(self.shortfalls(point.values)) <= share * self.tolerances
        return bool(is_met.all() and np.isfinite(point.values[0]))


def _closed_by(constraint: str, misses: Sequence[Defect]) -> tuple[Defect, float] | None:
    """The miss that a constraint leaves no room, and how large it may be."""
    if limit := _LIMIT.fullmatch(constraint):
        for miss in misses:
            if quote(miss.column) == limit[1] and (most := float(limit[3])) <= miss.negligible:
                if limit[2] == "==":
                    return None if most else (miss, EQUAL_WITHIN)
                return miss, most
    return None
