"""Differential correction of the burns at fixed placements, against the numerical propagator.

Each iteration propagates the burns, linearises about that trajectory, and solves the linear equations again.
The first iterations re-optimise the burns. Once the optimum has converged, the later iterations make only the
minimum-norm correction. The Jacobian comes from Gauss's equations, or from finite differences if the burns
are large or convergence is slow.
"""

from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Mask, Real, Rows
from dynamics.numerics.finite_differences import finite_difference_jacobians
from dynamics.rendezvous import problem as statuses
from dynamics.rendezvous.linear_model import LinearModel, apply_jacobians, solve_impulses
from dynamics.rendezvous.mean_elements import MEAN_A
from dynamics.rendezvous.problem import PropagatedPlan, RendezvousProblem, propagate_plan, terminal_miss
from dynamics.vectors import row_norm

_MAX_ITERATIONS = 40
_MAX_DIVERGING_STEPS = 4
_MAX_OPTIMISATIONS = 6  # after this many short steps the burns are only corrected
_MAX_ANALYTIC_ITERATIONS = 10  # after this many, Gauss's equations have proved too inexact
_OPTIMAL_STEP, _COARSE_STEP, _ACTIVE_MARGIN = 1e-4, 0.03, 1e-3  # fractions of the total Δv
_ACTIVE_SCALE = 1e-3  # the correction moves a component at a limit, or a zero burn, this much less
_LARGE_DV, _MAX_STEP, _DIFFERENCE_STEP = 0.04, 0.1, 1e-5  # fractions of the orbital speed
_DIFFERENCE_NOISE = 1e-4
_TIME_TOLERANCE_S = 1e-5


class RendezvousPlans(NamedTuple):
    """A refined plan for each of n problems. A plan that failed holds its last iterate, or NaN."""

    status: Array
    """0, or 1 + an index of `problem.FAILURES`."""
    burn_revs: Array
    """(n, burns) the revolution count of each burn, trim burns included."""
    time_s: Array
    """(n, burns) from the problem's start."""
    dv_m_s: Array
    """(n, burns, 3) in the RTN frame just before each burn."""
    miss_km: Array
    miss_m_s: Array
    """Both misses are those of `problem.terminal_miss`."""
    final_revs: Array
    """The chaser's revolution count at the arrival."""
    drift_orbits: Array
    min_altitude_km: Array
    iterations: Array

    @property
    def total_m_s(self) -> Array:
        return row_norm(self.dv_m_s).sum(axis=1)

    def take(self, rows: Rows) -> Self:
        return type(self)._make(field[rows] for field in self)


