"""The solver's entry points, which find the extremals of interplanetary problems with or without a guess.

Each count of revolutions is a branch with its own extremal. A branch is solved first with a smoothed throttle
and relaxed terminal constraints, from `initial_guesses`, and then from perturbed guesses if that fails. As
the relaxation goes to 0, the solution either arrives or shows that the target is out of the branch's reach.
The cheapest arrivals are continued to a bang-bang throttle and refined.

The least time is where the target first comes within reach. A scan of durations brackets it, and Newton's
method then solves for it. No problem's result depends on the rest of its batch, or on the number of threads.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.low_thrust.equations import from_reduced
from dynamics.low_thrust.interplanetary import initial_guesses
from dynamics.low_thrust.interplanetary.shooting import MAX_REACH, InterplanetaryProblem
from dynamics.low_thrust.interplanetary.shooting_kernel import AT_TARGET, VINF, cost_and_miss_multipliers
from dynamics.low_thrust.interplanetary.transfer import with_vinf
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled.averaged_search import FIRST_SMOOTHING, noise_for
from dynamics.low_thrust.throttled.boundary_conditions import adjoint_norm
from dynamics.low_thrust.throttled.candidates import SEARCH_SMOOTHING, Candidates, LocalSolver, normalised
from dynamics.low_thrust.throttled.propagation import departure_state, propagate_throttled
from dynamics.low_thrust.throttled.search import ThrottledExtremals
from dynamics.low_thrust.throttled.shooting import UNKNOWNS, Multiplier
from dynamics.low_thrust.transfer import Fields, Transfers, time_unit_s
from dynamics.vectors import row_norm

WithArrival = Callable[[Transfers, Array], Transfers]
"""A function of this type gives transfers other times of flight, and moves their targets to suit."""

_FIRST_RELAXATION, _RELAXATION_STEP, _RELAXATION_STAGES = 0.04, 8.0, 7
_OUT_OF_REACH_RATIO = 5.0
_MAX_FIRST_BRANCHES, _MAX_WIDENINGS = 6, 6
_RESTARTS = (3, 10)
"""A branch gets up to this many perturbed guesses, in one round after another."""
_ONE_EXTREMAL_RAD = 2.5 * np.pi
_MAX_HALVINGS, _SHIFTED_SMOOTHING, _SHIFTS = 16, 2e-4, np.linspace(-3, 3, 16)
_FAR_MISS = 4.0
_STALLED_FRACTION = 0.2
_THRESHOLD_FACTORS = (1.0, 1.5, 2.2, 4.0)
_NEAR_COST = 0.03
"""A smoothed extremal may yet prove the best if its cost is within this fraction of the least."""
_SCANNED_RATIOS = 1.3 ** np.arange(-12, 14)
"""The least time is looked for among these multiples of the departure orbit's period."""
_SCAN_GROUP, _SECTIONS, _NARROWINGS = 7, 4, 3


class _Solved(NamedTuple):
    arrivals: Candidates
    """These are coarse and smoothed. Their owners are problems."""
    shortfalls: Candidates
    """These end on the boundary of the reachable set, short of their targets."""
    is_out_of_reach: Mask


