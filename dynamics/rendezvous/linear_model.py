"""The rendezvous equations linearised about a propagated reference plan, and their solution at any placement.

If the reference burns x₀ leave the residuals r, then the burns x at any placement must satisfy
J x = r + J₀ x₀. Here J₀ and J are the Jacobians of `gauss_equations` at the reference placement and at the
new one. The reference plan carries the drift orbit and every force, so a placement needs no propagation of
its own, and is solved in about a microsecond.
"""

from typing import NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.rendezvous import problem as statuses
from dynamics.rendezvous.gauss_equations import jacobian_batch
from dynamics.rendezvous.impulse_solver import allocate_work, impulses_batch
from dynamics.rendezvous.mean_elements import EX, EY, MEAN_A
from dynamics.rendezvous.problem import LIMIT_TOLERANCE_KM_S, PropagatedPlan, RendezvousProblem

_BATCH = 2048  # the Jacobians of this many placements stay in the processor's cache
_RESIDUAL_TOLERANCE = 1e-7  # as a fraction of the orbital speed
_RESIDUAL_WEIGHT = 10.0
_PENALTY_KM_S = 1e3
_START_TOLERANCE_REVS = 1e-9


class LinearPlans(NamedTuple):
    """The linear model's solution for each of n placements."""

    status: Array
    time_s: Array
    """(n, burns) the approximate time of each burn."""
    dv_km_s: Array
    """(n, burns, 3)"""
    total_km_s: Array
    residual_km: Array
    """The norm of the relative elements that least squares leaves, times the semi-major axis."""
    merit: Array
    """Lower is better. Failed placements come last, and among them the nearest to success comes first."""


class LinearModel(NamedTuple):
    """One linearisation for each of a batch of problems. `jacobian_batch` describes the first four arrays."""

    problem: RendezvousProblem
    arrivals: Array
    elements_before: Array
    elements_after: Array
    impulses: Array
    dv_km_s: Array
    """The reference burns x₀."""
    targets_km_s: Array
    """The right-hand side r + J₀ x₀, without the drift orbits."""

    @classmethod
    def about(cls, problem: RendezvousProblem, plan: PropagatedPlan, is_tangent: bool = False) -> Self:
        """Linearises about a propagated plan.

        With `is_tangent`, the energy is linearised about the velocity after each burn, which suits small
        corrections to the plan's burns. Otherwise the velocity before it is used, which suits any direction.
        """
        end, time_s, chaser = plan.end, plan.time_s, problem.chaser
        final, is_equatorial = end.elements[:, [MEAN_A, EX, EY]], chaser.directions.any(axis=1)
        arrivals = np.column_stack(
            [chaser.gravity[:, 0], problem.speed_km_s, end.time_s, final, is_equatorial]
        )
        before, coasts = (np.stack([each.elements for each in side], 1) for side in (plan.before, plan.after))
        # The drift after a burn is that of all the later coasts, averaged by their durations.
        weights = np.abs(np.diff(time_s, append=end.time_s[:, None]))[..., None] + 1e-3
        sums = [np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (coasts * weights, weights)]
        impulses = np.concatenate([time_s[..., None], plan.dv_km_s * is_tangent], axis=2)
        arrays = map(np.ascontiguousarray, (arrivals, before, sums[0] / sums[1], impulses))
        model = cls._make([problem, *arrays, plan.dv_km_s, plan.residuals_km_s])
        reference_km_s = apply_jacobians(model.jacobians(plan.burn_revs)[0], plan.dv_km_s)
        return model._replace(targets_km_s=plan.residuals_km_s + reference_km_s)

    def jacobians(self, burn_revs: Array, problem_rows: Rows | None = None) -> tuple[Array, Array]:
        """Returns each placement's Jacobian, and the times at which the reference plan reaches its burns."""
        jacobians, time_s = np.empty((len(burn_revs), 6, 3 * burn_revs.shape[1])), np.empty(burn_revs.shape)
        problem_rows = np.arange(len(burn_revs)) if problem_rows is None else problem_rows
        jacobian_batch(*self[1:5], problem_rows, np.ascontiguousarray(burn_revs), jacobians, time_s)
        return jacobians, time_s

    def solve(self, burn_revs: Array, problem_rows: Rows) -> LinearPlans:
        """Solves placements of shape (n, burns). `problem_rows` gives the problem that each belongs to."""
        problem, targets_km_s = self.problem, self.problem.add_drift_orbits(self.targets_km_s)
        time_s, dv_km_s = np.empty(burn_revs.shape), np.empty((*burn_revs.shape, 3))
        metrics_km_s = np.empty((len(burn_revs), 3))
        for first in range(0, len(burn_revs), _BATCH):
            batch = slice(first, first + _BATCH)
            jacobians, time_s[batch] = self.jacobians(burn_revs[batch], problem_rows[batch])
            dv_km_s[batch], metrics_km_s[batch] = solve_impulses(
                problem, jacobians, targets_km_s, problem_rows[batch]
            )
        total, residual, violation = metrics_km_s.T
        rows = problem_rows if len(targets_km_s) > 1 else slice(None)  # one problem is broadcast, not copied
        speed, aim = problem.speed_km_s[rows], problem.aim
        self._correct_times(time_s, dv_km_s[:, :, 1], rows)
        if problem.options.matches_phase:
            lateness = burn_revs[:, -1] - (aim.revs + problem.drift_orbits)[rows]
        else:
            lateness = time_s[:, -1] / aim.time_s[rows] - 1
        outside = np.maximum(lateness, problem.start.revs[rows] - burn_revs[:, 0] - _START_TOLERANCE_REVS)
        min_a_km = np.minimum(problem.start.elements[:, MEAN_A], aim.elements[:, MEAN_A])
        is_unmet = (residual > _RESIDUAL_TOLERANCE * speed) & (not problem.is_least_squares)
        failures = {
            statuses.BREAKS_SPACING: problem.breaks_spacing(burn_revs),
            statuses.PROPAGATION_FAILED: ~np.isfinite(targets_km_s.sum(axis=1))[rows],
            statuses.OUTSIDE_FLIGHT: outside > 0,
            statuses.SINGULAR: ~(total < np.sqrt(problem.chaser.gravity[:, 0] / min_a_km)[rows]) | is_unmet,
            statuses.BREAKS_LIMIT: violation > LIMIT_TOLERANCE_KM_S,
        }
        status = np.select(list(failures.values()), list(failures), 0.0)
        merit = plan_merit(total, residual, status) + _PENALTY_KM_S * (violation + np.maximum(outside, 0))
        residual_km = residual * aim.elements[rows, MEAN_A] / speed
        return LinearPlans(status, time_s, dv_km_s, total, residual_km, np.where(merit >= 0, merit, np.inf))

    def _correct_times(self, time_s: Array, transverse_km_s: Array, rows: Rows | slice) -> None:
        """Shifts each burn's time by the along-track drift that earlier burns add to the reference plan's.

        A transverse impulse Δv at time t₀ delays the chaser at time t by 3 (Δv / v) (t − t₀).
        """
        dv_sum, moment = np.zeros((2, len(time_s)))
        factor = 3 / self.problem.speed_km_s[rows]
        for k in range(time_s.shape[1]):
            time_s[:, k] += factor * (dv_sum * time_s[:, k] - moment)
            reference_km_s = self.dv_km_s[rows, k, 1]
            dv_sum += transverse_km_s[:, k] - reference_km_s
            moment += transverse_km_s[:, k] * time_s[:, k] - reference_km_s * self.impulses[rows, k, 0]


