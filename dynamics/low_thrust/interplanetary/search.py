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
from functools import partial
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
_RESTARTS = ((3, _FIRST_RELAXATION), (10, _FIRST_RELAXATION), (16, _FIRST_RELAXATION / 20))
"""A branch gets up to these rounds of perturbed guesses, each with its count and its relaxation. The last round
is for a branch on which the continuation in the relaxation meets a fold."""
_ONE_EXTREMAL_RAD = 2.5 * np.pi
_MAX_HALVINGS = 14
_FAR_MISS = 4.0
_SOFTENINGS = (0.5, 0.15, 0.04, 0.01, 0.0)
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
            found += careful.refine(careful.solve(left.with_fields(smoothing=0), max_stalled=5), given)
        return replace(found, owner=smoothed.owner[found.owner]).take(found.x[:, Multiplier.COST] > 0)

    def solve_branches(self, problems: Transfers) -> _Solved:
        """Solves the likely counts of revolutions of each problem, and then the neighbours of the best."""
        angle_rad, least, greatest = initial_guesses.revolution_range(problems)
        wider, most = float(self.effort > 1), round(_MAX_FIRST_BRANCHES * np.sqrt(self.effort))
        spread = np.linspace(least - wider, greatest + wider, most).T
        wanted = {
            (row, turns) for row, each in enumerate(np.rint(spread).tolist()) for turns in each if turns >= 0
        }
        branches, solved = np.zeros((0, 2), np.intp), None
        for _ in range(1 + _MAX_WIDENINGS):
            new = np.array(sorted(wanted - set(map(tuple, branches.tolist()))), np.intp).reshape(-1, 2)
            if solved is not None and not len(new):
                break
            problem = InterplanetaryProblem.for_sweeps(
                problems[new[:, 0]], angle_rad[new[:, 0]] + 2 * np.pi * new[:, 1]
            )
            problem = problem.coarse().with_fields(smoothing=FIRST_SMOOTHING, relaxation=_FIRST_RELAXATION)
            guesses = Candidates(
                problem, initial_guesses.linearised_guesses(problem), len(branches) + np.arange(len(new))
            )
            branches = np.vstack([branches, new])
            solved = self._solve_guesses(guesses, branches[:, 0], solved)
            best = _best_of_problems(solved, branches[:, 0])
            # The scan goes on past the likely counts only from a branch that arrives.
            for (row, turns), has_arrived in zip(
                branches[best.owner].tolist(), best.x[:, Multiplier.COST] > 0, strict=True
            ):
                low, high = (
                    (0, greatest[row] + 3)
                    if has_arrived and greatest[row] > least[row] + 1
                    else (least[row], greatest[row])
                )
                wanted |= {(row, each) for each in (turns - 1, turns + 1) if low <= each <= high}
        assert solved is not None
        solved, has_arrived = (
            replace(solved, owner=branches[solved.owner, 0]),
            solved.x[:, Multiplier.COST] > 0,
        )
        arrivals, shortfalls = solved.take(has_arrived), solved.take(~has_arrived)
        every = np.arange(len(problems))
        return _Solved(
            arrivals, shortfalls, np.isin(every, shortfalls.owner) & ~np.isin(every, arrivals.owner)
        )

    def _solve_guesses(self, guesses: Candidates, problem_of: Rows, solved: Candidates | None) -> Candidates:
        """Adds the unrelaxed solutions of new branches to those `solved`. The owners are branches."""
        solved = guesses.take(np.zeros(0, int)) if solved is None else solved
        solved += self.without_relaxation(self.solver.solve(_relaxed(guesses), max_stalled=6))
        solved += self._by_softening(guesses.take(guesses.fields.is_solar > 0).without_owners_of(solved))
        for number, (count, relaxation) in enumerate(_RESTARTS):
            arrived = solved.owner[solved.x[:, Multiplier.COST] > 0]
            is_unsolved, is_flyby = ~np.isin(guesses.owner, solved.owner), guesses.fields.is_flyby > 0
            if number:  # So many guesses are worth it where there is no arrival, or the first guess is poor.
                is_tried = is_unsolved & (is_flyby | ~np.isin(problem_of[guesses.owner], problem_of[arrived]))
            else:  # A flyby, or a transfer of more than a revolution, often has several extremals.
                is_long = guesses.problem.expected_sweep_rad > _ONE_EXTREMAL_RAD
                is_tried = is_unsolved | is_flyby | (is_long & np.isin(guesses.owner, arrived))
            again = guesses.take(is_tried | (self.effort > 1)).with_fields(relaxation=relaxation)
            count, rng = round(count * max(self.effort / 4, 1)), np.random.default_rng([self.seed, number])
            starts = _perturbed(again, count, rng)
            if len(
                flybys := again.take(again.fields.is_flyby > 0)
            ):  # Lambert's arc may be far from the best.
                spirals = flybys.with_x(
                    initial_guesses.linearised_guesses(flybys.problem, uses_lambert=False)
                )
                starts += _perturbed(spirals, count, rng)
            relaxed = self.solver.solve(_relaxed(starts), max_stalled=5)
            solved += self.without_relaxation(relaxed.best(round(2 * np.sqrt(self.effort)), resolution=1e-3))
        return solved

    def _by_softening(self, guesses: Candidates) -> Candidates:
        """Solves with an engine that fades out slowly below its least power, and narrows that range to none.

        The softened engine can do all that the true one can, so what is out of its reach is out of reach.
        """
        relaxed = self.solver.solve(_relaxed(guesses.with_fields(softening=_SOFTENINGS[0])), max_stalled=6)
        found = relaxed.take(np.zeros(0, int))
        for softening in _SOFTENINGS[1:]:
            relaxed = self.either(_lower_relaxation, relaxed) if softening > 0.02 else relaxed
            is_far = self._is_far(relaxed)
            found, relaxed = found + relaxed.take(is_far), relaxed.take(~is_far)
            relaxed = self.either(partial(LocalSolver.continue_to, max_steps=8, softening=softening), relaxed)
        return found + self.without_relaxation(relaxed)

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


def _perturbed(guesses: Candidates, count: int, rng: np.random.Generator) -> Candidates:
    """Returns `count` copies of each guess, with ever larger changes to its adjoints and its v∞."""
    copies, noise = guesses.repeat(count), noise_for(count, len(guesses), rng)
    spread, x = np.tile(np.linspace(0.15, 0.7, count), len(guesses))[:, None], copies.x
    x[:, : Unknown.SPAN] += spread * noise[:, : Unknown.SPAN]
    x[:, VINF] += 0.5 * spread * noise[:, VINF] * copies.problem.step_scales(x)[:, VINF]
    x[:, Multiplier.MASS : Multiplier.COST + 1] *= np.exp(0.5 * noise[:, [Multiplier.COST]] - 0.3)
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
