"""Two-body functions for scripts and user models, in km, s and degrees.

Each function but `convert` takes a body's name or its μ in km³/s². Arguments broadcast as in NumPy, with
x, y and z along a vector's last axis. A single problem with no answer raises `InputError`; in a batch it
gives NaN.
"""

from tradespace.orbits.conics import kepler, lambert, lambert_all, lambert_best
from tradespace.orbits.flybys import flyby, flyby_between, hyperbola
from tradespace.orbits.states import convert

__all__ = [
    "convert",
    "flyby",
    "flyby_between",
    "hyperbola",
    "kepler",
    "lambert",
    "lambert_all",
    "lambert_best",
]
