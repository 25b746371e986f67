"""Solves the shooting residuals from given guesses by Levenberg–Marquardt, and ranks the solutions.

A search solves coarsely, at a loose integration tolerance. `refine` takes the best of those solutions to full
precision, and `finalise` turns them into transfers.
"""

from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.low_thrust.solver.shooting import ShootingProblem, normalise_adjoints
from dynamics.low_thrust.transfer import ADJOINTS, Transfers, is_averaged
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt
from dynamics.orbits.elements import wrap_angle

AVERAGED_TOLERANCE, TERMINAL_TOLERANCE, OPTIMALITY_TOLERANCE = 1e-4, 3e-5, 1e-5
"""The three coarse solvers below have converged where the norm of their residuals is below these values."""
REFINED_TOLERANCE = 1e-7
"""`refine` aims at `_GOAL`, but has converged below this norm, since rounding limits a long transfer."""
MAX_STALLED_STEPS = 4

_GOAL = 1e-10
# The coarse finite-difference step is large because, where the primer vector passes near 0, the integrator's
# error is noise of about the size of its tolerance.
_COARSE_STEP, _FINE_STEP = 1e-4, 1e-6


def solve_coarse_averaged(problem: ShootingProblem, x: Array, max_stalled: int = 6) -> LeastSquaresResult:
    """Solves the optimality conditions of the problem's `coarse_averaged` form."""
    coarse = problem.coarse_averaged()
    x, options = (
        coarse.shorten_failures(x),
        LeastSquaresOptions(AVERAGED_TOLERANCE, max_stalled, _COARSE_STEP),
    )
    return levenberg_marquardt(coarse.optimality_residuals, x, coarse.step_scales(x), options)


def solve_terminal_constraints(
    problem: ShootingProblem, x: Array, max_stalled: float = MAX_STALLED_STEPS
) -> LeastSquaresResult:
    """Brings exact transfers to the target orbit, mostly by their adjoints, so that they stay diverse."""
    x, options = (
        problem.shorten_failures(x),
        LeastSquaresOptions(TERMINAL_TOLERANCE / 10, max_stalled, _COARSE_STEP),
    )
    scales = problem.step_scales(x, np.clip(0.3 / problem.orbit_change, 0.3, 1))
    return levenberg_marquardt(problem.terminal_residuals, x, scales, options)


def solve_optimality_conditions(
    problem: ShootingProblem, x: Array, max_stalled: float = MAX_STALLED_STEPS
) -> LeastSquaresResult:
    """Solves the terminal constraints and the transversality conditions of exact transfers together."""
    options = LeastSquaresOptions(OPTIMALITY_TOLERANCE / 10, max_stalled + 1, _COARSE_STEP)
    return levenberg_marquardt(problem.optimality_residuals, x, problem.step_scales(x), options)


def refine(problem: ShootingProblem, x: Array) -> LeastSquaresResult:
    """Takes coarse solutions, all exact or all averaged, to full precision."""
    residuals, scales = problem.optimality_residuals, problem.step_scales(x)
    if not is_averaged(problem.transfers).any():
        return levenberg_marquardt(residuals, x, scales, LeastSquaresOptions(_GOAL, 4, _FINE_STEP))
    # The Jacobian of the coarse problem costs a sixth as much, and nearly always serves.
    coarse_residuals = problem.coarse_averaged().optimality_residuals
    options = LeastSquaresOptions(_GOAL, 2, _COARSE_STEP)
    x, norm = levenberg_marquardt(residuals, x, scales, options, coarse_residuals)
    if len(rows := np.flatnonzero(norm > REFINED_TOLERANCE)):
        residuals, options = problem.take(rows).optimality_residuals, options._replace(max_stalled_steps=4)
        x[rows], norm[rows] = levenberg_marquardt(residuals, x[rows], scales[rows], options)
    return LeastSquaresResult(x, norm)


def finalise(problem: ShootingProblem, x: Array) -> Transfers:
    """Returns the solutions as transfers that end at their time of flight, with adjoints scaled to H = 1."""
    transfers, (_, outputs, end) = problem.propagate(x)
    scale, averaged = np.where(outputs.hamiltonian > 0, outputs.hamiltonian, 1.0), is_averaged(transfers)
    for name in ADJOINTS:
        transfers[name] /= scale
    is_free = (transfers["departure_is_free"] > 0) & ~averaged
    transfers["L"] = np.where(is_free, wrap_angle(transfers["L"]), transfers["L"])
    transfers["tof_s"] = np.where(averaged, transfers["tof_s"], end.time_s)
    transfers["sweep_rad"], transfers["radius_km"] = 0, problem.transfers["radius_km"]
    return transfers


class RankedTransfers(NamedTuple):
    """Holds distinct transfers of one problem, shortest first."""

    x: Array
    tof_s: Array
    clears_body: Mask


def rank_by_time(problem: ShootingProblem, x: Array, resolution_rad: float = 1e-5) -> RankedTransfers:
    """Sorts transfers of one problem by time of flight, and removes the duplicates.

    Two transfers are the same if their times differ by less than the time to sweep `resolution_rad`, so
    mirror images count as one. A transfer with H below 0 would maximise the time, and is left out.
    """
    _, (_, outputs, end) = problem.repeat(len(x)).propagate(x)
    rows = np.flatnonzero(outputs.hamiltonian > 0)
    rows = rows[np.argsort(end.time_s[rows], kind="stable")]
    resolution_s = resolution_rad * end.time_s[rows] / (1 + problem.expected_sweep_rad)
    rows = rows[np.diff(end.time_s[rows], prepend=0) > resolution_s]
    return RankedTransfers(normalise_adjoints(x[rows]), end.time_s[rows], problem.clears_body(outputs)[rows])


def nearest_misses(result: LeastSquaresResult, min_norm: float = 0.0) -> Array:
    """Returns the four rows with the smallest residual norms, of those whose norm is at least `min_norm`."""
    order = np.argsort(result.norm, kind="stable")
    return result.x[order[result.norm[order] >= min_norm][:4]]
