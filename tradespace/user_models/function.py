"""Calls a user's Python function in processes of its own, so that a crash or a hang costs only that call."""

import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from optim.errors import InputError, suggest
from tradespace.user_models.calls import (
    CRASHED,
    RAISED,
    AbandonedError,
    Failure,
    Values,
    how_it_ended,
    kill,
    timed_out,
)

_HOST = Path(__file__).with_name("host.py")
_LEAST_IMPORT_S = 120


class _Host:
    def __init__(self, path: Path, folder: Path) -> None:
        command = [sys.executable, "-P", str(_HOST), str(path)]
        self._process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.is_abandoned = False
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, request: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # if it has ended, `receive` says how
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()

    def receive(self, limit_s: float) -> Values | Failure:
        try:
            reply = self._replies.get(timeout=limit_s)
        except queue.Empty:
            self.kill()
            return timed_out(limit_s)
        if reply is not None:
            return Failure(RAISED, reply) if isinstance(reply, str) else reply
        if self.is_abandoned:
            raise AbandonedError
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        return Failure(CRASHED, f"Its process {how_it_ended(self._process.returncode)}.")

    def kill(self) -> None:
        kill(self._process)
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, suppress(Exception):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(None)


class FunctionCaller:
    """Keeps a warm process for each thread that calls it at once."""

    def __init__(self, folder: Path, reference: str, is_raw: bool = False) -> None:
        """`reference` is "file.py:function". A raw function returns the contents of files, not numbers."""
        file, _, self._name = reference.rpartition(":")
        self._folder, self.path, self._is_raw = folder, folder / file, is_raw
        self._idle: list[_Host] = []
        self._busy: set[_Host] = set()
        self._lock = threading.Lock()

    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | Failure]:
        done = 0
        while done < len(calls):
            host = self._take(limit_s)
            try:
                host.send((self._name, calls[done:], self._is_raw))
                while done < len(calls):
                    reply, done = host.receive(limit_s), done + 1
                    yield reply
                    if isinstance(reply, Failure) and reply.status != RAISED:
                        break
            finally:
                self._give_back(host, is_free=done == len(calls))

    def close(self) -> None:
        with self._lock:
            hosts, self._idle = [*self._idle, *self._busy], []
        for host in hosts:
            host.is_abandoned = True
            host.kill()

    def _take(self, limit_s: float) -> _Host:
        with self._lock:
            self._idle = [each for each in self._idle if each.is_alive]
            is_new = not self._idle
            host = self._idle.pop() if self._idle else _Host(self.path, self._folder)
            self._busy.add(host)
        if is_new and (fault := self._fault(host.receive(max(limit_s, _LEAST_IMPORT_S)))):
            self._give_back(host, is_free=False)
            raise InputError(fault)
        return host

    def _fault(self, names: Values | Failure) -> str:
        if isinstance(names, Failure):
            return f"Cannot load {self.path}. {names.cause}"
        if self._name not in names:
            return f"{self.path} has no function '{self._name}'. {suggest(self._name, names)}"
        return ""

    def _give_back(self, host: _Host, is_free: bool) -> None:
        if not is_free:
            host.kill()
        with self._lock:
            self._busy.discard(host)
            self._idle += [host] * host.is_alive
