"""Solving a case, with or without a study."""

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
    settings = RunSettings(
        next(iter(starts), SOLVE),
        1,
        random_seed() if seed is None else int(seed),
        spec.bounds,
        spec.constraints,
        spec.objectives,
        guides=tuple(starts.values()),
    )
    return validate_run(spec, settings, {})


def solve_case(
    case: Case, settings: RunSettings, path: Path | None, workers: int | None, scheduler: str | None = None
) -> tuple[Solutions, ExportTable]:
    """The study is checked first and changed last, so a solve that does not end leaves no trace."""
    check_workers(workers)
    spec = case.problem.spec
    start, weights = _read_study(case, settings, path)
    started = time.perf_counter()
    with Evaluator(case.problem, workers, scheduler) as evaluator, progress_bar("Solving", None) as advance:
        solutions = solve(
            evaluator, Request(settings, start, report=advance), DerivedColumns(spec, weights, {})
        )
    designs = solutions.designs | {"id": np.arange(count(solutions.designs), dtype=np.float64)}
    designs.pop("run", None)
    if path:
        designs = _add_to_study(case, settings, path, solutions, time.perf_counter() - started)
    return solutions, _solutions_table(spec, designs, solutions)


def _read_study(
    case: Case, settings: RunSettings, path: Path | None
) -> tuple[dict[str, float] | None, dict[str, float]]:
    """The design to start from, and the study's weights."""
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
    """The designs as the study has them."""
    with open_study(case, path) as study:
        run = study.runs.get(study.runs.add(settings, claim=True))
        store_solutions(study, run, solutions, seconds)
        table = Table(study)
        return table.pick(table.run_rows(run.id))


def _solutions_table(spec: Spec, designs: Designs, solutions: Solutions) -> ExportTable:
    own = [each for each in spec.columns if each.name != "run" or "run" in designs]
    taken = {each.name for each in own}
    evidence = {each: values for each, values in solutions.evidence if each.name not in taken}
    columns, size = [*own, *evidence], count(solutions.designs)
    values = designs | {each.name: values for each, values in evidence.items()}
    return ExportTable(columns, size, [values if size else {each.name: np.empty(0) for each in columns}])
