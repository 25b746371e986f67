"""The `solve` command: solves a case, and adds the solutions to a study if one is named."""

import os
import time
from pathlib import Path

import numpy as np

from optim.errors import InputError
from optim.execution.evaluator import Evaluator, check_workers
from optim.execution.runner import random_seed, validate_run
from optim.execution.solver_runs import read_start_design, store_solutions
from optim.problem.columns import Designs, count
from optim.problem.derived import DerivedColumns
from optim.problem.protocol import POLISH, REFINE, SOLVE, Request, Solutions
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.solver import solve
from optim.study.table import Table
from optim.tables.write import ExportTable
from tradespace.case import Case
from tradespace.commands.console import progress_bar
from tradespace.studies import open_study


def solve_settings(case: Case, seed: int | None, polish: int | None, refine: int | None) -> RunSettings:
    starts = {
        task: int(design) for task, design in ((POLISH, polish), (REFINE, refine)) if design is not None
    }
    if len(starts) > 1:
        raise InputError("Give --polish or --refine, not both.")
    spec = case.problem.spec
    task, guides = next(iter(starts), SOLVE), tuple(starts.values())
    seed = random_seed() if seed is None else int(seed)
    settings = RunSettings(task, 1, seed, spec.bounds, spec.constraints, spec.objectives, guides=guides)
    return validate_run(spec, settings, {})


def solve_case(
    case: Case, settings: RunSettings, path: Path | None, workers: int | None, scheduler: str | None = None
) -> tuple[Solutions, ExportTable]:
    """Returns the solutions and their table.

    The study is checked first and changed last, so an interrupted solve leaves it as it was.
    """
    check_workers(workers)
    spec = case.problem.spec
    start, weights = _read_study(case, settings, path)
    started = time.perf_counter()
    with Evaluator(case.problem, workers, scheduler) as evaluator, progress_bar("Solving", None) as advance:
        request = Request(settings, start, report=advance)
        solutions = solve(evaluator, request, DerivedColumns(spec, weights, {}))
    designs = solutions.designs | {"id": np.arange(count(solutions.designs), dtype=np.float64)}
    designs.pop("run", None)
    if path:
        designs = _add_to_study(case, settings, path, solutions, time.perf_counter() - started)
    return solutions, _solutions_table(spec, designs, solutions)


def _read_study(
    case: Case, settings: RunSettings, path: Path | None
) -> tuple[dict[str, float] | None, dict[str, float]]:
    """Returns the design to start from, if any, and the study's weights."""
    if path and path.exists():
        with open_study(case, path) as study:
            return read_start_design(study, settings), study.weights
    if settings.guides:
        remedy = f"There is no {path}." if path else "Name it with --study."
        raise InputError(f"--{settings.sampler} starts from a design of a study. {remedy}")
    if path and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot make {path}. Choose a folder that exists, and that you can write to.")
    return None, {}


def _add_to_study(
    case: Case, settings: RunSettings, path: Path, solutions: Solutions, seconds: float
) -> Designs:
    """Stores the solutions as a run, and returns them with their ids in the study."""
    with open_study(case, path) as study:
        run = study.runs.get(study.runs.add(settings, claim=True))
        store_solutions(study, run, solutions, seconds)
        table = Table(study)
        return table.pick(table.run_rows(run.id))


def _solutions_table(spec: Spec, designs: Designs, solutions: Solutions) -> ExportTable:
    stored = [each for each in spec.columns if each.name != "run" or "run" in designs]
    stored_names = {each.name for each in stored}
    evidence = {each: values for each, values in solutions.evidence if each.name not in stored_names}
    columns, size = [*stored, *evidence], count(solutions.designs)
    values = designs | {each.name: values for each, values in evidence.items()}
    return ExportTable(columns, size, [values if size else {each.name: np.empty(0) for each in columns}])
