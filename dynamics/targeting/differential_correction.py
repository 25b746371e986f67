"""Level 1 differential correction of the first impulse and of any free time of flight.

With controls p, residuals c and the Jacobian M = ∂c/∂p, the minimum-norm Newton step is δp = −Mᵀ(MMᵀ)⁻¹c, as
in "Iterative Targeting Algorithm in the Monte Carlo Framework" (UT/JSC Trick Modeling Initiative, 2010). Here
M comes from central differences of whole propagations, and the step is damped. Where M is nearly singular,
`trust_region_descent` first brings a guess close enough for Newton's method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.numerics.finite_differences import finite_difference_jacobians
from dynamics.targeting.problem import HIT_BODY, TOF, TargetingProblem, TrialArcs
from dynamics.vectors import row_dot, row_norm

_DIFFERENCE_STEP = 1e-4
"""The finite-difference step is this fraction of a control's scale, and less on a long, sensitive arc."""
_SINGULAR_VALUE_CUTOFF = 1e-9
"""No step is taken along a direction whose singular value is below this fraction of the largest."""
_MAX_STEP = 0.5
"""A step is at most this fraction of the circular speed, and of the present time of flight."""
_MIN_DAMPING = 2.0**-7
_MAX_STALLED_ITERATIONS = 6
"""Perturbed propagations are costly, so they stop after this many iterations with no new least residual."""

_FIRST_TRUST_RADIUS, _MIN_TRUST_RADIUS, _MAX_TRUST_RADIUS = 4e-3, 1e-7, 0.1
"""The trust radius is a fraction of the circular speed."""
_MAX_DESCENT_STEPS, _VALLEY_CORRECTIONS = 40, 2
_DESCENT_TOLERANCE = 1e-7
"""The descent ends when the residual is this fraction of the target's radius."""

Callback = Callable[[Array, Array, Array], object]
"""A callback gets the controls, the misses (km) and the damping factors of each accepted iteration."""


class Correction(NamedTuple):
    """For each problem, this holds the iterate of least residual."""

    controls: Array
    arcs: TrialArcs
    iterations: Array
    """The count is of all accepted iterates, including the first guess."""


def correct_controls(
    problem: TargetingProblem, rows: Rows, guesses: Array, stop_on_impact: Mask, callback: Callback | None
) -> Correction:
    """Corrects each guess until it is within tolerance, out of iterations, or no damped step helps.

    `guesses` are controls of shape (len(rows), 4). A guess marked by `stop_on_impact` is left as it is if its
    own arc hits the body. Each pass of the loop tries one step, or one halving of a step, for every guess.
    """
    size, scales, controls = len(rows), _control_scales(problem, rows, guesses), guesses.copy()
    best = Correction(guesses.copy(), problem.shoot(rows, guesses), np.ones(size))
    residuals_km, tolerance_km = best.arcs.residuals_km.copy(), problem.tolerance_km[rows]
    limit = problem.broadcast(problem.parameters.corrector.max_iterations)[rows]
    max_stalled = _MAX_STALLED_ITERATIONS if problem.parameters.is_perturbed else np.inf
    inverses, steps = np.zeros((size, TOF + 1, residuals_km.shape[1])), np.zeros_like(controls)
    damping, min_damping, stalled = np.zeros((3, size))
    accepted = np.flatnonzero(~(stop_on_impact & (best.arcs.status == HIT_BODY)))
    if callback:
        callback(guesses, best.arcs.miss_km, np.full(size, np.nan))
    while True:
        damping[accepted] = 0.0
        new = accepted[(stalled[accepted] < max_stalled) & (best.iterations[accepted] < limit[accepted])]
        if len(new := new[row_norm(residuals_km[new]) > tolerance_km[new]]):
            inverses[new] = _pseudoinverses(problem, rows[new], controls[new], scales[new])
            steps[new] = -row_dot(inverses[new], residuals_km[new, None])
            damping[new] = _initial_damping(steps[new], scales[new], controls[new])
            min_damping[new] = _MIN_DAMPING * damping[new]
        if not len(active := np.flatnonzero(damping > min_damping)):
            return best
        trials = controls[active] + damping[active, None] * steps[active] * scales[active]
        arcs = problem.shoot(rows[active], trials)
        # Deuflhard's natural monotonicity test asks that the next Newton step be shorter. Unlike the miss,
        # it gives no extra weight to an along-track error, which is large but cheap to remove.
        next_step = row_norm(row_dot(inverses[active], arcs.residuals_km[:, None]))
        is_best = row_norm(arcs.residuals_km) < row_norm(best.arcs.residuals_km[active])
        is_accepted = is_best | (next_step <= (1 - damping[active] / 4) * row_norm(steps[active]))
        assign_rows(best[:2], active[is_best], (trials[is_best], [each[is_best] for each in arcs]))
        accepted = active[is_accepted]
        controls[accepted], residuals_km[accepted] = trials[is_accepted], arcs.residuals_km[is_accepted]
        best.iterations[accepted] += 1
        stalled[accepted] = np.where(is_best[is_accepted], 0, stalled[accepted] + 1)
        if callback and len(accepted):
            callback(trials[is_accepted], arcs.miss_km[is_accepted], damping[accepted])
        damping[active[~is_accepted]] /= 2


