"""Solves each likely count of revolutions of a batch of problems, and tells which targets are out of reach.

A count of revolutions is a branch with its own extremals. A branch is solved first with a smoothed throttle
and relaxed terminal constraints, from `initial_guesses`, and then from perturbed guesses if that fails. As
the relaxation goes to 0, the solution either arrives or shows that the target is out of the branch's reach.
`shooting_kernel` defines the relaxation ρ, the multipliers λ0 and σ, and their difference s.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.low_thrust.interplanetary import initial_guesses
from dynamics.low_thrust.interplanetary.shooting import MAX_REACH, InterplanetaryProblem
from dynamics.low_thrust.interplanetary.shooting_kernel import AT_TARGET, VINF, cost_and_miss_multipliers
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled.averaged_search import FIRST_SMOOTHING, noise_for
from dynamics.low_thrust.throttled.candidates import Candidates, LocalSolver, normalised
from dynamics.low_thrust.throttled.shooting import Multiplier
from dynamics.low_thrust.transfer import Transfers
from dynamics.vectors import row_norm

FIRST_RELAXATION = 0.04

_RELAXATION_STEP, _RELAXATION_STAGES = 8.0, 7
_DECISIVE_RATIO = 5.0
"""A relaxed solution shows how its branch will end if one of σ and λ0 is this multiple of the other."""
_STALLED_FRACTION = 0.2
"""A guess that stalls still shows that it falls short if its residual is below this fraction of its miss."""
_MAX_FIRST_BRANCHES, _MAX_WIDENINGS = 6, 6
_FEW_RESTARTS, _MANY_RESTARTS, _FOLD_RESTARTS = 3, 10, 12
_ONE_EXTREMAL_RAD = 2.5 * np.pi  # A rendezvous that sweeps less than this seldom has a second extremal.
_THRESHOLD_FACTORS = (1.0, 1.5, 2.2, 4.0)
_FAR_MISS = 4.0  # A guess is far from its target if it misses by this multiple of its reach.


class SolvedBranches(NamedTuple):
    """Holds coarse and smoothed solutions, whose owners are problems."""

    arrivals: Candidates
    shortfalls: Candidates
    """These thrust nearly all the time, and end short of their targets."""
    lost: Candidates
    """These relaxed solutions would clearly arrive, and could not be continued."""
    is_out_of_reach: Mask


def solve_branches(problems: Transfers, solver: LocalSolver, seed: int, effort: float) -> SolvedBranches:
    """Solves the likely counts of revolutions of each problem, and then the neighbours of the best."""
    search = _BranchSearch(problems, solver, seed, effort)
    _, least, greatest = initial_guesses.revolution_range(problems)
    is_dark, margin = initial_guesses.has_no_power_at_target(problems), float(effort > 1)
    counts = np.linspace(least - margin, greatest + margin, round(_MAX_FIRST_BRANCHES * np.sqrt(effort)))
    wanted = {(row, round(each)) for row in np.flatnonzero(~is_dark).tolist() for each in counts[:, row]}
    for _ in range(1 + _MAX_WIDENINGS):
        new = sorted(each for each in wanted - set(map(tuple, search.branches.tolist())) if each[1] >= 0)
        if not new:
            break
        search.add_branches(np.array(new))
        best = search.best_of_each_problem()
        for (row, turns), has_arrived in zip(
            search.branches[best.owner].tolist(), arrives(best), strict=True
        ):
            # The search goes past the likely counts only from an arrival, and where they are many.
            goes_past = has_arrived and greatest[row] > least[row] + 1
            low, high = (0, greatest[row] + 3) if goes_past else (least[row], greatest[row])
            wanted |= {(row, each) for each in (turns - 1, turns + 1) if low <= each <= high}
    return search.result(is_dark)


def arrives(solved: Candidates) -> Mask:
    return solved.x[:, Multiplier.COST] > 0


def without_relaxation(relaxed: Candidates, solver: LocalSolver, effort: float = 1.0) -> Candidates:
    """Lowers ρ to 0. The last step is tried ever nearer to 0, as the edge of the reachable set needs.

    A solution that clearly falls short keeps its ρ.
    """
    found = relaxed.none()
    for _ in range(_RELAXATION_STAGES):
        is_short = _falls_short(relaxed, effort)
        found, relaxed = found + relaxed.take(is_short), relaxed.take(~is_short)
        # Of λ0 and σ, the greater changes little while the other vanishes.
        (λ0, σ), x = _multipliers(relaxed), relaxed.x.copy()
        x[:, Multiplier.COST] = np.where(λ0 > σ, λ0, -σ) * np.sqrt(abs(λ0 - σ) / np.maximum(λ0, σ))
        solved, converged = solver.attempt(relaxed.with_x(x).with_fields(relaxation=0), max_stalled=3)
        found += solved.take(converged)
        relaxed = solver.persistently(_lower_relaxation, relaxed.take(~converged))
    return found


class _BranchSearch:
    """Holds all that is known of the branches so far. The owner of a candidate is its row in `branches`."""

    def __init__(self, problems: Transfers, solver: LocalSolver, seed: int, effort: float) -> None:
        self._problems, self._solver, self._seed, self._effort = problems, solver, seed, effort
        self._angle_rad = initial_guesses.revolution_range(problems)[0]
        self.branches = np.zeros((0, 2), np.intp)
        """Each branch has a row, with its problem and its count of whole revolutions."""
        self._relaxed = self._solved = self._stalled = self._guesses(self.branches)

    def _guesses(self, new: Rows) -> Candidates:
        sweep_rad = self._angle_rad[new[:, 0]] + 2 * np.pi * new[:, 1]
        problem = InterplanetaryProblem.for_sweeps(self._problems[new[:, 0]], sweep_rad).coarse()
        problem = problem.with_fields(smoothing=FIRST_SMOOTHING, relaxation=FIRST_RELAXATION)
        owner = len(self.branches) + np.arange(len(new))
        return Candidates(problem, initial_guesses.linearised_guesses(problem), owner)

    def add_branches(self, new: Rows) -> None:
        """Solves these branches from their first guesses, and then from more guesses where those may pay."""
        guesses, self.branches = self._guesses(new), np.vstack([self.branches, new])
        is_flyby, is_thorough = guesses.fields.is_flyby > 0, self._effort > 1
        self._solve(_with_best_threshold(guesses), max_stalled=6)

        is_long = guesses.problem.expected_sweep_rad > _ONE_EXTREMAL_RAD
        has_arrived = guesses.has_owner_in(self._solved.take(arrives(self._solved)))
        may_have_several = is_flyby | (is_long & has_arrived)
        self._restart(
            guesses.take(is_thorough | may_have_several | ~guesses.has_owner_in(self._solved)), _FEW_RESTARTS
        )

        is_open = ~guesses.has_owner_in(self._solved + self._stalled)
        self._restart(
            guesses.take(is_thorough | (is_open & (is_flyby | self._may_be_best(guesses)))), _MANY_RESTARTS
        )

        # Where a path grazes a step in the thrust, the continuation meets a fold, and guesses must jump it.
        lost = self._relaxed.take(self._relaxed.has_owner_in(guesses)).without_owners_of(self._solved)
        lost, rng = lost.best(1, resolution=1e-3), np.random.default_rng(self._seed)
        for relaxation in (FIRST_RELAXATION / 10, FIRST_RELAXATION / 100):
            count = round(_FOLD_RESTARTS * np.sqrt(self._effort))
            starts = _perturbed(lost.without_owners_of(self._solved), count, rng, size=0.15)
            self._solve(starts.with_fields(relaxation=relaxation), max_stalled=6)

    def _restart(self, guesses: Candidates, count: int) -> None:
        rng, count = np.random.default_rng([self._seed, count]), round(count * max(self._effort / 4, 1))
        starts, flybys = _perturbed(guesses, count, rng), guesses.take(guesses.fields.is_flyby > 0)
        if len(flybys):  # Lambert's arc may be far from the best transfer.
            spirals = flybys.with_x(initial_guesses.linearised_guesses(flybys.problem, uses_lambert=False))
            starts += _perturbed(spirals, count, rng)
        self._solve(_with_best_threshold(starts), max_stalled=5)

    def _solve(self, starts: Candidates, max_stalled: float) -> None:
        ended, converged = self._solver.attempt(starts, max_stalled)
        relaxed = ended.take(converged).best(round(3 * np.sqrt(self._effort)), resolution=1e-3)
        self._relaxed += relaxed
        self._solved += without_relaxation(relaxed, self._solver, self._effort)
        if len(short := ended.take(~converged & _falls_short(ended, self._effort))):
            norm = row_norm(short.problem.residuals(np.arange(len(short)), short.x))
            self._stalled += short.take(norm < _STALLED_FRACTION * _multipliers(short)[1])

    def best_of_each_problem(self) -> Candidates:
        """Returns each problem's cheapest arrival, or else its nearest shortfall."""
        solved, problem = self._solved, self.branches[self._solved.owner, 0]
        merit = np.where(arrives(solved), solved.costs_s()[0], -solved.x[:, Multiplier.COST])
        order = np.lexsort((merit, ~arrives(solved), problem))
        return solved.take(order[np.diff(problem[order], prepend=-1) > 0])

    def _may_be_best(self, guesses: Candidates) -> Mask:
        """Says which guesses are within a revolution of their problem's best arrival, or have none."""
        best, best_turns = self.best_of_each_problem(), np.full(len(self._problems), np.nan)
        arrived = self.branches[best.owner[arrives(best)]]
        best_turns[arrived[:, 0]] = arrived[:, 1]
        problem, turns = self.branches[guesses.owner].T
        return ~(abs(turns - best_turns[problem]) > 1)

    def result(self, is_known_short: Mask) -> SolvedBranches:
        """A target is out of reach if some branch falls short, and no branch arrives or seems likely to."""
        undecided = self._relaxed.without_owners_of(self._solved + self._stalled)
        arrivals, shortfalls, stalled, likely = (
            replace(each, owner=self.branches[each.owner, 0])
            for each in (
                self._solved.take(arrives(self._solved)),
                self._solved.take(~arrives(self._solved)),
                self._stalled,
                undecided.take(arrives(undecided)),
            )
        )
        every, (λ0, σ) = np.arange(len(self._problems)), _multipliers(likely)
        is_short = is_known_short | np.isin(every, (shortfalls + stalled).owner)
        is_out_of_reach = is_short & ~np.isin(every, (arrivals + likely).owner)
        return SolvedBranches(arrivals, shortfalls, likely.take(λ0 > _DECISIVE_RATIO * σ), is_out_of_reach)