def refine(
    problem: RendezvousProblem, burn_revs: Array, guess_km_s: Array, is_coarse: bool = False
) -> tuple[RendezvousPlans, Array]:
    """Iterates the burns until each row arrives within its tolerances. No row depends on another.

    Args:
        problem: n problems, with their drift orbits chosen.
        burn_revs: (n, burns) the placements.
        guess_km_s: (n, burns, 3) the first iterate.
        is_coarse: whether to stop as soon as the plan is close enough to linearise about.

    Returns:
        The plans, and the next iterate of their burns in km/s.
    """
    count = len(burn_revs)
    shapes = [count, burn_revs.shape, burn_revs.shape, guess_km_s.shape] + [count] * 6
    plans = RendezvousPlans._make(np.full(shape, np.nan) for shape in shapes)
    iterates_km_s, last_valid_km_s = np.array(guess_km_s, order="C"), problem.fixed_dv_km_s.copy()
    rows, last_length = np.arange(count), np.full(count, np.inf)
    optimisations, divergences = np.zeros((2, count))
    for iteration in range(1, _MAX_ITERATIONS + 1):
        if not len(rows):
            break
        active, dv_km_s = problem.take(rows), iterates_km_s[rows]
        plan = propagate_plan(active, burn_revs[rows], dv_km_s)
        is_optimised = optimisations[rows] >= _MAX_OPTIMISATIONS
        step, shift_km, is_singular = _correction(active, plan, is_optimised, iteration)
        length, total = row_norm(step).sum(axis=1), row_norm(dv_km_s).sum(axis=1)
        is_optimised |= length <= _OPTIMAL_STEP * total + 1e-9
        misses = terminal_miss(active, plan)
        has_arrived = (np.column_stack(misses) <= active.tolerances).all(axis=1)
        has_arrived |= active.is_least_squares & (shift_km < 0.1 * active.tolerances[:, 0])
        is_converged = (length <= _COARSE_STEP * total) if is_coarse else has_arrived & is_optimised
        has_failed = ~np.isfinite(plan.residuals_km_s.sum(axis=1) + length)
        codes: list[Real] = [statuses.PROPAGATION_FAILED, _converged_status(active, plan), statuses.SINGULAR]
        status = np.select([has_failed, is_converged, is_singular], codes, statuses.NOT_CONVERGED)
        burns = plan.burn_revs, plan.time_s, 1000 * dv_km_s
        arrival = *misses, plan.end.revs, active.drift_orbits, plan.end.min_altitude_km
        results: tuple[Real, ...] = status, *burns, *arrival, iteration
        for field, values in zip(plans, results, strict=True):
            field[rows] = values

        damping = np.minimum(1.0, _MAX_STEP * active.start_speed_km_s / np.maximum(length, 1e-300))
        damped_km_s = dv_km_s + np.where(is_singular, 0.0, damping)[:, None, None] * step
        optimisations[rows] = np.where(
            is_optimised, _MAX_OPTIMISATIONS, optimisations[rows] + (length < 0.3 * total)
        )
        divergences[rows] += (length > last_length[rows]) * (length > 0.3 * total)
        last_length[rows] = length
        # If the chaser escapes or its propagation fails, the burns go halfway back to the last valid ones.
        distance_km_s = row_norm(dv_km_s - last_valid_km_s[rows]).sum(axis=1)
        can_backtrack = has_failed & (distance_km_s > 0.01 * active.start_speed_km_s)
        last_valid_km_s[rows[~has_failed]] = dv_km_s[~has_failed]
        halfway_km_s = (dv_km_s + last_valid_km_s[rows]) / 2
        iterates_km_s[rows] = np.where(has_failed[:, None, None], halfway_km_s, damped_km_s)
        can_continue = (status == statuses.NOT_CONVERGED) & (divergences[rows] < _MAX_DIVERGING_STEPS)
        rows = rows[can_continue | can_backtrack]
    for field in plans[2:-1]:
        field[plans.status == statuses.PROPAGATION_FAILED] = np.nan
    return plans, iterates_km_s


def is_nonlinear(problem: RendezvousProblem, dv_km_s: Array) -> Mask:
    """Returns whether the total Δv is too large for the linear model to be trusted."""
    return row_norm(dv_km_s).sum(axis=1) > _LARGE_DV * problem.start_speed_km_s


def _converged_status(problem: RendezvousProblem, plan: PropagatedPlan) -> Array:
    """Returns the status that each plan has if it has converged."""
    coasts_s = np.diff(plan.time_s, prepend=0.0, append=problem.aim.time_s[:, None])
    failures = (
        (coasts_s < -_TIME_TOLERANCE_S).any(axis=1),
        plan.end.min_altitude_km < 0,
        (problem.limit_violations_km_s(plan.dv_km_s) > statuses.LIMIT_TOLERANCE_KM_S).any(axis=(1, 2)),
    )
    return np.select(failures, [statuses.OUTSIDE_FLIGHT, statuses.HIT_BODY, statuses.BREAKS_LIMIT], 0)


