"""One objective and the constraints, as functions of points in the unit cube."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optim.problem.columns import OK, Array, Column, Designs, take
from optim.problem.expression import Expression
from optim.problem.spec import Direction
from optim.samplers.unit_cube import UnitCube

EQUAL_WITHIN = 1e-6
"""An equality is met to this share of its value, or to this much if its value is 0."""
_LARGEST = 1e150
_LOWER_LIMIT = re.compile(r"(\S+|`[^`]*`) >= (\S+)")


@dataclass(frozen=True)
class EvaluatedPoints:
    """Evaluated points. Each array has a row for each."""

    points: Array
    designs: Designs
    cost: Array
    """To be made small. Infinite where the design failed or lacks a value."""
    margins: Array
    """A column for each comparison in the constraints: 0 or more where it holds, or 0 for an equality."""
    violation: Array
    """0 if feasible, and infinite where the cost is."""

    def row(self, index: int) -> "EvaluatedPoints":
        rows = slice(index, index + 1)
        arrays = self.cost[rows], self.margins[rows], self.violation[rows]
        return EvaluatedPoints(self.points[rows], take(self.designs, rows), *arrays)

    def best(self) -> "EvaluatedPoints":
        return self.row(int(np.lexsort((self.cost, self.violation))[0]))

    @property
    def rank(self) -> tuple[float, float]:
        """Of the first row. Less is better: any feasible design beats any other."""
        return float(self.violation[0]), float(self.cost[0])

    @property
    def is_feasible(self) -> bool:
        return self.rank[0] == 0


class NonlinearProgram:
    def __init__(
        self,
        evaluate: Callable[[Designs], Designs],
        cube: UnitCube,
        objective: tuple[str, Direction] | None,
        constraints: Sequence[Expression],
    ) -> None:
        self.cube = cube
        self._evaluate, self._objective = evaluate, objective
        self._margins = [margin for each in constraints for margin in each.margins()]
        self.is_equality = np.array([margin.is_equality for margin in self._margins], dtype=bool)

    def at(self, points: Array) -> EvaluatedPoints:
        return self.judge(points, self._evaluate(self.cube.designs(points)))

    def judge(self, points: Array, designs: Designs) -> EvaluatedPoints:
        cost = np.zeros(len(points))
        if self._objective:
            name, direction = self._objective
            cost = designs[name] if direction == "min" else -designs[name]
        margins = np.empty((len(points), len(self._margins)))
        with np.errstate(all="ignore"):
            for index, margin in enumerate(self._margins):
                margins[:, index] = np.clip(margin.values(designs), -_LARGEST, _LARGEST)
        usable = (designs["status"] == OK) & (np.abs(cost) < _LARGEST) & ~np.isnan(margins).any(axis=1)
        shortfalls = np.where(self.is_equality, np.abs(margins) - EQUAL_WITHIN, -margins)
        violation = np.where(usable, np.maximum(shortfalls, 0).sum(axis=1), np.inf)
        return EvaluatedPoints(points, designs, np.where(usable, cost, np.inf), margins, violation)


def is_met(constraint: Expression, design: Designs) -> bool:
    """By the first design, with the tolerance of an equality."""
    with np.errstate(all="ignore"):
        margins = [(each.is_equality, each.values(design)[0]) for each in constraint.margins()]
    return all(abs(value) <= EQUAL_WITHIN if is_equality else value >= 0 for is_equality, value in margins)


def parse_constraints(texts: Sequence[str], columns: Sequence[Column]) -> list[Expression]:
    """A column with its min equal to its max has an equality, which needs a tolerance."""
    kept = list(dict.fromkeys(texts))
    for text in list(kept):
        if (limit := _LOWER_LIMIT.fullmatch(text)) and (twin := limit.expand(r"\1 <= \2")) in kept:
            kept[kept.index(text)] = limit.expand(r"\1 == \2")
            kept.remove(twin)
    return [Expression(text, columns).require_condition() for text in kept]
