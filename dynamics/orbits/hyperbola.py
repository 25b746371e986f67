"""A hyperbola by an asymptote S and the vector B from the body to it. `axis` is μ/v∞², and `b` B's size.

Each function takes numbers or arrays, as in `classical.py`.
"""

from typing import Any

import numpy as np

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.bplane import bplane_axes
from dynamics.orbits.classical import on_conic
from dynamics.orbits.equinoctial import Real
from dynamics.vectors import Triple, mix


@jitable
def periapsis_of(axis: Real, b: Real) -> Real:
    return b * b / (axis + np.hypot(axis, b))


@jitable
def anomaly_at(axis: Real, periapsis: Real, signed_radius: Real) -> Real:
    """The true anomaly. A radius below the periapsis counts as the periapsis."""
    excess, share = periapsis / axis, np.minimum(periapsis / np.abs(signed_radius), 1.0)
    half = np.arctan(np.sqrt((2 + excess) * (1 - share) / (excess + (2 + excess) * share)))
    return np.copysign(2 * half, signed_radius)


@jitable
def asymptote_of(axis: Real, b: Real, apse: Any, ahead: Any, is_outgoing: bool) -> tuple[Triple, Triple]:
    """The directions of S and B, from those of position and velocity at periapsis; and the reverse."""
    reach = np.hypot(axis, b)
    cos, sin = (-axis if is_outgoing else axis) / reach, b / reach
    return mix(cos, apse, sin, ahead), mix(sin, apse, -cos, ahead)


@jitable
def on_hyperbola(
    mu: Real, axis: Real, b: Real, anomaly: Real, asymptote: Any, toward: Any, is_outgoing: bool
) -> tuple[Triple, Triple]:
    """Position and velocity, given the directions of S and B."""
    periapsis = periapsis_of(axis, b)
    apse, ahead = asymptote_of(axis, b, asymptote, toward, is_outgoing)
    return on_conic(mu, periapsis, 1 + periapsis / axis, anomaly, apse, ahead)


def asymptote_axes(right_ascension: Real, declination: Real) -> np.ndarray:
    """S, T and R about the pole z, with shape (3 axes, 3 coordinates, ...)."""
    angles = np.array(np.broadcast_arrays(right_ascension, declination), np.float64, order="C")
    axes = np.empty((3, 3, angles[0].size))
    _fill_axes(angles.reshape(2, -1), axes)
    return axes.reshape(3, 3, *angles.shape[1:])


@kernel
def _fill_axes(angles: np.ndarray, axes: np.ndarray) -> None:
    for row in range(angles.shape[1]):
        around, up = angles[0, row], angles[1, row]
        asymptote = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
        found = bplane_axes(asymptote, (0.0, 0.0, 1.0))
        for axis in range(3):
            for k in range(3):
                axes[axis, k, row] = found[axis][k]
