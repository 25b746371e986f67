"""What every kind of user's model offers, and how a call to one can fail."""

import csv
import io
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from signal import Signals
from typing import Any, Protocol

import numpy as np

from optim.errors import InputError, suggest

FAILURES = RAISED, TIMED_OUT, CRASHED, RETURNED_NAN = (
    "raised an error",
    "timed out",
    "crashed",
    "returned NaN",
)

Values = Mapping[str, Any]
"""By name: an array with a value for each design, or one design's values."""


@dataclass(frozen=True)
class CallFailure:
    status: str
    cause: str


class Caller(Protocol):
    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | CallFailure]:
        """The outputs of each call in turn, each within the limit. Several threads may use it at once."""
        ...

    def close(self) -> None:
        """Ends every process that it started. It starts others if it is called again."""
        ...


class CallCancelledError(Exception):
    """A call was cut short by `close`, so it says nothing about its designs."""


def _timeout_failure(limit_s: float) -> CallFailure:
    return CallFailure(
        TIMED_OUT, f"No answer in {limit_s:g} s. If it needs longer, raise timeout_s in the case."
    )


def _describe_exit(code: int) -> str:
    with suppress(ValueError):
        return f"was ended by {Signals(-code).name}"
    return f"exited with {code}"


def _kill_process_tree(process: "subprocess.Popen[bytes]") -> None:
    """With all that it started."""
    if process.poll() is None:
        import psutil  # slow to import, and every command imports this module

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
    process.wait()


# JOINED functions

_HOST_SCRIPT = Path(__file__).with_name("host.py")
_MIN_IMPORT_TIMEOUT_S = 120


class _HostProcess:
    def __init__(self, path: Path, folder: Path) -> None:
        command = [sys.executable, "-P", str(_HOST_SCRIPT), str(path)]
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

    def receive(self, limit_s: float) -> Values | CallFailure:
        try:
            reply = self._replies.get(timeout=limit_s)
        except queue.Empty:
            self.kill()
            return _timeout_failure(limit_s)
        if reply is not None:
            return CallFailure(RAISED, reply) if isinstance(reply, str) else reply
        if self.is_abandoned:
            raise CallCancelledError
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        return CallFailure(CRASHED, f"Its process {_describe_exit(self._process.returncode)}.")

    def kill(self) -> None:
        _kill_process_tree(self._process)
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
        self._idle: list[_HostProcess] = []
        self._busy: set[_HostProcess] = set()
        self._lock = threading.Lock()

    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | CallFailure]:
        done = 0
        while done < len(calls):
            host = self._take(limit_s)
            try:
                host.send((self._name, calls[done:], self._is_raw))
                while done < len(calls):
                    reply, done = host.receive(limit_s), done + 1
                    yield reply
                    if isinstance(reply, CallFailure) and reply.status != RAISED:
                        break
            finally:
                self._give_back(host, is_free=done == len(calls))

    def close(self) -> None:
        with self._lock:
            hosts, self._idle = [*self._idle, *self._busy], []
        for host in hosts:
            host.is_abandoned = True
            host.kill()

    def _take(self, limit_s: float) -> _HostProcess:
        with self._lock:
            self._idle = [each for each in self._idle if each.is_alive]
            is_new = not self._idle
            host = self._idle.pop() if self._idle else _HostProcess(self.path, self._folder)
            self._busy.add(host)
        if is_new and (fault := self._fault(host.receive(max(limit_s, _MIN_IMPORT_TIMEOUT_S)))):
            self._give_back(host, is_free=False)
            raise InputError(fault)
        return host

    def _fault(self, names: Values | CallFailure) -> str:
        if isinstance(names, CallFailure):
            return f"Cannot load {self.path}. {names.cause}"
        if self._name not in names:
            return f"{self.path} has no function '{self._name}'. {suggest(self._name, names)}"
        return ""

    def _give_back(self, host: _HostProcess, is_free: bool) -> None:
        if not is_free:
            host.kill()
        with self._lock:
            self._busy.discard(host)
            self._idle += [host] * host.is_alive


