"""Opening the explorer on a case or a study."""

import sys
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from optim.errors import InputError
from optim.execution.cluster import Cluster
from optim.study import SUFFIX, Study
from optim.tables.options import Options, is_table
from tradespace.builtin import DEFAULT_CASE, find_case
from tradespace.case import is_case, load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.commands.tables import study_of_table
from tradespace.studies import home_of, problem_of
from webapp.server import Server, listen

Source = str | PathLike[str]


def start_server(
    source: Source | None,
    host: str,
    port: int | None,
    case: Source | None = None,
    scheduler: str | None = None,
    options: Options | None = None,
) -> Server:
    """A case's study is kept in the current folder, and is opened again the next time."""
    path = Path(source or DEFAULT_CASE).expanduser()
    if not is_case(path) and is_table(path, options or Options()):
        if case or scheduler:
            raise InputError("A table has no model to run, so it takes no --case or --scheduler.")
        return _serving(
            BuiltInCatalog(), lambda: study_of_table(path, options or Options(), _tell), host, port
        )
    is_study = path.suffix == SUFFIX or (path.is_file() and not is_case(path))
    if case is not None and not is_study:
        raise InputError("--case names the case of a study. Give the study as the source, or the case alone.")
    named = case if is_study else source or DEFAULT_CASE
    loaded = None if named is None else load_case(named)
    if loaded and is_study:
        with Study(path) as study:
            problem_of(study, loaded)
    if loaded and scheduler:
        Cluster(scheduler, loaded.problem).close()  # so that a wrong address is told at once
    catalog = BuiltInCatalog((find_case(named).resolve(), loaded) if named and loaded else None, scheduler)
    return _serving(
        catalog, lambda: home_of(loaded, Path.cwd()) if loaded and not is_study else path, host, port
    )


def _serving(catalog: BuiltInCatalog, find_study: Callable[[], Path], host: str, port: int | None) -> Server:
    listener = listen(host, port)  # first, so that a port in use leaves no new study
    try:
        study = find_study()
        catalog.folder = study.absolute().parent
        return Server(catalog, study, listener)
    except BaseException:
        listener.close()
        raise


def _tell(note: str) -> None:
    print(note, file=sys.stderr)
