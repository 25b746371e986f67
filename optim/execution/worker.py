"""The background process that carries out a study's waiting runs, and the page's handle on it."""

import functools
import itertools
import logging
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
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
    """Serve until standard input closes, which it does however the parent process ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the whole group; the parent decides
    leave = threading.Event()
    threads: list[threading.Thread] = []
    with start_evaluator() as evaluator:
        threading.Thread(target=_set_at_end_of_input, args=(leave,), daemon=True).start()
        while not leave.wait(_POLL_S):
            for run in _retry_write(study.runs.claim_waiting, leave) or ():
                threads.append(
                    threading.Thread(target=_execute_in_thread, args=(study, run, evaluator, leave))
                )
                threads[-1].start()
        if any(thread.is_alive() for thread in threads):
            _release_runs(study)
        for thread in threads:
            thread.join()


def _set_at_end_of_input(leave: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1):  # unbuffered, so that no lock is held as Python exits
        pass
    leave.set()
    time.sleep(_GRACE_S)
    os._exit(0)  # a model is still busy, and a parent that was killed cannot end it


def _release_runs(study: Study) -> None:
    with suppress(InputError), Study(study.path) as again:
        study.close()  # first, so that no batch in hand is stored after another process has taken over
        again.runs.interrupt_own()


def _execute_in_thread(study: Study, run: int, evaluator: Evaluator, leave: threading.Event) -> None:
    try:
        execute_run(study, run, evaluator, leave=leave)
    except InputError as error:
        # The run keeps the message, and the page shows it. On a full disk, that has to wait for room.
        with suppress(sqlite3.ProgrammingError):  # the study was closed meanwhile
            _retry_write(functools.partial(study.runs.fail_if_held, run, str(error)), leave)
    except Exception:
        if not leave.is_set():
            _log.exception("Run %d failed", run)


def _retry_write(write: Callable[[], _Result], leave: threading.Event) -> _Result | None:
    """Tries until the study can be written, and says once why it cannot."""
    for tries in itertools.count():
        try:
            return write()
        except InputError as error:
            if not tries:
                _log.warning("%s", error)
        if leave.wait(_RETRY_S):
            break
    return None


class WorkerProcess:
    """Started on demand, and again after a crash."""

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
                self._process.kill()  # safe: a batch is stored whole or not at all
                self._process.wait()
        self._process = None
