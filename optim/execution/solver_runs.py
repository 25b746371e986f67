"""Runs a solver as a run of a study, which stores its progress as it goes and one batch at its end."""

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


class SolverProgress(NamedTuple):
    """The state that a study stores for a solver's run. `share` is the fraction of the work that is done."""

    share: float = 0.0
    converged: bool = False
    summary: str = ""


class _CancelledError(Exception):
    pass


def read_progress(study: Study, run: int) -> SolverProgress:
    return SolverProgress(**study.runs.state(run) or {})


def read_start_design(study: Study, settings: RunSettings) -> dict[str, float] | None:
    """Returns the design to polish or refine, or None if the run names none."""
    if not settings.guides:
        return None
    return {name: float(values[0]) for name, values in Table(study).pick(settings.guides).items()}


def execute_solver_run(study: Study, run: Run, evaluator: Evaluator, shutdown: threading.Event) -> None:
    """Solves from the beginning. Stores no design if the run is paused or stopped, or `shutdown` is set."""
    start_s = last_report_s = time.perf_counter()

    def report(fraction: float) -> None:
        nonlocal last_report_s
        if shutdown.is_set():
            raise _CancelledError
        if time.perf_counter() >= last_report_s + _REPORT_EVERY_S:
            if study.runs.get(run.id).status != "running":
                raise _CancelledError
            study.runs.save_state(run.id, SolverProgress(float(fraction))._asdict())
            last_report_s = time.perf_counter()

    study.runs.save_state(run.id, SolverProgress()._asdict())
    request = Request(run.settings, read_start_design(study, run.settings), report=report)
    try:
        solutions = solve(evaluator, request, DerivedColumns(study.spec, study.weights, run.settings.derived))
    except _CancelledError:
        return
    store_solutions(study, run, solutions, time.perf_counter() - start_s)


def store_solutions(study: Study, run: Run, solutions: Solutions, seconds: float) -> None:
    state = SolverProgress(1.0, bool(solutions.converged), solutions.summary)._asdict()
    if count(solutions.designs):
        study.append(run, 0, solutions.designs, state, seconds)
    else:
        study.runs.save_state(run.id, state)
    study.runs.release(run.id, "finished")
