"""A search's candidate solutions, and the local steps that improve them: Newton's method and continuation.

Each candidate is a row of unknowns with its own copy of a problem, which a continuation may change. Its owner
is the problem of the batch that it is meant to solve. No step lets one owner's candidates affect another's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from dynamics.arrays import Array, Mask, Real, Rows
from dynamics.low_thrust.checks import FLOOR_TOLERANCE
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import Unknown, adjoint_norm
from dynamics.low_thrust.throttled.boundary_conditions import tighten_throttled
from dynamics.low_thrust.throttled.shooting import Multiplier, ThrottledProblem
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfers, is_averaged, time_unit_s
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt
from dynamics.orbits.elements import wrap_angle

SEARCH_SMOOTHING = 0.04
"""Extremals rank nearly alike at this ε and with a bang-bang throttle, which most can reach in one step."""

_AVERAGED_TOLERANCE, _EXACT_TOLERANCE = 3e-4, 1e-4
"""A coarse solution has converged where the norm of its residuals is below these values."""
_GOAL, _AVERAGED_GOAL, _REFINED_TOLERANCE = 1e-10, 3e-8, 1.5e-7
"""`refine` aims at one of the first two norms, and accepts the third, since rounding limits a long transfer.
"""
_MIN_CONTINUATION_STEP, _RATIO_STEP = 0.01, 1.35
_FIRST_FLOOR_MULTIPLIER = 1e-4
_FIRST_WIDTH, _MIN_DIP = 0.5, 0.02
"""The penalty's first width is this fraction of the depth of the dip below the floor. That depth counts as at
least the second fraction of the floor's radius."""
_COARSE_CLEARANCE, _FINE_CLEARANCE = (-3e-4, 1e-3), (-FLOOR_TOLERANCE, 5e-5)
"""A path that the floor steers ends up with a clearance in these ranges, as fractions of the floor's radius.
"""


@dataclass(frozen=True)
class Candidates:
    problem: ThrottledProblem
    x: Array
    owner: Rows
    _costs: list[Array] = field(default_factory=list, init=False, repr=False)
    """This keeps the result of `costs_s`, which takes a propagation. `take` and `+` pass it on."""

    def __len__(self) -> int:
        return len(self.x)

    @property
    def fields(self) -> Fields:
        return Fields(self.problem.transfers)

    def take(self, rows: Rows | Mask) -> Self:
        taken = type(self)(self.problem.take(rows), self.x[rows], self.owner[rows])
        taken._costs.extend(each[rows] for each in self._costs)
        return taken

    def repeat(self, count: int) -> Self:
        return self.take(np.repeat(np.arange(len(self)), count))

    def with_fields(self, **fields: Real) -> Self:
        return replace(self, problem=self.problem.with_fields(**fields))

    def with_x(self, x: Array) -> Self:
        return replace(self, x=x)

    def none(self) -> Self:
        return self.take(np.zeros(0, np.intp))

    def numbered(self) -> Self:
        """Returns a copy in which each candidate owns itself, to tell which of them come through a step."""
        return replace(self, owner=np.arange(len(self)))

    def has_owner_in(self, others: "Candidates") -> Mask:
        return np.isin(self.owner, others.owner)

    def without_owners_of(self, others: "Candidates") -> Self:
        return self.take(~self.has_owner_in(others))

    def __add__(self, other: Self) -> Self:
        if not (len(self) and len(other)):
            return self if len(self) else other
        first, second = self.problem, other.problem
        problem = type(first)(
            np.concatenate([first.transfers, second.transfers]),
            np.concatenate([first.expected_sweep_rad, second.expected_sweep_rad]),
            np.concatenate([first.orbit_change, second.orbit_change]),
        )
        joined = type(self)(problem, np.vstack([self.x, other.x]), np.concatenate([self.owner, other.owner]))
        joined._costs.extend(map(np.concatenate, zip(self._costs, other._costs, strict=False)))
        return joined

    def costs_s(self) -> tuple[Array, Array]:
        """Returns each candidate's cost, as a time of flight or of burning, and its least radius in km."""
        if not len(self):
            return np.empty(0), np.empty(0)
        if not self._costs:
            t, _, end = self.problem.shoot(self.x)
            cost = (
                np.where(t.is_least_time > 0, end.time, end.burn_time)
                + self.fields.fluence_weight * end.fluence
            )
            self._costs.extend([cost * time_unit_s(t), end.min_radius * t.a_km])
        return self._costs[0], self._costs[1]

    def best(self, count: int, resolution: float = 1e-5) -> Self:
        """Returns the cheapest few of each owner, in order.

        Costs within `resolution` of each other count once.
        """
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

    def survivors(self, count: int, resolution: float = 1e-5) -> Self:
        """Returns the `best`, and the best that keeps to its floor, in case no better one can be lifted."""
        best, floored = self.best(count, resolution), self.take(self.fields.floor_km > 0)
        clear = floored.take(floored.clearances() >= -FLOOR_TOLERANCE).best(1)
        return best + clear.without_owners_of(best.take(best.clearances() >= -FLOOR_TOLERANCE))

    def clearances(self) -> Array:
        """Returns how far each path's lowest point is above its floor, over the floor's radius."""
        floor_km = self.fields.floor_km
        return self.costs_s()[1] / floor_km - 1 if floor_km.any() else np.full(len(self), np.inf)

    def to_transfers(self) -> Transfers:
        """Returns solved candidates as transfers that end at their time of flight, with λ0 = 1."""
        given, transfers = self.fields, self.problem.to_transfers(self.x)
        t, λ0 = Fields(transfers), self.x[:, Multiplier.COST]
        t.tof_s = given.tof_s
        if (is_least_time := t.is_least_time > 0).any():
            t.tof_s = np.where(
                is_least_time, self.problem.shoot(self.x)[2].time * time_unit_s(given), given.tof_s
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
        ):
            transfers[name] = 0
        return transfers


