"""Finishing a study's interrupted runs."""

from pathlib import Path

from optim.execution.evaluator import Evaluator, check_workers
from optim.execution.runner import carry_out
from optim.study import Run, Study
from tradespace.case import Case
from tradespace.commands.progress import progress_bar
from tradespace.studies import problem_of


def resume_runs(path: Path, case: Case | None, workers: int | None, scheduler: str | None) -> list[Run]:
    """Runs that were paused or stopped on purpose stay so. One that failed, as on a full disk, goes on."""
    check_workers(workers)
    with Study(path) as study:
        waiting = study.runs.waiting()
        unfinished = [
            run for run in study.runs.all() if run.status in ("interrupted", "failed") or run.id in waiting
        ]
        if not unfinished:
            return []
        with Evaluator(problem_of(study, case), workers, scheduler) as evaluator:
            for run in unfinished:
                study.runs.resume(run.id)
            return [_finish(study, run, evaluator) for run in study.runs.claim_waiting()]


def _finish(study: Study, run: int, evaluator: Evaluator) -> Run:
    with progress_bar(f"Run {run}", study.runs.get(run).settings.budget) as advance:
        return carry_out(study, run, evaluator, lambda now: advance(now.done))
