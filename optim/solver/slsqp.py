"""Local optimisation by scipy's sequential least-squares quadratic programming (SLSQP).

`_ScaledProgram` runs one pass of SLSQP, in which each Jacobian is one batch of designs. Two functions choose
the scaling and repeat passes:

- `polish` takes any program, from any start, and keeps the best design that it evaluates.
- `minimize_locally` takes a multiple-shooting program, whose many equalities may be dependent. It works in a
  trust region and restores feasibility after each pass, which takes more evaluations.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from optim.problem.columns import Array
from optim.solver.feasibility import BACKOFF, restore_feasibility
from optim.solver.nlp import EvaluatedPoints, Iterate, NonlinearProgram, SmoothProgram

_MAX_ITERATIONS = 150
_FAILED_COST = 1e3
"""A failed design gets this scaled cost, so that the line search backs away from it."""

_POLISH_TOLERANCE = 1e-13
_POLISH_BACKOFFS = (1e-11, 1e-9, 1e-7, 1e-5)
"""SLSQP may end on either side of an inequality, so each pass aims farther inside than the one before."""
_MAX_STALLED_BATCHES = 25
"""A polish with no feasible design ends after this many batches in a row cut the violation by under 1%."""

_TRUST_REGION_TOLERANCE, _MIN_IMPROVEMENT = 1e-11, 1e-8
_SMOOTHINGS = (1e-2, 1e-4, 1e-6)
_MAX_PASSES, _MAX_STALLED_ITERATIONS = 8, 12
_TOLERATED_LOSS = 1e-3
"""A start may seem this much better than the optimum, in scaled cost, by using its equalities' tolerance."""
_RANK_TOLERANCE = 1e-7


class LocalMinimum(NamedTuple):
    best: EvaluatedPoints
    converged: bool
    """SLSQP converged at the best design. If not, that design may be at a kink or beside failed designs."""


class _StalledError(Exception):
    pass


class _Scaling(NamedTuple):
    """Linear maps from a program's values to the functions that SLSQP sees, which need gradients of order 1.

    Each map acts on the first axis, of length 1 + constraints, so it serves the Jacobian as well.
    """

    cost: Callable[[Array], Array]
    equalities: Callable[[Array], Array]
    inequalities: Callable[[Array], Array]
    backoff: Array | float
    """How far inside each scaled inequality SLSQP aims."""
    cost_scale: float
    """The change in the program's cost that makes a change of 1 in the scaled cost."""


class _ScaledProgram:
    """One pass of SLSQP from `start`, with the latest values and the latest Jacobian cached."""

    def __init__(self, program: SmoothProgram, start: Iterate) -> None:
        self._program, self._start, self._last_evaluated, self._last_x = program, start, start, b""
        self.current, self.current_jacobian = start, program.jacobian(start)
        """The latest iterate at which SLSQP asked for the Jacobian, and that Jacobian before scaling."""

    def run_slsqp(
        self, scaling: _Scaling, tolerance: float, radius: float = 1.0, detects_stall: bool = False
    ) -> tuple[Iterate, bool]:
        """Returns where SLSQP ends, within `radius` of the start on each axis, and whether it succeeded.

        If it `detects_stall`, it raises `_StalledError` at a failed iterate, or when noise stops all gains.
        """
        stalled_iterations = 0

        def cost_change(iterate: Iterate, origin: Iterate) -> float:
            return float(scaling.cost(iterate.values - origin.values))

        def cost(x: Array) -> float:
            iterate = self._evaluate(x)
            return _FAILED_COST if iterate.has_failed else cost_change(iterate, self._start)

        def values(x: Array) -> Array:
            iterate = self._evaluate(x)
            return (self._start if iterate.has_failed else iterate).values

        def jacobian(x: Array) -> Array:
            nonlocal stalled_iterations
            if not np.array_equal((iterate := self._evaluate(x)).point, self.current.point):
                has_stalled = abs(cost_change(iterate, self.current)) < 10 * tolerance
                stalled_iterations = stalled_iterations + 1 if has_stalled else 0
                if detects_stall and (iterate.has_failed or stalled_iterations > _MAX_STALLED_ITERATIONS):
                    raise _StalledError
                self.current, self.current_jacobian = iterate, self._program.jacobian(iterate)
            return self.current_jacobian

        def constraint(kind: str, scale: Callable[[Array], Array], backoff: Array | float) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda x: scale(values(x)) - backoff,
                "jac": lambda x: scale(jacobian(x)),
            }

        x0 = self._start.point[self._program.axes]
        kinds = ("eq", scaling.equalities, 0.0), ("ineq", scaling.inequalities, scaling.backoff)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                cost,
                x0,
                jac=lambda x: scaling.cost(jacobian(x)),
                method="SLSQP",
                bounds=[(max(each - radius, 0.0), min(each + radius, 1.0)) for each in x0],
                constraints=[constraint(*each) for each in kinds if len(each[1](self._start.values))],
                options={"maxiter": _MAX_ITERATIONS, "ftol": tolerance},
            )
        return self._evaluate(result.x), bool(result.success)

    def _evaluate(self, x: Array) -> Iterate:
        # SLSQP asks for the cost, the constraints and their gradients in turn, at the same x.
        if x.tobytes() != self._last_x:
            self._last_x, point = x.tobytes(), self._program.full_points(self._start, x[None])[0]
            if not np.array_equal(point, self._last_evaluated.point):
                self._last_evaluated = self._program.iterate(point)
        return self._last_evaluated


