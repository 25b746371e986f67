"""Spreading a problem's evaluations over workers, in batches sized by what they cost."""

import os
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Self

import numpy as np

from optim.errors import InputError
from optim.execution.cluster import Cluster
from optim.execution.pacing import Pace
from optim.problem.columns import Designs, count, join, take
from optim.problem.protocol import Problem

_MOST_WORKERS = 1024
_BATCH_S = 0.25
_MOST_REMOTE_BATCHES_A_S = 25
"""Each costs the client and the scheduler milliseconds, however many workers there are."""
_PIECES = 8
_LEAST_SHARE_S, _LEAST_REMOTE_SHARE_S = 2e-3, 20e-3
"""Handing less work than this to another thread, or machine, costs more than it saves."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"The number of workers must be from 1 to {_MOST_WORKERS}, not {workers}.")


class Evaluator:
    """On threads of this process or, given a scheduler's address, on a Dask cluster."""

    def __init__(self, problem: Problem, workers: int | None = None, scheduler: str | None = None) -> None:
        self.problem = problem
        self._pace = Pace(problem.spec.least_batch)
        self._dates = [each.name for each in problem.spec.inputs if each.column.kind == "date"]
        self._threads = workers or available_cores()
        self._cluster = Cluster(scheduler, problem) if scheduler else None
        is_threaded = self._threads > 1 and not scheduler
        self._executor: Executor | None = ThreadPoolExecutor(self._threads) if is_threaded else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._executor:
            self._executor.shutdown(wait=False, cancel_futures=True)
        # A problem that runs processes has a `close`, which also ends the calls that the threads wait on.
        getattr(self.problem, "close", lambda: None)()
        if self._executor:
            self._executor.shutdown()
        if self._cluster:
            self._cluster.close()

    @property
    def workers(self) -> int:
        return self._cluster.threads if self._cluster else self._threads

    @property
    def batch_size(self) -> int:
        """Enough designs to hide overhead, and few enough to pause promptly."""
        seconds = max(_BATCH_S, self.workers / _MOST_REMOTE_BATCHES_A_S) if self._cluster else _BATCH_S
        return self._pace.batch_size(seconds)

    def submit(self, inputs: Designs) -> Future[Designs]:
        """The inputs with their status and outputs, when a worker has made them."""
        inputs = self._as_written(inputs)
        if self._cluster:
            return self._cluster.submit(inputs, self._pace.learn)
        if self._executor:
            return self._executor.submit(self._evaluate, inputs)
        done: Future[Designs] = Future()
        done.set_result(self._evaluate(inputs))
        return done

    def evaluate(self, inputs: Designs) -> Designs:
        """The same at once, on as many workers as it pays to use."""
        size, least_s = count(inputs), _LEAST_REMOTE_SHARE_S if self._cluster else _LEAST_SHARE_S
        shares = max(1, int(min(self.workers, size, size * self._pace.seconds_each / least_s)))
        if shares == 1 and not self._cluster:
            return self._evaluate(self._as_written(inputs))
        # Costly designs go in several pieces a worker, so that none is left with the slow ones. The pieces
        # make whole rounds, or most workers would idle through the last.
        pieces = shares * max(1, min(_PIECES, size // (shares * self.batch_size)))
        ends = [size * piece // pieces for piece in range(pieces + 1)]
        parts = [take(inputs, slice(*each)) for each in pairwise(ends)]
        if self._cluster:
            return join(self._cluster.evaluate([self._as_written(each) for each in parts], self._pace.learn))
        futures = [self.submit(each) for each in parts]
        return join([future.result() for future in futures])

    def _as_written(self, inputs: Designs) -> Designs:
        """Files keep a date to the microsecond, so no finer one is evaluated."""
        return inputs | {name: np.rint(inputs[name] * 1e6) / 1e6 for name in self._dates}

    def _evaluate(self, inputs: Designs) -> Designs:
        started = time.perf_counter()
        designs = inputs | self.problem.evaluate(inputs)
        self._pace.learn(count(designs), time.perf_counter() - started)
        return designs
