"""The equations averaged over one revolution in mean anomaly, with λL = 0.

The average is the trapezoid rule in true longitude, which converges geometrically for a smooth periodic
function. Each SIMD lane takes one node.
"""

import math
from typing import Any

import numpy as np

from dynamics.arrays import Real
from dynamics.low_thrust import equations
from dynamics.low_thrust.equations import INTEGRATED_WITH_J2, Engine, State
from dynamics.numerics.compiler import jitable
from dynamics.numerics.simd import ActiveLanes, LaneLayout

LANES = 16  # more cost more to fill and sum than they save
LAYOUT = LaneLayout(LANES)
_STATE = LAYOUT.rows(len(State._fields))
_COS, _SIN = _STATE[-2:]
ACCEL, OBLATENESS, _TURN_COS, _TURN_SIN = LAYOUT.rows(4)
_SUMS = LAYOUT.rows(INTEGRATED_WITH_J2 + 1)
_FIRST_SUM, _LAST_SUM = _SUMS[0], _SUMS[-1]
_NODE_COS, _NODE_SIN = LAYOUT.rows(2)


def weighted_rates(y: State, accel: Real, oblateness: Real = None) -> list[Real]:
    """One node's rates of the fields before `moment_z`, and its H, each times the node's share of time."""
    w, G_squared, B = equations.latus_ratio(y), 1 - y.h * y.h - y.k * y.k, equations.primer(y)
    over_both = 1 / (w * G_squared)
    over_w, over_G_squared = over_both * G_squared, over_both * w
    length = np.sqrt(B[0] * B[0] + B[1] * B[1] + B[2] * B[2])
    dt = G_squared * np.sqrt(G_squared) * (over_w * over_w)
    scale = (y.momentum * over_w * dt) * accel / length
    rates = [*(scale * each for each in equations.response(y, B, over_w)), dt]
    if oblateness is None:
        H, rates = scale * (length * length), [*rates, 0.0, 0.0]
    else:
        H = equations.perturbing_hamiltonian(y._replace(time=0.0), Engine(accel, 0.0), oblateness) * dt
        rates = equations.with_bulge(rates, y, oblateness, dt, over_w)
    # The node's share of time depends on h and k too.
    rates[7] += H * (3 * y.h * over_G_squared + 2 * y.sin_L * over_w)
    rates[8] += H * (3 * y.k * over_G_squared + 2 * y.cos_L * over_w)
    return [*rates, H]


@LAYOUT.across_lanes
def _add_nodes(lanes: ActiveLanes, has_j2: bool) -> None:
    for block in lanes:
        y = State(*block.read(_STATE))
        rates = weighted_rates(y, block[ACCEL], block[OBLATENESS] if has_j2 else None)
        block.write(_SUMS, [total + each for total, each in zip(block.read(_SUMS), rates, strict=True)])
        cos, sin = block[_TURN_COS], block[_TURN_SIN]
        block[_COS], block[_SIN] = y.cos_L * cos - y.sin_L * sin, y.sin_L * cos + y.cos_L * sin


@jitable
def place_nodes(lanes: Any, nodes: int) -> None:
    """Off the axes, where a symmetric transfer's primer may be exactly 0."""
    spacing = 2 * math.pi / nodes
    for lane in range(LANES):
        lanes[_NODE_COS, lane] = math.cos((lane + 0.5) * spacing)
        lanes[_NODE_SIN, lane] = math.sin((lane + 0.5) * spacing)
    lanes[_TURN_COS], lanes[_TURN_SIN] = math.cos(LANES * spacing), math.sin(LANES * spacing)


@jitable
def average(lanes: Any, nodes: int, y: Any, has_j2: bool | None, rates: Any) -> float:
    """Fills `rates` for the fields of `y` before `moment_z`, and returns H. L's omits the mean motion."""
    for row in range(_COS):
        for lane in range(LANES):
            lanes[row, lane] = y[row]
    for lane in range(LANES):
        lanes[_COS, lane], lanes[_SIN, lane] = lanes[_NODE_COS, lane], lanes[_NODE_SIN, lane]
        for row in range(_FIRST_SUM, _LAST_SUM + 1):
            lanes[row, lane] = 0.0
    for _ in range(nodes // LANES):
        _add_nodes(lanes, LANES, has_j2)
    for row in range(INTEGRATED_WITH_J2):
        rates[row] = _total(lanes, _FIRST_SUM + row) / nodes
    return _total(lanes, _LAST_SUM) / nodes


@jitable
def _total(lanes: Any, row: int) -> float:
    total = 0.0
    for lane in range(LANES):
        total += lanes[row, lane]
    return total
