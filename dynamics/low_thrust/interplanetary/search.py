"""The solver's entry points, which find the extremals of interplanetary problems with or without a guess.

For least propellant, `branches` finds the smoothed arrivals. The cheapest are continued here to a bang-bang
throttle, and refined. The least time is where the target first comes within reach. A scan of durations
brackets it, and Newton's method then solves for it.

No problem's result depends on the rest of its batch, or on the number of threads.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.low_thrust.equations import from_reduced
from dynamics.low_thrust.interplanetary import initial_guesses
from dynamics.low_thrust.interplanetary.branches import (
    FIRST_RELAXATION,
    arrives,
    solve_branches,
    without_relaxation,
)
from dynamics.low_thrust.interplanetary.shooting import InterplanetaryProblem
from dynamics.low_thrust.interplanetary.shooting_kernel import AT_TARGET, HAMILTONIAN_WEIGHT, VINF
from dynamics.low_thrust.interplanetary.transfer import with_vinf
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled.averaged_search import FIRST_SMOOTHING
from dynamics.low_thrust.throttled.boundary_conditions import adjoint_norm
from dynamics.low_thrust.throttled.candidates import SEARCH_SMOOTHING, Candidates, LocalSolver
from dynamics.low_thrust.throttled.propagation import departure_state, propagate_throttled
from dynamics.low_thrust.throttled.search import ThrottledExtremals
from dynamics.low_thrust.throttled.shooting import UNKNOWNS, Multiplier
from dynamics.low_thrust.transfer import Fields, Transfers, time_unit_s

WithArrival = Callable[[Transfers, Array], Transfers]
"""A function of this type gives transfers other times of flight, and moves their targets to suit."""

_NEAR_COST = 1.03
"""A smoothed extremal may yet prove the best if its cost is below this multiple of the least."""
_MAX_COST = 1.3
"""An extremal would mislead if it cost over this multiple of an arrival that could not be finished."""
_MAX_HALVINGS = 16
_SHIFTS, _SHIFTED_SMOOTHING = np.linspace(-3, 3, 16), 2e-4
"""Below this ε, a bang-bang guess is also tried with its threshold shifted by these multiples of ε."""
_SCANNED_PERIODS = np.split(1.3 ** np.arange(-12, 14), [14, 21])
"""The least time is looked for at these multiples of the departure orbit's period, one group at a time."""
_SECTIONS, _NARROWINGS = 4, 3
_NEAR_MISS = 0.5  # A miss is short if less than this fraction of the circular speed would make it up.


class _Found(NamedTuple):
    extremals: Transfers
    owner: Rows
    least_time_s: Array
    """This is infinite for a target out of reach, and NaN where it is not known."""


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
    search = _Search(with_arrival, seed, threads, LocalSolver(threads), effort)
    t, least_s = Fields(transfers := transfers.copy()), np.full(len(transfers), np.nan)
    found, owners = [transfers[:0]], [np.zeros(0, np.intp)]
    if len(rows := np.flatnonzero(t.is_least_time + t.tof_ratio > 0)):
        fastest, owner, least_s[rows] = search.least_time(transfers[rows])
        is_wanted = t.is_least_time[rows[owner]] > 0
        found, owners = [fastest[is_wanted]], [rows[owner[is_wanted]]]
        rows = np.flatnonzero((t.tof_ratio > 0) & np.isfinite(least_s))
        transfers[rows] = with_arrival(transfers[rows], t.tof_ratio[rows] * least_s[rows])
    has_duration = (t.is_least_time == 0) & (t.tof_s > 0) & np.isfinite(t.target_state[:, 0])
    if len(rows := np.flatnonzero(has_duration)):
        cheapest, owner, infinite_s = search.least_propellant(transfers[rows], count)
        found, owners, least_s[rows] = (
            [*found, cheapest],
            [*owners, rows[owner]],
            np.fmin(least_s[rows], infinite_s),
        )
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return _result(np.concatenate(found)[order], owner[order], least_s)


@np.errstate(all="ignore")
def polish_interplanetary(
    transfer: Transfers, with_arrival: WithArrival, seed: int, threads: ParallelSolver
) -> ThrottledExtremals:
    """Finds the extremal to which a single transfer converges, by way of the relaxed problem if need be."""
    solver, start = LocalSolver(threads), _as_candidates(transfer)
    search, given = _Search(with_arrival, seed, threads, solver, 1.0), start.problem.transfers
    near = solver.solve(start, max_stalled=6)
    if transfer["is_least_time"][0]:
        found = search.on_ephemeris(near, given)
    elif not len(found := solver.refine(near.take(arrives(near)), given)):
        relaxed = solver.solve(start.with_fields(smoothing=FIRST_SMOOTHING, relaxation=FIRST_RELAXATION), 8)
        smoothed = without_relaxation(relaxed, solver)
        found = search.finish(smoothed.take(arrives(smoothed)), given)
    return _result(_as_given(found, given), found.owner, np.full(1, np.nan))


