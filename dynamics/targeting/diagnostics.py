"""What can be measured of a targeting solution: its revolutions, its accuracy and its conditioning."""

from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.propagation.parameters import IntegratorOptions
from dynamics.targeting.differential_correction import residual_jacobian
from dynamics.targeting.first_guesses import all_lambert_guesses
from dynamics.targeting.problem import TOF, TargetingProblem
from dynamics.targeting.targeter import TargetingSolutions
from dynamics.vectors import row_dot, row_norm


class SolutionChecks(NamedTuple):
    refined_miss_km: float
    """The solution is propagated again, with a hundredth of the integrator's tolerance."""
    lambert_gap_m_s: float
    """The gap is from the first impulse to the nearest two-body solution with the same end."""
    miss_per_m_s_km: float
    """The largest singular value of the Jacobian in the impulse is the most that 1 m/s moves the end."""
    condition_number: float


@np.errstate(all="ignore")
def check_solution(problem: TargetingProblem, solution: TargetingSolutions) -> SolutionChecks:
    """Checks the solution of a batch of one problem."""
    parameters, rows, controls = problem.parameters, problem.rows, solution.controls
    tolerance = max(parameters.integrator.tolerance / 100, 1e-15)
    integrator = IntegratorOptions(method="adaptive", tolerance=tolerance)
    refined = TargetingProblem(parameters.varied({"integrator": integrator})).shoot(rows, controls)
    lambert = all_lambert_guesses(problem, rows, solution.arcs.final_states[:, None], controls[:, TOF:])
    gap_km_s = np.fmin.reduce(row_norm(lambert.controls[0, :, :TOF] - controls[0, :TOF]))
    jacobian = residual_jacobian(problem, rows, controls)[0, :, :TOF]
    sigma = np.linalg.svd(jacobian, compute_uv=False) if np.isfinite(jacobian).all() else np.array([np.nan])
    values = refined.miss_km[0], 1000 * gap_km_s, sigma[0] / 1000, sigma[0] / sigma[-1]
    return SolutionChecks(*map(float, values))


def revolutions(problem: TargetingProblem, solutions: TargetingSolutions) -> Array:
    """Returns the transfer angle in revolutions. Kepler's equation on the initial conic counts whole ones."""
    mu, (r2, v2) = problem.mu_km3_s2, np.hsplit(solutions.arcs.final_states, 2)
    r1, v1 = problem.initial_states[:, :3], problem.initial_states[:, 3:] + solutions.controls[:, :TOF]
    h = np.cross(r1, v1)
    sine = row_dot(np.cross(r1, r2), h) / row_norm(h)
    fraction = np.arctan2(np.nan_to_num(sine), row_dot(r1, r2)) / (2 * np.pi)
    alpha = 2 / problem.initial_radius_km - row_dot(v1, v1) / mu  # alpha is 1/a.

    def equation_of_centre_rad(r: Array, v: Array) -> Array:
        """Returns the true anomaly less the mean anomaly."""
        e_sin_anomaly = row_dot(r, v) * np.sqrt(alpha / mu)
        axis_ratio = row_norm(h) * np.sqrt(alpha / mu)
        return e_sin_anomaly + 2 * np.arctan2(e_sin_anomaly, axis_ratio + row_norm(r) * alpha)

    swept_rad = solutions.arcs.time_s * np.sqrt(mu * alpha**3)
    swept_rad += equation_of_centre_rad(r2, v2) - equation_of_centre_rad(r1, v1)
    return np.where(alpha > 0, fraction + np.rint(swept_rad / (2 * np.pi) - fraction), fraction % 1)
