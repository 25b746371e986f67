"""The solver's entry points: the search for a problem's extremals, with no guess or near a given transfer.

The averaged problem is solved first, by multistart. Its extremals are the answer to an averaged problem, and
they seed the evolutionary search of an exact one.
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.low_thrust import estimates
from dynamics.low_thrust.solver import extremals, initial_guesses
from dynamics.low_thrust.solver.extremals import AVERAGED_TOLERANCE, nearest_misses, rank_by_time
from dynamics.low_thrust.solver.multistart import solve_averaged
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.population import TransferPopulation
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown
from dynamics.low_thrust.transfer import Fields, Transfers, is_averaged
from dynamics.numerics.least_squares import LeastSquaresResult
from dynamics.orbits.elements import wrap_angle

MAX_EXTREMALS = 8
MAX_REVOLUTIONS = 10_000
"""Past this many revolutions, rounding and the limit on steps defeat the search for an exact transfer."""

_AVERAGED_STARTS = 12
_MIN_GENERATIONS, _MAX_GENERATIONS = 3, 10
_SWEEP_PER_GENERATION_RAD = 6000
_MIN_POPULATION, _MAX_POPULATION = 32, 96


class FoundExtremals(NamedTuple):
    extremals: Transfers
    """These are distinct and clear the body, and the shortest is first."""
    through_body_tof_s: Array
    """These are the times of flight of the extremals that pass through the body."""
    nearest_misses: Transfers
    """These are the best of the other transfers, and are given only if there is no extremal."""
    least_time_s: float = math.nan
    """A search for least propellant gives the least time here, if it had to find that."""
    least_time_is_averaged: bool = False
    """This says that an exact search found no least time, and used that of the averaged method."""


@np.errstate(all="ignore")
def find_extremals(
    transfer: Transfers, seed: int, solver: ParallelSolver, effort: float = 1.0
) -> FoundExtremals:
    """Solves the problem of a single transfer, whose adjoints are ignored. `effort` multiplies the work."""
    problem, rng = ShootingProblem.from_transfers(transfer), np.random.default_rng(seed)
    count = round(_AVERAGED_STARTS * effort) * (2 if is_averaged(transfer)[0] else 1)
    x = np.repeat(initial_guesses.edelbaum_guess(problem), count, axis=0)
    result = _averaged_multistart(problem, x, rng, solver)
    if not (result.norm < AVERAGED_TOLERANCE).any():
        result = _averaged_multistart(problem, np.repeat(x, 4, axis=0), rng, solver)
    x = result.x[result.norm < AVERAGED_TOLERANCE]
    x = rank_by_time(problem.coarse_averaged(), x, 1e-3 * (1 + problem.expected_sweep_rad[0])).x
    if is_averaged(transfer)[0]:
        return _refine_best(problem, x, nearest_misses(result), solver)

    guesses, factor = initial_guesses.GuessGenerator(problem, x, rng), math.sqrt(effort)
    size = np.clip(_SWEEP_PER_GENERATION_RAD / guesses.sweep_rad, _MIN_POPULATION, _MAX_POPULATION)
    population = TransferPopulation(problem, guesses, round(size * factor), solver)
    min_generations, max_generations = round(_MIN_GENERATIONS * factor), round(_MAX_GENERATIONS * factor)
    while population.generations < (min_generations if population.has_converged else max_generations):
        population.advance()
        solver.progress = population.generations / (max(min_generations, population.generations) + 1)
    population.add_longer_extremals()
    return _refine_best(problem, population.extremals.x, population.nearest_misses, solver)


@np.errstate(all="ignore")
def polish(transfer: Transfers, seed: int, solver: ParallelSolver) -> FoundExtremals:
    """Finds the extremal to which a single transfer converges, or else the best from its neighbours."""
    problem, rng = ShootingProblem.from_transfers(transfer), np.random.default_rng(seed)
    guess, coarse = initial_guesses.guess_from_transfer(problem, transfer), problem.coarse_exact()
    for count in (1, _MAX_POPULATION // 2):
        x = np.repeat(guess, count, axis=0)
        if is_averaged(transfer)[0]:
            result = _averaged_multistart(problem, x, rng, solver)
            x = result.x[result.norm < AVERAGED_TOLERANCE]
        else:
            x[1:, Unknown.SPAN] *= np.exp(rng.normal(0, min(0.3, 2 / guess[0, Unknown.SPAN]), count - 1))
            x = initial_guesses.perturb(x, np.linspace(0, 0.5, count), rng.normal(size=x.shape))
            result = solver.run(extremals.solve_terminal_constraints, coarse, x)
            x = np.vstack([guess, result.x[result.norm < extremals.TERMINAL_TOLERANCE]])
            x, norm = solver.run(extremals.solve_optimality_conditions, coarse, x)
            x = x[norm < extremals.OPTIMALITY_TOLERANCE]
        found = _refine_best(problem, x, nearest_misses(result), solver)
        if len(found.extremals):
            break
    return found._replace(extremals=found.extremals[:1])


def solve_batch(transfers: Transfers, seed: int) -> Transfers:
    """Returns the shortest extremal found for each problem, with `tof_s` NaN where there is none."""
    solved, averaged = transfers.copy(), is_averaged(transfers)
    solved["tof_s"] = np.nan
    solved[averaged] = solve_averaged(transfers[averaged])
    for row in np.flatnonzero(~averaged):
        with ParallelSolver() as solver:
            found = find_extremals(transfers[[row]], seed, solver)
        if len(found.extremals):
            solved[row] = found.extremals[0]
    return solved


def _averaged_multistart(
    problem: ShootingProblem, x: Array, rng: np.random.Generator, solver: ParallelSolver
) -> LeastSquaresResult:
    """Solves the averaged problem from `x`, whose rows are perturbed more and more from first to last."""
    x = initial_guesses.perturb_averaged(problem, x, np.linspace(0, 1, len(x)), rng.normal(size=x.shape))
    return solver.run(extremals.solve_coarse_averaged, problem, x)


def _refine_best(problem: ShootingProblem, x: Array, misses: Array, solver: ParallelSolver) -> FoundExtremals:
    """Refines the shortest of the coarse solutions `x`. `misses` are reported if none converges."""
    problem = problem.fine()
    coarse = rank_by_time(problem, x)
    refined = solver.run(extremals.refine, problem, coarse.x[coarse.clears_body][: MAX_EXTREMALS + 2])
    ranked = rank_by_time(problem, refined.x[refined.norm < extremals.REFINED_TOLERANCE], 1e-6)
    x = ranked.x[ranked.clears_body][:MAX_EXTREMALS]
    misses = misses[:0] if len(x) else np.vstack([refined.x, misses])
    found, missed = (extremals.finalise(problem.repeat(len(rows)), rows) for rows in (x, misses))
    return FoundExtremals(found, coarse.tof_s[~coarse.clears_body], missed)


def starts_on_target(transfers: Transfers) -> Mask:
    """Says which problems depart from where they have to arrive, and so have no transfer to find."""
    t = Fields(transfers)
    in_phase = (t.departure_is_free + t.arrival_is_free > 0) | (np.abs(wrap_angle(t.L - t.target_L)) < 1e-12)
    return in_phase & (estimates.dv_km_s(t) < 1e-12 * estimates.circular_speeds_km_s(t)[0])


def has_too_many_revolutions(transfers: Transfers) -> Mask:
    return ~is_averaged(transfers) & (estimates.sweep_rad(Fields(transfers)) > 2 * np.pi * MAX_REVOLUTIONS)


def diagnose_failure(transfer: Transfers) -> str:
    """Says why a single problem is likely to have no extremal, and which parameter to change."""
    t = Fields(transfer)
    dv_km_s = estimates.dv_km_s(t)[0]
    mass_fraction = math.exp(-dv_km_s * t.burn_rate_per_s[0] / t.accel_km_s2[0])
    if mass_fraction < 0.01:
        return f"It needs about {dv_km_s:.3g} km/s, which would burn nearly all the mass. Raise engine.isp_s."
    if t.accel_km_s2[0] / mass_fraction > t.mu_km3_s2[0] / max(t.a_km[0], t.target_a_km[0]) ** 2:
        return (
            "The thrust exceeds gravity at the higher orbit, so the shortest path is likely to be an "
            "escape orbit for a time, which the model does not follow. Try a weaker engine."
        )
    if t.oblateness_km2[0] and not t.node_is_free[0] and (t.target_p[0] or t.target_q[0]):
        return (
            "J2 may turn the node faster than the engine can. Leave out target.raan_deg, or give the node "
            "that is wanted on arrival."
        )
    return "Try another seed, or the other method."
