"""The solver's entry points, which find the extremals of throttled problems with or without a guess.

The averaged problem is solved first. Its extremals are the answer to an averaged problem, and they seed the
search of an exact one. Every extremal is last lifted to the floor, if it breaks one, and then refined.

No problem's result depends on the rest of its batch, or on the number of threads.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Real, Rows
from dynamics.low_thrust import equations as minimum_time
from dynamics.low_thrust.checks import FLOOR_TOLERANCE
from dynamics.low_thrust.solver import search as plain_search
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled import averaged_search, exact_search
from dynamics.low_thrust.throttled.boundary_conditions import adjoint_norm, aligning_rotations
from dynamics.low_thrust.throttled.candidates import Candidates, LocalSolver
from dynamics.low_thrust.throttled.propagation import departure_state, propagate_throttled
from dynamics.low_thrust.throttled.shooting import UNKNOWNS, Multiplier, ThrottledProblem
from dynamics.low_thrust.throttled.transfer import MULTIPLIERS, plain_part
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfers, is_averaged

_MAX_PLAIN_SWEEP_RAD = 400.0  # Up to this sweep, the minimum-time solver's extremals are worth their cost.
_NEAR_LEAST_RATIO = 1.2  # Below this multiple of the averaged least time, the exact least time is found too.


class ThrottledExtremals(NamedTuple):
    extremals: Transfers
    owner: Rows
    """Each extremal solves this problem of the batch.

    A problem's extremals are together, the cheapest first.
    """
    least_time_s: Array
    """Each problem has its least time here, or NaN if that was not needed or not found."""
    least_time_is_averaged: Mask
    """This says for each exact problem that its least time is the averaged one, as no exact one was found."""
    passes_through_body: Mask
    """This says for each problem that an extremal was found and left out, because it passes through the body.
    """
    nearest_misses: Transfers
    """For a single problem with no extremal, this holds the best other transfer, if there is one."""


@np.errstate(all="ignore")
def find_throttled_extremals(
    transfers: Transfers, seed: int, threads: ParallelSolver, count: int = 1, effort: float = 1.0
) -> ThrottledExtremals:
    """Returns up to `count` extremals of each problem. All must be exact, or all averaged.

    The transfers' adjoints are ignored. `effort` multiplies the work.
    """
    search = _Search(transfers.copy(), seed, threads, LocalSolver(threads), count, effort)
    return search.result(search.solve_averaged() if is_averaged(transfers).all() else search.solve_exact())


@np.errstate(all="ignore")
def polish_throttled(transfer: Transfers, seed: int, threads: ParallelSolver) -> ThrottledExtremals:
    """Finds the extremal to which a single transfer converges, or else the best from its neighbours."""
    search = _Search(transfer.copy(), seed, threads, solver := LocalSolver(threads), 1, 1.0)
    start, rng = as_candidates(transfer, np.zeros(1, np.intp)), np.random.default_rng(seed)
    found = solver.solve(start)
    if not len(found):
        # The length of a burn that is just appearing grows as a square root, which only short steps can
        # follow.
        found = solver.solve(start.with_fields(step_scale=0.01), max_stalled=12)
    # Each attempt strays farther from the transfer: held ends, then a smoothed throttle, then perturbed
    # adjoints.
    for count, is_smoothed in ((0, False), (0, True), (24, True)):
        if not len(found := search.finish(found)):
            starts = averaged_search.perturbed(start, count, rng, 0.02, 0.5) if count else start
            smoothing = is_smoothed * averaged_search.FIRST_SMOOTHING / 2 * (1 - starts.fields.is_least_time)
            found = solver.solve(starts.with_fields(smoothing=smoothing, holds_ends=1), max_stalled=6).best(6)
            found = solver.sharpen(
                found if is_averaged(transfer)[0] else exact_search.release_ends(found, solver)
            )
        else:
            return search.result(found)
    return search.result(search.finish(found))


def as_candidates(transfers: Transfers, owner: Rows) -> Candidates:
    """Returns transfers, whose adjoints are for λ0 = 1, as guesses of their own coarse problems."""
    t, problem = Fields(unbounded := transfers.copy()), ThrottledProblem.from_transfers(transfers)
    t.impact_radius_km = 0.0
    start = departure_state(t)
    status, end = propagate_throttled(unbounded, start)
    sweep_rad = np.where(status == 0, end.swept, problem.expected_sweep_rad)
    problem = ThrottledProblem(transfers, sweep_rad, problem.orbit_change).coarse()
    point, x = minimum_time.from_reduced(start.reduced, t), np.zeros((len(transfers), UNKNOWNS))
    x[:, : len(Unknown)] = problem.to_unknowns(
        point, np.where(t.averaging_nodes > 0, t.tof_s * t.accel_km_s2, sweep_rad)
    )
    x[:, Unknown.NODE_ROTATION : len(Unknown)] = np.nan_to_num(aligning_rotations(t, end)).T
    # The adjoints in x have unit norm, so the multipliers are divided by the norm that they had.
    unit = Fields(problem.to_transfers(x))
    scale = adjoint_norm(departure_state(unit)) / adjoint_norm(start)
    x[:, Multiplier.MASS], x[:, Multiplier.COST] = scale * t.lambda_m, scale
    x[:, Multiplier.FLOOR] = scale * t.lambda_floor * (1 + sweep_rad) / problem.adjoint_unit_s
    return Candidates(problem, x, owner)


@dataclass
class _Search:
    given: Transfers
    seed: int
    threads: ParallelSolver
    solver: LocalSolver
    count: int
    effort: float

    def __post_init__(self) -> None:
        self.least_time_s = np.full(len(self.given), np.nan)
        self.least_time_is_averaged = np.zeros(len(self.given), bool)
        self.passes_through_body = np.zeros(len(self.given), bool)

    def _rng(self, stage: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1000 + stage])

    def _least_time_problems(self) -> Transfers:
        """Returns the problems of least time.

        A duration is measured against the least with no weight on fluence.
        """
        t = Fields(problems := self.given.copy())
        t.fluence_weight *= t.is_least_time
        t.is_least_time = 1
        return problems

    def _set_durations(self, fastest: Candidates, averaged_s: Real = np.nan) -> Mask:
        """Notes the least times and applies `tof_ratio`. Returns which problems have time to spare.

        A problem with no extremal in `fastest` takes its time in `averaged_s`, unless that is NaN.
        """
        t, fastest = Fields(self.given), fastest.best(1)
        falls_back = np.isfinite(averaged_s) & ~np.isin(np.arange(len(self.given)), fastest.owner)
        self.least_time_is_averaged |= falls_back
        self.least_time_s = np.where(falls_back, averaged_s, self.least_time_s)
        self.least_time_s[fastest.owner] = fastest.to_transfers()["tof_s"]
        t.tof_s = np.where(t.tof_ratio > 0, t.tof_ratio * self.least_time_s, t.tof_s)
        return (t.is_least_time == 0) & (t.tof_s > 0) & ~(t.tof_s < self.least_time_s)

    def _least_propellant(self, fastest: Candidates) -> Candidates:
        """Returns coarse, smoothed, averaged extremals, from those of least time."""
        tof_s, weight = self.given["tof_s"], self.given["fluence_weight"]
        found = averaged_search.least_propellant(fastest, tof_s, self.solver, self._rng(1), self.effort)
        return self.solver.continue_to(found, fluence_weight=weight[found.owner])

    def _averaged_least_time(self, problems: Transfers) -> tuple[Candidates, Candidates]:
        guesses = averaged_search.first_guesses(problems).with_fields(fluence_weight=0)
        fastest = averaged_search.least_time(guesses, self.solver, self._rng(0), self.effort)
        return guesses, self.solver.continue_to(
            fastest, fluence_weight=problems["fluence_weight"][fastest.owner]
        )

    def solve_averaged(self) -> Candidates:
        _, coarse = self._averaged_least_time(self._least_time_problems())
        fastest = self.finish(coarse)
        has_time = self._set_durations(fastest)
        cheapest = self.solver.sharpen(self._least_propellant(coarse.take(has_time[coarse.owner])))
        return fastest.take(self.given["is_least_time"][fastest.owner] > 0) + self.finish(cheapest)

    def solve_exact(self) -> Candidates:
        t, problems = Fields(self.given), self._least_time_problems()
        guesses, averaged = self._averaged_least_time(problems)
        # Where no averaged extremal is found, the nearest miss is still a better seed than the first guess.
        guesses = averaged_search.with_least_time_multipliers(guesses.without_owners_of(averaged))
        seeds, averaged_s = averaged + self.solver.attempt(guesses, 10)[0], np.full(len(problems), np.inf)
        np.minimum.at(averaged_s, seeds.owner, seeds.x[:, Unknown.SPAN] / seeds.fields.accel_km_s2)
        # Grazing eclipses can defeat the search for a long transfer's least time, and for nothing else.
        long = averaged.take(averaged.problem.expected_sweep_rad > _MAX_PLAIN_SWEEP_RAD)
        fallback_s = np.where(np.isin(np.arange(len(problems)), long.owner), averaged_s, np.nan)
        self.threads.progress = 0.1

        def solve(which: Mask, needs_least_time: Mask) -> Candidates:
            coarse = self._exact_least_time(seeds.take((which & needs_least_time)[seeds.owner]), problems)
            fastest = self.finish(coarse)
            has_time = which & self._set_durations(
                fastest, np.where(which & needs_least_time, fallback_s, np.nan)
            )
            self.threads.progress = max(self.threads.progress, 0.4)
            smoothed = self._least_propellant(averaged.take(has_time[averaged.owner]))
            own = smoothed + seeds.take(has_time[seeds.owner]).without_owners_of(smoothed)
            known, search_s = self._from_least_time(coarse.take(has_time[coarse.owner]))
            stretched = self.given.copy()
            stretched["tof_s"] = search_s
            own = exact_search.exact_seeds(self._with_lifted(own), stretched)
            cheapest = exact_search.search_exact(own, known, self.solver, self.seed, self.effort)
            # Very near the least time only the fastest transfer's own branch exists, so that one is followed
            # too.
            nearest = self.solver.sharpen(known.take((search_s > t.tof_s)[known.owner]))
            cheapest = (self.finish(cheapest) + self.finish(nearest)).best(self.count, resolution=1e-8)
            return fastest.take(t.is_least_time[fastest.owner] > 0) + cheapest

        # The least time is found first where it is needed or may be near, and else only to explain a failure.
        is_needed = (t.is_least_time + t.tof_ratio > 0) | (t.tof_s < _NEAR_LEAST_RATIO * averaged_s)
        found = solve(np.ones(len(problems), bool), is_needed)
        has_failed = ~is_needed & ~np.isin(np.arange(len(problems)), found.owner)
        return found + solve(has_failed, has_failed) if has_failed.any() else found

    def _with_lifted(self, seeds: Candidates) -> Candidates:
        """Puts first, for each averaged seed far below its floor, the best that keeps to the floor."""
        is_low = seeds.clearances() < -exact_search.DEEP_DIP
        return self.solver.lift_to_floor(seeds.take(is_low), narrowings=0).best(1) + seeds

    def _exact_least_time(self, seeds: Candidates, problems: Transfers) -> Candidates:
        """Returns coarse extremals of least time, helped by the minimum-time solver where that applies."""
        seeds = exact_search.exact_seeds(self._with_lifted(seeds), problems)
        t, known = Fields(problems), [seeds.none()]
        is_plain = (t.e_is_free + t.i_is_free == 0) & (t.node_rate_rad_s == 0)
        for owner in np.unique(
            seeds.owner[is_plain[seeds.owner] & (seeds.x[:, Unknown.SPAN] < _MAX_PLAIN_SWEEP_RAD)]
        ):
            plain = plain_search.find_extremals(
                plain_part(problems[[owner]]), self.seed, self.threads, self.effort
            )
            transfers = np.repeat(problems[[owner]], len(plain.extremals))
            for name in (*ADJOINTS, "adjoints_are_mean", "L", "tof_s"):
                transfers[name] = plain.extremals[name]
            transfers["shadow_depth"] = 0
            known.append(as_candidates(transfers, np.full(len(transfers), owner)))
        guesses = averaged_search.with_least_time_multipliers(
            sum(known[1:], known[0]).with_fields(holds_ends=1)
        )
        solved = self.solver.solve(guesses)
        solved = self.solver.deepen_shadow(solved, t.shadow_depth[solved.owner], first_step=1.0)
        # With a constant thrust and no penalty, the minimum-time solver has already solved the problem.
        is_done = (
            (solved.fields.shadow_depth == 0)
            & (solved.fields.fluence_weight == 0)
            & (solved.fields.floor_km == 0)
            & (solved.fields.is_solar == 0)
        )
        done = solved.take(is_done).with_fields(holds_ends=0)
        return done + exact_search.search_exact(
            seeds.without_owners_of(done), solved.take(~is_done), self.solver, self.seed, self.effort
        )

    def _from_least_time(self, fastest: Candidates) -> tuple[Candidates, Array]:
        """Returns smoothed solutions that start from extremals of least time, and the durations to search."""
        tof_s, weight = self.given["tof_s"], self.given["fluence_weight"]
        held = fastest.best(3).with_fields(holds_ends=1)
        guesses, search_s = averaged_search.least_propellant_guesses(held, tof_s)
        search_s = np.where(np.isfinite(search_s), search_s, tof_s)
        is_near = guesses.fields.tof_s == search_s[guesses.owner]
        solved = self.solver.solve(guesses.take(is_near), max_stalled=6)
        return self.solver.continue_to(solved, fluence_weight=weight[solved.owner]), search_s

    def finish(self, coarse: Candidates) -> Candidates:
        """Lifts the best coarse extremals to the floor and refines them.

        The next best replace any that fail.
        """
        found, clear = coarse.none(), coarse.take(coarse.fields.floor_km > 0)
        clear, coarse = clear.take(clear.clearances() >= 0).best(1), coarse.best(self.count + 8)
        is_first = np.arange(len(coarse)) - np.searchsorted(coarse.owner, coarse.owner) <= self.count
        # The best extremal that clears the floor by itself is always tried, in case no better one can be
        # lifted.
        for tried in (coarse.take(is_first), coarse.take(~is_first), clear):
            tried = tried if tried is clear else tried.without_owners_of(found)
            lifted = self.solver.lift_to_floor(tried)
            refined = self.solver.adjust_penalty(self._refine(lifted), is_fine=True, max_steps=12)
            is_below = refined.costs_s()[1] < refined.fields.radius_km * (1 - FLOOR_TOLERANCE)
            self.passes_through_body[refined.owner[is_below]] = True
            found += refined.take(~is_below)
        return found.best(self.count, resolution=1e-8)

    def _refine(self, coarse: Candidates) -> Candidates:
        """Refines extremals. One that was searched for a longer duration is then shortened to its own."""
        fine, tof_s = self.solver.refine(coarse, self.given), self.given["tof_s"]
        is_long = (fine.fields.is_least_time == 0) & (fine.fields.tof_s != tof_s[fine.owner])
        long = fine.take(is_long)
        short = self.solver.shorten(long, self.least_time_s[long.owner], tof_s[long.owner])
        short = short.with_fields(tof_s=tof_s[short.owner], holds_ends=0)
        return fine.take(~is_long) + self.solver.refine(short, self.given)

    def result(self, found: Candidates) -> ThrottledExtremals:
        found, misses = found.take(np.argsort(found.owner, kind="stable")), self.solver.misses
        if misses is None or len(self.given) > 1 or len(found):
            misses = found.none()
        nearest = self._as_given(replace(misses, owner=np.zeros(len(misses), int)))
        return ThrottledExtremals(
            self._as_given(found),
            found.owner,
            self.least_time_s,
            self.least_time_is_averaged,
            self.passes_through_body,
            nearest,
        )

    def _as_given(self, candidates: Candidates) -> Transfers:
        """Returns the given problems with the candidates' adjoints, departure points and times of flight."""
        transfers, solved = self.given[candidates.owner], candidates.to_transfers()
        for name in (*ADJOINTS, "adjoints_are_mean", *MULTIPLIERS, "L"):
            transfers[name] = solved[name]
        transfers["tof_s"] = np.where(transfers["is_least_time"] > 0, solved["tof_s"], transfers["tof_s"])
        return transfers
