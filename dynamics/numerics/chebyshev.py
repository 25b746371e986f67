"""Piecewise Chebyshev interpolation of a state of six numbers.

On each interval the state is Σ cₖ Tₖ(τ), where the normalised time τ runs from −1 to 1. The series
interpolates the state at the zeros of the first Chebyshev polynomial that it leaves out.
"""

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.numerics.compiler import kernel

TERMS = 12
_NODE_ANGLES = np.pi * (np.arange(TERMS) + 0.5) / TERMS
NODES = np.cos(_NODE_ANGLES)
"""A state must be sampled at these values of τ."""


def fit_chebyshev(samples: Array) -> Array:
    """Returns coefficients of shape (intervals, TERMS, 6), from states at `NODES` with that same shape."""
    weights = np.cos(np.outer(_NODE_ANGLES, np.arange(TERMS))) * np.where(np.arange(TERMS), 2, 1) / TERMS
    terms = (samples[:, node, None] * weights[node, :, None] for node in range(TERMS))
    return sum(terms, np.zeros_like(samples))


@kernel
def evaluate_chebyshev(coefficients: Array, intervals: Rows, tau: Array, states: Array) -> None:
    """Fills each row of `states`, of shape (n, 6), from the series of that row's interval at its τ."""
    for row in range(len(intervals)):
        series, two_tau = coefficients[intervals[row]], 2 * tau[row]
        x = y = z = vx = vy = vz = 0.0
        # The recurrence Tₖ₊₁ = 2τ Tₖ − Tₖ₋₁ starts from T₋₁ = τ and T₀ = 1.
        previous, polynomial = tau[row], 1.0
        for k in range(series.shape[0]):
            x += polynomial * series[k, 0]
            y += polynomial * series[k, 1]
            z += polynomial * series[k, 2]
            vx += polynomial * series[k, 3]
            vy += polynomial * series[k, 4]
            vz += polynomial * series[k, 5]
            previous, polynomial = polynomial, two_tau * polynomial - previous
        states[row, 0], states[row, 1], states[row, 2] = x, y, z
        states[row, 3], states[row, 4], states[row, 5] = vx, vy, vz
