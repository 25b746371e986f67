"""Keeping a table as a study, which then holds its views, brushes and bookmarks."""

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

_BATCH = 1 << 16


def save_as_study(table: "TypedTable", path: Path, source: dict[str, Any]) -> None:
    """The study appears whole or not at all. Raises `FileExistsError` rather than replace a file."""
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with Study.create(draft, table.spec, "") as study:
                study.set_meta("table", source | {"notes": list(table.notes)})
                _fill(study, table)
            if path.exists():
                raise FileExistsError(path)
            wal_path(path).unlink(missing_ok=True)  # of a study that was deleted after a crash
            draft.rename(path)
    except FileExistsError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot create {path}: {error.strerror}. Choose a folder that you can write to."
        ) from None


def _fill(study: Study, table: "TypedTable") -> None:
    size = count(table.designs)
    run = study.runs.get(study.runs.add(RunSettings("table", size, 0, {}), claim=True))
    for start in range(0, size, _BATCH):
        study.append(run, start, take(table.designs, slice(start, start + _BATCH)), {}, 0.0)
    study.runs.release_if_ended(run.id)
