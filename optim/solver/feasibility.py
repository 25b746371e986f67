"""Feasibility restoration: Levenberg-Marquardt least squares on the constraints, with an active set."""

import numpy as np

from optim.problem.columns import Array, Mask
from optim.solver.nlp import Iterate, SmoothProgram

BACKOFF = 1e-10
"""How far inside an inequality to aim, as a fraction of the constraint's change across the cube."""
_TRIAL_STEPS = (*((1e-9, 4.0**-each) for each in range(5)), *((10.0**each, 1.0) for each in range(-4, 2)))
"""Each trial has a damping, and the fraction of that damped step to take. The first is the Newton step."""
_NEWTON_REDUCTION = 0.3
"""The Newton step is accepted at once if it cuts the infeasibility to this fraction."""
_MAX_STEP = 0.25
_MAX_ITERATIONS = 80
_TOLERANCE_FRACTION = 1e-3
"""Residuals are driven to this fraction of their tolerances, so that a solution does not exploit those."""
_STALL_ITERATIONS, _STALL_RATIO = 6, 0.97
"""The iteration has stalled if this many steps together leave this fraction of the infeasibility."""
_MIN_SINGULAR_VALUE = 1e-9
"""A smaller singular value of the scaled Jacobian is the noise of the finite differences."""


def restore_feasibility(program: SmoothProgram, iterate: Iterate) -> Iterate:
    """Returns a feasible iterate, or else the least infeasible one that was reached.

    Every step is a minimum-norm step, so the result stays near the start.
    """
    ratios: list[float] = []
    for _ in range(_MAX_ITERATIONS):
        if program.is_feasible(iterate, _TOLERANCE_FRACTION) or iterate.has_failed or not len(program.axes):
            break
        jacobian = program.jacobian(iterate)
        scales = program.gradient_scales(jacobian)
        trials = _trial_iterates(program, iterate, jacobian[1:] / scales[:, None], scales)
        best = min(trials, key=lambda each: float(infeasibility(program, each.values, scales)))
        after, before = (infeasibility(program, each.values, scales) for each in (best, iterate))
        if not after < before:
            break
        iterate = best
        ratios.append(float(after / before))
        is_at_noise_floor = program.is_feasible(iterate) and ratios[-1] > 0.5
        has_stalled = len(ratios) >= _STALL_ITERATIONS and np.prod(ratios[-_STALL_ITERATIONS:]) > _STALL_RATIO
        if is_at_noise_floor or has_stalled:
            break
    return iterate


def infeasibility(program: SmoothProgram, values: Array, scales: Array) -> Array:
    """Returns the norm of the scaled residuals along the last axis, or infinity for a failed design.

    With the gradients' norms as the scales, this is about the distance across the cube to a feasible point.
    """
    norms = np.linalg.norm(program.residuals(values) / scales, axis=-1)
    return np.where(np.isnan(values[..., 0]), np.inf, norms)


def _trial_iterates(program: SmoothProgram, start: Iterate, jacobian: Array, scales: Array) -> list[Iterate]:
    """Takes each trial step in one batch, and from each a second step with the same Jacobian.

    The second step follows a curved valley much farther than any straight step can.
    """

    def take_steps(origins: list[Iterate], trials: tuple[tuple[float, float], ...]) -> list[Iterate]:
        ends = []
        for origin, (damping, fraction) in zip(origins, trials, strict=True):
            x = origin.point[program.axes]
            constraints = np.nan_to_num(origin.values[1:]) / scales - BACKOFF * ~program.is_equality
            ends.append(x + fraction * _damped_step(x, jacobian, constraints, program.is_equality, damping))
        return program.iterates(program.full_points(start, np.array(ends)))

    [newton] = take_steps([start], _TRIAL_STEPS[:1])
    after, before = (infeasibility(program, each.values, scales) for each in (newton, start))
    if after < _NEWTON_REDUCTION * before:
        return [newton]
    firsts = take_steps([start] * len(_TRIAL_STEPS), _TRIAL_STEPS)
    return [*firsts, *take_steps(firsts, tuple((damping, 1.0) for damping, _ in _TRIAL_STEPS))]


def _damped_step(x: Array, jacobian: Array, constraints: Array, is_equality: Mask, damping: float) -> Array:
    """Returns the step -V diag(σ / (σ² + λ²)) Uᵀ c, for the damping λ and the active constraints c.

    U diag(σ) Vᵀ is the Jacobian of the active constraints in the free inputs. An input that would pass its
    bound is fixed there, an inequality that would be violated becomes active, and the step is solved again.
    """
    step, is_free, is_active = np.zeros(len(x)), np.ones(len(x), bool), is_equality | (constraints < 0)
    while is_free.any() and is_active.any():
        u, sigma, vt = np.linalg.svd(jacobian[is_active][:, is_free], full_matrices=False)
        target = -(constraints + jacobian[:, ~is_free] @ step[~is_free])[is_active]
        sigma = np.where(sigma > _MIN_SINGULAR_VALUE, sigma, 0.0)
        step[is_free] = vt.T @ (sigma / (sigma**2 + damping**2) * (u.T @ target))
        step *= _MAX_STEP / max(np.abs(step).max(), _MAX_STEP)
        is_outside = is_free & (np.abs(x + step - 0.5) > 0.5)
        is_violated = ~is_active & (constraints + jacobian @ step < 0)
        if not (is_outside.any() or is_violated.any()):
            break
        step = np.where(is_outside, np.clip(x + step, 0, 1) - x, step)
        is_free, is_active = is_free & ~is_outside, is_active | is_violated
    return step
