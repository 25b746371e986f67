"""Solves independent guesses on threads, while the caller's thread reports progress and can cancel."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.solver.shooting import ShootingProblem
from dynamics.numerics.least_squares import LeastSquaresResult

_Problem = TypeVar("_Problem", bound=ShootingProblem)

_REPORT_INTERVAL_S = 0.1
_MIN_SWEEP_PER_THREAD_RAD = 400  # With less to propagate than this, the threads only wait for the GIL.


class ParallelSolver:
    """Owns a pool of threads, as a context manager. No result depends on the number of threads."""

    def __init__(self, workers: int = 1, report: Callable[[float], object] = lambda progress: None) -> None:
        """`report` is often called with `progress`, from 0 to 1. It may raise to abandon the work."""
        self.progress = 0.0
        self._workers, self._report = workers, report
        self._threads, self._cancelled = ThreadPoolExecutor(workers), threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cancelled.set()
        self._threads.shutdown()

    def run(
        self, solve: Callable[[_Problem, Array], LeastSquaresResult], problem: _Problem, x: Array
    ) -> LeastSquaresResult:
        """Applies `solve` to the rows of `x`. `problem` has a row for each of them, or one row for all."""
        rows = np.arange(len(x)) % len(problem.transfers)
        problem = replace(problem.take(rows), check_cancelled=self._check_cancelled)
        useful_threads = math.ceil(problem.expected_sweep_rad.sum() / _MIN_SWEEP_PER_THREAD_RAD)
        count, solve = min(self._workers, len(x), useful_threads), np.errstate(all="ignore")(solve)
        # The rows are dealt out in turn, since neighbouring rows have similar costs.
        parts = [slice(first, None, count) for first in range(count)]
        futures = [self._threads.submit(solve, problem.take(part), x[part]) for part in parts]
        self._report(self.progress)
        while wait(futures, _REPORT_INTERVAL_S).not_done:
            self._report(self.progress)
        result = LeastSquaresResult(np.empty_like(x), np.empty(len(x)))
        for part, future in zip(parts, futures, strict=True):
            result.x[part], result.norm[part] = future.result()
        return result

    def _check_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError
