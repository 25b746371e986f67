"""The unit cube of the free inputs, in which an evolution breeds."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Designs, Mask, count
from optim.problem.domains import Choices, Domain, Interval


class UnitCube:
    """Points have a row for each design and a column for each input that is not fixed."""

    def __init__(self, bounds: Mapping[str, Domain]) -> None:
        self._bounds = bounds
        self._free = {name: domain for name, domain in bounds.items() if not domain.is_fixed}
        self.dimensions = len(self._free)
        self.unordered = np.array([isinstance(each, Choices) for each in self._free.values()], dtype=bool)
        self.cell = np.array([_cell_width(each) for each in self._free.values()])
        """The step from one integer or category to the next; 0 for a real input."""
        self._discrete = np.flatnonzero(self.cell)
        self._cells_across = 1 / np.maximum(self.cell, 1e-12)
        self._mixers = np.cumprod(np.full(self.dimensions, 0x9E3779B97F4A7C15, np.uint64))

    def points(self, designs: Mapping[str, Array]) -> Array:
        """A design outside the bounds gives the nearest point within them."""
        points = np.empty((count(designs), self.dimensions))
        for axis, (name, domain) in enumerate(self._free.items()):
            points[:, axis] = domain.to_unit(designs[name])
        return self.snap(points.clip(0, 1))

    def snap(self, points: Array) -> Array:
        """Move each integer and category, in place, to the middle of its cell."""
        if len(self._discrete):
            cell = self.cell[self._discrete]
            cells = np.minimum(points[:, self._discrete], 1 - cell / 2) // cell
            points[:, self._discrete] = (cells + 0.5) * cell
        return points

    def designs(self, points: Array) -> Designs:
        free = dict(zip(self._free, np.ascontiguousarray(points.T), strict=True))
        anywhere = np.zeros(len(points))
        return {name: domain.from_unit(free.get(name, anywhere)) for name, domain in self._bounds.items()}

    def contains(self, designs: Mapping[str, Array]) -> Mask:
        inside = np.ones(len(designs["status"]), dtype=bool)
        for name, domain in self._bounds.items():
            if isinstance(domain, Interval):
                inside &= (domain.low <= designs[name]) & (designs[name] <= domain.high)
            elif isinstance(domain, Choices):
                inside &= np.isin(designs[name], domain.codes)
        return inside

    def keys(self, points: Array) -> NDArray[np.uint64]:
        """A hash that is equal for snapped points that give the same design, to 12 digits of the bounds."""
        return (points * self._cells_across).astype(np.uint64) @ self._mixers


def _cell_width(domain: Domain) -> float:
    if isinstance(domain, Choices):
        return 1 / len(domain.codes)
    return 1 / (domain.high - domain.low + 1) if isinstance(domain, Interval) and domain.integer else 0.0
