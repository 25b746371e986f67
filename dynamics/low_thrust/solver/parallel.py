"""Spreads independent systems over threads, while the caller's thread stays free to report and to cancel."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Self

import numpy as np

from dynamics.low_thrust.propagation import Array
from dynamics.low_thrust.solver.shooting import Shooting
from dynamics.numerics.least_squares import LeastSquaresResult

_REPORT_EVERY_S = 0.1
_LEAST_SHARE_RAD = 400  # With less to fly than this, threads only wait for each other's Python.


class Crew:
    def __init__(self, workers: int = 1, report: Callable[[float], object] = lambda share: None) -> None:
        """`report` gets `share_done` often, and raises to abandon the work."""
        self.share_done = 0.0
        self._workers, self._report = workers, report
        self._threads, self._abandoned = ThreadPoolExecutor(workers), threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._abandoned.set()
        self._threads.shutdown()

    def run(
        self, solve: Callable[[Shooting, Array], LeastSquaresResult], shooting: Shooting, x: Array
    ) -> LeastSquaresResult:
        """`solve` for each row of `x`. `shooting` has a row for each, or one for all."""
        rows = np.arange(len(x)) % len(shooting.transfers)
        shooting = replace(shooting.take(rows), check=self._check)
        count = min(self._workers, len(x), math.ceil(shooting.expected_rad.sum() / _LEAST_SHARE_RAD))
        # Dealt out in turn, since neighbours cost alike.
        shares = [slice(first, None, count) for first in range(count)]
        futures = [
            self._threads.submit(np.errstate(all="ignore")(solve), shooting.take(share), x[share])
            for share in shares
        ]
        self._report(self.share_done)
        while wait(futures, _REPORT_EVERY_S).not_done:
            self._report(self.share_done)
        fit = LeastSquaresResult(np.empty_like(x), np.empty(len(x)))
        for share, future in zip(shares, futures, strict=True):
            fit.x[share], fit.norm[share] = future.result()
        return fit

    def _check(self) -> None:
        if self._abandoned.is_set():
            raise CancelledError
