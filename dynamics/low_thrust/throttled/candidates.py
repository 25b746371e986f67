"""A search's candidate solutions, and the local steps that improve them: Newton's method and continuation.

Each candidate is a row of unknowns with its own copy of a problem, which a continuation may change. Its owner
is the problem of the batch that it is meant to solve. No step lets one owner's candidates affect another's.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from dynamics.arrays import Array, Mask, Real, Rows
from dynamics.low_thrust.parameters import FLOOR_TOLERANCE
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import Unknown, adjoint_norm
from dynamics.low_thrust.throttled.boundary_conditions import tighten_throttled
from dynamics.low_thrust.throttled.shooting import Multiplier, ThrottledProblem
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfers, is_averaged, time_unit_s
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt
from dynamics.orbits.elements import wrap_angle

_AVERAGED_TOLERANCE, _EXACT_TOLERANCE = 1e-3, 1e-4
"""A coarse solution has converged where the norm of its residuals is below these values."""
_GOAL, _AVERAGED_GOAL, _REFINED_TOLERANCE = 1e-10, 3e-8, 1.5e-7
"""`refine` aims at one of the first two norms, and accepts the third, since rounding limits a long transfer."""
_MIN_CONTINUATION_STEP, _MAX_CONTINUATION_STEPS = 0.01, 30


@dataclass(frozen=True)
class Candidates:
    problem: ThrottledProblem
    x: Array
    owner: Rows

    def __len__(self) -> int:
        return len(self.x)

    @property
    def fields(self) -> Fields:
        return Fields(self.problem.transfers)

    def take(self, rows: Rows | Mask) -> Self:
        return type(self)(self.problem.take(rows), self.x[rows], self.owner[rows])

    def repeat(self, count: int) -> Self:
        return self.take(np.repeat(np.arange(len(self)), count))

    def with_fields(self, **fields: Real) -> Self:
        return replace(self, problem=self.problem.with_fields(**fields))

    def with_x(self, x: Array) -> Self:
        return replace(self, x=x)

    def without_owners_of(self, others: "Candidates") -> Self:
        return self.take(~np.isin(self.owner, others.owner))

    def __add__(self, other: Self) -> Self:
        first, second = self.problem, other.problem
        problem = ThrottledProblem(
            np.concatenate([first.transfers, second.transfers]),
            np.concatenate([first.expected_sweep_rad, second.expected_sweep_rad]),
            np.concatenate([first.orbit_change, second.orbit_change]),
        )
        return type(self)(problem, np.vstack([self.x, other.x]), np.concatenate([self.owner, other.owner]))

    def costs_s(self) -> tuple[Array, Array]:
        """Returns each candidate's cost, as a time of flight or of burning, and its least radius in km."""
        if not len(self):
            return np.empty(0), np.empty(0)
        t, _, end = self.problem.shoot(self.x)
        cost = (
            np.where(t.is_least_time > 0, end.time, end.burn_time) + self.fields.fluence_weight * end.fluence
        )
        return cost * time_unit_s(t), end.min_radius * t.a_km

    def best(self, count: int, resolution: float = 1e-5) -> Self:
        """Returns the cheapest few of each owner, in order. Costs within `resolution` of each other count once."""
        if len(np.unique(self.owner)) == len(self):
            return self.take(np.argsort(self.owner))
        (cost, radius_km), t = self.costs_s(), self.fields
        # A path through the body is worth keeping only where a floor can lift it.
        is_below = (radius_km < t.radius_km * (1 - 1e-12)) & (t.floor_km == 0)
        order = np.lexsort((cost, is_below, self.owner))
        is_first = np.diff(self.owner[order], prepend=-1) != 0
        order = order[is_first | (np.abs(np.diff(cost[order], prepend=0)) > resolution * cost[order])]
        owners = self.owner[order]
        return self.take(order[np.arange(len(order)) - np.searchsorted(owners, owners) < count])

    def breaks_floor(self) -> Mask:
        """Says which paths pass below their floor, of those that are not yet held on it."""
        is_watched = (self.fields.floor_km > 0) & (self.fields.touches_floor == 0)
        if not is_watched.any():
            return is_watched
        return is_watched & (self.costs_s()[1] < self.fields.floor_km * (1 - FLOOR_TOLERANCE))

    def to_transfers(self) -> Transfers:
        """Returns solved candidates as transfers that end at their time of flight, with λ0 = 1."""
        given, transfers = self.fields, self.problem.to_transfers(self.x)
        t, λ0 = Fields(transfers), self.x[:, Multiplier.COST]
        t.tof_s = np.where(
            t.is_least_time > 0, self.problem.shoot(self.x)[2].time * time_unit_s(t), given.tof_s
        )
        for name in (*ADJOINTS, "lambda_m", "lambda_floor"):
            transfers[name] /= λ0
        t.L = np.where((t.departure_is_free > 0) & (t.averaging_nodes == 0), wrap_angle(t.L), t.L)
        t.fluence_weight, t.impact_radius_km = given.fluence_weight, t.radius_km
        for name in (
            "sweep_rad",
            "smoothing",
            "holds_ends",
            "departs_on_edge",
            "arrives_on_edge",
            "touches_floor",
        ):
            transfers[name] = 0
        return transfers


def normalised(x: Array) -> Array:
    """Scales the adjoints and the multipliers together, so that the first six adjoints have unit norm."""
    x, norm = x.copy(), adjoint_norm(x)[:, None]
    x[:, : Unknown.SPAN] /= norm
    x[:, len(Unknown) :] /= norm
    return x


