"""Solves a batch of different averaged problems at once, by multistart.

Every problem starts from Edelbaum's steering. A problem gets more starts where several extremals are likely,
and again if none has been found. Those starts are perturbed alike for every problem, so that no result
depends on the rest of the batch.
"""

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.low_thrust import estimates
from dynamics.low_thrust.solver import extremals, initial_guesses
from dynamics.low_thrust.solver.extremals import AVERAGED_TOLERANCE
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown
from dynamics.low_thrust.transfer import Fields, Transfer, Transfers
from dynamics.numerics.least_squares import LeastSquaresResult

_LARGE_PLANE_CHANGE_RAD = np.radians(35)
_LARGE_APSE_ROTATION = 0.2  # This is the change of the eccentricity vector beyond the change of its length.


def solve_averaged(transfers: Transfers) -> Transfers:
    """Returns the shortest extremal found for each averaged problem, with `tof_s` NaN where there is none."""
    problem = ShootingProblem.from_transfers(transfers)
    guess = initial_guesses.edelbaum_guess(problem)
    x, norm = best = extremals.solve_coarse_averaged(problem, guess)
    _restart(problem, guess, best, may_have_several_extremals(Fields(transfers)), starts=6, max_stalled=3)
    _restart(problem, guess, best, norm > AVERAGED_TOLERANCE, starts=16, max_stalled=6)
    rows = np.flatnonzero(norm < AVERAGED_TOLERANCE)
    x[rows], norm[rows] = extremals.refine(problem.take(rows), x[rows])
    solved = extremals.finalise(problem, x)
    solved["tof_s"][~(norm < extremals.REFINED_TOLERANCE)] = np.nan
    return solved


def may_have_several_extremals(t: Transfer) -> Mask:
    """Says where the plane or the periapsis must rotate far, or where J2 can help to rotate them."""
    plane_change, e_change = estimates.orbit_changes(t)
    apse_rotation = np.abs(e_change) - np.abs(np.hypot(t.target_h, t.target_k) - np.hypot(t.h, t.k))
    is_large = (2 * np.arctan(np.abs(plane_change)) > _LARGE_PLANE_CHANGE_RAD) | (
        apse_rotation > _LARGE_APSE_ROTATION
    )
    target_has_angles = (t.target_h != 0) | (t.target_k != 0) | (t.target_p != 0) | (t.target_q != 0)
    return is_large | (target_has_angles & (t.oblateness_km2 != 0))


def _restart(
    problem: ShootingProblem,
    guess: Array,
    best: LeastSquaresResult,
    where: Mask,
    starts: int,
    max_stalled: int,
) -> None:
    """Solves the problems of `where` from more starts, and keeps in `best` any that is an improvement."""
    rows = np.flatnonzero(where)
    noise = np.tile(np.random.default_rng(starts).normal(size=(starts, len(Unknown))), (len(rows), 1))
    owners, spread = np.repeat(rows, starts), np.tile(np.linspace(0.2, 1, starts), len(rows))
    repeated = problem.take(owners)
    guesses = initial_guesses.perturb_averaged(repeated, guess[owners], spread, noise)
    x, norm = extremals.solve_coarse_averaged(repeated, guesses, max_stalled)
    costs = _costs(repeated, x, norm)
    winners = starts * np.arange(len(rows)) + costs.reshape(-1, starts).argmin(axis=1)
    winners = winners[costs[winners] < _costs(problem.take(rows), best.x[rows], best.norm[rows])]
    best.x[owners[winners]], best.norm[owners[winners]] = x[winners], norm[winners]


def _costs(problem: ShootingProblem, x: Array, norm: Array) -> Array:
    """Returns Δv, with a large penalty for passing through the body, and infinity for no extremal."""
    clears_body = problem.clears_body(problem.coarse_averaged().propagate(x)[1].outputs)
    return np.where(norm < AVERAGED_TOLERANCE, np.where(clears_body, 1, 1e6) * x[:, Unknown.SPAN], np.inf)