def _correction(
    problem: RendezvousProblem, plan: PropagatedPlan, is_optimised: Mask, iteration: int
) -> tuple[Array, Array, Mask]:
    """Returns the burns' step in km/s, how far it moves the arrival in km, and whether J is singular."""
    dv_km_s, all_rows = plan.dv_km_s, np.arange(len(is_optimised))
    residuals_km_s = problem.add_drift_orbits(plan.residuals_km_s)
    jacobians = LinearModel.about(problem, plan, is_tangent=True).jacobians(plan.burn_revs)[0]
    needs_differences = is_nonlinear(problem, dv_km_s) | (iteration > _MAX_ANALYTIC_ITERATIONS)
    if (rows := np.flatnonzero(needs_differences & np.isfinite(residuals_km_s.sum(axis=1)))).size:
        jacobians[rows] = _numerical_jacobians(problem, plan, rows, jacobians[rows])
    targets_km_s = residuals_km_s + apply_jacobians(jacobians, dv_km_s)
    optimum_km_s, metrics_km_s = solve_impulses(problem, jacobians, targets_km_s, all_rows)
    step = optimum_km_s - dv_km_s
    if is_optimised.any():
        # Optimising again would disturb the burns for ever. The minimum-norm correction is weighted so that
        # it hardly moves a burn that is zero, or a component that is at a limit.
        magnitudes = row_norm(dv_km_s)
        margin = _ACTIVE_MARGIN * magnitudes.sum(axis=1)[:, None, None]
        is_active = problem.limit_violations_km_s(dv_km_s) > -margin
        is_held = is_active[..., :3] | is_active[..., 3:] | (magnitudes[..., None] < margin)
        scales = np.where(is_held, _ACTIVE_SCALE, 1.0)
        unconstrained = problem._replace(
            options=problem.options.varied({"method": "least-squares"}),
            fixed_dv_km_s=np.zeros(dv_km_s.shape),
            limits_km_s=np.full(problem.limits_km_s.shape, (-np.inf, np.inf)),
        )
        scaled_jacobians = jacobians * scales.reshape(len(dv_km_s), 1, -1)
        scaled_step = solve_impulses(unconstrained, scaled_jacobians, residuals_km_s, all_rows)[0]
        step[is_optimised] = (scaled_step * scales)[is_optimised]
    km_per_km_s = problem.aim.elements[:, MEAN_A] / problem.speed_km_s
    shift_km = (
        np.abs(apply_jacobians(jacobians, step)[:, problem.options.equations]).max(axis=1) * km_per_km_s
    )
    is_unmet = (metrics_km_s[:, 1] * km_per_km_s > problem.tolerances[:, 0]) & (not problem.is_least_squares)
    return step, shift_km, is_unmet | (metrics_km_s[:, 0] > 3 * problem.start_speed_km_s)


def _numerical_jacobians(
    problem: RendezvousProblem, plan: PropagatedPlan, rows: Rows, analytic: Array
) -> Array:
    """Returns these rows' Jacobians by forward differences of the propagated residuals.

    Gauss's equations leave out how a large burn alters the effect of the next. An analytic entry is kept
    where it agrees with the difference to within the noise. Beyond ten revolutions the step shrinks.
    """

    def residuals_km_s(copies: Rows, x: Array) -> Array:
        dv_km_s = x.reshape(len(x), *plan.dv_km_s.shape[1:])
        return propagate_plan(problem.take(copies), plan.burn_revs[copies], dv_km_s).residuals_km_s

    free, revs = np.flatnonzero(problem.is_free), plan.end.revs - problem.start.revs
    step_km_s = (_DIFFERENCE_STEP * problem.speed_km_s / np.maximum(1, revs / 10))[rows, None]
    x, base = plan.dv_km_s[rows].reshape(len(rows), analytic.shape[2]), plan.residuals_km_s[rows]
    numeric = -finite_difference_jacobians(residuals_km_s, rows, x, free, step_km_s, base).swapaxes(1, 2)
    old = analytic[..., free]
    analytic[..., free] = np.where(np.abs(numeric - old) > _DIFFERENCE_NOISE, numeric, old)
    return analytic