def _coarse_newton(problem: ThrottledProblem, x: Array, max_stalled: float) -> LeastSquaresResult:
    if is_averaged(problem.transfers).all():
        options = LeastSquaresOptions(_AVERAGED_TOLERANCE, max_stalled, 1e-3, uses_broyden=True)
    else:
        options = LeastSquaresOptions(_EXACT_TOLERANCE, max_stalled, 1e-5, uses_broyden=True)
    return levenberg_marquardt(problem.residuals, x, problem.step_scales(x), options)


def _fine_newton(problem: ThrottledProblem, x: Array) -> LeastSquaresResult:
    scales = problem.step_scales(x)
    if not is_averaged(problem.transfers).all():
        return levenberg_marquardt(problem.residuals, x, scales, LeastSquaresOptions(_GOAL, 4, 1e-7, True))
    # The Jacobian of the coarse problem costs a quarter as much, and nearly always serves.
    options = LeastSquaresOptions(_AVERAGED_GOAL, 2, 1e-3, uses_broyden=True)
    x, norm = levenberg_marquardt(problem.residuals, x, scales, options, problem.coarse().residuals)
    if len(rows := np.flatnonzero(norm > _REFINED_TOLERANCE)):
        options = options._replace(max_stalled_steps=5, difference_step=1e-5)
        x[rows], norm[rows] = levenberg_marquardt(
            problem.take(rows).residuals, x[rows], scales[rows], options
        )
    return LeastSquaresResult(x, norm)


class LocalSolver:
    """Takes candidates, all exact or all averaged, to nearby solutions. Those that fail are left out."""

    def __init__(self, threads: ParallelSolver) -> None:
        self._threads = threads
        self.misses: Candidates | None = None
        """These are the candidates that last failed to converge, nearest first."""

    def _attempt(self, candidates: Candidates, max_stalled: float) -> tuple[Candidates, Mask]:
        if not len(candidates):
            return candidates, np.zeros(0, bool)
        x, norm = self._threads.run(
            partial(_coarse_newton, max_stalled=max_stalled), candidates.problem, candidates.x
        )
        solved = candidates.with_x(normalised(x))
        converged = norm <= (
            _AVERAGED_TOLERANCE if candidates.fields.averaging_nodes[0] else _EXACT_TOLERANCE
        )
        if not converged.any() and np.isfinite(norm).any():
            self.misses = solved.take(np.argsort(norm, kind="stable")[:1])
        return solved, converged

    def solve(self, candidates: Candidates, max_stalled: float = 4) -> Candidates:
        solved, converged = self._attempt(candidates, max_stalled)
        return solved.take(converged)

    def continue_to(self, candidates: Candidates, first_step: float = 1.0, **goals: Real) -> Candidates:
        """Follows solutions while the named fields of their problems change to the `goals`.

        Each step predicts along the secant of the last, and is shortened if Newton's method fails.
        """
        starts = {name: candidates.problem.transfers[name] for name in goals}
        ends = {name: np.broadcast_to(goal, len(candidates)) for name, goal in goals.items()}
        x, secant = candidates.x.copy(), np.zeros_like(candidates.x)
        done = np.all([starts[name] == ends[name] for name in goals], axis=0) * 1.0
        step = np.full(len(x), first_step)
        for _ in range(_MAX_CONTINUATION_STEPS):
            if not len(rows := np.flatnonzero((done < 1) & (step > _MIN_CONTINUATION_STEP))):
                break
            next_done = np.minimum(done[rows] + step[rows], 1.0)
            change, fields = next_done - done[rows], {}
            for name in goals:
                # The smoothing matters on a logarithmic scale, so it approaches 0 as a square.
                left = (1 - next_done) ** (2 if name == "smoothing" else 1)
                fields[name] = ends[name][rows] + left * (starts[name][rows] - ends[name][rows])
            trial = (
                candidates.take(rows).with_fields(**fields).with_x(x[rows] + change[:, None] * secant[rows])
            )
            solved, converged = self._attempt(trial, max_stalled=3)
            moved = rows[converged]
            if "smoothing" not in goals:
                secant[moved] = (solved.x[converged] - x[moved]) / change[converged, None]
            x[moved], done[moved] = solved.x[converged], next_done[converged]
            step[rows] = change * np.where(converged, 1.7, 0.45)
        return candidates.with_fields(**ends).with_x(x).take(done >= 1)

    def sharpen(self, candidates: Candidates) -> Candidates:
        """Lowers the smoothing to 0, which leaves a bang-bang throttle."""
        return self.continue_to(candidates, 0.55, smoothing=0.0)

    def lift_to_floor(self, candidates: Candidates) -> Candidates:
        """Raises the floor, for each path that breaks it, from the path's lowest point to the floor's own place."""
        low = candidates.take(breaks := candidates.breaks_floor())
        touching = low.with_fields(floor_km=low.costs_s()[1], touches_floor=1)
        lifted = self.continue_to(touching, 0.3, floor_km=low.fields.floor_km)
        return candidates.take(~breaks) + lifted.take(lifted.x[:, Multiplier.FLOOR] >= 0)

    def refine(self, candidates: Candidates, given: Transfers) -> Candidates:
        """Takes coarse solutions to full precision, for the problems that `given` states, by owner."""
        if not len(candidates):
            return candidates
        own = Fields(tighten_throttled(given)[candidates.owner])
        tof_s = np.where(candidates.fields.is_least_time > 0, candidates.fields.tof_s, own.tof_s)
        fine = candidates.with_fields(
            tolerance=own.tolerance, averaging_nodes=own.averaging_nodes, tof_s=tof_s
        )
        x, norm = self._threads.run(_fine_newton, fine.problem, fine.x)
        if not (norm < _REFINED_TOLERANCE).any():
            self.misses = fine.with_x(x).take(np.argsort(norm, kind="stable")[:1])
        return fine.with_x(x).take(norm < _REFINED_TOLERANCE)
