"""Evaluates a problem's designs in parallel, in batches that are sized by their measured cost."""

import math
import os
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Self

import numpy as np

from optim.errors import InputError
from optim.execution.cluster import Cluster
from optim.problem.columns import Designs, count, join, take
from optim.problem.protocol import Problem

_MAX_WORKERS = 1024
_TARGET_BATCH_S = 0.25
_MAX_REMOTE_BATCHES_PER_S = 25
"""Each remote batch costs the client and the scheduler milliseconds, however many workers there are."""
_MAX_BATCHES_PER_WORKER = 8
_MIN_THREAD_TASK_S, _MIN_REMOTE_TASK_S = 2e-3, 20e-3
"""Sending less work than this to another thread, or to another machine, costs more than it saves."""
_MAX_BATCH, _MAX_GROWTH = 16384, 64
_MIN_BATCH_TO_OVERHEAD = 4
_CALLS_BETWEEN_PROBES = 16
"""One slow call can hide the overhead, so the overhead is measured again after this many calls."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise InputError(f"The number of workers must be from 1 to {_MAX_WORKERS}, not {workers}.")


class BatchSizer:
    """Chooses batch sizes from the cost model `seconds = overhead + size * cost per design`.

    The overhead may be the start of an external program, for example. It is estimated from the line through
    the fastest call so far, which compiled nothing, and a probe call of at least twice that size.
    """

    def __init__(self, min_size: int) -> None:
        self.seconds_per_design = math.inf
        self._min_size = self._max_size = min_size
        self._fastest_size, self._fastest_s = 0, math.inf
        self._overhead_s, self._calls_until_probe = 0.0, 0
        self._lock = threading.Lock()

    def batch_size(self, seconds: float) -> int:
        """Returns the size that takes `seconds`, or more if the overhead would dominate that time."""
        seconds = max(seconds, _MIN_BATCH_TO_OVERHEAD * self._overhead_s)
        probe_size = 2 * self._fastest_size if self._calls_until_probe <= 0 else 0
        wanted = max(int(seconds / self.seconds_per_design), probe_size)
        return max(self._min_size, min(wanted, self._max_size))

    def record(self, size: int, seconds: float) -> None:
        """Updates the cost model with the duration of a call. Several threads may call this at once."""
        with self._lock:
            self.seconds_per_design = max(seconds, 1e-9) / size
            self._max_size = min(_MAX_GROWTH * size, _MAX_BATCH)
            self._calls_until_probe -= 1
            if seconds < self._fastest_s:
                if size > self._fastest_size:
                    self._calls_until_probe = 0
                self._fastest_size, self._fastest_s = size, seconds
                self._overhead_s = min(self._overhead_s, seconds)
            elif size >= 2 * self._fastest_size:
                slope = (seconds - self._fastest_s) / (size - self._fastest_size)
                self._overhead_s = self._fastest_s - slope * self._fastest_size
                self._calls_until_probe = _CALLS_BETWEEN_PROBES


class Evaluator:
    """Evaluates on the threads of this process or, given a scheduler's address, on a Dask cluster."""

    def __init__(self, problem: Problem, workers: int | None = None, scheduler: str | None = None) -> None:
        self.problem = problem
        self._sizer = BatchSizer(problem.spec.least_batch)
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
        # A problem that starts processes has a `close`, which also ends the calls that threads wait on.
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
        """The number of designs that is large enough to hide overhead, and small enough to pause promptly."""
        min_s = self.workers / _MAX_REMOTE_BATCHES_PER_S if self._cluster else 0.0
        return self._sizer.batch_size(max(_TARGET_BATCH_S, min_s))

    def submit(self, inputs: Designs) -> Future[Designs]:
        """Gives one batch to one worker, and returns a future of the inputs with their status and outputs."""
        inputs = self._round_dates(inputs)
        if self._cluster:
            return self._cluster.submit(inputs, self._sizer.record)
        if self._executor:
            return self._executor.submit(self._evaluate, inputs)
        done: Future[Designs] = Future()
        done.set_result(self._evaluate(inputs))
        return done

    def evaluate(self, inputs: Designs) -> Designs:
        """Returns the inputs with their status and outputs, using as many workers as it pays to use."""
        size, min_s = count(inputs), _MIN_REMOTE_TASK_S if self._cluster else _MIN_THREAD_TASK_S
        workers = max(1, int(min(self.workers, size, size * self._sizer.seconds_per_design / min_s)))
        if workers == 1 and not self._cluster:
            return self._evaluate(self._round_dates(inputs))
        # Costly designs go in several batches for each worker, to balance the load. The number of batches is
        # a multiple of the number of workers, or most workers would idle through the last round.
        n_batches = workers * max(1, min(_MAX_BATCHES_PER_WORKER, size // (workers * self.batch_size)))
        ends = [size * index // n_batches for index in range(n_batches + 1)]
        batches = [take(inputs, slice(*each)) for each in pairwise(ends)]
        if self._cluster:
            return join(self._cluster.evaluate(list(map(self._round_dates, batches)), self._sizer.record))
        futures = [self.submit(each) for each in batches]
        return join([future.result() for future in futures])

    def _round_dates(self, inputs: Designs) -> Designs:
        """Rounds dates to the microsecond, as an exported file does, so that they read back exactly."""
        return inputs | {name: np.rint(inputs[name] * 1e6) / 1e6 for name in self._dates}

    def _evaluate(self, inputs: Designs) -> Designs:
        started = time.perf_counter()
        designs = inputs | self.problem.evaluate(inputs)
        self._sizer.record(count(designs), time.perf_counter() - started)
        return designs
