"""Slow functions of time, from their values at whole multiples of a step, by Lagrange's rule on eight.

The nodes are the same whatever span is tabulated, so a value does not depend on that span.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3

Place = tuple[int, Any]
"""The first of eight rows, and their weights."""

BEFORE, AFTER = 3, 4
"""The nodes that are read on each side of the last one that is not later than the time."""


class Lattice(NamedTuple):
    values: Array
    """A row for each node, and at least eight."""
    first_node: int
    step_s: float


@jitable
def place_of(lattice: Lattice, j2000_s: float) -> Place:
    node = np.floor(j2000_s / lattice.step_s)
    x, row = (j2000_s - node * lattice.step_s) / lattice.step_s, node - BEFORE - lattice.first_node
    if not 0 <= row < len(lattice.values) - BEFORE - AFTER:
        x, row = math.nan, 0.0
    # Nodes pair off about the middle, and each pair's product serves the six others.
    a, b, c, d = (x + 3) * (x - 4), (x + 2) * (x - 3), (x + 1) * (x - 2), x * (x - 1)
    ab, cd = a * b, c * d
    a, b, c, d = b * cd * (1 / 5040), a * cd * (1 / 720), ab * d * (1 / 240), ab * c * (1 / 144)
    return int(row), (
        a * (4 - x), b * (x - 3), c * (2 - x), d * (x - 1), -d * x, c * (x + 1), -b * (x + 2), a * (x + 3),
    )  # fmt: skip


@jitable
def value_at(values: Array, place: Place, column: int) -> float:
    total, row = 0.0, np.uint64(place[0])  # an unsigned index needs no test for counting from the end
    for weight in place[1]:
        total += weight * values[row, np.uint64(column)]
        row += np.uint64(1)
    return total


@jitable
def vector_at(values: Array, place: Place, column: int) -> Vector3:
    x, y = value_at(values, place, column), value_at(values, place, column + 1)
    return x, y, value_at(values, place, column + 2)
