"""An open study, which all its tabs share: its columns in memory, its worker and its saved workspace."""

import logging
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

from optim.errors import InputError
from optim.execution.runner import random_seed
from optim.execution.worker import WorkerProcess
from optim.problem.settings import RunSettings
from optim.study import Study
from optim.study.table import Table
from webapp.catalog import Catalog
from webapp.data.memo import Memo
from webapp.details import Details
from webapp.workspace import Workspace

_log = logging.getLogger(__name__)


class Explorer:
    def __init__(self, path: Path, catalog: Catalog) -> None:
        self.catalog = catalog
        self.study = study = Study(path)
        self.table = Table(study)
        self.memo = Memo()
        self.lock = threading.Lock()
        """A thread must hold this lock to use the table or the memo."""
        self.details = Details(lambda: catalog.fingerprint(study), lambda: catalog.problem(study))
        self.worker = WorkerProcess(catalog.worker_command(study))
        self.refusal = catalog.refusal(study)
        """Why no run can start, or "" if one can."""
        self.saved: dict[str, Any] | None = study.get_meta("workspace")
        # A connection of its own, since it waits whenever a sampler is writing.
        self._saving, self._saver = Study(path), ThreadPoolExecutor(1)
        if not (self.refusal or study.runs.all()):
            budget = 1 if study.spec.is_single else study.spec.first_sample
            study.runs.add(RunSettings("random", budget, random_seed(), study.spec.bounds))
        if study.runs.waiting() and not self.refusal:
            self.worker.ensure_running()

    @cached_property
    def trajectory_formats(self) -> Mapping[str, str]:
        return self.catalog.trajectory_formats(self.study)

    @cached_property
    def promotion(self) -> tuple[str, str] | None:
        return self.catalog.promotion(self.study)

    def require_model(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    def save(self, workspace: Workspace) -> None:
        dumped = workspace.model_dump(mode="json", exclude={"dialog"})
        if dumped != self.saved:
            self.saved = dumped
            self._saver.submit(self._write, dumped)

    def _write(self, dumped: dict[str, Any]) -> None:
        try:
            if dumped is self.saved:
                self._saving.set_meta("workspace", dumped)
        except InputError as error:
            _log.warning("The layout was not saved. %s", error)

    def close(self) -> None:
        self.worker.close()
        self.details.close()
        self._saver.shutdown()
        self._saving.close()
        self.study.close()
