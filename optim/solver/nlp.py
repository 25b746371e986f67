"""One objective and the constraints as a nonlinear program (NLP) in the unit cube of the free inputs:

    minimise f(x) subject to g(x) ≥ 0, h(x) = 0 and 0 ≤ x ≤ 1.

`NonlinearProgram` gives the cost f and the total constraint violation, which is all that differential
evolution needs. `SmoothProgram` gives f, g, h and their Jacobian to the gradient-based methods.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim.problem.columns import OK, Array, Column, Designs, take
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.expression import Expression, quote
from optim.problem.grammar import NUMBER
from optim.problem.spec import Direction
from optim.samplers.unit_cube import UnitCube

Objective = tuple[str, Direction]
Report = Callable[[float], object]
"""A function that takes the fraction of the work that is done."""

_EQUALITY_TOLERANCE = 1e-6
"""An equality is met to this fraction of its value, or to this much if its value is 0."""
_HUGE = 1e150
_LOWER_LIMIT = re.compile(r"(\S+|`[^`]*`) >= (\S+)")
_UPPER_LIMIT = re.compile(rf"(\S+|`[^`]*`) (<=|==) ({NUMBER.pattern})")


def parse_constraints(
    texts: Sequence[str], columns: Sequence[Column], defects: Sequence[Defect] = ()
) -> list[Expression]:
    """Compiles the constraints, and turns limits that leave no room into equalities, which have a tolerance.

    Such limits are a minimum that equals its maximum, and a maximum of 0 on the norm of a defect.
    """
    trivial = {f"{quote(each.column)} >= 0.0" for each in defects}
    zero = {f"{quote(each.column)} <= 0.0": f"{quote(each.column)} == 0.0" for each in defects}
    kept = list(dict.fromkeys(zero.get(text, text) for text in texts if text not in trivial))
    for text in list(kept):
        if (lower := _LOWER_LIMIT.fullmatch(text)) and (upper := lower.expand(r"\1 <= \2")) in kept:
            kept[kept.index(text)] = lower.expand(r"\1 == \2")
            kept.remove(upper)
    return [Expression(text, columns).require_condition() for text in kept]


def is_satisfied(constraint: Expression, design: Designs) -> bool:
    """Tells whether the first design satisfies a constraint, with the solver's tolerance for an equality."""
    with np.errstate(all="ignore"):
        margins = [(each.is_equality, each.values(design)[0]) for each in constraint.margins()]
    return all(abs(value) <= _EQUALITY_TOLERANCE if equal else value >= 0 for equal, value in margins)


@dataclass(frozen=True)
class EvaluatedPoints:
    """Points of the unit cube and what the program gives there. Each array has a row for each point."""

    points: Array
    designs: Designs
    cost: Array
    """The objective, negated if it is maximised. The cost is infinite if a design failed or lacks a value."""
    margins: Array
    """The constraint functions g and h, with a column for each comparison in the constraints."""
    violation: Array
    """The sum of the constraints' violations: 0 for a feasible point, and infinite where the cost is."""

    def best(self) -> "EvaluatedPoints":
        index = int(np.lexsort((self.cost, self.violation))[0])
        row = slice(index, index + 1)
        arrays = self.cost[row], self.margins[row], self.violation[row]
        return EvaluatedPoints(self.points[row], take(self.designs, row), *arrays)

    def values(self, outputs: Sequence[str] = ()) -> Array:
        """Returns the cost, the margins and these outputs as columns. A failed point's row is NaN."""
        values = np.column_stack([self.cost, self.margins, *(self.designs[key] for key in outputs)])
        return np.where(np.isfinite(values).all(axis=1)[:, None], values, np.nan)

    @property
    def rank(self) -> tuple[float, float]:
        """The first point's violation and cost. In this order, any feasible point beats any other."""
        return float(self.violation[0]), float(self.cost[0])

    def __lt__(self, other: "EvaluatedPoints") -> bool:
        return self.rank < other.rank

    @property
    def is_feasible(self) -> bool:
        return self.rank[0] == 0


class NonlinearProgram:
    """The program as it was stated. `model` maps a batch of inputs to whole designs."""

    def __init__(
        self,
        model: Callable[[Designs], Designs],
        cube: UnitCube,
        objective: Objective | None,
        constraints: Sequence[Expression],
    ) -> None:
        self.model, self.cube, self.objective, self.constraints = model, cube, objective, constraints
        self._margins = [margin for each in constraints for margin in each.margins()]
        self.is_equality = np.array([margin.is_equality for margin in self._margins], dtype=bool)

    def evaluate(self, points: Array) -> EvaluatedPoints:
        """Evaluates points of shape (points, dimensions) in one batch."""
        return self.score(points, self.model(self.cube.designs(points)))

    def score(self, points: Array, designs: Designs) -> EvaluatedPoints:
        """Computes the cost and the constraints of designs that the model has already evaluated."""
        cost = np.zeros(len(points))
        if self.objective:
            name, direction = self.objective
            cost = designs[name] if direction == "min" else -designs[name]
        margins = np.empty((len(points), len(self._margins)))
        with np.errstate(all="ignore"):
            for index, margin in enumerate(self._margins):
                margins[:, index] = np.clip(margin.values(designs), -_HUGE, _HUGE)
        usable = (designs["status"] == OK) & (np.abs(cost) < _HUGE) & ~np.isnan(margins).any(axis=1)
        excess = np.where(self.is_equality, np.abs(margins) - _EQUALITY_TOLERANCE, -margins)
        violation = np.where(usable, np.maximum(excess, 0).sum(axis=1), np.inf)
        return EvaluatedPoints(points, designs, np.where(usable, cost, np.inf), margins, violation)


