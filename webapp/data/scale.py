"""An axis: where each value lies on it, from 0 to 1.

Values off its ends, and designs with no value, lie in narrow strips beside it. So an outlier flattens
nothing, and every design is still drawn and can be brushed.
"""

import functools
import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array

Codes = NDArray[np.uint16]
_Place = TypeVar("_Place", float, Array)

LEVELS = 16384
"""A code below this is a step along the axis. There are several to a pixel on the largest screens."""
BELOW, ABOVE, MISSING = range(LEVELS, LEVELS + 3)

_STRIP = 0.05
_PADDING = 0.015
_CLOCK_S = (86400, 3600, 60, 1)


@dataclass(frozen=True)
class Scale:
    column: str
    low: float
    high: float
    log: bool = False
    below: bool = False
    above: bool = False
    missing: bool = False
    flipped: bool = False

    @property
    def start(self) -> float:
        """Where `low` lies, before any flip."""
        return _PADDING + _STRIP * (self.missing + self.below)

    @property
    def end(self) -> float:
        return 1 - _PADDING - _STRIP * self.above

    @functools.cached_property
    def strips(self) -> dict[int, tuple[float, float]]:
        """The span of each strip, before any flip."""
        spans = {
            MISSING: (self.missing, 0.0),
            BELOW: (self.below, _STRIP * self.missing),
            ABOVE: (self.above, 1 - _STRIP),
        }
        return {code: (at, at + _STRIP) for code, (is_there, at) in spans.items() if is_there}

    def shares(self, values: Array) -> Array:
        """Returns the values normalised to 0 at `low` and 1 at `high`."""
        with np.errstate(all="ignore"):
            if self.log:
                low, high = math.log10(self.low), math.log10(self.high)
                return (np.log10(np.maximum(values, 0.0)) - low) / (high - low)
            return (values - self.low) / (self.high - self.low)

    def places(self, values: Array) -> Array:
        places = self.start + np.fmin(np.fmax(self.shares(values), 0), 1) * (self.end - self.start)
        for code, span in self.strips.items():
            there = (
                values < self.low
                if code == BELOW
                else values > self.high
                if code == ABOVE
                else np.isnan(values)
            )
            places[there] = sum(span) / 2
        return self.flip(places)

    def place(self, value: float) -> float:
        return float(self.places(np.array([value], dtype=np.float64))[0])

    def value_at(self, place: float) -> float:
        """Inverts `place`. A place beyond an end of the axis gives that end's value."""
        share = (self.flip(place) - self.start) / (self.end - self.start)
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        if self.log:
            return 10 ** ((1 - share) * math.log10(self.low) + share * math.log10(self.high))
        return (1 - share) * self.low + share * self.high

    def rounded_at(self, place: float, is_date: bool = False) -> float:
        """Returns `value_at`, rounded to the precision of about one pixel."""
        value = self.value_at(place)
        pixel = max(abs(self.value_at(place + step) - value) for step in (-1e-3, 1e-3))
        if is_date and (unit_s := next((each for each in _CLOCK_S if each <= 6 * pixel), None)):
            return float(round(value / unit_s) * unit_s)
        return round(value, -math.floor(math.log10(pixel))) if pixel else value

    @functools.cached_property
    def code_places(self) -> Array:
        along = self.start + (np.arange(LEVELS) + 0.5) / LEVELS * (self.end - self.start)
        beside = [sum(self.strips.get(code, (0, 0))) / 2 for code in (BELOW, ABOVE, MISSING)]
        return self.flip(np.append(along, beside))

    def cells(self, how_many: int) -> Codes:
        """Returns the cell that holds each code, when the axis is cut into `how_many` equal cells."""
        return np.minimum(self.code_places * how_many, how_many - 1).astype(np.uint16)

    def flip(self, place: _Place) -> _Place:
        return 1 - place if self.flipped else place