# JOINED Calls an external program that reads a CSV of inputs and writes a CSV of outputs.

_INPUTS, _OUTPUTS, _PYTHON = "{inputs}", "{outputs}", "{python}"


class CommandCaller:
    """No shell is used, and a design's values reach the program only in the CSV."""

    def __init__(self, folder: Path, command: Sequence[str]) -> None:
        self._folder, self._command = folder, command
        self._running: set[subprocess.Popen[bytes]] = set()

    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | CallFailure]:
        for inputs in calls:
            with tempfile.TemporaryDirectory(prefix="tradespace-", ignore_cleanup_errors=True) as scratch:
                reply = self._run(inputs, Path(scratch), limit_s)
            yield reply

    def close(self) -> None:
        running, self._running = self._running, set()
        for process in list(running):
            _kill_process_tree(process)

    def _run(self, inputs: Values, scratch: Path, limit_s: float) -> Values | CallFailure:
        given, written, printed, said = (
            scratch / name for name in ("inputs.csv", "outputs.csv", "out", "err")
        )
        with given.open("w", encoding="utf-8", newline="") as stream:
            rows = zip(*(np.atleast_1d(each).tolist() for each in inputs.values()), strict=True)
            csv.writer(stream, lineterminator="\n").writerows([inputs, *rows])
        code = self._wait(self._start(given, written, printed, said), limit_s)
        if code is None:
            return _timeout_failure(limit_s)
        if code:
            last_words = said.read_bytes()[-2000:].decode(errors="replace").strip().rpartition("\n")[2]
            is_crash = not 0 < code < 256  # a signal, or one of Windows' exception codes
            return CallFailure(
                CRASHED if is_crash else RAISED, f"It {_describe_exit(code)}. {last_words}".strip()
            )
        return _read_outputs(
            written if any(_OUTPUTS in each for each in self._command) else printed,
            np.ndim(next(iter(inputs.values()))),
        )

    def _start(self, given: Path, written: Path, printed: Path, said: Path) -> "subprocess.Popen[bytes]":
        program, *arguments = (
            each.replace(_INPUTS, str(given)).replace(_OUTPUTS, str(written)).replace(_PYTHON, sys.executable)
            for each in self._command
        )
        if (self._folder / program).is_file():
            program = str(self._folder / program)
        try:
            # Files, since a pipe stays open for as long as anything that the program started lives.
            with given.open("rb") as stdin, printed.open("wb") as stdout, said.open("wb") as stderr:
                return subprocess.Popen(
                    [program, *arguments], cwd=self._folder, stdin=stdin, stdout=stdout, stderr=stderr
                )
        except OSError as error:
            raise InputError(f"Cannot run '{program}': {error.strerror}. Check the case's command.") from None

    def _wait(self, process: "subprocess.Popen[bytes]", limit_s: float) -> int | None:
        (running := self._running).add(process)
        try:
            code = process.wait(limit_s)
        except subprocess.TimeoutExpired:
            return None
        finally:
            _kill_process_tree(process)
            running.discard(process)
        if running is not self._running:
            raise CallCancelledError
        return code


def _read_outputs(path: Path, dimensions: int) -> Values | CallFailure:
    text = path.read_bytes().decode("utf-8-sig", errors="replace") if path.exists() else ""
    try:
        rows = [
            [cell.strip() for cell in row]
            for row in csv.reader(io.StringIO(text, newline=""))
            if "".join(row).strip()
        ]
    except csv.Error:
        rows = []
    if len(rows) < 2 or any(len(row) != len(rows[0]) for row in rows) or len(set(rows[0])) < len(rows[0]):
        expected = "a row of distinct names, then a row for each design, parted by commas"
        return CallFailure(RAISED, f"Its output is not {expected}. It begins {text[:80]!r}.")
    columns = {name: np.array(cells) for name, *cells in zip(*rows, strict=True)}
    return columns if dimensions else {name: np.squeeze(cells) for name, cells in columns.items()}
