"""A start for a target nearly in line with the departure, where some impulses barely move the end.

Newton's step along those is far too long, and forces make Lambert's a poor guess. So the miss is first
lowered within a trust region, from an impulse along the velocity.
"""

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.targeting.differential_correction import derivatives
from dynamics.targeting.first_guesses import Guesses
from dynamics.targeting.problem import TIME, TargetingProblem, inner, size_of

_IN_LINE = 0.3
"""The sine of the angle between the departure and the target."""
_FIRST_RADIUS, _LEAST_RADIUS, _GREATEST_RADIUS = 4e-3, 1e-7, 0.1
"""Of the circular speed."""
_MOST_STEPS, _MENDS = 40, 2
_NEAR_ENOUGH = 1e-7
"""Of the target's distance from the centre."""


def is_in_line(task: TargetingProblem, rows: Rows) -> Mask:
    across_km2 = size_of(np.cross(task.initial_states[rows, :3], task.aims(rows, task.tof_s[rows])[:, :3]))
    return across_km2 < _IN_LINE * (task.distance_km * task.reach_km)[rows]


def along_velocity(task: TargetingProblem, rows: Rows, found: Guesses) -> Array:
    """The impulse that gives the best conic's period with no turn. NaN unless that conic is clear."""
    velocity, controls = (
        task.initial_states[rows, 3:],
        np.where(found.is_clear[:, :1], found.controls[:, 0], np.nan),
    )
    gain = size_of(velocity + controls[:, :TIME]) / size_of(velocity) - 1
    return np.column_stack([gain[:, None] * velocity, controls[:, TIME]])


def descend(task: TargetingProblem, rows: Rows, guesses: Array) -> Array:
    """Better controls, with the same time."""
    controls, errors_km = guesses.copy(), task.shoot(rows, guesses).errors_km
    radius = np.full(len(rows), _FIRST_RADIUS)
    for _ in range(_MOST_STEPS):
        is_far = size_of(errors_km) > _NEAR_ENOUGH * task.reach_km[rows]
        if not len(at := np.flatnonzero(is_far & (radius > _LEAST_RADIUS))):
            break
        trials, left_km = _step(task, rows[at], controls[at], errors_km[at], radius[at])
        helps = size_of(left_km) < size_of(errors_km[at])
        controls[at[helps]], errors_km[at[helps]] = trials[helps], left_km[helps]
        radius[at] = np.minimum(radius[at] * np.where(helps, 1.5, 0.25), _GREATEST_RADIUS)
    return controls


def _step(
    task: TargetingProblem, rows: Rows, controls: Array, errors_km: Array, radius: Array
) -> tuple[Array, Array]:
    """Newton's, cut short along each singular direction by itself. Gives the new controls and errors."""
    blocks = np.nan_to_num(derivatives(task, rows, controls)[..., :TIME], posinf=0.0, neginf=0.0)
    effects, gains, causes = np.linalg.svd(blocks)
    most_km_s, trials = (radius * task.circular_km_s[rows])[:, None], controls.copy()
    # The valley curves, so after each step the strongest direction alone leads back to its floor.
    for count in (TIME, *[1] * _MENDS):
        wanted_km_s = -inner(np.swapaxes(effects, 1, 2), errors_km[:, None]) / gains
        lengths_km_s = np.nan_to_num(wanted_km_s).clip(-most_km_s, most_km_s)
        trials[:, :TIME] += (lengths_km_s[..., None] * causes)[:, :count].sum(axis=1)
        errors_km = task.shoot(rows, trials).errors_km
    return trials, errors_km