class Iterate(NamedTuple):
    """One point of the unit cube, and the `values` of a `SmoothProgram` there."""

    point: Array
    values: Array

    @property
    def cost(self) -> float:
        return float(self.values[0])

    @property
    def has_failed(self) -> bool:
        return bool(np.isnan(self.values[0]))


class SmoothProgram:
    """A program as differentiable functions of its continuous inputs. Integers and categories are held.

    The norm of a defect has no gradient at 0, so a constraint that drives one to 0 is replaced by an equality
    on each of its components.
    """

    difference_step = 1e-6
    """The finite-difference step, as a fraction of an input's range."""

    def __init__(self, stated: NonlinearProgram, defects: Sequence[Defect]) -> None:
        self.stated, self.cube = stated, stated.cube
        self.axes = np.flatnonzero(~self.cube.is_discrete)
        """The axes of the continuous inputs."""
        self.smoothing = 0.0
        """The parameter ε with which the problem smooths the norms in its cost. See `SMOOTHING`."""
        limits = {
            each.text: limit for each in stated.constraints if (limit := _defect_limit(each.text, defects))
        }
        others = [each for each in stated.constraints if each.text not in limits]
        self._without_defects = NonlinearProgram(stated.model, self.cube, stated.objective, others)
        self._components = [key for defect, _ in limits.values() for key in defect.components]
        is_equality, sizes = self._without_defects.is_equality, [defect.size for defect, _ in limits.values()]
        self.is_equality = np.r_[is_equality, np.ones(len(self._components), bool)]
        self._groups = np.repeat(np.arange(len(is_equality) + len(sizes)), [1] * len(is_equality) + sizes)
        tolerances = [limit / defect.size for defect, limit in limits.values() for _ in defect.components]
        self._tolerances = np.r_[np.where(is_equality, _EQUALITY_TOLERANCE, 0.0), tolerances]

    def values(self, points: Array) -> Array:
        """Returns the cost and then the constraints, of shape (points, 1 + constraints). NaN is a failure."""
        inputs = self.cube.designs(points) | {SMOOTHING: np.full(len(points), self.smoothing)}
        designs = self.stated.model(inputs)
        return self._without_defects.score(points, designs).values(self._components)

    def iterates(self, points: Array) -> list[Iterate]:
        return [Iterate(*each) for each in zip(points, self.values(points), strict=True)]

    def iterate(self, point: Array) -> Iterate:
        return self.iterates(point[None])[0]

    def full_points(self, base: Iterate, x: Array) -> Array:
        """Returns a point for each row of continuous inputs `x`, with the discrete inputs of `base`."""
        points = np.repeat(base.point[None], len(x), axis=0)
        points[:, self.axes] = np.clip(np.nan_to_num(x), 0, 1)
        return points

    def jacobian(self, iterate: Iterate) -> Array:
        """Returns the Jacobian, of shape (1 + constraints, continuous inputs), from one batch of designs.

        The finite differences are of second order: central, or with both steps inward beside a bound.
        If one step fails, the other gives a first-order difference. If both fail, the derivative is 0.
        """
        x, step = iterate.point[self.axes], self.difference_step
        near = np.where(x + step > 1, -step, step)
        far = np.where((x + step > 1) | (x < step), 2 * near, -near)
        perturbed = self.full_points(iterate, x + np.vstack([np.diag(near), np.diag(far)]))
        changes = self.values(perturbed) - iterate.values
        by_near, by_far = changes[: len(x)].T / near, changes[len(x) :].T / far
        jacobian = (by_near * far - by_far * near) / (far - near)
        jacobian = np.where(np.isnan(jacobian), np.fmax(by_near, by_far), jacobian)
        return np.ascontiguousarray(np.nan_to_num(jacobian))

    def gradient_scales(self, jacobian: Array) -> Array:
        """Returns a scale for each constraint: the norm of its gradient, or its change across the cube."""
        return self.group_scales(np.linalg.norm(jacobian[1:], axis=1))

    def group_scales(self, magnitudes: Array) -> Array:
        """Makes positive scales of magnitudes. A defect's components share one, as some may hardly move."""
        greatest = np.zeros(len(self._groups))
        np.maximum.at(greatest, self._groups, magnitudes)
        return np.where(greatest[self._groups] > 0, greatest[self._groups], 1.0)

    def residuals(self, values: Array) -> Array:
        """Returns h for each equality and min(g, 0) for each inequality, along the last axis."""
        constraints = values[..., 1:]
        return np.where(self.is_equality, constraints, np.minimum(constraints, 0))

    def is_feasible(self, iterate: Iterate, fraction: float = 1.0) -> bool:
        """Tells whether every residual is within this fraction of its tolerance."""
        is_within = np.abs(self.residuals(iterate.values)) <= fraction * self._tolerances
        return bool(is_within.all()) and not iterate.has_failed


def _defect_limit(constraint: str, defects: Sequence[Defect]) -> tuple[Defect, float] | None:
    """If the constraint limits a defect to a negligible size, returns that defect and its tolerance."""
    if match := _UPPER_LIMIT.fullmatch(constraint):
        for defect in defects:
            if quote(defect.column) == match[1] and (limit := float(match[3])) <= defect.negligible:
                if match[2] == "==":
                    return None if limit else (defect, _EQUALITY_TOLERANCE)
                return defect, limit
    return None