def normalised(x: Array) -> Array:
    """Scales the adjoints and the multipliers together, so that the first six adjoints have unit norm."""
    x, norm = x.copy(), adjoint_norm(x)[:, None]
    x[:, : Unknown.SPAN] /= norm
    x[:, len(Unknown) :] /= norm
    return x


def _coarse_newton(
    problem: ThrottledProblem, x: Array, max_stalled: float, is_careful: bool
) -> LeastSquaresResult:
    if is_averaged(problem.transfers).all():
        options = LeastSquaresOptions(_AVERAGED_TOLERANCE, max_stalled, 1e-3, uses_broyden=True)
    elif is_careful:
        problem = problem.with_fields(tolerance=np.minimum(problem.transfers["tolerance"], 1e-11))
        options = LeastSquaresOptions(_EXACT_TOLERANCE, 2 * max_stalled, 1e-6, is_central=True)
    else:
        # An escape allows only short steps, and so needs more of them.
        max_stalled *= 5 if problem.transfers["is_escape"].any() else 1
        options = LeastSquaresOptions(_EXACT_TOLERANCE, max_stalled, 1e-5, uses_broyden=True)
    return levenberg_marquardt(
        problem.residuals, x, problem.step_scales(x), options, caution=problem.transfers["step_scale"]
    )


def _fine_newton(problem: ThrottledProblem, x: Array, is_careful: bool) -> LeastSquaresResult:
    scales, caution = problem.step_scales(x), problem.transfers["step_scale"]
    if not is_averaged(problem.transfers).all():
        options = LeastSquaresOptions(
            _GOAL, 20 if is_careful else 6, 1e-7, uses_broyden=not is_careful, is_central=is_careful
        )
        return levenberg_marquardt(problem.residuals, x, scales, options, None, np.sqrt(caution))
    # The Jacobian of the coarse problem costs a quarter as much, and nearly always serves.
    options = LeastSquaresOptions(_AVERAGED_GOAL, 2, 1e-3, uses_broyden=True)
    x, norm = levenberg_marquardt(problem.residuals, x, scales, options, problem.coarse().residuals, caution)
    if len(rows := np.flatnonzero(norm > _REFINED_TOLERANCE)):
        options = LeastSquaresOptions(_AVERAGED_GOAL, 5, 1e-5)
        x[rows], norm[rows] = levenberg_marquardt(
            problem.take(rows).residuals, x[rows], scales[rows], options, caution=caution[rows]
        )
    return LeastSquaresResult(x, norm)


