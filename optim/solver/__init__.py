"""Solving a problem: by its own solver, or else by the general one."""

from dataclasses import replace

from optim.errors import InputError
from optim.problem.derived import DerivedColumns
from optim.problem.protocol import POLISH, REFINE, SOLVE, BatchEvaluator, Request, Solutions
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

TASKS = (SOLVE, POLISH, REFINE)


def validate_task(spec: Spec, settings: RunSettings) -> RunSettings:
    """The settings as a run stores them, or an `InputError`. Its one batch, of any size, ends such a run."""
    if settings.seed < 0:
        raise InputError(f"The seed must be 0 or more, not {settings.seed}.")
    if settings.sampler != SOLVE and len(settings.guides) != 1:
        raise InputError(f"Choose one design to {settings.sampler}.")
    if settings.sampler == REFINE and spec.refinement is None:
        raise InputError(
            "This case has one level of fidelity, so there is nothing to refine. Polish instead."
        )
    return replace(settings, budget=1)


def solve(evaluator: BatchEvaluator, request: Request, lens: DerivedColumns) -> Solutions:
    request = replace(request, workers=evaluator.workers)
    if (own := evaluator.problem.solve(request)) is not None:
        return own
    from optim.solver.general import solve_generally  # scipy is slow to import

    return solve_generally(evaluator, request, lens)
