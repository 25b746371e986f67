"""Jacobians by finite differences, for many systems at once and with one call for residuals."""

from collections.abc import Callable

import numpy as np

from dynamics.arrays import Array, Real, Rows

ResidualFunction = Callable[[Rows, Array], Array]
"""`f(systems, x)` returns a row of residuals for each row of unknowns in `x`, or NaN where that fails.
`systems` holds the index of the system that each row belongs to."""


def finite_difference_jacobians(
    function: ResidualFunction,
    systems: Rows,
    x: Array,
    free: Rows,
    steps: Real,
    residuals: Array | None = None,
    scales: Real = 1.0,
) -> Array:
    """Returns the transposed Jacobians in the columns `free` of `x`, with shape (systems, free, residuals).

    The differences are forward if the `residuals` at `x` are given, and central if they are not. The unknowns
    are measured in `scales`, so each is perturbed by its step times its scale. `steps` and `scales` broadcast
    to the shape (systems, free). A derivative is NaN where a perturbed evaluation fails.
    """
    signs, count = np.array([1.0, -1.0] if residuals is None else [1.0]), len(free)
    steps = np.broadcast_to(steps, (len(x), count))
    perturbed = np.repeat(x, len(signs) * count, axis=0)
    changes = signs[:, None] * (steps * scales)[:, None]
    perturbed.reshape(len(x), len(signs), count, x.shape[1])[:, :, np.arange(count), free] += changes
    values = function(np.repeat(systems, len(signs) * count), perturbed)
    values = values.reshape(len(x), len(signs), count, values.shape[1])
    return (values[:, 0] - (values[:, 1] if residuals is None else residuals[:, None])) / (
        len(signs) * steps[:, :, None]
    )
