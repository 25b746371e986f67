"""Validates and executes one run of a study.

A sampler's run is a loop of ask, evaluate, tell and store. After each stored batch the runner reads the run's
record again, which is how another process pauses, stops or adjusts the run. A solver's run is passed to
`solver_runs`.
"""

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
"""A generation can take as little as a millisecond, so many generations are stored as one batch."""
_PAUSED_POLL_S = 0.05
_MAX_PENDING_PER_WORKER = 64
"""Batches are stored in order. Each worker may get this many batches ahead of a slow batch."""
_DERIVED_KEY = "derived columns"
"""The key in the stored state for the derived columns that the sampler has been told."""
_MAX_BUDGET = 10**12


def random_seed() -> int:
    """Returns a new seed that is short enough for a user to type again."""
    return secrets.randbelow(10**9)


def validate_run(spec: Spec, settings: RunSettings, guides: Designs) -> RunSettings:
    """Returns the settings with the budget that the sampler will really spend, or raises `InputError`.

    Call this before the run is added, so that bad settings leave the study unchanged.
    """
    if not 1 <= settings.budget <= _MAX_BUDGET:
        raise InputError(f"The number of designs must be from 1 to 10^12, not {settings.budget}.")
    for text in settings.constraints:
        Expression(text, spec.columns).require_condition()
    if settings.sampler in TASKS:
        return validate_task(spec, settings)
    make_sampler(spec, settings, guides)
    return replace(settings, budget=fit_budget(settings))


def execute_run(
    study: Study,
    run_id: int,
    evaluator: Evaluator,
    report: Callable[[Run], object] = lambda run: None,
    shutdown: threading.Event | None = None,
) -> Run:
    """Executes a run that this process has claimed, until the run ends or `shutdown` is set.

    The call waits while the run is paused. `report` gets the run's record after each batch.
    """
    shutdown = shutdown or threading.Event()
    try:
        while (run := study.runs.release_if_ended(run_id)).is_open and not shutdown.is_set():
            report(run)
            if run.status == "paused":
                shutdown.wait(_PAUSED_POLL_S)
            elif run.settings.sampler in TASKS:
                execute_solver_run(study, run, evaluator, shutdown)
            else:
                _run_sampler(study, run, evaluator, report, shutdown)
    except KeyboardInterrupt:
        study.runs.release(run_id, "interrupted")
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        study.runs.release(run_id, "failed", cause)
        raise
    return run


def _run_sampler(
    study: Study, run: Run, evaluator: Evaluator, report: Callable[[Run], object], shutdown: threading.Event
) -> None:
    """Adds batches, starting from the stored state, until the run ends, pauses or is adjusted."""
    weights = study.weights
    derived = DerivedColumns(study.spec, weights, run.settings.derived)
    sampler = _restore_sampler(study, run, derived)
    remaining = run.settings.budget - run.done

    def ask(limit: int) -> Designs:
        inputs = sampler.ask(limit)
        is_manual = run.settings.sampler == "manual"
        return inputs if is_manual else round_dates(study.spec, run.settings.bounds, inputs)

    batches: Any = (
        _generations(sampler, ask, evaluator, remaining, derived)
        if sampler.learns
        else _independent_batches(sampler, ask, evaluator, remaining)
    )
    done, started = run.done, time.perf_counter()
    with closing(batches):
        for designs, state in batches:
            seconds = time.perf_counter() - started
            study.append(run, done, designs, state | {_DERIVED_KEY: run.settings.derived}, seconds)
            done, started = done + count(designs), started + seconds
            latest = study.runs.get(run.id)
            report(latest)
            is_adjusted = latest.revision != run.revision or study.weights != weights
            if latest.status != "running" or is_adjusted or shutdown.is_set():
                return


def _restore_sampler(study: Study, run: Run, derived: DerivedColumns) -> Sampler:
    settings, state = run.settings, study.runs.state(run.id)
    if state and state.pop(_DERIVED_KEY) != settings.derived:
        # The state describes other columns, so the sampler restarts. A new seed avoids repeating designs.
        settings, state = replace(settings, seed=settings.seed + run.done), None
    guides = derived.apply(Table(study).pick(settings.guides)) if settings.guides else {}
    return make_sampler(derived.spec, settings, guides, state)


def _generations(
    sampler: Sampler,
    ask: Callable[[int], Designs],
    evaluator: Evaluator,
    remaining: int,
    derived: DerivedColumns,
) -> Iterator[tuple[Designs, RunState]]:
    """Yields the batches of a sampler that must be told each generation before it can give the next."""
    while remaining:
        parts: list[Designs] = []
        deadline = time.perf_counter() + _COMMIT_EVERY_S
        while remaining and (not parts or time.perf_counter() < deadline):
            designs = evaluator.evaluate(ask(remaining))
            parts.append(designs)
            remaining -= count(designs)
            sampler.tell(derived.apply(designs))
        yield join(parts), sampler.state()


def _independent_batches(
    sampler: Sampler, ask: Callable[[int], Designs], evaluator: Evaluator, remaining: int
) -> Iterator[tuple[Designs, RunState]]:
    """Yields batches in order, and submits later ones ahead so that workers are busy during storage."""
    pending: deque[tuple[Future[Designs], RunState]] = deque()
    try:
        while remaining or pending:
            workers, busy = evaluator.workers, [future for future, _ in pending if not future.done()]
            is_blocked = bool(busy) and busy[0] is pending[0][0]
            if (
                remaining
                and len(busy) < 2 * workers - 1
                and len(pending) < (_MAX_PENDING_PER_WORKER if is_blocked else 2) * workers - 1
            ):
                size = evaluator.batch_size
                # The last batches shrink, so that the workers finish together.
                inputs = ask(min(size, -(-remaining // workers) + min(64, size // 8), remaining))
                remaining -= count(inputs)
                pending.append((evaluator.submit(inputs), sampler.state()))
            elif is_blocked:
                wait(busy, return_when=FIRST_COMPLETED)
            else:
                future, state = pending.popleft()
                yield future.result(), state
    finally:
        for future, _ in pending:
            future.cancel()
