"""The random and Sobol samplers: endless sequences, with rejection sampling for constraints on inputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Designs, Rows, join, take
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers.protocol import SequenceSampler

_CANDIDATES_PER_DRAW = 2**14
_MAX_CONSECUTIVE_REJECTIONS = 2**22


class _RejectionSampler(SequenceSampler, ABC):
    """Skips the points of a sequence that violate a constraint which names inputs alone.

    The position counts the rejected points too, so batches may be cut anywhere.
    """

    def __init__(
        self, spec: Spec, settings: RunSettings, guides: Designs, state: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(state)
        self._bounds = settings.bounds
        constraints = {text: Expression(text, spec.columns) for text in settings.constraints}
        self._filters = {text: each for text, each in constraints.items() if each.names <= set(self._bounds)}
        self._drawn = self._position
        self._seek(settings.seed, self._position)
        if self._filters:
            self._queue, self._queue_positions = self._draw_accepted()

    @abstractmethod
    def _seek(self, seed: int, position: int) -> None:
        """Makes `_draw_unit` continue from this position of the sequence."""

    @abstractmethod
    def _draw_unit(self, size: int) -> list[Array]:
        """Returns the next points of the unit cube, as an array of shape (size,) for each input."""

    def ask(self, limit: int) -> Designs:
        if not self._filters:
            self._position += limit
            return self._draw(limit)
        batches = []
        while limit:
            if not len(self._queue_positions):
                self._queue, self._queue_positions = self._draw_accepted()
            size = min(limit, len(self._queue_positions))
            batches.append(take(self._queue, slice(size)))
            self._position = int(self._queue_positions[size - 1]) + 1
            self._queue = take(self._queue, slice(size, None))
            self._queue_positions = self._queue_positions[size:]
            limit -= size
        return join(batches)

    def _draw(self, size: int) -> Designs:
        self._drawn += size
        units = zip(self._bounds.items(), self._draw_unit(size), strict=True)
        return {name: domain.from_unit(unit) for (name, domain), unit in units}

    def _draw_accepted(self) -> tuple[Designs, Rows]:
        """Returns one or more designs that satisfy the constraints, and their positions in the sequence."""
        for _ in range(_MAX_CONSECUTIVE_REJECTIONS // _CANDIDATES_PER_DRAW):
            first = self._drawn
            candidates = self._draw(_CANDIDATES_PER_DRAW)
            rows = np.flatnonzero(np.all([each.holds(candidates) for each in self._filters.values()], axis=0))
            if len(rows):
                return take(candidates, rows), first + rows
        raise InputError(
            f"None of {_MAX_CONSECUTIVE_REJECTIONS:,} designs within the bounds meets "
            f"'{' and '.join(self._filters)}'. Loosen the constraint, or move the bounds to where it holds."
        )


class RandomSampler(_RejectionSampler):
    """Draws independent designs, each input from its own domain."""

    def _seek(self, seed: int, position: int) -> None:
        # A stream for each input gives contiguous columns that do not depend on the size of a batch.
        seeds = np.random.SeedSequence(seed).spawn(len(self._bounds))
        self._streams = [np.random.Generator(np.random.PCG64(each).advance(position)) for each in seeds]

    def _draw_unit(self, size: int) -> list[Array]:
        return [stream.random(size) for stream in self._streams]


class SobolSampler(_RejectionSampler):
    """Follows a scrambled Sobol sequence over the free inputs."""

    def _seek(self, seed: int, position: int) -> None:
        from scipy.stats import qmc  # scipy is slow to import, and the random sampler does not need it.

        # The first dimensions of the sequence are the most uniform, so none is spent on a fixed input.
        self._free = [index for index, domain in enumerate(self._bounds.values()) if not domain.is_fixed]
        self._engine = qmc.Sobol(len(self._free), rng=seed)
        if position:
            self._engine.fast_forward(position)

    def _draw_unit(self, size: int) -> list[Array]:
        # scipy warns of a first batch whose size is no power of two, but a batch here is not the sample.
        sizes = [size] if self._engine.num_generated else [1, size - 1]
        unit = np.zeros((len(self._bounds), size))
        unit[self._free] = np.concatenate([self._engine.random(each) for each in sizes]).T
        return list(unit)
