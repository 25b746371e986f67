"""The `sample` and `resume` commands: execute a new run of a sampler, or finish interrupted runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from optim.analysis.selection import parse_objectives
from optim.errors import InputError
from optim.execution.evaluator import Evaluator, check_workers
from optim.execution.runner import execute_run, random_seed, validate_run
from optim.problem.columns import Designs
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec
from optim.samplers import best_designs
from optim.solver import TASKS
from optim.study import Run, Study
from optim.study.table import Table
from tradespace.case import Case, load_case
from tradespace.commands.console import progress_bar
from tradespace.studies import open_study, study_problem

_DEFAULT_GUIDES = 32
"""The guided sampler starts from this many of the study's best designs, unless the user names guides."""


@dataclass(frozen=True)
class SampleOptions:
    """The options of `sample` as the user gave them, before they are checked against the problem."""

    sampler: str
    n: int
    seed: int | None
    minimize: Sequence[str]
    maximize: Sequence[str]
    target: Mapping[str, object]
    guide: Sequence[int]
    where: str | None

    def settings(self, spec: Spec) -> RunSettings:
        if self.sampler == "manual":
            raise InputError("The manual sampler is on the page. For given designs, use 'evaluate'.")
        if self.sampler in TASKS:
            raise InputError(f"'{self.sampler}' is not a sampler. Use the command 'solve'.")
        settings = RunSettings(
            self.sampler,
            self.n,
            random_seed() if self.seed is None else self.seed,
            spec.bounds,
            constraints=(*spec.constraints, *filter(None, [self.where])),
            objectives=parse_objectives(spec.columns, self.minimize, self.maximize) or spec.objectives,
            targets={name: spec.column(name).parse(value) for name, value in self.target.items()},
            guides=tuple(dict.fromkeys(map(int, self.guide))),
        )
        searches = ("attractor", "preference", "pareto", "guided")
        for flag, given, samplers in (
            ("--target", self.target, searches[:1]),
            ("--minimize or --maximize", self.minimize or self.maximize, searches[1:]),
            ("--guide", self.guide, searches),
        ):
            if given and self.sampler in {"random", "sobol", "grid", *searches} - set(samplers):
                raise InputError(
                    f"The {self.sampler} sampler does not use {flag}. Use --sampler {' or '.join(samplers)}."
                )
        return settings


def add_run(
    case: Case, path: Path, options: SampleOptions, workers: int | None, scheduler: str | None = None
) -> Run:
    spec = case.problem.spec
    check_workers(workers)
    settings = options.settings(spec)
    guides: Designs = {}
    if settings.guides or settings.sampler == "guided":
        settings, guides = _with_guides(case, path, settings)
    settings = validate_run(spec, settings, guides)
    with (
        Evaluator(case.problem, workers, scheduler) as evaluator,
        open_study(case, path) as study,
        progress_bar("Sampling", settings.budget) as advance,
    ):
        run_id = study.runs.add(settings, claim=True)
        return execute_run(study, run_id, evaluator, lambda run: advance(run.done))


def _with_guides(case: Case, path: Path, settings: RunSettings) -> tuple[RunSettings, Designs]:
    if not path.exists():
        raise InputError(f"Guides are designs of a study, and there is no {path}. Add a random sample first.")
    with open_study(case, path) as study:
        table = Table(study)
        if not settings.guides:
            best = best_designs(study.spec, settings, table, _DEFAULT_GUIDES)
            settings = replace(settings, guides=tuple(best.tolist()))
        return settings, table.pick(settings.guides)


def resume_runs(
    path: Path, case_source: str | PathLike[str] | None, workers: int | None, scheduler: str | None
) -> list[Run]:
    """Finishes the interrupted, failed and waiting runs. A run that the user paused or stopped stays so."""
    case = load_case(case_source) if case_source else None
    check_workers(workers)
    with Study(path) as study:
        waiting = study.runs.waiting()
        unfinished = [
            run for run in study.runs.all() if run.status in ("interrupted", "failed") or run.id in waiting
        ]
        if not unfinished:
            return []
        with Evaluator(study_problem(study, case), workers, scheduler) as evaluator:
            for run in unfinished:
                study.runs.resume(run.id)
            return [_finish(study, run, evaluator) for run in study.runs.claim_waiting()]


def _finish(study: Study, run: int, evaluator: Evaluator) -> Run:
    with progress_bar(f"Run {run}", study.runs.get(run).settings.budget) as advance:
        return execute_run(study, run, evaluator, lambda latest: advance(latest.done))
