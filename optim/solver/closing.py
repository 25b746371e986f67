"""Reaching a design that meets the constraints, by Levenberg and Marquardt's least squares."""

import numpy as np

from optim.problem.columns import Array, Mask
from optim.solver.system import Point, System

CLEARANCE = 1e-10
"""How far inside an inequality to aim, as a share of its change across the cube."""
_TRIES = (*((1e-9, 4.0**-each) for each in range(5)), *((10.0**each, 1.0) for each in range(-4, 2)))
"""Each has a damping, and the share of that step to take."""
_GOOD_SHARE = 0.3
"""Of the miss. If Newton's own step leaves no more, no other is tried."""
_LONGEST_STEP = 0.25
_MOST_STEPS = 80
_TIGHT = 1e-3
"""Of each tolerance, so that a solution does not lean on it."""
_PATIENCE, _LEAST_GAIN = 6, 0.97


def close(system: System, point: Point) -> Point:
    """As near as it gets. Each step is the shortest of its kind, so the design stays like the guess."""
    shares: list[float] = []
    for _ in range(_MOST_STEPS):
        if system.holds(point, _TIGHT) or np.isnan(point.values[0]) or not len(system.axes):
            break
        slopes = system.slopes(point)
        scales = system.scales(slopes)
        tried = _tried(system, point, slopes[1:] / scales[:, None], scales)
        best = min(tried, key=lambda each: float(miss_of(system, each.values, scales)))
        now, then = miss_of(system, best.values, scales), miss_of(system, point.values, scales)
        if not now < then:
            break
        point = best
        shares.append(float(now / then))
        is_noise = system.holds(point) and shares[-1] > 0.5
        if is_noise or (len(shares) >= _PATIENCE and np.prod(shares[-_PATIENCE:]) > _LEAST_GAIN):
            break
    return point


def miss_of(system: System, values: Array, scales: Array) -> Array:
    """About how far across the cube each design is from feasible. Infinite if it failed."""
    misses = np.linalg.norm(system.shortfalls(values) / scales, axis=-1)
    return np.where(np.isnan(values[..., 0]), np.inf, misses)


def _tried(system: System, point: Point, slopes: Array, scales: Array) -> list[Point]:
    """Where each damping leads, in one batch, and where a second step with the same slopes leads from there.

    The second step follows a curved valley much farther than any straight one can.
    """

    def step(start: Point, damping: float) -> Array:
        rows = np.nan_to_num(start.values[1:]) / scales - CLEARANCE * ~system.is_equality
        return _step(start.place[system.axes], slopes, rows, system.is_equality, damping)

    def reached(reals: Array) -> list[Point]:
        places = system.moved(point, reals)
        return [Point(*each) for each in zip(places, system.values(places), strict=True)]

    [plain] = reached(point.place[system.axes] + step(point, _TRIES[0][0])[None])
    if miss_of(system, plain.values, scales) < _GOOD_SHARE * miss_of(system, point.values, scales):
        return [plain]
    steps = [share * step(point, damping) for damping, share in _TRIES]
    firsts = reached(point.place[system.axes] + np.array(steps))
    seconds = [
        each.place[system.axes] + step(each, damping)
        for each, (damping, _) in zip(firsts, _TRIES, strict=True)
    ]
    return [*firsts, *reached(np.array(seconds))]


def _step(x: Array, slopes: Array, rows: Array, is_equality: Mask, damping: float) -> Array:
    """An input that would pass its bound stays on it, and an inequality that would break is held."""
    step, is_free, is_held = np.zeros(len(x)), np.ones(len(x), bool), is_equality | (rows < 0)
    while is_free.any() and is_held.any():
        left, sizes, right = np.linalg.svd(slopes[is_held][:, is_free], full_matrices=False)
        wanted = -(rows + slopes[:, ~is_free] @ step[~is_free])[is_held]
        sizes = np.where(sizes > 1e-9, sizes, 0.0)  # less than that is the differences' noise
        step[is_free] = right.T @ (sizes / (sizes**2 + damping**2) * (left.T @ wanted))
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        passes, breaks = is_free & (np.abs(x + step - 0.5) > 0.5), ~is_held & (rows + slopes @ step < 0)
        if not (passes.any() or breaks.any()):
            break
        step = np.where(passes, np.clip(x + step, 0, 1) - x, step)
        is_free, is_held = is_free & ~passes, is_held | breaks
    return step
