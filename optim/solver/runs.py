"""Solving as a run of a study. It adds one batch at its end, and until then stores only its progress."""

import threading
import time
from typing import NamedTuple

from optim.execution.evaluator import Evaluator
from optim.problem.columns import count
from optim.problem.derived import DerivedColumns
from optim.problem.protocol import Request, Solutions
from optim.problem.settings import RunSettings
from optim.solver import solve
from optim.study import Run, Study
from optim.study.table import Table

_REPORT_EVERY_S = 0.1


class Progress(NamedTuple):
    """The state that a study keeps of such a run."""

    share: float = 0.0
    converged: bool = False
    summary: str = ""


class _AbandonedError(Exception):
    pass


def progress_of(study: Study, run: int) -> Progress:
    return Progress(**study.runs.state(run) or {})


def start_of(study: Study, settings: RunSettings) -> dict[str, float] | None:
    """The design to polish or refine."""
    if not settings.guides:
        return None
    return {name: float(values[0]) for name, values in Table(study).pick(settings.guides).items()}


def carry_out_task(study: Study, run: Run, evaluator: Evaluator, leave: threading.Event) -> None:
    """Solve from the start, unless the run stops being wanted or `leave` is set."""
    started = reported = time.perf_counter()

    def report(share: float) -> None:
        nonlocal reported
        if leave.is_set():
            raise _AbandonedError
        if time.perf_counter() >= reported + _REPORT_EVERY_S:
            if study.runs.get(run.id).status != "running":
                raise _AbandonedError
            study.runs.keep_state(run.id, Progress(float(share))._asdict())
            reported = time.perf_counter()

    study.runs.keep_state(run.id, Progress()._asdict())
    request = Request(run.settings, start_of(study, run.settings), report=report)
    try:
        solutions = solve(evaluator, request, DerivedColumns(study.spec, study.weights, run.settings.derived))
    except _AbandonedError:
        return
    store(study, run, solutions, time.perf_counter() - started)


def store(study: Study, run: Run, solutions: Solutions, seconds: float) -> None:
    state = Progress(1.0, bool(solutions.converged), solutions.summary)._asdict()
    if count(solutions.designs):
        study.append(run, 0, solutions.designs, state, seconds)
    else:
        study.runs.keep_state(run.id, state)
    study.runs.release(run.id, "finished")