def polish(program: NonlinearProgram, start: EvaluatedPoints) -> LocalMinimum:
    """Minimises over the continuous inputs from the one point `start`, which need not be feasible.

    The result is no worse than `start`, apart from what `start` gains from the tolerance of an equality.
    """
    if program.cube.is_discrete.all() or start.rank[0] == np.inf:
        return LocalMinimum(start, False)
    best, origin, has_equalities = start, start, program.is_equality.any()
    for backoff in _POLISH_BACKOFFS:
        monitored = _MonitoredProgram(program, origin)
        scaled = _ScaledProgram(monitored, Iterate(origin.points[0], origin.values()[0]))
        scaling = _gradient_scaling(monitored, scaled.current, scaled.current_jacobian, backoff)
        try:
            _, succeeded = scaled.run_slsqp(scaling, _POLISH_TOLERANCE)
        except _StalledError:
            return LocalMinimum(min(best, monitored.best), False)
        best, end = min(best, monitored.best), monitored.last_iterate
        excess_cost = (end.rank[1] - best.rank[1]) / scaling.cost_scale
        if succeeded and end.is_feasible and excess_cost < (1e-4 if has_equalities else 1e-7):
            return LocalMinimum(end if has_equalities else best, True)
        if not (succeeded or best < origin):
            break
        origin = end if end.rank[0] < np.inf and succeeded else best
    return LocalMinimum(best, False)


class _MonitoredProgram(SmoothProgram):
    """A program that keeps its best design, and raises `_StalledError` when the violation stops falling."""

    difference_step = 1e-5
    """The step is wide enough for a model with an integrator's noise."""

    def __init__(self, stated: NonlinearProgram, start: EvaluatedPoints) -> None:
        super().__init__(stated, ())
        self.best, self.last_iterate, self._stalled_batches = start, start, 0

    def values(self, points: Array) -> Array:
        evaluated, previous_violation = self.stated.evaluate(points), self.best.rank[0]
        if len(points) == 1:  # A larger batch is the finite differences of a Jacobian.
            self.last_iterate = evaluated
        self.best = min(self.best, evaluated.best())
        has_stalled = self.best.rank[0] > 0.99 * previous_violation
        self._stalled_batches = self._stalled_batches + 1 if has_stalled else 0
        if self._stalled_batches > _MAX_STALLED_BATCHES:
            raise _StalledError
        return evaluated.values()


def _gradient_scaling(program: SmoothProgram, start: Iterate, jacobian: Array, backoff: float) -> _Scaling:
    """Divides each function by the norm of its gradient at `start`."""
    norms = np.linalg.norm(jacobian, axis=1)
    varies = norms > 0
    scales = np.where(varies, norms, 1.0)
    # The cost is scaled by its value where its gradient vanishes near an optimum.
    cost_scale = max(float(norms[0]), 1e-3 * abs(start.cost)) or 1.0
    # An equality that no continuous input moves would make SLSQP's matrix singular.
    equal, unequal = np.r_[False, program.is_equality] & varies, np.r_[False, ~program.is_equality]
    return _Scaling(
        lambda values: values[0] / cost_scale,
        lambda values: (values.T / scales).T[equal],
        lambda values: (values.T / scales).T[unequal],
        backoff * varies[unequal],
        cost_scale,
    )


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
        scaled, end, succeeded = _ScaledProgram(program, iterate), None, False
        scaling = _projected_scaling(program, iterate, scaled.current_jacobian)
        with suppress(_StalledError):
            end, succeeded = scaled.run_slsqp(scaling, _TRUST_REGION_TOLERANCE, radius, detects_stall=True)
        if end is None or end.has_failed:
            end, succeeded = scaled.current, False
        is_inside = np.abs(end.point - iterate.point).max() < 0.99 * radius
        end = restore_feasibility(program, end)
        improvement = (iterate.cost - end.cost) / scaling.cost_scale if program.is_feasible(end) else -np.inf
        iterate = end if improvement > 0 else iterate
        if abs(improvement) < _MIN_IMPROVEMENT or (
            improvement > -_TOLERATED_LOSS and succeeded and is_inside
        ):
            return iterate, True
        radius = min(2 * radius, 1.0) if improvement > 0 else radius / 8
    return iterate, False


def _projected_scaling(program: SmoothProgram, start: Iterate, jacobian: Array) -> _Scaling:
    """Scales the constraints at `start`, and replaces the equalities by independent combinations of them."""
    # A limit that is far away and hardly moves would scale to a huge number, and cost SLSQP its digits.
    weights = np.diag(np.r_[1.0, 1 / np.maximum(program.gradient_scales(jacobian), start.values[1:])])
    equalities, gradient = weights[1:][program.is_equality], jacobian[0]
    if len(equalities):
        u, sigma, vt = np.linalg.svd(equalities @ jacobian, full_matrices=False)
        equalities, normals = u.T[sigma > _RANK_TOLERANCE] @ equalities, vt[sigma > _RANK_TOLERANCE]
        gradient = gradient - normals.T @ (normals @ gradient)
    # The cost is scaled by its projected gradient, or by its value where that vanishes near an optimum.
    cost_scale = max(10 * float(np.linalg.norm(gradient)), 1e-2 * abs(start.cost)) or 1.0
    matrices = weights[0] / cost_scale, equalities, weights[1:][~program.is_equality]
    cost_map, equality_map, inequality_map = (partial(np.matmul, each) for each in matrices)
    return _Scaling(cost_map, equality_map, inequality_map, BACKOFF, cost_scale)
