"""Choosing the range of an axis from a column's values. Brushes play no part, so axes hold still."""

import math
from dataclasses import dataclass

import numpy as np

from optim.problem.columns import Array, Column
from webapp.data import kernels
from webapp.data.scale import Scale
from webapp.data.ticks import DAY_S, round_step

_SAMPLE = 8192
_TAIL = 0.002
_FENCE = 4
"""A value is an outlier when it lies this many widths of the bulk away from the bulk."""
_LOG_FENCE_DECADES = 16
_LARGEST = 1e290
"""Greater values lie in the strips, as infinities do, so that no sum along an axis overflows."""


@dataclass(frozen=True)
class Extremes:
    """A column's extreme values. `least` and `greatest` may be infinite; the other limits are finite."""

    least: float = math.inf
    greatest: float = -math.inf
    low: float = math.inf
    high: float = -math.inf
    least_positive: float = math.inf
    has_missing: bool = False

    def including(self, values: Array) -> "Extremes":
        least, greatest, low, high, least_positive, has_missing = kernels.scan_extremes(values, _LARGEST)
        return Extremes(
            min(least, self.least),
            max(greatest, self.greatest),
            min(low, self.low),
            max(high, self.high),
            min(least_positive, self.least_positive),
            has_missing or self.has_missing,
        )


def fit_range(column: Column, log: bool, values: Array, extremes: Extremes) -> tuple[float, float]:
    """Returns an axis's limits, without outliers and rounded outward so that new designs seldom move them."""
    if column.kind == "category":
        return -0.5, max(len(column.categories), 1) - 0.5
    low, high = extremes.least_positive if log else extremes.low, extremes.high
    if not low <= high:
        return (1.0, 10.0) if log else (0.0, 1.0)
    if column.role == "output":  # inputs lie where the user chose to look
        low, high = _without_outliers(low, high, values[:: len(values) // _SAMPLE + 1], log)
    if log and high > 3 * low:
        decades = math.floor(math.log10(low)), math.ceil(math.log10(high))
        return min(10.0 ** decades[0] or low, low), max(10.0 ** decades[1], high)
    if column.kind == "integer" and not log and high - low < 100:
        return low - 0.5, high + 0.5
    if high - low <= max(abs(high) * 1e-14, 1e-300):
        reach = DAY_S if column.kind == "date" else max(abs(high) / 10, 1e-290) if high else 1.0
        return low * 0.9 if log else low - reach, high + reach
    step = round_step((high - low) / 24)
    if column.kind == "date" and step > DAY_S / 2:
        step = DAY_S * (1 if column.role == "input" else round_step(step / DAY_S))
    rounded = min(math.floor(low / step) * step, low), max(math.ceil(high / step) * step, high)
    return low if log and rounded[0] <= 0 else rounded[0], rounded[1]


def with_strips(name: str, log: bool, ends: tuple[float, float], extremes: Extremes, flipped: bool) -> Scale:
    low, high = ends
    return Scale(
        name, low, high, log, extremes.least < low, extremes.greatest > high, extremes.has_missing, flipped
    )


def _without_outliers(low: float, high: float, sample: Array, log: bool) -> tuple[float, float]:
    ordered = np.sort(sample[(sample >= low) & (sample <= high)])
    if len(ordered) < 5:
        return low, high
    skipped = math.ceil(_TAIL * len(ordered))
    first, last = float(ordered[skipped]), float(ordered[-1 - skipped])
    if log:
        fences = first / 10.0**_LOG_FENCE_DECADES, last * 10.0**_LOG_FENCE_DECADES
    elif first < last:
        fences = first - _FENCE * (last - first), last + _FENCE * (last - first)
    else:
        return low, high
    inside = ordered[(ordered >= fences[0]) & (ordered <= fences[1])]
    if len(ordered) > 1 / _TAIL:
        inside = np.array([first, last])  # a sample's very ends would move with each batch
    return low if low >= fences[0] else float(inside[0]), high if high <= fences[1] else float(inside[-1])