def _multipliers(relaxed: Candidates) -> tuple[Array, Array]:
    return cost_and_miss_multipliers(relaxed.x[:, Multiplier.COST], relaxed.fields.relaxation)


def _falls_short(relaxed: Candidates, effort: float) -> Mask:
    """Says which will never arrive, since all the propellant left could lower σ² by only about 2 ρ."""
    λ0, σ = _multipliers(relaxed)
    return σ > _DECISIVE_RATIO * effort * λ0


def _lower_relaxation(solver: LocalSolver, relaxed: Candidates) -> Candidates:
    return solver.continue_to(relaxed, max_steps=5, relaxation=relaxed.fields.relaxation / _RELAXATION_STEP)


def _with_best_threshold(guesses: Candidates) -> Candidates:
    """Gives each guess the λm and λ0 with which it comes nearest to its target, and turns λ0 into s.

    A guess that is still far away starts with the engine always on. Its misses are scaled down, to keep σ of
    order 1.
    """
    count, reach = len(_THRESHOLD_FACTORS), guesses.problem.orbit_change
    rows = np.repeat(np.arange(len(guesses)), count)
    x, factors = guesses.x[rows], np.tile(_THRESHOLD_FACTORS, len(guesses))
    x[:, Multiplier.MASS : Multiplier.COST + 1] *= factors[:, None]
    x[:, Multiplier.COST] -= guesses.fields.relaxation[rows] / x[:, Multiplier.COST]
    norms = row_norm(guesses.problem.residuals(rows, x)[:, AT_TARGET]) if len(rows) else np.empty(0)
    # A high threshold leaves little thrust to steer with, so it must do clearly better to be taken.
    merits = np.where(np.isnan(norms), np.inf, norms * factors).reshape(-1, count)
    chosen = merits.argmin(axis=1) + count * np.arange(len(guesses))
    x, norm = x[chosen], norms[chosen]
    is_far = (norm > _FAR_MISS) & (reach < MAX_REACH)
    x[is_far, Multiplier.MASS], x[is_far, Multiplier.COST] = 0.0, -0.5 * _FAR_MISS
    problem = replace(guesses.problem, orbit_change=np.where(is_far, reach * norm / _FAR_MISS, reach))
    return Candidates(problem, x, guesses.owner)


def _perturbed(guesses: Candidates, count: int, rng: np.random.Generator, size: float = 1.0) -> Candidates:
    """Returns `count` copies of each guess, with ever larger changes to its adjoints and its v∞."""
    copies, noise = guesses.repeat(count), noise_for(count, len(guesses), rng)
    spread, x = np.tile(size * np.linspace(0.15, 0.7, count), len(guesses))[:, None], copies.x
    x[:, : Unknown.SPAN] += spread * noise[:, : Unknown.SPAN]
    x[:, VINF] += 0.5 * spread * noise[:, VINF] * copies.problem.step_scales(x)[:, VINF]
    x[:, Multiplier.MASS : Multiplier.COST + 1] *= np.exp(size * (0.5 * noise[:, [Multiplier.COST]] - 0.3))
    return copies.with_x(normalised(x))
