"""The records of a study's runs: their settings, status, progress and stored state.

A process claims a run by writing its own identity as the run's owner. A running run with no owner is waiting
for a worker, and a running run whose owner has died is reported as interrupted.
"""

import functools
from dataclasses import dataclass
from typing import Literal

from optim.errors import InputError
from optim.problem.settings import RunSettings, RunState
from optim.study import schema
from optim.study.database import Database

_RATE_SMOOTHING_S = 0.5

RunStatus = Literal["running", "paused", "interrupted", "stopped", "finished", "failed"]


@dataclass(frozen=True)
class Run:
    id: int
    status: RunStatus
    settings: RunSettings
    revision: int
    """The version of the settings. It counts from 1, and rises each time that the settings are adjusted."""
    done: int
    """The number of designs that the run has stored."""
    seconds: float
    rate_per_s: float
    """Designs per second, as a moving average over the latest batches, so that a slow start fades."""
    message: str

    @property
    def is_open(self) -> bool:
        return self.status in ("running", "paused", "interrupted")


class Runs:
    """Reads and changes the runs of one study. A run is named by its id."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.settings = functools.cache(self._read_settings)

    def _read_settings(self, run: int, revision: int) -> RunSettings:
        sql = "SELECT settings FROM revisions WHERE run = ? AND revision = ?"
        return schema.decode_record(RunSettings, self._database.query(sql, (run, revision))[0][0])

    def all(self) -> list[Run]:
        return self._select("ORDER BY id")

    def get(self, run: int) -> Run:
        found = self._select("WHERE id = ?", run)
        if not found:
            raise InputError(f"This study has no run {run}.")
        return found[0]

    def _select(self, clause: str, *parameters: int) -> list[Run]:
        sql = f"SELECT id, status, revision, owner, done, seconds, rate_per_s, message FROM runs {clause}"
        runs = []
        for run, status, revision, owner, *progress in self._database.query(sql, parameters):
            if status == "running" and owner and not _is_alive(owner):
                status = "interrupted"
            runs.append(Run(run, status, self.settings(run, revision), revision, *progress))
        return runs

    def add(self, settings: RunSettings, claim: bool = False) -> int:
        """Adds a run and returns its id. Unless this process claims the run, the run waits for a worker."""
        if claim:
            self._database.check_fully()
        with self._database.transaction():
            sql = "INSERT INTO runs (status, revision, owner) VALUES ('running', 0, ?)"
            self._database.query(sql, (this_process() if claim else None,))
            [(run,)] = self._database.query("SELECT last_insert_rowid()")
            self._revise(run, settings)
        return run

    def adjust(self, run: int, settings: RunSettings) -> None:
        """Gives a run new settings from its next batch on. An ended run restarts if it has budget left."""
        with self._database.transaction():
            previous = self.get(run)
            if settings.budget < previous.done:
                raise InputError(f"Run {run} has made {previous.done:,} designs. Give it at least that many.")
            self._revise(run, settings)
            if not previous.is_open and previous.done < settings.budget:
                self._set_running(run)

    def _revise(self, run: int, settings: RunSettings) -> None:
        self._database.query("UPDATE runs SET revision = revision + 1 WHERE id = ?", (run,))
        sql = "INSERT INTO revisions SELECT id, revision, ? FROM runs WHERE id = ?"
        self._database.query(sql, (schema.encode_record(settings), run))

    def pause(self, run: int) -> None:
        self._database.query("UPDATE runs SET status = 'paused' WHERE id = ? AND status = 'running'", (run,))

    def stop(self, run: int) -> None:
        sql = "UPDATE runs SET status = 'stopped' WHERE id = ? AND status IN ('running', 'paused')"
        self._database.query(sql, (run,))

    def resume(self, run: int) -> None:
        # Whatever ended the run may have damaged the file too.
        if self.get(run).status in ("interrupted", "failed"):
            self._database.check_fully()
        with self._database.transaction():
            if self.get(run).status != "finished":
                self._set_running(run)

    def _set_running(self, run: int) -> None:
        [(owner,)] = self._database.query("SELECT owner FROM runs WHERE id = ?", (run,))
        sql = "UPDATE runs SET status = 'running', message = '', owner = ? WHERE id = ?"
        self._database.query(sql, (owner if owner and _is_alive(owner) else None, run))

    def waiting(self) -> list[int]:
        sql = "SELECT id FROM runs WHERE status = 'running' AND owner IS NULL"
        return [run for (run,) in self._database.query(sql)]

    def claim_waiting(self) -> list[int]:
        if not self.waiting():  # This is polled often, and the read takes no write lock.
            return []
        with self._database.transaction():
            runs = self.waiting()
            for run in runs:
                self._database.query("UPDATE runs SET owner = ? WHERE id = ?", (this_process(), run))
        return runs

    def release_if_ended(self, run: int) -> Run:
        """Releases a run that was stopped or has spent its budget. Returns the run's latest record."""
        latest = self.get(run)
        if latest.is_open and latest.done < latest.settings.budget:
            return latest
        with self._database.transaction():
            latest = self.get(run)  # Another process may have raised the budget meanwhile.
            if latest.done >= latest.settings.budget:
                self.release(run, "finished")
            elif not latest.is_open:
                self.release(run, latest.status)
            return self.get(run)

    def release(self, run: int, status: RunStatus, message: str = "") -> None:
        sql = "UPDATE runs SET status = ?, message = ?, owner = NULL WHERE id = ?"
        self._database.query(sql, (status, message, run))

    def fail_if_claimed(self, run: int, message: str) -> None:
        sql = "UPDATE runs SET status = 'failed', message = ?, owner = NULL WHERE id = ? AND owner = ?"
        self._database.query(sql, (message, run, this_process()))

    def interrupt_claimed(self) -> None:
        """Releases this process's runs, so that another process can resume them before this one exits."""
        sql = (
            "UPDATE runs SET status = replace(status, 'running', 'interrupted'), owner = NULL WHERE owner = ?"
        )
        self._database.query(sql, (this_process(),))

    def state(self, run: int) -> RunState | None:
        found = self._database.query("SELECT json, arrays FROM states WHERE run = ?", (run,))
        return schema.decode_state(*found[0]) if found else None

    def record_batch(self, run: int, done: int, added: int, seconds: float, state: RunState) -> None:
        """Records progress and state inside the transaction that stores a batch of `added` designs.

        `done` is the run's count before the batch. If the stored count differs, another process has the run.
        """
        if self._database.query("SELECT done FROM runs WHERE id = ?", (run,)) != [(done,)]:
            raise InputError(f"Another process has taken over run {run}.")
        sql = (
            "UPDATE runs SET done = done + ?, seconds = seconds + ?, "
            "rate_per_s = (rate_per_s * ? + ?) / ? WHERE id = ?"
        )
        smoothing_s = _RATE_SMOOTHING_S if done > added else 0.0
        self._database.query(sql, (added, seconds, smoothing_s, added, smoothing_s + seconds + 1e-9, run))
        self.save_state(run, state)

    def save_state(self, run: int, state: RunState) -> None:
        self._database.query("REPLACE INTO states VALUES (?, ?, ?)", (run, *schema.encode_state(state)))


def this_process() -> str:
    """Returns this process's identity as an owner of runs: its id and its start time."""
    import psutil  # psutil is slow to import, and most commands claim no run.

    process = psutil.Process()
    return f"{process.pid} {process.create_time()}"


def _is_alive(owner: str) -> bool:
    import psutil

    pid, started_s = owner.split()
    try:
        process = psutil.Process(int(pid))
        # Process ids are reused, so the start time must match too. It drifts when the clock is set.
        return abs(process.create_time() - float(started_s)) < 5 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
