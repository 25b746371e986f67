"""Saves a table as a study, which then also holds the table's views, brushes and bookmarks."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optim.errors import InputError
from optim.problem.columns import count, take
from optim.problem.settings import RunSettings
from optim.study import Study
from optim.study.database import wal_path

if TYPE_CHECKING:
    from optim.tables.read import TypedTable

_BATCH_ROWS = 1 << 16


def save_as_study(table: "TypedTable", path: Path, source: dict[str, Any]) -> None:
    """Creates the study atomically. Raises `FileExistsError` rather than replace a file.

    `source` identifies the table's file and options, and is stored so that the study can be found again.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
            temporary = Path(folder, path.name)
            with Study.create(temporary, table.spec, "") as study:
                study.set_meta("table", source | {"notes": list(table.notes)})
                _fill(study, table)
            if path.exists():
                raise FileExistsError(path)
            # A study that was deleted after a crash may have left one.
            wal_path(path).unlink(missing_ok=True)
            temporary.rename(path)
    except FileExistsError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot create {path}: {error.strerror}. Choose a folder that you can write to."
        ) from None


def _fill(study: Study, table: "TypedTable") -> None:
    size = count(table.designs)
    run = study.runs.get(study.runs.add(RunSettings("table", size, 0, {}), claim=True))
    for start in range(0, size, _BATCH_ROWS):
        study.append(run, start, take(table.designs, slice(start, start + _BATCH_ROWS)), {}, 0.0)
    study.runs.release_if_ended(run.id)