@np.errstate(all="ignore")
def find_interplanetary_extremals(
    transfers: Transfers,
    with_arrival: WithArrival,
    seed: int,
    threads: ParallelSolver,
    count: int = 1,
    effort: float = 1.0,
) -> ThrottledExtremals:
    """Returns up to `count` extremals of each problem. A target out of reach has an infinite least time.

    The transfers must have no v∞, and their adjoints are ignored. `effort` multiplies the work.
    """
    search, t = (
        _Search(with_arrival, seed, threads, LocalSolver(threads), effort),
        Fields(transfers := transfers.copy()),
    )
    least_s, found, owners = np.full(len(transfers), np.nan), [transfers[:0]], [np.zeros(0, np.intp)]
    if len(rows := np.flatnonzero(t.is_least_time + t.tof_ratio > 0)):
        fastest, owner, is_out_of_reach = search.least_time(transfers[rows])
        least_s[rows[is_out_of_reach]], least_s[rows[owner]] = np.inf, fastest["tof_s"]
        is_wanted = t.is_least_time[rows[owner]] > 0
        found, owners = [fastest[is_wanted]], [rows[owner[is_wanted]]]
        rows = np.flatnonzero((t.tof_ratio > 0) & np.isfinite(least_s))
        transfers[rows] = with_arrival(transfers[rows], t.tof_ratio[rows] * least_s[rows])
    if len(
        rows := np.flatnonzero((t.is_least_time == 0) & (t.tof_s > 0) & np.isfinite(t.target_state[:, 0]))
    ):
        cheapest, owner, is_out_of_reach = search.least_propellant(transfers[rows], count)
        found, owners, least_s[rows[is_out_of_reach]] = [*found, cheapest], [*owners, rows[owner]], np.inf
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return _result(np.concatenate(found)[order], owner[order], least_s)


@np.errstate(all="ignore")
def polish_interplanetary(
    transfer: Transfers, with_arrival: WithArrival, seed: int, threads: ParallelSolver
) -> ThrottledExtremals:
    """Finds the extremal to which a single transfer converges, by way of the relaxed problem if need be."""
    search, start = (
        _Search(with_arrival, seed, threads, solver := LocalSolver(threads), 1.0),
        _as_candidates(transfer),
    )
    found = solver.solve(start, max_stalled=6)
    if transfer["is_least_time"][0]:
        found = search.on_ephemeris(found, start.problem.transfers)
    else:
        found = found.take(found.x[:, Multiplier.COST] > 0)
        if not len(found):
            relaxed = solver.solve(
                start.with_fields(smoothing=FIRST_SMOOTHING, relaxation=_FIRST_RELAXATION), 8
            )
            found = search.without_relaxation(relaxed)
            found = solver.sharpen(found.take(found.x[:, Multiplier.COST] > 0))
        found = solver.refine(found, start.problem.transfers)
    return _result(_as_given(found, start.problem.transfers), found.owner, np.full(1, np.nan))


def _result(extremals: Transfers, owner: Rows, least_s: Array) -> ThrottledExtremals:
    none = np.zeros(len(least_s), bool)
    return ThrottledExtremals(extremals, owner, least_s, none, none, extremals[:0])


def _as_candidates(transfer: Transfers) -> Candidates:
    """Returns a launched transfer, whose adjoints are for λ0 = 1, as a guess of its own coarse problem."""
    t, waiting = Fields(transfer), with_vinf(transfer, 0.0)
    start = departure_state(t)
    status, end = propagate_throttled(transfer, start)
    # The guess has the count of revolutions that ends nearest to where the transfer does.
    angle_rad, least, _ = initial_guesses.revolution_range(waiting)
    turns = np.where(status == 0, np.maximum(np.rint((end.swept - angle_rad) / (2 * np.pi)), 0), least)
    problem = InterplanetaryProblem.for_sweeps(waiting, sweep_rad := angle_rad + 2 * np.pi * turns).coarse()
    x, given = np.zeros((1, UNKNOWNS)), Fields(waiting)
    x[:, : len(Unknown)] = problem.to_unknowns(from_reduced(start.reduced, t), sweep_rad)
    x[:, VINF] = t.vinf_km_s * time_unit_s(given) / given.a_km
    unit = Fields(problem.to_transfers(x))
    x[:, Multiplier.COST] = adjoint_norm(departure_state(unit)) / adjoint_norm(start)
    x[:, Multiplier.MASS] = x[:, Multiplier.COST] * t.lambda_m
    return Candidates(problem, x, np.zeros(1, np.intp))