class LocalSolver:
    """Takes candidates, all exact or all averaged, to nearby solutions. Those that fail are left out."""

    def __init__(self, threads: ParallelSolver, is_careful: bool = False) -> None:
        """A careful solver of exact problems takes central differences, and more steps before it gives up."""
        self._threads, self._is_careful = threads, is_careful
        self.misses: Candidates | None = None
        """These are the candidates that last failed to converge, nearest first."""

    def careful(self) -> "LocalSolver":
        return LocalSolver(self._threads, is_careful=True)

    def persistently(
        self, step: Callable[["LocalSolver", Candidates], Candidates], given: Candidates
    ) -> Candidates:
        """Applies a step with this solver, and then with a careful one to the candidates that it loses."""
        found = step(self, numbered := given.numbered())
        found += step(self.careful(), numbered.without_owners_of(found))
        return replace(found, owner=given.owner[found.owner])

    def attempt(self, candidates: Candidates, max_stalled: float = 4) -> tuple[Candidates, Mask]:
        """Returns where Newton's method takes each candidate, and which have converged."""
        if not len(candidates):
            return candidates, np.zeros(0, bool)
        x, norm = self._threads.run(
            partial(_coarse_newton, max_stalled=max_stalled, is_careful=self._is_careful),
            candidates.problem,
            candidates.x,
        )
        solved = candidates.with_x(normalised(x))
        converged = norm <= (
            _AVERAGED_TOLERANCE if candidates.fields.averaging_nodes[0] else _EXACT_TOLERANCE
        )
        if not converged.any() and np.isfinite(norm).any():
            self.misses = solved.take(np.argsort(norm, kind="stable")[:1])
        return solved, converged

    def _attempt_fine(self, candidates: Candidates) -> tuple[Candidates, Mask]:
        if not len(candidates):
            return candidates, np.zeros(0, bool)
        x, norm = self._threads.run(
            partial(_fine_newton, is_careful=self._is_careful), candidates.problem, candidates.x
        )
        if not (converged := norm < _REFINED_TOLERANCE).any():
            self.misses = candidates.with_x(x).take(np.argsort(norm, kind="stable")[:1])
        return candidates.with_x(x), converged

    def solve(self, candidates: Candidates, max_stalled: float = 4) -> Candidates:
        solved, converged = self.attempt(candidates, max_stalled)
        return solved.take(converged)

    def continue_to(
        self, candidates: Candidates, first_step: Real = 1.0, max_steps: int = 30, **goals: Real
    ) -> Candidates:
        """Follows coarse solutions while the named fields of their problems change to the `goals`."""
        t = candidates.problem.transfers
        ends = {name: np.broadcast_to(goal, len(t)) for name, goal in goals.items()}

        def fields_at(rows: Rows, fraction: Array) -> dict[str, Array]:
            return {name: _between(name, t[name][rows], end[rows], fraction) for name, end in ends.items()}

        step = np.where(np.all([t[name] == end for name, end in ends.items()], axis=0), 0.0, first_step)
        attempt = partial(self.attempt, max_stalled=3)
        return _continue(candidates, fields_at, attempt, step, max_steps)

    def deepen_shadow(self, lit: Candidates, depth: Real = 1.0, first_step: float = 0.5) -> Candidates:
        """Follows solutions with no eclipses until the shadow takes this fraction of the thrust."""
        return self.continue_to(lit, first_step, 12, shadow_depth=depth)

    def lengthen(self, coarse: Candidates, tof_s: Array, narrows: bool) -> Candidates:
        """Follows coarse solutions to longer durations.

        As the burns shorten, the switching function's peaks fall as the square of the duration, and the
        adjoints near their limit as fast. If `narrows` is true, the smoothing and the steps shrink with those
        peaks.
        """
        t = coarse.fields

        def fields_at(rows: Rows, fraction: Array) -> dict[str, Array]:
            now_s = _between("tof_s", t.tof_s[rows], tof_s[rows], fraction)
            factor = (t.tof_s[rows] / now_s) ** (2 * narrows)
            return {
                "tof_s": now_s,
                "smoothing": factor * t.smoothing[rows],
                "step_scale": factor * t.step_scale[rows],
            }

        step = np.where(
            tof_s == t.tof_s, 0.0, np.minimum(np.log(_RATIO_STEP) / np.abs(np.log(tof_s / t.tof_s)), 1.0)
        )
        attempt = partial(self.attempt, max_stalled=3)
        return _continue(
            coarse, fields_at, attempt, step, 40, lambda rows, done: fields_at(rows, done)["tof_s"] ** -2
        )

    def shorten(self, fine: Candidates, least_s: Array, tof_s: Array) -> Candidates:
        """Follows fine solutions to the durations `tof_s`, in ratios of the time to spare above `least_s`."""
        first_s, last_s = fine.fields.tof_s - least_s, np.maximum(tof_s - least_s, 1e-10 * tof_s)

        def fields_at(rows: Rows, fraction: Array) -> dict[str, Array]:
            spare_s = _between("tof_s", first_s[rows], last_s[rows], fraction)
            return {
                "tof_s": least_s[rows] + spare_s,
                "step_scale": np.minimum(spare_s / first_s[rows], 1) ** 2,
            }

        step = 1 / np.maximum(np.log(first_s / last_s), 1)
        return _continue(fine, fields_at, self._attempt_fine, step, 40)

    def lower_smoothing(self, candidates: Candidates, smoothing: Real) -> Candidates:
        """Lowers ε to at most this value, in stages that each suit the step sizes to the present ε."""
        found, goal = candidates.none(), np.minimum(candidates.fields.smoothing, smoothing)
        while len(candidates):
            is_done = candidates.fields.smoothing == goal
            found, left, goal = found + candidates.take(is_done), candidates.take(~is_done), goal[~is_done]
            lower = self.continue_to(
                left.numbered(), max_steps=14, smoothing=np.maximum(left.fields.smoothing / 5, goal)
            )
            step_scale = np.minimum(lower.fields.smoothing / SEARCH_SMOOTHING, lower.fields.step_scale)
            candidates, goal = (
                replace(lower, owner=left.owner[lower.owner]).with_fields(step_scale=step_scale),
                goal[lower.owner],
            )
        return found

    def sharpen(self, candidates: Candidates, stages: int = 5) -> Candidates:
        """Lowers the smoothing to 0, which leaves a bang-bang throttle.

        The last step is tried ever nearer to 0.
        """
        found, candidates = (
            candidates.none(),
            self.lower_smoothing(candidates, SEARCH_SMOOTHING),
        )
        for stage in range(stages):
            if stage:
                candidates = self.lower_smoothing(candidates, candidates.fields.smoothing / 4)
            solved, converged = self.attempt(candidates.with_fields(smoothing=0), min(max(3 * stage, 3), 12))
            found, candidates = found + solved.take(converged), candidates.take(~converged)
        return found

    def refine(self, candidates: Candidates, given: Transfers) -> Candidates:
        """Takes coarse solutions to the full accuracy of `given`, which has a row for each owner."""
        own = Fields(tighten_throttled(given)[candidates.owner])
        fine = candidates.with_fields(
            tolerance=own.tolerance, averaging_nodes=own.averaging_nodes, is_coarse=0
        )
        solved, converged = self._attempt_fine(fine)
        return solved.take(converged)

    def lift_to_floor(self, coarse: Candidates, narrowings: int = 3) -> Candidates:
        """Returns coarse extremals that keep to their floors, by a penalty wherever one is needed.

        A wide penalty is easy to solve with. A narrow one wastes less, but makes the shooting more sensitive.
        So the width is halved for as long as that succeeds, and the last two widths are both returned.
        """
        clearance = coarse.clearances()
        is_new = (clearance < _COARSE_CLEARANCE[0]) & (coarse.x[:, Multiplier.FLOOR] == 0)
        width_km = np.where(
            is_new, _FIRST_WIDTH * np.maximum(-clearance, _MIN_DIP) * coarse.fields.floor_km, 0
        )
        lifted = self.adjust_penalty(
            coarse.with_fields(floor_width_km=coarse.fields.floor_width_km + width_km)
        )
        is_steered = lifted.x[:, Multiplier.FLOOR] > 0
        found, last = lifted.take(~is_steered), [lifted.take(is_steered)]
        for _ in range(narrowings):
            narrower = self.continue_to(last[-1], 0.5, 8, floor_width_km=0.5 * last[-1].fields.floor_width_km)
            last.append(self.adjust_penalty(narrower, max_steps=8))
        for index, each in enumerate(last):
            found += each.without_owners_of(last[index + 2]) if index + 2 < len(last) else each
        return found

    def adjust_penalty(
        self, candidates: Candidates, is_fine: bool = False, max_steps: int = 30
    ) -> Candidates:
        """Adjusts the multiplier of the floor's penalty until each low path just keeps to its floor.

        The lowest point rises by about the penalty's width when the multiplier grows by the factor e. The
        secant method improves on that slope, and a step that Newton's method cannot follow is shortened.
        """
        (low, high), clearance = _FINE_CLEARANCE if is_fine else _COARSE_CLEARANCE, candidates.clearances()
        x, t = candidates.x.copy(), candidates.fields
        is_done = (clearance >= low) & ((clearance <= high) | (x[:, Multiplier.FLOOR] == 0))
        if is_done.all():
            return candidates
        feasible = np.where((clearance >= low)[:, None], x, np.nan)
        x[~is_done & (x[:, Multiplier.FLOOR] == 0), Multiplier.FLOOR] = _FIRST_FLOOR_MULTIPLIER
        width_km = np.where(is_done | (t.floor_width_km > 0), t.floor_width_km, _MIN_DIP / 4 * t.floor_km)
        candidates, width = candidates.with_fields(floor_width_km=width_km), width_km / t.floor_km
        slope, max_step, secant = width.copy(), np.full(len(x), 1.5), np.zeros_like(x)
        for _ in range(max_steps):
            if not len(rows := np.flatnonzero(~is_done & (max_step > 3e-3))):
                break
            step = np.clip(
                (0.5 * (low + high) - clearance[rows]) / slope[rows], -max_step[rows], max_step[rows]
            )
            guess = x[rows] + step[:, None] * secant[rows]
            guess[:, Multiplier.FLOOR] = x[rows, Multiplier.FLOOR] * np.exp(step)
            trial = candidates.take(rows).with_x(guess)
            solved, converged = self._attempt_fine(trial) if is_fine else self.attempt(trial)
            max_step[rows] = np.where(converged, np.minimum(1.3 * max_step[rows], 2.0), 0.4 * np.abs(step))
            rows, solved, step = rows[converged], solved.take(converged), step[converged]
            after = solved.clearances()
            slope[rows] = np.clip((after - clearance[rows]) / step, 1e-5, 10 * width[rows])
            secant[rows], x[rows], clearance[rows] = (solved.x - x[rows]) / step[:, None], solved.x, after
            feasible[rows[after >= low]] = x[rows[after >= low]]
            # Once the multiplier is negligible, the floor does not bind after all.
            is_slack = x[rows, Multiplier.FLOOR] < 1e-4 * _FIRST_FLOOR_MULTIPLIER
            is_done[rows] = (after >= low) & ((after <= high) | is_slack)
        return candidates.with_x(feasible).take(np.isfinite(feasible[:, 0]))


