"""Algebra of three-vectors held as tuples, which a kernel keeps in registers.

Any sequence of three numbers may be an argument. Outside a kernel the components may be arrays too, except
in `norm` and `unit`.
"""

import math
from typing import Any

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable

Vector3 = tuple[float, float, float]
NAN_VECTOR: Vector3 = (math.nan, math.nan, math.nan)


@jitable
def as_vector3(u: Any) -> Vector3:
    """Returns the first three numbers of a sequence, such as the position in a state."""
    return u[0], u[1], u[2]


@jitable
def get_row(vectors: Array, row: int) -> Vector3:
    return vectors[row, 0], vectors[row, 1], vectors[row, 2]


@jitable
def set_row(vectors: Array, row: int, u: Vector3) -> None:
    vectors[row, 0], vectors[row, 1], vectors[row, 2] = u


@jitable
def dot(u: Any, v: Any) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@jitable
def cross(u: Any, v: Any) -> Vector3:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@jitable
def norm(u: Any) -> float:
    return math.sqrt(dot(u, u))


@jitable
def scaled(factor: float, u: Any) -> Vector3:
    return factor * u[0], factor * u[1], factor * u[2]


@jitable
def unit(u: Any) -> Vector3:
    return scaled(1 / norm(u), u)


@jitable
def plus(u: Any, v: Any) -> Vector3:
    return u[0] + v[0], u[1] + v[1], u[2] + v[2]


@jitable
def minus(u: Any, v: Any) -> Vector3:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@jitable
def lincomb(a: float, u: Any, b: float, v: Any) -> Vector3:
    """Returns the linear combination a u + b v."""
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]
