"""The SQLite file under a study: making it, checking it as it opens, and a connection that threads share."""

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from optim.errors import InputError
from optim.study import integrity
from optim.study.integrity import damaged_error, not_a_study_error
from optim.study.schema import APPLICATION_ID, FORMAT_VERSION, PAGE_BYTES, TABLES

_FULL_CHECK_BYTES = 64 << 20
"""A larger study opens without delay, and its designs are checked as they are read."""
_HEADER_BYTES = 100
_MTIME_RESOLUTION_S = 2.0
"""The coarsest that a file system keeps a file's time."""


def create_database(path: Path, meta: Mapping[str, str]) -> None:
    """The file appears whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)  # of a killed process that had this id, as each in a container has
        with closing(sqlite3.connect(draft)) as connection:
            _create_tables(connection, meta)
        _publish(draft, path)
    except FileExistsError:
        raise
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"Cannot create {path}: {error}. Choose a folder that has room, and that you can write to."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _create_tables(connection: sqlite3.Connection, meta: Mapping[str, str]) -> None:
    connection.executescript(
        f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = MEMORY; BEGIN; {TABLES}"
        f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
    )
    totals = dict.fromkeys(integrity.checksummed_columns(), 0)
    totals["meta"] = sum(integrity.crc(*row) for row in meta.items())
    connection.executemany("INSERT INTO meta VALUES (?, ?)", meta.items())
    connection.executemany("INSERT INTO checksums VALUES (?, ?)", totals.items())
    connection.commit()
    connection.execute("PRAGMA journal_mode = WAL")


def _publish(draft: Path, path: Path) -> None:
    # Left by a study that was deleted after a crash. SQLite would take its pages for the new one's.
    if wal_path(path).exists() and not path.exists():
        for ending in ("-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)
    try:
        os.link(draft, path)  # unlike a rename, it never replaces a study that was made meanwhile
    except OSError:
        if path.exists():
            raise FileExistsError(path) from None
        draft.rename(path)  # a file system without links


@dataclass
class _FileHealth:
    """What this process knows of a file that it has open."""

    is_whole: bool
    damage: str = ""


_open_files: WeakValueDictionary[tuple[Path, int], _FileHealth] = WeakValueDictionary()
_verified_files: set[tuple[object, ...]] = set()
"""As they stood when they passed, so that a folder's studies are not checked at each listing."""


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"There is no study {path}. Make one with: tradespace sample CASE --study FILE")
        status = path.stat()
        if status.st_size < _HEADER_BYTES:  # which SQLite may take for a new database
            raise not_a_study_error(path)
        self._lock = threading.RLock()
        file = path.resolve(), status.st_ino
        known = _open_files.get(file)
        self._findings = known or _FileHealth(is_whole=status.st_size <= _FULL_CHECK_BYTES)
        has_journal = wal_path(path).exists()
        version = (*file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        is_sound = known is not None or (version in _verified_files and not has_journal)
        # A process that is folding a journal in may have written half of a page.
        is_cut = status.st_size % PAGE_BYTES > 0 and not has_journal
        with _translate_errors(path):
            self._connection = _connect(path, lambda each: None if is_sound else self._check(each, is_cut))
        _open_files[file] = self._findings
        if not (known or has_journal) and time.time() - status.st_mtime > _MTIME_RESOLUTION_S:
            _verified_files.add(version)

    def _check(self, connection: sqlite3.Connection, is_cut: bool) -> None:
        connection.execute("BEGIN")  # one view of the file, whatever others write meanwhile
        integrity.check_format(connection, self.path)
        if is_cut:
            raise damaged_error(self.path, "it is cut short")
        integrity.check_records(connection, self.path)
        if self._findings.is_whole:
            integrity.check_designs(connection, self.path)
        connection.rollback()

    def check_whole(self) -> None:
        """Before long work is added to a study that was too large to check as it opened."""
        if not self._findings.is_whole:
            with self.transaction("BEGIN"), _translate_errors(self.path):
                integrity.check_designs(self._connection, self.path)
            self._findings.is_whole = True

    def condemn(self, sign: str) -> InputError:
        """The error to raise. From now on this process writes nothing to the file."""
        error = damaged_error(self.path, sign)
        self._findings.damage = str(error)
        return error

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        return list(self.stream(sql, parameters))

    def stream(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        if self._findings.damage:
            raise integrity.DamagedError(self._findings.damage)
        with self._lock, self._noting_damage(), _translate_errors(self.path):
            yield from self._connection.execute(sql, parameters)

    @contextmanager
    def transaction(self, begin: str = "BEGIN IMMEDIATE") -> Iterator[None]:
        with self._lock, self._noting_damage():
            self.query(begin)
            try:
                yield
                self.query("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.rollback()

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except integrity.DamagedError as error:
            self._findings.damage = str(error)
            raise

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._findings = _FileHealth(is_whole=False)  # lets go of the shared ones


# JOINED Connections to a study's file, and SQLite's errors in plain words.

_BUSY_TIMEOUT_S = 60
_DISK_FULL_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHM", "SQLITE_CANTOPEN")

_Check = Callable[[sqlite3.Connection], None]


def wal_path(path: Path) -> Path:
    """It exists while some process has the study open, and after one was killed with it open."""
    return Path(f"{path.resolve()}-wal")


def _connect(path: Path, check: _Check) -> sqlite3.Connection:
    """If `check` raises, the file is as it was."""
    if os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK):
        try:
            return _connect_for_writing(path, check)
        except sqlite3.OperationalError as error:
            if not _error_name(error).startswith(_DISK_FULL_ERRORS):
                raise
    # With nowhere to put its journal, SQLite reads the file only on a promise that it will not change.
    # That would pass over the batches in a journal that is there already.
    has_batches = wal_path(path).exists() and wal_path(path).stat().st_size > 0
    return _open_and_check(path, "mode=ro&readonly_shm=1" if has_batches else "immutable=1", check)


def _connect_for_writing(path: Path, check: _Check) -> sqlite3.Connection:
    def prepare(connection: sqlite3.Connection) -> None:
        if not is_checked:
            check(connection)
        connection.execute("PRAGMA synchronous = NORMAL")
        integrity.install_checksum_triggers(connection)

    # As it closes, a connection that may write folds a journal into the file, sound or not.
    if is_checked := wal_path(path).exists():
        with closing(_open_and_check(path, "mode=ro", check)):
            return _open_and_check(path, "mode=rw", prepare)
    return _open_and_check(path, "mode=rw", prepare)


def _open_and_check(path: Path, options: str, check: _Check) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.resolve().as_uri()}?{options}",
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    with ExitStack() as on_failure:
        on_failure.callback(connection.close)
        check(connection)
        on_failure.pop_all()
    return connection


def _error_name(error: Exception) -> str:
    return getattr(error, "sqlite_errorname", "")


@contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        name, is_operational = _error_name(error), isinstance(error, sqlite3.OperationalError)
        if name == "SQLITE_NOTADB":
            raise not_a_study_error(path) from None
        is_bad_text = isinstance(error, UnicodeDecodeError) or (is_operational and not name)
        if is_bad_text or name.startswith("SQLITE_CORRUPT") or "unsupported file format" in str(error):
            raise damaged_error(path, "it is cut short, or parts of it have changed") from None
        if name.startswith((*_DISK_FULL_ERRORS, "SQLITE_READONLY")):
            raise InputError(
                f"Cannot write to {path}: {error}. What it held before is kept. "
                "See that its disk has room and that you may write to it, then open it again and resume."
            ) from None
        if is_operational:
            raise InputError(f"Cannot use {path}: {error}. What it held before is kept.") from None
        raise
