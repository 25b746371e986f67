"""The unit cube of the free inputs, in which the samplers' differential evolution and the solver work."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Designs, Mask, count
from optim.problem.domains import Choices, Domain, Interval


class UnitCube:
    """Maps designs to points of shape (designs, dimensions) and back. Each free input is one dimension.

    The axis of an integer or a category is divided into cells of equal width, one for each value.
    """

    def __init__(self, bounds: Mapping[str, Domain]) -> None:
        self._bounds = bounds
        self._free = {name: domain for name, domain in bounds.items() if not domain.is_fixed}
        self.dimensions = len(self._free)
        self.is_categorical = np.array([isinstance(each, Choices) for each in self._free.values()], bool)
        self.cell_width = np.array([_cell_width(each) for each in self._free.values()])
        """The step from one integer or category to the next along each axis, or 0 for a continuous input."""
        self.is_discrete = self.cell_width > 0
        self._discrete_axes = np.flatnonzero(self.is_discrete)
        self._hash_resolution = 1 / np.maximum(self.cell_width, 1e-12)
        self._hash_multipliers = np.cumprod(np.full(self.dimensions, 0x9E3779B97F4A7C15, np.uint64))

    def points(self, designs: Mapping[str, Array]) -> Array:
        """Returns the designs' points. A design outside the bounds gives the nearest point within them."""
        points = np.empty((count(designs), self.dimensions))
        for axis, (name, domain) in enumerate(self._free.items()):
            points[:, axis] = domain.to_unit(designs[name])
        return self.snap(points.clip(0, 1))

    def snap(self, points: Array) -> Array:
        """Moves each integer and category to the middle of its cell, in place, and returns the points."""
        if len(self._discrete_axes):
            width = self.cell_width[self._discrete_axes]
            cells = np.minimum(points[:, self._discrete_axes], 1 - width / 2) // width
            points[:, self._discrete_axes] = (cells + 0.5) * width
        return points

    def designs(self, points: Array) -> Designs:
        """Returns every input at the points, the fixed inputs included."""
        free = dict(zip(self._free, np.ascontiguousarray(points.T), strict=True))
        zeros = np.zeros(len(points))
        return {name: domain.from_unit(free.get(name, zeros)) for name, domain in self._bounds.items()}

    def contains(self, designs: Mapping[str, Array]) -> Mask:
        inside = np.ones(len(designs["status"]), dtype=bool)
        for name, domain in self._bounds.items():
            if isinstance(domain, Interval):
                inside &= (domain.low <= designs[name]) & (designs[name] <= domain.high)
            elif isinstance(domain, Choices):
                inside &= np.isin(designs[name], domain.codes)
        return inside

    def hashes(self, points: Array) -> NDArray[np.uint64]:
        """Returns hashes that are equal for snapped points of the same design, to 12 digits of the bounds."""
        return (points * self._hash_resolution).astype(np.uint64) @ self._hash_multipliers


def _cell_width(domain: Domain) -> float:
    if isinstance(domain, Choices):
        return 1 / len(domain.codes)
    return 1 / (domain.high - domain.low + 1) if isinstance(domain, Interval) and domain.integer else 0.0
