"""SLSQP from one design, over its real inputs. Each gradient is one batch."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from optim.problem.columns import Array
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram, finite_difference_jacobian

_STEP = 1e-5
"""Of an input's range: wide enough for a model with an integrator's noise, at second order."""
_CLEARANCES = (1e-11, 1e-9, 1e-7, 1e-5)
"""SLSQP ends on either side of a limit, so it aims this far inside, and further each time that it missed."""
_MOST_ITERATIONS = 150
_MOST_FUTILE = 25
"""Batches in a row that come no nearer to feasible. With no feasible design, SLSQP would wander on."""
_TOLERANCE = 1e-13
_FAILED_COST = 1e3


class Descent(NamedTuple):
    best: EvaluatedPoints
    is_settled: bool
    """SLSQP met its own test, at the best design. If not, the cost may have a kink or an edge there."""


class _FutileError(Exception):
    pass


def descend(landscape: NonlinearProgram, start: EvaluatedPoints) -> Descent:
    """Never worse than `start`, but for what that gains from the tolerance of an equality."""
    if landscape.cube.is_discrete.all() or start.rank[0] == np.inf:
        return Descent(start, False)
    best, origin = start, start
    for clearance in _CLEARANCES:
        slope = _Slope(landscape, origin)
        try:
            end, succeeded = slope.minimize(clearance)
        except _FutileError:
            return Descent(min(best, slope.best), False)
        best = min(best, slope.best)
        gap = (end.rank[1] - best.rank[1]) / slope.scales[0]
        if succeeded and end.is_feasible and gap < (1e-4 if landscape.is_equality.any() else 1e-7):
            return Descent(end if landscape.is_equality.any() else best, True)
        if not (succeeded or best.rank < origin.rank):
            break
        origin = end if end.rank[0] < np.inf and succeeded else best
    return Descent(best, False)


class _Slope:
    """The cost and the margins as SLSQP wants them: of the real inputs alone, with slopes near 1."""

    def __init__(self, landscape: NonlinearProgram, start: EvaluatedPoints) -> None:
        self._landscape, self._start = landscape, start
        self._axes = np.flatnonzero(~landscape.cube.is_discrete)
        self.best = self._last = start
        self._futile = 0
        self._sloped: tuple[bytes, Array] = b"", np.empty(0)
        self._first = start.points[0, self._axes]
        norms = np.linalg.norm(self._jacobian(self._first), axis=1)
        self._varies = norms > 0
        self.scales = np.where(self._varies, norms, 1.0)
        # Near an optimum the slope vanishes, and is no measure of the cost.
        self.scales[0] = max(norms[0], 1e-3 * abs(start.rank[1])) or 1.0

    def minimize(self, clearance: float) -> tuple[EvaluatedPoints, bool]:
        equal = self._landscape.is_equality
        # An equality that no real input moves would make SLSQP's matrix singular.
        kinds = ("eq", equal & self._varies[1:], 0.0), ("ineq", ~equal, clearance * self._varies[1:][~equal])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                lambda x: self._scaled(x)[0],
                self._first,
                jac=lambda x: self._jacobian(x)[0] / self.scales[0],
                method="SLSQP",
                bounds=[(0.0, 1.0)] * len(self._axes),
                constraints=[self._constraint(*each) for each in kinds if each[1].any()],
                options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
            )
        return self._trial(result.x), bool(result.success)

    def _constraint(self, kind: str, chosen: Any, clearance: Any) -> dict[str, Any]:
        rows = 1 + np.flatnonzero(chosen)
        return {
            "type": kind,
            "fun": lambda x: self._scaled(x)[rows] - clearance,
            "jac": lambda x: self._jacobian(x)[rows] / self.scales[rows, None],
        }

    def _at(self, reals: Array) -> EvaluatedPoints:
        points = np.repeat(self._start.points, len(reals), axis=0)
        points[:, self._axes] = reals
        trials = self._landscape.evaluate(points)
        was, self.best = self.best, min(self.best, trials.best())
        self._futile = self._futile + 1 if self.best.rank[0] > 0.99 * was.rank[0] else 0
        if self._futile > _MOST_FUTILE:
            raise _FutileError
        return trials

    def _trial(self, x: Array) -> EvaluatedPoints:
        x = np.clip(np.nan_to_num(x), 0, 1)
        if not np.array_equal(x, self._last.points[0, self._axes]):
            self._last = self._at(x[None])
        return self._last

    def _scaled(self, x: Array) -> Array:
        """A failed design costs so much that the line search backs away from it."""
        values, first = _values(self._trial(x))[0], _values(self._start)[0]
        failed = np.isnan(values[0])
        scaled = (first if failed else values) / self.scales
        scaled[0] = _FAILED_COST if failed else (values[0] - first[0]) / self.scales[0]
        return scaled

    def _jacobian(self, x: Array) -> Array:
        """A row for the cost and each margin."""
        x = np.clip(np.nan_to_num(x), 0, 1)
        if x.tobytes() != self._sloped[0]:
            centre = _values(self._trial(x))
            self._sloped = (
                x.tobytes(),
                finite_difference_jacobian(lambda reals: _values(self._at(reals)), x, centre, _STEP),
            )
        return self._sloped[1]


def _values(trials: EvaluatedPoints) -> Array:
    """The cost and margins of each point, or NaN where it failed."""
    values = np.column_stack([trials.cost, trials.margins])
    return np.where(np.isfinite(trials.cost)[:, None], values, np.nan)
