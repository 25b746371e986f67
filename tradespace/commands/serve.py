"""The `serve` command: finds or creates the study of a case or a table, and starts the explorer on it."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from optim.errors import InputError
from optim.execution.cluster import Cluster
from optim.study import SUFFIX, Study
from optim.tables.options import ReadOptions, is_table
from optim.tables.study_import import save_as_study
from tradespace.builtin import DEFAULT_CASE, find_case
from tradespace.case import is_case, load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.commands.console import Notify
from tradespace.studies import find_or_create_study, numbered_paths, study_problem
from webapp.server import Server, listen

Source = str | PathLike[str]


def start_server(
    source: Source | None,
    host: str,
    port: int | None,
    case: Source | None,
    scheduler: str | None,
    options: ReadOptions,
) -> Server:
    """Returns a server that is listening but not yet running.

    A case's study is kept in the current folder, and is opened again the next time.
    """
    path = Path(source or DEFAULT_CASE).expanduser()
    if not is_case(path) and is_table(path, options):
        if case or scheduler:
            raise InputError("A table has no model to run, so it takes no --case or --scheduler.")
        notify = partial(print, file=sys.stderr)
        return _make_server(BuiltInCatalog(), lambda: find_or_import_table(path, options, notify), host, port)
    is_study = path.suffix == SUFFIX or (path.is_file() and not is_case(path))
    if case is not None and not is_study:
        raise InputError("--case names the case of a study. Give the study as the source, or the case alone.")
    named = case if is_study else source or DEFAULT_CASE
    loaded = None if named is None else load_case(named)
    if loaded and is_study:
        with Study(path) as study:
            study_problem(study, loaded)
    if loaded and scheduler:
        Cluster(scheduler, loaded.problem).close()  # This reports a wrong address at once.
    catalog = BuiltInCatalog((find_case(named).resolve(), loaded) if named and loaded else None, scheduler)
    if loaded and not is_study:
        return _make_server(catalog, partial(find_or_create_study, loaded, Path.cwd()), host, port)
    return _make_server(catalog, lambda: path, host, port)


def _make_server(
    catalog: BuiltInCatalog, find_study: Callable[[], Path], host: str, port: int | None
) -> Server:
    listener = listen(host, port)  # Listen first, so that a port in use leaves no new study behind.
    try:
        study = find_study()
        catalog.folder = study.absolute().parent
        return Server(catalog, study, listener)
    except BaseException:
        listener.close()
        raise


def find_or_import_table(table: Path, options: ReadOptions, notify: Notify) -> Path:
    """Returns the study of a table, and imports the table if it has no study yet.

    The study goes beside the table, where the files that its cells name are, or in the current folder if the
    table's is read-only. A table that has changed gets a new study, since bookmarks refer to rows.
    """
    source = _table_source(table, options)
    folder = table.parent if os.access(table.parent, os.W_OK) else Path.cwd()
    for path in numbered_paths(folder, table.stem):
        if not path.exists():
            notes = _import_table(table, options, path, source)
            break
        if (notes := _notes_if_same(path, source)) is not None:
            break
    for note in notes or ():
        notify(note)
    return path


def _table_source(table: Path, options: ReadOptions) -> dict[str, Any]:
    try:
        status = table.stat()
    except OSError as error:
        raise InputError(f"Cannot read {table}: {error.strerror}.") from None
    return {"name": table.name, "bytes": status.st_size, "changed_ns": status.st_mtime_ns, **asdict(options)}


def _notes_if_same(path: Path, source: dict[str, Any]) -> list[str] | None:
    with suppress(InputError), Study(path) as study:
        stored = study.get_meta("table", {})
        if all(stored.get(key) == value for key, value in source.items()):
            return stored["notes"]
    return None


def _import_table(table: Path, options: ReadOptions, path: Path, source: dict[str, Any]) -> list[str] | None:
    from optim.tables.read import read_table  # pyarrow is slow to import.

    try:
        with _preloading_webapp():
            loaded = read_table(table, options)
            save_as_study(loaded, path, source)
    except FileExistsError:
        raise InputError(f"{path} was made while {table} was read. Try again.") from None
    return list(loaded.notes)


@contextmanager
def _preloading_webapp() -> Iterator[None]:
    """Imports the explorer on a thread while Arrow and SQLite work without the GIL.

    Those libraries need the GIL back often and briefly, so the switch interval is shortened meanwhile.
    """
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.map(importlib.import_module, ("webapp.app", "webapp.exchange"))
            yield
    finally:
        sys.setswitchinterval(interval_s)
