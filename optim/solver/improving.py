"""From a feasible design to the best one near it, by SLSQP. Each gradient is one batch."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from optim.problem.columns import Array
from optim.solver.closing import CLEARANCE, close
from optim.solver.system import Point, System

_ROUNDINGS = (1e-2, 1e-4, 1e-6)
_MOST_ITERATIONS, _MOST_ROUNDS = 150, 8
_TOLERANCE, _LEAST_GAIN = 1e-11, 1e-8
_SLACK = 1e-3
"""What a start may gain from the tolerance of its equalities, and so seem better than the optimum."""
_INDEPENDENT = 1e-7
_FAILED_COST = 1e3
_MOST_IDLE = 12


class _IdleError(Exception):
    pass


def improve(system: System, start: Point) -> tuple[Point, bool]:
    """A feasible design that is no worse, and whether SLSQP could gain no more there.

    The cost's kinks are rounded off, less each time, so a length that belongs at 0 gets there.
    """
    point, is_settled = start, False
    for rounding in _ROUNDINGS if len(system.axes) else ():
        system.rounding = rounding
        rounded = system.at(point.place)
        is_smooth = np.array_equal(rounded.values, point.values)
        if system.holds(rounded := close(system, rounded)):
            point, is_settled = _settle(system, rounded)
        if is_smooth:
            break
    system.rounding = 0.0
    point = close(system, system.at(point.place))
    is_better = system.holds(point) and point.values[0] <= start.values[0] + 1e-9 * abs(start.values[0])
    return (point, is_settled) if is_better else (start, is_settled and system.holds(point))


def _settle(system: System, point: Point) -> tuple[Point, bool]:
    """SLSQP may stray where nothing closes. It then starts again, and is kept nearer."""
    reach = 1.0
    for _ in range(_MOST_ROUNDS):
        program = _Program(system, point)
        end, succeeded = program.minimize(reach)
        is_inside = np.abs(end.place - point.place).max() < 0.99 * reach
        end = close(system, end)
        gain = (point.values[0] - end.values[0]) / program.unit if system.holds(end) else -np.inf
        point = end if gain > 0 else point
        if abs(gain) < _LEAST_GAIN or (gain > -_SLACK and succeeded and is_inside):
            return point, True
        reach = min(2 * reach, 1.0) if gain > 0 else reach / 8
    return point, False


class _Program:
    """The system as SLSQP wants it: with slopes near 1, and no equality that the others imply."""

    def __init__(self, system: System, start: Point) -> None:
        self._system, self._start, self._last = system, start, start
        self._first, self._idle = start.place[system.axes], 0
        slopes = system.slopes(start)
        self._sloped, self._reached = slopes, start
        # A limit that is far away and hardly moves would be a huge number, which costs SLSQP its digits.
        scaled = np.diag(np.r_[1.0, 1 / np.maximum(system.scales(slopes), start.values[1:])])
        equal, downhill = scaled[1:][system.is_equality], slopes[0]
        if len(equal):
            left, sizes, right = np.linalg.svd(equal @ slopes, full_matrices=False)
            equal, held = left.T[sizes > _INDEPENDENT] @ equal, right[sizes > _INDEPENDENT]
            downhill = downhill - held.T @ (held @ downhill)
        # The cost is measured by its slope along the equalities, until that vanishes near an optimum.
        self.unit = max(10 * float(np.linalg.norm(downhill)), 1e-2 * abs(start.values[0])) or 1.0
        self._cost = scaled[0] / self.unit
        self._kinds = ("eq", equal, 0.0), ("ineq", scaled[1:][~system.is_equality], CLEARANCE)

    def minimize(self, reach: float) -> tuple[Point, bool]:
        with warnings.catch_warnings(), suppress(_IdleError):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                lambda x: np.nan_to_num(
                    self._cost @ (self._at(x).values - self._start.values), nan=_FAILED_COST
                ),
                self._first,
                jac=lambda x: self._cost @ self._slopes(x),
                method="SLSQP",
                bounds=[(max(each - reach, 0.0), min(each + reach, 1.0)) for each in self._first],
                constraints=[self._constraint(*each) for each in self._kinds if len(each[1])],
                options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
            )
            if np.isfinite((end := self._at(result.x)).values[0]):
                return end, bool(result.success)
        return self._reached, False

    def _constraint(self, kind: str, mixes: Array, clearance: float) -> dict[str, Any]:
        def rows(x: Array) -> Array:
            values = self._at(x).values
            return mixes @ (self._start.values if np.isnan(values[0]) else values) - clearance

        return {"type": kind, "fun": rows, "jac": lambda x: mixes @ self._slopes(x)}

    def _at(self, x: Array) -> Point:
        place = self._system.moved(self._start, x[None])[0]
        if not np.array_equal(place, self._last.place):
            self._last = self._system.at(place)
        return self._last

    def _slopes(self, x: Array) -> Array:
        """SLSQP asks for these where it has moved to. Noise can keep it moving with nothing to gain."""
        point = self._at(x)
        if not np.array_equal(point.place, self._reached.place):
            change = abs(self._cost @ (point.values - self._reached.values))
            self._idle = self._idle + 1 if change < 10 * _TOLERANCE else 0
            if np.isnan(change) or self._idle > _MOST_IDLE:
                raise _IdleError
            self._sloped, self._reached = self._system.slopes(point), point
        return self._sloped
