"""Carrying out one run: ask, evaluate, tell and store, while following what the study says to do."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from typing import Any

from optim.errors import InputError
from optim.execution.evaluator import Evaluator
from optim.execution.solver_runs import execute_solver_run
from optim.problem.columns import Designs, count, join
from optim.problem.derived import DerivedColumns
from optim.problem.expression import Expression
from optim.problem.settings import RunSettings, RunState
from optim.problem.spec import Spec
from optim.samplers import fit_budget, make_sampler, round_dates
from optim.samplers.protocol import Sampler
from optim.solver import TASKS, validate_task
from optim.study import Run, Study
from optim.study.table import Table

_COMMIT_EVERY_S = 0.2
"""A generation can take a millisecond, so many are stored as one batch."""
_PAUSED_POLL_S = 0.05
_MAX_PENDING_PER_WORKER = 64
"""Batches are stored in order, and each worker may get this far ahead of a slow one."""
_DERIVED_KEY = "derived columns"


def execute_run(
    study: Study,
    run_id: int,
    evaluator: Evaluator,
    report: Callable[[Run], object] = lambda run: None,
    leave: threading.Event | None = None,
) -> Run:
    """Work on a run that this process has claimed, until it ends or `leave` is set. Waits while paused."""
    leave = leave or threading.Event()
    try:
        while (run := study.runs.release_if_ended(run_id)).is_open and not leave.is_set():
            report(run)
            if run.status == "paused":
                leave.wait(_PAUSED_POLL_S)
            elif run.settings.sampler in TASKS:
                execute_solver_run(study, run, evaluator, leave)
            else:
                _run_sampler(study, run, evaluator, report, leave)
    except KeyboardInterrupt:
        study.runs.release(run_id, "interrupted")
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        study.runs.release(run_id, "failed", cause)
        raise
    return run


def _run_sampler(
    study: Study, run: Run, evaluator: Evaluator, report: Callable[[Run], object], leave: threading.Event
) -> None:
    """Add batches until the run ends, pauses or is adjusted. The stored state is where it goes on from."""
    weights = study.weights
    lens = DerivedColumns(study.spec, weights, run.settings.derived)
    sampler = _restore_sampler(study, run, lens)
    left = run.settings.budget - run.done

    def ask(limit: int) -> Designs:
        inputs = sampler.ask(limit)
        is_typed = run.settings.sampler == "manual"
        return inputs if is_typed else round_dates(study.spec, run.settings.bounds, inputs)

    batches: Any = (
        _generations(sampler, ask, evaluator, left, lens)
        if sampler.learns
        else _independent_batches(sampler, ask, evaluator, left)
    )
    done, started = run.done, time.perf_counter()
    with closing(batches):
        for designs, state in batches:
            seconds = time.perf_counter() - started
            study.append(run, done, designs, state | {_DERIVED_KEY: run.settings.derived}, seconds)
            done, started = done + count(designs), started + seconds
            now = study.runs.get(run.id)
            report(now)
            if (now.status, now.revision, study.weights) != (
                "running",
                run.revision,
                weights,
            ) or leave.is_set():
                return


def _restore_sampler(study: Study, run: Run, lens: DerivedColumns) -> Sampler:
    settings, state = run.settings, study.runs.state(run.id)
    if state and state.pop(_DERIVED_KEY) != settings.derived:
        # What it has learnt is about other columns, so it starts again, and not on the same designs.
        settings, state = replace(settings, seed=settings.seed + run.done), None
    guides = lens.apply(Table(study).pick(settings.guides)) if settings.guides else {}
    return make_sampler(lens.spec, settings, guides, state)


def _generations(
    sampler: Sampler, ask: Callable[[int], Designs], evaluator: Evaluator, left: int, lens: DerivedColumns
) -> Iterator[tuple[Designs, RunState]]:
    while left:
        parts: list[Designs] = []
        deadline = time.perf_counter() + _COMMIT_EVERY_S
        while left and (not parts or time.perf_counter() < deadline):
            designs = evaluator.evaluate(ask(left))
            parts.append(designs)
            left -= count(designs)
            sampler.tell(lens.apply(designs))
        yield join(parts), sampler.state()


def _independent_batches(
    sampler: Sampler, ask: Callable[[int], Designs], evaluator: Evaluator, left: int
) -> Iterator[tuple[Designs, RunState]]:
    """Asks ahead, so that the workers have work while a batch is being stored."""
    pending: deque[tuple[Future[Designs], RunState]] = deque()
    try:
        while left or pending:
            workers, busy = evaluator.workers, [future for future, _ in pending if not future.done()]
            is_held_up = bool(busy) and busy[0] is pending[0][0]
            if (
                left
                and len(busy) < 2 * workers - 1
                and len(pending) < (_MAX_PENDING_PER_WORKER if is_held_up else 2) * workers - 1
            ):
                size = evaluator.batch_size
                # The last batches shrink, so that the workers finish together.
                inputs = ask(min(size, -(-left // workers) + min(64, size // 8), left))
                left -= count(inputs)
                pending.append((evaluator.submit(inputs), sampler.state()))
            elif is_held_up:
                wait(busy, return_when=FIRST_COMPLETED)
            else:
                future, state = pending.popleft()
                yield future.result(), state
    finally:
        for future, _ in pending:
            future.cancel()


# JOINED Checking a run's settings before a study is changed.

_MAX_BUDGET = 10**12


def random_seed() -> int:
    """Short enough to type again."""
    return secrets.randbelow(10**9)


def validate_run(spec: Spec, settings: RunSettings, guides: Designs) -> RunSettings:
    """The settings with the budget that the sampler will spend, or an `InputError`."""
    if not 1 <= settings.budget <= _MAX_BUDGET:
        raise InputError(f"The number of designs must be from 1 to 10^12, not {settings.budget}.")
    for text in settings.constraints:
        Expression(text, spec.columns).require_condition()
    if settings.sampler in TASKS:
        return validate_task(spec, settings)
    make_sampler(spec, settings, guides)
    return replace(settings, budget=fit_budget(settings))
