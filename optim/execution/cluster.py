"""Evaluating on a Dask Distributed cluster."""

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
"""On a worker: the problem of each client that it is serving."""


class Cluster:
    """Dask runs a lost worker's batches again elsewhere, and a batch's outputs do not depend on where."""

    def __init__(self, address: str, problem: Problem) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A cluster needs Dask. In a clone of Tradespace, run: pip install '.[cluster]'"
            ) from None
        packed = pickle.dumps(problem)
        try:
            self._client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Start one with 'dask scheduler'."
            ) from None
        # A large one is sent once: as a task, so that it outlives the workers that hold it. A small one goes
        # with each batch, since Dask crowds batches onto the few workers that hold what they depend on.
        is_small = len(packed) < _INLINE_PROBLEM_BYTES
        self._packed = packed if is_small else self._client.submit(bytes, packed, pure=False)
        self._counted, self._threads = -_RECOUNT_EVERY_S, 1
        if not self._client.nthreads():
            _log.warning("%s has no workers yet. Waiting for one: dask worker %s", address, address)

    @property
    def threads(self) -> int:
        """Counted again now and then, since workers come and go."""
        if time.monotonic() > self._counted + _RECOUNT_EVERY_S:
            self._counted = time.monotonic()
            with suppress(OSError):
                self._threads = max(1, sum(self._client.nthreads().values()))
        return self._threads

    def submit(self, inputs: Designs, learn: Callable[[int, float], None]) -> Future[Designs]:
        """The inputs with their outputs. `learn` is told their count, and the seconds that they took."""
        local: Future[Designs] = Future()
        try:
            remote = self._client.submit(_evaluate, self._client.id, self._packed, inputs, pure=False)
        except Exception as error:
            raise _cluster_error(error) from None
        remote.add_done_callback(lambda done: _forward_result(done, local, inputs, learn))
        local.add_done_callback(lambda done: done.cancelled() and remote.cancel())
        return local

    def evaluate(self, pieces: Sequence[Designs], learn: Callable[[int, float], None]) -> list[Designs]:
        """As `submit` for each, and waiting. One message each way spares the workers an idle wait."""
        try:
            same = [self._client.id] * len(pieces), [self._packed] * len(pieces)
            results = self._client.gather(self._client.map(_evaluate, *same, pieces, pure=False))
        except Exception as error:
            raise _cluster_error(error) from None
        for inputs, (_, seconds) in zip(pieces, results, strict=True):
            learn(count(inputs), seconds)
        return [inputs | outputs for inputs, (outputs, _) in zip(pieces, results, strict=True)]

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone already
            self._client.run(_unload, self._client.id, on_error="ignore", callback_timeout=_CONNECT_S)
        self._client.close()


def _forward_result(
    remote: Any, local: Future[Designs], inputs: Designs, learn: Callable[[int, float], None]
) -> None:
    if local.set_running_or_notify_cancel():
        try:
            outputs, seconds = remote.result()
            learn(count(inputs), seconds)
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


def _evaluate(client: str, packed: bytes, inputs: Designs) -> tuple[Designs, float]:
    with _problems_lock:
        if client not in _problems:
            _problems[client] = pickle.loads(packed)
        problem = _problems[client]
    started = time.perf_counter()
    # Dask's arrays can be read-only, for which numba would compile again.
    outputs = problem.evaluate({name: values.copy() for name, values in inputs.items()})
    return outputs, time.perf_counter() - started
