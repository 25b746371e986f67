"""Finding the study that stands for a table."""

import importlib
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from optim.errors import InputError
from optim.study import SUFFIX, Study
from optim.tables.importing import save_as_study
from optim.tables.options import Options


def study_of_table(table: Path, options: Options, tell: Callable[[str], object]) -> Path:
    """Beside the table, where the files that its cells name are, or else in the current folder.

    A table that has changed gets a new study, since bookmarks go by row.
    """
    source = _source(table, options)
    folder = table.parent if os.access(table.parent, os.W_OK) else Path.cwd()
    for number in itertools.count(1):
        path = folder / f"{table.stem}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        if not path.exists():
            notes = _import(table, options, path, source)
            break
        if (notes := _notes_if_same(path, source)) is not None:
            break
    for note in notes or ():
        tell(note)
    return path


def _source(table: Path, options: Options) -> dict[str, Any]:
    try:
        about = table.stat()
    except OSError as error:
        raise InputError(f"Cannot read {table}: {error.strerror}.") from None
    return {"name": table.name, "bytes": about.st_size, "changed_ns": about.st_mtime_ns, **asdict(options)}


def _notes_if_same(path: Path, source: dict[str, Any]) -> list[str] | None:
    with suppress(InputError), Study(path) as study:
        kept = study.recall("table", {})
        if all(kept.get(key) == value for key, value in source.items()):
            return kept["notes"]
    return None


def _import(table: Path, options: Options, path: Path, source: dict[str, Any]) -> list[str] | None:
    from optim.tables.read import read_table  # pyarrow is slow to import

    try:
        with _importing_the_page():
            loaded = read_table(table, options)
            save_as_study(loaded, path, source)
    except FileExistsError:
        raise InputError(f"{path} was made while {table} was read. Try again.") from None
    return list(loaded.notes)


@contextmanager
def _importing_the_page() -> Iterator[None]:
    """Meanwhile, since Arrow and SQLite leave Python idle. They need it back often, and briefly."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.map(importlib.import_module, ("webapp.app", "webapp.exchange"))
            yield
    finally:
        sys.setswitchinterval(interval_s)
