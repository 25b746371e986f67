"""Where an input may be sampled.

Each domain maps the unit interval to its values and back, so samplers work in a unit cube whatever the
inputs are. Uniform points in the cube give the domain's own distribution.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optim.problem.columns import Array

# Keeps a normal draw finite at the cube's faces: 8.2 standard deviations.
_TAIL = 2.0**-53


@dataclass(frozen=True)
class Interval:
    """Uniform from `low` to `high`, both included. Equal ends hold the input fixed."""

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
    """Some of a column's categories, by index, each as likely as another. They have no order."""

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
        matches = values[:, None] == np.array(self.codes)
        return np.where(matches.any(axis=1), (matches.argmax(axis=1) + 0.5) / len(self.codes), -1.0)


@dataclass(frozen=True)
class Normal:
    mean: float
    sigma: float
    type: Literal["normal"] = "normal"

    @property
    def is_fixed(self) -> bool:
        return False

    def from_unit(self, unit: Array) -> Array:
        from scipy.special import ndtri  # slow to import, and most studies never need it

        return self.mean + self.sigma * ndtri(np.clip(unit, _TAIL, 1 - _TAIL))

    def to_unit(self, values: Array) -> Array:
        from scipy.special import ndtr

        return ndtr((values - self.mean) / self.sigma)


Domain = Interval | Choices | Normal


def around(centre: float, percent: float) -> Interval:
    """The interval within `percent` of the centre's magnitude, on both sides."""
    reach = abs(centre) * percent / 100
    return Interval(centre - reach, centre + reach)
