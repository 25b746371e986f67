"""Checksums, and the read-only checks that a file is an undamaged study.

SQLite detects a damaged structure but not a changed value, so the study adds CRC-32 checksums. A table's
checksum is the sum of the CRCs of its rows. A write can therefore update it incrementally, and a lost row is
detected too.
"""

import functools
import sqlite3
import struct
import zlib
from contextlib import closing
from pathlib import Path

from optim.errors import InputError
from optim.study.schema import APPLICATION_ID, FORMAT_VERSION, TABLES

SqlValue = int | float | str | bytes | memoryview | None


class DamagedError(InputError):
    """The file differs from what was written, so nothing more may be read from it or written to it."""


def damaged_error(path: Path, symptom: str) -> DamagedError:
    return DamagedError(f"{path} is damaged: {symptom}. It was left as it is. Open a backup of it.")


def not_a_study_error(path: Path) -> InputError:
    return InputError(f"{path} is not a Tradespace study. It was left as it is; name another file.")


def crc(*values: SqlValue) -> int:
    """Returns the CRC-32 of the values in order, each followed by a zero byte."""
    total = 0
    for value in values:
        total = zlib.crc32(b"\0", zlib.crc32(_to_bytes(value), total))
    return total


def _to_bytes(value: SqlValue) -> bytes | memoryview:
    if isinstance(value, float):  # SQLite may return a whole number as a float or as an integer.
        return b"%d" % value if value.is_integer() else struct.pack("<d", value)
    if isinstance(value, int):
        return b"%d" % value
    return value.encode() if isinstance(value, str) else b"\xff" if value is None else value


@functools.cache
def checksummed_columns() -> dict[str, list[str]]:
    """Returns the columns that each table's checksum covers.

    A chunk's `crc` stands in for its `data`, which is checked against that CRC when it is read.
    """
    sql = (
        "SELECT tables.name, columns.name FROM sqlite_master tables, pragma_table_info(tables.name) columns "
        "WHERE tables.type = 'table' AND tables.name != 'checksums' AND columns.name != 'data' ORDER BY cid"
    )
    columns: dict[str, list[str]] = {}
    with closing(sqlite3.connect(":memory:")) as connection:
        for table, column in connection.executescript(TABLES).execute(sql):
            columns.setdefault(table, []).append(column)
    return columns


def install_checksum_triggers(connection: sqlite3.Connection) -> None:
    """Makes every write update the checksums. The triggers are temporary, so the file holds no code."""
    connection.create_function("crc", -1, crc, deterministic=True)
    # Without recursive triggers, the row that a REPLACE removes would stay in the sum.
    connection.executescript("PRAGMA temp_store = MEMORY; PRAGMA recursive_triggers = ON;")
    for table, columns in checksummed_columns().items():
        new, old = (f"crc({', '.join(f'{row}.{each}' for each in columns)})" for row in ("new", "old"))
        for event, change in (("INSERT", f"+ {new}"), ("UPDATE", f"+ {new} - {old}"), ("DELETE", f"- {old}")):
            connection.execute(
                f"CREATE TEMP TRIGGER IF NOT EXISTS {table}_{event} AFTER {event} ON main.{table} BEGIN "
                f"UPDATE checksums SET total = total {change} WHERE name = '{table}'; END"
            )


def check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise not_a_study_error(path)
    [version] = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has study format {version}, and this Tradespace reads up to {FORMAT_VERSION}. "
            "Upgrade Tradespace to open it."
        )
    # This also keeps out any trigger or view, which SQLite would run.
    if version < 1 or _schema_rows(connection) != _expected_schema_rows():
        raise damaged_error(path, "its tables are not those of its format")


def check_records(connection: sqlite3.Connection, path: Path) -> None:
    """Checks every table except `chunks`, which holds the designs' values."""
    for table in checksummed_columns().keys() - {"chunks"}:
        if not (_is_well_formed(connection, table) and _checksum_matches(connection, table)):
            raise damaged_error(path, f"its table '{table}' is not as it was written")


def check_designs(connection: sqlite3.Connection, path: Path) -> None:
    """Checks the designs' values, which takes a read of the whole file."""
    if not (_is_well_formed(connection) and _checksum_matches(connection, "chunks")):
        raise damaged_error(path, "its designs are not as they were written")
    for stored_crc, *chunk in connection.execute("SELECT crc, name, first_id, dtype, data FROM chunks"):
        if stored_crc != crc(*chunk):
            raise damaged_error(path, "its designs are not as they were written")


def _checksum_matches(connection: sqlite3.Connection, table: str) -> bool:
    rows = connection.execute(f"SELECT {', '.join(checksummed_columns()[table])} FROM {table}")
    stored = connection.execute("SELECT total FROM checksums WHERE name = ?", (table,)).fetchall()
    return stored == [(sum(crc(*row) for row in rows),)]


def _is_well_formed(connection: sqlite3.Connection, table: str = "1") -> bool:
    """Runs SQLite's integrity check on one table or, by default, on the whole file up to the first error."""
    return connection.execute(f"PRAGMA integrity_check({table})").fetchall() == [("ok",)]


def _schema_rows(connection: sqlite3.Connection) -> set[tuple[str, ...]]:
    rows = connection.execute("SELECT type, name, tbl_name, sql FROM sqlite_master")
    return {tuple("".join(str(each).split()) for each in row) for row in rows}


@functools.cache
def _expected_schema_rows() -> set[tuple[str, ...]]:
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(TABLES)
        return _schema_rows(connection)
