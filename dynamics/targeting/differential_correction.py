"""Level 1 differential correction: damped minimum-norm steps, with derivatives by finite differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.targeting.problem import HITS, TIME, Shots, TargetingProblem, inner, size_of

_NUDGE = 1e-4
"""Of a control's unit, in a short flight. A longer one magnifies it, and so gets less."""
_SINGULAR = 1e-9
"""No step is taken along a direction with less than this share of the greatest effect."""
_LONGEST_STEP = 0.5
"""Of the circular speed for the impulse, and of its present value for the time."""
_LEAST_DAMPING = 2.0**-7
_PATIENCE = 6
"""Iterations in a row with no new least error, where flights are costly."""

Watcher = Callable[[Array, Shots, Array], object]
"""Gets the controls and flights of an iteration, and the share of the full step that led to each."""


class Corrected(NamedTuple):
    """The iteration of least error, for each design."""

    controls: Array
    shots: Shots
    iterations: Array
    """How many paths were accepted in all, with the first."""


def put(whole: tuple, rows: Rows, part: tuple) -> None:
    """Copies each array of `part` into those rows of its like in `whole`."""
    for into, values in zip(whole, part, strict=True):
        if isinstance(into, tuple):
            put(into, rows, values)
        else:
            into[rows] = values


def derivatives(task: TargetingProblem, rows: Rows, controls: Array) -> Array:
    """Of the errors, with shape (designs, constraints, controls). The first three columns are the block B."""
    count = TIME + task.goal.is_free
    speed_km_s, time_s = task.circular_km_s[rows], controls[:, TIME]
    share = _NUDGE / (1 + time_s * speed_km_s / task.distance_km[rows])
    nudges = share[:, None] * np.column_stack([speed_km_s, speed_km_s, speed_km_s, time_s])
    pattern = np.stack([np.eye(count, TIME + 1), -np.eye(count, TIME + 1)])
    nudged = controls[:, None, None] + pattern * nudges[:, None, None]
    errors_km = task.shoot(np.repeat(rows, 2 * count), nudged.reshape(-1, TIME + 1)).errors_km
    ahead, behind = np.moveaxis(errors_km.reshape(len(rows), 2, count, -1), 1, 0)
    return np.swapaxes((ahead - behind) / (2 * nudges[:, :count, None]), 1, 2)


def _units(task: TargetingProblem, rows: Rows, guesses: Array) -> Array:
    """The changes of the controls that count alike in the norm."""
    speed_km_s = task.circular_km_s[rows]
    weight_km_s2 = task.each(task.settings.corrector.time_weight_km_s2)[rows]
    time_s = np.where(np.isnan(weight_km_s2), guesses[:, TIME], speed_km_s / weight_km_s2)
    return np.column_stack([speed_km_s, speed_km_s, speed_km_s, time_s])


def _inverses(task: TargetingProblem, rows: Rows, controls: Array, units: Array) -> Array:
    """Mᵀ(MMᵀ)⁻¹ in those units, with a row of zeros for a fixed time. All zeros if a flight failed."""
    matrices = derivatives(task, rows, controls)
    _, constraints, count = matrices.shape
    matrices = matrices * units[:, None, :count]
    matrices[~np.isfinite(matrices).all(axis=(1, 2))] = 0.0
    inverses = np.zeros((len(rows), TIME + 1, constraints))
    inverses[:, :count] = np.linalg.pinv(matrices, _SINGULAR)
    return inverses


def _first_damping(steps: Array, units: Array, controls: Array) -> Array:
    length = np.maximum(size_of(steps[:, :TIME]), np.abs(steps[:, TIME]) * units[:, TIME] / controls[:, TIME])
    return np.where(length > 0, np.minimum(1.0, _LONGEST_STEP / length), 0.0)


def correct(
    task: TargetingProblem, rows: Rows, guesses: Array, is_doomed: Mask, watch: Watcher | None
) -> Corrected:
    """Each design goes on until it is within tolerance, out of iterations, or no short step helps.

    One that `is_doomed` to hit the body is left as it is if its first flight does.
    """
    size, units, controls = len(rows), _units(task, rows, guesses), guesses.copy()
    best = Corrected(guesses.copy(), task.shoot(rows, guesses), np.ones(size))
    errors_km, tolerance_km = best.shots.errors_km.copy(), task.tolerance_km[rows]
    most = task.each(task.settings.corrector.max_iterations)[rows]
    inverses, steps = np.zeros((size, TIME + 1, errors_km.shape[1])), np.zeros_like(controls)
    damping, least, stale = np.zeros((3, size))
    moved = np.flatnonzero(~(is_doomed & (best.shots.status == HITS)))
    if watch:
        watch(guesses, best.shots, np.full(size, np.nan))
    while True:
        damping[moved] = 0.0
        moved = moved[stale[moved] < (_PATIENCE if task.settings.is_perturbed else np.inf)]
        at = moved[(size_of(errors_km[moved]) > tolerance_km[moved]) & (best.iterations[moved] < most[moved])]
        if len(at):
            inverses[at] = _inverses(task, rows[at], controls[at], units[at])
            steps[at] = -inner(inverses[at], errors_km[at, None])
            damping[at] = _first_damping(steps[at], units[at], controls[at])
            least[at] = _LEAST_DAMPING * damping[at]
        if not len(at := np.flatnonzero(damping > least)):
            return best
        trials = controls[at] + damping[at, None] * steps[at] * units[at]
        shots = task.shoot(rows[at], trials)
        # Deuflhard's test: the step that is left must be shorter. Unlike the miss, it weighs an error
        # along the track, which is large and cheap to mend, no more than any other.
        left = size_of(inner(inverses[at], shots.errors_km[:, None]))
        helps = left <= (1 - damping[at] / 4) * size_of(steps[at])
        is_best = size_of(shots.errors_km) < size_of(best.shots.errors_km[at])
        helps |= is_best
        put(best[:2], at[is_best], (trials[is_best], [each[is_best] for each in shots]))
        moved = at[helps]
        controls[moved], errors_km[moved] = trials[helps], shots.errors_km[helps]
        best.iterations[moved] += 1
        stale[moved] = np.where(is_best[helps], 0, stale[moved] + 1)
        if watch and len(moved):
            watch(trials[helps], Shots(*(each[helps] for each in shots)), damping[moved])
        damping[at[~helps]] /= 2
