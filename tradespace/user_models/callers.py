"""Calls a user model in other processes, so that a crash or a hang costs only that call.

`FunctionCaller` calls a Python function through `host.py`. `CommandCaller` runs an external program that
reads a CSV file of inputs and writes a CSV file of outputs.
"""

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
"""Values by name: either an array with a value for each design, or the values of one design."""
_HOST_SCRIPT = Path(__file__).with_name("host.py")
_MIN_IMPORT_TIMEOUT_S = 120
_INPUTS, _OUTPUTS, _PYTHON = "{inputs}", "{outputs}", "{python}"


@dataclass(frozen=True)
class CallFailure:
    status: str
    cause: str


class CallCancelledError(Exception):
    """`close` cut a call short, so the call says nothing about its designs."""


class Caller(Protocol):
    def call(self, calls: Sequence[Values], timeout_s: float) -> Iterator[Values | CallFailure]:
        """Yields the outputs of each call in turn, each within the timeout. This is thread-safe."""
        ...

    def close(self) -> None:
        """Ends every process that the caller started. A later call starts new processes."""
        ...


class _HostProcess:
    """One running `host.py`. A thread queues its replies, so that a wait for one can time out."""

    def __init__(self, path: Path, folder: Path) -> None:
        command = [sys.executable, "-P", str(_HOST_SCRIPT), str(path)]
        self._process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.is_cancelled = False
        threading.Thread(target=self._read_replies, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, request: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # If the process has ended, `receive` reports how.
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()

    def receive(self, timeout_s: float) -> Values | CallFailure:
        try:
            reply = self._replies.get(timeout=timeout_s)
        except queue.Empty:
            self.kill()
            return _timeout_failure(timeout_s)
        if reply is not None:
            return CallFailure(RAISED, reply) if isinstance(reply, str) else reply
        if self.is_cancelled:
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

    def _read_replies(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, suppress(Exception):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(None)


class FunctionCaller:
    """Keeps a pool of host processes, which grows to the number of threads that call at once."""

    def __init__(self, folder: Path, reference: str, returns_files: bool = False) -> None:
        """`reference` is "file.py:function". With `returns_files`, it gives file contents, not numbers."""
        file, _, self._name = reference.rpartition(":")
        self._folder, self.path, self._returns_files = folder, folder / file, returns_files
        self._idle: list[_HostProcess] = []
        self._busy: set[_HostProcess] = set()
        self._lock = threading.Lock()

    def call(self, calls: Sequence[Values], timeout_s: float) -> Iterator[Values | CallFailure]:
        done = 0
        while done < len(calls):
            host = self._acquire(timeout_s)
            try:
                host.send((self._name, calls[done:], self._returns_files))
                while done < len(calls):
                    reply, done = host.receive(timeout_s), done + 1
                    yield reply
                    if isinstance(reply, CallFailure) and reply.status != RAISED:
                        break
            finally:
                self._release(host, is_reusable=done == len(calls))

    def close(self) -> None:
        with self._lock:
            hosts, self._idle = [*self._idle, *self._busy], []
        for host in hosts:
            host.is_cancelled = True
            host.kill()

    def _acquire(self, timeout_s: float) -> _HostProcess:
        with self._lock:
            self._idle = [each for each in self._idle if each.is_alive]
            is_new = not self._idle
            host = self._idle.pop() if self._idle else _HostProcess(self.path, self._folder)
            self._busy.add(host)
        if is_new and (error := self._load_error(host.receive(max(timeout_s, _MIN_IMPORT_TIMEOUT_S)))):
            self._release(host, is_reusable=False)
            raise InputError(error)
        return host

    def _load_error(self, names: Values | CallFailure) -> str:
        if isinstance(names, CallFailure):
            return f"Cannot load {self.path}. {names.cause}"
        if self._name not in names:
            return f"{self.path} has no function '{self._name}'. {suggest(self._name, names)}"
        return ""

    def _release(self, host: _HostProcess, is_reusable: bool) -> None:
        if not is_reusable:
            host.kill()
        with self._lock:
            self._busy.discard(host)
            self._idle += [host] * host.is_alive


class CommandCaller:
    """Runs the program once for each call. No shell is used, and values reach it only in the CSV file."""

    def __init__(self, folder: Path, command: Sequence[str]) -> None:
        self._folder, self._command = folder, command
        self._running: set[subprocess.Popen[bytes]] = set()

    def call(self, calls: Sequence[Values], timeout_s: float) -> Iterator[Values | CallFailure]:
        for inputs in calls:
            with tempfile.TemporaryDirectory(prefix="tradespace-", ignore_cleanup_errors=True) as scratch:
                reply = self._run(inputs, Path(scratch), timeout_s)
            yield reply

    def close(self) -> None:
        running, self._running = self._running, set()
        for process in list(running):
            _kill_process_tree(process)

    def _run(self, inputs: Values, scratch: Path, timeout_s: float) -> Values | CallFailure:
        inputs_csv, outputs_csv, out_log, err_log = (
            scratch / name for name in ("inputs.csv", "outputs.csv", "out", "err")
        )
        with inputs_csv.open("w", encoding="utf-8", newline="") as stream:
            rows = zip(*(np.atleast_1d(each).tolist() for each in inputs.values()), strict=True)
            csv.writer(stream, lineterminator="\n").writerows([inputs, *rows])
        code = self._wait(self._start(inputs_csv, outputs_csv, out_log, err_log), timeout_s)
        if code is None:
            return _timeout_failure(timeout_s)
        if code:
            last_line = err_log.read_bytes()[-2000:].decode(errors="replace").strip().rpartition("\n")[2]
            status = RAISED if 0 < code < 256 else CRASHED  # A signal or a Windows exception is a crash.
            return CallFailure(status, f"It {_describe_exit(code)}. {last_line}".strip())
        writes_file = any(_OUTPUTS in each for each in self._command)
        return _read_outputs(outputs_csv if writes_file else out_log, np.ndim(next(iter(inputs.values()))))

    def _start(
        self, inputs_csv: Path, outputs_csv: Path, out_log: Path, err_log: Path
    ) -> "subprocess.Popen[bytes]":
        program, *arguments = (
            each.replace(_INPUTS, str(inputs_csv))
            .replace(_OUTPUTS, str(outputs_csv))
            .replace(_PYTHON, sys.executable)
            for each in self._command
        )
        if (self._folder / program).is_file():
            program = str(self._folder / program)
        try:
            # The streams are files, since a pipe stays open as long as any child of the program lives.
            with (
                inputs_csv.open("rb") as stdin,
                out_log.open("wb") as stdout,
                err_log.open("wb") as stderr,
            ):
                return subprocess.Popen(
                    [program, *arguments], cwd=self._folder, stdin=stdin, stdout=stdout, stderr=stderr
                )
        except OSError as error:
            raise InputError(f"Cannot run '{program}': {error.strerror}. Check the case's command.") from None

    def _wait(self, process: "subprocess.Popen[bytes]", timeout_s: float) -> int | None:
        (running := self._running).add(process)
        try:
            code = process.wait(timeout_s)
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
        expected = "a row of distinct names, then a row for each design, separated by commas"
        return CallFailure(RAISED, f"Its output is not {expected}. It begins {text[:80]!r}.")
    columns = {name: np.array(cells) for name, *cells in zip(*rows, strict=True)}
    return columns if dimensions else {name: np.squeeze(cells) for name, cells in columns.items()}


def _timeout_failure(timeout_s: float) -> CallFailure:
    return CallFailure(
        TIMED_OUT, f"No answer in {timeout_s:g} s. If it needs longer, raise timeout_s in the case."
    )


def _describe_exit(code: int) -> str:
    with suppress(ValueError):
        return f"was ended by {Signals(-code).name}"
    return f"exited with {code}"


def _kill_process_tree(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        import psutil  # psutil is slow to import, and every command imports this module.

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
    process.wait()
