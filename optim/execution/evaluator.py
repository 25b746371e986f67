"""Spreading a problem's evaluations over workers, in batches sized by what they cost."""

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
"""Each costs the client and the scheduler milliseconds, however many workers there are."""
_MAX_BATCHES_PER_WORKER = 8
_MIN_THREAD_TASK_S, _MIN_REMOTE_TASK_S = 2e-3, 20e-3
"""Handing less work than this to another thread, or machine, costs more than it saves."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise InputError(f"The number of workers must be from 1 to {_MAX_WORKERS}, not {workers}.")


class Evaluator:
    """On threads of this process or, given a scheduler's address, on a Dask cluster."""

    def __init__(self, problem: Problem, workers: int | None = None, scheduler: str | None = None) -> None:
        self.problem = problem
        self._pace = BatchSizer(problem.spec.least_batch)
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
        seconds = (
            max(_TARGET_BATCH_S, self.workers / _MAX_REMOTE_BATCHES_PER_S)
            if self._cluster
            else _TARGET_BATCH_S
        )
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
        size, least_s = count(inputs), _MIN_REMOTE_TASK_S if self._cluster else _MIN_THREAD_TASK_S
        shares = max(1, int(min(self.workers, size, size * self._pace.seconds_each / least_s)))
        if shares == 1 and not self._cluster:
            return self._evaluate(self._as_written(inputs))
        # Costly designs go in several pieces a worker, so that none is left with the slow ones. The pieces
        # make whole rounds, or most workers would idle through the last.
        pieces = shares * max(1, min(_MAX_BATCHES_PER_WORKER, size // (shares * self.batch_size)))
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


# JOINED How many designs to give a model at once, learnt from how long its calls take.

_MAX_BATCH, _MAX_GROWTH = 16384, 64
_MIN_BATCH_TO_OVERHEAD = 4
_CALLS_BETWEEN_PROBES = 16
"""One slow call hides the overhead, so it is looked for again."""


class BatchSizer:
    """A call costs something for each design, and an overhead: the start of a program, for example."""

    def __init__(self, least_batch: int) -> None:
        self.seconds_each = math.inf
        self._least = self._largest = least_batch
        self._quickest_size, self._quickest_s = 0, math.inf
        self._overhead_s, self._calls_to_trial = 0.0, 0
        self._lock = threading.Lock()

    def batch_size(self, seconds: float) -> int:
        """As many as take that long, or more if the overhead would be most of it."""
        seconds = max(seconds, _MIN_BATCH_TO_OVERHEAD * self._overhead_s)
        trial_size = 2 * self._quickest_size if self._calls_to_trial <= 0 else 0
        wanted = max(int(seconds / self.seconds_each), trial_size)
        return max(self._least, min(wanted, self._largest))

    def learn(self, size: int, seconds: float) -> None:
        with self._lock:
            self.seconds_each = max(seconds, 1e-9) / size
            self._largest = min(_MAX_GROWTH * size, _MAX_BATCH)
            self._calls_to_trial -= 1
            # The overhead shows between the quickest call, which compiled nothing, and one twice its size.
            if seconds < self._quickest_s:
                if size > self._quickest_size:
                    self._calls_to_trial = 0
                self._quickest_size, self._quickest_s = size, seconds
                self._overhead_s = min(self._overhead_s, seconds)
            elif size >= 2 * self._quickest_size:
                slope = (seconds - self._quickest_s) / (size - self._quickest_size)
                self._overhead_s = self._quickest_s - slope * self._quickest_size
                self._calls_to_trial = _CALLS_BETWEEN_PROBES
