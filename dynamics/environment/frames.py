"""The ecliptic and the bodies' equators, as axes in the ICRF."""

import math

import numpy as np

from dynamics.arrays import Array

_OBLIQUITY_DEG = 84381.448 / 3600  # that of JPL's "ecliptic of J2000"
_POLES_DEG = {
    "sun": (286.13, 63.87),
    "mercury": (281.0103, 61.4155),
    "venus": (272.76, 67.16),
    "earth": (-90.0, 90.0),
    "moon": (266.86, 65.64),
    "mars": (317.68143, 52.8865),
    "ceres": (291.418, 66.764),
    "jupiter": (268.056595, 64.495303),
    "saturn": (40.589, 83.537),
    "uranus": (77.311, 15.175),
    "neptune": (299.334, 42.950),
    "pluto": (132.993, -6.163),
}
"""Right ascension and declination at J2000, from the IAU's rotational elements of 2009 and 2015. Uranus has
the IAU's south pole, about which its moons are prograde."""


def _axes(right_ascension_deg: float, declination_deg: float) -> Array:
    """Rows of x, y and z, with x at the plane's ascending node on the ICRF's equator."""
    α, δ = math.radians(right_ascension_deg), math.radians(declination_deg)
    node = np.array([-math.sin(α), math.cos(α), 0.0])
    pole = np.array([math.cos(δ) * math.cos(α), math.cos(δ) * math.sin(α), math.sin(δ)])
    return np.array([node, np.cross(pole, node), pole]).round(16)


ICRF = np.eye(3)
ECLIPTIC = _axes(-90.0, 90 - _OBLIQUITY_DEG)
EQUATORS = {name: _axes(*pole) for name, pole in _POLES_DEG.items()}


def to_icrf(axes: Array, states: Array) -> Array:
    """Of rows of one vector or several. A matrix product would round differently in each size of batch."""
    vectors = states.reshape(*states.shape[:-1], states.shape[-1] // 3, 3)
    turned = vectors[..., :1] * axes[0] + vectors[..., 1:2] * axes[1] + vectors[..., 2:] * axes[2]
    return turned.reshape(states.shape)


def from_icrf(axes: Array, states: Array) -> Array:
    return to_icrf(axes.T, states)