def _continue(
    candidates: Candidates,
    fields_at: Callable[[Rows, Array], dict[str, Array]],
    attempt: Callable[[Candidates], tuple[Candidates, Mask]],
    step: Array,
    max_steps: int,
    coordinate: Callable[[Rows, Array], Array] = lambda rows, done: done,
) -> Candidates:
    """Natural-parameter continuation, as a fraction of the way goes from 0 to 1. A first `step` of 0 is done.

    Each step predicts along the secant of the last, in the `coordinate`, and is shortened if Newton's method
    fails.
    """
    x, secant, done = candidates.x.copy(), np.zeros_like(candidates.x), 1.0 * (step == 0)
    for _ in range(max_steps):
        if not len(rows := np.flatnonzero((done < 1) & (step > _MIN_CONTINUATION_STEP))):
            break
        next_done = np.minimum(done[rows] + step[rows], 1.0)
        change = coordinate(rows, next_done) - coordinate(rows, done[rows])
        trial = candidates.take(rows).with_fields(**fields_at(rows, next_done))
        solved, converged = attempt(trial.with_x(x[rows] + change[:, None] * secant[rows]))
        moved, step[rows] = rows[converged], (next_done - done[rows]) * np.where(converged, 1.6, 0.45)
        secant[moved] = (solved.x[converged] - x[moved]) / change[converged, None]
        x[moved], done[moved] = solved.x[converged], next_done[converged]
    rows = np.flatnonzero(done >= 1)
    return candidates.with_x(x).take(rows).with_fields(**fields_at(rows, done[rows]))


def _between(name: str, start: Array, end: Array, fraction: Array) -> Array:
    """Interpolates a field of a continuation. A duration changes by ratios."""
    return end * (start / end) ** (1 - fraction) if name == "tof_s" else end + (start - end) * (1 - fraction)
