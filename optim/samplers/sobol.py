"""A scrambled Sobol sequence over the inputs that are free."""

import numpy as np
from scipy.stats import qmc

from optim.problem.columns import Array
from optim.samplers.stream import StreamSampler


class SobolSampler(StreamSampler):
    def _start(self, seed: int, position: int) -> None:
        # The first dimensions are the most even, so none is spent on a fixed input.
        self._free = [index for index, domain in enumerate(self._bounds.values()) if not domain.is_fixed]
        self._engine = qmc.Sobol(len(self._free), rng=seed)
        if position:
            self._engine.fast_forward(position)

    def _draw_unit(self, how_many: int) -> list[Array]:
        # scipy warns of a first batch whose size is no power of two, but a batch here is not the sample.
        sizes = [how_many] if self._engine.num_generated else [1, how_many - 1]
        unit = np.zeros((len(self._bounds), how_many))
        unit[self._free] = np.concatenate([self._engine.random(size) for size in sizes]).T
        return list(unit)