@dataclass
class _Search:
    with_arrival: WithArrival
    seed: int
    threads: ParallelSolver
    solver: LocalSolver
    effort: float

    def least_propellant(self, problems: Transfers, count: int) -> _Found:
        ballistic, coasts = _ballistic_flybys(problems)
        given, is_out_of_reach = problems[rows := np.flatnonzero(~coasts)], np.zeros(len(problems), bool)
        arrivals, _, lost, is_out_of_reach[rows] = solve_branches(given, self.solver, self.seed, self.effort)
        self.threads.progress = 0.7
        max_cost_s, seen = np.full(len(given), np.inf), arrivals + lost
        np.minimum.at(max_cost_s, seen.owner, _MAX_COST * seen.costs_s()[0])

        lower = partial(LocalSolver.lower_smoothing, smoothing=SEARCH_SMOOTHING)
        arrivals = self.solver.persistently(lower, arrivals.best(count + 3, 1e-4)).best(count + 3, 1e-4)
        cost_s, firsts = arrivals.costs_s()[0], np.searchsorted(arrivals.owner, arrivals.owner)
        is_first = (np.arange(len(arrivals)) - firsts < count) | (cost_s < _NEAR_COST * cost_s[firsts])
        found = self.finish(arrivals.take(is_first), given)
        found += self.finish(arrivals.take(~is_first).without_owners_of(found), given)
        found = found.best(count, resolution=1e-8)
        found = found.take(found.has_owner_in(found.take(found.costs_s()[0] <= max_cost_s[found.owner])))
        extremals = np.concatenate([ballistic, _as_given(found, given)])
        owner = np.concatenate([np.flatnonzero(coasts), rows[found.owner]])
        return _Found(extremals, owner, np.where(is_out_of_reach, np.inf, np.nan))

    def finish(self, smoothed: Candidates, given: Transfers) -> Candidates:
        """Continues arrivals to a bang-bang throttle and refines them.

        Where a burn or a coast is just appearing, the switching function is nearly flat, and the quick solver
        fails. The careful one then tries again after each halving of the smoothing.
        """
        left, given, careful = smoothed.numbered(), given[smoothed.owner], self.solver.careful()
        found = self.solver.refine(self.solver.sharpen(left, stages=3), given)
        for _ in range(_MAX_HALVINGS):
            if not len(left := left.without_owners_of(found)):
                break
            left = careful.lower_smoothing(left, left.fields.smoothing / 2)
            found += careful.refine(careful.solve(_bang_bang_guesses(left), max_stalled=4), given).best(1)
        return replace(found, owner=smoothed.owner[found.owner]).take(arrives(found))

    def least_time(self, problems: Transfers) -> _Found:
        bracket, every = _Bracket(self, problems), np.arange(len(problems))
        period_s = 2 * np.pi * np.asarray(time_unit_s(Fields(problems)))
        for periods in _SCANNED_PERIODS:
            rows = np.flatnonzero(np.isinf(bracket.long_s))
            bracket.narrow(rows, np.outer(period_s[rows], periods))
            # A flyby may be within reach only for a short while, as when the target crosses a node.
            for _ in range(_NARROWINGS * bool(problems["is_flyby"].any())):
                bracket.narrow(*bracket.about_nearest_misses(rows))
        found = bracket.guesses().none()
        for narrowing in range(_NARROWINGS):
            self.threads.progress = 0.3 + 0.1 * narrowing
            rows = np.flatnonzero(np.isfinite(bracket.long_s) & ~np.isin(every, found.owner))
            bracket.narrow(
                rows, np.linspace(bracket.short_s[rows], bracket.long_s[rows], _SECTIONS + 2).T[:, 1:-1]
            )
            guesses = _as_least_time(bracket.guesses().without_owners_of(found))
            fastest = self.on_ephemeris(
                self.solver.persistently(partial(LocalSolver.solve, max_stalled=8), guesses), problems
            )
            found += fastest.take(fastest.fields.tof_s <= 1.001 * bracket.long_s[fastest.owner])
        extremals = _as_given(found := found.best(1), problems)
        # Where Newton's method fails, the shortest duration that arrived stands in for the least time.
        least_s = np.where(bracket.has_shortfall | np.isfinite(bracket.long_s), bracket.long_s, np.nan)
        least_s[found.owner] = extremals["tof_s"]
        return _Found(self.with_arrival(extremals, extremals["tof_s"]), found.owner, least_s)

    def on_ephemeris(self, coarse: Candidates, given: Transfers) -> Candidates:
        """Refines extremals of least time, and fits each target's conic again at the time of arrival."""
        found = coarse.take(arrives(coarse)).best(2, resolution=1e-4)
        for _ in range(3):
            moved = self.with_arrival(found.problem.transfers, found.costs_s()[0])
            refine = partial(LocalSolver.refine, given=given[found.owner])
            found = self.solver.persistently(
                refine, replace(found, problem=replace(found.problem, transfers=moved))
            )
        return found


