"""Points along a conic, with which to draw an orbit."""

import numpy as np

from dynamics.arrays import Array
from dynamics.orbits.kepler import propagate_kepler

_CONIC_POINTS = 721


def orbit_points(mu_km3_s2: float, state: Array, max_radius_km: float) -> Array:
    """Returns positions along the conic of one state, out to `max_radius_km`."""
    h = np.cross(state[:3], state[3:])
    radial, p_km = state[:3] / np.linalg.norm(state[:3]), float(h @ h) / mu_km3_s2
    e_vector = np.cross(state[3:], h) / mu_km3_s2 - radial
    e = float(np.linalg.norm(e_vector))
    if not p_km > 0:
        return propagate_kepler(mu_km3_s2, state, np.zeros(2))
    apse = e_vector / e if e > 1e-9 else radial
    x, y = perifocal_points(p_km, e, max_radius_km).T
    return np.outer(x, apse) + np.outer(y, np.cross(h, apse) / np.linalg.norm(h))


def perifocal_points(p_km: float, e: float, max_radius_km: float, outbound_only: bool = False) -> Array:
    """Returns points (x, y) of a conic with its periapsis along x, out to `max_radius_km`."""
    max_anomaly = np.arccos(np.clip((p_km / max_radius_km - 1) / max(e, 1e-12), -1, 1))
    anomaly = np.linspace(0.0 if outbound_only else -1.0, 1, _CONIC_POINTS) * max_anomaly
    return np.column_stack([np.cos(anomaly), np.sin(anomaly)]) * (p_km / (1 + e * np.cos(anomaly)))[:, None]
