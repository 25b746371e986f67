"""The search for one problem's extremals: with no guess, or near a given transfer."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.low_thrust import estimate
from dynamics.low_thrust.propagation import Array, Transfers
from dynamics.low_thrust.solver import extremals, secular
from dynamics.low_thrust.solver.extremals import rank
from dynamics.low_thrust.solver.initial_guesses import Starts
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.population import (
    ON_TARGET,
    SETTLED,
    Population,
    nearest,
    reach,
    roughly,
    settle,
)
from dynamics.low_thrust.solver.shooting import Shooting, X
from dynamics.low_thrust.transfer import Fields
from dynamics.numerics.least_squares import LeastSquaresResult

MOST_LISTED = 8
MOST_REVOLUTIONS = 10_000
"""Of an exact transfer. Past this, rounding and the limit on steps defeat the search."""
_AVERAGED_STARTS = 12
_GENERATIONS, _MOST_GENERATIONS = 3, 10
_SWEEP_A_GENERATION_RAD = 6000
_LEAST_POPULATION, _GREATEST_POPULATION = 32, 96


class Found(NamedTuple):
    extremals: Transfers
    """Distinct ones that clear the body, shortest first."""
    buried_s: Array
    """The times of those that pass through it."""
    attempts: Transfers
    """The best of the rest, if there is no extremal."""


def is_too_long(transfers: Transfers) -> NDArray[np.bool_]:
    return (transfers["nodes"] == 0) & (estimate.sweep_rad(Fields(transfers)) > 2 * np.pi * MOST_REVOLUTIONS)


@np.errstate(all="ignore")
def search(transfer: Transfers, seed: int, crew: Crew, effort: float = 1.0) -> Found:
    """For the problem of an array's one transfer. `effort` multiplies the work."""
    shooting, rng = Shooting.of(transfer), np.random.default_rng(seed)
    count = round(_AVERAGED_STARTS * effort) * (2 if transfer["nodes"][0] else 1)
    x = np.repeat(secular.first_guess(shooting), count, axis=0)
    averaged = _converge_averaged(shooting, x, rng, crew)
    if not (averaged.norm < secular.ROUGH_GOAL).any():
        averaged = _converge_averaged(shooting, np.repeat(x, 4, axis=0), rng, crew)
    roots = averaged.x[averaged.norm < secular.ROUGH_GOAL]
    roots = rank(secular.roughly(shooting), roots, alike=1e-3 * (1 + shooting.expected_rad[0])).x
    if transfer["nodes"][0]:
        return _finish(shooting, roots, nearest(averaged), crew)
    return _evolve(shooting, Starts(shooting, roots, rng), crew, effort)


@np.errstate(all="ignore")
def polish(transfer: Transfers, seed: int, crew: Crew) -> Found:
    """The extremal that an array's one transfer leads to; failing that, those that its neighbours lead to."""
    shooting, rng = Shooting.of(transfer), np.random.default_rng(seed)
    x = extremals.to_unknowns(shooting, transfer)
    for count in (1, _GREATEST_POPULATION // 2):
        near = np.repeat(x, count, axis=0)
        if transfer["nodes"][0]:
            fit = _converge_averaged(shooting, near, rng, crew)
            found = _finish(shooting, fit.x[fit.norm < secular.ROUGH_GOAL], nearest(fit), crew)
        else:
            near[1:, X.SPAN] *= np.exp(rng.normal(0, min(0.3, 2 / x[0, X.SPAN]), count - 1))
            near = secular.scattered(near, np.linspace(0, 0.5, count), rng.normal(size=near.shape))
            fit = crew.run(reach, roughly(shooting), near)
            settled = crew.run(settle, roughly(shooting), np.vstack([x, fit.x[fit.norm < ON_TARGET]]))
            found = _finish(shooting, settled.x[settled.norm < SETTLED], nearest(fit), crew)
        if len(found.extremals):
            break
    return found._replace(extremals=found.extremals[:1])


def _converge_averaged(
    shooting: Shooting, x: Array, rng: np.random.Generator, crew: Crew
) -> LeastSquaresResult:
    x = secular.far_and_wide(shooting, x, np.linspace(0, 1, len(x)), rng.normal(size=x.shape))
    return crew.run(secular.converge, shooting, x)


def _evolve(shooting: Shooting, starts: Starts, crew: Crew, effort: float) -> Found:
    stretch = math.sqrt(effort)
    size = np.clip(_SWEEP_A_GENERATION_RAD / starts.sweep_rad, _LEAST_POPULATION, _GREATEST_POPULATION)
    population = Population(shooting, starts, round(size * stretch), crew)
    least, most = round(_GENERATIONS * stretch), round(_MOST_GENERATIONS * stretch)
    while population.generations < (least if population.is_complete else most):
        population.advance()
        crew.share_done = population.generations / (max(least, population.generations) + 1)
    population.gather_longer_roots()
    return _finish(shooting, population.roots.x, population.best_attempts, crew)


def _finish(shooting: Shooting, roots: Array, attempts: Array, crew: Crew) -> Found:
    fine = extremals.finely(shooting)
    rough = rank(fine, roots, 1e-5)
    sharp = crew.run(extremals.sharpen, fine, rough.x[rough.clears_body][: MOST_LISTED + 2])
    best = rank(fine, sharp.x[sharp.norm < extremals.GOOD_ENOUGH], 1e-6)
    x = best.x[best.clears_body][:MOST_LISTED]
    rest = attempts[:0] if len(x) else np.vstack([sharp.x, attempts])
    found, tried = (extremals.to_transfers(fine.repeated(len(each)), each) for each in (x, rest))
    return Found(found, rough.tof_s[~rough.clears_body], tried)
