"""Independent designs, each input drawn from its own domain."""

import numpy as np

from optim.problem.columns import Array
from optim.samplers.stream import StreamSampler


class RandomSampler(StreamSampler):
    def _start(self, seed: int, position: int) -> None:
        # A stream for each input gives contiguous columns that do not depend on the size of a batch.
        seeds = np.random.SeedSequence(seed).spawn(len(self._bounds))
        self._streams = [np.random.Generator(np.random.PCG64(each).advance(position)) for each in seeds]

    def _draw_unit(self, how_many: int) -> list[Array]:
        return [stream.random(how_many) for stream in self._streams]
