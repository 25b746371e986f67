"""Round values at which to draw contours."""

import itertools
import math

import numpy as np

from optim.problem.columns import Array, Column
from webapp.data.ticks import DAY_S, round_step

_SAMPLE = 20_000
_CROWDING = 1.7
"""Each band covers more of the plot than the better one before it, by this power."""


def levels_of(column: Column, values: Array, sign: float, about: int) -> list[float]:
    """Even steps, unless the good values are a narrow valley: then the steps widen as they leave it.

    `values` are spread evenly over the plot. `sign` is 1 where less is better, and -1 where more is.
    """
    unit = DAY_S if column.kind == "date" else 1
    costs = sign * values[np.isfinite(values)] / unit
    if not len(costs) or np.ptp(costs) <= 1e-11 * np.abs(costs).max() + 1e-290:
        return []
    low, high, sample = float(costs.min()), float(costs.max()), costs[:: len(costs) // _SAMPLE + 1]
    middle, most = np.quantile(sample, [0.5, 0.98]).tolist()
    if middle - low > 0.25 * (most - low) or column.kind != "real":
        high = most if 0 < 2 * (most - low) < high - low else high
        step = round_step(max((high - low) / (1.3 * about), float(column.kind == "integer")))
        found = [step * each for each in range(math.floor(low / step) + 1, math.ceil(high / step))]
    else:
        floor = np.mean(sample <= low)  # a flat valley takes no levels
        edges = np.quantile(sample, floor + (0.97 - floor) * np.linspace(0, 1, about + 1) ** _CROWDING)
        found = [_roundest(*ends) for ends in itertools.pairwise(edges.tolist()) if ends[0] < ends[1]]
    return sorted({sign * unit * float(f"{each:.13g}") + 0.0 for each in found if low < each < high})


def _roundest(low: float, high: float) -> float:
    """Above `low`, and at most `high`."""
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    for power, factor in itertools.product(range(largest, max(largest - 13, -300), -1), (5, 2, 1)):
        step = factor * 10.0**power
        first, last = math.floor(low / step) + 1, math.floor(high / step)
        if first <= last:
            return (first + last) // 2 * step
    return high
