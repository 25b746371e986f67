"""The domains in which an input is sampled: an interval, a set of categories or a normal distribution.

`from_unit` is a domain's inverse cumulative distribution function, and `to_unit` maps values back to the unit
interval. So samplers work in a unit cube whatever the inputs are, and uniform points in the cube give each
domain's own distribution.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optim.problem.columns import Array

_TAIL_PROBABILITY = 2.0**-53
"""Cutting off this tail, at 8.2 standard deviations, keeps a normal input finite on the cube's faces."""


@dataclass(frozen=True)
class Interval:
    """A uniform distribution from `low` to `high`, both included. Equal ends hold the input fixed."""

    low: float
    high: float
    integer: bool = False
    type: Literal["interval"] = "interval"

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    def from_unit(self, unit: Array) -> Array:
        if self.integer:
            return np.minimum(self.low + np.floor(unit * (self.high - self.low + 1)), self.high)
        return np.minimum(self.low + unit * (self.high - self.low), self.high)

    def to_unit(self, values: Array) -> Array:
        """Values outside the interval fall outside [0, 1]."""
        if self.integer:
            return (values - self.low + 0.5) / (self.high - self.low + 1)
        return 0.5 + (values - self.low) if self.is_fixed else (values - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Choices:
    """Some of a column's categories, by index, each as likely as another. Categories have no order."""

    codes: tuple[int, ...]
    type: Literal["choices"] = "choices"

    @property
    def is_fixed(self) -> bool:
        return len(self.codes) == 1

    def from_unit(self, unit: Array) -> Array:
        index = np.minimum((unit * len(self.codes)).astype(np.int64), len(self.codes) - 1)
        return np.array(self.codes, dtype=np.float64)[index]

    def to_unit(self, values: Array) -> Array:
        """A category that is not among the choices falls below 0."""
        codes, places = np.unique(self.codes, return_index=True)
        nearest = np.minimum(np.searchsorted(codes, values), len(codes) - 1)
        return np.where(codes[nearest] == values, (places[nearest] + 0.5) / len(self.codes), -1.0)


@dataclass(frozen=True)
class Normal:
    """A normal distribution with the standard deviation `sigma`."""

    mean: float
    sigma: float
    type: Literal["normal"] = "normal"

    @property
    def is_fixed(self) -> bool:
        return False

    def from_unit(self, unit: Array) -> Array:
        from scipy.special import ndtri  # scipy is slow to import, and most studies never need it.

        return self.mean + self.sigma * ndtri(np.clip(unit, _TAIL_PROBABILITY, 1 - _TAIL_PROBABILITY))

    def to_unit(self, values: Array) -> Array:
        from scipy.special import ndtr

        return ndtr((values - self.mean) / self.sigma)


Domain = Interval | Choices | Normal


def around(centre: float, percent: float) -> Interval:
    """Returns the interval that extends `percent` of the centre's magnitude to each side."""
    half_width = abs(centre) * percent / 100
    return Interval(centre - half_width, centre + half_width)