def residual_jacobian(problem: TargetingProblem, rows: Rows, controls: Array) -> Array:
    """Returns M by central differences, with shape (len(rows), residuals, 3), or 4 columns if time is free.

    For a position, the first three columns are ∂r/∂v₀, the upper right block of the state transition matrix.
    """
    count = TOF + problem.target.has_free_time
    speed_km_s, tof_s = problem.circular_km_s[rows], controls[:, TOF]
    fraction = _DIFFERENCE_STEP / (1 + tof_s * speed_km_s / problem.initial_radius_km[rows])
    steps = fraction[:, None] * np.column_stack([speed_km_s, speed_km_s, speed_km_s, tof_s])
    return finite_difference_jacobians(
        lambda *trial: problem.shoot(*trial).residuals_km, rows, controls, np.arange(count), steps[:, :count]
    ).swapaxes(1, 2)


def _control_scales(problem: TargetingProblem, rows: Rows, guesses: Array) -> Array:
    """Returns the changes of the four controls that have equal weight in the norm."""
    speed_km_s = problem.circular_km_s[rows]
    weight_km_s2 = problem.broadcast(problem.parameters.corrector.time_weight_km_s2)[rows]
    time_s = np.where(np.isnan(weight_km_s2), guesses[:, TOF], speed_km_s / weight_km_s2)
    return np.column_stack([speed_km_s, speed_km_s, speed_km_s, time_s])


def _pseudoinverses(problem: TargetingProblem, rows: Rows, controls: Array, scales: Array) -> Array:
    """Returns Mᵀ(MMᵀ)⁻¹ in the scaled controls. A fixed time gives a zero row, a failed arc a zero matrix."""
    jacobians = residual_jacobian(problem, rows, controls)
    _, residual_count, control_count = jacobians.shape
    jacobians = jacobians * scales[:, None, :control_count]
    jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = 0.0
    inverses = np.zeros((len(rows), TOF + 1, residual_count))
    inverses[:, :control_count] = np.linalg.pinv(jacobians, _SINGULAR_VALUE_CUTOFF)
    return inverses


def _initial_damping(steps: Array, scales: Array, controls: Array) -> Array:
    length = np.maximum(row_norm(steps[:, :TOF]), np.abs(steps[:, TOF]) * scales[:, TOF] / controls[:, TOF])
    return np.where(length > 0, np.minimum(1.0, _MAX_STEP / length), 0.0)


def assign_rows(destination: tuple, rows: Rows, source: tuple) -> None:
    """Copies each array of a nested tuple into those rows of the matching array of `destination`."""
    for array, values in zip(destination, source, strict=True):
        if isinstance(array, tuple):
            assign_rows(array, rows, values)
        else:
            array[rows] = values


def trust_region_descent(problem: TargetingProblem, rows: Rows, guesses: Array) -> Array:
    """Returns controls of smaller residual, with the same time of flight.

    This serves a target nearly in line with the departure. There some impulses barely move the end, so
    Newton's step along them is far too long, and perturbations make Lambert's solution a poor guess.
    """
    controls, residuals_km = guesses.copy(), problem.shoot(rows, guesses).residuals_km
    radius = np.full(len(rows), _FIRST_TRUST_RADIUS)
    for _ in range(_MAX_DESCENT_STEPS):
        is_far = row_norm(residuals_km) > _DESCENT_TOLERANCE * problem.target_radius_km[rows]
        if not len(active := np.flatnonzero(is_far & (radius > _MIN_TRUST_RADIUS))):
            break
        trials, new_km = _descent_step(
            problem, rows[active], controls[active], residuals_km[active], radius[active]
        )
        is_better = row_norm(new_km) < row_norm(residuals_km[active])
        controls[active[is_better]], residuals_km[active[is_better]] = trials[is_better], new_km[is_better]
        radius[active] = np.minimum(radius[active] * np.where(is_better, 1.5, 0.25), _MAX_TRUST_RADIUS)
    return controls


def _descent_step(
    problem: TargetingProblem, rows: Rows, controls: Array, residuals_km: Array, radius: Array
) -> tuple[Array, Array]:
    """Takes Newton's step, clipped along each singular direction. Returns the new controls and residuals."""
    jacobians = np.nan_to_num(residual_jacobian(problem, rows, controls)[..., :TOF], posinf=0.0, neginf=0.0)
    u, singular_values, vt = np.linalg.svd(jacobians)
    limit_km_s, trials = (radius * problem.circular_km_s[rows])[:, None], controls.copy()
    # The valley curves, so after the full step the strongest direction alone leads back to its floor.
    for directions in (TOF, *[1] * _VALLEY_CORRECTIONS):
        newton_km_s = -row_dot(np.swapaxes(u, 1, 2), residuals_km[:, None]) / singular_values
        clipped_km_s = np.nan_to_num(newton_km_s).clip(-limit_km_s, limit_km_s)
        trials[:, :TOF] += (clipped_km_s[..., None] * vt)[:, :directions].sum(axis=1)
        residuals_km = problem.shoot(rows, trials).residuals_km
    return trials, residuals_km
