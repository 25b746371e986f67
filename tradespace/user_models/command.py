"""Calls an external program that reads a CSV of inputs and writes a CSV of outputs."""

import csv
import io
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from optim.errors import InputError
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

_INPUTS, _OUTPUTS, _PYTHON = "{inputs}", "{outputs}", "{python}"


class CommandCaller:
    """No shell is used, and a design's values reach the program only in the CSV."""

    def __init__(self, folder: Path, command: Sequence[str]) -> None:
        self._folder, self._command = folder, command
        self._running: set[subprocess.Popen[bytes]] = set()

    def call(self, calls: Sequence[Values], limit_s: float) -> Iterator[Values | Failure]:
        for inputs in calls:
            with tempfile.TemporaryDirectory(prefix="tradespace-", ignore_cleanup_errors=True) as scratch:
                reply = self._run(inputs, Path(scratch), limit_s)
            yield reply

    def close(self) -> None:
        running, self._running = self._running, set()
        for process in list(running):
            kill(process)

    def _run(self, inputs: Values, scratch: Path, limit_s: float) -> Values | Failure:
        given, written, printed, said = (
            scratch / name for name in ("inputs.csv", "outputs.csv", "out", "err")
        )
        with given.open("w", encoding="utf-8", newline="") as stream:
            rows = zip(*(np.atleast_1d(each).tolist() for each in inputs.values()), strict=True)
            csv.writer(stream, lineterminator="\n").writerows([inputs, *rows])
        code = self._wait(self._start(given, written, printed, said), limit_s)
        if code is None:
            return timed_out(limit_s)
        if code:
            last_words = said.read_bytes()[-2000:].decode(errors="replace").strip().rpartition("\n")[2]
            is_crash = not 0 < code < 256  # a signal, or one of Windows' exception codes
            return Failure(CRASHED if is_crash else RAISED, f"It {how_it_ended(code)}. {last_words}".strip())
        return _read(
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
            kill(process)
            running.discard(process)
        if running is not self._running:
            raise AbandonedError
        return code


def _read(path: Path, dimensions: int) -> Values | Failure:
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
        return Failure(RAISED, f"Its output is not {expected}. It begins {text[:80]!r}.")
    columns = {name: np.array(cells) for name, *cells in zip(*rows, strict=True)}
    return columns if dimensions else {name: np.squeeze(cells) for name, cells in columns.items()}
