"""Solves a problem with its own solver, or else with the general one. The entry point is `solve`.

The general solver treats one objective at a time as a nonlinear program (`nlp`). `general` picks the method:

- `global_search`: `differential_evolution` with restarts, each finished by a polish with `slsqp`.
- `basin_hopping`: rounds of many small differential evolutions, for cheap problems with many local optima.
- `multistart`: from a guess, `feasibility` restoration and then `slsqp`, for multiple shooting.
"""

from dataclasses import replace

from optim.errors import InputError
from optim.problem.derived import DerivedColumns
from optim.problem.protocol import POLISH, REFINE, SOLVE, BatchEvaluator, Request, Solutions
from optim.problem.settings import RunSettings
from optim.problem.spec import Spec

TASKS = (SOLVE, POLISH, REFINE)


def validate_task(spec: Spec, settings: RunSettings) -> RunSettings:
    """Returns the settings as a solver's run stores them, or raises an `InputError`.

    The budget becomes 1, so that the run's one batch, of any size, ends the run.
    """
    if settings.seed < 0:
        raise InputError(f"The seed must be 0 or more, not {settings.seed}.")
    if settings.sampler != SOLVE and len(settings.guides) != 1:
        raise InputError(f"Choose one design to {settings.sampler}.")
    if settings.sampler == REFINE and spec.refinement is None:
        raise InputError(
            "This case has one level of fidelity, so there is nothing to refine. Polish instead."
        )
    return replace(settings, budget=1)


def solve(evaluator: BatchEvaluator, request: Request, derived: DerivedColumns) -> Solutions:
    """Solves the evaluator's problem. Objectives and constraints may name the `derived` columns."""
    request = replace(request, workers=evaluator.workers)
    if (solutions := evaluator.problem.solve(request)) is not None:
        return solutions
    from optim.solver.general import GeneralSolver  # scipy is slow to import.

    return GeneralSolver(evaluator, request, derived).solve()
