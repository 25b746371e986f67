"""The inertial frames of the ecliptic and of each body's equator, and rotations to and from the ICRF.

A frame is a 3 × 3 matrix whose rows are its x, y and z axes in the ICRF.
"""

import math

import numpy as np

from dynamics.arrays import Array

_OBLIQUITY_DEG = 84381.448 / 3600  # This value defines JPL's "ecliptic of J2000".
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
"""Each pole's right ascension and declination at J2000 are from the IAU's rotational elements of 2009 and
2015. Uranus has the IAU's south pole, about which its moons are prograde."""


def _frame_about_pole(right_ascension_deg: float, declination_deg: float) -> Array:
    """Returns the frame with this z axis, and with x at its equator's ascending node on the ICRF's."""
    α, δ = math.radians(right_ascension_deg), math.radians(declination_deg)
    node = np.array([-math.sin(α), math.cos(α), 0.0])
    pole = np.array([math.cos(δ) * math.cos(α), math.cos(δ) * math.sin(α), math.sin(δ)])
    return np.array([node, np.cross(pole, node), pole]).round(16)


ICRF = np.eye(3)
ECLIPTIC = _frame_about_pole(-90.0, 90 - _OBLIQUITY_DEG)
EQUATORS = {name: _frame_about_pole(*pole) for name, pole in _POLES_DEG.items()}


def to_icrf(frame: Array, states: Array) -> Array:
    """Rotates vectors of shape (..., 3), or states of shape (..., 6), from a frame to the ICRF."""
    vectors = states.reshape(*states.shape[:-1], states.shape[-1] // 3, 3)
    # A matrix product would round differently for each size of batch.
    rotated = vectors[..., :1] * frame[0] + vectors[..., 1:2] * frame[1] + vectors[..., 2:] * frame[2]
    return rotated.reshape(states.shape)


def from_icrf(frame: Array, states: Array) -> Array:
    return to_icrf(frame.T, states)
