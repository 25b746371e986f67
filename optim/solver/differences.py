"""Slopes in the unit cube, from one batch."""

from collections.abc import Callable

import numpy as np

from optim.problem.columns import Array


def slopes_at(values: Callable[[Array], Array], x: Array, centre: Array, step: float) -> Array:
    """A row for each of `values`, which are `centre` at x and NaN where a design fails.

    It takes two steps along each input, both inward beside a bound.
    """
    near = np.where(x + step > 1, -step, step)
    far = np.where((x + step > 1) | (x < step), 2 * near, -near)
    rises = values(x + np.vstack([np.diag(near), np.diag(far)])) - centre
    by_near, by_far = rises[: len(x)].T / near, rises[len(x) :].T / far
    slopes = (by_near * far - by_far * near) / (far - near)
    slopes = np.where(np.isnan(slopes), np.fmax(by_near, by_far), slopes)  # the side that did not fail
    return np.ascontiguousarray(np.nan_to_num(slopes))