class _Bracket:
    """Holds each problem's shortest duration that is known to arrive, and the longest tried below that."""

    def __init__(self, search: _Search, problems: Transfers) -> None:
        self._search, self._problems = search, problems.copy()
        self._problems["is_least_time"] = 0
        self.short_s, self.long_s = np.zeros(len(problems)), np.full(len(problems), np.inf)
        self.has_shortfall = np.zeros(len(problems), bool)
        self._solutions: list[Candidates] = []
        self._misses: list[dict[float, float]] = [{} for _ in problems]
        """For each problem, this holds the least miss of each duration that was tried."""

    def narrow(self, rows: Rows, tof_s: Array) -> None:
        """Solves each of these problems for the durations in its row of `tof_s`."""
        search, owner = self._search, np.repeat(rows, tof_s.shape[1])
        tried = search.with_arrival(self._problems[owner], tof_s.ravel())
        is_placed = np.isfinite(tried["target_state"][:, 0])
        owner, tried = owner[is_placed], tried[is_placed]
        coasts = _ballistic_flybys(tried)[1]
        np.minimum.at(self.long_s, owner[coasts], tried["tof_s"][coasts])
        owner, tried = owner[~coasts], tried[~coasts]
        arrivals, shortfalls, _, is_out_of_reach = solve_branches(
            tried, search.solver, search.seed, search.effort
        )
        np.minimum.at(self.long_s, owner[arrivals.owner], arrivals.fields.tof_s)
        is_shorter = tried["tof_s"] < self.long_s[owner]
        np.maximum.at(self.short_s, owner[is_shorter], tried["tof_s"][is_shorter])
        self.has_shortfall[owner[is_out_of_reach]] = True
        for row, duration_s in zip(owner.tolist(), tried["tof_s"].tolist(), strict=True):
            self._misses[row][duration_s] = np.inf
        misses = _miss(shortfalls)
        for row, duration_s, miss in zip(
            owner[shortfalls.owner], shortfalls.fields.tof_s, misses, strict=True
        ):
            self._misses[row][duration_s] = min(self._misses[row][duration_s], miss)
        self._solutions += [replace(each, owner=owner[each.owner]) for each in (arrivals, shortfalls)]

    def about_nearest_misses(self, rows: Rows) -> tuple[Rows, Array]:
        """Returns arguments for `narrow`: durations on both sides of each local minimum of a short miss."""
        owners, durations_s = [], []
        for row in rows:
            tried = sorted(each for each in self._misses[row].items() if each[0] < self.long_s[row])
            for (early_s, early), (tof_s, miss), (late_s, late) in zip(
                tried, tried[1:], tried[2:], strict=False
            ):
                if miss < min(early, late, _NEAR_MISS):
                    owners.append(row)
                    durations_s.append([(early_s + tof_s) / 2, (tof_s + late_s) / 2])
        return np.array(owners, np.intp), np.reshape(durations_s, (-1, 2))

    def guesses(self) -> Candidates:
        """Returns the solutions at the ends of each closed bracket, and a flyby's earlier near misses."""
        solved = sum(self._solutions[1:], self._solutions[0])
        short_s, tof_s, long_s = self.short_s[solved.owner], solved.fields.tof_s, self.long_s[solved.owner]
        is_near = (solved.fields.is_flyby > 0) & (_miss(solved) < _NEAR_MISS / 5)
        return solved.take((tof_s <= long_s) & (is_near | ((short_s <= tof_s) & np.isfinite(long_s))))


def _miss(solved: Candidates) -> Array:
    """Returns about the canonical Δv by which each solution falls short, which is negative for an arrival."""
    return -solved.x[:, Multiplier.COST] * solved.problem.orbit_change


def _bang_bang_guesses(smoothed: Candidates) -> Candidates:
    """Returns the solutions with no smoothing, and for a low ε also with shifted thresholds.

    The length of an arc grows as the square root of its peak in the switching function. Newton's method finds
    a very short arc only from a guess in which that arc exists, and is less than twice as long.
    """
    is_low = smoothed.fields.smoothing < _SHIFTED_SMOOTHING
    copies = smoothed.take(is_low).repeat(len(_SHIFTS))
    ε = copies.fields.smoothing * copies.x[:, Multiplier.COST]
    copies.x[:, Multiplier.MASS] += ε * np.tile(_SHIFTS, is_low.sum())
    return (smoothed + copies).with_fields(smoothing=0)


def _as_least_time(solved: Candidates) -> Candidates:
    """Turns solutions for a duration near the least into guesses of least time, with λm = 0 on arrival."""
    x = solved.x.copy()
    x[:, Multiplier.MASS] -= np.maximum(x[:, Multiplier.COST], 0)
    x[:, Multiplier.COST] = 0.0
    guesses = solved.with_x(x).with_fields(is_least_time=1, smoothing=0, relaxation=0)
    if len(x):
        saving = guesses.problem.residuals(np.arange(len(x)), x)[:, AT_TARGET.start] / HAMILTONIAN_WEIGHT
        x[:, Multiplier.COST] = np.fmax(saving, 0.1)
    return guesses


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