def _as_given(found: Candidates, given: Transfers) -> Transfers:
    """Returns solved candidates as launched transfers, with the settings that the search had changed."""
    if not len(found):
        return given[:0]
    transfers = found.to_transfers()
    for name in ("tolerance", "is_coarse", "step_scale", "is_least_time", "tof_ratio"):
        transfers[name] = given[name][found.owner]
    return transfers


@dataclass
class _Search:
    with_arrival: WithArrival
    seed: int
    threads: ParallelSolver
    solver: LocalSolver
    effort: float

    def either(self, step: Callable[[LocalSolver, Candidates], Candidates], given: Candidates) -> Candidates:
        """Applies a step with the quick solver, and then with a careful one to the candidates that it loses."""
        numbered = replace(given, owner=np.arange(len(given)))
        found = step(self.solver, numbered)
        found += step(LocalSolver(self.threads, is_careful=True), numbered.without_owners_of(found))
        return replace(found, owner=given.owner[found.owner])

    def least_propellant(self, problems: Transfers, count: int) -> tuple[Transfers, Rows, Mask]:
        """Returns up to `count` extremals of each problem, their owners, and which are out of reach."""
        ballistic, coasts = _ballistic_flybys(problems)
        rows = np.flatnonzero(~coasts)
        arrivals, _, is_beyond = self.solve_branches(problems[rows])
        self.threads.progress = 0.7
        arrivals = self.either(
            lambda solver, each: solver.lower_smoothing(each, SEARCH_SMOOTHING),
            arrivals.best(count + 3, 1e-4),
        )
        arrivals = arrivals.best(count + 3, 1e-4)
        cost_s, firsts = arrivals.costs_s()[0], np.searchsorted(arrivals.owner, arrivals.owner)
        is_near = (np.arange(len(arrivals)) - firsts < count) | (cost_s < (1 + _NEAR_COST) * cost_s[firsts])
        found = arrivals.take(np.zeros(0, int))
        # The costlier extremals are finished only where none of the cheaper ones could be.
        for tried in (arrivals.take(is_near), arrivals.take(~is_near)):
            found += self.finish(tried.without_owners_of(found), problems[rows])
        found, is_out_of_reach = found.best(count, resolution=1e-8), np.zeros(len(problems), bool)
        is_out_of_reach[rows] = is_beyond
        extremals = np.concatenate([ballistic, _as_given(found, problems[rows])])
        return extremals, np.concatenate([np.flatnonzero(coasts), rows[found.owner]]), is_out_of_reach

    def finish(self, smoothed: Candidates, given: Transfers) -> Candidates:
        """Continues arrivals to a bang-bang throttle and refines them.

        Where a burn or a coast is just appearing, the switching function is nearly flat, and the quick solver
        fails. The careful one then tries again after each halving of the smoothing.
        """
        left, given = replace(smoothed, owner=np.arange(len(smoothed))), given[smoothed.owner]
        found, careful = (
            self.solver.refine(self.solver.sharpen(left, stages=3), given),
            LocalSolver(self.threads, is_careful=True),
        )
        for _ in range(_MAX_HALVINGS):
            left = left.without_owners_of(found)
            left = careful.lower_smoothing(left, left.fields.smoothing / 2)
            found += careful.refine(careful.solve(_shifted(left), max_stalled=4), given).best(1)
        return replace(found, owner=smoothed.owner[found.owner]).take(found.x[:, Multiplier.COST] > 0)

    def solve_branches(self, problems: Transfers) -> _Solved:
        """Solves the likely counts of revolutions of each problem, and then the neighbours of the best."""
        angle_rad, least, greatest = initial_guesses.revolution_range(problems)
        wider, is_dark = float(self.effort > 1), initial_guesses.has_no_power_at_target(problems)
        spread = np.rint(
            np.linspace(least - wider, greatest + wider, round(_MAX_FIRST_BRANCHES * np.sqrt(self.effort)))
        )
        wanted = {
            (row, turns)
            for row in np.flatnonzero(~is_dark).tolist()
            for turns in spread[:, row].tolist()
            if turns >= 0
        }

        def guesses_for(new: Rows, first: int) -> Candidates:
            sweep_rad = angle_rad[new[:, 0]] + 2 * np.pi * new[:, 1]
            problem = InterplanetaryProblem.for_sweeps(problems[new[:, 0]], sweep_rad).coarse()
            problem = problem.with_fields(smoothing=FIRST_SMOOTHING, relaxation=_FIRST_RELAXATION)
            return Candidates(
                problem, initial_guesses.linearised_guesses(problem), first + np.arange(len(new))
            )

        branches = np.zeros((0, 2), np.intp)  # Each has its problem and its count of whole revolutions.
        solved = stalled = lost = guesses_for(branches, 0)
        for _ in range(1 + _MAX_WIDENINGS):
            if not len(new := np.array(sorted(wanted - set(map(tuple, branches.tolist()))), np.intp)):
                break
            guesses, branches = guesses_for(new, len(branches)), np.vstack([branches, new])
            solved, short, undecided = self._solve_guesses(guesses, branches[:, 0], solved)
            stalled, lost, best = stalled + short, lost + undecided, _best_of_problems(solved, branches[:, 0])
            for (row, turns), s in zip(
                branches[best.owner].tolist(), best.x[:, Multiplier.COST], strict=True
            ):
                # The search goes past the likely counts only from an arrival, and where they are many.
                goes_past = s > 0 and greatest[row] > least[row] + 1
                low, high = (0, greatest[row] + 3) if goes_past else (least[row], greatest[row])
                wanted |= {(row, each) for each in (turns - 1, turns + 1) if low <= each <= high}
        solved, has_arrived = (
            replace(solved, owner=branches[solved.owner, 0]),
            solved.x[:, Multiplier.COST] > 0,
        )
        arrivals, shortfalls, every = (
            solved.take(has_arrived),
            solved.take(~has_arrived),
            np.arange(len(problems)),
        )
        falls_short = is_dark | np.isin(every, shortfalls.owner) | np.isin(every, branches[stalled.owner, 0])
        may_arrive = np.isin(every, arrivals.owner) | np.isin(every, branches[lost.owner, 0])
        return _Solved(arrivals, shortfalls, falls_short & ~may_arrive)

    def _solve_guesses(
        self, guesses: Candidates, problem_of: Rows, solved: Candidates
    ) -> tuple[Candidates, Candidates, Candidates]:
        """Adds the unrelaxed solutions of new branches to those `solved`. The owners are branches.

        The second result holds guesses that stalled with the engine always on, and clearly short of the target.
        The third holds relaxed solutions that seemed to arrive, and could not be continued.
        """
        starts, relaxed, stalled = guesses, guesses.take(np.zeros(0, int)), guesses.take(np.zeros(0, int))
        is_flyby, is_long = (
            guesses.fields.is_flyby > 0,
            guesses.problem.expected_sweep_rad > _ONE_EXTREMAL_RAD,
        )
        for number, count in enumerate((0, *_RESTARTS)):
            arrived, rng = (
                solved.owner[solved.x[:, Multiplier.COST] > 0],
                np.random.default_rng([self.seed, number]),
            )
            is_unsolved, count = ~np.isin(guesses.owner, solved.owner), round(count * max(self.effort / 4, 1))
            if number == 1:  # A flyby, or a transfer of more than a revolution, often has several extremals.
                is_tried = is_unsolved | is_flyby | (is_long & np.isin(guesses.owner, arrived))
            else:  # So many guesses are worth it where the first is poor, or the branch may be the best.
                is_tried = is_unsolved & ~np.isin(guesses.owner, stalled.owner)
                is_tried &= is_flyby | _may_be_best(guesses, solved, problem_of)
            if number:
                starts = self._restarts(guesses.take(is_tried | (self.effort > 1)), count, rng)
            ended, converged = self.solver.attempt(_relaxed(starts), max_stalled=5 if number else 6)
            new = ended.take(converged).best(round(3 * np.sqrt(self.effort)), resolution=1e-3)
            solved, relaxed = solved + self.without_relaxation(new), relaxed + new
            stalled += self._clearly_short(ended.take(~converged))
        # Where a path grazes a step in the thrust, the continuation meets a fold, and guesses must jump it.
        lost = relaxed.without_owners_of(solved).best(1, resolution=1e-3)
        for relaxation in _FIRST_RELAXATION / np.array([10.0, 100.0]):
            starts = _perturbed(lost.without_owners_of(solved), round(12 * np.sqrt(self.effort)), rng, 0.15)
            ended, converged = self.solver.attempt(starts.with_fields(relaxation=relaxation), max_stalled=6)
            solved += self.without_relaxation(ended.take(converged).best(2, resolution=1e-3))
            stalled += self._clearly_short(ended.take(~converged))
        return solved, stalled, lost.take(lost.x[:, Multiplier.COST] > 0).without_owners_of(solved + stalled)

    def _restarts(self, guesses: Candidates, count: int, rng: np.random.Generator) -> Candidates:
        starts = _perturbed(guesses, count, rng)
        if len(
            flybys := guesses.take(guesses.fields.is_flyby > 0)
        ):  # Lambert's arc may be far from the best.
            spirals = flybys.with_x(initial_guesses.linearised_guesses(flybys.problem, uses_lambert=False))
            starts += _perturbed(spirals, count, rng)
        return starts

    def _clearly_short(self, stalled: Candidates) -> Candidates:
        """Keeps the guesses that `_is_far` would drop, if their residuals are small beside their misses."""
        far = stalled.take(self._is_far(stalled))
        if not len(far):
            return far
        norm = row_norm(far.problem.residuals(np.arange(len(far)), far.x))
        return far.take(norm < -_STALLED_FRACTION * far.x[:, Multiplier.COST])

    def _is_far(self, relaxed: Candidates) -> Mask:
        """Says which will never arrive, since all the propellant left could lower σ² by only about 2 ρ."""
        λ0, σ = cost_and_miss_multipliers(relaxed.x[:, Multiplier.COST], relaxed.fields.relaxation)
        return σ > _OUT_OF_REACH_RATIO * self.effort * λ0

    def without_relaxation(self, relaxed: Candidates) -> Candidates:
        """Lowers ρ to 0. The last step is tried ever nearer to 0, as the edge of the reachable set needs."""
        found = relaxed.take(np.zeros(0, int))
        for _ in range(_RELAXATION_STAGES):
            is_far = self._is_far(relaxed)
            found, relaxed = found + relaxed.take(is_far), relaxed.take(~is_far)
            λ0, σ = cost_and_miss_multipliers(relaxed.x[:, Multiplier.COST], relaxed.fields.relaxation)
            # Of λ0 and σ, the greater stays about as it is while the other vanishes.
            x = relaxed.x.copy()
            x[:, Multiplier.COST] = np.where(λ0 > σ, λ0, -σ) * np.sqrt(abs(λ0 - σ) / np.maximum(λ0, σ))
            solved, converged = self.solver.attempt(
                relaxed.with_x(x).with_fields(relaxation=0), max_stalled=3
            )
            found, left = found + solved.take(converged), relaxed.take(~converged)
            relaxed = self.either(_lower_relaxation, left)
        return found

    def least_time(self, problems: Transfers) -> tuple[Transfers, Rows, Mask]:
        """Returns the fastest extremals, their owners, and which problems are out of reach."""
        t = Fields(timed := problems.copy())
        t.is_least_time, count = 0, len(problems)
        period_s = 2 * np.pi * np.asarray(time_unit_s(t))
        short_s, long_s, is_known = np.zeros(count), np.full(count, np.inf), np.zeros(count, bool)
        guesses: list[Candidates] = []

        def scan(rows: Rows, tof_s: Array) -> None:
            """Narrows each row's bracket by the durations in its row of `tof_s`."""
            owner, tried = (
                np.repeat(rows, tof_s.shape[1]),
                self.with_arrival(np.repeat(timed[rows], tof_s.shape[1]), tof_s.ravel()),
            )
            is_placed = np.isfinite(tried["target_state"][:, 0])
            owner, tried = owner[is_placed], tried[is_placed]
            coasts = _ballistic_flybys(tried)[1]
            np.minimum.at(long_s, owner[coasts], tried["tof_s"][coasts])
            owner, tried = owner[~coasts], tried[~coasts]
            arrivals, shortfalls, is_out_of_reach = self.solve_branches(tried)
            np.minimum.at(long_s, owner[arrivals.owner], arrivals.fields.tof_s)
            is_short = tried["tof_s"] < long_s[owner]
            np.maximum.at(short_s, owner[is_short], tried["tof_s"][is_short])
            is_known[owner[is_out_of_reach]] = True
            guesses.extend(replace(each, owner=owner[each.owner]) for each in (arrivals, shortfalls))

        for ratios in np.split(_SCANNED_RATIOS, range(2 * _SCAN_GROUP, len(_SCANNED_RATIOS), _SCAN_GROUP)):
            rows = np.flatnonzero(np.isinf(long_s))
            scan(rows, np.outer(period_s[rows], ratios))
        found = guesses[0].take(np.zeros(0, int))
        for narrowing in range(_NARROWINGS):
            self.threads.progress = 0.3 + 0.1 * narrowing
            rows = np.flatnonzero(np.isfinite(long_s) & ~np.isin(np.arange(count), found.owner))
            scan(rows, np.linspace(short_s[rows], long_s[rows], _SECTIONS + 2).T[:, 1:-1])
            near = sum(guesses[1:], guesses[0]).without_owners_of(found)
            tof_s = near.fields.tof_s
            near = near.take(
                (short_s[near.owner] <= tof_s)
                & (tof_s <= long_s[near.owner])
                & np.isfinite(long_s[near.owner])
            )
            fastest = self.on_ephemeris(self.solver.solve(_as_least_time(near), max_stalled=6), problems)
            found += fastest.take(fastest.fields.tof_s <= long_s[fastest.owner] * (1 + 1e-3))
        found = found.best(1)
        extremals = _as_given(found, problems)
        return self.with_arrival(extremals, extremals["tof_s"]), found.owner, is_known & np.isinf(long_s)

    def on_ephemeris(self, coarse: Candidates, given: Transfers) -> Candidates:
        """Refines extremals of least time, and fits each target's conic again at the time of arrival."""
        found = coarse.take(coarse.x[:, Multiplier.COST] > 0).best(2, resolution=1e-4)
        for _ in range(3):
            if not len(found):
                break
            moved = self.with_arrival(found.problem.transfers, found.costs_s()[0])
            found = self.solver.refine(replace(found, problem=replace(found.problem, transfers=moved)), given)
        return found