def plan_merit(total_km_s: Array, residual_km_s: Array, status: Array) -> Array:
    """Returns the value that ranks plans: the total Δv, plus penalties for a residual and a failure."""
    severity = np.select([status == 0, status == statuses.BREAKS_LIMIT], [0, 1], 1000)
    return total_km_s + _RESIDUAL_WEIGHT * residual_km_s + _PENALTY_KM_S * severity


def apply_jacobians(jacobians: Array, dv_km_s: Array) -> Array:
    """Returns J x, with shape (n, 6), for burns of shape (n, burns, 3)."""
    return (jacobians * dv_km_s.reshape(len(dv_km_s), 1, -1)).sum(axis=2)


def solve_impulses(
    problem: RendezvousProblem, jacobians: Array, targets_km_s: Array, problem_rows: Rows
) -> tuple[Array, Array]:
    """Calls `impulses_batch`, and returns the burns (n, burns, 3) and its metrics (n, 3), in km/s."""
    count, burns, options = len(jacobians), len(problem.is_free), problem.options
    dv_km_s, metrics_km_s = np.empty((count, 3 * burns)), np.empty((count, 3))
    constraints = targets_km_s, problem.fixed_dv_km_s.reshape(-1, 3 * burns), problem.limits_km_s
    indices = options.equations, np.flatnonzero(problem.is_free), np.flatnonzero(problem.is_free.any(axis=1))
    method, work = (options.method == "sum-of-norms", problem.is_least_squares), allocate_work(burns)
    impulses_batch(jacobians, *constraints, problem_rows, *indices, *method, dv_km_s, metrics_km_s, work)
    return dv_km_s.reshape(count, burns, 3), metrics_km_s
