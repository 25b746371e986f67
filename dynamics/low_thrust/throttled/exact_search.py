"""An evolutionary search for the cheapest extremals of a batch of exact problems.

Each count of revolutions has its own extremals, and so has each choice of where the burns fall. A generation
first solves its guesses with the departure point and the angle swept held, and with a smoothed throttle. It
then moves the free ends of the cheapest to where λL is 0, and releases them. The next generation adds or
removes revolutions. The best of all are sharpened to a bang-bang throttle at the end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Real
from dynamics.low_thrust.equations import canonical_engine, latus_ratio
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled.averaged_search import FIRST_SMOOTHING, noise_for
from dynamics.low_thrust.throttled.candidates import SEARCH_SMOOTHING, Candidates, LocalSolver, normalised
from dynamics.low_thrust.throttled.equations import ThrottledState
from dynamics.low_thrust.throttled.propagation import (
    angular_rate,
    departure_state,
    hamiltonian,
    perturbing_hamiltonian,
    with_mode,
)
from dynamics.low_thrust.throttled.shooting import Multiplier, ThrottledProblem
from dynamics.low_thrust.transfer import Fields, Transfer, Transfers

DEEP_DIP = 0.03
"""A path this far below its floor, as a fraction of the floor's radius, may be impossible to lift."""

_OFFSETS_RAD = np.linspace(-np.pi, np.pi, 97)[:, None]
_SHORT_SWEEP_RAD = 60.0  # Averaging says little about a transfer that sweeps less than this.
_SWEEP_PER_GENERATION_RAD = 3000.0
_SAMPLED_SMOOTHINGS = (0.0, SEARCH_SMOOTHING, FIRST_SMOOTHING, 0.0, SEARCH_SMOOTHING)
_SLOW_RATIO = 1.08
_GENERATIONS, _LATE_GENERATIONS = 3, 3
_LATE_EFFORT = 9  # This triples the population of a long transfer.
_DESCENT_STEPS = 7
_MIN_POPULATION, _MAX_POPULATION = 4, 48


class _Generation(NamedTuple):
    diversity: int
    """The guesses lie farther from their seeds as this grows from 0."""
    samples_all: bool
    """If this is false, only a problem that has no parent yet gets new guesses."""
    starts_in_sunlight: bool
    """The guesses are solved with no eclipses, and the shadow is then deepened."""
    is_late: bool = False
    """A late generation is larger, persists for longer, and serves only problems with no good extremal."""


def _schedule(effort: float) -> Iterator[_Generation]:
    """Yields generations that alternate between solving in the shadow and solving in sunlight first."""
    count = round(_GENERATIONS * np.sqrt(effort))
    for number in range(count):
        is_odd = number % 2 == 1
        yield _Generation(number, samples_all=not is_odd, starts_in_sunlight=is_odd)
    for number in range(count, count + _LATE_GENERATIONS):
        is_odd = number % 2 == 1
        yield _Generation(
            number if is_odd else 0, samples_all=True, starts_in_sunlight=not is_odd, is_late=True
        )


def exact_seeds(averaged: Candidates, given: Transfers) -> Candidates:
    """Returns averaged solutions, or guesses, as guesses for the coarse exact problems in `given`."""
    t, _, end = averaged.problem.shoot(averaged.x)
    own, x = given[averaged.owner], averaged.x.copy()
    tof_s = np.where(own["is_least_time"] > 0, t.tof_s, own["tof_s"])
    sweep_rad = (
        np.where(np.isnan(end.swept), averaged.problem.expected_sweep_rad, end.swept) * tof_s / t.tof_s
    )
    problem = ThrottledProblem(own, sweep_rad, averaged.problem.orbit_change).coarse()
    # A least-time guess for a problem of least propellant gets a threshold near its mean primer vector.
    x[:, Multiplier.MASS] += (t.is_least_time - own["is_least_time"]) * x[:, Multiplier.COST]
    x[:, Unknown.SPAN] = sweep_rad
    x[:, Multiplier.FLOOR] *= (1 + sweep_rad) / (1 + averaged.problem.expected_sweep_rad)
    smoothing = np.where(t.is_least_time > 0, FIRST_SMOOTHING, averaged.fields.smoothing) * (
        1 - own["is_least_time"]
    )
    kept = {"floor_width_km": t.floor_width_km, "step_scale": t.step_scale}
    return Candidates(
        problem.with_fields(tof_s=tof_s, smoothing=smoothing, holds_ends=1, **kept), x, averaged.owner
    )


