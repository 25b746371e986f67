"""Evaluates batches of designs on a Dask Distributed cluster.

The client pickles the problem, and each worker unpickles it once. If a worker is lost, Dask runs its batches
again elsewhere, which is safe because a batch's outputs do not depend on where it runs.
"""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from optim.errors import InputError
from optim.problem.columns import Designs, count
from optim.problem.protocol import Problem

_CONNECT_S = 10
_RECOUNT_EVERY_S = 2.0
_INLINE_PROBLEM_BYTES = 100_000
_log = logging.getLogger(__name__)
_problems_lock = threading.Lock()
_problems: dict[str, Problem] = {}
"""On a worker, the problem of each client that the worker serves, by the client's id."""


class Cluster:
    """A connection to a Dask scheduler, for one problem."""

    def __init__(self, address: str, problem: Problem) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A cluster needs Dask. In a clone of Tradespace, run: pip install '.[cluster]'"
            ) from None
        pickled = pickle.dumps(problem)
        try:
            self._client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Start one with 'dask scheduler'."
            ) from None
        # A large problem is sent once, as a task, so that it outlives the workers that hold it. A small
        # problem goes with each batch, since Dask crowds tasks onto the few workers that hold their
        # dependencies.
        is_small = len(pickled) < _INLINE_PROBLEM_BYTES
        self._pickled = pickled if is_small else self._client.submit(bytes, pickled, pure=False)
        self._counted_at_s, self._threads = -_RECOUNT_EVERY_S, 1
        if not self._client.nthreads():
            _log.warning("%s has no workers yet. Waiting for one: dask worker %s", address, address)

    @property
    def threads(self) -> int:
        """The number of worker threads. It is counted again periodically, since workers come and go."""
        if time.monotonic() > self._counted_at_s + _RECOUNT_EVERY_S:
            self._counted_at_s = time.monotonic()
            with suppress(OSError):
                self._threads = max(1, sum(self._client.nthreads().values()))
        return self._threads

    def submit(self, inputs: Designs, record_time: Callable[[int, float], None]) -> Future[Designs]:
        """Returns a future of the inputs and outputs. `record_time` gets the batch's size and seconds."""
        local: Future[Designs] = Future()
        try:
            remote = self._client.submit(_evaluate, self._client.id, self._pickled, inputs, pure=False)
        except Exception as error:
            raise _cluster_error(error) from None
        remote.add_done_callback(lambda done: _forward_result(done, local, inputs, record_time))
        local.add_done_callback(lambda done: done.cancelled() and remote.cancel())
        return local

    def evaluate(
        self, batches: Sequence[Designs], record_time: Callable[[int, float], None]
    ) -> list[Designs]:
        """Evaluates several batches and waits for all. A single round trip keeps the workers from idling."""
        try:
            repeated = [self._client.id] * len(batches), [self._pickled] * len(batches)
            results = self._client.gather(self._client.map(_evaluate, *repeated, batches, pure=False))
        except Exception as error:
            raise _cluster_error(error) from None
        for inputs, (_, seconds) in zip(batches, results, strict=True):
            record_time(count(inputs), seconds)
        return [inputs | outputs for inputs, (outputs, _) in zip(batches, results, strict=True)]

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone already.
            self._client.run(_unload, self._client.id, on_error="ignore", callback_timeout=_CONNECT_S)
        self._client.close()


def _forward_result(
    remote: Any, local: Future[Designs], inputs: Designs, record_time: Callable[[int, float], None]
) -> None:
    if local.set_running_or_notify_cancel():
        try:
            outputs, seconds = remote.result()
            record_time(count(inputs), seconds)
            local.set_result(inputs | outputs)
        except BaseException as error:
            local.set_exception(_cluster_error(error))


def _cluster_error(error: BaseException) -> InputError:
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return InputError(
        f"The cluster failed. {cause} Check that the scheduler is up and that each worker has this "
        "version of Tradespace. What was stored is kept, and 'tradespace resume' goes on from it."
    )


def _unload(client: str) -> None:
    getattr(_problems.pop(client, None), "close", lambda: None)()


def _evaluate(client: str, pickled: bytes, inputs: Designs) -> tuple[Designs, float]:
    with _problems_lock:
        if client not in _problems:
            _problems[client] = pickle.loads(pickled)
        problem = _problems[client]
    started = time.perf_counter()
    # Dask's arrays can be read-only, for which numba would compile again.
    outputs = problem.evaluate({name: values.copy() for name, values in inputs.items()})
    return outputs, time.perf_counter() - started
