"""Three-vectors as tuples, which a kernel keeps in registers. An array of three serves as one too."""

import math
from typing import Any

from numpy import ndarray

from dynamics.numerics.compiler import jitable

Vector3 = tuple[float, float, float]
NAN_VECTOR: Vector3 = (math.nan, math.nan, math.nan)


@jitable
def as_vector3(u: Any) -> Vector3:
    return u[0], u[1], u[2]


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
    """a u + b v."""
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@jitable
def get_row(vectors: ndarray, i: int) -> Vector3:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@jitable
def set_row(vectors: ndarray, i: int, vector: Vector3) -> None:
    vectors[i, 0], vectors[i, 1], vectors[i, 2] = vector
