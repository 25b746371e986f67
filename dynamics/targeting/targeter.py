"""The targeter: differential correction from several first guesses, keeping the best solution.

The first guesses are tried in this order:

1. The uncorrected coast, or the user's guess.
2. With perturbations, Lambert arcs to the drift-compensated target, and then to that point in the departure's
   plane. If the transfer angle is near a multiple of 180°, a trust-region descent follows.
3. Lambert arcs to the target itself.

A later guess is corrected only if there is no solution yet, or if it promises a cheaper one.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.orbits.states.base import stack_components
from dynamics.parameters import take_rows
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from dynamics.targeting.differential_correction import assign_rows, correct_controls, trust_region_descent
from dynamics.targeting.first_guesses import (
    LambertAim,
    LambertGuesses,
    guesses_at_any_time,
    guesses_at_times,
    is_nearly_collinear,
    tangential_guess,
)
from dynamics.targeting.parameters import AltitudeTarget
from dynamics.targeting.problem import HIT_BODY, OK, TOF, TargetingProblem, TrialArcs
from dynamics.vectors import row_norm

STARTS = ("coast", "guess", "lambert", "descent")
"""These are the kinds of first guess."""
_COAST, _GUESS, _LAMBERT, _DESCENT = range(len(STARTS))
FAILURES = (
    *PROPAGATION_FAILURES,
    "did not converge",
    "path too low",
    "above the dv limit",
    "target inside the body",
    "departure inside the body",
    "impossible target",
)
NOT_CONVERGED, TOO_LOW, ABOVE_DV_LIMIT, TARGET_INSIDE, DEPARTURE_INSIDE, IMPOSSIBLE_TARGET = range(
    1 + len(PROPAGATION_FAILURES), 1 + len(FAILURES)
)
_IMPOSSIBLE_START = 1 + FAILURES.index("impossible start")

_MIN_SAVING = 0.01
"""With perturbations a conic's cost is rough, so it must save this fraction of the circular speed."""
_MAX_COAST_MISS = 0.5
"""With perturbations, a coast that misses by more than this fraction of the target's radius is skipped."""
_CHEAPER, _MUCH_CHEAPER = 0.999, 0.5
"""A guess is corrected if it costs less than one of these fractions of the best solution. The second applies
where the solutions form a continuum, in which the solution of minimum norm should stand."""


class TargetingSolutions(NamedTuple):
    """Each array has a row for each problem. A problem that fails has the numbers of its nearest miss."""

    controls: Array
    """The controls are the first impulse (km/s) and the time of flight (s)."""
    arcs: TrialArcs
    iterations: Array
    status: Array
    """The status is `OK`, or 1 plus an index in `FAILURES`."""
    start: Array
    """The start is the index in `STARTS` of the first guess that led to the solution."""
    attempt: Array
    """The attempt counts the problem's corrections from 1, up to the one that gave the solution."""

    @property
    def dv_km_s(self) -> Array:
        return row_norm(self.controls[:, :TOF]) + row_norm(self.arcs.second_impulse_km_s)


class CorrectorIterate(NamedTuple):
    """An iterate is accepted in one attempt, in which `number` counts from 1 for the first guess."""

    attempt: int
    start: int
    number: int
    controls: Array
    miss_km: float
    damping: float


@np.errstate(all="ignore")
def solve_targeting(
    problem: TargetingProblem, log: list[CorrectorIterate] | None = None
) -> TargetingSolutions:
    """Returns the cheapest solution found for each problem of a batch. No problem depends on another.

    For a batch of one, a list given as `log` receives every iterate of every attempt.
    """
    return _MultiStart(problem, log).run()