def search_exact(
    seeds: Candidates, known: Candidates, solver: LocalSolver, seed: int, effort: float
) -> Candidates:
    """Returns coarse bang-bang extremals, which do not yet keep to a floor.

    The guesses are drawn about the `seeds`. The `known` solutions, whose ends are held, join the first
    generation.
    """
    size = round(_MAX_POPULATION * np.sqrt(effort))
    parents = extremals = seeds.none()
    for number, (diversity, samples_all, starts_in_sunlight, is_late) in enumerate(_schedule(effort)):
        active = seeds.without_owners_of(_satisfactory(extremals, seeds)) if is_late else seeds
        if not len(active):
            break
        rng = np.random.default_rng([seed, number])
        bred = parents.take(np.isin(parents.owner, active.owner))
        fresh = active if samples_all else active.without_owners_of(bred)
        starts = _sample(fresh, size, rng, diversity, effort * (_LATE_EFFORT if is_late else 1))
        starts = starts.with_fields(shadow_depth=0) if starts_in_sunlight else starts
        held = solver.solve(starts, max_stalled=14 if is_late else 4).best(size // 4, resolution=1e-4)
        held = solver.lower_smoothing(held + known if number == 0 else held, SEARCH_SMOOTHING)
        held = solver.deepen_shadow(held, seeds.fields.shadow_depth[0])
        held = (held + solver.solve(_mutate(bred, size // 8, rng, effort))).survivors(size // 4)
        extremals = (extremals + release_ends(held, solver)).survivors(size // 4)
        parents = (extremals + parents + held).best(4, resolution=1e-4)
    best = solver.sharpen(extremals.survivors(round(6 * np.sqrt(effort))))
    return best + solver.sharpen(extremals.without_owners_of(best))


def _satisfactory(extremals: Candidates, seeds: Candidates) -> Candidates:
    """Leaves out the extremals that are far below their floor, or far slower than a long averaged seed."""
    is_telling = (seeds.fields.is_least_time > 0) & (seeds.problem.expected_sweep_rad > _SHORT_SWEEP_RAD)
    expected_s = np.full(seeds.owner.max(initial=0) + 1, np.inf)
    np.minimum.at(expected_s, seeds.owner[is_telling], seeds.fields.tof_s[is_telling])
    extremals = extremals.take(extremals.clearances() > -DEEP_DIP)
    is_weighted = extremals.fields.fluence_weight > 0
    return extremals.take(is_weighted | (extremals.costs_s()[0] < _SLOW_RATIO * expected_s[extremals.owner]))


def release_ends(held: Candidates, solver: LocalSolver) -> Candidates:
    """Returns the extremals that solutions with held ends lead to.

    Where Newton's method fails, the ends descend along the cost's gradient for a few steps before it tries
    again.
    """
    t = held.fields
    has_free_end = t.departure_is_free + t.arrival_is_free > 0
    found, held = held.take(~has_free_end), held.take(has_free_end)
    # The fewer revolutions there are, the more a move of one end changes the whole transfer.
    max_rad = np.tile(np.clip(held.problem.expected_sweep_rad / 25, 0.3, np.pi), (2, 1))
    last_rad = np.zeros_like(max_rad)
    for step in range(_DESCENT_STEPS):
        if not len(held):
            break
        moves_rad, edges = _best_moves(held, max_rad)
        max_rad = np.where(moves_rad * last_rad < 0, 0.5 * np.abs(last_rad), max_rad)
        moves_rad, edges = np.clip(moves_rad, -max_rad, max_rad), edges & (np.abs(moves_rad) <= max_rad)
        moved = _at_escape(_with_ends_moved(held, *moves_rad))
        if step % 3 == 0:
            released = moved.with_fields(holds_ends=0, departs_on_edge=edges[0], arrives_on_edge=edges[1])
            released, is_done = solver.attempt(released)
            found += released.take(is_done)
            held, moved, max_rad, moves_rad = (
                held.take(~is_done),
                moved.take(~is_done),
                max_rad[:, ~is_done],
                moves_rad[:, ~is_done],
            )
        if step + 1 < _DESCENT_STEPS:
            solved, has_moved = solver.attempt(moved, max_stalled=3)
            held = held.with_x(np.where(has_moved[:, None], solved.x, held.x))
            max_rad, last_rad = np.where(has_moved, max_rad, 0.4 * np.abs(moves_rad)), moves_rad * has_moved
    return found.with_fields(holds_ends=0)


def _affordable(copies: Candidates, count: int, effort: float) -> Candidates:
    """Keeps fewer of each candidate's `count` copies, the longer its transfer is."""
    allowed = np.maximum(_SWEEP_PER_GENERATION_RAD / copies.problem.expected_sweep_rad, _MIN_POPULATION)
    return copies.take(
        np.arange(len(copies)) % count < allowed * count * np.sqrt(effort) / _MAX_POPULATION + 0.5
    )


def _sample(
    seeds: Candidates, size: int, rng: np.random.Generator, diversity: int, effort: float
) -> Candidates:
    """Draws guesses about each owner's seeds in turn, with a random departure point and sweep."""
    owners, count = np.unique(seeds.owner, return_counts=True)
    order = np.argsort(seeds.owner, kind="stable")
    first = np.searchsorted(seeds.owner[order], owners)
    starts = seeds.take(order[(first[:, None] + np.arange(size) % count[:, None]).ravel()])
    noise, uniform = noise_for(size, len(owners), rng), np.tile(rng.random((size, 4)), (len(owners), 1))
    x, t, sweep_rad = starts.x, starts.fields, starts.problem.expected_sweep_rad
    x[:, Unknown.DEPARTURE_L] = np.where(t.departure_is_free > 0, np.pi * (2 * uniform[:, 0] - 1), t.L)
    spread_rad = np.minimum(1.5 + 0.15 * starts.problem.orbit_change * sweep_rad, 8) * (1 + diversity / 4)
    x[:, Unknown.SPAN] = np.maximum(
        sweep_rad + spread_rad * uniform[:, 1] * noise[:, Unknown.SPAN], 0.3 * sweep_rad
    )
    # A seed with little smoothing is sensitive, so most of its guesses get more.
    smoothing = np.maximum(
        t.smoothing, np.tile(np.resize(_SAMPLED_SMOOTHINGS, size), len(owners)) * (t.smoothing > 0)
    )
    t.step_scale, t.smoothing = np.where(smoothing > t.smoothing, 1.0, t.step_scale), smoothing
    starts = _with_mean_hamiltonian(_at_arrival_phase(starts))

    is_random = uniform[:, 2] < 0.5 * np.minimum(1, _SHORT_SWEEP_RAD / sweep_rad) + 0.1 * diversity
    spread, x = (is_random * uniform[:, 3])[:, None], starts.x
    x[:, : Unknown.SPAN] += spread * noise[:, : Unknown.SPAN]
    x[:, Unknown.NODE_ROTATION : len(Unknown)] += 3 * spread * noise[:, Unknown.NODE_ROTATION : len(Unknown)]
    x[:, : Unknown.SPAN] /= np.where(spread > 0, np.linalg.norm(x[:, : Unknown.SPAN], axis=1)[:, None], 1)
    return _at_escape(_affordable(starts.with_x(normalised(x)), size, effort))


def _mutate(parents: Candidates, count: int, rng: np.random.Generator, effort: float) -> Candidates:
    """Returns copies of each parent with a revolution, or part of one, more or less at either end."""
    half_turns = np.tile(np.resize([2.0, -2.0, 1.0, -1.0, 4.0, -4.0], count), len(parents))
    noise, copies = noise_for(count, len(parents), rng), parents.repeat(count)
    t, shift_rad = copies.fields, np.pi * half_turns + (np.abs(half_turns) == 1) * noise[:, 0]
    at_departure = t.departure_is_free * (noise[:, 1] > 0) * shift_rad
    moved = _with_ends_moved(copies, -at_departure, shift_rad - at_departure)
    moved = _at_arrival_phase(moved)
    moved = moved.with_fields(holds_ends=1, departs_on_edge=0, arrives_on_edge=0)
    return _at_escape(_affordable(moved, count, effort))


def _at_arrival_phase(candidates: Candidates) -> Candidates:
    """Changes each sweep to the nearest that ends at a fixed point of arrival."""
    x, t = candidates.x.copy(), candidates.fields
    rotation = np.where(
        t.periapsis_is_free, x[:, Unknown.APSE_ROTATION], t.node_is_free * x[:, Unknown.NODE_ROTATION]
    )
    least_rad = (t.target_L + rotation - np.where(t.departure_is_free, x[:, Unknown.DEPARTURE_L], t.L)) % (
        2 * np.pi
    )
    turns = np.maximum(np.rint((x[:, Unknown.SPAN] - least_rad) / (2 * np.pi)), least_rad < 1e-3)
    x[:, Unknown.SPAN] = np.where(t.arrival_is_free, x[:, Unknown.SPAN], least_rad + 2 * np.pi * turns)
    return candidates.with_x(x)


def _at_escape(candidates: Candidates) -> Candidates:
    """Bisects for the sweep at which each escape reaches its C3.

    A little past that, it sweeps no more at all.
    """
    x, rows = candidates.x.copy(), np.flatnonzero(candidates.fields.is_escape)
    low, high = np.zeros(len(rows)), 1.5 * x[rows, Unknown.SPAN] + 10
    for _ in range(18 if len(rows) else 0):
        x[rows, Unknown.SPAN] = middle = 0.5 * (low + high)
        t, _, end = candidates.problem.take(rows).shoot(x[rows])
        is_short = (end.h**2 + end.k**2 - 1) / end.eta**2 * t.mu_km3_s2 / t.a_km < t.target_c3_km2_s2
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    x[rows, Unknown.SPAN] = low
    return candidates.with_x(x)


def _around_orbit(t: Transfer, y: ThrottledState) -> ThrottledState:
    """Returns each state at `_OFFSETS_RAD` along its orbit, with the same adjoints.

    The shape is (offsets, n).
    """
    L = y.L + _OFFSETS_RAD
    return with_mode(t, y._replace(L=L, cos_L=np.cos(L), sin_L=np.sin(L)))


def _with_hamiltonian(candidates: Candidates, H: Real) -> Candidates:
    """Sets the adjoint of the mean longitude so that H has this value at departure."""
    x, t = candidates.x.copy(), Fields(candidates.problem.to_transfers(candidates.x))
    change = (H - hamiltonian(t, departure_state(t))) * canonical_engine(t).accel
    change *= 1 + candidates.problem.expected_sweep_rad
    x[:, Unknown.LAMBDA_MEAN] += np.clip(np.nan_to_num(change), -20, 20)
    return candidates.with_x(normalised(x))


def _with_mean_hamiltonian(candidates: Candidates) -> Candidates:
    """Makes H at departure equal to its mean over the departure orbit, as on an averaged extremal."""
    t = Fields(candidates.problem.to_transfers(candidates.x))
    y = _around_orbit(t, departure_state(t))
    weights = latus_ratio(y.reduced)[1:] ** -2
    return _with_hamiltonian(candidates, sum(weights * perturbing_hamiltonian(t, y)[1:]) / sum(weights))


def _with_ends_moved(candidates: Candidates, departure_rad: Array, arrival_rad: Array) -> Candidates:
    """Moves the ends forward along their orbits by these angles, and keeps H at departure as it was."""
    x, t = candidates.x.copy(), Fields(candidates.problem.to_transfers(candidates.x))
    x[:, Unknown.DEPARTURE_L] += departure_rad
    x[:, Unknown.SPAN] += arrival_rad - departure_rad
    return _with_hamiltonian(candidates.with_x(x), hamiltonian(t, departure_state(t)))


def _best_moves(held: Candidates, max_rad: Array) -> tuple[Array, Mask]:
    """Returns the best move of each free end along its orbit, and whether that place is a shadow's edge.

    The results and `max_rad`, which limits the moves, have a row for departure and a row for arrival.

    A later departure gains λL dL, and a later arrival loses as much. Along the orbit H is constant, so λL θ̇
    is H less its other terms. Those terms jump at a shadow's edge, where λL may therefore skip over 0.
    """
    t, start, end = held.problem.shoot(held.x)
    columns, spacing_rad, moves_rad, edges = np.arange(len(held)), np.diff(_OFFSETS_RAD[:2, 0]), [], []
    ends = (start, 1, t.departure_is_free), (end, -1, t.arrival_is_free * (1 - t.is_escape))
    for (y, sense, is_free), limit_rad in zip(ends, max_rad, strict=True):
        around = _around_orbit(t, y)
        gain = np.nan_to_num(
            sense * (hamiltonian(t, y) - perturbing_hamiltonian(t, around)) / angular_rate(around)
        )
        is_near = np.abs(_OFFSETS_RAD[:-1] + spacing_rad / 2) < limit_rad + spacing_rad / 2
        is_peak = (gain[:-1] > 0) & (gain[1:] <= 0) & is_near
        row = np.where(is_peak, np.cumsum(gain, axis=0)[:-1], -np.inf).argmax(axis=0)
        before, after = gain[row, columns], gain[row + 1, columns]
        shadow = np.broadcast_to(around.in_shadow, gain.shape)
        is_edge, has_peak = shadow[row, columns] - shadow[row + 1, columns] == sense, is_peak.any(axis=0)
        peak_rad = _OFFSETS_RAD[row, 0] + spacing_rad * np.where(
            is_edge, sense > 0, before / (before - after)
        )
        moves_rad.append(is_free * np.where(has_peak, peak_rad, np.sign(gain[len(gain) // 2]) * limit_rad))
        edges.append(has_peak & is_edge & (is_free > 0))
    return np.array(moves_rad), np.array(edges)
