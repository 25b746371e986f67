"""Three-vectors as tuples, which a kernel keeps in registers. An array of three serves as one too."""

import math
from typing import Any

from dynamics.numerics.compiler import jitable

Triple = tuple[float, float, float]
NOWHERE: Triple = (math.nan, math.nan, math.nan)


@jitable
def triple(u: Any) -> Triple:
    return u[0], u[1], u[2]


@jitable
def dot(u: Any, v: Any) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@jitable
def cross(u: Any, v: Any) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@jitable
def norm(u: Any) -> float:
    return math.sqrt(dot(u, u))


@jitable
def scaled(factor: float, u: Any) -> Triple:
    return factor * u[0], factor * u[1], factor * u[2]


@jitable
def unit(u: Any) -> Triple:
    return scaled(1 / norm(u), u)


@jitable
def plus(u: Any, v: Any) -> Triple:
    return u[0] + v[0], u[1] + v[1], u[2] + v[2]


@jitable
def minus(u: Any, v: Any) -> Triple:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@jitable
def mix(a: float, u: Any, b: float, v: Any) -> Triple:
    """a u + b v."""
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]
