"""Local optimisation by scipy's sequential least-squares quadratic programming (SLSQP).

SLSQP works on a scaled copy of the program, inside a box that serves as a trust region. Feasibility is
restored after each pass, so the answer meets its constraints. Each Jacobian is one batch of designs.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from optim.problem.columns import Array
from optim.solver.feasibility import BACKOFF, restore_feasibility
from optim.solver.nlp import Iterate, SmoothProgram

_SMOOTHINGS = (1e-2, 1e-4, 1e-6)
_MAX_ITERATIONS, _MAX_PASSES = 150, 8
_TOLERANCE, _MIN_IMPROVEMENT = 1e-11, 1e-8
_TOLERATED_LOSS = 1e-3
"""A start may seem this much better than the optimum, in scaled cost, by using its equalities' tolerance."""
_RANK_TOLERANCE = 1e-7
_FAILED_COST = 1e3
"""A failed design gets this scaled cost, so that the line search backs away from it."""
_MAX_STALLED_ITERATIONS = 12


class _StalledError(Exception):
    pass


def minimize_locally(program: SmoothProgram, start: Iterate) -> tuple[Iterate, bool]:
    """Returns a feasible iterate that is no worse than the feasible `start`, and whether SLSQP converged.

    The norms in the cost are smoothed, less at each stage, so that a norm that belongs at 0 gets there.
    """
    iterate, converged = start, False
    for smoothing in _SMOOTHINGS if len(program.axes) else ():
        program.smoothing = smoothing
        smoothed = program.iterate(iterate.point)
        has_no_effect = np.array_equal(smoothed.values, iterate.values)
        if program.is_feasible(smoothed := restore_feasibility(program, smoothed)):
            iterate, converged = _minimize_in_trust_region(program, smoothed)
        if has_no_effect:
            break
    program.smoothing = 0.0
    iterate = restore_feasibility(program, program.iterate(iterate.point))
    is_feasible = program.is_feasible(iterate)
    is_no_worse = is_feasible and iterate.cost <= start.cost + 1e-9 * abs(start.cost)
    return (iterate if is_no_worse else start), converged and is_feasible


def _minimize_in_trust_region(program: SmoothProgram, iterate: Iterate) -> tuple[Iterate, bool]:
    """Repeats SLSQP. The box shrinks after a pass that ends worse, or where feasibility is out of reach."""
    radius = 1.0
    for _ in range(_MAX_PASSES):
        scaled = _ScaledProgram(program, iterate)
        end, succeeded = scaled.run_slsqp(radius)
        is_inside = np.abs(end.point - iterate.point).max() < 0.99 * radius
        end = restore_feasibility(program, end)
        improvement = (iterate.cost - end.cost) / scaled.cost_scale if program.is_feasible(end) else -np.inf
        iterate = end if improvement > 0 else iterate
        if abs(improvement) < _MIN_IMPROVEMENT or (
            improvement > -_TOLERATED_LOSS and succeeded and is_inside
        ):
            return iterate, True
        radius = min(2 * radius, 1.0) if improvement > 0 else radius / 8
    return iterate, False


class _ScaledProgram:
    """The program as SLSQP needs it: with gradients of order 1, and with linearly independent equalities.

    The scaled cost and constraints are fixed linear combinations of the program's values, chosen at `start`.
    """

    def __init__(self, program: SmoothProgram, start: Iterate) -> None:
        self._program, self._start, self._last_evaluated, self._current = program, start, start, start
        self._stalled_iterations = 0
        self._current_jacobian = jacobian = program.jacobian(start)
        # A limit that is far away and hardly moves would scale to a huge number, and cost SLSQP its digits.
        weights = np.diag(np.r_[1.0, 1 / np.maximum(program.gradient_scales(jacobian), start.values[1:])])
        equalities, gradient = weights[1:][program.is_equality], jacobian[0]
        if len(equalities):
            u, sigma, vt = np.linalg.svd(equalities @ jacobian, full_matrices=False)
            equalities, normals = u.T[sigma > _RANK_TOLERANCE] @ equalities, vt[sigma > _RANK_TOLERANCE]
            gradient = gradient - normals.T @ (normals @ gradient)
        # The cost is scaled by its projected gradient, or by its value where that vanishes near an optimum.
        self.cost_scale = max(10 * float(np.linalg.norm(gradient)), 1e-2 * abs(start.cost)) or 1.0
        self._cost_weights = weights[0] / self.cost_scale
        self._constraints = ("eq", equalities, 0.0), ("ineq", weights[1:][~program.is_equality], BACKOFF)

    def run_slsqp(self, radius: float) -> tuple[Iterate, bool]:
        """Returns where SLSQP ends, within `radius` of the start on each axis, and whether it succeeded."""
        x0 = self._start.point[self._program.axes]
        with warnings.catch_warnings(), suppress(_StalledError):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                self._cost,
                x0,
                jac=lambda x: self._cost_weights @ self._jacobian(x),
                method="SLSQP",
                bounds=[(max(each - radius, 0.0), min(each + radius, 1.0)) for each in x0],
                constraints=[self._constraint(*each) for each in self._constraints if len(each[1])],
                options={"maxiter": _MAX_ITERATIONS, "ftol": _TOLERANCE},
            )
            if not (end := self._evaluate(result.x)).has_failed:
                return end, bool(result.success)
        return self._current, False

    def _cost(self, x: Array) -> float:
        change = self._evaluate(x).values - self._start.values
        return np.nan_to_num(self._cost_weights @ change, nan=_FAILED_COST)

    def _constraint(self, kind: str, weights: Array, backoff: float) -> dict[str, Any]:
        def function(x: Array) -> Array:
            iterate = self._evaluate(x)
            return weights @ (self._start if iterate.has_failed else iterate).values - backoff

        return {"type": kind, "fun": function, "jac": lambda x: weights @ self._jacobian(x)}

    def _evaluate(self, x: Array) -> Iterate:
        point = self._program.full_points(self._start, x[None])[0]
        if not np.array_equal(point, self._last_evaluated.point):
            self._last_evaluated = self._program.iterate(point)
        return self._last_evaluated

    def _jacobian(self, x: Array) -> Array:
        """SLSQP asks for the Jacobian at each new iterate, so this also detects that noise has stalled it."""
        iterate = self._evaluate(x)
        if not np.array_equal(iterate.point, self._current.point):
            change = abs(self._cost_weights @ (iterate.values - self._current.values))
            self._stalled_iterations = self._stalled_iterations + 1 if change < 10 * _TOLERANCE else 0
            if np.isnan(change) or self._stalled_iterations > _MAX_STALLED_ITERATIONS:
                raise _StalledError
            self._current_jacobian, self._current = self._program.jacobian(iterate), iterate
        return self._current_jacobian
