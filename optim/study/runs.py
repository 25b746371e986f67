"""A study's runs: what each was asked to do, how far it is, and which process is doing it."""

import functools
from dataclasses import dataclass
from typing import Literal

from optim.errors import InputError
from optim.problem.settings import RunSettings, RunState
from optim.study import schema
from optim.study.database import Database

_RATE_MEMORY_S = 0.5

Status = Literal["running", "paused", "interrupted", "stopped", "finished", "failed"]


@dataclass(frozen=True)
class Run:
    id: int
    status: Status
    settings: RunSettings
    revision: int
    """Counts from 1, and goes up each time that the settings are adjusted."""
    done: int
    seconds: float
    rate_per_s: float
    """Of its latest batches, so that a slow start is soon forgotten."""
    message: str

    @property
    def is_open(self) -> bool:
        return self.status in ("running", "paused", "interrupted")


class Runs:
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
        """A new run. Unless this process claims it, it waits for a worker."""
        if claim:
            self._database.check_whole()
        with self._database.transaction():
            sql = "INSERT INTO runs (status, revision, owner) VALUES ('running', 0, ?)"
            self._database.query(sql, (this_process() if claim else None,))
            [(run,)] = self._database.query("SELECT last_insert_rowid()")
            self._revise(run, settings)
        return run

    def adjust(self, run: int, settings: RunSettings) -> None:
        """New settings, which the run follows from its next batch. An ended run with budget left goes on."""
        with self._database.transaction():
            was = self.get(run)
            if settings.budget < was.done:
                raise InputError(f"Run {run} has made {was.done:,} designs. Give it at least that many.")
            self._revise(run, settings)
            if not was.is_open and was.done < settings.budget:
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
        if self.get(run).status in ("interrupted", "failed"):  # what ended it may have harmed the file too
            self._database.check_whole()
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
        if not self.waiting():  # asked often, and this way it takes no lock
            return []
        with self._database.transaction():
            runs = self.waiting()
            for run in runs:
                self._database.query("UPDATE runs SET owner = ? WHERE id = ?", (this_process(), run))
        return runs

    def release_if_ended(self, run: int) -> Run:
        """Let go of a run that is stopped or has spent its budget, and tell how it stands."""
        now = self.get(run)
        if now.is_open and now.done < now.settings.budget:
            return now
        with self._database.transaction():
            now = self.get(run)  # it may have been given more to do since
            if now.done >= now.settings.budget:
                self.release(run, "finished")
            elif not now.is_open:
                self.release(run, now.status)
            return self.get(run)

    def release(self, run: int, status: Status, message: str = "") -> None:
        sql = "UPDATE runs SET status = ?, message = ?, owner = NULL WHERE id = ?"
        self._database.query(sql, (status, message, run))

    def fail_if_held(self, run: int, message: str) -> None:
        sql = "UPDATE runs SET status = 'failed', message = ?, owner = NULL WHERE id = ? AND owner = ?"
        self._database.query(sql, (message, run, this_process()))

    def interrupt_own(self) -> None:
        """Let go of this process's runs, so that another can resume them before this one has ended."""
        sql = (
            "UPDATE runs SET status = replace(status, 'running', 'interrupted'), owner = NULL WHERE owner = ?"
        )
        self._database.query(sql, (this_process(),))

    def state(self, run: int) -> RunState | None:
        found = self._database.query("SELECT json, arrays FROM states WHERE run = ?", (run,))
        return schema.decode_state(*found[0]) if found else None

    def record(self, run: int, done: int, added: int, seconds: float, state: RunState) -> None:
        """Part of the transaction that stores a batch. `done` is the count that the batch follows."""
        if self._database.query("SELECT done FROM runs WHERE id = ?", (run,)) != [(done,)]:
            raise InputError(f"Another process has taken over run {run}.")
        sql = (
            "UPDATE runs SET done = done + ?, seconds = seconds + ?, "
            "rate_per_s = (rate_per_s * ? + ?) / ? WHERE id = ?"
        )
        memory_s = _RATE_MEMORY_S if done > added else 0.0
        self._database.query(sql, (added, seconds, memory_s, added, memory_s + seconds + 1e-9, run))
        self.keep_state(run, state)

    def keep_state(self, run: int, state: RunState) -> None:
        self._database.query("REPLACE INTO states VALUES (?, ?, ?)", (run, *schema.encode_state(state)))


def this_process() -> str:
    import psutil  # slow to import, and most commands own no run

    process = psutil.Process()
    return f"{process.pid} {process.create_time()}"


def _is_alive(owner: str) -> bool:
    import psutil

    pid, started_s = owner.split()
    try:
        process = psutil.Process(int(pid))
        # Process ids are used again, so the start time must match too. It drifts as the clock is set.
        return abs(process.create_time() - float(started_s)) < 5 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
