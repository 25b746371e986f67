"""Vector algebra and the RTN frame, for one vector inside a kernel and for the rows of a batch outside it.

A kernel holds a three-vector as a tuple, which stays in registers, and any sequence of three numbers may be
an argument. The `row_` functions act along the last axis of arrays.
"""

import math
from typing import Any

import numpy as np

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


def row_dot(u: Array, v: Array) -> Array:
    # The sum goes column by column, since NumPy's own order of summation depends on the array's shape.
    total = u[..., 0] * v[..., 0]
    for column in range(1, u.shape[-1]):
        total += u[..., column] * v[..., column]
    return total


def row_norm(u: Array) -> Array:
    return np.sqrt(row_dot(u, u))


def row_cross(u: Array, v: Array) -> Array:
    """Returns `np.cross` of arrays of shape (n, 3), with less overhead."""
    return np.column_stack(cross(u.T, v.T))


def rtn_axes(states: Array, normals: Array | None = None) -> tuple[Array, Array, Array]:
    """Returns the radial, transverse and normal unit vectors of states of shape (n, 6).

    The normal is along the angular momentum, unless `normals` gives other directions.
    """
    position = states[:, :3]
    normals = row_cross(position, states[:, 3:]) if normals is None else normals
    radial, normal = (each / row_norm(each)[:, None] for each in (position, normals))
    return radial, row_cross(normal, radial), normal
