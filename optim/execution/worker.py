"""The background process that executes a study's waiting runs, and the explorer's handle on that process."""

import functools
import itertools
import logging
import os
import signal
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event, Thread
from typing import TypeVar

import psutil

from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.execution.runner import execute_run
from optim.study import Study

_POLL_S = 0.03
_RETRY_S = 0.5
_GRACE_S = 3.0
_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


def serve_runs(study: Study, start_evaluator: Callable[[], Evaluator]) -> None:
    """Executes each waiting run on a thread of its own, until standard input closes.

    Standard input closes when the parent process ends, even if the parent is killed.
    """
    # Ctrl+C reaches the whole process group, and the parent process handles it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    shutdown = Event()
    threads: list[Thread] = []
    with start_evaluator() as evaluator:
        Thread(target=_set_at_end_of_input, args=(shutdown,), daemon=True).start()
        while not shutdown.wait(_POLL_S):
            for run in _retry_write(study.runs.claim_waiting, shutdown) or ():
                threads.append(Thread(target=_execute_in_thread, args=(study, run, evaluator, shutdown)))
                threads[-1].start()
        if any(thread.is_alive() for thread in threads):
            _release_runs(study)
        for thread in threads:
            thread.join()


def _set_at_end_of_input(shutdown: Event) -> None:
    # The read is unbuffered, so that no lock is held when Python exits.
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutdown.set()
    time.sleep(_GRACE_S)
    os._exit(0)  # A model is still busy, and a killed parent cannot end this process.


def _release_runs(study: Study) -> None:
    with suppress(InputError), Study(study.path) as reopened:
        study.close()  # Close first, so that no batch is stored after another process takes over the run.
        reopened.runs.interrupt_claimed()


def _execute_in_thread(study: Study, run: int, evaluator: Evaluator, shutdown: Event) -> None:
    try:
        execute_run(study, run, evaluator, shutdown=shutdown)
    except InputError as error:
        # The run stores the message for the explorer to show. On a full disk the write waits for room.
        with suppress(sqlite3.ProgrammingError):  # The study may have been closed meanwhile.
            _retry_write(functools.partial(study.runs.fail_if_claimed, run, str(error)), shutdown)
    except Exception:
        if not shutdown.is_set():
            _log.exception("Run %d failed", run)


def _retry_write(write: Callable[[], _Result], shutdown: Event) -> _Result | None:
    """Retries `write` until the study can be written or `shutdown` is set. Logs only the first failure."""
    for attempt in itertools.count():
        try:
            return write()
        except InputError as error:
            if not attempt:
                _log.warning("%s", error)
        if shutdown.wait(_RETRY_S):
            break
    return None


class WorkerProcess:
    """A low-priority worker process, which is started on demand and again after a crash."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def has_crashed(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def ensure_running(self) -> None:
        if self._process and not self.has_crashed:
            return
        self.close()
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        with suppress(psutil.Error):
            psutil.Process(self._process.pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))

    def close(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
            try:
                self._process.wait(_GRACE_S)
            except subprocess.TimeoutExpired:
                self._process.kill()  # This is safe, since each batch is stored atomically.
                self._process.wait()
        self._process = None