class _MultiStart:
    def __init__(self, problem: TargetingProblem, log: list[CorrectorIterate] | None) -> None:
        self._problem, self._log, self._options = problem, log, problem.parameters.corrector
        self._faults, self._attempts = _check_geometry(problem), np.zeros(problem.size)
        self._max_dv_km_s = problem.broadcast(problem.parameters.limits.max_dv_km_s, np.inf)
        self._min_saving_km_s = _MIN_SAVING * problem.circular_km_s * problem.parameters.is_perturbed

        def nans(*shape: int) -> Array:
            return np.full((problem.size, *shape), np.nan)

        arcs = TrialArcs(nans(problem.residual_count), nans(), nans(6), nans(), nans(3), nans(), nans())
        status = problem.broadcast(NOT_CONVERGED)
        self._best = TargetingSolutions(nans(TOF + 1), arcs, nans(), status, nans(), nans())

    def run(self) -> TargetingSolutions:
        # A target inside the body is tried too, so that its nearest miss can be reported.
        rows = self._problem.rows[np.isin(self._faults, (OK, TARGET_INSIDE))]
        if self._problem.target.tof_s is not None and self._options.has_plain_start and len(rows):
            self._try_plain_start(rows)
        if self._options.start != "plain":
            self._try_lambert_starts(rows)
        status = self._best.status
        status[(status == OK) & (self._best.dv_km_s > self._max_dv_km_s)] = ABOVE_DV_LIMIT
        status[self._faults != OK] = self._faults[self._faults != OK]
        return self._best

    def _try_plain_start(self, rows: Rows) -> None:
        problem, guess_km_s = self._problem, self._options.guess_km_s
        guess = stack_components(guess_km_s or [0.0] * 3, [problem.tof_s])
        controls = np.full((problem.size, TOF + 1), guess)
        if problem.parameters.is_perturbed and self._options.start != "plain" and not guess_km_s:
            miss_km = row_norm(problem.shoot(rows, controls[rows]).residuals_km)
            is_far = miss_km > _MAX_COAST_MISS * problem.target_radius_km[rows]
            rows = rows[~is_far & (self._faults[rows] == OK)]
        if len(rows):
            self._correct(rows, controls[rows], _GUESS if guess_km_s else _COAST)

    def _try_lambert_starts(self, rows: Rows) -> None:
        problem, target = self._problem, self._problem.target
        is_altitude, aims = isinstance(target, AltitudeTarget), [LambertAim.TARGET]
        if problem.parameters.is_perturbed and not is_altitude:
            aims = [LambertAim.DRIFT_COMPENSATED, LambertAim.IN_PLANE, LambertAim.TARGET]
        for aim in aims:
            is_last = aim == LambertAim.TARGET
            # The solution that the user's own guess leads to stands, if it is within the limits.
            active = self._unsolved(rows) if self._options.guess_km_s else rows
            if target.tof_s is not None and len(active):
                guesses = guesses_at_times(problem, active, problem.tof_s[active, None], aim)
                is_rough = target.has_free_time or is_altitude or aim == LambertAim.IN_PLANE
                self._try_guesses(active, guesses, _MUCH_CHEAPER if is_rough else _CHEAPER, is_last)
                if aim == LambertAim.IN_PLANE:
                    self._try_descent(active, tangential_guess(problem, active, guesses))
            if target.has_free_time and len(active := self._unsolved(rows)):
                self._try_guesses(active, guesses_at_any_time(problem, active, aim), _MUCH_CHEAPER, is_last)

    def _unsolved(self, rows: Rows) -> Rows:
        """Drops the rows that have a solution within the limits, or that can have none and have a miss."""
        is_solved = (self._best.status == OK) & (self._best.dv_km_s <= self._max_dv_km_s)
        is_impossible = (self._faults != OK) & np.isfinite(self._best.arcs.miss_km)
        return rows[~(is_solved | is_impossible)[rows]]

    def _try_guesses(self, rows: Rows, guesses: LambertGuesses, fraction: float, is_last: bool) -> None:
        """Corrects each guess that may beat the best solution, at less than `fraction` of its cost."""
        needs_nearest_miss = np.full(len(rows), is_last)
        for controls, cost_km_s, clears_body in zip(*(each.swapaxes(0, 1) for each in guesses), strict=True):
            status, dv_km_s = self._best.status[rows], self._best.dv_km_s[rows]
            threshold_km_s = np.minimum(fraction * dv_km_s, dv_km_s - self._min_saving_km_s[rows])
            threshold_km_s = np.where(dv_km_s > self._max_dv_km_s[rows], _CHEAPER * dv_km_s, threshold_km_s)
            is_promising = clears_body & ((status != OK) | (cost_km_s < threshold_km_s))
            # A conic through the body can give only the nearest miss, and one such conic is enough.
            has_converged = np.isin(status, (OK, TOO_LOW, HIT_BODY))
            chosen = np.isfinite(cost_km_s) & (is_promising | (needs_nearest_miss & ~has_converged))
            needs_nearest_miss &= clears_body | ~chosen
            if chosen.any():
                self._correct(rows[chosen], controls[chosen], _LAMBERT, clears_body[chosen])

    def _try_descent(self, rows: Rows, controls: Array) -> None:
        problem, best_km_s = self._problem, row_norm(self._best.controls[rows, :TOF])
        threshold_km_s = np.minimum(_MUCH_CHEAPER * best_km_s, best_km_s - 2 * self._min_saving_km_s[rows])
        is_promising = (self._best.status[rows] != OK) | (row_norm(controls[:, :TOF]) < threshold_km_s)
        chosen = is_promising & is_nearly_collinear(problem, rows)
        chosen &= np.isfinite(controls).all(axis=1) & (self._faults[rows] == OK)
        if chosen.any() and self._options.direction != "retrograde":
            rows = rows[chosen]
            self._correct(rows, trust_region_descent(problem, rows, controls[chosen]), _DESCENT)

    def _correct(self, rows: Rows, controls: Array, start: int, clears_body: Mask | bool = True) -> None:
        """Makes one attempt for each of `rows`, and keeps each result that ranks above the best so far."""
        stop_on_impact = np.full(len(rows), self._problem.parameters.has_forces) & np.logical_not(clears_body)
        self._attempts[rows] += 1
        callback = None if self._log is None else partial(self._log_iterate, self._log, start, len(self._log))
        correction = correct_controls(self._problem, rows, controls, stop_on_impact, callback)
        status = self._classify(rows, correction.arcs, stop_on_impact)
        new = TargetingSolutions(*correction, status, np.full(len(rows), start), self._attempts[rows])
        (tier, cost), (best_tier, best_cost) = _rank(new), (each[rows] for each in _rank(self._best))
        is_better = (tier < best_tier) | ((tier == best_tier) & (cost < _CHEAPER * best_cost))
        is_better |= self._attempts[rows] == 1
        assign_rows(self._best, rows[is_better], take_rows(new, np.flatnonzero(is_better)))

    def _log_iterate(
        self,
        log: list[CorrectorIterate],
        start: int,
        first: int,
        controls: Array,
        miss_km: Array,
        damping: Array,
    ) -> None:
        attempt, number = int(self._attempts[0]), len(log) - first + 1
        log.append(
            CorrectorIterate(attempt, start, number, controls[0].copy(), float(miss_km[0]), damping[0])
        )

    def _classify(self, rows: Rows, arcs: TrialArcs, stop_on_impact: Mask) -> Array:
        problem, tolerance_km = self._problem, self._problem.tolerance_km[rows]
        floor_km = problem.broadcast(problem.parameters.limits.min_altitude_km)[rows] - tolerance_km
        has_failed = (arcs.status != OK) & (arcs.status != HIT_BODY)
        is_on_target, is_too_low = arcs.miss_km <= tolerance_km, arcs.min_altitude_km < floor_km
        is_blocked = row_norm(arcs.residuals_km) <= tolerance_km  # The conic through the body is on target.
        is_blocked |= stop_on_impact & (arcs.status == HIT_BODY)
        conditions = [has_failed, is_on_target & is_too_low, is_on_target, is_blocked]
        return np.select(conditions, [arcs.status, TOO_LOW, OK, HIT_BODY], NOT_CONVERGED)


def _rank(solutions: TargetingSolutions) -> tuple[Array, Array]:
    """Returns each solution's tier by status, and its Δv if on target or else its miss. Less is better."""
    tiers = [solutions.status == each for each in (OK, TOO_LOW, HIT_BODY, NOT_CONVERGED)]
    tier = np.select(tiers, [0, 1, 2, 3], 4)
    return tier, np.nan_to_num(np.where(tier < 2, solutions.dv_km_s, solutions.arcs.miss_km), nan=np.inf)


def _check_geometry(problem: TargetingProblem) -> Array:
    """Returns the status of each problem that is ruled out before any correction, and `OK` for the rest."""
    surface_km = problem.body_radius_km - problem.tolerance_km
    faults = {
        _IMPOSSIBLE_START: ~np.isfinite(problem.circular_km_s * problem.initial_radius_km),
        DEPARTURE_INSIDE: problem.initial_radius_km < surface_km,
        IMPOSSIBLE_TARGET: ~np.isfinite(problem.target_radius_km),
        TARGET_INSIDE: problem.target_radius_km < surface_km,
    }
    return np.select(list(faults.values()), list(faults), OK)
