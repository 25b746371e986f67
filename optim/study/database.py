"""The SQLite file under a study: atomic creation, a checked connection that threads share, and its errors.

The file uses write-ahead logging (WAL), so several processes can have it open. A file is checked before
anything is written to it, and a damaged file is left exactly as it was found.
"""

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
"""A study up to this size is fully checked on opening. A larger one's designs are checked when read."""
_HEADER_BYTES = 100
_MTIME_RESOLUTION_S = 2.0
"""The coarsest resolution with which any file system stores a modification time."""
_BUSY_TIMEOUT_S = 60
_DISK_FULL_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHM", "SQLITE_CANTOPEN")

_Check = Callable[[sqlite3.Connection], None]


def wal_path(path: Path) -> Path:
    """Returns the path of the write-ahead log, which exists while the study is open and after a crash."""
    return Path(f"{path.resolve()}-wal")


def create_database(path: Path, meta: Mapping[str, str]) -> None:
    """Creates an empty study atomically. Raises `FileExistsError` rather than replace a file."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A killed process with the same id may have left one, since ids repeat in containers.
        temporary.unlink(missing_ok=True)
        with closing(sqlite3.connect(temporary)) as connection:
            _create_tables(connection, meta)
        _publish(temporary, path)
    except FileExistsError:
        raise
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"Cannot create {path}: {error}. Choose a folder that has room, and that you can write to."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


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


def _publish(temporary: Path, path: Path) -> None:
    # A study that was deleted after a crash may leave its log, which SQLite would apply to the new file.
    if wal_path(path).exists() and not path.exists():
        for ending in ("-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)
    try:
        os.link(temporary, path)  # Unlike a rename, a link never replaces a study that was made meanwhile.
    except OSError:
        if path.exists():
            raise FileExistsError(path) from None
        temporary.rename(path)  # The file system has no hard links.


@dataclass
class _FileHealth:
    """What this process has found out about an open file. All its connections to the file share this."""

    is_fully_checked: bool
    damage: str = ""


_open_files: WeakValueDictionary[tuple[Path, int], _FileHealth] = WeakValueDictionary()
_verified_files: set[tuple[object, ...]] = set()
"""The identity, size and times of files that passed, so that listing a folder does not check them again."""


class Database:
    """A connection to a study's file, which threads may share. It raises SQLite's errors as `InputError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"There is no study {path}. Make one with: tradespace sample CASE --study FILE")
        status = path.stat()
        if status.st_size < _HEADER_BYTES:  # SQLite may take so short a file for a new database.
            raise not_a_study_error(path)
        self._lock = threading.RLock()
        file = path.resolve(), status.st_ino
        known = _open_files.get(file)
        self._health = known or _FileHealth(is_fully_checked=status.st_size <= _FULL_CHECK_BYTES)
        has_wal = wal_path(path).exists()
        version = (*file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        is_verified = known is not None or (version in _verified_files and not has_wal)
        # A process that is checkpointing the log may have written half of a page.
        is_truncated = status.st_size % PAGE_BYTES > 0 and not has_wal
        with _translate_errors(path):
            self._connection = _connect(
                path, lambda each: None if is_verified else self._check(each, is_truncated)
            )
        _open_files[file] = self._health
        if not (known or has_wal) and time.time() - status.st_mtime > _MTIME_RESOLUTION_S:
            _verified_files.add(version)

    def _check(self, connection: sqlite3.Connection, is_truncated: bool) -> None:
        connection.execute("BEGIN")  # The checks see one snapshot, whatever other processes write.
        integrity.check_format(connection, self.path)
        if is_truncated:
            raise damaged_error(self.path, "it is cut short")
        integrity.check_records(connection, self.path)
        if self._health.is_fully_checked:
            integrity.check_designs(connection, self.path)
        connection.rollback()

    def check_fully(self) -> None:
        """Checks a study that was too large to check on opening. Call this before adding much work to it."""
        if not self._health.is_fully_checked:
            with self.transaction("BEGIN"), _translate_errors(self.path):
                integrity.check_designs(self._connection, self.path)
            self._health.is_fully_checked = True

    def mark_damaged(self, symptom: str) -> InputError:
        """Returns the error to raise, and stops this process from writing to the file again."""
        error = damaged_error(self.path, symptom)
        self._health.damage = str(error)
        return error

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        return list(self.stream(sql, parameters))

    def stream(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        if self._health.damage:
            raise integrity.DamagedError(self._health.damage)
        with self._lock, self._recording_damage(), _translate_errors(self.path):
            yield from self._connection.execute(sql, parameters)

    @contextmanager
    def transaction(self, begin: str = "BEGIN IMMEDIATE") -> Iterator[None]:
        with self._lock, self._recording_damage():
            self.query(begin)
            try:
                yield
                self.query("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.rollback()

    @contextmanager
    def _recording_damage(self) -> Iterator[None]:
        try:
            yield
        except integrity.DamagedError as error:
            self._health.damage = str(error)
            raise

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._health = _FileHealth(is_fully_checked=False)  # This releases the shared record.


def _connect(path: Path, check: _Check) -> sqlite3.Connection:
    """Opens the file, for writing if possible. If `check` raises, the file is unchanged."""
    if os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK):
        try:
            return _connect_for_writing(path, check)
        except sqlite3.OperationalError as error:
            if not _error_name(error).startswith(_DISK_FULL_ERRORS):
                raise
    # If SQLite cannot create a log, it reads the file only in immutable mode. That mode would ignore the
    # batches in an existing log.
    has_batches = wal_path(path).exists() and wal_path(path).stat().st_size > 0
    return _open_and_check(path, "mode=ro&readonly_shm=1" if has_batches else "immutable=1", check)


def _connect_for_writing(path: Path, check: _Check) -> sqlite3.Connection:
    def prepare(connection: sqlite3.Connection) -> None:
        if not is_checked:
            check(connection)
        connection.execute("PRAGMA synchronous = NORMAL")
        integrity.install_checksum_triggers(connection)

    # A writable connection checkpoints the log when it closes, even into a damaged file. If there is a log,
    # the check therefore uses a read-only connection.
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


@contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into an `InputError` that says what happened and what to do."""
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


def _error_name(error: Exception) -> str:
    return getattr(error, "sqlite_errorname", "")