def _lower_relaxation(solver: LocalSolver, relaxed: Candidates) -> Candidates:
    return solver.continue_to(relaxed, max_steps=5, relaxation=relaxed.fields.relaxation / _RELAXATION_STEP)


def _best_of_problems(solved: Candidates, problem_of: Rows) -> Candidates:
    """Returns each problem's cheapest arrival, or else its nearest shortfall. The owners stay branches."""
    s, problem = solved.x[:, Multiplier.COST], problem_of[solved.owner]
    order = np.lexsort((np.where(s > 0, solved.costs_s()[0], -s), s <= 0, problem))
    return solved.take(order[np.diff(problem[order], prepend=-1) > 0])


def _may_be_best(guesses: Candidates, solved: Candidates, problem_of: Rows) -> Mask:
    """Says which guesses are within a revolution of their problem's best arrival, or have none to compare."""
    best, sweep_rad = _best_of_problems(solved, problem_of), np.full(problem_of.max() + 1, np.nan)
    best = best.take(best.x[:, Multiplier.COST] > 0)
    sweep_rad[problem_of[best.owner]] = best.problem.expected_sweep_rad
    return ~(abs(guesses.problem.expected_sweep_rad - sweep_rad[problem_of[guesses.owner]]) > 3 * np.pi)


def _shifted(smoothed: Candidates) -> Candidates:
    """Returns bang-bang guesses. At a low smoothing each has copies, with thresholds shifted by about ε.

    The length of an arc grows as the square root of its peak in the switching function. Newton's method finds
    a very short arc only from a guess in which it exists, and is less than twice as long.
    """
    is_low = smoothed.fields.smoothing < _SHIFTED_SMOOTHING
    copies = smoothed.take(is_low).repeat(len(_SHIFTS))
    copies.x[:, Multiplier.MASS] += (
        np.tile(_SHIFTS, is_low.sum()) * copies.fields.smoothing * copies.x[:, Multiplier.COST]
    )
    return (smoothed + copies).with_fields(smoothing=0)


