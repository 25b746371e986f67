"""Solves from a guess: feasibility restoration and then SLSQP, with further starts if the guess fails."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Designs
from optim.solver.differential_evolution import SelfAdaptiveEvolution
from optim.solver.feasibility import infeasibility, restore_feasibility
from optim.solver.nlp import EvaluatedPoints, Iterate, NonlinearProgram, Report, SmoothProgram
from optim.solver.slsqp import minimize_locally

_PERTURBATION_SIGMAS = (0.05, 0.2)
"""The standard deviations of further starts about the guess, as fractions of each input's range."""
_STARTS_PER_SAMPLE = 2
_EVOLUTIONS, _GENERATIONS = 3, 30
_INFEASIBILITY = "\0infeasibility"
_COST_AGREEMENT, _AGREEING_STARTS = 1e-5, 3


class MultistartResult(NamedTuple):
    best: EvaluatedPoints
    start: int
    """The number of the start that led to the best design. The guess is 1."""
    starts: int
    converged: bool


def multistart(
    program: SmoothProgram, guess: Array, is_trusted: bool, rng: np.random.Generator | None, report: Report
) -> MultistartResult:
    """Solves from `guess`, a point of the unit cube, and from further starts unless `rng` is None.

    If the guess `is_trusted`, the first start that becomes feasible is enough. Otherwise several must agree.
    """
    first = program.iterate(guess)
    further = _further_starts(program, first, is_trusted, rng) if rng else ()
    solved: list[tuple[float, int, Iterate, bool]] = []
    infeasible: list[Iterate] = []
    for number, start in enumerate(chain([first], further), 1):
        report(1 - 0.8 ** (number - 1))
        if not program.is_feasible(iterate := restore_feasibility(program, start)):
            infeasible.append(iterate)
            continue
        iterate, converged = minimize_locally(program, iterate)
        solved.append((iterate.cost, number, iterate, converged))
        costs = np.array([each[0] for each in solved])
        agreeing = np.isclose(costs, costs.min(), rtol=_COST_AGREEMENT, atol=0).sum()
        if is_trusted or agreeing >= _AGREEING_STARTS:
            break
    if solved:
        _, best_number, best, converged = min(solved, key=lambda each: each[:2])
    else:
        best_number, best, converged = 0, (_sort_by_infeasibility(program, infeasible) or [first])[0], False
    return MultistartResult(program.stated.evaluate(best.point[None]), best_number, number, converged)


def _further_starts(
    program: SmoothProgram, guess: Iterate, is_trusted: bool, rng: np.random.Generator
) -> Iterator[Iterate]:
    """Yields the best of several random samples, and then of short evolutions that minimise infeasibility."""
    cube = program.cube
    shape = (32 + 8 * cube.dimensions, cube.dimensions)
    evaluated = [guess]
    for points in _random_samples(guess.point if is_trusted else None, shape, rng):
        iterates = program.iterates(cube.snap(points.clip(0, 1)))
        evaluated += iterates
        yield from _sort_by_infeasibility(program, iterates)[:_STARTS_PER_SAMPLE]
    scales = _median_scales(program, evaluated)

    def model(inputs: Designs) -> Designs:
        norms = infeasibility(program, program.values(cube.points(inputs)), scales)
        return inputs | {_INFEASIBILITY: norms, "status": np.zeros(len(norms))}

    least_infeasible = NonlinearProgram(model, cube, (_INFEASIBILITY, "min"), ())
    for _ in range(_EVOLUTIONS):
        evolution = SelfAdaptiveEvolution(least_infeasible, shape[0] // 2, rng)
        evolution.run(1e-3, lambda fraction: None, _GENERATIONS)
        yield program.iterate(evolution.best.points[0])


def _random_samples(guess: Array | None, shape: tuple[int, int], rng: np.random.Generator) -> Iterator[Array]:
    """Samples near the guess, then anywhere, and then log-uniformly, for inputs whose range spans decades."""
    for sigma in _PERTURBATION_SIGMAS:
        yield rng.random(shape) if guess is None else guess + sigma * rng.standard_normal(shape)
    yield rng.random(shape)
    is_small = rng.random(shape) < 0.5
    yield np.where(is_small, 1e-4 ** rng.random(shape), rng.random(shape) if guess is None else guess)


def _median_scales(program: SmoothProgram, iterates: Sequence[Iterate]) -> Array:
    """Scales each constraint by its median magnitude among the iterates that did not fail."""
    sizes = np.abs([each.values[1:] for each in iterates if not each.has_failed])
    return program.group_scales(
        np.median(sizes, axis=0) if len(sizes) else np.zeros(len(program.is_equality))
    )


def _sort_by_infeasibility(program: SmoothProgram, iterates: Sequence[Iterate]) -> list[Iterate]:
    """Returns the iterates that did not fail, the least infeasible first. The cost breaks ties."""
    scales, usable = _median_scales(program, iterates), (each for each in iterates if not each.has_failed)
    return sorted(usable, key=lambda each: (float(infeasibility(program, each.values, scales)), each.cost))
