"""Equinoctial elements of either sense, and their way to a position and a velocity through `classical.py`.

h, k, p and q are as in `equinoctial.py` when the sense I is 1. When it is −1 they are the retrograde set,
singular at i = 0 instead of π: h = e sin(ω − Ω), k = e cos(ω − Ω), p = cot(i/2) sin Ω, q = cot(i/2) cos Ω.
A longitude is its anomaly + ω + I Ω. Each function takes numbers or arrays, as in `classical.py`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.orbits.classical import cartesian_to_classical, classical_to_cartesian, plane_axes
from dynamics.orbits.equinoctial import Real, from_classical, to_classical, wrap
from dynamics.vectors import cross


def tilt_of(i: Real, sense: int) -> Real:
    """The angle from the pole at which this sense is regular. It undoes itself."""
    return (1 - sense) * np.pi / 2 + sense * i


def equinoctial_shape(
    e: Real, i: Real, raan: Real, argp: Real, anomaly: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """h, k, p, q and the longitude, which is true or mean as the anomaly is."""
    h, k, p, q = from_classical(e, tilt_of(i, sense), raan, argp + (sense - 1) * raan)
    return h, k, p, q, wrap(anomaly + argp + sense * raan)


def classical_shape(
    h: Real, k: Real, p: Real, q: Real, longitude: Real, sense: int
) -> tuple[Real, Real, Real, Real, Real]:
    """e, i, Ω, ω and the anomaly."""
    e, tilt, raan, past_node = to_classical(h, k, p, q)
    return e, tilt_of(tilt, sense), raan, past_node + (1 - sense) * raan, longitude - past_node - raan


def to_cartesian(mu: Real, a: Real, h: Real, k: Real, p: Real, q: Real, L: Real) -> NDArray[np.float64]:
    """Position and velocity from the prograde set, with shape (2, 3 coordinates, points)."""
    e, i, raan, argp, anomaly = classical_shape(h, k, p, q, L, 1)
    return np.array(classical_to_cartesian(mu, a * (1 - e), e, i, raan, argp, anomaly))


def from_cartesian(mu: Real, position: Any, velocity: Any) -> tuple[Real, ...]:
    """a, h, k, p, q and L, of the prograde set."""
    periapsis, e, i, raan, argp, anomaly = cartesian_to_classical(mu, position, velocity)
    return periapsis / (1 - e), *equinoctial_shape(e, i, raan, argp, anomaly, 1)


def local_axes(p: Real, q: Real, L: Real) -> NDArray[np.float64]:
    """The radial, transverse and normal unit vectors, with shape (3 axes, 3 coordinates, points)."""
    _, i, raan, _ = to_classical(0.0, 0.0, p, q)
    radial, transverse = plane_axes(i, raan, L - raan)
    return np.array([radial, transverse, cross(radial, transverse)])