def _relaxed(guesses: Candidates) -> Candidates:
    """Prepares guesses for the relaxed problem, in which s stands for λ0.

    Each guess takes the threshold with which it comes nearest to its target. One that still misses by far more
    than its reach starts with the engine always on, and its misses are scaled down to keep σ of order 1.
    """
    count, reach = len(_THRESHOLD_FACTORS), guesses.problem.orbit_change
    rows = np.repeat(np.arange(len(guesses)), count)
    x, factors = guesses.x[rows], np.tile(_THRESHOLD_FACTORS, len(guesses))
    x[:, Multiplier.MASS : Multiplier.COST + 1] *= factors[:, None]
    x[:, Multiplier.COST] -= guesses.fields.relaxation[rows] / x[:, Multiplier.COST]
    norms = row_norm(guesses.problem.residuals(rows, x)[:, AT_TARGET]) if len(rows) else np.empty(0)
    # A high threshold leaves little thrust to steer with, so it must do clearly better to be taken.
    norms = np.nan_to_num(norms * factors, nan=np.inf, posinf=np.inf).reshape(-1, count)
    chosen = norms.argmin(axis=1) + count * np.arange(len(guesses))
    x, norm = x[chosen], norms.min(axis=1) / factors[chosen]
    is_far = (norm > _FAR_MISS) & np.isfinite(norm) & (reach < MAX_REACH)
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


