"""Eight-point Lagrange interpolation of slow functions of time, such as ephemerides and nutation.

The nodes are at whole multiples of a step, so an interpolated value does not depend on the tabulated span.
"""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable

NODES_BEFORE, NODES_AFTER = 3, 4
"""Interpolation reads this many nodes on each side of the last node that is not later than the time."""
_BLOCK_NODES = 16

Stencil = tuple[int, Any]
"""A stencil is the first of eight rows of a table, and the tuple of their weights."""


class LagrangeTable(NamedTuple):
    values: Array
    """The shape is (nodes, functions), with at least eight nodes."""
    first_node: int
    """The first row is at the time `first_node * step_s`."""
    step_s: float


@jitable
def stencil_at(table: LagrangeTable, time_s: float) -> Stencil:
    """Returns the rows and weights for a time. Outside the table the weights are NaN."""
    node = np.floor(time_s / table.step_s)
    x, row = (time_s - node * table.step_s) / table.step_s, node - NODES_BEFORE - table.first_node
    if not 0 <= row < len(table.values) - NODES_BEFORE - NODES_AFTER:
        x, row = math.nan, 0.0
    # The nodes pair off about the middle, and each pair's product is a factor of the six other weights.
    a, b, c, d = (x + 3) * (x - 4), (x + 2) * (x - 3), (x + 1) * (x - 2), x * (x - 1)
    ab, cd = a * b, c * d
    a, b, c, d = b * cd * (1 / 5040), a * cd * (1 / 720), ab * d * (1 / 240), ab * c * (1 / 144)
    return int(row), (
        a * (4 - x), b * (x - 3), c * (2 - x), d * (x - 1), -d * x, c * (x + 1), -b * (x + 2), a * (x + 3),
    )  # fmt: skip


@jitable
def interpolate(values: Array, stencil: Stencil, column: int) -> float:
    total, row = 0.0, np.uint64(stencil[0])  # An unsigned index spares numba its test for a negative one.
    for weight in stencil[1]:
        total += weight * values[row, np.uint64(column)]
        row += np.uint64(1)
    return total


@jitable
def interpolate_vector(values: Array, stencil: Stencil, column: int) -> tuple[float, float, float]:
    x, y = interpolate(values, stencil, column), interpolate(values, stencil, column + 1)
    return x, y, interpolate(values, stencil, column + 2)


class NodeBlocks(NamedTuple):
    """A range of nodes, counted in the blocks in which values are computed and cached."""

    first: int
    last: int
    step_s: float

    @property
    def first_node(self) -> int:
        return self.first * _BLOCK_NODES

    def times_s(self) -> Array:
        return np.arange(self.first_node, (self.last + 1) * _BLOCK_NODES, dtype=np.float64) * self.step_s


def blocks_covering(span_s: tuple[float, float], limits_s: tuple[float, float], step_s: float) -> NodeBlocks:
    """Returns the blocks that serve the part of a span within the limits, and one step past each end."""
    first_s, last_s = sorted(
        0.0 if math.isnan(each) else min(max(each, limits_s[0]), limits_s[1]) for each in span_s
    )
    first = math.floor(first_s / step_s) - NODES_BEFORE - 1
    last = math.floor(last_s / step_s) + NODES_AFTER + 1
    return NodeBlocks(first // _BLOCK_NODES, last // _BLOCK_NODES, step_s)


def tabulate(function: Callable[..., Array], blocks: NodeBlocks, *arguments: Hashable) -> Array:
    """Returns `function(times_s, *arguments)` at every node.

    The function is always called on one whole block, so its rounding is the same for any range of nodes.
    """
    singles = (NodeBlocks(each, each, blocks.step_s) for each in range(blocks.first, blocks.last + 1))
    return np.concatenate([_tabulate_block(function, block, arguments) for block in singles])


@lru_cache(maxsize=20_000)
def _tabulate_block(
    function: Callable[..., Array], block: NodeBlocks, arguments: tuple[Hashable, ...]
) -> Array:
    return function(block.times_s(), *arguments)
