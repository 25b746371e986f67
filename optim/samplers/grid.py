"""The grid sampler, which gives the largest full factorial design that fits in the budget."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optim.problem.columns import Array, Designs, Rows
from optim.problem.domains import Choices, Domain, Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers.protocol import SequenceSampler


class GridSampler(SequenceSampler):
    """Lists the grid's points in row-major order, so the last input changes fastest."""

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(state)
        self._bounds = settings.bounds
        self._counts = level_counts(list(self._bounds.values()), settings.budget)

    def ask(self, limit: int) -> Designs:
        stride = math.prod(self._counts)
        first = self._position % stride
        points = np.arange(first, min(first + limit, stride))
        self._position += len(points)
        designs = {}
        for (name, domain), levels in zip(self._bounds.items(), self._counts, strict=True):
            stride //= levels
            designs[name] = _level_values(domain, points // stride % levels, levels)
        return designs


def level_counts(domains: Sequence[Domain], budget: int) -> list[int]:
    """Returns each input's number of levels. Every category is kept if all fit, and others share evenly."""
    maxima = [_distinct_values(domain, budget) for domain in domains]
    minima = [len(domain.codes) if isinstance(domain, Choices) else 1 for domain in domains]
    if math.prod(minima) > budget:
        minima = [1] * len(domains)

    def counts_at(level: int) -> list[int]:
        return [min(max(level, low), high) for low, high in zip(minima, maxima, strict=True)]

    level = bisect_right(range(1, budget + 1), budget, key=lambda each: math.prod(counts_at(each)))
    counts = counts_at(level)
    for index, increased in enumerate(counts_at(level + 1)):
        if math.prod(counts) // counts[index] * increased <= budget:
            counts[index] = increased
    return counts


def _distinct_values(domain: Domain, unlimited: int) -> int:
    if isinstance(domain, Choices):
        return len(domain.codes)
    if isinstance(domain, Interval) and (domain.integer or domain.is_fixed):
        return int(domain.high - domain.low) + 1
    return max(unlimited, 1)


def _level_values(domain: Domain, index: Rows, levels: int) -> Array:
    """Several levels of an interval include both its ends. Other levels are at the middles of cells."""
    if not isinstance(domain, Interval) or levels == 1:
        return domain.from_unit((index + 0.5) / levels)
    values = domain.low + index * (domain.high - domain.low) / (levels - 1)
    return np.where(index == levels - 1, domain.high, np.round(values) if domain.integer else values)