def _as_least_time(solved: Candidates) -> Candidates:
    """Turns solutions for a duration near the least into guesses of least time, with λm = 0 on arrival."""
    x = solved.x.copy()
    x[:, Multiplier.MASS] -= np.maximum(x[:, Multiplier.COST], 0)
    x[:, Multiplier.COST] = 1.0
    return solved.with_x(x).with_fields(is_least_time=1, smoothing=0, relaxation=0)


def _ballistic_flybys(problems: Transfers) -> tuple[Transfers, Mask]:
    """Returns the flybys that a free v∞ makes with no thrust at all, and which problems they solve.

    Their adjoints are 0 but for λm, so no shooting would find them. The kernel gets a negligible λa instead.
    """
    t = Fields(problems)
    is_free = (t.is_flyby > 0) & (t.max_c3_km2_s2 > t.min_c3_km2_s2) & ~t.launch_mass[:, 1:].any(axis=1)
    vinf_km_s = np.full((len(problems), 3), np.inf)
    if is_free.any():
        vinf_km_s[is_free] = initial_guesses.least_ballistic_vinf_km_s(problems[is_free])
    coasts = is_free & ((vinf_km_s * vinf_km_s).sum(axis=1) <= t.max_c3_km2_s2)
    t = Fields(launched := with_vinf(problems[coasts], vinf_km_s[coasts]))
    t.lambda_m, t.lambda_a = 1.0, 1e-12 * np.sqrt(t.mu_km3_s2 / t.a_km) / (t.accel_km_s2 * t.a_km)
    return launched, coasts
